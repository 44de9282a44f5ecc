"""One window of returns: how its rows make up periods, where its gaps are, and who its members are."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, Mask, with_entries
from netrisk.core.frequency import Cadence
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import blocks, by_blocks, combined, double, like, times, with_gaps

_PERIODS_AT_ONCE = 16
_FEW_CELLS = 5_000


@dataclass(frozen=True, eq=False)
class Clock:
    """T rows in N periods. Rows may be days, and a period may have any number of them but none."""

    counts: Ints  # N
    cadence: Cadence

    @cached_property
    def starts(self) -> Ints:
        return self.counts.cumsum() - self.counts

    @cached_property
    def period_of(self) -> Ints:
        return np.arange(len(self.counts)).repeat(self.counts)

    @cached_property
    def per_period(self) -> Floats:
        """What makes each row's return (T) a period's worth: √5 in a week of five days."""
        return np.sqrt(self.counts)[self.period_of]

    @cached_property
    def usual_count(self) -> int:
        """The rows that a period has lately had, holidays apart."""
        recent = sorted(self.counts[-9:].tolist())
        return max(int(recent[len(recent) // 2]), 1)

    @property
    def is_fine(self) -> bool:
        """True if rows are shorter than periods, as days in weeks are."""
        return len(self.period_of) > len(self.counts)

    def decay(self, half_life: float) -> Floats:
        """Exponential weights (T), shared alike among a period's rows. The half-life is in weeks."""
        return _decay(self._key, half_life * self.cadence.pace)

    def sums(self, values: Floats, last: int | None = None) -> Floats:
        """Sums by period of finite values (… × T), or for the `last` periods alone, in their precision."""
        first = max(len(self.counts) - last, 0) if last else 0
        if not self.is_fine:
            return values[..., first:]
        if values.ndim == 1 or values.size < _FEW_CELLS:
            return np.add.reduceat(values, self.starts[first:], axis=-1)
        # Products with small 0-1 matrices are several times faster on a large window.
        sums = np.empty((len(values), len(self.counts) - first), values.dtype)
        runs = _runs_of_periods(self._key, first, values.dtype)
        for block in blocks(values):
            for rows, periods, indicators in runs:
                np.matmul(values[block, rows], indicators, out=sums[block, periods])
        return sums

    @cached_property
    def _key(self) -> bytes:
        """The counts, in a form that a cache can compare."""
        return self.counts.astype(np.int64).tobytes()


@lru_cache(maxsize=8)
def _runs_of_periods(counts: bytes, first: int, precision: np.dtype) -> list[tuple[slice, slice, Floats]]:
    """From the period `first` on: each run's rows, its periods, and 1 where a row belongs to a period."""
    per_period = np.frombuffer(counts, dtype=np.int64)
    row = int(per_period[:first].sum())
    runs = []
    for start in range(0, len(per_period) - first, _PERIODS_AT_ONCE):
        run = per_period[first + start :][:_PERIODS_AT_ONCE]
        indicators = np.eye(len(run), dtype=precision).repeat(run, axis=0)
        runs.append((slice(row, row + len(indicators)), slice(start, start + len(run)), indicators))
        row += len(indicators)
    return runs


@lru_cache(maxsize=64)
def _decay(counts: bytes, half_life: float) -> Floats:
    per_period = np.frombuffer(counts, dtype=np.int64)
    shares = (1 / per_period).repeat(per_period)
    ages = np.minimum((len(per_period) - shares.cumsum()) / half_life, 200)  # never underflows to 0
    weights = shares * 0.5**ages
    weights.flags.writeable = False
    return weights


def overlapping(series: Floats, count: int) -> Floats:
    """Each value (k × T) plus the `count` − 1 before it."""
    sums = series.copy(order="K")
    for lag in range(1, count):
        sums[:, lag:] += series[:, :-lag]
    return sums


