"""Rows that are never overwritten: each has the time it was written and, later, superseded."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from netrisk.store.writer import Writer


def known_at_filter(known_at: datetime | None) -> str:
    """The SQL condition for rows that were current at that time (UTC), or are now."""
    if known_at is None:
        return "superseded_at IS NULL"
    moment = f"TIMESTAMP '{known_at.isoformat()}'"
    return f"written_at <= {moment} AND (superseded_at IS NULL OR superseded_at > {moment})"


def supersede(writer: Writer, table: str, keys: Mapping[str, Any], written_at: datetime) -> None:
    """End the current rows that have these keys, which are given as columns."""
    if len(next(iter(keys.values()))):
        match = " AND ".join(f"t.{name} = g.{name}" for name in keys)
        update = (
            f"UPDATE {table} t SET superseded_at = ? FROM given g WHERE {match} AND superseded_at IS NULL"
        )
        writer.change(update, keys, [written_at])
