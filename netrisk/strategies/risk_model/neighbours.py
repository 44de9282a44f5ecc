"""What an asset can borrow from its groups while it has little history of its own."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.sample import Sample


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
        means = (is_group * own + c.PARENT_VOTES * means[level.parents]) / (is_group * votes + c.PARENT_VOTES)
    return means


def evidence_against(ratio: Floats, count: Floats) -> Floats:
    """The log-likelihood ratio against a size, when `count` absolute returns averaged `ratio` times it."""
    return count * (ratio - 1 - np.log(ratio))


def likeness(sample: Sample, levels: list[Level], sizes: Floats) -> Floats:
    """For each asset with gaps, how far its own size (p) lets it be one of its neighbours: from 0 to 1."""
    ragged = sample.ragged
    if not len(ragged):
        return np.zeros(0)
    distance = np.log(np.maximum(sizes[ragged], 1e-300) / _typical(sample, levels, sizes[:, None])[:, 0])
    beyond = np.maximum(np.abs(distance) - np.log(c.USUAL_DISTANCE), 0)
    count = (sample.values[ragged] != 0).sum(axis=1)
    return 1 / (1 + np.exp(np.minimum(evidence_against(np.exp(-beyond), count) - c.CONTRADICTION, 50)))


def borrowed(
    sample: Sample, levels: list[Level], sizes: Floats, weights: Floats, alike: Floats, power: int = 1
) -> Floats:
    """Blend each asset's own weighted means (p × h, under T × h weights) with its neighbours'.

    `sizes` are means of |return| to the `power`. An asset observed throughout keeps its own.
    """
    ragged = sample.ragged
    if not len(ragged):
        return _never_zero(sizes)
    lacking = 1 - sample.history[ragged, None] / sample.is_open.sum()
    prior = _typical(sample, levels, sizes) * c.NEWCOMER_PREMIUM ** (power * lacking)
    own_weight = sample.seen @ weights
    prior_weight = c.VOLATILITY_PRIOR * lacking * weights.max(axis=0) * sample.clock.usual_count**0.5
    prior_weight *= alike[:, None]
    blended = sizes.copy()
    blended[ragged] = (own_weight * sizes[ragged] + prior_weight * prior) / (own_weight + prior_weight)
    return _never_zero(blended)


def _never_zero(sizes: Floats) -> Floats:
    """An asset whose few returns are all 0 is not safe, only unknown."""
    return sizes if sizes.all() else np.where(sizes > 0, sizes, sizes.max(axis=0))


def _typical(sample: Sample, levels: list[Level], sizes: Floats) -> Floats:
    """The geometric mean of the neighbours' sizes (p × h), for each asset with gaps."""
    votes = (sample.history / sample.is_open.sum())[:, None] * (sizes > 0)
    means = neighbour_mean(levels, np.log(np.where(sizes > 0, sizes, 1.0)), votes)
    return np.exp(means[levels[-1].member_of[sample.ragged]])