@dataclass(frozen=True, eq=False)
class Sample:
    """Returns, p assets × T rows. A gap holds 0 so that sums skip it; every mean divides by `coverage`.

    The values may be in single precision, and are never copied whole. So a sample takes over the array that
    it is made from, and is spent once `rewritten` or `discounted` has made another of it.
    """

    values: Floats
    clock: Clock
    membership: Floats  # p: each asset's weight in the estimation universe
    is_open: Mask  # T: False for a row in which no asset was observed; it gets no weight
    ragged: Ints  # the assets that have gaps in open rows
    seen: Floats  # len(ragged) × T: 1 where observed, 0 in a gap, and between them where discounted

    @classmethod
    def of(cls, values: Floats, clock: Clock, membership: Floats | None = None) -> "Sample":
        """From values with NaN for gaps. By default every asset is a member."""
        n_assets, n_rows = values.shape
        membership = np.ones(n_assets) if membership is None else membership
        ragged = with_gaps(values)
        if not len(ragged):
            return cls(values, clock, membership, np.ones(n_rows, dtype=bool), ragged, values[:0])
        rows = values[ragged]
        is_missing = np.isnan(rows)
        np.copyto(rows, 0.0, where=is_missing)
        values[ragged] = rows
        is_open = ~is_missing.all(axis=0) | (len(ragged) < n_assets)
        has_gaps = (is_missing & is_open).any(axis=1)
        return cls(values, clock, membership, is_open, ragged[has_gaps], like(values, ~is_missing[has_gaps]))

    def seen_of(self, assets: Ints) -> Floats:
        """How far each row of some assets was observed: len(assets) × T."""
        seen = np.empty((len(assets), len(self.is_open)), self.values.dtype)
        seen[:] = self.is_open
        places = self._places_in_seen[assets]
        seen[places >= 0] = self.seen[places[places >= 0]]
        return seen

    @cached_property
    def _places_in_seen(self) -> Ints:
        places = np.full(len(self.values), -1)
        places[self.ragged] = np.arange(len(self.ragged))
        return places

    def returns_of(self, assets: Ints) -> Floats:
        """Some assets' values (len(assets) × T) in double precision, with NaN for gaps."""
        return np.where(self.seen_of(assets) > 0, double(self.values[assets]), np.nan)

    def rewritten(self, assets: Ints, returns: Floats, membership: Floats) -> "Sample":
        """The sample with other returns (len(assets) × T, NaN for gaps) for some assets."""
        values = self.values
        values[self.ragged] = np.where(self.seen > 0, values[self.ragged], np.nan)
        values[:, ~self.is_open] = np.nan
        values[assets] = returns
        return Sample.of(values, self.clock, membership)

    def discounted(self, assets: Ints, credit: Floats) -> "Sample":
        """The sample in which some assets' rows count only as far as `credit` (len(assets) × T) says."""
        if not len(assets):
            return self
        self.values[assets] *= credit
        ragged = np.union1d(self.ragged, assets)
        seen = self.seen_of(ragged)
        seen[np.searchsorted(ragged, assets)] *= credit
        return replace(self, ragged=ragged, seen=seen)

    def by_period(self, values: Floats) -> "Sample":
        """The sample of values for the last n periods (p × n), each observed if some row of it is."""
        n_periods = values.shape[1]
        first = self.clock.starts[-n_periods:]
        seen = self.clock.sums(self.seen, last=n_periods)
        if self.clock.is_fine:  # a period's observed rows are all discounted alike
            seen /= np.maximum(self.clock.sums(like(seen, self.seen > 0), last=n_periods), 1)
        clock = Clock(np.ones(n_periods, dtype=int), self.clock.cadence)
        is_open = np.maximum.reduceat(self.is_open, first)
        return Sample(values, clock, self.membership, is_open, self.ragged, like(values, seen))

    def weights(self, half_life: float) -> Floats:
        """Exponential weights (T) of the open rows, which sum to 1. The half-life is in weeks."""
        if half_life not in self._weights:
            weights = np.where(self.is_open, self.clock.decay(half_life), 0.0)
            self._weights[half_life] = weights / weights.sum()
        return self._weights[half_life]

    @cached_property
    def _weights(self) -> dict[float, Floats]:
        return {}

    def mixed_weights(self, mix: dict[int, float]) -> Floats:
        """A blend of exponential weights (T), from {half-life: share}."""
        return np.array(list(mix.values())) @ np.array([self.weights(half_life) for half_life in mix])

    def absolute_sums(self, weights: Floats) -> Floats:
        """Each asset's sum of its absolute values under `weights` (T or T × h): p or p × h."""
        return by_blocks(lambda block: times(np.abs(block), weights), self.values)

    @cached_property
    def history(self) -> Floats:
        """Each asset's number of observed rows."""
        return self.coverage(self.is_open.astype(float))

    def present(self, votes: Floats) -> Floats:
        """Each row's sum of `votes` (p or k × p) over the assets observed in it: T or k × T."""
        present = np.multiply.outer(votes @ self._is_complete, self.is_open)
        if len(self.ragged):
            present += combined(votes[..., self.ragged], self.seen)
        return present

    def present_in_groups(self, level: Level, votes: Floats) -> Floats:
        """The same within each group: g × T."""
        present = np.outer(
            np.add.reduceat(votes * self._is_complete, level.starts), self.is_open.astype(float)
        )
        if len(self.ragged):
            group_starts = np.append(np.searchsorted(self.ragged, level.starts), len(self.ragged))
            ragged_votes = sparse.csr_array((votes[self.ragged], np.arange(len(self.ragged)), group_starts))
            present += combined(ragged_votes, self.seen)
        return present

    @cached_property
    def _is_complete(self) -> Floats:
        return (self._places_in_seen < 0).astype(float)

    def coverage(self, weights: Floats) -> Floats:
        """Each asset's sum of `weights` (T or T × h) over its observed rows: p or p × h."""
        sums = np.empty((len(self.values), *weights.shape[1:]))
        sums[:] = self.is_open.astype(float) @ weights
        if len(self.ragged):
            sums[self.ragged] = times(self.seen, weights)
        return sums

    def mean(self, values: Floats, weights: Floats) -> Floats:
        """Weighted means over each asset's observed rows, of p × T values that are 0 in the gaps."""
        return times(values, weights) / self.coverage(weights)

    def residuals(self, values: Floats, loadings: Floats, series: Floats) -> Floats:
        """values − loadings seriesᵀ (p × T), and 0 in the gaps. The series are 0 in closed rows."""
        fitted = like(values, loadings) @ like(values, series.T)
        fitted[self.ragged] *= self.seen
        return np.subtract(values, fitted, out=fitted)


def group_votes(level: Level, votes: Floats) -> sparse.csr_array:
    """g × p: each asset's vote, in its group's row. `group_votes(level, v) @ x` sums v x by group."""
    return with_entries(level.members, votes)
