"""Join what the source says now with what the store has used."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Mask
from netrisk.core.panel import Panel, while_listed
from netrisk.store.inputs import BY_CURRENCY, MOVES, RATE_MOVES, RETURNS, Change, finest

_CELLS_AT_ONCE = 1_000_000
_FEWEST_REBASED = 3  # one corrected price changes two returns
_FLOAT_NOISE = 1e-12
_SAME_BASIS = 0.03  # a dividend may lie between two prices
_NOISE = 1e-9  # a relative change in a level that is no change


@dataclass(frozen=True)
class Tolerances:
    """How far a return may differ from the stored one and still be the same, as when prices are re-based.

    Any may differ by `absolute`. `rounding` has, by series, the error that rounded prices allow in each value
    of the source, and `rebased` the assets whose prices are known to be rounded afresh. The series in
    `drifting` are made of adjusted prices, and keep their stored values. From `exact_from` on nothing is
    tolerated, and from `whole_from` on a gap in the source withdraws the stored value.
    """

    absolute: float
    rounding: Mapping[str, Floats | None]
    rebased: Collection[str] = ()
    drifting: Collection[str] = ()
    exact_from: pd.Timestamp = pd.Timestamp.max
    whole_from: pd.Timestamp = pd.Timestamp.max


def merge(
    stored: Mapping[str, Panel], source: Mapping[str, Panel], periods: pd.Index, tolerances: Tolerances
) -> dict[str, Change]:
    """The source decides from each column's first value in it to its last. Outside, the stored values stay.

    So a source with only recent history, or without a delisted asset, revises nothing.
    """
    assets = _joined(stored[RETURNS], source[RETURNS])
    nothing = Panel(periods[:0], assets[:0], np.empty((0, 0)))
    changes: dict[str, Change] = {}
    # The rates' moves take their rows from the assets' moves, so those come first.
    first = [RETURNS, MOVES] if MOVES in stored or MOVES in source else [RETURNS]
    for name in dict.fromkeys([*first, *source, *stored]):
        old = stored.get(name, nothing)
        new = source.get(name, nothing)
        if name == MOVES:
            changes[name] = _moves(stored, source, periods, assets, tolerances)
            continue
        rows = changes.get(MOVES, changes[RETURNS]).panel.periods if name == RATE_MOVES else periods
        columns = _joined(old, new).sort_values() if name in BY_CURRENCY else assets
        changes[name] = _overlaid(old, new, rows, columns, name, tolerances)
    return changes


def keep_prices(prices: Change, stored: Panel, returns: Panel, is_revised: Mask) -> None:
    """A stored price changes only with its return: adjusted prices drift, but a holding had the value it had.

    `is_revised` marks the returns that the source has changed, periods × assets.
    """
    for part in column_chunks(prices.panel.values):
        old = stored.on(prices.panel.periods, prices.panel.assets[part]).values
        new = prices.panel.values[:, part]
        is_open = is_revised[:, part].copy()
        # The first price after a gap has no return of its own, but starts the next one.
        is_open[:-1] |= is_open[1:] & np.isnan(returns.values[:-1, part]) & ~np.isnan(old[1:])
        stays = ~is_open & ~np.isnan(old) & ~np.isnan(new)
        prices.unsaved[:, part] &= ~stays
        if (is_open & ~np.isnan(old)).any():
            new *= np.where(is_open, _stored_basis(np.where(stays, old / new, np.nan)), 1.0)
        np.copyto(new, old, where=stays)


def rebased_assets(stored: Panel | None, source: Panel | None) -> pd.Index:
    """Those whose earliest price in both tables differs, as after any dividend or split since."""
    if stored is None or source is None:
        return pd.Index([])
    rows = stored.periods.intersection(source.periods)[:_FEWEST_REBASED]
    old = pd.DataFrame(stored.on(rows, source.assets).values)
    new = pd.DataFrame(source.on(rows, source.assets).values)
    change = (new / old - 1).abs().bfill().head(1).max().to_numpy()
    return source.assets[change > _NOISE]


def _stored_basis(ratios: Floats) -> Floats:
    """What turns a corrected price to the basis of the stored ones around it, if they agree on one.

    `ratios` are the stored prices over the source's, which differ from 1 once the source has adjusted them.
    """
    table = pd.DataFrame(ratios)
    before = table.ffill().to_numpy()
    after = table.bfill().to_numpy()
    return np.where(np.isclose(before, after, rtol=_SAME_BASIS), after, 1.0)


def column_chunks(values: np.ndarray) -> list[slice]:
    """Parts small enough that a temporary copy of one does not count."""
    step = max(_CELLS_AT_ONCE // max(len(values), 1), 1)
    return [slice(first, first + step) for first in range(0, values.shape[1], step)]


def _moves(
    stored: Mapping[str, Panel],
    source: Mapping[str, Panel],
    periods: pd.Index,
    assets: pd.Index,
    tolerances: Tolerances,
) -> Change:
    """Where one side has nothing finer, its periods are its moves."""
    old = finest(stored)
    new = finest(source)
    rows = old.periods.union(new.periods) if len(old) else new.periods
    name = MOVES if MOVES in source else RETURNS
    change = _overlaid(old, new, rows, assets, name, tolerances, (source[RETURNS], periods))
    values = change.panel.values
    unsaved = change.unsaved if MOVES in stored else ~np.isnan(change.panel.values)
    # A row that the source has since removed, such as a holiday, or a period's own now that it has days.
    is_gone = _is_covered(rows, (source[RETURNS], periods)) & ~rows.isin(new.periods)
    is_gone[is_gone] = np.isnan(values[is_gone]).all(axis=1)
    if is_gone.any():
        values = values.T.compress(~is_gone, axis=1).T  # which keeps the columns contiguous
        unsaved = unsaved[~is_gone]
    return Change(Panel(rows[~is_gone], assets, values), unsaved)


def _overlaid(
    old: Panel,
    new: Panel,
    rows: pd.Index,
    columns: pd.Index,
    name: str,
    tolerances: Tolerances,
    whole: tuple[Panel, pd.Index] | None = None,
) -> Change:
    """`whole` is the source's period returns, and all periods. In their span it decides whole periods."""
    if not len(old) and rows.equals(new.periods) and np.array_equal(columns, new.names):
        return Change(Panel(rows, columns, new.values), ~np.isnan(new.values))  # a backfill copies nothing
    merged = np.empty((len(rows), len(columns)), order="F")
    unsaved = np.empty_like(merged, dtype=bool)
    is_tolerated = (rows < tolerances.exact_from)[:, None]
    is_whole = rows >= tolerances.whole_from
    if is_whole.any():  # a row that the source cannot fill at all, such as its first sizes, says nothing
        is_whole &= rows.isin(new.periods[~np.isnan(new.values).all(axis=1)]) | _is_covered(rows, whole)
    for part in column_chunks(merged):
        before = old.on(rows, columns[part]).values
        values = new.on(rows, columns[part]).values
        is_inside = while_listed(values)
        if whole:
            returns, periods = whole
            is_inside |= while_listed(returns.on(periods, columns[part]).values)[periods.searchsorted(rows)]
        is_inside |= is_whole[:, None] & columns[part].isin(new.names)
        change = np.abs(values - before)
        if name in (RETURNS, MOVES, RATE_MOVES):
            is_same = change <= tolerances.absolute
            errors = tolerances.rounding.get(name) if tolerances.absolute else None
            if errors is not None and (change > tolerances.absolute).any():
                rounding = Panel(new.periods, new.assets, errors[: len(new)]).on(rows, columns[part]).values
                is_same |= _is_rebased(change, rounding, columns[part].isin(tolerances.rebased))
            is_same &= is_tolerated | (change < _FLOAT_NOISE)
        else:
            is_same = change <= _NOISE * np.abs(before)
            if name in tolerances.drifting:
                is_same |= is_tolerated & ~np.isnan(change)
        np.copyto(values, before, where=~is_inside | is_same)
        merged[:, part] = values
        unsaved[:, part] = (values != before) & ~(np.isnan(values) & np.isnan(before))
    return Change(Panel(rows, columns, merged), unsaved)


def _is_covered(rows: pd.Index, whole: tuple[Panel, pd.Index] | None) -> Mask:
    """The rows that lie in the source's periods."""
    if whole is None:
        return np.zeros(len(rows), dtype=bool)
    returns, periods = whole
    return np.asarray(periods[periods.searchsorted(rows)].isin(returns.periods))


def _is_rebased(change: Floats, rounding: Floats, is_known: Mask) -> Mask:
    """Re-basing rounds an asset's prices afresh, which moves many of its returns; a correction moves few."""
    is_within = change <= 2.1 * rounding  # the stored return was rounded too, at a slightly other level
    n_moved = (is_within & (change > _FLOAT_NOISE)).sum(axis=0)
    n_compared = np.isfinite(change).sum(axis=0)
    is_rebased: Mask = is_within & (is_known | (n_moved >= np.minimum(_FEWEST_REBASED, n_compared)))
    return is_rebased


def _texts(panel: Panel) -> pd.Index:
    return pd.Index(panel.names, dtype=object)


def _joined(old: Panel, new: Panel) -> pd.Index:
    return _texts(old).append(_texts(new).difference(_texts(old), sort=False)).astype("str")
