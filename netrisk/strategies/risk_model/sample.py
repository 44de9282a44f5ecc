"""One window of returns: how its rows make up periods, and where its gaps are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.frequency import Cadence
from netrisk.strategies.graph.groups import Level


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
    def usual_count(self) -> int:
        return int(np.median(self.counts[-9:]))

    @property
    def is_fine(self) -> bool:
        return len(self.period_of) > len(self.counts)

    @cached_property
    def coarse(self) -> "Clock":
        """One row to a period."""
        return Clock(np.ones_like(self.counts), self.cadence) if self.is_fine else self

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Along the last axis, from T to N."""
        return np.add.reduceat(values, self.starts, axis=-1) if self.is_fine else values

    def ages(self, pace: float) -> Floats:
        """How many weeks old each row (T) counts as."""
        return (len(self.counts) - np.cumsum(1 / self.counts[self.period_of])) / pace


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
        missing, filled = np.isnan(values[ragged]), values.copy()
        filled[ragged] = np.where(missing, 0.0, values[ragged])
        is_open = missing.sum(axis=0) < len(values)
        has_gaps = missing[:, is_open].any(axis=1)
        return cls(filled, clock, is_open, ragged[has_gaps], 1.0 - missing[has_gaps])

    def by_period(self, values: Floats) -> "Sample":
        """The sample of p × N `values`, which are observed in the periods in which some row is."""
        clock = self.clock
        seen = np.minimum(clock.sums(self.seen), 1.0)
        return Sample(values, clock.coarse, clock.sums(self.is_open * 1) > 0, self.ragged, seen)

    def weights(self, half_life: float) -> Floats:
        """Exponential weights (T) that sum to 1. The half-life is in weeks, scaled to the frequency."""
        if half_life not in self._weights:
            weights = self.shares * 0.5 ** np.minimum(self._ages / half_life, 200)  # never underflows to 0
            self._weights[half_life] = weights / weights.sum()
        return self._weights[half_life]

    @cached_property
    def shares(self) -> Floats:
        """Each open row's share (T) of its period."""
        return self.is_open / self.clock.counts[self.clock.period_of]

    @cached_property
    def _ages(self) -> Floats:
        return self.clock.ages(self.clock.cadence.pace)

    @cached_property
    def _weights(self) -> dict[float, Floats]:
        return {}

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
        groups, firsts = np.unique(level.member_of[self.ragged], return_index=True)
        if len(groups):
            counts[groups] -= np.add.reduceat(self.is_open - self.seen, firsts)
        return counts

    def coverage(self, weights: Floats) -> Floats:
        """Each asset's sum of `weights` (T or T × h) over its observed rows: p or p × h."""
        sums = np.empty((len(self.values), *weights.shape[1:]))
        sums[:] = self.is_open @ weights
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
