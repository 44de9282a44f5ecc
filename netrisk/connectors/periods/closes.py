"""Arithmetic on tables of closes, rows × assets, in which NaN is no price."""

import numpy as np

from netrisk.core.arrays import Floats, Ints

_MOST_DECIMALS = 6


def last_by_period(values: Floats, period: Ints, n_periods: int) -> Floats:
    """Each asset's last value in each period. `period` gives each row's, and does not fall."""
    is_last = np.diff(period, append=n_periods) > 0
    if len(period) == n_periods and is_last.all():
        return values
    last = np.full((n_periods, values.shape[1]), np.nan)
    last[period[is_last]] = values[is_last]
    rank_from_end = np.searchsorted(period, period, side="right") - 1 - np.arange(len(period))
    gaps = np.isnan(last)
    ragged = np.flatnonzero(gaps.any(axis=0))
    has_gap = gaps.any(axis=1)
    for rank in range(1, rank_from_end.max(initial=0) + 1):
        rows = np.flatnonzero((rank_from_end == rank) & has_gap[period])
        cells = np.ix_(period[rows], ragged)
        known = last[cells]
        last[cells] = np.where(np.isnan(known), values[np.ix_(rows, ragged)], known)
    return last


def carried(values: Floats) -> Floats:
    """Each gap filled with the value before it. The table itself comes back if it has no gap."""
    gaps = np.isnan(values)
    columns = np.flatnonzero(gaps.any(axis=0))
    if not len(columns):
        return values
    source = np.maximum.accumulate(np.where(gaps[:, columns], 0, np.arange(len(values))[:, None]), axis=0)
    filled = values.copy(order="K")
    filled[:, columns] = values[source, columns]
    return filled


def moves_between(closes: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Each close after the first row over the last one before it, and how far that ratio may be off.

    `errors` are the closes' largest relative errors.
    """
    growth = closes[1:] / carried(closes[:-1])
    return growth, growth * (errors[1:] + carried(errors[:-1]))


def half_ticks(closes: Floats) -> Floats:
    """Half the last decimal place that each asset's prices use, or 0 if they are not rounded."""
    ticks = np.zeros(closes.shape[1])
    undecided = np.arange(closes.shape[1])
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = closes[:, undecided] * 10**decimals
        has_more = (np.abs(scaled - scaled.round()) > 1e-7 * scaled).any(axis=0)  # room for float32
        ticks[undecided[~has_more]] = 10.0**-decimals
        undecided = undecided[has_more]
    return ticks / 2
