"""Prices that stuck, halted or were not quoted. The move across such a gap counts over the time it took."""

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.large_arrays import blocks, combined, double, like, times, with_gaps
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.sample import Clock


def stuck(values: Floats, length: int) -> Ints:
    """The flat positions in `values` (p × T) of runs of at least `length` zeros."""
    zeros = np.flatnonzero(values == 0)
    first = zeros[: max(len(zeros) - length + 1, 0)]
    last = zeros[length - 1 :]
    n_rows = values.shape[1]
    starts = np.flatnonzero(last - first == length - 1)
    starts = starts[first[starts] // n_rows == last[starts] // n_rows]
    is_stuck = np.zeros(len(zeros), dtype=bool)
    for step in range(length):
        is_stuck[starts + step] = True
    return zeros[is_stuck]


def ended_gaps(is_gap: Mask) -> tuple[Ints, Ints, Ints]:
    """For each run of gaps (p × T) between two returns: its asset, its first row, and the row after it."""
    ragged = np.flatnonzero(is_gap.any(axis=1))
    is_gap = is_gap[ragged]
    assets, rows = np.divmod(np.flatnonzero(is_gap[:, 1:] != is_gap[:, :-1]), max(is_gap.shape[1] - 1, 1))
    rows += 1
    # An asset's changes alternate, so a gap that opens is ended by the next change, if that is the asset's.
    opens = np.flatnonzero(is_gap[assets, rows][:-1] & (assets[:-1] == assets[1:]))
    return ragged[assets[opens]], rows[opens], rows[opens + 1]


def bridged(values: Floats, is_gap: Mask, clock: Clock, membership: Floats | None = None) -> Floats:
    """Share each move that ends a gap among the rows that it covers, in place.

    `values` is p × T, and NaN where it `is_gap`. With a `membership` (p), only members show what the market
    did.

    Each row gets the asset's usual part of the market's move. The rest goes, divided by √n, to each of the n
    periods that the move reaches over. So variances and betas are what they would be with no gap.
    """
    n_rows = values.shape[1]
    assets, firsts, end_rows = ended_gaps(is_gap)
    has_move = ~np.isnan(values[assets, end_rows])  # a fault may have been set aside there
    if not has_move.any():
        return values
    assets = assets[has_move]
    firsts = firsts[has_move]
    end_rows = end_rows[has_move]
    ends = assets * n_rows + end_rows
    moves = double(values.take(ends))

    # Each cell of a gap, with its run and its row.
    lengths = end_rows - firsts
    run = np.arange(len(ends)).repeat(lengths)
    rows = np.arange(len(run)) - (lengths.cumsum() - end_rows)[run]
    cells = assets[run] * n_rows + rows

    market, sizes = _market_and_sizes(values, ends, membership)
    covered = np.bincount(run, market[rows]) + market[end_rows]
    values.put(ends, np.nan)
    betas = _betas(values, market, assets, moves, covered)

    starts = clock.starts[clock.period_of[rows]]
    is_last = rows == starts + clock.counts[clock.period_of[rows]] - 1
    ends_empty_period = is_last & (firsts[run] <= starts)
    own = moves - betas * covered
    n_empty = np.bincount(run, ends_empty_period)
    bound = c.GAP_SHARE * sizes[assets] * clock.usual_count**0.5
    share = (own / np.sqrt(1 + n_empty)).clip(-bound, bound)
    values.put(cells, betas[run] * market[rows] + np.where(ends_empty_period, share[run], 0.0))
    values.put(ends, betas * market[end_rows] + np.sign(own) * np.sqrt(own**2 - n_empty * share**2))
    return values


def _market_and_sizes(values: Floats, ends: Ints, membership: Floats | None) -> tuple[Floats, Floats]:
    """The market's moves (T), and each asset's mean absolute return (p).

    The market is the sum of the moves that cover one row each, and so are not among the `ends` of gaps. Every
    asset counts in units of its own size.
    """
    n_rows = values.shape[1]
    market = np.zeros(n_rows)
    sizes = np.empty(len(values))
    for block in blocks(values):
        plain, n_seen = _filled(values[block])
        sizes[block] = times(np.abs(plain), np.ones(n_rows)) / np.maximum(n_seen, 1)
        cells = ends - block.start * n_rows
        plain.put(cells[(cells >= 0) & (cells < plain.size)], 0.0)
        plain *= like(plain, 1 / np.maximum(sizes[block, None], 1e-30))
        if membership is None:
            market += plain.sum(axis=0)
        else:
            plain.clip(-c.LARGEST_ROW_MOVE, c.LARGEST_ROW_MOVE, out=plain)
            market += combined(membership[block], plain)
    return market, sizes


def _filled(values: Floats) -> tuple[Floats, Ints]:
    """A copy of the values (n × T) with 0 for NaN, and each asset's number of other rows."""
    filled = values.copy()
    n_seen = np.full(len(values), values.shape[1])
    ragged = with_gaps(values)
    is_missing = np.isnan(values[ragged])
    filled[ragged] = np.where(is_missing, 0.0, values[ragged])
    n_seen[ragged] -= is_missing.sum(axis=1)
    return filled, n_seen


def _betas(values: Floats, market: Floats, assets: Ints, moves: Floats, covered: Floats) -> Floats:
    """The market beta of the asset of each move across a gap, during which the market moved by `covered`.

    It is fitted on those moves, and on the single rows that are left in `values` (p × T).
    """
    distinct, places = np.unique(assets, return_inverse=True)
    single = values[distinct]
    is_seen = ~np.isnan(single)
    products = times(np.where(is_seen, single, 0.0), market) + np.bincount(places, moves * covered)
    squares = times(like(single, is_seen), market**2) + np.bincount(places, covered**2)
    return (products / (squares + c.GAP_BETA_PRIOR * np.mean(market**2) + 1e-300))[places]
