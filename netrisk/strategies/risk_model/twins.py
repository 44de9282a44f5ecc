"""Assets whose residuals are nearly the same, such as two share classes of one company.

Shrinking their correlation like any other would overstate the risk of a spread between them many times.
"""

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.graph.groups import Level

THRESHOLD = 0.85
_LARGEST = 0.98
_FEWEST_PERIODS = 20
_ROWS_AT_ONCE = 256


def find_twins(residuals: Floats, finest: Level, history: Ints) -> Ints:
    """For each asset, the first in its finest group that may be its twin; itself if there is none.

    This compares all pairs in a group, so it is done only when tuning starts cold.
    """
    leaders = np.arange(len(residuals))
    lengths = np.where(history >= _FEWEST_PERIODS, np.vecdot(residuals, residuals), np.inf)
    for first, size in zip(finest.starts[finest.sizes > 1], finest.sizes[finest.sizes > 1], strict=True):
        for start in range(first, first + size, _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, first + size))
            earlier = slice(first, rows[-1] + 1)
            # An asset with a short history overlaps its twin only where it has returns.
            overlap = np.minimum(lengths[rows, None], lengths[earlier])
            is_alike = residuals[rows] @ residuals[earlier].T >= (THRESHOLD - 0.1) * overlap
            is_alike &= np.isfinite(lengths[rows, None] + lengths[earlier])
            is_alike[rows - start, rows - first] = True
            leaders[rows] = first + is_alike.argmax(axis=1)
    return np.where(leaders[leaders] == leaders, leaders, np.arange(len(leaders)))


def twin_correlations(residuals: Floats, leaders: Ints, finest: Level) -> Floats:
    """Each asset's residual correlation (p) with its twins, over the periods they share; 0 if it has none."""
    followers = np.flatnonzero(
        (leaders != np.arange(len(leaders))) & (finest.member_of[leaders] == finest.member_of)
    )
    correlations = np.zeros(len(leaders))
    if not len(followers):
        return correlations
    own, other = residuals[followers], residuals[leaders[followers]]
    lengths = np.sqrt(np.vecdot(own**2, other != 0) * np.vecdot(other**2, own != 0))
    found = np.minimum(np.vecdot(own, other) / np.maximum(lengths, 1e-300), _LARGEST)
    correlations[followers] = np.where(found >= THRESHOLD, found, 0.0)
    np.maximum.at(correlations, leaders[followers], correlations[followers])
    return correlations
