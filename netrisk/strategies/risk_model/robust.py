"""Weighted statistics across assets that one asset cannot move far, and that are continuous in the data."""

import numpy as np

from netrisk.core.arrays import Floats

_MIDDLE = np.array([0.4, 0.6])


def ramp(values: Floats | float, ends: tuple[float, float]) -> Floats:
    """A weight in place of a threshold: 0 at the first end, 1 at the second, and linear between them."""
    zero, one = ends
    return np.minimum(np.maximum((values - zero) / (one - zero), 0.0), 1.0)


def band_means(values: Floats, weights: Floats, edges: Floats) -> Floats:
    """Line the values (p) up in ascending order, each as wide as its weight, and average between the edges.

    A quantile jumps when two values with different weights change places. The mean over a band does not.
    """
    if not weights.all():
        is_counted = weights > 0
        values = values[is_counted]
        weights = weights[is_counted]
    order = values.argsort()
    ends = np.zeros(len(order) + 1)
    weights[order].cumsum(out=ends[1:])
    within = np.minimum(np.maximum(ends, edges[:-1, None]), edges[1:, None])
    overlaps = within[:, 1:] - within[:, :-1]
    return overlaps @ values[order] / np.maximum(within[:, -1] - within[:, 0], 1e-300)


def typical(values: Floats, weights: Floats) -> float:
    """A weighted median without jumps: the mean of the middle fifth."""
    return float(band_means(values, weights, _MIDDLE * weights.sum())[0])


def nth_largest(values: Floats, weights: Floats, rank: float) -> float:
    """The value of that rank, where an asset counts as its weight; the smallest if there are too few."""
    rank = min(rank, weights.sum())
    return -float(band_means(-values, weights, np.array([rank - 1, rank]))[0])


def winsorised(values: Floats, weights: Floats) -> Floats:
    """The values (p), held between the second smallest and the second largest of those that have weight.

    So the wildest asset counts as much as the next one, however wild it is.
    """
    total = weights.sum()
    rank = min(2.0, total / 2 + 0.5, total)
    low, _, high = band_means(values, weights, np.array([rank - 1, rank, total - rank, total - rank + 1]))
    return np.minimum(np.maximum(values, low), high)


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Over the first axis. It is 0 if nothing has weight."""
    return weights @ values / max(weights.sum(), 1e-300)
