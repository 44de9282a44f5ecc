"""Telling the days on which some assets' market was shut from the days on which their data is missing.

`given` is always rows × assets, and True where there is a value.
"""

import numpy as np

from netrisk.connectors.periods.calendars import FRIDAY, SATURDAY, SUNDAY, weekdays
from netrisk.core.arrays import Ints, Mask
from netrisk.tables.dates import Days

_ALIKE = 0.9


def weekends(given: Mask, days: Days) -> Mask:
    """A Saturday or Sunday if the asset has traded on none yet; likewise a Friday, if it trades Sundays."""
    weekday = weekdays(days)
    off = np.zeros_like(given)
    if (weekday < SATURDAY).all():
        return off
    for day in (FRIDAY, SATURDAY, SUNDAY):
        off[weekday == day] = ~np.logical_or.accumulate(given[weekday == day])
    has_traded_sundays = np.logical_or.accumulate(given & (weekday == SUNDAY)[:, None])
    off[weekday == FRIDAY] &= has_traded_sundays[weekday == FRIDAY]
    return off


def holidays(counts: Ints) -> Mask:
    """From the number of values, rows × markets: where a market that had several has none."""
    shut: Mask = (counts == 0) & np.logical_or.accumulate(counts > 1)
    return shut


def is_made_of(assets: Mask, others: Mask) -> bool:
    """True if these assets are one or more of the sets that are the rows of `others`, give or take a few.

    Assets that have been absent together before share a market, and its holidays.
    """
    sizes = others.sum(axis=1)
    inside = others[:, assets].sum(axis=1)
    is_part = (inside >= _ALIKE * sizes) & (inside >= 0.1 * assets.sum())
    return bool(others[is_part][:, assets].any(axis=0).sum() >= _ALIKE * assets.sum())


def absences(given: Mask) -> Mask:
    """Where an asset lacks a value between two that it has."""
    return ~given & np.logical_or.accumulate(given) & np.logical_or.accumulate(given[::-1])[::-1]
