"""Quadratic programmes in factor form, solved by Clarabel. The work is linear in the number of assets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats
from netrisk.core.errors import NetriskError, SettingsError
from netrisk.core.factor_form import FactorForm

_TOLERANCE = 1e-10
_DUST = 1e-7  # an interior-point solver stops just short of a bound


@dataclass(frozen=True, eq=False)
class Limit:
    """lower ≤ rows @ w ≤ upper, for r × n rows. With an `origin`, it is Σ|w − origin| ≤ upper instead."""

    words: str
    rows: Any
    lower: Any = -np.inf
    upper: Any = np.inf
    origin: Floats | None = None

    def holds(self, weights: Floats) -> bool:
        values = self.rows @ weights if self.origin is None else np.abs(weights - self.origin).sum()
        return bool(np.all((self.lower - _TOLERANCE <= values) & (values <= self.upper + _TOLERANCE)))


def root_loadings(form: FactorForm) -> Any:
    """F, sparse and factors × p, such that FᵀF + diag(specific) is the covariance."""
    values, vectors = np.linalg.eigh(form.dense_covariance)
    dense = form.dense_loadings @ (vectors * np.sqrt(np.maximum(values, 0)))
    groups = form.sparse_loadings.multiply(np.sqrt(form.sparse_variances))
    rows = sparse.hstack([sparse.csr_array(dense), groups]).T.tocsr()
    return rows[np.diff(rows.indptr) > 0]


def minimised(form: FactorForm, gains: Floats, limits: list[Limit]) -> Floats:
    """The w that minimises wᵀΣw / 2 − gainsᵀw. If the limits cannot all hold, the error says which."""
    status, weights = _solved(root_loadings(form), form.specific, gains, limits)
    if status in ("Solved", "AlmostSolved"):
        return weights
    if not _can_hold(limits, len(gains)):
        at_odds = "; ".join(limit.words for limit in _conflict(limits, len(gains)))
        raise SettingsError(f"These limits cannot all hold: {at_odds}. Loosen one of them.")
    if status.endswith("DualInfeasible"):
        raise SettingsError("Some mix of the assets has a gain and no risk. Bound the positions.")
    raise NetriskError(f"The solver stopped without an answer ({status}). Loosen the tightest limit.")


def tidied(weights: Floats, total: float, lowest: Any, highest: Any, *marks: Any) -> Floats:
    """Put weights that sit by a bound or a mark on it, and let the others make up the total."""
    room = np.minimum(np.minimum(weights - lowest, highest - weights), 1.0)
    for mark in (*marks, lowest, highest):
        is_near = np.abs(weights - mark) < _DUST
        weights, room = np.where(is_near, mark, weights), np.where(is_near, 0.0, room)
    if room.any():
        weights += (total - weights.sum()) * room / room.sum()
    return np.clip(weights, lowest, highest)


def _conflict(limits: list[Limit], count: int) -> list[Limit]:
    """Some limits that cannot hold together, and that could without any one of them."""
    needed = list(limits)
    for limit in reversed(limits):
        if not _can_hold(rest := [other for other in needed if other is not limit], count):
            needed = rest
    return needed


def _can_hold(limits: list[Limit], count: int) -> bool:
    status, _ = _solved(sparse.csr_array((0, count)), np.ones(count), np.zeros(count), limits)
    return status in ("Solved", "AlmostSolved")


def _solved(roots: Any, specific: Floats, gains: Floats, limits: list[Limit]) -> tuple[str, Floats]:
    """The variables are w, y = F w and, under a limit on turnover, t ≥ |w − origin|."""
    import clarabel

    k, n = roots.shape
    width = n + k + n * any(limit.origin is not None for limit in limits)
    w, y, t = (
        sparse.eye_array(rows, width, k=first, format="csr") for rows, first in ((n, 0), (k, n), (n, n + k))
    )
    equal, at_most = [(roots @ w - y, np.zeros(k))], []
    for limit in limits:
        if limit.origin is not None:
            total = sparse.csr_array(np.ones((1, n))) @ t
            at_most += [(w - t, limit.origin), (-w - t, -limit.origin), (total, np.array([limit.upper]))]
            continue
        rows = sparse.csr_array(limit.rows) @ w
        lower, upper = (np.broadcast_to(side, rows.shape[0]) for side in (limit.lower, limit.upper))
        equal.append((rows[lower == upper], upper[lower == upper]))
        for sign, side in ((1, upper), (-1, lower)):
            is_bound = np.isfinite(side) & (lower != upper)
            at_most.append((sign * rows[is_bound], sign * side[is_bound]))
    sizes = [sum(len(side) for _, side in kind) for kind in (equal, at_most)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    solution = clarabel.DefaultSolver(
        sparse.diags_array(np.concatenate([specific, np.ones(k), np.zeros(width - n - k)]), format="csc"),
        np.concatenate([-gains, np.zeros(width - n)]),
        sparse.vstack([rows for rows, _ in equal + at_most], format="csc"),
        np.concatenate([side for _, side in equal + at_most]).astype(float),
        [clarabel.ZeroConeT(sizes[0]), clarabel.NonnegativeConeT(sizes[1])],
        settings,
    ).solve()
    return str(solution.status), np.array(solution.x[:n])
