"""Inputs for PyPortfolioOpt and cvxportfolio. They are plain pandas, so neither library is imported."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.age import staleness
from netrisk.analytics.minimum_variance import root_loadings
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import frequency_of
from netrisk.core.panel import names_of


def pypfopt_covariance(forecast: Forecast, assets: Iterable[Any] | pd.Series | None = None) -> pd.DataFrame:
    """The annualised covariance, labelled, in the order of `assets`.

    PyPortfolioOpt matches by position, so pass its Series of expected returns as `assets`.
    """
    names = assets.index if isinstance(assets, pd.Series) else assets
    return forecast.covariance(names) * forecast.periods_per_year


def cvxportfolio_inputs(forecasts: Iterable[Forecast], returns: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`F` and `d` for `cvxportfolio.FactorModelCovariance(**inputs)`, per period.

    `returns` gives only the times and the assets: pass cvxportfolio's returns without the cash column. Each
    time gets the latest forecast as of an earlier day, so its own return is never used, however it is
    stamped. Times before the first forecast are left out. Ω is folded into `F`, which is padded with zeros to
    a constant number of factors. An asset is NaN while not covered, so cvxportfolio refuses to trade it.
    """
    times = returns.index
    if not isinstance(times, pd.DatetimeIndex) or not (times.is_monotonic_increasing and times.is_unique):
        raise InputError(
            "The returns need dates as their index, oldest first and each once. Sort them by date."
        )
    names, days = names_of(returns.columns), times.tz_localize(None).normalize()
    matched = _latest_before(iter(forecasts), days)
    if not matched:
        raise InputError(
            "No forecast is older than any of these returns. Give earlier forecasts or later returns."
        )
    if (spacing := frequency_of(times)) not in (None, matched[0].frequency):
        raise InputError(
            f"The returns are {spacing}, but the forecasts are {matched[0].frequency}. Resample the returns."
        )
    times, days = times[-len(matched) :], days[-len(matched) :]
    if note := next(filter(None, map(staleness, matched, days)), ""):
        warn(note)

    roots, specific = [], np.full((len(times), len(names)), np.nan)
    for row, forecast in enumerate(matched):
        places = forecast._names.get_indexer(names)
        form = forecast._form.take(places[places >= 0])
        roots.append(root_loadings(form))
        specific[row, places >= 0] = form.specific
    if (never := np.isnan(specific).all(axis=0)).any():
        raise InputError(
            f"No forecast covers {listed(names[never])}. Leave out cash, and check the spelling."
        )
    exposures = np.zeros((len(times), max(root.shape[0] for root in roots), len(names)))
    for block, root, is_missing in zip(exposures, roots, np.isnan(specific), strict=True):
        block[: root.shape[0], ~is_missing], block[:, is_missing] = root.toarray(), np.nan
    index = pd.MultiIndex.from_product([times, range(exposures.shape[1])], names=["time", "factor"])
    return {
        "F": pd.DataFrame(
            exposures.reshape(-1, len(names)), index=index, columns=returns.columns, copy=False
        ),
        "d": pd.DataFrame(specific, index=times, columns=returns.columns),
    }


def _latest_before(forecasts: Any, days: pd.DatetimeIndex) -> list[Forecast]:
    """One forecast for each day from the first that has one."""
    matched, current, upcoming = [], None, next(forecasts, None)
    for day in days:
        while upcoming is not None and _day_of(upcoming) < day:
            current, upcoming = upcoming, next(forecasts, None)
            if upcoming is not None and upcoming.as_of <= current.as_of:
                raise InputError("The forecasts are out of order. Give those of one model, oldest first.")
        if current is not None:
            matched.append(current)
    return matched


def _day_of(forecast: Forecast) -> pd.Timestamp:
    if not isinstance(forecast.as_of, pd.Timestamp):
        raise InputError("The forecasts have no dates. Make them from returns that are indexed by date.")
    return forecast.as_of.tz_localize(None).normalize()
