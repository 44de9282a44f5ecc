"""What a stored forecast was made from: the model's identity, the network of each period, a fingerprint."""

import hashlib
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.errors import SettingsError
from netrisk.core.network import Network
from netrisk.core.panel import Panel
from netrisk.core.settings import ModelSettings
from netrisk.engine.store.inputs import Snapshot, read_network, read_snapshots, snapshot_at
from netrisk.engine.store.writer import Writer


def identity(settings: ModelSettings, network: Network | None) -> dict[str, Any]:
    """The kind of network is part of it, so that a forgotten --groups cannot turn a model into plain PCA."""
    tables = {"groups": network and network.labels, "edges": network and network.edges}
    kinds = [kind for kind, table in tables.items() if table is not None]
    return settings.model_dump() | {"network": " and ".join(kinds) or "none"}


def require_same(what: str, stored: dict[str, Any], given: dict[str, Any], ways_forward: str) -> None:
    """A setting that the store has never heard of came with a later release, and cannot differ."""
    changes = [
        f"  {key}: {stored[key]} in the store, {value} now"
        for key, value in given.items()
        if stored.get(key, value) != value
    ]
    if changes:
        raise SettingsError(
            "\n".join(
                [f"{what} was made with other settings, and the two must not mix:", *changes, ways_forward]
            )
        )


class NetworkHistory:
    """The network of each period. An undated one applies from the first period not yet stored when it came."""

    def __init__(self, writer: Writer, network: Network | None, last_stored: pd.Timestamp | None) -> None:
        self._current, self._snapshots = network, read_snapshots(writer.connection)
        self._stored = cache(lambda snapshot: read_network(writer.connection, snapshot))
        self.new_snapshot: Snapshot | None = None
        if network is not None and not (
            self._snapshots and self._snapshots[-1].fingerprint == network.fingerprint
        ):
            is_later = self._snapshots and last_stored is not None and not network.is_dated
            start = last_stored + pd.Timedelta(days=1) if is_later and last_stored is not None else None
            self.new_snapshot = Snapshot(len(self._snapshots), network.fingerprint, start)
            self._snapshots.append(self.new_snapshot)

    @property
    def applies_from(self) -> pd.Timestamp | None:
        """When the source's network took over from an earlier one."""
        return self._snapshots[-1].applies_from if self._current is not None else None

    def at(self, period: pd.Timestamp) -> Network | None:
        if self._current is None:
            return None
        snapshot = snapshot_at(self._snapshots, period)
        is_current = snapshot.fingerprint == self._current.fingerprint
        return (self._current if is_current else self._stored(snapshot)).at(period)


class Fingerprints:
    """Digests of a window's returns and network, which do not depend on the order of the assets."""

    def __init__(self, panel: Panel) -> None:
        self._panel, self._order = panel, np.argsort(panel.names)
        tags = b"".join(hashlib.sha256(name.encode()).digest()[:8] for name in panel.names[self._order])
        self._tags = np.frombuffer(tags, dtype="<u8")
        self._row = cache(self._digest_row)

    def of(self, row: int, window: int, network: Network | None) -> str:
        rows = b"".join(map(self._row, range(max(row + 1 - window, 0), row + 1)))
        return hashlib.sha256(rows + (network.fingerprint.encode() if network else b"")).hexdigest()[:16]

    def _digest_row(self, row: int) -> bytes:
        values = self._panel.values[row].take(self._order)
        seen = ~np.isnan(values)
        day = str(self._panel.periods[row]).encode()
        return hashlib.sha256(day + self._tags[seen].tobytes() + values[seen].tobytes()).digest()[:8]
