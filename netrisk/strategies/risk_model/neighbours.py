"""What an asset can borrow from its groups while it has little history of its own."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.groups import Level

_PARENT_VOTES = 2.0  # a group's mean leans on its parent's as if that were two more members


def neighbour_mean(levels: list[Level], values: Floats, votes: Floats) -> Floats:
    """For each asset, the vote-weighted mean of `values` (p × k) in its finest group: p × k.

    `votes` is p × 1 or p × k, and 1 for a fully observed asset. Small groups lean on the enclosing ones,
    and an asset with no label gets the market's mean.
    """
    weighted = values * votes
    means = weighted.sum(axis=0, keepdims=True) / np.maximum(votes.sum(axis=0, keepdims=True), 1e-300)
    for level in levels:
        counts = level.labelled[:, None] * (level.members @ votes)
        sums = level.labelled[:, None] * (level.members @ weighted)
        means = (sums + _PARENT_VOTES * means[level.parents]) / (counts + _PARENT_VOTES)
    return means[levels[-1].member_of]


NEWCOMER_PREMIUM = 1.5
PRIOR_PERIODS = 4.0


def borrowed_variance(levels: list[Level], variances: Floats, history: Floats, n_periods: int) -> Floats:
    """Blend each asset's own variance with its neighbours', by how many of the T periods it was observed.

    An asset observed throughout keeps its own. Newcomers are more volatile than those they join.
    """
    share = history / history.max()
    if share.min() == 1:
        return variances
    is_usable = variances > 0
    logs = np.log(np.where(is_usable, variances, 1.0))
    typical = np.exp(neighbour_mean(levels, logs[:, None], (share * is_usable)[:, None])[:, 0])
    prior = PRIOR_PERIODS * (1 - share)
    return (history * variances + prior * NEWCOMER_PREMIUM * typical) / (history + prior)
