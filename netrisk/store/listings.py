"""The table of listings, with each asset's other names. A changed row supersedes the stored one."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import pyarrow as pa

from netrisk.core.listings import Alias, Listing, Listings
from netrisk.store.format import Connection, show_as_known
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


def load_new_names(
    connection: Connection, estimate_ids: Sequence[int], known_at: datetime | None
) -> dict[int, dict[str, str]]:
    """By forecast, what those of its assets are called that have been renamed since it was written."""
    if not connection.execute("SELECT 1 FROM _aliases WHERE valid_to IS NOT NULL LIMIT 1").fetchall():
        return {}
    show_as_known(connection, known_at)
    query = (
        "SELECT estimate_id, name, asset FROM _current_names JOIN _assets ON id = asset_id "
        f"WHERE estimate_id IN ({', '.join(map(str, estimate_ids))})"
    )
    new_names: dict[int, dict[str, str]] = defaultdict(dict)
    for estimate_id, name, asset in connection.execute(query).fetchall():
        new_names[estimate_id][name] = asset
    return new_names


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
