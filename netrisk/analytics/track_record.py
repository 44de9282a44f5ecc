"""A portfolio's forecast risk through time, beside what then happened."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.history import by_date
from netrisk.core.errors import InputError, warn
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import frequency_of
from netrisk.core.panel import as_panel, period_text
from netrisk.core.risk import Risk, Weights, checked_weights, with_weights
from netrisk.core.tails import value_at_risk


def portfolio_history(
    forecasts: Iterable[Forecast],
    returns: Any,
    weights: Weights | None = None,
    *,
    level: float = 0.99,
    drop_uncovered: bool = False,
) -> pd.DataFrame:
    """By `as_of`: the forecast for constant weights, and the return of the next period, which ends on `date`.

    Without weights, the portfolio holds all covered assets equally. `returns` is periods × assets, such as
    `store.returns()`. A holding that lacks a forecast or a return is left out of both sides of that row, and
    `coverage` is the share of the gross weight that remains. A holding that no forecast covers is an error
    unless `drop_uncovered`. `z` is the return over its forecast volatility, and `breach` a loss beyond VaR.
    """
    table, note = track(forecasts, returns, weights, level, drop_uncovered)
    if note:
        warn(note)
    return table


def track(
    forecasts: Iterable[Forecast], returns: Any, weights: Weights | None, level: float, drop_uncovered: bool
) -> tuple[pd.DataFrame, str]:
    """The table of `portfolio_history`, and what was left out of it."""
    panel = as_panel(returns)
    columns, frequency = pd.Index(panel.names, dtype=object), frequency_of(panel.periods)
    held = None if weights is None else checked_weights(weights)
    if held is not None and held.empty:
        raise InputError("The portfolio holds nothing but cash, so it has no risk. Add a holding.")
    ever_covered = np.zeros(0 if held is None else len(held), dtype=bool)
    ever_absent, rows = ever_covered.copy(), []
    for forecast in forecasts:
        if forecast.as_of not in panel.periods or frequency not in (None, forecast.frequency):
            raise InputError(
                f"The returns have no {forecast.frequency} period {period_text(forecast.as_of)}. "
                "Give the returns that the forecasts were made from, such as store.returns()."
            )
        following, count = panel.periods.get_loc(forecast.as_of) + 1, len(forecast.assets)
        realised = np.full(count, np.nan)
        if following < len(panel):
            realised = np.append(panel.values[following], np.nan)[columns.get_indexer(forecast._names)]
        places = np.arange(count) if held is None else forecast._names.get_indexer(held.index)
        is_kept = (places >= 0) & ~np.isnan(realised[places])
        is_kept = is_kept if is_kept.any() else places >= 0  # nothing to compare with: the forecast alone
        vector = np.zeros(count)
        if held is None:
            vector[is_kept], coverage = 1 / is_kept.sum(), is_kept.mean()
        else:
            amounts = held.to_numpy()
            vector[places[is_kept]] = amounts[is_kept]
            coverage = abs(amounts[is_kept]).sum() / abs(amounts).sum()
            ever_covered |= places >= 0
            ever_absent |= ~is_kept
        risk, blank = Risk(forecast, vector), 0.0 if is_kept.any() else np.nan
        rows.append(
            {
                "as_of": forecast.as_of,
                "date": panel.periods[following] if following < len(panel) else None,
                "volatility": risk.volatility + blank,
                "annualised_volatility": risk.annualised_volatility + blank,
                "realised_return": float(vector[vector != 0] @ realised[vector != 0]) + blank,
                "coverage": coverage,
            }
        )
    table = by_date(rows)
    table.insert(3, "value_at_risk", value_at_risk(table["volatility"], level))
    table.insert(5, "z", table["realised_return"] / table["volatility"])
    is_breach = (table["realised_return"] < -table["value_at_risk"]).astype("boolean")
    table.insert(6, "breach", is_breach.mask(table["z"].isna()))
    if held is None:
        return table, ""
    if not ever_covered.any() or not (drop_uncovered or ever_covered.all()):
        raise InputError(
            f"No forecast between those dates covers {with_weights(held[~ever_covered])}. "
            "Check the spelling, or leave it out with --drop-uncovered (drop_uncovered=True in Python)."
        )
    return table, _absence_note(held[ever_absent], table["coverage"])


def _absence_note(absent: pd.Series, coverage: pd.Series) -> str:
    if absent.empty:
        return ""
    return (
        f"In {(coverage < 1).sum()} of {len(coverage)} periods a forecast or a return is missing for "
        f"{with_weights(absent, 10)}. There they are left out of both the forecast and the realised return, "
        f"without rescaling the rest; coverage falls as low as {coverage.min():.1%} of the gross weight."
    )
