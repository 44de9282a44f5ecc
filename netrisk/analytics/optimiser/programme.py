"""Convex programmes in factor form, solved by Clarabel. The work is linear in the number of assets.

There are n weights w to choose. They come to the weights `shares`ᵀ w on a forecast's p assets.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm

TOLERANCE = 1e-10
SOLVED = ("Solved", "AlmostSolved")
_STALLED = ("InsufficientProgress", "NumericalError", "MaxIterations")
_STEP_FRACTIONS = (0.99, 0.9, 0.7)  # a solver that stalls by a cone's edge is tried again with shorter steps


@dataclass(frozen=True, eq=False)
class LinearLimit:
    """lower ≤ rows @ w ≤ upper, for r × n rows. With a `penalty`, the upper side gives way at that price."""

    words: str
    rows: Any
    lower: Any = -np.inf
    upper: Any = np.inf
    penalty: float | None = None

    def excess(self, weights: Floats) -> float:
        values = self.rows @ weights
        return float(np.maximum(self.lower - values, values - self.upper).max(initial=-np.inf))


@dataclass(frozen=True, eq=False)
class DistanceLimit:
    """Σ|w − origin| ≤ upper: the turnover or, from zero, the gross weight."""

    words: str
    origin: Floats
    upper: float

    def excess(self, weights: Floats) -> float:
        return float(np.abs(weights - self.origin).sum()) - self.upper


@dataclass(frozen=True, eq=False)
class Variance:
    """That of the weights `shares`ᵀ w + `offset`. All in one programme have the same loadings and shares."""

    form: FactorForm
    shares: sparse.csr_array  # n × p
    offset: Floats  # p

    def at(self, weights: Floats) -> float:
        return max(self.form.variance(self.shares.T @ weights + self.offset), 0.0)

    def half_slopes(self, weights: Floats) -> Floats:
        """Half the gradient: each line's covariance with the whole."""
        return self.shares @ self.form.times(self.shares.T @ weights + self.offset)


@dataclass(frozen=True, eq=False)
class RiskLimit:
    """The root of the variance is at most `upper`, which is above zero."""

    words: str
    variance: Variance
    upper: float

    def excess(self, weights: Floats) -> float:
        return math.sqrt(self.variance.at(weights)) - self.upper


ConvexLimit: TypeAlias = LinearLimit | DistanceLimit | RiskLimit


@dataclass(frozen=True, eq=False)
class TradeOff:
    """Minimise variance / 2 − gainsᵀw + costsᵀ|w − origin|."""

    variance: Variance
    gains: Floats
    costs: Floats
    origin: Floats

    def at(self, weights: Floats) -> float:
        paid = self.costs @ np.abs(weights - self.origin)
        return self.variance.at(weights) / 2 + float(paid - self.gains @ weights)


@dataclass(frozen=True, eq=False)
class RiskBudgets:
    """Minimise log(variance) / 2 − budgetsᵀ log(w). Where no limit binds, the shares of risk are the budgets.

    They are above zero and add up to 1, and the variance has no offset.
    """

    variance: Variance
    budgets: Floats

    def at(self, weights: Floats) -> float:
        return math.log(self.variance.at(weights)) / 2 - float(self.budgets @ np.log(weights))


Objective: TypeAlias = TradeOff | RiskBudgets


class Solution(NamedTuple):
    status: str
    weights: Floats


def solve(objective: Objective, limits: Sequence[ConvexLimit]) -> Solution:
    """The best weights, with Clarabel's word on them."""
    programme = _Programme(objective.variance)
    for limit in limits:
        programme.obey(limit)
    if isinstance(objective, RiskBudgets):
        return programme.solved_for_budgets(objective.budgets)
    return programme.solved_for(objective)


_Terms: TypeAlias = list[tuple[int, Any]]  # matrices, each with the first of the variables that it multiplies
_WEIGHTS = 0


class _Rows(NamedTuple):
    """The sum of the terms and the constants lies in the cones."""

    cones: list[Any]
    terms: _Terms
    constants: Floats


