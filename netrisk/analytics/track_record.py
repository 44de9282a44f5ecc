"""A portfolio's forecast risk through time, beside what then happened."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netrisk.analytics.history import Forecasts, by_date, each_of
from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError, warn
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import frequency_of
from netrisk.core.panel import Returns, as_panel, period_text
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.display import noted, plotted
from netrisk.core.portfolio.weights import Weights, checked_weights, warn_of_percentages, with_weights
from netrisk.core.portfolio.widening import widened_for
from netrisk.core.risk import Risk, measurement_of, risk_of_vectors

WeightsAt = Callable[[Forecast], pd.Series]


def portfolio_history(
    forecasts: Forecasts,
    returns: Returns,
    weights: Weights | None = None,
    benchmark: Weights | None = None,
    *,
    level: float = 0.99,
    drop_uncovered: bool = False,
) -> pd.DataFrame:
    """By `as_of`: the forecast for constant weights, and the return of the next period, which ends on `date`.

    Without weights, the portfolio holds all covered assets equally. `returns` is periods × assets, such as
    `store.returns()`. A holding that lacks a forecast or a return is left out of both sides of that row, and
    `coverage` is the share of the gross weight that remains. A holding that no forecast covers is an error
    unless `drop_uncovered`. `z` is the return over its forecast volatility, and `breach` a loss beyond VaR.
    A benchmark adds the tracking error, beta, `active_return`, `active_z` and `benchmark_coverage`.
    """
    held = None if weights is None else constant(weights)
    against = None if benchmark is None else constant(benchmark, " in the benchmark")
    table, note = track(each_of(forecasts), returns, held, level, drop_uncovered, against)
    if note:
        warn(note, "left_out_of_record")
    return table


def constant(weights: Weights, where: str = "") -> WeightsAt:
    """The same weights under every forecast."""
    held = checked_weights(weights)
    warn_of_percentages(held, where)
    return lambda _: held


def track(
    forecasts: Iterable[Forecast],
    returns: Returns,
    weights: WeightsAt | None,
    level: float,
    drop_uncovered: bool,
    benchmark: WeightsAt | None = None,
) -> tuple[pd.DataFrame, str]:
    """The table of `portfolio_history`, and what was left out of it."""
    panel = as_panel(returns)
    columns, frequency = pd.Index(panel.names, dtype=object), frequency_of(panel.periods)
    book = _Side(weights)
    books = [book] if benchmark is None else [book, _Side(benchmark, " in the benchmark")]
    rows = []
    for forecast in forecasts:
        if forecast.horizon != 1:
            raise InputError("A forecast is scored on the next period alone. Give them without `over`.")
        held = [None if side.weights is None else side.weights(forecast) for side in books]
        forecast = widened_for(forecast, (name for each in held if each is not None for name in each.index))
        if forecast.as_of not in panel.periods or frequency not in (None, forecast.frequency):
            raise InputError(
                f"The returns have no {forecast.frequency} period {period_text(forecast.as_of)}. "
                "Give the returns that the forecasts were made from, such as store.returns()."
            )
        following, realised = panel.periods.get_loc(forecast.as_of) + 1, np.full(len(forecast.assets), np.nan)
        if following < len(panel):
            realised = np.append(panel.values[following], np.nan)[
                columns.get_indexer(model_of(forecast).names)
            ]
        vectors = [side.vector(each, forecast, realised) for side, each in zip(books, held, strict=True)]
        risk = risk_of_vectors(forecast, vectors[0], None if benchmark is None else vectors[1])
        dates = {
            "as_of": forecast.as_of,
            "date": panel.periods[following] if following < len(panel) else None,
        }
        figures = _figures(risk, realised, level)
        rows.append(
            dates | (figures if measurement_of(risk).weights.any() else dict.fromkeys(figures, np.nan))
        )
    table = by_date(rows)
    for side in books:
        side.require_risk()
    table.insert(5, "z", table["realised_return"] / table["volatility"])
    is_breach = (table["realised_return"] < -table["value_at_risk"]).astype("boolean")
    table.insert(6, "breach", is_breach.mask(table["z"].isna()))
    table.insert(7, "coverage", book.coverage)
    if benchmark is not None:
        table["active_z"] = table["active_return"] / table["tracking_error"]
        table["benchmark_coverage"] = books[1].coverage
    note = " ".join(filter(None, (each.absence(drop_uncovered) for each in books)))
    table = noted(table, forecast.stand_ins.notes(tuple(name for each in books for name in each.used)))
    return plotted(table, "Forecast risk", "annualised_volatility", "annualised_tracking_error"), note


def _figures(risk: Risk, realised: Floats, level: float) -> dict[str, float]:
    measured = measurement_of(risk)

    def earned(vector: Floats) -> float:
        return float(vector[vector != 0] @ realised[vector != 0])

    figures = {
        "volatility": risk.volatility,
        "annualised_volatility": risk.annualised_volatility,
        "value_at_risk": risk.value_at_risk(level),
        "realised_return": earned(measured.weights),
    }
    if measured.benchmark is None:
        return figures
    return figures | {
        "tracking_error": risk.tracking_error,
        "annualised_tracking_error": risk.active.annualised_volatility,
        "beta": risk.beta,
        "active_return": earned(measurement_of(risk.active).weights),
    }


@dataclass
class _Side:
    """The portfolio or its benchmark, and what each period lacked for it. No weights are equal ones."""

    weights: WeightsAt | None
    where: str = ""
    coverage: list[float] = field(default_factory=list)
    absent: dict[str, float] = field(default_factory=dict)
    never_covered: dict[str, float] | None = None
    used: dict[str, None] = field(default_factory=dict)
    has_risk: bool = False

    def require_risk(self) -> None:
        if not self.has_risk:
            raise InputError(f"There is nothing but cash{self.where}, so there is no risk. Add a holding.")

    def vector(self, held: pd.Series | None, forecast: Forecast, realised: Floats) -> Floats:
        model = model_of(forecast)
        uncovered: dict[str, float] = {}
        if held is None:
            vector = np.where(model.is_added, 0.0, 1.0)
        else:
            composition = composition_of(forecast, held.index)
            amounts = held.to_numpy()
            vector = composition.shares.T @ amounts
            uncovered = {title: amounts[row] * share for row, title, share in composition.uncovered}
            self.used |= dict.fromkeys(composition.used)
        gross = np.abs(vector).sum() + sum(map(abs, uncovered.values()))
        self.has_risk |= bool(gross)
        is_lost = (vector != 0) & np.isnan(realised)
        is_lost &= (is_lost != (vector != 0)).any()  # with nothing to compare with, the forecast stands alone
        kept = np.where(is_lost, 0.0, vector)
        self.coverage.append(np.abs(kept).sum() / gross if gross else 1.0)
        if held is None:
            return kept / kept.sum()
        self.absent |= uncovered | dict(zip(model.names[is_lost], vector[is_lost], strict=True))
        still = uncovered if self.never_covered is None else self.never_covered
        self.never_covered = {name: weight for name, weight in still.items() if name in uncovered}
        return kept

    def absence(self, drop_uncovered: bool) -> str:
        if self.never_covered and not (drop_uncovered and any(self.coverage)):
            raise InputError(
                f"No forecast between those dates covers {with_weights(pd.Series(self.never_covered))}"
                f"{self.where}. Check the spelling, or leave it out with --drop-uncovered "
                "(drop_uncovered=True in Python)."
            )
        if not self.absent:
            return ""
        return (
            f"In {sum(share < 1 for share in self.coverage)} of {len(self.coverage)} periods a forecast or a "
            f"return is missing for {with_weights(pd.Series(self.absent), 10)}{self.where}. "
            "There they are left "
            "out of both the forecast and the realised return, without rescaling the rest; coverage falls as "
            f"low as {min(self.coverage):.1%} of the gross weight."
        )
