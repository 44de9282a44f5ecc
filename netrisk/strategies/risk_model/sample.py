"""One window of returns: how its rows make up periods, and where its gaps are."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.frequency import Cadence
from netrisk.strategies.graph.groups import Level

_PERIODS_AT_ONCE = 16
_FEW_CELLS = 50_000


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
        return usual_count(self.counts)

    @property
    def is_fine(self) -> bool:
        return len(self.period_of) > len(self.counts)

    @cached_property
    def coarse(self) -> "Clock":
        """One row to a period."""
        return Clock(np.ones_like(self.counts), self.cadence) if self.is_fine else self

    def sums(self, values: np.ndarray, last: int | None = None) -> Floats:
        """Sums by period of finite values (… × T), or for the `last` periods alone."""
        first = max(len(self.counts) - last, 0) if last else 0
        if not self.is_fine:
            return values[..., first:] * 1.0
        if values.ndim == 1 or values.size < _FEW_CELLS:
            return np.add.reduceat(values, self.starts[first:], axis=-1, dtype=float)
        # Products with small 0-1 matrices are several times faster on a large window.
        sums = np.empty((len(self.counts) - first, len(values)))
        for start in range(first, len(self.counts), _PERIODS_AT_ONCE):
            members = _members(tuple(self.counts[start : start + _PERIODS_AT_ONCE].tolist()))
            rows, place = slice(self.starts[start], self.starts[start] + len(members)), start - first
            np.matmul(members.T, values[:, rows].T, out=sums[place : place + members.shape[1]])
        return sums.T


@lru_cache(maxsize=512)
def _members(counts: tuple[int, ...]) -> Floats:
    return np.eye(len(counts)).repeat(counts, axis=0)


def overlapping(series: Floats, count: int) -> Floats:
    """Each value (k × T) plus the `count` − 1 before it."""
    sums = series.cumsum(axis=1)
    return sums - np.concatenate([np.zeros((len(sums), count)), sums], axis=1)[:, :-count]


def usual_count(counts: Ints) -> int:
    """The rows that a period has lately had, holidays apart."""
    recent = sorted(counts[-9:].tolist())
    return max(int(recent[len(recent) // 2]), 1)


@dataclass(frozen=True, eq=False)
class Sample:
    """Returns, p assets × T rows. A gap holds 0 so that sums skip it; every mean divides by `coverage`."""

    values: Floats
    clock: Clock
    is_open: Mask  # T: False for a row in which no asset was observed; it gets no weight
    ragged: Ints  # the assets that have gaps in open rows
    seen: Floats  # len(ragged) × T: 1 where observed, else 0

    @classmethod
    def of(cls, values: Floats, clock: Clock) -> "Sample":
        """From values with NaN for gaps."""
        ragged = np.flatnonzero(np.isnan(values @ np.ones(values.shape[1])))
        if not len(ragged):
            return cls(values, clock, np.ones(values.shape[1], dtype=bool), ragged, values[:0])
        rows, filled = values[ragged], values.copy()
        missing = np.isnan(rows)
        rows[missing] = 0.0
        filled[ragged] = rows
        is_open = missing.sum(axis=0) < len(values)
        has_gaps = (missing & is_open).any(axis=1)
        return cls(filled, clock, is_open, ragged[has_gaps], 1.0 - missing[has_gaps])

    def by_period(self, values: Floats) -> "Sample":
        """The sample of values for the last n periods (p × n), each observed if some row of it is."""
        clock, n = self.clock, values.shape[1]
        seen, is_open = np.minimum(clock.sums(self.seen, last=n), 1.0), clock.sums(self.is_open, last=n) > 0
        coarse = clock.coarse if n == len(clock.counts) else Clock(np.ones(n, dtype=int), clock.cadence)
        return Sample(values, coarse, is_open, self.ragged, seen)

    def weights(self, half_life: float) -> Floats:
        """Exponential weights (T) that sum to 1. The half-life is in weeks, scaled to the frequency."""
        return _decay(*self._calendar, half_life * self.clock.cadence.pace)

    def mixed_weights(self, mix: dict[int, float]) -> Floats:
        return np.array(list(mix.values())) @ np.array([self.weights(half_life) for half_life in mix])

    @cached_property
    def _calendar(self) -> tuple[bytes, bytes]:
        return self.is_open.tobytes(), self.clock.counts.astype(np.int64).tobytes()

    @cached_property
    def absolute(self) -> Floats:
        return np.abs(self.values)

    @cached_property
    def history(self) -> Floats:
        """Each asset's number of observed rows."""
        return self.coverage(self.is_open.astype(float))

    @cached_property
    def present(self) -> Floats:
        """Each row's number of observed returns; 1 for a closed row, so that it can divide."""
        return np.where(self.is_open, len(self.values) - len(self.ragged) + self.seen.sum(axis=0), 1.0)

    def counts(self, level: Level) -> Floats:
        """Each group's number of observed returns in each row: groups × T."""
        counts = np.outer(level.sizes, self.is_open).astype(float)
        groups, places = np.unique(level.member_of[self.ragged], return_inverse=True)
        counts[groups] -= (places == np.arange(len(groups))[:, None]) @ (self.is_open - self.seen)
        return counts

    def coverage(self, weights: Floats) -> Floats:
        """Each asset's sum of `weights` (T or T × h) over its observed rows: p or p × h."""
        sums = np.empty((len(self.values), *weights.shape[1:]))
        sums[:] = (1.0 * self.is_open) @ weights
        if len(self.ragged):
            sums[self.ragged] = self.seen @ weights
        return sums

    def mean(self, values: Floats, weights: Floats) -> Floats:
        """Weighted means over each asset's observed rows, of p × T values that are 0 in the gaps."""
        return values @ weights / self.coverage(weights)

    def residuals(self, values: Floats, loadings: Floats, series: Floats) -> Floats:
        """values − loadings seriesᵀ (p × T), and 0 in the gaps. The series are 0 in closed rows."""
        residuals = loadings @ -series.T
        residuals += values
        residuals[self.ragged] *= self.seen
        return residuals


@lru_cache(maxsize=64)
def _decay(is_open: bytes, counts: bytes, half_life: float) -> Floats:
    per_period = np.frombuffer(counts, dtype=np.int64)
    shares = (1 / per_period).repeat(per_period)
    ages = np.minimum((len(per_period) - shares.cumsum()) / half_life, 200)  # never underflows to 0
    weights = np.frombuffer(is_open, dtype=bool) * shares * 0.5**ages
    weights /= weights.sum()
    weights.flags.writeable = False
    return weights
