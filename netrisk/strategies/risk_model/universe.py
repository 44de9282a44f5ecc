"""The estimation universe: the assets from which all that is shared is learnt.

Membership is a weight from 0 to 1. Every sum over assets in the model uses it, so an asset with weight 0 has
no influence on a member, and one that drifts in or out gains or loses its influence gradually.
"""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.drivers import are_amounts
from netrisk.strategies.large_arrays import Flags, are_nonzero, by_blocks, like, times
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.robust import nth_largest, ramp
from netrisk.strategies.risk_model.sample import Clock


def choose_members(returns: Floats, clock: Clock, sizes: Floats | None) -> Floats:
    """Each asset's membership (p), from returns (p × T, NaN for gaps) and the newest sizes (p), if any.

    Both criteria compare an asset with the tenth best. So there are always members, and neither one giant
    nor any number of micro caps moves the bar.
    """
    has_moved = Flags(are_nonzero(returns))
    membership = _trading_weights(has_moved, clock, np.ones(len(returns)))
    if sizes is None or not are_amounts(sizes):
        return membership
    size_weights = _size_weights(sizes, membership)
    # Once more, so that the small assets have no say even in which days count.
    return size_weights * _trading_weights(has_moved, clock, size_weights)


def _trading_weights(has_moved: Flags, clock: Clock, votes: Floats) -> Floats:
    """From the share of recent rows in which an asset's price moved. Rows before its listing count too.

    A row counts as far as the market moved in it, so a holiday is held against nobody.
    """
    row_weights = clock.decay(c.TRADING_HALF_LIFE) * has_moved.by_row(votes)
    traded = has_moved.by_asset(row_weights)
    bar = nth_largest(traded, votes, c.CORE_MEMBERS)
    return ramp(traded / bar, c.TRADED_SHARE) if bar > 0 else np.ones(len(traded))


def _size_weights(sizes: Floats, votes: Floats) -> Floats:
    """Linear in the log of size. An asset whose size is unknown is judged by its trading alone."""
    is_known = ~np.isnan(sizes)
    logs = np.log(np.fmax(sizes, 1e-300))
    if not votes[is_known].any():
        return np.ones(len(sizes))
    bar = nth_largest(logs, np.where(is_known, votes, 0.0), c.CORE_MEMBERS)
    smallest, whole = np.log(c.RELATIVE_SIZE)
    return np.where(is_known, ramp(logs - bar, (smallest, whole)), 1.0)


def bound_returns(returns: Floats, membership: Floats) -> None:
    """Clip the returns (p × T, NaN for gaps) in place at a doubling, or at 20 usual moves of the members.

    A shell that is repriced 5,000-fold would otherwise dominate every book that holds a little of it.
    """
    largest = max(np.fmax.reduce(returns, axis=None), -np.fmin.reduce(returns, axis=None))
    if not largest > c.LARGEST_RETURN:
        return
    usual = by_blocks(_mean_moves, returns)
    usual_of_members = nth_largest(usual, membership, membership.sum() / 2 + 1)
    bound = max(c.LARGEST_RETURN, c.LARGEST_RETURN_IN_MOVES * usual_of_members)
    returns.clip(-bound, bound, out=returns)


def _mean_moves(returns: Floats) -> Floats:
    """Each asset's mean absolute return in the rows in which its price moved."""
    moves = np.abs(returns)
    has_moved = moves > 0
    np.copyto(moves, 0.0, where=np.isnan(moves))
    ones = np.ones(returns.shape[1])
    return times(moves, ones) / np.maximum(times(like(moves, has_moved), ones), 1)
