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
from netrisk.core.panel import Panel, Returns, as_panel, period_text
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
    """The forecast risk of constant weights through time, beside the return that followed.

    A holding that lacks a forecast or a return is left out of both sides of that row.

    Parameters
    ----------
    forecasts : Store or iterable of Forecast
        The forecasts, oldest first. A store stands for all of its own.
    returns : DataFrame
        Periods × assets, as fractions, such as `store.returns()`.
    weights : mapping or pandas.Series, optional
        Fractions of the portfolio's value, by asset. By default all covered assets are held equally.
    benchmark : mapping or pandas.Series, optional
        The benchmark's weights, as fractions by asset.
    level : float, default 0.99
        The confidence level of VaR and expected shortfall, as a fraction.
    drop_uncovered : bool, default False
        Leave out, with a warning, the holdings that no forecast covers. Otherwise they are an error.

    Returns
    -------
    pandas.DataFrame
        By `as_of`: the forecast, and the `realised_return` of the next period, which ends on `date`. `z` is
        that return over its forecast volatility, `breach` is a loss beyond VaR, and `coverage` is the share
        of the gross weight that was measured. A benchmark adds the tracking error, beta, `active_return`,
        `active_z` and `benchmark_coverage`.

    Examples
    --------
    >>> record = analytics.portfolio_history(store, store.returns(), weights)
    >>> record["z"].std()  # near 1 if the forecasts were right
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
    columns = pd.Index(panel.names, dtype=object)
    frequency = frequency_of(panel.periods)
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
        date, realised = _next_period(panel, columns, forecast)
        vectors = [side.vector(each, forecast, realised) for side, each in zip(books, held, strict=True)]
        figures = _figures(risk_of_vectors(forecast, *vectors), realised, level)
        if not vectors[0].any():
            figures = dict.fromkeys(figures, np.nan)
        rows.append({"as_of": forecast.as_of, "date": date} | figures)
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


def _next_period(panel: Panel, columns: pd.Index, forecast: Forecast) -> tuple[pd.Timestamp | None, Floats]:
    """Its label, and the returns of the forecast's assets in it. After the last period there are none."""
    row = panel.periods.get_loc(forecast.as_of) + 1
    if row == len(panel):
        return None, np.full(len(forecast.assets), np.nan)
    places = columns.get_indexer(model_of(forecast).names)
    return panel.periods[row], np.append(panel.values[row], np.nan)[places]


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
            uncovered = composition.uncovered_weights(amounts)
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
            "There they are left out of both the forecast and the realised return, without rescaling the "
            f"rest; coverage falls as low as {min(self.coverage):.1%} of the gross weight."
        )
