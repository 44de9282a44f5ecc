"""What one run adds to the store, gathered and then published in whole periods."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netrisk.core.arrays import Mask
from netrisk.core.findings import Finding
from netrisk.core.forecast import Forecast
from netrisk.core.network import Network
from netrisk.core.panel import Panel
from netrisk.core.version import VERSION
from netrisk.store import inputs
from netrisk.store.forecast_rows import ESTIMATE_COLUMNS, Columns, rows_of
from netrisk.store.names import Numbering
from netrisk.store.state import save_state
from netrisk.store.writer import Writer, now

State = Callable[[], Mapping[str, np.ndarray]]  # called only for the newest period of each batch
_ROWS_HELD = 1_000_000  # loadings kept in memory before they go into the private copy


@dataclass
class StoredModel:
    model_id: int
    settings: dict[str, Any]
    # For each period that has a forecast: its current version, and the network that this one used.
    versions: dict[pd.Timestamp, int] = field(default_factory=dict)
    network_ids: dict[pd.Timestamp, int] = field(default_factory=dict)
    fingerprint: str = ""  # of the inputs of the latest forecast that was read from the store

    @property
    def latest(self) -> pd.Timestamp | None:
        return max(self.versions, default=None)


def read_models(writer: Writer) -> dict[str, StoredModel]:
    rows = writer.query("SELECT model, model_id, settings FROM _models ORDER BY model_id").fetchall()
    models = {name: StoredModel(number, json.loads(settings)) for name, number, settings in rows}
    for name, day, version, network_id, fingerprint in writer.query(
        "SELECT model, as_of, version, network_id, input_fingerprint FROM estimates ORDER BY as_of"
    ).fetchall():
        models[name].versions[pd.Timestamp(day)] = version
        models[name].fingerprint = fingerprint
        if network_id is not None:
            models[name].network_ids[pd.Timestamp(day)] = network_id
    return models


class Recorder:
    """`unsaved` marks the cells of `panel` that the store lacks or holds otherwise."""

    def __init__(
        self,
        writer: Writer,
        models: dict[str, StoredModel],
        panel: Panel,
        unsaved: Mask,
        run: Mapping[str, Any],
    ) -> None:
        self._writer, self.models, self._panel, self._unsaved = writer, models, panel, unsaved
        self._assets, self._names = Numbering(writer, "_assets"), Numbering(writer, "_names")
        self._asset_ids = self._assets.ids(panel.names)
        self._run_id, self._estimate_id = (
            writer.next_id("_runs", "run_id"),
            writer.next_id("_estimates", "estimate_id"),
        )
        self._known = {
            Finding(*row)
            for row in writer.query("SELECT kind, message, asset, day FROM _findings").fetchall()
        }
        self._inserts: list[tuple[str, Mapping[str, Any]]] = [
            ("_runs", {"run_id": self._run_id, "package_version": VERSION, **run})
        ]
        self._findings: list[Finding] = []
        self.snapshots = inputs.read_snapshots(writer.connection)
        self._network: tuple[Network, inputs.Snapshot] | None = None
        self._estimates: list[dict[str, Any]] = []
        self._states: dict[int, State] = {}
        self._held: dict[str, list[tuple[int, Columns]]] = defaultdict(list)
        self._rows_held = 0

    def add_meta(self, meta: Mapping[str, str]) -> None:
        self._inserts.append(("_meta", {"key": list(meta), "value": list(meta.values())}))

    def add_network(self, network: Network, snapshot: inputs.Snapshot) -> None:
        if snapshot not in self.snapshots:
            self.snapshots.append(snapshot)
            self._network = network, snapshot

    def add_findings(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if finding not in self._known:
                self._known.add(finding)
                self._findings.append(finding)

    def add_forecast(
        self, name: str, settings: dict[str, Any], forecast: Forecast, state: State, made_from: dict[str, Any]
    ) -> None:
        """`made_from` holds the input_fingerprint and the network_id."""
        if name not in self.models:
            self.models[name] = StoredModel(len(self.models), settings)
            row = {"model_id": self.models[name].model_id, "model": name, "settings": json.dumps(settings)}
            self._inserts.append(("_models", row))
        model = self.models[name]
        version = model.versions[forecast.as_of] = model.versions.get(forecast.as_of, 0) + 1
        self._estimates.append(
            {name: getattr(forecast.estimate, name) for name in ESTIMATE_COLUMNS}
            | made_from
            | {
                "estimate_id": self._estimate_id,
                "model_id": model.model_id,
                "as_of": forecast.as_of.date(),
                "version": version,
                "n_assets": len(forecast.assets),
            }
        )
        rows = rows_of(forecast, self._assets, self._names)
        for table, columns in rows.items():
            self._held[table].append((self._estimate_id, columns))
        self._estimate_id += 1
        self._states[model.model_id] = state
        self._rows_held += len(rows["_loadings"]["loading"])
        if self._rows_held >= _ROWS_HELD:
            self._write_held()

    def publish(self) -> None:
        """Make all that was added visible at once. If there is nothing new, the file is not touched."""
        latest = max((day for model in self.models.values() if (day := model.latest)), default=None)
        if latest is None:
            return
        used = self._panel.until(latest)  # later returns, such as a held period's, may yet be completed
        cells = self._unsaved[: len(used)]
        if self._estimates or self._findings or cells.any():
            self._write_held()
            written_at = now()
            self._write_estimates(written_at)
            self._write_records(written_at)
            inputs.write_returns(self._writer, used, self._asset_ids, cells, written_at)
            cells[:] = False
        self._writer.publish()

    def _write_held(self) -> None:
        for table, held in self._held.items():
            ids, parts = zip(*held, strict=True)
            sizes = [len(next(iter(part.values()))) for part in parts]
            columns = {
                name: pa.array(
                    np.concatenate([part[name] for part in parts]), from_pandas=name == "factor_return"
                )
                for name in parts[0]
            }
            self._writer.insert(table, estimate_id=np.repeat(np.array(ids, dtype=np.int32), sizes), **columns)
        self._held.clear()
        self._rows_held = 0

    def _write_estimates(self, written_at: datetime) -> None:
        if not self._estimates:
            return
        columns = {name: [row[name] for row in self._estimates] for name in self._estimates[0]}
        if max(columns["version"]) > 1:
            self._writer.change(
                "UPDATE _estimates e SET superseded_at = ? FROM given g "
                "WHERE e.model_id = g.model_id AND e.as_of = g.as_of AND e.superseded_at IS NULL",
                columns,
                [written_at],
            )
        self._writer.insert("_estimates", run_id=self._run_id, written_at=written_at, **columns)
        for model_id, state in self._states.items():
            save_state(self._writer, model_id, state())
        self._estimates, self._states = [], {}

    def _write_records(self, written_at: datetime) -> None:
        for table, row in self._inserts:
            self._writer.insert(table, **row)
        self._assets.save()
        self._names.save()
        if self._network:
            inputs.write_network(self._writer, *self._network, written_at)
        columns = {
            name: [getattr(one, name) for one in self._findings]
            for name in ("kind", "asset", "day", "message")
        }
        self._writer.insert("_findings", run_id=self._run_id, written_at=written_at, **columns)
        self._inserts, self._findings, self._network = [], [], None
