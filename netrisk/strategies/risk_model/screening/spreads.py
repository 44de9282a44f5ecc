"""Assets that others explain: share classes, index and inverse funds. Each is modelled as its spread.

The model is fitted to u = x − W x, and the covariance of x follows. So a spread keeps its own small risk,
whatever happens to the volatility of its legs, and a fund has the loadings of what it holds.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.large_arrays import blocks, combined, double, like, times
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.sample import Clock, Sample


@dataclass(frozen=True, eq=False)
class Spreads:
    """W, p × p: each tracker's weights on its legs. No asset is its own leg, even at a remove."""

    weights: sparse.csr_array

    @classmethod
    def none(cls, n_assets: int) -> "Spreads":
        return cls(sparse.csr_array((n_assets, n_assets)))

    @cached_property
    def is_tracker(self) -> Mask:
        return np.diff(self.weights.indptr) > 0

    @cached_property
    def is_broad(self) -> Mask:
        """True for a tracker with so many legs that none matters alone, as an index fund has."""
        return np.diff(self.weights.indptr) > c.MOST_LEGS

    @cached_property
    def trackers(self) -> Ints:
        return np.flatnonzero(self.is_tracker)

    @cached_property
    def involved(self) -> Ints:
        """The trackers and their legs."""
        return np.union1d(self.trackers, self.weights.indices)

    def among(self, assets: Ints) -> "Spreads":
        """For some assets that include all the `involved`, in ascending order."""
        weights = self.weights
        row_starts = np.append(weights.indptr[assets], weights.nnz)
        layout = weights.data, np.searchsorted(assets, weights.indices), row_starts
        return Spreads(sparse.csr_array(layout, shape=(len(assets), len(assets))))

    def legs_of(self, tracker: int) -> Ints:
        return self.weights.indices[self.weights.indptr[tracker] : self.weights.indptr[tracker + 1]]

    def moved(self, places: Ints) -> "Spreads":
        """For a new universe, given each asset's position in the old one, or −1."""
        kept = np.flatnonzero(places >= 0)
        shape = (len(places), self.weights.shape[0])
        selection = sparse.csr_array((np.ones(len(kept)), (kept, places[kept])), shape=shape)
        return Spreads(selection @ self.weights @ selection.T)

    def taken_from(self, values: Floats) -> Floats:
        """u = x − W x, for x of shape p or p × T.

        A spread is NaN where any of its legs is. A broad one can do without a few.
        """
        if not len(self.trackers):
            return values
        weights, sizes, tolerated = self._of_trackers
        spreads = values.copy()
        is_missing = np.isnan(values)
        if not is_missing.any():
            spreads[self.trackers] -= weights @ values
            return spreads
        is_unknown = (tolerated < (sizes @ is_missing).T).T
        spreads[self.trackers] -= np.where(is_unknown, np.nan, weights @ np.where(is_missing, 0.0, values))
        return spreads

    @cached_property
    def _of_trackers(self) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
        """The trackers' rows of W and of |W|, and the weight that each can do without."""
        weights = self.weights[self.trackers]
        sizes = abs(weights)
        tolerated = np.where(self.is_broad[self.trackers], c.MISSING_LEGS * sizes.sum(axis=1), 0.0)
        return weights, sizes, tolerated

    @cached_property
    def legs(self) -> sparse.csr_array:
        """(I − W)⁻¹ = I + W + W² + …, which gives x from u."""
        total = sparse.eye_array(self.weights.shape[0], format="csr")
        power = self.weights
        while power.nnz:
            total = total + power
            power = power @ self.weights
        return total


@dataclass(frozen=True, eq=False)
class Regression:
    """Of one tracker on its legs."""

    slopes: Floats
    unexplained: float  # share of the tracker's variance, in the sample
    inflation: float  # how many times larger the spread will be out of sample; infinite with too few rows


def regress(legs: Floats, tracker: Floats, sample_size: float) -> Regression:
    """Least squares of a tracker (T) on its legs (n × T). Many legs get a ridge, each in its own units."""
    gram = legs @ legs.T
    moments = legs @ tracker
    dof = float(len(legs))
    slopes: Floats
    if len(legs) > c.MOST_LEGS:
        ridge = c.BROAD_RIDGE / max(sample_size, 1) * gram.diagonal() + 1e-300
        # With the Cholesky factor L, the inverse is L⁻ᵀ L⁻¹, and need not be formed.
        root = lapack.dtrtri(np.linalg.cholesky(gram + np.diag(ridge)), lower=True)[0]
        slopes = root @ moments @ root
        dof -= float(np.vecdot(root.T, root.T) @ ridge)
    else:
        slopes = np.linalg.lstsq(gram, moments, rcond=1e-12)[0]
    errors = tracker - slopes @ legs
    unexplained = float(errors @ errors) / max(float(tracker @ tracker), 1e-300)
    if sample_size <= 2 * dof + 4:
        return Regression(slopes, unexplained, np.inf)
    return Regression(slopes, unexplained, np.sqrt((sample_size + dof) / (sample_size - dof)))


