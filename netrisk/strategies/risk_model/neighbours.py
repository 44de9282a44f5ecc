"""What an asset can borrow from its groups while it has little history of its own."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model.sample import Sample

PARENT_VOTES = 2.0  # a group's mean leans on its parent's as if that were two more members
PRIOR_PERIODS = 4.0  # the neighbours' volatility counts as this many periods of an asset's own
NEWCOMER_PREMIUM = 1.25  # new listings are more volatile than the groups they join


def neighbour_mean(levels: list[Level], values: Floats, votes: Floats) -> Floats:
    """The vote-weighted mean of `values` (p × k) in each group of the last level: groups × k.

    `votes` is p × 1 or p × k, and 1 for a fully observed asset.
    """
    starts = levels[-1].starts
    return leaning_means(levels, np.add.reduceat(values * votes, starts), np.add.reduceat(votes, starts))


def leaning_means(levels: list[Level], sums: Floats, counts: Floats) -> Floats:
    """Means from the last level's sums and counts. Small groups lean on the enclosing ones, and assets with
    no label get the market's mean."""
    means = sums.sum(axis=0, keepdims=True) / np.maximum(counts.sum(axis=0, keepdims=True), 1e-300)
    for level in levels:
        own, votes = sums, counts
        if level is not levels[-1]:
            firsts = levels[-1].member_of[level.starts]
            own, votes = np.add.reduceat(sums, firsts), np.add.reduceat(counts, firsts)
        is_group = level.labelled[:, None]
        means = (is_group * own + PARENT_VOTES * means[level.parents]) / (is_group * votes + PARENT_VOTES)
    return means


def borrowed(sample: Sample, levels: list[Level], sizes: Floats, weights: Floats, power: int = 1) -> Floats:
    """Blend each asset's own weighted means (p × h, under T × h weights) with its neighbours'.

    `sizes` are means of |return| to the `power`. An asset observed throughout keeps its own.
    """
    ragged = sample.ragged
    if not len(ragged):
        return sizes
    share = (sample.history / sample.is_open.sum())[:, None]
    is_usable = sizes > 0
    typical = np.exp(neighbour_mean(levels, np.log(np.where(is_usable, sizes, 1.0)), share * is_usable))
    lacking = 1 - share[ragged]
    prior = typical[levels[-1].member_of[ragged]] * NEWCOMER_PREMIUM ** (power * lacking)
    own_weight, prior_weight = sample.seen @ weights, PRIOR_PERIODS * lacking * weights.max(axis=0)
    blended = sizes.copy()
    blended[ragged] = (own_weight * sizes[ragged] + prior_weight * prior) / (own_weight + prior_weight)
    return blended
