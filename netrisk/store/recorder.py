"""What one run adds to the store, gathered and then published in whole periods."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from typing import Any

import pandas as pd

from netrisk.core.forecast import Forecast
from netrisk.core.listings import Listings
from netrisk.core.network import Network
from netrisk.core.notes import Note
from netrisk.core.portfolio.look_through import StandIns
from netrisk.core.version import VERSION
from netrisk.store import inputs
from netrisk.store.driver_rows import Columns, stacked
from netrisk.store.forecast_rows import estimate_of, rows_of
from netrisk.store.listings import save_listings
from netrisk.store.models import Checkpoints, Origin, StoredModel, read_models, save_states
from netrisk.store.names import Numbering
from netrisk.store.networks import StoredNetwork, read_stored_networks, write_network
from netrisk.store.portfolios import PortfolioRows, save_portfolios, withdraw_outdated
from netrisk.store.reader import Store
from netrisk.store.stand_ins import save_stand_ins
from netrisk.store.versions import supersede
from netrisk.store.writer import Writer, now

Watch = Callable[[Store], PortfolioRows | None]  # is given the store as it is about to be published
FollowUp = Callable[[Writer, datetime], list[Note]]  # writes what rests on the forecasts, before the watch
_ROWS_HELD = 1_000_000  # loadings kept in memory before they go into the private copy


class Recorder:
    def __init__(self, writer: Writer, run: Mapping[str, Any]) -> None:
        self._writer = writer
        self.models = read_models(writer.connection)
        self._assets = Numbering(writer, "_assets")
        self._names = Numbering(writer, "_names")
        self._series = Numbering(writer, "_series")
        self._run_id = writer.next_id("_runs", "run_id")
        self._estimate_id = writer.next_id("_estimates", "estimate_id")
        self._known = set(writer.query("SELECT kind, message, asset, day FROM _findings").fetchall())
        self._earlier = frozenset(self._known)
        self._inserts: list[tuple[str, Mapping[str, Any]]] = [
            ("_runs", {"run_id": self._run_id, "package_version": VERSION, **run})
        ]
        self.networks = read_stored_networks(writer.connection)
        self._unsaved_networks: list[tuple[Network, StoredNetwork]] = []
        self._findings: list[Note] = []
        self._changes: Mapping[str, inputs.Change] = {}
        self._currencies: Mapping[str, str] | None = None
        self.stand_ins: StandIns | None = None
        self.listings: Listings | None = None
        self._estimates: list[dict[str, Any]] = []
        self._replaced: list[tuple[int, pd.Timestamp]] = []
        self._states: dict[int, Checkpoints] = {}
        self._held: dict[str, dict[int, Columns]] = defaultdict(dict)
        self._rows_held = 0

    def add_meta(self, meta: Mapping[str, str]) -> None:
        self._inserts.append(("_meta", {"key": list(meta), "value": list(meta.values())}))

    def add_inputs(self, changes: Mapping[str, inputs.Change], currencies: Mapping[str, str]) -> None:
        """They are saved up to the latest forecast. Later rows, such as a held period's, may yet change."""
        self._changes = changes
        self._currencies = currencies
        self._assets.ids(changes[inputs.RETURNS].panel.names)

    def add_unfinished(self, changes: Mapping[str, inputs.Change]) -> None:
        """The days after the latest forecast. They take the place of those that are stored."""
        self._changes = {**self._changes, **changes}

    @property
    def latest(self) -> pd.Timestamp | None:
        """The newest forecast of any model."""
        return max((day for model in self.models.values() if (day := model.latest)), default=None)

    def network_id(self, network: Network, applies_from: pd.Timestamp | None) -> int:
        for stored in reversed(self.networks):
            if stored.fingerprint == network.fingerprint:
                return stored.network_id
        self.networks.append(StoredNetwork(len(self.networks), network.fingerprint, applies_from))
        self._unsaved_networks.append((network, self.networks[-1]))
        return self.networks[-1].network_id

    def add_findings(self, findings: Iterable[Note]) -> bool:
        """True if the store did not have them all."""
        count = len(self._findings)
        for note in findings:
            row = note.kind, note.text, note.asset, note.date
            if row not in self._known:
                self._known.add(row)
                self._findings.append(note)
        return len(self._findings) > count

    def is_repeated(self, note: Note) -> bool:
        """Whether an earlier run recorded it."""
        return (note.kind, note.text, note.asset, note.date) in self._earlier

    def add_forecast(
        self,
        name: str,
        forecast: Forecast,
        origin: Origin,
        input_fingerprint: str,
        states: Checkpoints,
    ) -> None:
        if name not in self.models:
            self.models[name] = StoredModel(len(self.models))
            row = {"model_id": self.models[name].model_id, "model": name, "settings": origin.settings}
            self._inserts.append(("_models", row))
        model = self.models[name]
        day = forecast.as_of
        self._withdraw(model, day)
        model.origins[day] = origin
        model.versions[day] = model.versions.get(day, 0) + 1
        previous = max((earlier for earlier in model.estimate_ids if earlier < day), default=None)
        model.estimate_ids[day] = self._estimate_id
        self._states[model.model_id] = states
        self._add_estimate(
            forecast,
            **{key: getattr(origin, key) for key in ("settings", "method", "history", "network_id")},
            model_id=model.model_id,
            version=model.versions[day],
            input_fingerprint=input_fingerprint,
            previous_id=previous and model.estimate_ids[previous],
        )

    def add_replay(self, name: str, forecast: Forecast) -> None:
        """A published forecast as today's input gives it. It shows what a correction did to the risk."""
        self._add_estimate(forecast, replay_of=self.models[name].estimate_ids[forecast.as_of])

    def _add_estimate(self, forecast: Forecast, **columns: Any) -> None:
        self._estimates.append(estimate_of(forecast) | columns | {"estimate_id": self._estimate_id})
        rows = rows_of(forecast, self._assets, self._names)
        for table, part in rows.items():
            self._held[table][self._estimate_id] = part
        self._estimate_id += 1
        self._rows_held += len(rows["_loadings"]["loading"]) + len(rows["_factor_covariance"]["covariance"])
        if self._rows_held >= _ROWS_HELD:
            self._write_held()

    def withdraw_after(self, last: pd.Timestamp) -> None:
        """End the forecasts of later periods. They stay readable as earlier versions."""
        for model in self.models.values():
            for day in [day for day in model.origins if day > last]:
                self._withdraw(model, day)

    def publish(self, watch: Watch | None = None, follow_up: FollowUp | None = None) -> None:
        """Make all that was added visible at once. If there is nothing new, the file is not touched."""
        latest = self.latest
        if latest is None:
            return
        self._write_held()
        writer = self._writer
        written_at = now()
        self._write_estimates(written_at)
        self._write_inputs(latest, written_at)
        if self.listings is not None:
            save_listings(writer, self.listings, written_at)
        if self.stand_ins is not None:
            save_stand_ins(writer, self.stand_ins, written_at)
        if writer.has_changes or self._findings:
            self._write_records(written_at)
        if follow_up:
            self.add_findings(follow_up(writer, written_at))
            if writer.has_changes or self._findings:
                self._write_records(written_at)
        if watch and (rows := watch(Store.unpublished(writer))):
            save_portfolios(writer, rows, written_at)
            if writer.has_changes:
                self._write_records(written_at)
        writer.publish()

    def _withdraw(self, model: StoredModel, day: pd.Timestamp) -> None:
        if model.origins.pop(day, None):
            del model.estimate_ids[day]
            self._replaced.append((model.model_id, day))

    def _write_held(self) -> None:
        for table, held in self._held.items():
            self._writer.insert(table, **stacked(held))
        self._held.clear()
        self._rows_held = 0

    def _write_estimates(self, written_at: datetime) -> None:
        keys = {
            "model_id": [model_id for model_id, _ in self._replaced],
            "as_of": [day.date() for _, day in self._replaced],
        }
        supersede(self._writer, "_estimates", keys, written_at)
        if self._estimates:
            names = dict.fromkeys(name for row in self._estimates for name in row)
            columns = {name: [row.get(name) for row in self._estimates] for name in names}
            self._writer.insert("_estimates", run_id=self._run_id, written_at=written_at, **columns)
        if self._estimates or self._replaced:
            withdraw_outdated(self._writer, written_at)
        for model_id, states in self._states.items():
            save_states(self._writer, model_id, states)
        self._estimates = []
        self._replaced = []
        self._states = {}

    def _write_inputs(self, latest: pd.Timestamp, written_at: datetime) -> None:
        for name, change in self._changes.items():
            numbering = self._names if name in inputs.BY_CURRENCY else self._assets
            column_ids = numbering.ids(change.panel.names)
            series_id = int(self._series.ids([name])[0])
            last = pd.Timestamp(date.max) if name in inputs.UNFINISHED else latest
            inputs.write_series(self._writer, series_id, change, column_ids, last, written_at)
        if self._currencies is not None:
            inputs.write_currencies(self._writer, self._currencies, written_at)

    def _write_records(self, written_at: datetime) -> None:
        for table, row in self._inserts:
            self._writer.insert(table, **row)
        for numbering in (self._assets, self._names, self._series):
            numbering.save()
        for network, stored in self._unsaved_networks:
            write_network(self._writer, network, stored, written_at)
        fields = {"kind": "kind", "asset": "asset", "day": "date", "message": "text"}
        columns = {name: [getattr(note, field) for note in self._findings] for name, field in fields.items()}
        self._writer.insert("_findings", run_id=self._run_id, written_at=written_at, **columns)
        self._inserts = []
        self._findings = []
        self._unsaved_networks = []
