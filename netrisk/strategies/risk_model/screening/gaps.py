"""Prices that stuck, halted or were not quoted. The move across such a gap counts over the time it took."""

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.sample import Clock


def stuck(values: Floats, length: int) -> Ints:
    """The flat positions in `values` (p × T) of runs of at least `length` zeros."""
    zeros = np.flatnonzero(values == 0)
    first, last = zeros[: max(len(zeros) - length + 1, 0)], zeros[length - 1 :]
    n_rows = values.shape[1]
    starts = first[(last - first == length - 1) & (first // n_rows == last // n_rows)]
    return np.unique(starts[:, None] + np.arange(length))


def bridged(values: Floats, gaps: Ints, clock: Clock, membership: Floats | None = None) -> Floats:
    """Share each move that ends a gap among the rows that it covers. `values` is p × T, and NaN at `gaps`,
    which are ascending flat positions. With a `membership` (p), only members show what the market did.

    Each row gets the asset's usual part of the market's move. The rest goes, divided by √n, to each of the n
    periods that the move reaches over. So variances and betas are what they would be with no gap.
    """
    n_rows = values.shape[1]
    opens = np.flatnonzero((np.diff(gaps, prepend=-2) > 1) | (gaps % n_rows == 0))
    lengths = np.diff(opens, append=len(gaps))
    ends = gaps[opens] + lengths
    is_ended = (gaps[opens] % n_rows > 0) & (ends % n_rows > 0)
    is_ended[is_ended] = ~np.isnan(values.flat[ends[is_ended]])
    if not is_ended.any():
        return values
    cells, ends, lengths = gaps[is_ended.repeat(lengths)], ends[is_ended], lengths[is_ended]
    run, rows, (assets, end_rows) = (
        np.arange(len(ends)).repeat(lengths),
        cells % n_rows,
        np.divmod(ends, n_rows),
    )
    moves = values.flat[ends]

    # The market is the sum of the moves that cover one row each, every asset in units of its own size.
    is_seen = ~np.isnan(values)
    plain = np.where(is_seen, values, 0.0)
    sizes = np.abs(plain).sum(axis=1) / np.maximum(is_seen.sum(axis=1), 1)
    plain.flat[ends] = 0.0
    per_size = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    if membership is None:
        market = per_size @ plain
    else:
        market = membership @ (plain * per_size[:, None]).clip(-c.LARGEST_ROW_MOVE, c.LARGEST_ROW_MOVE)
    covered = np.bincount(run, market[rows]) + market[end_rows]
    products = plain @ market + np.bincount(assets, moves * covered, len(values))
    squares = is_seen @ market**2 + np.bincount(assets, covered**2 - market[end_rows] ** 2, len(values))
    betas = (products / (squares + c.GAP_BETA_PRIOR * np.mean(market**2) + 1e-300))[assets]

    starts = clock.starts[clock.period_of[rows]]
    is_last = rows == starts + clock.counts[clock.period_of[rows]] - 1
    ends_empty_period = is_last & ((end_rows - lengths)[run] <= starts)
    own, n_empty = moves - betas * covered, np.bincount(run, ends_empty_period)
    bound = c.GAP_SHARE * sizes[assets] * clock.usual_count**0.5
    share = (own / np.sqrt(1 + n_empty)).clip(-bound, bound)
    result = values.copy()
    result.flat[cells] = betas[run] * market[rows] + share[run] * ends_empty_period
    result.flat[ends] = betas * market[end_rows] + np.sign(own) * np.sqrt(own**2 - n_empty * share**2)
    return result
