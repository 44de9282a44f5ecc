"""Returns that are faults in one asset's prices: a spike that reverses, or a jump at a split's ratio."""

import math
from typing import NamedTuple

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.large_arrays import by_blocks, combined, double, like
from netrisk.strategies.risk_model import constants as c


class Fault(NamedTuple):
    asset: int
    rows: tuple[int, ...]  # the jump; for a spike, then its reversal
    ratio: float  # of the price after the jump to the one before


def find_faults(values: Floats, membership: Floats) -> list[Fault]:
    """In simple returns, p × T with NaN for gaps.

    Each is judged by the asset's rows before it, and by what the members did in its own row.
    """
    least_fall = math.expm1(-c.LEAST_SPIKE)
    cells = np.flatnonzero(by_blocks(lambda block: np.abs(block) > -least_fall, values))
    moves = values.take(cells)
    cells = cells[(moves < least_fall) | (moves > math.expm1(c.LEAST_SPIKE))]
    if not len(cells):
        return []
    assets, rows = np.divmod(cells, values.shape[1])
    paths = _around(values, assets, rows, np.arange(c.LONGEST_SPIKE + 1))
    sizes = np.abs(paths[:, :1])
    reach = np.where(sizes > c.LEAST_LONG_SPIKE, np.inf, 1)
    is_near = (~np.isnan(paths[:, 1:])).cumsum(axis=1) <= reach
    undoes = is_near & (np.abs(paths[:, 1:] + paths[:, :1]) < c.SPIKE_LEFT[2] * sizes)
    least_split = np.log(2) * (1 - 2 * c.SPLIT_TOLERANCE[1])
    suspects = np.flatnonzero(undoes.any(axis=1) | (sizes[:, 0] > least_split))
    if not len(suspects):
        return []

    # An earlier fault must not hide this one.
    before = np.abs(_around(values, assets[suspects], rows[suspects], -1 - np.arange(c.FAULT_ROWS[1])))
    before = np.minimum(before, sizes[suspects] / 4)
    few_rows, many_rows = c.FAULT_ROWS
    sigmas = c.SIGMA_PER_SIZE * np.fmax(_mean_size(before[:, :few_rows]), _mean_size(before[:, :many_rows]))
    is_large = sizes[suspects, 0] > c.FAULT_SCORE * sigmas
    places = suspects[is_large]
    sigmas = sigmas[is_large]
    if not len(places):
        return []

    left = np.maximum(c.SPIKE_LEFT[0] * sizes[places], c.SPIKE_LEFT[1] * sigmas[:, None])
    reverses = undoes[places] & (np.abs(paths[places, 1:] + paths[places, :1]) < left)
    jumps = _Jumps(assets[places], rows[places], paths[places, 0], sigmas, reverses.any(axis=1))
    members = np.flatnonzero(membership >= 0.5)
    peers = members[:: 1 + len(members) // c.FAULT_WITNESSES]  # they show what the market did

    faults: list[Fault] = []
    used: set[tuple[int, int]] = set()
    for place in np.flatnonzero(_are_faults(jumps, values, peers)):
        asset = int(jumps.assets[place])
        row = int(jumps.rows[place])
        if (asset, row) in used:
            continue
        reversal = (row + 1 + int(reverses[place].argmax()),) if jumps.is_spike[place] else ()
        faults.append(Fault(asset, (row, *reversal), math.exp(jumps.logs[place])))
        used |= {(asset, one) for one in faults[-1].rows}
    return faults


class _Jumps(NamedTuple):
    """The n moves that are large for their assets."""

    assets: Ints
    rows: Ints
    logs: Floats
    sigmas: Floats
    is_spike: Mask  # a later move reverses it


def _are_faults(jumps: _Jumps, values: Floats, peers: Ints) -> Mask:
    """True for each spike, and each jump at a split's ratio, that the peers' moves do not excuse."""
    sizes = np.abs(jumps.logs)
    market, n_seen = _peer_returns(jumps, values, peers)

    def quantile(ranks: Ints) -> Floats:
        return np.where(n_seen > 0, market[np.arange(len(market)), ranks], 0.0)

    own = sizes - quantile(n_seen // 2)
    tolerance = np.minimum(c.SPLIT_TOLERANCE[0] * jumps.sigmas, c.SPLIT_TOLERANCE[1] * sizes)
    is_split = np.abs(np.log(c.SPLIT_RATIOS) - own[:, None]).min(axis=1) <= tolerance

    # A real crash is shared by some peers, or comes on a day when all are wild.
    is_shared = quantile(((1 - c.COMPANY[0]) * (n_seen - 1)).astype(int)) > c.COMPANY[1] * sizes
    is_fault = (jumps.is_spike | is_split) & ~is_shared
    today = _mean_size(np.minimum(np.abs(market[is_fault]), c.LARGEST_WITNESS), 1)
    market_ratio = today / _usual_size(values, peers, jumps.rows[is_fault])
    is_fault[is_fault] = ~(sizes[is_fault] < c.FAULT_SCORE * jumps.sigmas[is_fault] * market_ratio / 2)
    return is_fault


def _peer_returns(jumps: _Jumps, values: Floats, peers: Ints) -> tuple[Floats, Ints]:
    """The other peers' log returns in each jump's row and direction, and how many there are (n).

    Each row is in ascending order, and ends in NaN for those that had no return.
    """
    market = np.full((len(jumps.rows), len(peers) + 1), np.nan)
    market[:, :-1] = _logs(values[peers, jumps.rows[:, None]]) * np.sign(jumps.logs)[:, None]
    market[:, :-1][peers == jumps.assets[:, None]] = np.nan
    market.sort()
    return market, np.isnan(market).argmax(axis=1)


def _usual_size(values: Floats, peers: Ints, rows: Ints) -> Floats:
    """The peers' mean move in the few rows before each of these; NaN if they made none."""
    earlier = rows[:, None] - 1 - np.arange(c.FAULT_ROWS[0])
    needed = np.unique(earlier[earlier >= 0])
    moves = np.log1p(values[peers].take(needed, axis=1).clip(-0.5, 1))
    moves = np.abs(moves, out=moves).clip(0, c.LARGEST_WITNESS, out=moves)
    np.copyto(moves, 0.0, where=np.isnan(moves))
    sums = np.zeros(values.shape[1] + c.FAULT_ROWS[0])  # the rows before the first read the zeros at its end
    counts = np.zeros_like(sums)
    sums[needed] = combined(np.ones(len(moves)), moves)
    counts[needed] = combined(np.ones(len(moves)), like(moves, moves > 0))
    n_moves = counts[earlier].sum(axis=1)
    return sums[earlier].sum(axis=1) / np.where(n_moves > 0, n_moves, np.nan)


def _around(values: Floats, assets: Ints, rows: Ints, steps: Ints) -> Floats:
    """The log returns at some steps from each cell (cells × steps); NaN outside the window."""
    places = rows[:, None] + steps
    is_inside = (places >= 0) & (places < values.shape[1])
    return _logs(np.where(is_inside, values[assets[:, None], np.where(is_inside, places, 0)], np.nan))


def _logs(returns: Floats) -> Floats:
    return np.log(np.maximum(1 + double(returns), 1e-9))


def _mean_size(sizes: Floats, fewest: int = c.FEWEST_FAULT_ROWS) -> Floats:
    """Each row's mean of the sizes that are neither NaN nor 0; NaN if they are too few."""
    counts = (sizes > 0).sum(axis=1)
    return np.where(counts >= fewest, np.fmax(sizes, 0).sum(axis=1) / np.maximum(counts, 1), np.nan)
