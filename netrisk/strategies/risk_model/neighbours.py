"""What an asset can borrow from its groups while it has little history of its own. Only members lend."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.robust import winsorised
from netrisk.strategies.risk_model.sample import Sample


def neighbour_mean(levels: list[Level], values: Floats, votes: Floats) -> Floats:
    """For each asset, the vote-weighted mean of `values` (p × k) in its group of the last level: p × k.

    `votes` is p × 1 or p × k, and 1 for a fully observed member.
    """
    finest = levels[-1]
    sums = np.add.reduceat(values * votes, finest.starts)
    counts = np.add.reduceat(votes, finest.starts)
    return leaning_means(levels, sums, counts)[finest.member_of]


def leaning_means(levels: list[Level], sums: Floats, counts: Floats) -> Floats:
    """Each group's mean, from the last level's sums and counts: groups × k.

    A group's parent counts as a few members, so small groups lean on the enclosing ones. Assets with no label
    get the market's mean.
    """
    means = sums.sum(axis=0, keepdims=True) / np.maximum(counts.sum(axis=0, keepdims=True), 1e-30)
    for level in levels:
        own_sums = level.gathered(levels[-1], sums)
        own_counts = level.gathered(levels[-1], counts)
        parents = means[level.parents]
        means = (own_sums + c.PARENT_VOTES * parents) / (own_counts + c.PARENT_VOTES)
        means[~level.labelled] = parents[~level.labelled]
    return means


def evidence_against(ratio: Floats, count: Floats) -> Floats:
    """The log-likelihood ratio against a size, when `count` absolute returns averaged `ratio` times it."""
    return count * (ratio - 1 - np.log(ratio))


def likeness(sample: Sample, levels: list[Level], sizes: Floats, is_robust: bool = True) -> Floats:
    """For each asset with gaps, how far its own size (p) lets it be one of its neighbours: from 0 to 1."""
    ragged = sample.ragged
    if not len(ragged):
        return np.zeros(0)
    usual = _neighbours_size(sample, levels, sizes[:, None], is_robust)[:, 0]
    distance = np.abs(np.log(np.maximum(sizes[ragged], 1e-300) / usual))
    beyond = np.maximum(distance - np.log(c.USUAL_DISTANCE), 0)
    n_moves = np.vecdot(sample.seen, sample.values[ragged] != 0)
    evidence = evidence_against(np.exp(-beyond), n_moves)
    return 1 / (1 + np.exp(np.minimum(evidence - c.CONTRADICTION, 50)))


def borrowed(
    sample: Sample,
    levels: list[Level],
    sizes: Floats,
    weights: Floats,
    alike: Floats,
    power: int = 1,
    is_robust: bool = True,
) -> Floats:
    """Blend each asset's own weighted means (p × h, under T × h weights) with its neighbours'.

    `sizes` are means of |return| to the `power`. An asset observed throughout keeps its own.
    """
    ragged = sample.ragged
    blended = sizes.copy()
    if len(ragged):
        lacking = 1 - sample.history[ragged, None] / sample.is_open.sum()
        prior = _neighbours_size(sample, levels, sizes, is_robust) * c.NEWCOMER_PREMIUM ** (power * lacking)
        period_weight = weights.max(axis=0) * sample.clock.usual_count**0.5
        prior_weight = c.VOLATILITY_PRIOR * period_weight * lacking * alike[:, None]
        own_weight = sample.seen @ weights
        blended[ragged] = (own_weight * sizes[ragged] + prior_weight * prior) / (own_weight + prior_weight)
    # An asset whose few returns are all 0 is not safe, only unknown.
    if (blended > 0).all():
        return blended
    return np.where(blended > 0, blended, blended[sample.membership > 0].max(axis=0))


def _neighbours_size(sample: Sample, levels: list[Level], sizes: Floats, is_robust: bool) -> Floats:
    """The geometric mean of the neighbours' sizes (p × h), for each asset with gaps."""
    asset_votes = sample.membership * sample.history / sample.is_open.sum()
    votes = np.where(sizes > 0, asset_votes[:, None], 0.0)
    logs = np.log(np.where(sizes > 0, sizes, 1.0))
    if is_robust:
        logs = np.column_stack([winsorised(*pair) for pair in zip(logs.T, votes.T, strict=True)])
    return np.exp(neighbour_mean(levels, logs, votes)[sample.ragged])
