"""The funds' members and the proxies, which hold for every forecast that a reader gets."""

from datetime import datetime

import pyarrow as pa

from netrisk.core.portfolio.look_through import StandIns
from netrisk.store.format import Connection
from netrisk.store.versions import known_at_filter
from netrisk.store.writer import Writer


def load_stand_ins(connection: Connection, known_at: datetime | None = None) -> StandIns:
    funds: dict[str, dict[str, float]] = {}
    proxies: dict[str, str] = {}
    query = f"SELECT asset, member, weight FROM _stand_ins WHERE {known_at_filter(known_at)}"
    for asset, member, weight in connection.execute(query).fetchall():
        if weight is None:
            proxies[asset] = member
        else:
            funds.setdefault(asset, {})[member] = weight
    return StandIns(funds, proxies)


def save_stand_ins(writer: Writer, given: StandIns, written_at: datetime) -> None:
    if given == load_stand_ins(writer.connection):
        return
    writer.change("UPDATE _stand_ins SET superseded_at = ? WHERE superseded_at IS NULL", None, [written_at])
    rows: list[tuple[str, str, float | None]] = [(*pair, None) for pair in given.proxies.items()]
    rows += [(fund, *held) for fund, members in given.funds.items() for held in members.items()]
    if rows:
        asset, member, weight = map(pa.array, zip(*rows, strict=True))
        writer.insert("_stand_ins", asset=asset, member=member, weight=weight, written_at=written_at)
