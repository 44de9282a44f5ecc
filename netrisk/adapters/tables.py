"""Inputs for PyPortfolioOpt and cvxportfolio. They are plain pandas, so neither library is imported."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.adapters.stamps import known_before
from netrisk.analytics.staleness import staleness
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import for_horizon, horizons_per_year
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.notes import Note
from netrisk.core.panel import names_of
from netrisk.core.portfolio.composition import composition_of, selection_of
from netrisk.core.portfolio.display import noted


def pypfopt_covariance(
    forecast: Forecast, assets: Iterable[Any] | pd.Series | None = None, *, horizon: Horizon = 1
) -> pd.DataFrame:
    """The annualised covariance matrix, for PyPortfolioOpt.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.
    assets : list of names or pandas.Series, optional
        The assets, in the order wanted. PyPortfolioOpt matches by position, so give its Series of expected
        returns. By default they are all.
    horizon : float or str, default 1
        The time ahead that the annualised figures are for: a number of periods, or a time such as "3m".

    Returns
    -------
    pandas.DataFrame
        Assets × assets, in squared fractions a year.

    Examples
    --------
    >>> adapters.pypfopt_covariance(forecast, views, horizon="3m")
    """
    names = assets.index if isinstance(assets, pd.Series) else assets
    forecast = for_horizon(forecast, horizon)
    return forecast.covariance(names) * horizons_per_year(forecast)


def cvxportfolio_inputs(
    forecasts: Iterable[Forecast], returns: pd.DataFrame, *, horizon: Horizon = 1
) -> dict[str, pd.DataFrame]:
    """The inputs of `cvxportfolio.FactorModelCovariance`.

    Each time gets the latest forecast that cannot have seen its return, however it is stamped. Times before
    the first forecast are left out.

    Parameters
    ----------
    forecasts : iterable of Forecast
        Those of one model, oldest first.
    returns : pandas.DataFrame
        cvxportfolio's returns without the cash column. Only its times and assets are used.
    horizon : float or str, default 1
        The time that each period's figures are averaged over: a number of periods, or a time such as "3m".

    Returns
    -------
    dict
        `F` is (time, factor) × assets, with Ω folded in, and padded with zeros to a constant number of
        factors. `d` is times × assets of specific variances. Both are per period. An asset is NaN while it is
        not covered, so cvxportfolio refuses to trade it.

    Examples
    --------
    >>> inputs = adapters.cvxportfolio_inputs(store.forecasts(), weekly_returns)
    >>> sorted(inputs)
    ['F', 'd']
    """
    times = returns.index
    if not isinstance(times, pd.DatetimeIndex) or not (times.is_monotonic_increasing and times.is_unique):
        raise InputError(
            "The returns need dates as their index, oldest first and each once. Sort them by date."
        )
    names = pd.Index(names_of(returns.columns), dtype=object)
    days = times.tz_localize(None).normalize()
    matched = known_before(forecasts, returns) if len(times) else []
    if not matched:
        raise InputError(
            "No forecast is older than any of these returns. Give earlier forecasts or later returns."
        )
    times = times[-len(matched) :]
    days = days[-len(matched) :]
    for forecast, day in zip(matched, days, strict=True):
        if note := staleness(forecast, day):
            warn(note)
            break

    roots = []
    specific = np.full((len(times), len(names)), np.nan)
    notes: list[Note] = []
    for row, forecast in enumerate(matched):
        composition = composition_of(forecast, names)
        longer = for_horizon(forecast, horizon)
        is_covered = composition.has_covered & ~composition.has_uncovered
        chosen = selection_of(longer, names[is_covered] if is_covered.any() else None)
        form = chosen.form.take(np.arange(is_covered.sum())).scaled(1 / longer.horizon)
        roots.append(_root_loadings(form))
        specific[row, is_covered] = form.specific
        notes += chosen.notes
    if (never := np.isnan(specific).all(axis=0)).any():
        raise InputError(
            f"No forecast covers {listed(names[never])}. Leave out cash, and check the spelling."
        )
    exposures = np.zeros((len(times), max(root.shape[0] for root in roots), len(names)))
    for block, root, is_missing in zip(exposures, roots, np.isnan(specific), strict=True):
        block[: root.shape[0], ~is_missing] = root.toarray()
        block[:, is_missing] = np.nan
    index = pd.MultiIndex.from_product([times, range(exposures.shape[1])], names=["time", "factor"])
    return {
        "F": pd.DataFrame(
            exposures.reshape(-1, len(names)), index=index, columns=returns.columns, copy=False
        ),
        "d": noted(pd.DataFrame(specific, index=times, columns=returns.columns), notes),
    }


def _root_loadings(form: FactorForm) -> sparse.csr_array:
    """F, sparse and factors × p, such that FᵀF + diag(specific) is the covariance."""
    values, vectors = np.linalg.eigh(form.dense_covariance)
    dense = form.dense_loadings @ (vectors * np.sqrt(np.maximum(values, 0)))
    groups = form.sparse_loadings.multiply(np.sqrt(form.sparse_variances))
    rows = sparse.hstack([sparse.csr_array(dense), groups]).T.tocsr()
    return rows[np.diff(rows.indptr) > 0]
