"""Why risk changed from one date to another, in steps that add up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import for_horizon, horizons_per_year, model_of, per_period
from netrisk.core.errors import InputError
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.horizon import summed, without_seasons
from netrisk.core.notes import Note
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import chart, page
from netrisk.core.portfolio.weights import checked_weights
from netrisk.core.portfolio.widening import widened_for
from netrisk.core.risk import Risk, measurement_of

CORRECTIONS = "corrections"
CALENDAR = "earnings calendar"
MARKET_LEVEL = "market level"
VOLATILITIES = "other volatilities"
CORRELATIONS = "correlations"
COVERAGE = "coverage"
DRIFT = "drift"
TRADES = "trades"
BENCHMARK = "benchmark"
STEPS = {
    TRADES: "What was bought and sold",
    BENCHMARK: "The benchmark's own rebalancing",
    DRIFT: "Weights that moved with prices",
    CALENDAR: "Holdings whose earnings season comes nearer or has passed",
    MARKET_LEVEL: "The market's own volatility",
    VOLATILITIES: "The holdings' volatilities apart from the market",
    CORRELATIONS: "How the holdings move with the market and each other",
    CORRECTIONS: "Past data that was corrected, or a newer model",
    COVERAGE: "Holdings that gained or lost a forecast",
}


@dataclass(frozen=True, eq=False, repr=False)
class Bridge:
    """From the risk at one close to that at another. Figures are annualised fractions.

    Attributes
    ----------
    start, end : pandas.Timestamp
        The two closes.
    before, after : pandas.Series
        The `volatility` and, with a benchmark, the `tracking_error` at each.
    steps : pandas.DataFrame
        By cause, the change in each of those. A column adds up to `after` less `before`.
    notes : tuple of Note
        All that should be known about the answer.

    Examples
    --------
    >>> found = project.bridge("2025-06-20", "2025-06-27", "growth")
    >>> found.main_cause(), found.steps["volatility"]
    """

    start: pd.Timestamp
    end: pd.Timestamp
    before: pd.Series
    after: pd.Series
    steps: pd.DataFrame
    notes: tuple[Note, ...] = ()

    def __repr__(self) -> str:
        return f"Bridge({self._title}, mostly {self.main_cause()})"

    def main_cause(self, measure: str = "volatility") -> str:
        """The name of the largest step in the direction in which the risk went.

        Parameters
        ----------
        measure : {"volatility", "tracking_error"}, default "volatility"
            Which risk.

        Examples
        --------
        >>> project.bridge("2025-06-20", "2025-06-27", "growth").main_cause("tracking_error")
        """
        direction = 1.0 if self.after[measure] >= self.before[measure] else -1.0
        return str((self.steps[measure] * direction).idxmax())

    def table(self) -> pd.DataFrame:
        """`steps`, between the rows "before" and "after". Figures are annualised fractions.

        Examples
        --------
        >>> project.bridge("2025-06-20", "2025-06-27", "growth").table()
        """
        ends = pd.DataFrame({"before": self.before, "after": self.after}).T
        return pd.concat([ends[:1], self.steps, ends[1:]]).rename_axis("step")

    def plot(self, backend: str | None = None) -> Any:
        """A bar for each step, as the plotting backend's own figure.

        Parameters
        ----------
        backend : str, optional
            A plotting backend of pandas, such as "plotly". By default it is pandas' own choice.

        Examples
        --------
        >>> figure = project.bridge("2025-06-20", "2025-06-27", "growth").plot()
        """
        return chart(self.steps, self._title, backend)

    def _repr_html_(self) -> str:
        return page(self._title, {"Annualised fractions": self.table()}, self.notes)

    @property
    def _title(self) -> str:
        return (
            f"volatility from {self.before['volatility']:.2%} on {period_text(self.start)} "
            f"to {self.after['volatility']:.2%} on {period_text(self.end)}"
        )


class Correction(NamedTuple):
    """One date's forecast as it was first known, and as corrected input then made it."""

    published: Forecast
    corrected: Forecast


def bridge(before: Risk, after: Risk, *, horizon: Horizon = 1) -> Bridge:
    """Why one risk differs from another. Any difference in their weights counts as trades.

    `Project.bridge` also tells drift from trades, and finds the corrections in between.

    Parameters
    ----------
    before, after : Risk
        Under two forecasts, both with a benchmark or both without.
    horizon : float or str, default 1
        The time ahead that the annualised figures are for.

    Returns
    -------
    Bridge
        Steps that add up to the change, in annualised fractions.

    Examples
    --------
    >>> last_week = store.forecast("2025-06-20")
    >>> this_week = store.forecast("2025-06-27")
    >>> analytics.bridge(last_week.risk(weights), this_week.risk(weights)).steps
    """
    return bridge_through(before, None, after, (), horizon)


def bridge_through(
    before: Risk,
    drifted: Risk | None,
    after: Risk,
    corrections: Sequence[Correction],
    horizon: Horizon,
    traded: Risk | None = None,
) -> Bridge:
    """The forecast changes first, under the earlier weights. Then those drift, and then come the trades.

    `drifted` is what the earlier holdings had become, under the later forecast. None is no drift.
    `traded` is the later holdings against the benchmark of `drifted`. Without it, a change of the benchmark
    counts as trades.
    """
    measured = measurement_of(before)
    if (measured.benchmark is None) != (measurement_of(after).benchmark is None):
        raise InputError("Only one of the two risks has a benchmark. Give one to both, or to neither.")
    if before.forecast.frequency != after.forecast.frequency:
        raise InputError("The two forecasts differ in frequency. Compare two of one model.")
    table = pd.DataFrame({"volatility": _steps_and_ends(before, drifted, after, corrections, horizon)})
    if measured.benchmark is not None:
        active = _steps_and_ends(
            before.active, drifted and drifted.active, after.active, corrections, horizon
        )
        if traded is not None:
            rebalancing = active["after"] - traded.active.over(horizon).annualised_volatility
            active[BENCHMARK] = _without_dust(rebalancing)
            active[TRADES] = _without_dust(active[TRADES] - rebalancing)
        table["tracking_error"] = pd.Series(active)
    return Bridge(
        before.forecast.as_of,
        after.forecast.as_of,
        table.loc["before"].rename(None),
        table.loc["after"].rename(None),
        table.loc[list(STEPS)].rename_axis("step"),
    )


