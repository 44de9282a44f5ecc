"""Prices that stuck, halted or were not quoted. The move across such a gap counts over the time it took."""

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.risk_model.sample import Clock


def stuck(values: Floats, length: int) -> Mask:
    """The cells (p × T) in runs of at least `length` zeros."""
    zeros = np.flatnonzero(values == 0)
    first, last = zeros[: max(len(zeros) - length + 1, 0)], zeros[length - 1 :]
    n_rows = values.shape[1]
    starts = first[(last - first == length - 1) & (first // n_rows == last // n_rows)]
    is_stuck = np.zeros(values.shape, dtype=bool)
    is_stuck.flat[(starts[:, None] + np.arange(length)).ravel()] = True
    return is_stuck


def bridged(values: Floats, is_gap: Mask, clock: Clock) -> Floats:
    """Share each move that ends a gap among the rows that it covers. Other gaps become NaN. All are p × T.

    Each row gets the asset's usual part of the market's move. The rest goes, divided by √n, to each of the n
    periods that the move reaches over. So variances and betas are what they would be with no gap.
    """
    if not is_gap.any():
        return values
    n_rows = values.shape[1]
    cells = np.flatnonzero(is_gap)
    assets, rows = np.divmod(cells, n_rows)
    opens = np.append(True, (np.diff(cells) > 1) | (rows[1:] == 0))
    run, firsts = opens.cumsum() - 1, np.flatnonzero(opens)
    lasts = np.append(firsts[1:], len(cells)) - 1
    result = values.copy()
    result.flat[cells] = np.nan
    is_closed = (rows[firsts] > 0) & (rows[lasts] < n_rows - 1)
    ends = np.where(is_closed, cells[lasts] + 1, 0)
    moves = np.where(is_closed, result.flat[ends], np.nan)
    inside = ~np.isnan(moves)[run]
    if not inside.any():
        return result

    is_ended = ~np.isnan(moves)
    run = (is_ended.cumsum() - 1)[run[inside]]
    cells, assets, rows, ends, moves = (
        cells[inside],
        assets[inside],
        rows[inside],
        ends[is_ended],
        moves[is_ended],
    )
    end_assets, end_rows = np.divmod(ends, n_rows)
    market, betas = _market_and_betas(result, end_assets, end_rows, moves, run, rows)
    common = betas[end_assets] * (np.bincount(run, market[rows]) + market[end_rows])
    is_empty_period = _closes_empty_period(rows, run, clock)
    own = (moves - common) / np.sqrt(1 + np.bincount(run, is_empty_period))
    result.flat[cells] = betas[assets] * market[rows] + own[run] * is_empty_period
    result.flat[ends] = betas[end_assets] * market[end_rows] + own
    return result


def _market_and_betas(
    values: Floats, assets: Ints, end_rows: Ints, moves: Floats, run: Ints, rows: Ints
) -> tuple[Floats, Floats]:
    """The mean sign-and-size of the moves that cover one row each (T), and each asset's slope on it (p)."""
    is_seen = ~np.isnan(values)
    plain = np.where(is_seen, values, 0.0)
    sizes = np.abs(plain).sum(axis=1) / np.maximum(is_seen.sum(axis=1), 1)
    products = np.zeros(len(values))
    plain[assets, end_rows] = 0.0
    market = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0) @ plain
    covered = np.bincount(run, market[rows]) + market[end_rows]
    products = plain @ market + np.bincount(assets, moves * covered, len(values))
    squares = np.einsum("ij,j->i", is_seen, market**2)
    squares += np.bincount(assets, covered**2 - market[end_rows] ** 2, len(values))
    # A move or two say nothing of a beta.
    return market, products / (squares + 4 * np.mean(market**2) + 1e-300)


def _closes_empty_period(rows: Ints, run: Ints, clock: Clock) -> Mask:
    """True for the last row of each period that lies wholly inside its gap."""
    periods = clock.period_of[rows]
    first_rows = rows[np.searchsorted(run, run)]
    return (rows == clock.starts[periods] + clock.counts[periods] - 1) & (first_rows <= clock.starts[periods])