def fitted(spreads: Spreads, sample: Sample) -> tuple[Spreads, Floats]:
    """The spreads that hold in this window, with their weights, and each one's `inflation` (p)."""
    inflation = np.ones(len(sample.values))
    if not len(spreads.trackers):
        return spreads, inflation
    weights = spreads.weights.copy()
    used = spreads.involved
    values = double(regression_rows(sample.values[used], regression_weights(sample), sample.clock))
    seen = double(sample.seen_of(used))
    for tracker in spreads.trackers:
        legs = np.searchsorted(used, spreads.legs_of(tracker))
        own = np.searchsorted(used, tracker)
        tolerated = c.MISSING_LEGS if spreads.is_broad[tracker] else 0.0
        has_legs = 1 - seen[legs].mean(axis=0) <= tolerated
        shared = np.where(has_legs, seen[own], 0.0)
        size = effective_size(sample.weights(c.SPREAD_HALF_LIFE) * shared)
        found = regress(values[legs] * shared, values[own] * shared, size)
        holds = np.isfinite(found.inflation) and found.unexplained < 1 - c.SPREAD_KEPT
        weights.data[weights.indptr[tracker] : weights.indptr[tracker + 1]] = found.slopes if holds else 0.0
        inflation[tracker] = found.inflation if holds else 1.0
    weights.eliminate_zeros()
    return Spreads(weights), inflation


def spread_returns(sample: Sample, spreads: Spreads, inflation: Floats) -> Floats:
    """The returns of the trackers' spreads: trackers × T, with NaN for gaps."""
    clock = sample.clock
    values = sample.returns_of(spreads.involved)
    inflation = inflation[spreads.involved]
    spreads = spreads.among(spreads.involved)
    trackers = spreads.trackers
    spread = spreads.taken_from(values)[trackers]
    if clock.is_fine:
        # Legs compound apart, as an inverse fund and its index do. A period's last row takes the difference.
        days = np.where(np.isnan(values), 0.0, values)
        gains = np.multiply.reduceat(1 + days, clock.starts, axis=1) - 1 - clock.sums(days)
        spread[:, clock.starts + clock.counts - 1] += spreads.taken_from(gains)[trackers]
    spread *= inflation[trackers, None]

    # An exact copy must still have a variance. Signs that follow no pattern keep it apart from real series.
    least = c.LEAST_SPREAD_SIZE * np.abs(values[trackers])
    lacking = 1 - np.nansum(np.abs(spread), axis=1) / np.maximum(np.nansum(least, axis=1), 1e-300)
    signs = np.sign(np.sin(np.arange(values.shape[1], dtype=float) ** 2 + 1))
    return spread + np.maximum(lacking, 0)[:, None] * least * signs


def regression_weights(sample: Sample) -> Floats:
    """What lets a regression weigh the rows (T) alike: old and wild ones count for less."""
    even_weights = sample.weights(np.inf)
    market_sizes = np.zeros(len(even_weights))
    for block in blocks(sample.values):
        moves = np.abs(sample.values[block])
        sizes = times(moves, even_weights)
        market_sizes += combined(sample.membership[block] / np.maximum(sizes, 1e-30), moves)
    paired = _paired(market_sizes, sample.clock)
    return np.sqrt(sample.weights(c.SPREAD_HALF_LIFE)) / (paired + paired.mean())


def regression_rows(returns: Floats, weights: Floats, clock: Clock) -> Floats:
    """Some assets' returns (n × T) as a regression reads them, given the `regression_weights`."""
    rows = _paired(returns, clock)
    rows *= like(rows, weights)
    return rows


def _paired(values: Floats, clock: Clock) -> Floats:
    """A copy in which each day (… × T) has the one before added, since markets close at different hours."""
    sums = values.copy()
    if clock.is_fine:
        sums[..., 1:] += values[..., :-1]
    return sums


def effective_size(weights: Floats) -> float:
    """The number of equally weighted rows that would be as informative."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))