def _steps_and_ends(
    before: Risk, drifted: Risk | None, after: Risk, corrections: Sequence[Correction], horizon: Horizon
) -> dict[str, float]:
    held = checked_weights(before.weights)
    path = [before.forecast, *(forecast for pair in corrections for forecast in pair), after.forecast]
    path = [widened_for(forecast.with_stand_ins(), held.index) for forecast in path]
    always_covered = held[np.all([held.index.isin(model_of(forecast).names) for forecast in path], axis=0)]
    books = [_RiskParts.of(forecast, always_covered, horizon) for forecast in path]

    steps = dict.fromkeys(STEPS, 0.0)
    for number, (earlier, later) in enumerate(pairwise(books)):
        is_correction = number % 2 == 1
        changes = (
            {CORRECTIONS: later.volatility - earlier.volatility} if is_correction else earlier.steps_to(later)
        )
        for step, change in changes.items():
            steps[step] += change

    first = before.over(horizon).annualised_volatility
    last = after.over(horizon).annualised_volatility
    kept = books[-1].volatility
    if len(always_covered) < len(held):
        kept = _RiskParts.of(path[-1], held[held.index.isin(model_of(path[-1]).names)], horizon).volatility
        steps[COVERAGE] = (books[0].volatility - first) + (kept - books[-1].volatility)
    untraded = kept
    if drifted is not None:
        untraded = drifted.over(horizon).annualised_volatility
        steps[DRIFT] = _volatility_without_joiners(drifted, before.forecast, horizon) - kept
        steps[COVERAGE] += untraded - kept - steps[DRIFT]
    steps[TRADES] = last - untraded
    return {"before": first, "after": last} | {step: _without_dust(change) for step, change in steps.items()}


def _without_dust(change: float) -> float:
    """Rounding would otherwise leave a trace where nothing happened."""
    return round(change, 13) + 0.0


def _volatility_without_joiners(risk: Risk, earlier: Forecast, horizon: Horizon) -> float:
    """Of the holdings that an earlier forecast covers too."""
    held = checked_weights(risk.weights)
    was_covered = held.index.isin(model_of(widened_for(earlier.with_stand_ins(), held.index)).names)
    if was_covered.all():
        return risk.over(horizon).annualised_volatility
    later = widened_for(risk.forecast.with_stand_ins(), held.index)
    return _RiskParts.of(later, held[was_covered], horizon).volatility


@dataclass(frozen=True, eq=False)
class _RiskParts:
    """Some weights under one forecast. All but `volatility` is as if the coming time had no season."""

    weights: Floats
    form: FactorForm  # of the assets held, annualised
    volatility: float
    market_variance: float
    betas: Floats

    @classmethod
    def of(cls, forecast: Forecast, held: pd.Series, horizon: Horizon) -> "_RiskParts":
        model = model_of(forecast)
        places = model.names.get_indexer(held.index)
        weights = held.to_numpy()
        ahead = for_horizon(forecast, horizon)
        per_year = horizons_per_year(ahead)
        variance = model_of(ahead).form.take(places).variance(weights)
        volatility = math.sqrt(max(variance, 0.0) * per_year)

        one_period = model_of(per_period(forecast))
        form, term = without_seasons(one_period.form, one_period.term)
        form = summed(form, term, ahead.horizon).scaled(per_year)
        with_market = form.times(model.market)
        market_variance = float(model.market @ with_market)
        betas = with_market[places] / market_variance
        return cls(weights, form.take(places), volatility, market_variance, betas)

    def steps_to(self, later: "_RiskParts") -> dict[str, float]:
        """The market's variance changes, then the assets' volatilities apart from it, and then the rest."""
        without_season = self.volatility_with(self.market_variance, self.weights)
        with_later_market = self.volatility_with(later.market_variance, self.weights)
        residuals = self.residual_volatilities
        growth = np.divide(
            later.residual_volatilities, residuals, out=np.ones(len(residuals)), where=residuals > 0
        )
        with_later_volatilities = self.volatility_with(later.market_variance, self.weights * growth)
        later_without_season = later.volatility_with(later.market_variance, later.weights)
        return {
            CALENDAR: (later.volatility - later_without_season) - (self.volatility - without_season),
            MARKET_LEVEL: with_later_market - without_season,
            VOLATILITIES: with_later_volatilities - with_later_market,
            CORRELATIONS: later_without_season - with_later_volatilities,
        }

    @property
    def residual_volatilities(self) -> Floats:
        """Each asset's volatility apart from the market."""
        return np.sqrt(np.maximum(self.form.diagonal() - self.betas**2 * self.market_variance, 0.0))

    def volatility_with(self, market_variance: float, own_weights: Floats) -> float:
        """With this variance of the market, and these weights on what the market leaves of each asset."""
        own_variance = (
            self.form.variance(own_weights) - (own_weights @ self.betas) ** 2 * self.market_variance
        )
        beta = float(self.weights @ self.betas)
        return math.sqrt(max(beta**2 * market_variance + float(own_variance), 0.0))
