"""Signs of a broken feed that no real market shows. Size alone is none: crashes must be published.

One asset's bad tick is not judged here. The model sets that aside.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.errors import listed
from netrisk.core.panel import Panel
from netrisk.engine.feed.merging import column_chunks

# Moves are logarithms of growth. A wild one is also this many times the asset's recent volatility.
_WILD = 10
_JUMP = np.log(1.65)
_LEAP = np.log(5)
_SCALE_ROWS = 60
_LEAST_SCALE = 0.001
_UNKNOWN_SCALE = 0.05
_NOTABLE = 0.1  # a row with fewer than two moves of this size is not looked at
_TIGHT = 0.07  # the scatter of moves that are alike, as a share of their size
_FEWEST = 3  # two assets can be one company's
_LEAST_GROWTH = 1e-9
_FEWEST_COMPARED = 8


def implausible_rows(panel: Panel) -> Iterator[tuple[pd.Timestamp, str]]:
    """Each row that cannot be real, and why. A row is judged by itself and by the sound ones before it."""
    n_notable = sum(
        (np.abs(panel.values[:, part]) > _NOTABLE).sum(axis=1) for part in column_chunks(panel.values)
    )
    is_sound = np.ones(len(panel), dtype=bool)
    for row in np.flatnonzero(np.asarray(n_notable) >= 2):
        moves = _logs(panel.values[row])
        seen = ~np.isnan(moves)
        size = np.abs(moves[seen])
        if (size > _JUMP).sum() < 2 and np.median(size) < _NOTABLE:
            continue
        past = _logs(panel.values[np.flatnonzero(is_sound[:row])[-_SCALE_ROWS:]][:, seen])
        # A price that stood still says nothing of how far it can move.
        n_past = (np.abs(past) > 0).sum(axis=0)
        scale = np.sqrt(np.nansum(past**2, axis=0) / np.maximum(n_past, 1))
        scale = np.where(n_past < _FEWEST_COMPARED, _UNKNOWN_SCALE, np.maximum(scale, _LEAST_SCALE))
        if reason := _why_implausible(moves[seen], scale, panel.names[seen]):
            is_sound[row] = False
            yield panel.periods[row], reason


def _why_implausible(moves: Floats, scale: Floats, names: np.ndarray) -> str | None:
    n = len(moves)
    is_wild = np.abs(moves) > np.maximum(_JUMP, _WILD * scale)
    rose = is_wild & (moves > 0)
    fell = is_wild & (moves < 0)

    def some(which: np.ndarray) -> str:
        return f"{which.sum()} of {n} prices ({listed(names[which], 3)})"

    for side in (rose, fell):
        if side.any() and _is_one_factor(moves, scale, side):
            factor = np.exp(np.median(moves[side]))
            return f"{some(side)} changed by one factor, about {factor:.3g}, as if their unit or currency had"
    if min(rose.sum(), fell.sum()) >= max(_FEWEST, 0.1 * n):
        return f"{some(rose)} leapt while {fell.sum()} collapsed, as if columns or units were mixed up"
    for side in (rose, fell & (moves < -_LEAP)):
        if side.sum() > max(1, n / 2):
            return f"{some(side)} moved by {np.expm1(np.median(moves[side])):+.0%} or so, as no market does"
    is_ruined = moves <= np.log(_LEAST_GROWTH)
    if is_ruined.sum() >= max(_FEWEST, 0.1 * n):
        return f"{some(is_ruined)} fell by 100% or more, as if returns were in percent"
    apart = np.abs(np.exp(moves) - np.exp(np.median(moves)))
    if n >= _FEWEST and np.median(apart) > _NOTABLE:
        times = np.median(apart / scale)
        if times > 2 * _WILD:
            return f"the returns scatter {times:.0f} times as widely as usual, as if in percent or mixed up"
    return None


def _is_one_factor(moves: Floats, scale: Floats, side: np.ndarray) -> bool:
    """An error moves its assets alike. So do a devaluation and a crash of coins, but by no round factor."""
    centre = np.median(moves[side])
    n = len(moves)
    if abs(centre) > _LEAP:
        is_tight = np.median(np.abs(moves[side] / centre - 1)) < _TIGHT
        return bool(is_tight and side.sum() >= max(min(n, _FEWEST), 0.05 * n))
    is_round = np.abs(abs(centre) - np.log([2, 3, 4])).min() < 0.06
    is_tight = np.quantile(np.abs(moves / centre - 1), 0.75) < _TIGHT
    return bool(is_round and is_tight and abs(centre) > 1.5 * _WILD * np.median(scale))


def is_undone(fault: Floats, since: Floats) -> bool:
    """Whether the prices that leapt in a row of returns are back, given the returns from that row on."""
    leaps = np.abs(_logs(fault))
    is_wild = leaps > _JUMP
    return bool(is_wild.any() and (np.abs(_logs(since))[is_wild] < leaps[is_wild] / 2).all())


def replaced_history(stored: Panel, merged: Panel, source: Panel, revised: pd.DataFrame) -> str | None:
    """Why the revisions look like other assets' returns, or other dates', and not like corrections."""
    names = pd.Index(revised["asset"].unique())
    rows = stored.periods.intersection(source.periods)
    if len(names) < 2 or not len(rows):
        return None
    old = stored.on(rows, names).values
    new = merged.on(rows, names).values
    n_compared = (~np.isnan(old) & ~np.isnan(new)).sum(axis=0)
    is_replaced = (np.abs(new - old) > 0.1 * np.abs(old) + 1e-9).sum(axis=0) > n_compared / 2
    if is_replaced.sum() < 2:
        return None
    # A random mix of an asset's last returns tells it from any other.
    mix = np.random.default_rng(0).uniform(1, 2, len(rows[-_FEWEST_COMPARED:]))
    marks = mix @ np.nan_to_num(stored.on(rows[-len(mix) :], stored.assets).values)
    now = mix @ np.nan_to_num(new[-len(mix) :, is_replaced])
    nearest = np.array([np.abs(marks - mark).argmin() for mark in now])
    is_moved = (
        (np.abs(marks[nearest] - now) < 1e-9) & (stored.assets[nearest] != names[is_replaced]) & (now != 0)
    )
    if is_moved.sum() >= max(2, 0.8 * len(now)):
        first = int(is_moved.argmax())
        return (
            f"{is_moved.sum()} assets now have another's past returns ({names[is_replaced][first]} has "
            f"those of {stored.assets[nearest[first]]}). Check that the header fits the columns"
        )
    is_replaced &= n_compared >= _FEWEST_COMPARED
    if is_replaced.sum() >= max(3, 0.1 * len(source.assets)):
        return (
            f"most past returns of {is_replaced.sum()} assets have changed "
            f"({listed(names[is_replaced], 3)}). Check the source's columns, dates, units and currency"
        )
    return None


def _logs(returns: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(1 + returns, _LEAST_GROWTH)))
