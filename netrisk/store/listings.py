"""The table of listings, with each asset's other names. A changed row supersedes the stored one."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from netrisk.core.listings import Alias, Listing, Listings
from netrisk.store.format import Connection
from netrisk.store.versions import known_at_filter, supersede
from netrisk.store.writer import Writer

_COLUMNS = {
    "_listings": ("asset", "market", "first_day", "last_day", "end_reason", "last_return", "joined_after"),
    "_aliases": ("asset", "name", "valid_from", "valid_to", "is_inferred"),
}
Row = tuple[Any, ...]  # begins with the asset


def load_listings(connection: Connection, known_at: datetime | None = None) -> Listings:
    aliases = defaultdict(list)
    for asset, *alias in _rows(connection, "_aliases", known_at):
        aliases[asset].append(Alias(*alias))
    return Listings(
        Listing(asset, frozenset((market or "").split()), tuple(aliases[asset]), *details)
        for asset, market, *details in _rows(connection, "_listings", known_at)
    )


class Rename(NamedTuple):
    name: str  # in the forecasts that were written before `since`
    asset: str
    since: datetime


def load_renames(connection: Connection, known_at: datetime | None) -> list[Rename]:
    """The names that assets have given up, in the order in which the store learnt of that."""
    query = f"SELECT name, asset, since FROM _given_up_names WHERE {known_at_filter(known_at)} ORDER BY since"
    return [Rename(*row) for row in connection.execute(query).fetchall()]


def current_names(names: pd.Index, written_at: datetime, renames: Sequence[Rename]) -> pd.Index:
    """What the assets of a forecast have been called since it was written."""
    changes: dict[str, str] = {}
    for rename in renames:
        if written_at < rename.since and rename.name in names and rename.asset not in changes.values():
            changes.setdefault(rename.name, rename.asset)
    kept = set(names) - set(changes)
    changes = {name: asset for name, asset in changes.items() if asset not in kept}
    return pd.Index([changes.get(name, name) for name in names], dtype=names.dtype)


def save_listings(writer: Writer, listings: Listings, written_at: datetime) -> None:
    given = listings.by_asset.values()
    rows = [
        (
            listing.asset,
            " ".join(sorted(listing.markets)) or None,
            listing.first_day,
            listing.last_day,
            listing.end_reason,
            listing.last_return,
            listing.joined_after,
        )
        for listing in given
    ]
    _save(writer, "_listings", rows, written_at)
    _save(writer, "_aliases", [(one.asset, *alias) for one in given for alias in one.aliases], written_at)


def _rows(connection: Connection, table: str, known_at: datetime | None) -> list[Row]:
    query = (
        f"SELECT {', '.join(_COLUMNS[table])} FROM {table} WHERE {known_at_filter(known_at)} ORDER BY rowid"
    )
    return connection.execute(query).fetchall()


def _save(writer: Writer, table: str, rows: list[Row], written_at: datetime) -> None:
    changed = {row[0] for row in set(rows) ^ set(_rows(writer.connection, table, None))}
    supersede(writer, table, {"asset": sorted(changed)}, written_at)
    if new := [row for row in rows if row[0] in changed]:
        columns = dict(zip(_COLUMNS[table], map(pa.array, zip(*new, strict=True)), strict=True))
        writer.insert(table, **columns, written_at=written_at)
