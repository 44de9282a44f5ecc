"""The health of a store: how fresh each model is, and how the last runs went."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from netrisk.service import freshness
from netrisk.service.heartbeat import service_state
from netrisk.service.journal import Attempt, read_attempts
from netrisk.store.reader import Store
from netrisk.store.writer import is_locked

_LATEST = """
SELECT model, max(as_of) AS latest, count(*) AS forecasts, arg_max(n_assets, as_of) AS assets,
       any_value(frequency) AS frequency, strftime(max(written_at), '%Y-%m-%dT%H:%M:%S+00:00') AS written_at
FROM estimates GROUP BY model ORDER BY model
"""
_COLUMNS = ["model", "state", "latest", "next_period", "forecasts", "assets", "frequency", "written_at"]


def model_states(store: Store, wanted: Sequence[str], today: date, grace_days: int) -> pd.DataFrame:
    """A row for each model, whose state is fresh, stale or missing.

    If some are `wanted`, the rest are retired: their history stays, but nothing is expected to add to it.
    """
    rows = {row["model"]: row for row in store.sql(_LATEST).to_dict("records")}
    for name, row in rows.items():
        latest, frequency = row["latest"].date(), row["frequency"]
        state = "stale" if freshness.is_stale(latest, frequency, today, grace_days) else "fresh"
        row["state"] = "retired" if wanted and name not in wanted else state
        row["next_period"] = pd.Timestamp(freshness.next_period(latest, frequency))
    missing = [{"model": name, "state": "missing", "forecasts": 0} for name in wanted if name not in rows]
    return pd.DataFrame([*rows.values(), *missing], columns=_COLUMNS).astype({"assets": "Int64"})


def last_runs(store: Path) -> list[Attempt]:
    """Oldest first. A run that never said how it ended, and is not at work now, was killed."""
    before, attempts = _at_work(store), read_attempts(store)
    at_work = before | _at_work(store)  # a run may start or end while the journal is read
    newest = {one.by: one for one in attempts if one.outcome == "running"}
    return [
        one
        if one.outcome != "running" or (one is newest[one.by] and one.by in at_work)
        else replace(one, outcome="killed", message="The process ended without a word. The store is whole.")
        for one in attempts
    ]


def _at_work(store: Path) -> set[str]:
    """The commands that have a run in progress."""
    state, beat = service_state(store)
    is_busy = {"run": is_locked(store, ".lock"), "schedule": state == "alive" and beat and beat.is_running}
    return {command for command, busy in is_busy.items() if busy}