class _Programme:
    """The variables are the weights, their exposures to the factors, and then whatever the limits need."""

    def __init__(self, variance: Variance) -> None:
        import clarabel

        self._clarabel = clarabel
        self._variance = variance
        self._count = variance.shares.shape[0]
        self._rows: list[_Rows] = []
        self._prices: list[Floats] = [np.zeros(self._count)]  # the objective's linear part, block by block

        form = variance.form
        dense = sparse.csr_array(variance.shares @ form.dense_loadings)
        loadings = sparse.hstack([dense, variance.shares @ form.sparse_loadings]).T
        n_factors = loadings.shape[0]
        self._exposures = self._variables(np.zeros(n_factors))
        self._zero([(_WEIGHTS, loadings), (self._exposures, -_identity(n_factors))], np.zeros(n_factors))

    def obey(self, limit: ConvexLimit) -> None:
        if isinstance(limit, RiskLimit):
            self._bound_risk(limit)
        elif isinstance(limit, DistanceLimit):
            distances = self._distances(_identity(self._count), limit.origin, np.zeros(self._count))
            self._not_negative([(distances, -np.ones((1, self._count)))], np.array([limit.upper]))
        elif limit.penalty is None:
            self._bound_rows(limit)
        else:
            count = limit.rows.shape[0]
            slacks = (self._variables(np.full(count, limit.penalty)), _identity(count))
            self._not_negative([slacks], np.zeros(count))
            self._not_negative([slacks, (_WEIGHTS, -limit.rows)], limit.upper)

    def solved_for(self, trade_off: TradeOff) -> Solution:
        self._prices[_WEIGHTS] = self._variance.half_slopes(np.zeros(self._count)) - trade_off.gains
        if (costly := np.flatnonzero(trade_off.costs)).size:
            self._distances(_identity(self._count)[costly], trade_off.origin[costly], trade_off.costs[costly])
        status, values = self._solved()
        return Solution(status, values[: self._count])

    def solved_for_budgets(self, budgets: Floats) -> Solution:
        """The problem is convex in the weights times a free scale, so every limit is multiplied by that."""
        scale = self._variables(np.zeros(1))
        self._rows = [
            _Rows(cones, [*terms, (scale, constants[:, None])], np.zeros(len(constants)))
            for cones, terms, constants in self._rows
        ]
        self._not_negative([(scale, np.ones((1, 1)))], np.zeros(1))
        # Each (log, 1, weight) lies in an exponential cone. The count keeps the scaled weights near 1.
        logs = self._variables(-budgets * self._count)
        each = _identity(self._count)
        terms = [(logs, sparse.kron(each, [[1], [0], [0]])), (_WEIGHTS, sparse.kron(each, [[0], [0], [1]]))]
        cones = [self._clarabel.ExponentialConeT()] * self._count
        self._rows.append(_Rows(cones, terms, np.tile([0.0, 1.0, 0.0], self._count)))
        status, values = self._solved()
        return Solution(status, values[: self._count] / (values[scale] or 1.0))

    def _variables(self, prices: Floats) -> int:
        """Add one for each price, and give the place of the first."""
        first = sum(map(len, self._prices))
        self._prices.append(prices)
        return first

    def _zero(self, terms: _Terms, constants: Floats) -> None:
        self._rows.append(_Rows([self._clarabel.ZeroConeT(len(constants))], terms, constants))

    def _not_negative(self, terms: _Terms, constants: Floats) -> None:
        self._rows.append(_Rows([self._clarabel.NonnegativeConeT(len(constants))], terms, constants))

    def _distances(self, chosen: Any, origin: Floats, prices: Floats) -> int:
        """Add variables that are at least |chosen @ w − origin|."""
        first = self._variables(prices)
        for sign in (1, -1):
            self._not_negative([(first, _identity(len(origin))), (_WEIGHTS, sign * chosen)], -sign * origin)
        return first

    def _bound_rows(self, limit: LinearLimit) -> None:
        rows = sparse.csr_array(limit.rows)
        lower = np.broadcast_to(limit.lower, rows.shape[0])
        upper = np.broadcast_to(limit.upper, rows.shape[0])
        is_fixed = lower == upper
        self._zero([(_WEIGHTS, rows[is_fixed])], -upper[is_fixed])
        for sign, side in ((1, lower), (-1, upper)):
            is_bound = np.isfinite(side) & ~is_fixed
            self._not_negative([(_WEIGHTS, sign * rows[is_bound])], -sign * side[is_bound])

    def _bound_risk(self, limit: RiskLimit) -> None:
        """The cone holds 1, and then the independent parts of the risk as fractions of the limit."""
        form = limit.variance.form.scaled(limit.upper**-2)
        offset = limit.variance.offset
        values, vectors = np.linalg.eigh(form.dense_covariance)
        dense_root = (vectors * np.sqrt(np.maximum(values, 0))).T
        factor_root = sparse.block_diag([dense_root, sparse.diags_array(np.sqrt(form.sparse_variances))])
        own_root = sparse.diags_array(np.sqrt(form.specific))
        no_rows = sparse.csr_array((1, 0))
        parts = sparse.block_diag([no_rows, own_root @ limit.variance.shares.T, factor_root])
        constants = np.concatenate([[1.0], own_root @ offset, factor_root @ form.exposures(offset)])
        cone = self._clarabel.SecondOrderConeT(len(constants))
        self._rows.append(_Rows([cone], [(_WEIGHTS, parts)], constants))  # the exposures follow the weights

    def _solved(self) -> tuple[str, Floats]:
        form = self._variance.form
        shares = self._variance.shares
        prices = np.concatenate(self._prices)
        own = shares @ sparse.diags_array(form.specific) @ shares.T
        curvature = sparse.block_diag([own, form.dense_covariance, sparse.diags_array(form.sparse_variances)])
        curvature.resize((len(prices), len(prices)))
        used = [rows for rows in self._rows if len(rows.constants)]

        problem = (
            sparse.triu(curvature, format="csc"),
            prices,
            -_stacked(used, len(prices)),
            np.concatenate([rows.constants for rows in used]).astype(float),
            [cone for rows in used for cone in rows.cones],
        )
        settings = self._clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
        for fraction in _STEP_FRACTIONS:
            settings.max_step_fraction = fraction
            solution = self._clarabel.DefaultSolver(*problem, settings).solve()
            if str(solution.status) not in _STALLED:
                break
        return str(solution.status), np.array(solution.x)


def _stacked(blocks: list[_Rows], width: int) -> sparse.csc_array:
    entries = []
    height = 0
    for block in blocks:
        for first, matrix in block.terms:
            cells = sparse.coo_array(matrix)
            entries.append((cells.data, cells.row + height, cells.col + first))
        height += len(block.constants)
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csc_array((values, (rows, columns)), shape=(height, width), dtype=float)


def _identity(count: int) -> sparse.csr_array:
    return sparse.eye_array(count, format="csr")
