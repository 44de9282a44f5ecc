"""Fully invested weights of least variance. The work is linear in the number of assets."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.errors import NetriskError, SettingsError
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast

_TOLERANCE = 1e-10
_DUST = 1e-7  # an interior-point solver stops just short of a bound


def minimum_variance(
    forecast: Forecast,
    assets: Iterable[Any] | None = None,
    *,
    long_only: bool = False,
    cap: float | None = None,
) -> pd.Series:
    """Weights by asset that add up to 1, among `assets` or all. `cap` bounds each weight, long or short."""
    places = forecast._places(assets)
    form = forecast._form.take(places)
    if cap is not None and not 0 < cap <= 1:
        raise SettingsError(f"The cap is {cap}. Give a fraction above 0 and up to 1, such as 0.05.")
    if cap is not None and cap * len(places) < 1 - 1e-12:
        raise SettingsError(
            f"{len(places)} assets capped at {cap:g} cannot add up to 1. "
            f"Raise the cap to {math.ceil(1e4 / len(places)) / 1e4:g} or more."
        )
    weights = form.solve(np.ones(len(places)))
    least_variance = 1 / weights.sum()
    weights *= least_variance
    highest = math.inf if cap is None else cap
    lowest = 0.0 if long_only else -highest
    if weights.min() < lowest or weights.max() > highest:
        weights = _tidied(_bounded(form.scaled(1 / least_variance), lowest, highest), lowest, highest)
    return pd.Series(weights, index=forecast.assets[places].rename("asset"), name="weight")


def root_loadings(form: FactorForm) -> Any:
    """F, sparse and factors × p, such that FᵀF + diag(specific) is the covariance."""
    from scipy import sparse

    values, vectors = np.linalg.eigh(form.dense_covariance)
    dense = form.dense_loadings @ (vectors * np.sqrt(np.maximum(values, 0)))
    groups = form.sparse_loadings.multiply(np.sqrt(form.sparse_variances))
    rows = sparse.hstack([sparse.csr_array(dense), groups]).T.tocsr()
    return rows[np.diff(rows.indptr) > 0]


def _bounded(form: FactorForm, lowest: float, highest: float) -> Floats:
    """Minimise wᵀ diag(d) w + yᵀy, where y = F w."""
    import clarabel
    from scipy import sparse

    roots = root_loadings(form)
    k, p = roots.shape
    rows = [[roots, -sparse.eye_array(k)], [np.ones((1, p)), None], [-sparse.eye_array(p), None]]
    limits = [np.zeros(k), np.ones(1), np.full(p, -lowest)]
    if highest < math.inf:
        rows.append([sparse.eye_array(p), None])
        limits.append(np.full(p, highest))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    solution = clarabel.DefaultSolver(
        sparse.diags_array(np.concatenate([form.specific, np.ones(k)]), format="csc"),
        np.zeros(p + k),
        sparse.block_array(rows, format="csc"),
        np.concatenate(limits),
        [clarabel.ZeroConeT(k + 1), clarabel.NonnegativeConeT(p * (len(rows) - 2))],
        settings,
    ).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        raise NetriskError(f"The solver stopped without an answer ({solution.status}). Loosen the cap.")
    return np.array(solution.x[:p])


def _tidied(weights: Floats, lowest: float, highest: float) -> Floats:
    """Put weights that sit by a bound on it, and let the others make up the sum."""
    weights[weights < lowest + _DUST], weights[weights > highest - _DUST] = lowest, highest
    room = np.minimum(weights - lowest, highest - weights)
    if room.any():
        weights += (1 - weights.sum()) * room / room.sum()
    return np.clip(weights, lowest, highest)
