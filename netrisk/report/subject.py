"""What a report is about, read once from the store."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from netrisk.analytics.history import by_date, tuning_of
from netrisk.analytics.track_record import track
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import CADENCES
from netrisk.core.risk import Risk, Weights
from netrisk.store.reader import Store

LEVEL = 0.99


@dataclass(frozen=True, eq=False)
class Subject:
    """`weights` is None for equal weights. `earlier` is the forecast of a quarter before, or the first."""

    risk: Risk
    weights: pd.Series | None
    value: float | None
    earlier: Forecast | None
    record: pd.DataFrame
    left_out: str
    tuning: pd.DataFrame

    @property
    def forecast(self) -> Forecast:
        return self.risk.forecast

    @property
    def noun(self) -> str:
        return CADENCES[self.forecast.frequency].noun


def read_subject(
    store: Store, model: str | None, day: Any, weights: Weights | None, value: float | None, drop: bool
) -> Subject:
    forecast = store.forecast(day, model)
    equal = pd.Series(1 / len(forecast.assets), index=forecast.assets)
    risk = forecast.risk(equal if weights is None else weights, drop_uncovered=drop)
    held, tuning = None if weights is None else risk.weights, []

    def noting_the_tuning() -> Iterator[Forecast]:
        for each in store.forecasts(end=forecast.as_of, model=model):
            tuning.append(tuning_of(each))
            yield each

    # Cut at the forecast, so that a report on an earlier date knows nothing of what came next.
    returns = store.returns().loc[: forecast.as_of]
    record, left_out = track(noting_the_tuning(), returns, held, LEVEL, drop_uncovered=False)
    past = record["volatility"].dropna().index[:-1][-(forecast.periods_per_year // 4) :]
    earlier = store.forecast(past[0], model) if len(past) else None
    return Subject(risk, held, value, earlier, record, left_out, by_date(tuning))
