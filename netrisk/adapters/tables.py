"""Inputs for PyPortfolioOpt and cvxportfolio. They are plain pandas, so neither library is imported."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.adapters.stamps import known_before
from netrisk.analytics.age import staleness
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
    """The covariance over `horizon`, annualised and labelled, in the order of `assets`.

    PyPortfolioOpt matches by position, so pass its Series of expected returns as `assets`.
    """
    names = assets.index if isinstance(assets, pd.Series) else assets
    forecast = for_horizon(forecast, horizon)
    return forecast.covariance(names) * horizons_per_year(forecast)


def cvxportfolio_inputs(
    forecasts: Iterable[Forecast], returns: pd.DataFrame, *, horizon: Horizon = 1
) -> dict[str, pd.DataFrame]:
    """`F` and `d` for `cvxportfolio.FactorModelCovariance(**inputs)`: per period, averaged over `horizon`.

    `returns` gives only the times and the assets: pass cvxportfolio's returns without the cash column. Each
    time gets the latest forecast that cannot have seen its return, however it is stamped. Times before the
    first forecast are left out. Ω is folded into `F`, which is padded with zeros to a constant number of
    factors. An asset is NaN while not covered, so cvxportfolio refuses to trade it.
    """
    times = returns.index
    if not isinstance(times, pd.DatetimeIndex) or not (times.is_monotonic_increasing and times.is_unique):
        raise InputError(
            "The returns need dates as their index, oldest first and each once. Sort them by date."
        )
    names, days = pd.Index(names_of(returns.columns), dtype=object), times.tz_localize(None).normalize()
    matched = known_before(forecasts, returns) if len(times) else []
    if not matched:
        raise InputError(
            "No forecast is older than any of these returns. Give earlier forecasts or later returns."
        )
    times, days = times[-len(matched) :], days[-len(matched) :]
    if note := next(filter(None, map(staleness, matched, days)), ""):
        warn(note)

    roots, specific, notes = [], np.full((len(times), len(names)), np.nan), list[Note]()
    for row, forecast in enumerate(matched):
        composition, longer = composition_of(forecast, names), for_horizon(forecast, horizon)
        is_covered = np.diff(composition.shares.indptr) > 0
        is_covered[[place for place, *_ in composition.uncovered]] = False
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
        block[: root.shape[0], ~is_missing], block[:, is_missing] = root.toarray(), np.nan
    index = pd.MultiIndex.from_product([times, range(exposures.shape[1])], names=["time", "factor"])
    return {
        "F": pd.DataFrame(
            exposures.reshape(-1, len(names)), index=index, columns=returns.columns, copy=False
        ),
        "d": noted(pd.DataFrame(specific, index=times, columns=returns.columns), notes),
    }


def _root_loadings(form: FactorForm) -> Any:
    """F, sparse and factors × p, such that FᵀF + diag(specific) is the covariance."""
    values, vectors = np.linalg.eigh(form.dense_covariance)
    dense = form.dense_loadings @ (vectors * np.sqrt(np.maximum(values, 0)))
    groups = form.sparse_loadings.multiply(np.sqrt(form.sparse_variances))
    rows = sparse.hstack([sparse.csr_array(dense), groups]).T.tocsr()
    return rows[np.diff(rows.indptr) > 0]
