"""Bring a store up to date: estimate each period that it lacks, and publish what passes the gate."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from datetime import date, datetime
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from netrisk.connectors import Market, load_market
from netrisk.connectors.holdings.stand_ins import read_stand_ins
from netrisk.core.errors import InputError, SettingsError
from netrisk.core.forecast import Forecast
from netrisk.core.network import Network
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.engine import gate, provenance
from netrisk.engine.cluster import Cluster, open_cluster
from netrisk.engine.feed.digests import Digests
from netrisk.engine.feed.merged_input import MergedInput, Request
from netrisk.engine.feed.unfinished import take_days
from netrisk.engine.forecast_check import unexplained_jump
from netrisk.engine.outcomes import with_outcome
from netrisk.engine.references import References
from netrisk.engine.resuming import Replay, is_same
from netrisk.engine.revisions import revision_findings
from netrisk.engine.rolling import Period, check_inputs
from netrisk.engine.run_report import ModelReport, RunReport
from netrisk.settings.config import Config
from netrisk.settings.model import ModelSettings
from netrisk.store.format import read_meta
from netrisk.store.inputs import DAILY_TRADED_VALUE, PRICES, last_period
from netrisk.store.models import StoredModel
from netrisk.store.networks import read_network
from netrisk.store.recorder import Recorder, Watch
from netrisk.store.snapshot import Snapshot
from netrisk.store.writer import Writer, now, writing
from netrisk.tables.sheets import Sheet

Progress = Callable[[str, int, int], None]  # model, periods done, periods to do


def run(
    config: Config,
    *,
    until: date | None = None,
    restate_from: date | None = None,
    force: bool = False,
    progress: Progress | None = None,
    watch: Watch | None = None,
    tables: Mapping[str, Sheet] | None = None,
) -> RunReport:
    """`restate_from` writes new versions from that date on. `force` publishes what the gate holds.

    `progress` is called after each period. If it raises, the run stops, and the store keeps whole periods.
    `watch` is called before the last publish, even if nothing is new, and its rows go into that publish.
    `tables` come before those that the config names.
    """
    models = config.model_settings()
    request = Request(
        until=pd.Timestamp(until or pd.Timestamp.max.date()),
        restate_from=restate_from and pd.Timestamp(restate_from),
        force=force,
    )
    with writing(config.store) as writer:
        stored_until = last_period(writer.connection, date.max, None, PRICES)
        market = load_market(config, tables, request.until, stored_until and pd.Timestamp(stored_until))
        job = _Run(writer, config, market, request)
        for name, settings in models.items():
            job.check(name, settings)
        job.begin()
        with ExitStack() as stack:
            # Started on first use, as most scheduled runs have nothing to do.
            cluster = cache(lambda: stack.enter_context(open_cluster(config.workers, config.scheduler)))
            reports = [job.update(name, settings, cluster, progress) for name, settings in models.items()]
        references = References(config, tables or {}, job.merged.observed)
        return job.finish(reports, references, watch)


class _Run:
    """The stages of a run, in order: `check` each model, `begin`, `update` each model, and `finish`."""

    def __init__(self, writer: Writer, config: Config, market: Market, request: Request) -> None:
        self.writer = writer
        self.config = config
        self.market = market
        self.request = request
        first = request.restate_from
        record = {"source": market.source, "restated_from": first and first.date(), "forced": request.force}
        self.recorder = Recorder(writer, record | {"started_at": now()})
        self.new_meta = _new_meta(read_meta(writer.connection), config, market)
        self.merged = MergedInput(writer.connection, market, config, request)
        self.suspect = self.merged.suspect
        returns = self.merged.observed.returns
        if first and first > returns.periods[-1]:
            raise SettingsError(
                f"There is nothing to restate from {first:%Y-%m-%d}: the last period is "
                f"{returns.periods[-1]:%Y-%m-%d}. Give an earlier --restate-from."
            )
        self.observed = self.merged.observed.rows(0, len(returns.until(request.until)))
        self.days = self.observed.returns.periods
        self.networks: dict[str, Network | None] = {}
        self.findings = [one for one in market.findings if self.merged.is_used(one.date)]
        self.findings += self.merged.findings
        self.first_held: set[pd.Timestamp] = set()
        self._next_publish = time.monotonic() + config.publish_seconds

    @cached_property
    def digests(self) -> Digests:
        return Digests(self.observed, self.merged.listings.joined_after)

    def check(self, name: str, settings: ModelSettings) -> None:
        """Refuse what would fail, and judge the model's network, before any model is written."""
        stored = self.recorder.models.get(name)
        request = self.request
        departed = self.merged.listings.only(self.merged.departed)
        network = self.market.network and provenance.with_inherited_labels(self.market.network, departed)
        self.networks[name] = network
        if stored is None or stored.latest is None:
            check_inputs(self.observed.returns, network, settings)
            return
        provenance.require_same(
            f"The model '{name}'",
            stored.settings,
            provenance.described(settings, network),
            "Restore the stored values; or keep both under a new name (--model NAME, or `models:` in the "
            "config); or start another store (--store FILE).",
        )
        if request.restate_from and request.until < stored.latest:
            raise SettingsError(
                f"A restatement runs through to the latest forecast ({stored.latest:%Y-%m-%d}), because each "
                "period builds on the one before. Leave out --until."
            )
        last_used = stored.origins[stored.latest].network_id
        if last_used is None:
            return
        if network is None or network.fingerprint != self.recorder.networks[last_used].fingerprint:
            earlier = read_network(self.writer.connection, last_used)
            self._judge_changed_network(name, settings, stored, earlier)

    def _judge_changed_network(
        self, name: str, settings: ModelSettings, stored: StoredModel, earlier: Network
    ) -> None:
        day = max(stored.origins)
        network = self.networks[name]
        if network is not None:
            network = provenance.with_departed(network, earlier, self.merged.departed)
            self.networks[name] = network
            if network.fingerprint == earlier.fingerprint:
                return
            self.findings += provenance.network_changes(
                stored, earlier, network, self.merged.listings_until(day), self.request.restate_from
            )
        if not (self.request.force or self.suspect):
            returns = self.merged.observed.returns
            given = (network or Network()).at(day)
            listed = returns.names[~np.isnan(returns.values[-settings.max_gap - 1 :]).all(axis=0)]
            self.suspect = gate.lost_links(earlier.at(day), given, listed, self.config.max_missing)

    def begin(self) -> None:
        recorder = self.recorder
        merged = self.merged
        try:
            names = merged.listings.including(self.observed.returns.names)
            recorder.stand_ins = read_stand_ins(self.config, names)
        except InputError as error:
            self.findings.append(Note("stand_ins", f"{error} The stored funds and proxies stay."))
        if self.suspect:
            self.findings = []  # the cause is what matters, and the rest follows from it
            recorder.add_findings([Note("held", f"The input was held back: {self.suspect}.")])
            return
        recorder.add_meta(self.new_meta)
        recorder.add_inputs(merged.changes, merged.currencies)
        recorder.listings = merged.listings_until(recorder.latest or self.days[0])
        recorder.add_findings(revision_findings(merged.revised) + self.findings)
        for day, reason in merged.set_aside.items():
            self._note_held(day, reason)
        recorder.withdraw_after(merged.observed.returns.periods[-1])

    def update(
        self,
        name: str,
        settings: ModelSettings,
        cluster: Callable[[], Cluster | None],
        progress: Progress | None,
    ) -> ModelReport:
        stored = self.recorder.models.get(name) or StoredModel(-1)
        report = ModelReport(name, latest=stored.latest, is_blocked=bool(self.suspect))
        if self.suspect:
            return report
        days = self.days
        network = self.networks[name]
        stored_days = set(stored.origins)  # the periods that had a forecast before this run
        first_due = self._first_row_due(stored)
        last_kept = self._last_day_kept(stored, first_due)
        has_other_method = last_kept is not None and provenance.has_other_method(stored.origins[last_kept])
        if first_due == len(days):
            if has_other_method:
                self.findings.append(provenance.method_finding(name, stored, last_kept, None))
            return report

        snapshot = Snapshot(self.writer.path, self.writer.cursor)
        replay = Replay(snapshot, stored, self.observed, self.digests, network, settings)
        last_good = days.get_loc(last_kept) if last_kept else max(first_due, replay.start) - 1

        # The last published forecast, as today's input and method give it: a correction is no jump.
        published: Forecast | None = None
        # The same as it is stored, by which the next period's returns are split.
        previous = None if last_kept is None else snapshot.estimate(stored.estimate_ids[last_kept])

        for period in replay.periods(first_due, cluster()):
            row = period.row
            day = days[row]
            is_due = row >= first_due  # the others are replayed only for their state
            reason = self._objection(period, last_good, published, day in stored_days) if is_due else None
            if reason:
                report.held[day] = reason
                self._note_held(day, reason)
            elif is_due and period.forecast:
                is_first_written = not (report.added or report.restated)
                if is_first_written and last_kept and (has_other_method or replay.has_drifted):
                    self._note([provenance.method_finding(name, stored, last_kept, day)])
                self._note(period.findings)
                if previous and previous.as_of == last_kept and published:
                    self._record_replay_if_changed(name, published, previous)
                previous = with_outcome(period.forecast, previous, self._period(day))
                self._record_forecast(name, settings, previous, row, replay, last_kept)
                _add_to_report(report, day, period.forecast, is_restated=day in stored_days)
                last_good = row
                self._publish_if_due()
            if row == last_good:
                published = period.forecast
            if progress:
                progress(name, row + 1 - replay.start, len(days) - replay.start)
        return report

    def finish(self, reports: list[ModelReport], references: References, watch: Watch | None) -> RunReport:
        merged = self.merged
        last_close = self._keep_unfinished_days()
        if self.recorder.latest and not self.suspect:
            self.recorder.listings = merged.listings_until(self.recorder.latest)
        follow_up = None if self.suspect else partial(self._save_references, references, last_close)
        self.recorder.publish(watch, follow_up)
        latest = max((one.latest for one in reports if one.latest), default=pd.Timestamp.min)
        return RunReport(
            models=reports,
            findings=list(dict.fromkeys(self.findings)),
            revised=merged.revised.head(0) if self.suspect else merged.revised,
            simulated=self.market.simulated,
            suspect=self.suspect,
            future=merged.future,
            set_aside={} if self.suspect else merged.set_aside,
            newly_skipped=any(day < latest for day in self.first_held),
            last_close=last_close,
            repeated=frozenset(filter(self.recorder.is_repeated, self.findings)),
        )

    def _first_row_due(self, stored: StoredModel) -> int:
        """That of the first period which lacks a forecast, or is to get a new version of one."""
        first = int(self.days.searchsorted(stored.latest, side="right")) if stored.latest else 0
        if again_from := self.request.restate_from or self.merged.completed:
            return min(first, int(self.days.searchsorted(again_from)))
        return first

    def _last_day_kept(self, stored: StoredModel, first_due: int) -> pd.Timestamp | None:
        """That of the last stored forecast which this run leaves as it is."""
        if first_due == len(self.days):
            return max(stored.origins, default=None)
        return max((day for day in stored.origins if day < self.days[first_due]), default=None)

    def _record_replay_if_changed(self, name: str, replayed: Forecast, stored: Forecast) -> None:
        if not is_same(replayed, stored):
            self.recorder.add_replay(name, with_outcome(replayed, None, self._period(stored.as_of)))

    def _record_forecast(
        self,
        name: str,
        settings: ModelSettings,
        forecast: Forecast,
        row: int,
        replay: Replay,
        last_kept: pd.Timestamp | None,
    ) -> None:
        """With what it was made from, and the states from which a later run can resume."""
        network = self.networks[name]
        network_id = None
        if network:
            # An undated network must not claim the days of the forecasts that stay.
            applies_from = last_kept + pd.Timedelta(days=1) if last_kept and not network.is_dated else None
            network_id = self.recorder.network_id(network, applies_from)
        digest = self.digests.of_window(row, settings.window, network and network.at(self.days[row]))
        origin = replay.origin(row, network_id)
        self.recorder.add_forecast(name, forecast, origin, digest, replay.checkpoints())

    def _save_references(
        self, references: References, last_close: pd.Timestamp | None, writer: Writer, written_at: datetime
    ) -> list[Note]:
        saving = references.save(writer, last_close or self.recorder.latest, written_at)
        findings = references.findings + saving
        self.findings += findings
        return findings

    def _keep_unfinished_days(self) -> pd.Timestamp | None:
        """Gives the last of them."""
        latest = self.recorder.latest
        observed = self.merged.observed
        if self.suspect or latest is None:
            return None
        changes, held = take_days(
            self.writer.connection,
            self.merged.unfinished,
            observed.rows(0, len(observed.returns.until(latest))),
            self.config.revision_tolerance,
            self.request.force,
        )
        self.recorder.add_unfinished(changes)
        self._note(held)
        return max((day for change in changes.values() for day in change.panel.periods), default=None)

    def _objection(
        self, period: Period, last_good: int, published: Forecast | None, is_stored: bool
    ) -> str | None:
        day = self.days[period.row]
        reason = self.merged.set_aside.get(day) or gate.unsound(period.forecast)
        if reason and is_stored:
            raise InputError(
                f"Nothing was restated, because as of {day:%Y-%m-%d} {reason}. Correct the data."
            )
        if reason or is_stored or self.request.force or gate.is_shut(self.market.observed, day):
            return reason
        reason = gate.incomplete(self.observed, period.row, last_good, self.config.max_missing)
        if reason or published is None or period.forecast is None:
            return reason
        return unexplained_jump(published, period.forecast, self.observed.rows(last_good + 1, period.row + 1))

    def _period(self, end: pd.Timestamp) -> Observations:
        row = self.days.get_loc(end)
        return self.observed.rows(row, row + 1)

    def _note(self, findings: list[Note]) -> None:
        self.findings += findings
        self.recorder.add_findings(findings)

    def _note_held(self, day: pd.Timestamp, reason: str) -> None:
        message = f"{day:%Y-%m-%d} was held back: {reason}."
        if self.recorder.add_findings([Note("held", message, date=day.date())]):
            self.first_held.add(day)

    def _publish_if_due(self) -> None:
        """A long backfill publishes in batches, so that it can resume. A restatement is all or nothing."""
        started = time.monotonic()
        if self.request.restate_from or started < self._next_publish:
            return
        self.recorder.publish()
        done = time.monotonic()
        seconds = self.config.publish_seconds
        # Copying a large store takes a while, and should stay a small part of the run.
        self._next_publish = done + (seconds and max(seconds, 10 * (done - started)))


def _add_to_report(report: ModelReport, day: pd.Timestamp, forecast: Forecast, is_restated: bool) -> None:
    written = report.restated if is_restated else report.added
    written.append(day)
    report.latest = day
    report.n_assets = len(forecast.assets)


def _new_meta(stored: dict[str, str], config: Config, market: Market) -> dict[str, str]:
    """What all models of a store share, and it does not say yet. A difference is refused."""
    meta = {"frequency": config.frequency, "simulated": str(market.simulated).lower()}
    if config.frequency == "weekly":
        meta["week_ends"] = config.week_ends
    if market.base_currency or "base_currency" in stored:
        meta["base_currency"] = market.base_currency or "none"
    cure = "Restore the stored values, or name another store with --store."
    provenance.require_same("This store", stored, meta, cure)
    new = {key: value for key, value in meta.items() if key not in stored}
    size = DAILY_TRADED_VALUE if market.has_daily_volumes else ""
    if market.observed.sizes is not None and size != stored.get("size", ""):
        new["size"] = size  # this alone may change, and its last row counts
    return new
