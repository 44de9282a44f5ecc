"""When a ticker has passed to another firm, and when an asset no longer trades."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netrisk.core.markets import Markets
from netrisk.core.panel import Panel

SHORTEST_RELISTING = 100  # days without a price
_LONGEST_HALT = 370  # days
_LARGEST_REOPENING = 2.0  # times the last price, or that part of it
_ROWS_RECALLED = 30
_SILENT_DAYS = 5  # on which the asset's market traded
_LONGEST_HOLIDAY = pd.Timedelta(days=13)


def is_new_listing(n_days: int, growth: float) -> bool:
    """Whether a price that comes so many days after the last, at this multiple of it, is another firm's."""
    is_far = not 1 / _LARGEST_REOPENING < growth < _LARGEST_REOPENING
    return n_days > _LONGEST_HALT or (n_days > SHORTEST_RELISTING and is_far)


def last_days(moves: Panel, markets: Sequence[Markets]) -> pd.Series:
    """The day of the last price of each asset that has stopped trading by the last row.

    It has stopped if it lacks a week's rows on which its market traded. A holiday is no such row.

    Parameters
    ----------
    moves : Panel
        The finest returns, rows × assets, with NaN where there is no price.
    markets : sequence
        For each asset, what those with the same holidays share.
    """
    days = moves.periods
    if len(days) < 2:
        return pd.Series([], dtype="datetime64[us]")
    silent = np.flatnonzero(np.isnan(moves.values[-1]))
    silent = silent[~np.isnan(moves.values[:, silent]).all(axis=0)]
    last_rows = len(days) - 1 - np.isnan(moves.values[::-1, silent]).argmin(axis=0)

    recent = ~np.isnan(moves.values[-_ROWS_RECALLED:])
    is_daily = np.median(np.diff(days[-_ROWS_RECALLED:].to_numpy())) < np.timedelta64(5, "D")
    market_of = pd.factorize(np.array(markets, dtype=object))[0]
    is_open = {one: np.asarray(recent[:, market_of == one].any(axis=1)) for one in set(market_of[silent])}
    has_stopped = np.asarray(days[-1] - days[last_rows] > _LONGEST_HOLIDAY)
    for place in np.flatnonzero(~has_stopped):
        n_missed = is_open[market_of[silent[place]]][last_rows[place] + 1 - len(days) :].sum()
        has_stopped[place] = n_missed >= (_SILENT_DAYS if is_daily else 1)
    return pd.Series(days[last_rows[has_stopped]], index=moves.names[silent[has_stopped]])
