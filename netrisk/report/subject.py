"""What a report is about, read once from the store."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from warnings import catch_warnings, simplefilter

import pandas as pd

from netrisk.analytics.history import by_date, tuning_of
from netrisk.analytics.standing.books import Record, newest_day
from netrisk.analytics.track_record import track
from netrisk.connectors import Holdings
from netrisk.core.errors import InputError, NetriskWarning
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import CADENCES
from netrisk.core.panel import as_day
from netrisk.core.risk import Risk
from netrisk.report.brief import Brief
from netrisk.store.reader import Store

LEVEL = 0.99
NEARLY_ALL = 0.95  # of the gross weight; a period with less is not comparable with today


@dataclass(frozen=True, eq=False)
class Subject:
    """`held` is None for equal weights. `earlier` is the forecast of a quarter before, or the first."""

    brief: Brief
    store: Store
    risk: Risk[Forecast]
    held: Holdings | None
    benchmark: Holdings | None
    returns: pd.DataFrame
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

    @property
    def value(self) -> float | None:
        return None if self.held is None else self.held.value

    @cached_property
    def currency(self) -> str:
        return self.store.base_currency or ""

    @cached_property
    def benchmark_risk(self) -> Risk[Forecast] | None:
        return None if self.risk._benchmark is None else Risk(self.forecast, self.risk._benchmark)

    @cached_property
    def drivers(self) -> pd.DataFrame:
        return self.beside_the_benchmark("driver")

    def money(self, share: float) -> str:
        """As in ' (USD 25,000)', or nothing where the value is not known."""
        return f" ({f'{self.currency} {share * self.value:,.0f}'.strip()})" if self.value else ""

    def beside_the_benchmark(self, by: str) -> pd.DataFrame:
        """A breakdown: `weight` (or exposure), `adds` and `share`; and against a benchmark, its weight as
        `benchmark`, with `active`, `active_adds` and `active_share`.
        """

        def of(risk: Risk[Forecast], *names: str) -> pd.DataFrame:
            table = risk.contributions(by).rename(columns={"exposure": "weight"})  # type: ignore[arg-type]
            table = pd.DataFrame(table).reindex(columns=["weight", "annualised_contribution", "share"])
            return table.iloc[:, : len(names)].set_axis(names, axis=1)

        parts = [of(self.risk, "weight", "adds", "share")]
        if self.benchmark_risk is not None:
            active = of(self.risk.active, "active", "active_adds", "active_share")
            parts += [of(self.benchmark_risk, "benchmark"), active]
        return pd.concat(parts, axis=1).fillna(0.0)  # what one side does not hold has no weight or risk there


def read_subject(store: Store, brief: Brief) -> Subject:
    if brief.holdings is None and brief.benchmark is not None:
        raise InputError("A benchmark is compared with a portfolio. Give its holdings too.")
    forecast = store.forecast(brief.date, brief.model)
    forecast = forecast.with_stand_ins(**brief.stand_ins) if brief.stand_ins else forecast
    held, benchmark = (_in_force(record, brief, forecast) for record in (brief.holdings, brief.benchmark))
    weights = pd.Series(1 / len(forecast.assets), index=forecast.assets) if held is None else held.weights
    measuring = forecast if held else forecast.with_stand_ins()
    risk = measuring.risk(weights, benchmark and benchmark.weights, drop_uncovered=brief.drop_uncovered)
    tuning = []

    def noting_the_tuning() -> Iterator[Forecast]:
        for each in store.forecasts(end=forecast.as_of, model=brief.model):
            tuning.append(tuning_of(each))
            yield each._with_stand_ins_of(forecast)

    def covered(given: Holdings | None) -> pd.Series | None:
        if given is None:
            return None
        return given.weights[forecast._makeup(given.weights.index).shares.count_nonzero(axis=1) > 0]

    # Cut at the forecast, so that a report on an earlier date knows nothing of what came next.
    returns = store.returns().loc[: forecast.as_of]
    record, left_out = track(noting_the_tuning(), returns, covered(held), LEVEL, True, covered(benchmark))
    past = record["volatility"].dropna().index[:-1][-(forecast.periods_per_year // 4) :]
    earlier = store.forecast(past[0], brief.model) if len(past) else None
    return Subject(brief, store, risk, held, benchmark, returns, earlier, record, left_out, by_date(tuning))


def holdings_day(brief: Brief) -> pd.Timestamp:
    return newest_day() if brief.date is None else as_day(brief.date)


def _in_force(record: Record | None, brief: Brief, forecast: Forecast) -> Holdings | None:
    return None if record is None else brief.books.drifted(record, holdings_day(brief), forecast)


@contextmanager
def caveats() -> Iterator[list[str]]:
    """Yield a list that receives the warnings. Whoever gets the report must see them, not only its maker."""
    found: list[str] = []
    with catch_warnings(record=True) as caught:
        simplefilter("always", NetriskWarning)
        yield found
    found += dict.fromkeys(str(each.message) for each in caught if each.category is NetriskWarning)
