"""The returns and networks that the forecasts were made from."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netrisk.core.arrays import Ints, Mask
from netrisk.core.network import VALIDITY, Network
from netrisk.core.panel import Panel
from netrisk.store.format import Connection
from netrisk.store.names import read_names
from netrisk.store.writer import Writer

_BATCH = 1_000_000  # rows held at once


def known_at_filter(known_at: datetime | None) -> str:
    """The SQL condition for rows that were current at that time (UTC), or are now."""
    if known_at is None:
        return "superseded_at IS NULL"
    moment = f"TIMESTAMP '{known_at.isoformat()}'"
    return f"written_at <= {moment} AND (superseded_at IS NULL OR superseded_at > {moment})"


def read_returns(connection: Connection, known_at: datetime | None = None) -> Panel:
    periods = connection.execute(
        "SELECT period FROM _periods WHERE written_at <= ? ORDER BY period", [known_at or datetime.max]
    )
    days = periods.fetchnumpy()["period"].astype("datetime64[D]")
    assets = read_names(connection, "_assets")[:-1]
    values = np.full((len(days), len(assets)), np.nan, order="F")
    rows = connection.sql(f"SELECT period, asset_id, value FROM _returns WHERE {known_at_filter(known_at)}")
    for batch in rows.to_arrow_reader(_BATCH):
        period, asset, value = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
        values[np.searchsorted(days, period), asset] = value
    return Panel(
        pd.DatetimeIndex(days.astype("datetime64[us]"), name="date"), pd.Index(assets, dtype="str"), values
    )


def write_returns(writer: Writer, panel: Panel, asset_ids: Ints, cells: Mask, written_at: datetime) -> None:
    """Record the marked cells of the panel. Each supersedes the stored value; a NaN just withdraws it."""
    days = panel.periods.to_numpy("datetime64[D]")
    last_stored = writer.query("SELECT max(period) FROM _periods").fetchall()[0][0]
    writer.change(
        "INSERT INTO _periods SELECT period, ? FROM given ANTI JOIN _periods USING (period)",
        {"period": days},
        [written_at],
    )
    step = max(_BATCH // len(asset_ids), 1)
    for first in range(0, len(panel), step):
        rows, columns = np.nonzero(cells[first : first + step])
        rows += first
        keys = {"period": days[rows], "asset_id": asset_ids[columns]}
        if last_stored is not None and len(rows) and days[rows[0]] <= np.datetime64(last_stored):
            writer.change(
                "UPDATE _returns r SET superseded_at = ? FROM given g "
                "WHERE r.period = g.period AND r.asset_id = g.asset_id AND r.superseded_at IS NULL",
                keys,
                [written_at],
            )
        values = panel.values[rows, columns]
        seen = ~np.isnan(values)
        kept = {name: column[seen] for name, column in keys.items()}
        writer.insert("_returns", **kept, value=values[seen], written_at=written_at)


@dataclass(frozen=True)
class Snapshot:
    network_id: int
    fingerprint: str
    applies_from: pd.Timestamp | None  # None: from the start


def read_snapshots(connection: Connection) -> list[Snapshot]:
    """Oldest first, so that an id is a position."""
    rows = connection.execute(
        "SELECT network_id, fingerprint, applies_from FROM _networks ORDER BY 1"
    ).fetchall()
    return [Snapshot(number, fingerprint, day and pd.Timestamp(day)) for number, fingerprint, day in rows]


def write_network(writer: Writer, network: Network, snapshot: Snapshot, written_at: datetime) -> None:
    number = snapshot.network_id
    writer.insert(
        "_networks",
        network_id=number,
        fingerprint=snapshot.fingerprint,
        applies_from=snapshot.applies_from and snapshot.applies_from.date(),
        written_at=written_at,
    )
    if network.edges is not None:
        writer.insert("_edges", network_id=number, **_columns(network.edges))
    if (labels := network.labels) is not None:
        keys = {"row_id": np.arange(len(labels)), "asset": labels.index.tolist()} | _columns(
            labels.filter(VALIDITY)
        )
        for depth, level in enumerate(network.levels, 1):
            writer.insert(
                "_labels", network_id=number, depth=depth, level=level, label=pa.array(labels[level]), **keys
            )


def read_network(connection: Connection, snapshot: Snapshot) -> Network:
    where = f"WHERE network_id = {snapshot.network_id}"
    edges = connection.execute(f"SELECT * FROM _edges {where}").df()
    cells = connection.execute(f"SELECT * FROM _labels {where} ORDER BY depth, row_id").df()
    labels = None
    if len(cells):
        levels = {name: rows["label"].to_numpy() for name, rows in cells.groupby("level", sort=False)}
        keys = cells[cells["depth"] == 1].set_index("asset")[VALIDITY]
        labels = Network.from_groups(pd.DataFrame(levels, index=keys.index).assign(**_arrays(keys))).labels
    return Network(labels, Network.from_edges(edges).edges if len(edges) else None)


def _arrays(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    return {name: column.to_numpy() for name, column in frame.items()}


def _columns(frame: pd.DataFrame) -> dict[str, Any]:
    return {name: pa.array(column) for name, column in frame.items()}
