"""The labels and edges that the forecasts were made with. Each distinct network is kept once."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netrisk.core.network import VALIDITY, Network
from netrisk.store.format import Connection
from netrisk.store.writer import Writer


@dataclass(frozen=True)
class StoredNetwork:
    network_id: int
    fingerprint: str
    applies_from: pd.Timestamp | None  # None: from the start


def read_stored_networks(connection: Connection) -> list[StoredNetwork]:
    """Oldest first, so that an id is a position."""
    rows = connection.execute(
        "SELECT network_id, fingerprint, applies_from FROM _networks ORDER BY 1"
    ).fetchall()
    return [
        StoredNetwork(number, fingerprint, day and pd.Timestamp(day)) for number, fingerprint, day in rows
    ]


def write_network(writer: Writer, network: Network, stored: StoredNetwork, written_at: datetime) -> None:
    number = stored.network_id
    writer.insert(
        "_networks",
        network_id=number,
        fingerprint=stored.fingerprint,
        applies_from=stored.applies_from and stored.applies_from.date(),
        written_at=written_at,
    )
    if network.edges is not None:
        writer.insert("_edges", network_id=number, **_columns(network.edges))
    for labels, is_across in ((network.labels, False), (network.across, True)):
        if labels is None:
            continue
        keys = {"network_id": number, "row_id": np.arange(len(labels)), "asset": labels.index.tolist()}
        keys |= _columns(labels.filter(VALIDITY)) | {"is_across": is_across}
        for depth, level in enumerate(labels.columns.drop(VALIDITY, errors="ignore"), 1):
            label = pa.array(labels[level], pa.string(), from_pandas=True)
            writer.insert("_labels", depth=depth, level=level, label=label, **keys)


def read_network(connection: Connection, network_id: int) -> Network:
    where = f"WHERE network_id = {network_id}"
    edges = connection.execute(f"SELECT * FROM _edges {where}").df()
    labels, across = (
        _labels(connection.execute(f"FROM _labels {where} AND is_across {test} ORDER BY depth, row_id").df())
        for test in ("IS NOT TRUE", "IS TRUE")
    )
    return Network(labels, Network.from_edges(edges).edges if len(edges) else None, across=across)


def _labels(cells: pd.DataFrame) -> pd.DataFrame | None:
    if cells.empty:
        return None
    levels = {name: rows["label"].to_numpy() for name, rows in cells.groupby("level", sort=False)}
    keys = cells[cells["depth"] == 1].set_index("asset")[VALIDITY]
    return Network.from_groups(pd.DataFrame(levels, index=keys.index).assign(**_arrays(keys))).labels


def _arrays(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    return {name: column.to_numpy() for name, column in frame.items()}


def _columns(frame: pd.DataFrame) -> dict[str, Any]:
    return {name: pa.array(column) for name, column in frame.items()}
