"""What is still known of a period that is set aside. The model does without it, but a portfolio lived it."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Mask
from netrisk.core.panel import Panel, compound
from netrisk.engine.feed.plausibility import implausible_rows, is_undone
from netrisk.store import inputs
from netrisk.store.inputs import Change

_SAME = 1e-12


def salvaged(series: Mapping[str, Panel], set_aside: Collection[pd.Timestamp]) -> dict[str, Panel]:
    """The moves of those periods, by series, with each fault bridged from the sound prices on either side.

    From a faulty row until the one that undoes it, prices stand still, and that last row has the whole
    move. If none undoes it, the rows from the fault on have no value.
    """
    if not set_aside:
        return {}
    periods = series[inputs.RETURNS].periods
    moves = inputs.finest(series)
    period_of = periods[periods.searchsorted(moves.periods)]
    is_faulty = moves.periods.isin([day for day, _ in implausible_rows(moves)])
    # If only a whole period's return gave the fault away, no day of it is above suspicion.
    is_kept = period_of.isin(list(set_aside)) & period_of.isin(period_of[is_faulty])
    spans = _faults(moves.values, is_faulty, is_kept)

    tables = {inputs.SALVAGED_MOVES: moves}
    if inputs.RATE_MOVES in series:
        tables[inputs.SALVAGED_RATE_MOVES] = series[inputs.RATE_MOVES].on(moves.periods)
    return {name: _bridged(table, spans, is_kept) for name, table in tables.items()}


def salvage_change(stored: Panel, found: Panel) -> Change:
    """What was salvaged earlier stays, as the source may no longer reach back to it."""
    rows = stored.periods.union(found.periods)
    columns = pd.Index(stored.names).union(pd.Index(found.names), sort=False)
    before = stored.on(rows, columns).values
    values = np.where(rows.isin(found.periods)[:, None], found.on(rows, columns).values, before)
    return Change(Panel(rows, columns, values), ~np.isclose(values, before, 0, _SAME, equal_nan=True))


def _faults(moves: Floats, is_faulty: Mask, is_kept: Mask) -> list[tuple[range, bool]]:
    """The rows of each fault, and whether the last of them undoes it."""
    spans = []
    stop = 0
    for first in np.flatnonzero(is_faulty & is_kept).tolist():
        if first < stop:
            continue
        stop = first + 1
        is_closed = False
        while not is_closed and stop < len(moves) and is_kept[stop]:
            stop += 1
            is_closed = is_undone(moves[first], compound(moves[first:stop]))
        spans.append((range(first, stop), is_closed))
    return spans


def _bridged(table: Panel, spans: list[tuple[range, bool]], is_kept: Mask) -> Panel:
    kept_rows = np.flatnonzero(is_kept)
    values = table.values[kept_rows]
    for rows, is_closed in spans:
        places = np.searchsorted(kept_rows, rows)
        whole = compound(values[places]) if is_closed else np.full(len(table.assets), np.nan)
        values[places] = np.where(np.isnan(whole), np.nan, 0.0)
        values[places[-1]] = whole
    return Panel(table.periods[kept_rows], table.assets, values)
