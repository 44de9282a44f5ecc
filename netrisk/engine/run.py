"""Bring a store up to date: estimate each period that it lacks, and publish what passes the gate."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from functools import cache, partial
from typing import Any

import pandas as pd

from netrisk.connectors import Market, load_market
from netrisk.core.errors import InputError, SettingsError
from netrisk.core.findings import Finding
from netrisk.core.observations import Observations
from netrisk.engine import gate
from netrisk.engine.cluster import Cluster, open_cluster
from netrisk.engine.provenance import Fingerprints, NetworkHistory, identity, require_same
from netrisk.engine.revisions import merge, revision_findings
from netrisk.engine.rolling import NetworkAt, advance, check_inputs, first_row
from netrisk.engine.run_report import ModelReport, RunReport
from netrisk.engine.state_arrays import from_arrays, to_arrays
from netrisk.engine.step import State
from netrisk.settings.config import Config
from netrisk.settings.model import ModelSettings
from netrisk.store.format import read_meta
from netrisk.store.inputs import read_returns
from netrisk.store.recorder import Recorder, StoredModel, read_models
from netrisk.store.state import load_state
from netrisk.store.writer import Writer, now, writing

Progress = Callable[[str, int, int], None]  # model, periods done, periods to do


def run(
    config: Config,
    *,
    until: date | None = None,
    restate_from: date | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> RunReport:
    """`restate_from` writes new versions from that date on. `force` publishes periods whose data looks thin.

    `progress` is called after each period. If it raises, the run stops, and the store keeps whole periods.
    """
    models = config.model_settings()
    with writing(config.store) as writer:
        job = _Run(writer, config, load_market(config), until, restate_from, force)
        for name, settings in models.items():
            job.check(name, settings)
        with ExitStack() as stack:
            # Started on first use, as most scheduled runs have nothing to do.
            cluster = cache(lambda: stack.enter_context(open_cluster(config.workers, config.scheduler)))
            reports = [job.update(name, settings, cluster, progress) for name, settings in models.items()]
        job.recorder.publish()
    return RunReport(reports, list(job.findings), job.revised, job.market.simulated)


class _Run:
    def __init__(
        self,
        writer: Writer,
        config: Config,
        market: Market,
        until: date | None,
        restate_from: date | None,
        force: bool,
    ) -> None:
        self.writer, self.config, self.market, self.force = writer, config, market, force
        self.restate_from = restate_from and pd.Timestamp(restate_from)
        self.until = pd.Timestamp(until or pd.Timestamp.max.date())
        meta, stored_meta = self._meta(), read_meta(writer.connection)
        require_same(
            "This store", stored_meta, meta, "Restore the stored values, or name another store with --store."
        )
        source = market.returns.until(self.until)
        if not len(source):
            raise InputError(
                f"The data has no complete period up to {self.until:%Y-%m-%d}. Give a later --until."
            )
        stored, tolerance = read_returns(writer.connection), config.revision_tolerance
        rounding = market.rounding[: len(source)] if market.rounding is not None and tolerance else None
        merged = merge(stored, source, config.frequency, tolerance, force, rounding)
        self.panel, self.revised = merged.panel.until(self.until), merged.revised
        if self.restate_from and self.restate_from > merged.panel.periods[-1]:
            raise SettingsError(
                f"There is nothing to restate from {restate_from}: the last period is "
                f"{merged.panel.periods[-1]:%Y-%m-%d}. Give an earlier --restate-from."
            )
        self.fingerprints = Fingerprints(self.panel)

        record = {
            "started_at": now(),
            "source": market.source,
            "restated_from": restate_from,
            "forced": force,
        }
        self.recorder = Recorder(writer, read_models(writer), merged.panel, merged.unsaved, record)
        self.recorder.add_meta({key: value for key, value in meta.items() if key not in stored_meta})
        self.recorder.add_findings(revision_findings(merged.revised))
        self.findings: dict[Finding, None] = {}
        self._note([one for one in market.findings if one.day is None or one.day <= self.until.date()])
        self._note(merged.findings)
        self._next_publish = time.monotonic() + config.publish_seconds

    def _meta(self) -> dict[str, str]:
        """What all models of a store share."""
        meta = {"frequency": self.config.frequency, "simulated": str(self.market.simulated).lower()}
        return meta | ({"week_ends": self.config.week_ends} if self.config.frequency == "weekly" else {})

    def _networks(self, stored: StoredModel | None) -> NetworkHistory | None:
        if self.market.network is None:
            return None
        used = stored.network_ids if stored else {}
        networks = NetworkHistory(self.writer, self.market.network, self.recorder.snapshots, used)
        self._note(networks.changes(self.restate_from))
        return networks

    def _made_from(self, row: int, window: int, networks: NetworkHistory | None) -> dict[str, Any]:
        day, network, network_id = self.panel.periods[row], None, None
        if networks and self.market.network:
            snapshot = networks.snapshot_at(day)
            self.recorder.add_network(self.market.network, snapshot)
            network, network_id = networks.at(day), snapshot.network_id
        return {"input_fingerprint": self.fingerprints.of(row, window, network), "network_id": network_id}

    def _note(self, findings: list[Finding]) -> None:
        self.findings |= dict.fromkeys(findings)
        self.recorder.add_findings(findings)

    def check(self, name: str, settings: ModelSettings) -> None:
        """Refuse what would fail, before any model is written."""
        stored = self.recorder.models.get(name)
        if stored is None or stored.latest is None:
            check_inputs(self.panel, self.market.network, settings)
            return
        require_same(
            f"The model '{name}'",
            stored.settings,
            identity(settings, self.market.network),
            "Restore the stored values; or keep both under a new name (--model NAME, or `models:` in the "
            "config); or start another store (--store FILE).",
        )
        if self.restate_from and self.until < stored.latest:
            raise SettingsError(
                f"A restatement runs through to the latest forecast ({stored.latest:%Y-%m-%d}), because each "
                "period builds on the one before. Leave out --until."
            )

    def update(
        self,
        name: str,
        settings: ModelSettings,
        cluster: Callable[[], Cluster | None],
        progress: Progress | None,
    ) -> ModelReport:
        panel, stored = self.panel, self.recorder.models.get(name)
        known = set(stored.versions) if stored else set()
        report = ModelReport(name, latest=max(known, default=None))
        networks = self._networks(stored)
        network_at: NetworkAt = networks.at if networks else lambda _: None
        start = first_row(panel, settings)
        resume = len(panel.until(report.latest)) if report.latest else start
        first_written = (
            min(resume, int(panel.periods.searchsorted(self.restate_from))) if self.restate_from else resume
        )
        if first_written >= len(panel):
            return report
        # Only the latest state is kept, so a restatement replays the periods before it without writing them.
        is_resumed = first_written == resume
        state = (
            self._state(stored, resume - 1, settings.window, network_at) if stored and is_resumed else None
        )
        start = resume if state else start
        earlier = [day for day in known if day < panel.periods[first_written]]
        last_good = panel.periods.get_loc(max(earlier)) if earlier else max(first_written, start) - 1
        model = identity(settings, self.market.network)

        for period in advance(state or State(), Observations(panel), start, network_at, settings, cluster()):
            row, day = period.row, panel.periods[period.row]
            if row >= first_written:
                self._note(period.findings)
                reason = gate.unsound(period.forecast)
                if not (reason or self.force or day in known):
                    reason = gate.thin_data(
                        panel.values[row], panel.values[last_good], self.config.max_missing
                    )
                if reason or period.forecast is None:
                    self._hold(report, day, reason or "", is_stored=day in known)
                else:
                    made_from = self._made_from(row, settings.window, networks)
                    self.recorder.add_forecast(
                        name, model, period.forecast, partial(to_arrays, period.state), made_from
                    )
                    (report.restated if day in known else report.added).append(day)
                    last_good, report.latest, report.n_assets = row, day, len(period.forecast.assets)
                    self._publish_if_due()
            if progress:
                progress(name, row + 1 - start, len(panel) - start)
        return report

    def _state(self, stored: StoredModel, row: int, window: int, network_at: NetworkAt) -> State | None:
        """The state after the latest forecast. Its warm start fits only the window that it was made from."""
        state = from_arrays(load_state(self.writer, stored.model_id))
        fingerprint = self.fingerprints.of(row, window, network_at(self.panel.periods[row]))
        return state if state is None or fingerprint == stored.fingerprint else replace(state, warm=None)

    def _hold(self, report: ModelReport, day: pd.Timestamp, reason: str, is_stored: bool) -> None:
        if is_stored:
            raise InputError(
                f"Nothing was restated, because as of {day:%Y-%m-%d} {reason}. Correct the data."
            )
        report.held[day] = reason
        self.recorder.add_findings(
            [Finding("held", f"{day:%Y-%m-%d} was held back: {reason}.", day=day.date())]
        )

    def _publish_if_due(self) -> None:
        """A long backfill publishes in batches, so that it can resume. A restatement is all or nothing."""
        started = time.monotonic()
        if self.restate_from or started < self._next_publish:
            return
        self.recorder.publish()
        done, seconds = time.monotonic(), self.config.publish_seconds
        # Copying a large store takes a while, and should stay a small part of the run.
        self._next_publish = done + (seconds and max(seconds, 10 * (done - started)))
