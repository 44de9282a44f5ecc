"""What a stored forecast was made from: the model's identity, the network of each period, a fingerprint."""

import hashlib
from bisect import bisect_left
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.errors import SettingsError
from netrisk.core.findings import Finding
from netrisk.core.network import Network
from netrisk.core.panel import Panel
from netrisk.settings.model import ModelSettings
from netrisk.store.inputs import Snapshot, read_network
from netrisk.store.writer import Writer

_DAY = pd.Timedelta(days=1)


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
    """The network of each period of one model.

    Stored periods keep the network that they had, since undated labels say nothing about the past. A dated
    network does, and applies throughout. `used` is the snapshot's id for each stored period.
    """

    def __init__(
        self, writer: Writer, network: Network, snapshots: list[Snapshot], used: dict[pd.Timestamp, int]
    ) -> None:
        self._current, self._days = network, sorted(used)
        self._used = [snapshots[used[day]] for day in self._days]
        self._stored = cache(lambda snapshot: read_network(writer.connection, snapshot))
        start = self._days[-1] + _DAY if used and not network.is_dated else None
        self._snapshot = next(
            (one for one in (*self._used[-1:], *snapshots[-1:]) if self._is_current(one)),
            Snapshot(len(snapshots), network.fingerprint, start),
        )

    def snapshot_at(self, period: pd.Timestamp) -> Snapshot:
        place = bisect_left(self._days, period)
        return self._snapshot if self._current.is_dated or place == len(self._days) else self._used[place]

    def at(self, period: pd.Timestamp) -> Network:
        snapshot = self.snapshot_at(period)
        return (self._current if self._is_current(snapshot) else self._stored(snapshot)).at(period)

    def changes(self, restate_from: pd.Timestamp | None) -> list[Finding]:
        """A warning if the network has just changed, or if a restatement does not use today's."""
        others = {
            day: one for day, one in zip(self._days, self._used, strict=True) if not self._is_current(one)
        }
        if not others or max(others) < min(restate_from or self._days[-1], self._days[-1]):
            return []
        if not self._current.is_dated:
            day = max(others) + _DAY
            message = (
                f"The labels or edges changed. The new ones apply from {day:%Y-%m-%d}, and earlier periods "
                "keep the ones they had. To correct the past, date the rows with valid_from and restate."
            )
            return [Finding("network_changed", message, day=day.date())]
        for day, snapshot in others.items():
            if restate_from and day >= restate_from:
                break
            if self._stored(snapshot).at(day).fingerprint != self.at(day).fingerprint:
                message = (
                    f"The dated labels or edges now differ from those used as of {day:%Y-%m-%d}. Stored "
                    "forecasts stay as they were. To write new versions: "
                    f"netrisk run --restate-from {day:%Y-%m-%d}"
                )
                return [Finding("network_changed", message, day=day.date())]
        return []

    def _is_current(self, snapshot: Snapshot) -> bool:
        return snapshot.fingerprint == self._current.fingerprint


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
        day = str(self._panel.periods[row].date()).encode()
        return hashlib.sha256(day + self._tags[seen].tobytes() + values[seen].tobytes()).digest()[:8]
