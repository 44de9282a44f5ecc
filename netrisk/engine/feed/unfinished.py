"""What a run keeps of the period that is not over. No model reads it, so a change in it is no revision."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netrisk.connectors.periods.unfinished import UnfinishedPeriod
from netrisk.core import calendar
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, period_text
from netrisk.engine.feed.plausibility import implausible_rows
from netrisk.engine.last_close import why_no_close
from netrisk.store import inputs
from netrisk.store.format import Connection
from netrisk.store.inputs import Change

_PERIODS_RECALLED = 13  # whose days show how far each asset usually moves


def take_days(
    connection: Connection,
    source: UnfinishedPeriod | None,
    whole: Observations,
    tolerance: float,
    force: bool,
) -> tuple[dict[str, Change], list[Note]]:
    """The unfinished series as they should be stored after the periods of `whole`, and what was held.

    A return that differs from the stored one by no more than `tolerance` is the same.
    """
    latest = whole.returns.periods[-1]
    names = [name for name in inputs.series_names(connection) if name in inputs.UNFINISHED]
    stored = {name: inputs.read_series(connection, name, start=latest.date()) for name in names}
    if source is None or source.after != latest:
        return {name: _joined(old, old.rows(0, 0), latest) for name, old in stored.items()}, []

    days = source.moves.periods
    count, reason = _sound_days(source.moves, whole, force)
    given = {
        inputs.UNFINISHED_MOVES: source.moves,
        inputs.UNFINISHED_RATE_MOVES: source.rate_moves,
        inputs.UNFINISHED_PRICES: source.prices,
        inputs.UNFINISHED_RATES: source.rates,
    }
    given = {name: panel.rows(0, count) for name, panel in given.items()}
    given |= _as_stored_where_unchanged(given, stored, tolerance)
    # Stored days beyond the source's stay, as periods do, unless they build on a day that is now held.
    stored_after = pd.Timestamp.max if reason else days[-1]
    changes = {
        name: _joined(stored.get(name, panel.rows(0, 0)), panel, stored_after)
        for name, panel in given.items()
        if name in stored or panel.values.size
    }
    if reason is None:
        return changes, []
    text = (
        f"The days from {period_text(days[count])} on are not used: {reason}. Risk stays as of "
        f"{period_text(days[count - 1] if count else latest)}. Complete or correct the data."
    )
    return changes, [Note("day_held", text, date=days[count].date())]


def _sound_days(days: Panel, whole: Observations, force: bool) -> tuple[int, str | None]:
    """How many of the first days pass the gate, and why the next one does not."""
    recent = whole.rows(max(len(whole) - _PERIODS_RECALLED, 0), len(whole))
    before = recent.moves or recent.returns
    rows = before.periods.append(days.periods)
    values = np.vstack([before.on(before.periods, days.assets).values, days.values])
    last_two = recent.returns.on(recent.returns.periods[-2:], days.assets)
    was_quoted = np.isfinite(last_two.values).sum(axis=0) > 0
    implausible = {} if force else dict(implausible_rows(Panel(rows, days.assets, values)))

    count = 0
    reason = None
    for place, day in enumerate(days.periods):
        if day.date() > calendar.today():
            return count, reason or f"today is only {calendar.today()}"
        if day in implausible:  # the next day's returns start from its prices, so nothing later is sound
            return count, f"on {period_text(day)}, {implausible[day]}"
        if doubt := why_no_close(values, len(before) + place, was_quoted):
            reason = reason or doubt
        else:
            count = place + 1
            reason = None
    return count, reason


def _as_stored_where_unchanged(
    given: Mapping[str, Panel], stored: Mapping[str, Panel], tolerance: float
) -> dict[str, Panel]:
    """A stored price changes only with its return, so that shares keep the value that they had."""
    if inputs.UNFINISHED_MOVES not in stored:
        return {}
    moves = given[inputs.UNFINISHED_MOVES]
    before = stored[inputs.UNFINISHED_MOVES].on(moves.periods, moves.assets).values
    is_same = np.abs(moves.values - before) <= tolerance
    kept = {}
    for name in (inputs.UNFINISHED_MOVES, inputs.UNFINISHED_PRICES):
        new = given[name]
        if name in stored and len(new.assets):
            old = stored[name].on(new.periods, new.assets).values
            kept[name] = Panel(new.periods, new.assets, np.where(is_same, old, new.values))
    return kept


def _joined(old: Panel, new: Panel, stored_after: pd.Timestamp) -> Change:
    """The new rows, and then the old ones that are later than `stored_after`."""
    rows = new.periods.append(old.periods[old.periods > stored_after])
    columns = pd.Index(old.names).union(pd.Index(new.names), sort=False)
    before = old.on(rows, columns).values
    values = np.vstack([new.on(new.periods, columns).values, before[len(new) :]])
    return Change(Panel(rows, columns, values), ~np.isclose(values, before, 0, 0, equal_nan=True))
