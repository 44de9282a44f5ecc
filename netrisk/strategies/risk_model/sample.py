"""One window of returns, with its gaps kept track of."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.frequency import Cadence
from netrisk.strategies.graph.groups import Level


@dataclass(frozen=True, eq=False)
class Sample:
    """Returns, p assets × T periods. A gap holds 0 so that sums skip it; every mean divides by `coverage`."""

    values: Floats
    cadence: Cadence
    is_open: Mask  # T: False for a period in which no asset was observed; it gets no weight
    ragged: Ints  # the assets that have gaps in open periods
    seen: Floats  # len(ragged) × T: 1 where observed, else 0

    @classmethod
    def of(cls, values: Floats, cadence: Cadence) -> "Sample":
        """Takes over `values`, where NaN is a gap. So is a run of zeros: a price that stuck."""
        _blank_stale_runs(values, cadence.stale_run)
        ragged = np.flatnonzero(np.isnan(values @ np.ones(values.shape[1])))
        if not len(ragged):
            return cls(values, cadence, np.ones(values.shape[1], dtype=bool), ragged, values[:0])
        rows = values[ragged]
        missing = np.isnan(rows)
        rows[missing] = 0.0
        values[ragged] = rows
        is_open = missing.sum(axis=0) < len(values)
        has_gaps = missing[:, is_open].any(axis=1)
        return cls(values, cadence, is_open, ragged[has_gaps], 1.0 - missing[has_gaps])

    def weights(self, half_life: float) -> Floats:
        """Exponential weights (T) that sum to 1. The half-life is in weeks, scaled to the frequency."""
        return _decay(self.is_open.tobytes(), half_life * self.cadence.pace)

    @cached_property
    def history(self) -> Ints:
        """Each asset's number of observed returns."""
        return self.coverage(self.is_open.astype(float)).astype(np.int32)

    @cached_property
    def present(self) -> Floats:
        """Each period's number of observed returns; 1 for a closed period, so that it can divide."""
        return np.where(self.is_open, len(self.values) - len(self.ragged) + self.seen.sum(axis=0), 1.0)

    def counts(self, level: Level) -> Floats:
        """Each group's number of observed returns in each period: groups × T."""
        counts = np.outer(level.sizes, self.is_open).astype(float)
        groups, firsts = np.unique(level.member_of[self.ragged], return_index=True)
        if len(groups):
            counts[groups] -= np.add.reduceat(self.is_open - self.seen, firsts)
        return counts

    def coverage(self, weights: Floats) -> Floats:
        """Each asset's sum of `weights` (T or T × h) over its observed periods: p or p × h."""
        sums = np.empty((len(self.values), *weights.shape[1:]))
        sums[:] = self.is_open @ weights
        sums[self.ragged] = self.seen @ weights
        return sums

    def mean(self, values: Floats, weights: Floats) -> Floats:
        """Weighted means over each asset's observed periods, of p × T values that are 0 in the gaps."""
        return values @ weights / self.coverage(weights)

    def clear_gaps(self, values: Floats) -> None:
        values[self.ragged] *= self.seen
        values[:, ~self.is_open] = 0.0


@lru_cache(maxsize=64)
def _decay(is_open: bytes, half_life: float) -> Floats:
    ages = np.arange(len(is_open))[::-1] / half_life
    weights = np.frombuffer(is_open, dtype=bool) * 0.5 ** np.minimum(ages, 200)  # never underflows to 0
    weights /= weights.sum()
    weights.flags.writeable = False
    return weights


def _blank_stale_runs(values: Floats, length: int) -> None:
    zeros = np.flatnonzero(values == 0)
    first, last = zeros[: max(len(zeros) - length + 1, 0)], zeros[length - 1 :]
    n_periods = values.shape[1]
    starts = first[(last - first == length - 1) & (first // n_periods == last // n_periods)]
    values.flat[(starts[:, None] + np.arange(length)).ravel()] = np.nan
