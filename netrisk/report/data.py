"""What a report is about, read once from the store."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from netrisk.analytics.history import by_date, tuning_of
from netrisk.analytics.question import Question
from netrisk.analytics.replays import Scenarios
from netrisk.analytics.track_record import WeightsAt, constant, track
from netrisk.connectors.holdings.statement import Holdings
from netrisk.core.forecast import Forecast
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.risk import Risk, measurement_of, risk_of_vectors
from netrisk.settings.portfolios import Limits
from netrisk.store.reader import Store, When

LEVEL = 0.99
NEARLY_ALL = 0.95  # of the gross weight; a period with less is not comparable with today


@dataclass(frozen=True, eq=False)
class ReportData:
    """`held` is None for equal weights. `earlier` is the forecast of a quarter before, or the first."""

    question: Question
    limits: Limits
    scenarios: Scenarios
    start: When
    risk: Risk
    held: Holdings | None
    benchmark: Holdings | None
    returns: pd.DataFrame
    earlier: Forecast | None
    record: pd.DataFrame
    left_out: str
    tuning: pd.DataFrame

    @property
    def store(self) -> Store:
        return self.question.view.store

    @property
    def forecast(self) -> Forecast:
        return self.risk.forecast

    @property
    def noun(self) -> str:
        return self.forecast.calendar.noun

    @property
    def value(self) -> float | None:
        return None if self.held is None else self.held.value

    @cached_property
    def currency(self) -> str:
        return self.store.base_currency or ""

    @cached_property
    def benchmark_risk(self) -> Risk | None:
        benchmark = measurement_of(self.risk).benchmark
        return None if benchmark is None else risk_of_vectors(self.forecast, benchmark)

    @cached_property
    def drivers(self) -> pd.DataFrame:
        return self.beside_the_benchmark("driver")

    @cached_property
    def through_time(self) -> pd.DataFrame:
        """The record, ending on the forecast's own close where that is within a period."""
        if self.forecast.as_of == self.forecast.period_end:
            return self.record
        figures = self.risk.summary(1, LEVEL).filter(["annualised_volatility", "annualised_tracking_error"])
        latest = pd.DataFrame([{**figures, "coverage": 1.0}], index=[self.forecast.as_of])
        return pd.concat([self.record, latest])

    def money(self, share: float) -> str | None:
        """As in 'USD 25,000', where the value is known."""
        return f"{self.currency} {share * self.value:,.0f}".strip() if self.value else None

    def beside_the_benchmark(self, by: str) -> pd.DataFrame:
        """A breakdown: `weight` (or exposure), `adds` and `share`; and against a benchmark, its weight as
        `benchmark`, with `active`, `active_adds` and `active_share`.
        """

        def of(risk: Risk, *names: str) -> pd.DataFrame:
            table = risk.contributions(by).rename(columns={"exposure": "weight"})  # type: ignore[arg-type]
            table = pd.DataFrame(table).reindex(columns=["weight", "annualised_contribution", "share"])
            return table.iloc[:, : len(names)].set_axis(names, axis=1)

        parts = [of(self.risk, "weight", "adds", "share")]
        if self.benchmark_risk is not None:
            active = of(self.risk.active, "active", "active_adds", "active_share")
            parts += [of(self.benchmark_risk, "benchmark"), active]
        return pd.concat(parts, axis=1).fillna(0.0)  # what one side does not hold has no weight or risk there


def read_report_data(question: Question, limits: Limits, scenarios: Scenarios, start: When) -> ReportData:
    question.require_a_portfolio_for_a_benchmark()
    view = question.view
    forecast = question.forecast
    held, benchmark = question.holdings
    if held is None:
        risk = forecast.with_stand_ins().risk(pd.Series(1 / len(forecast.assets), index=forecast.assets))
    else:
        risk = question.risk()
    tuning = []

    def noting_the_tuning() -> Iterator[Forecast]:
        for each in view.forecasts(end=forecast.as_of):
            tuning.append(tuning_of(each))
            yield each

    def covered(weights: pd.Series | None) -> WeightsAt | None:
        if weights is None:
            return None
        return constant(weights[composition_of(risk.forecast, weights.index).has_covered])

    # Cut at the forecast, so that a report on an earlier date knows nothing of what came next.
    returns = view.market.period_returns.loc[: forecast.as_of]
    weights, against = map(covered, question.weights)
    record, left_out = track(noting_the_tuning(), returns, weights, LEVEL, True, against)
    past = record["volatility"].dropna().index[:-1][-(forecast.periods_per_year // 4) :]
    earlier = view.last_forecast(past[0]).with_stand_ins() if len(past) else None
    return ReportData(
        question=question,
        limits=limits,
        scenarios=scenarios,
        start=start,
        risk=risk,
        held=held,
        benchmark=benchmark,
        returns=returns,
        earlier=earlier,
        record=record,
        left_out=left_out,
        tuning=by_date(tuning),
    )
