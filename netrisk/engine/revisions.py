"""Where the source and the store disagree: in their assets, their periods, or their past returns."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netrisk.core.calendar import WEEKDAYS, Calendar
from netrisk.core.errors import InputError, listed
from netrisk.core.frequency import Frequency
from netrisk.core.notes import Note
from netrisk.core.panel import Panel
from netrisk.store.inputs import CHARACTERISTIC, MOVES, RATE_MOVES, RETURNS, Change

_LONGEST_CLOSURE = pd.Timedelta(days=5)  # a weekend with holidays on both sides
_ITEMISED = 200  # the view returns_versions has them all
_CURE = (
    "Stored forecasts stay as they were, and new ones use the revised {what}. To write new versions: "
    "netrisk run --restate-from {day:%Y-%m-%d}"
)


def joined_periods(
    stored: Panel, source: Panel, frequency: Frequency, force: bool
) -> tuple[pd.Index, list[Note]]:
    """The periods of both. A source that does not follow on from the store is refused."""
    periods = source.periods
    assets = pd.Index(source.names, dtype="str")
    if not len(stored):
        return periods, []
    if not force and not stored.assets.isin(assets).any():
        raise InputError(
            f"The source has none of the store's assets: it has {listed(assets, 3)}, and the store "
            f"{listed(stored.assets, 3)}. The models of a store share one universe, so name another store "
            "with --store, or join the two universes with `netrisk run --force`."
        )
    findings = _dropped(stored, assets)
    hole = _hole(stored.periods[-1], periods[0], frequency)
    if len(hole) and periods[0] - stored.periods[-1] <= _LONGEST_CLOSURE:
        message = (
            f"Neither the store nor the source has {listed(hole.date)}, which was taken for a holiday. If it "
            "was not, give data that reaches back to the store's, and restate."
        )
        findings.append(Note("skipped_days", message, date=hole[0].date()))
        hole = hole[:0]
    if len(hole) and not force:
        raise InputError(
            f"The store's returns end on {stored.periods[-1]:%Y-%m-%d} and the source's begin on "
            f"{periods[0]:%Y-%m-%d}, so the periods between are missing. Give data that reaches back to the "
            "store's, or go on with the gap: `netrisk run --force`."
        )
    return stored.periods.union(periods).union(hole), findings


def revised_cells(stored: Panel, change: Change) -> pd.DataFrame:
    """The date, asset, old and new value of each changed cell, the largest change first.

    New rows, and the history that a new asset brings, change nothing that was known.
    """
    panel = change.panel
    row_of = stored.periods.get_indexer(panel.periods)
    column_of = stored.assets.get_indexer(panel.assets)
    is_known = np.r_[~np.isnan(stored.values).all(axis=0), False][column_of]
    changed = np.flatnonzero((row_of >= 0) & change.unsaved.any(axis=1))
    rows, columns = np.nonzero(change.unsaved[changed] & is_known)
    rows = changed[rows]
    old = stored.values[row_of[rows], column_of[columns]]
    new = panel.values[rows, columns]
    order = np.argsort(-np.abs(np.nan_to_num(new) - np.nan_to_num(old)), kind="stable")
    table = {"date": panel.periods[rows], "asset": panel.assets[columns], "old": old, "new": new}
    return pd.DataFrame(table).iloc[order]


def completed_period(stored: Mapping[str, Panel], changes: Mapping[str, Change]) -> pd.Timestamp | None:
    """The newest stored period, if what the source changes in it is its own data, come late.

    Any change is, until the source has a later period. After that, only one that fills a gap or a standstill.
    """
    periods = stored[RETURNS].periods
    if len(periods) < 2:
        return None
    is_newest = changes[RETURNS].panel.periods[-1] == periods[-1]
    for name in filter(_described, stored.keys() & changes.keys()):
        panel = changes[name].panel
        rows = (panel.periods > periods[-2]) & (panel.periods <= periods[-1])
        columns = np.flatnonzero(changes[name].unsaved[rows].any(axis=0))
        before = stored[name].on(stored[name].periods, panel.assets[columns])
        is_changed = changes[name].unsaved[np.ix_(rows, columns)] & ~np.isnan(before.values).all(axis=0)
        is_changed &= ~np.isnan(panel.values[np.ix_(rows, columns)])
        was_lacking = np.nan_to_num(before.on(panel.periods[rows]).values) == 0
        if (is_changed & (is_newest | was_lacking)).any():
            return periods[-1]
    return None


def other_revisions(
    stored: Mapping[str, Panel],
    changes: Mapping[str, Change],
    completed: pd.Timestamp | None,
    restate_from: pd.Timestamp | None,
) -> list[Note]:
    """A finding for each other series that the models read, if it changed before the `completed` period."""
    findings = []
    for name in sorted(filter(_described, stored.keys() & changes.keys() - {RETURNS})):
        cells = revised_cells(stored[name], changes[name])
        if completed:
            cells = cells[cells["date"] <= stored[RETURNS].periods[-2]]
        if len(cells):
            day = cells["date"].min()
            message = (
                f"The source revised past {_described(name)}: {len(cells)} of them, for "
                f"{listed(cells['asset'].unique())}."
            )
            if restate_from is None or day < restate_from:
                message += " " + _CURE.format(what="ones", day=day)
            findings.append(Note("revised_input", message, date=day.date()))
    return findings


def _described(series: str) -> str | None:
    """What to call a series that the models read."""
    if series.startswith(CHARACTERISTIC):
        return f"values of {series.removeprefix(CHARACTERISTIC)}"
    return {RETURNS: "returns", MOVES: "days' returns", RATE_MOVES: "exchange rates"}.get(series)


def revision_findings(revised: pd.DataFrame) -> list[Note]:
    return [
        Note("revision", f"The return of {_change(row)}.", row["asset"], row["date"].date())
        for row in revised.head(_ITEMISED).to_dict("records")
    ]


def describe_revisions(revised: pd.DataFrame, is_restated: bool, most: int = 5) -> str:
    """Which returns changed and by how much, the largest first."""
    count = len(revised)
    n_assets = revised["asset"].nunique()
    noun = "return" if count == 1 else "returns"
    assets = "asset" if n_assets == 1 else "assets"
    lines = [f"The source revised {count} past {noun} of {n_assets} {assets}:"]
    lines += [f"  {_change(row)}" for row in revised.head(most).to_dict("records")]
    if count > most:
        lines.append(f"  and {count - most} more; the view returns_versions has them all")
    if not is_restated:
        lines.append(_CURE.format(what="returns", day=revised["date"].min()))
    return "\n".join(lines)


def _dropped(stored: Panel, assets: pd.Index) -> list[Note]:
    gone = stored.assets[~np.isnan(stored.values[-1]) & ~stored.assets.isin(assets)]
    if gone.empty:
        return []
    message = (
        f"The source no longer has {listed(gone)}. What is stored stays, and is forecast for max_gap more "
        "periods, as after a delisting. To withdraw it, name it under `exclude` and restate."
    )
    return [Note("dropped", message, date=stored.periods[-1].date())]


def _change(row: dict) -> str:
    old, new = ("missing" if np.isnan(row[key]) else f"{row[key]:+.2%}" for key in ("old", "new"))
    change = row["new"] - row["old"]
    size = "" if np.isnan(change) else f" (by {100 * change:+.3g} points)"
    return f"{row['asset']} on {row['date']:%Y-%m-%d} was {old} and is now {new}{size}"


def _hole(last: pd.Timestamp, first: pd.Timestamp, frequency: Frequency) -> pd.DatetimeIndex:
    """The periods that lie between the store's last and the source's first."""
    calendar = Calendar(frequency, WEEKDAYS[last.day_of_week])
    between = []
    day = calendar.next_end(last)
    while day < first:
        between.append(day)
        day = calendar.next_end(day)
    return pd.DatetimeIndex(between, dtype=f"datetime64[{last.unit}]")
