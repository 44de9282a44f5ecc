"""One window of returns, with its gaps kept track of."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from netrisk.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sample:
    """Returns, p assets × T periods. A gap holds 0 so that sums skip it; every mean divides by `coverage`."""

    values: Floats
    ragged: Ints  # the assets that have gaps
    seen: Floats  # len(ragged) × T: 1 where observed, else 0

    @classmethod
    def of(cls, values: Floats, stale_run: int) -> "Sample":
        """Takes over `values`, where NaN is a gap. So are `stale_run` zeros in a row: a price that stuck."""
        _blank_stale_runs(values, stale_run)
        ragged = np.flatnonzero(np.isnan(values @ np.ones(values.shape[1])))
        rows = values[ragged]
        missing = np.isnan(rows)
        rows[missing] = 0.0
        values[ragged] = rows
        return cls(values, ragged, 1.0 - missing)

    @property
    def history(self) -> Ints:
        """Each asset's number of observed returns."""
        return self.coverage(np.ones(self.values.shape[1])).astype(np.int32)

    def coverage(self, weights: Floats) -> Floats:
        """Each asset's sum of `weights` (T or T × h) over its observed periods: p or p × h."""
        sums = np.empty((len(self.values), *weights.shape[1:]))
        sums[:] = weights.sum(axis=0)
        sums[self.ragged] = self.seen @ weights
        return sums

    def presence(self, weights: Floats) -> Floats:
        """Each period's sum of `weights` (p) over the assets observed in it."""
        is_complete = np.ones(len(weights), dtype=bool)
        is_complete[self.ragged] = False
        return weights[is_complete].sum() + weights[self.ragged] @ self.seen

    def mean(self, values: Floats, weights: Floats) -> Floats:
        """Weighted means over each asset's observed periods, of p × T values that are 0 in the gaps."""
        return values @ weights / self.coverage(weights)

    def clear_gaps(self, values: Floats) -> None:
        values[self.ragged] *= self.seen


@lru_cache(maxsize=64)
def decay(n_periods: int, half_life: float) -> Floats:
    """Exponential weights that sum to 1, oldest first."""
    weights = 0.5 ** np.minimum(np.arange(n_periods)[::-1] / half_life, 200)  # never underflows to 0
    weights /= weights.sum()
    weights.flags.writeable = False
    return weights


def _blank_stale_runs(values: Floats, length: int) -> None:
    zeros = np.flatnonzero(values == 0)
    first, last = zeros[: max(len(zeros) - length + 1, 0)], zeros[length - 1 :]
    n_periods = values.shape[1]
    starts = first[(last - first == length - 1) & (first // n_periods == last // n_periods)]
    values.flat[(starts[:, None] + np.arange(length)).ravel()] = np.nan
