"""Bring a store up to date: estimate each period that it lacks, and publish what passes the gate."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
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
from netrisk.engine.feed.intake import Intake, Request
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
from netrisk.store.edition import Edition
from netrisk.store.format import read_meta
from netrisk.store.inputs import DAILY_TRADED_VALUE, PRICES, last_period
from netrisk.store.models import StoredModel
from netrisk.store.networks import read_network
from netrisk.store.recorder import Recorder, Watch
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
        pd.Timestamp(until or pd.Timestamp.max.date()), restate_from and pd.Timestamp(restate_from), force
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
        references = References(config.references, tables or {}, job.intake.observed)
        return job.finish(reports, references, watch)


class _Run:
    def __init__(self, writer: Writer, config: Config, market: Market, request: Request) -> None:
        self.writer, self.config, self.market, self.request = writer, config, market, request
        first = request.restate_from
        record = {"source": market.source, "restated_from": first and first.date(), "forced": request.force}
        self.recorder = Recorder(writer, record | {"started_at": now()})
        self.new_meta = _new_meta(read_meta(writer.connection), config, market)
        self.intake = Intake(writer.connection, market, config, request)
        self.suspect, returns = self.intake.suspect, self.intake.observed.returns
        if first and first > returns.periods[-1]:
            raise SettingsError(
                f"There is nothing to restate from {first:%Y-%m-%d}: the last period is "
                f"{returns.periods[-1]:%Y-%m-%d}. Give an earlier --restate-from."
            )
        self.observed = self.intake.observed.rows(0, len(returns.until(request.until)))
        self.days = self.observed.returns.periods
        self.networks: dict[str, Network | None] = {}
        self.findings = [one for one in market.findings if self.intake.is_used(one.date)]
        self.findings += self.intake.findings
        self.first_held: set[pd.Timestamp] = set()
        self._next_publish = time.monotonic() + config.publish_seconds

    @cached_property
    def digests(self) -> Digests:
        return Digests(self.observed, self.intake.listings.joined_after)

    def check(self, name: str, settings: ModelSettings) -> None:
        """Refuse what would fail, and judge the model's network, before any model is written."""
        stored, request = self.recorder.models.get(name), self.request
        departed = self.intake.listings.only(self.intake.departed)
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
        if (last_used := stored.origins[stored.latest].network_id) is None:
            return
        if network and network.fingerprint == self.recorder.snapshots[last_used].fingerprint:
            return
        connection, day = self.writer.connection, stored.latest
        earlier = read_network(connection, last_used)
        if network is not None:
            network = self.networks[name] = provenance.with_departed(network, earlier, self.intake.departed)
            if network.fingerprint == earlier.fingerprint:
                return
            self.findings += provenance.network_changes(
                stored, earlier, network, self.intake.listings_until(day), request.restate_from
            )
        if not (request.force or self.suspect):
            returns, given = self.intake.observed.returns, (network or Network()).at(day)
            listed = returns.names[~np.isnan(returns.values[-settings.max_gap - 1 :]).all(axis=0)]
            self.suspect = gate.lost_links(earlier.at(day), given, listed, self.config.max_missing)

    def begin(self) -> None:
        recorder, intake = self.recorder, self.intake
        try:
            stand_ins = read_stand_ins(self.config, intake.listings.including(self.observed.returns.names))
            recorder.stand_ins = replace(stand_ins, proxies={**intake.former_names(), **stand_ins.proxies})
        except InputError as error:
            self.findings.append(Note("stand_ins", f"{error} The stored funds and proxies stay."))
        if self.suspect:
            self.findings = []  # the cause is what matters, and the rest follows from it
            recorder.add_findings([Note("held", f"The input was held back: {self.suspect}.")])
            return
        recorder.add_meta(self.new_meta)
        recorder.add_inputs(intake.changes, intake.currencies)
        recorder.listings = intake.listings_until(recorder.latest or self.days[0])
        recorder.add_findings(revision_findings(intake.revised) + self.findings)
        for day, reason in intake.set_aside.items():
            self._note_held(day, reason)
        recorder.withdraw_after(intake.observed.returns.periods[-1])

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
        days, known, network = self.days, set(stored.origins), self.networks[name]
        first = int(days.searchsorted(stored.latest, side="right")) if stored.latest else 0
        if again_from := self.request.restate_from or self.intake.completed:
            first = min(first, int(days.searchsorted(again_from)))
        before = max((day for day in known if first == len(days) or day < days[first]), default=None)
        is_other = before is not None and provenance.has_other_method(stored.origins[before])
        if first == len(days):
            self.findings += [provenance.method_finding(name, stored, before, None)] if is_other else []
            return report
        edition = Edition(self.writer.path, self.writer.cursor)
        replay = Replay(edition, stored, self.observed, self.digests, network, settings)
        last_good = days.get_loc(before) if before else max(first, replay.start) - 1
        applies_from = before + pd.Timedelta(days=1) if before and network and not network.is_dated else None

        # The last published forecast, as today's input and method give it: a correction is no jump.
        published: Forecast | None = None
        previous = (
            None if before is None else edition.estimate(stored.estimate_ids[before])
        )  # as it is stored

        for period in replay.periods(first, cluster()):
            row, day = period.row, days[period.row]
            reason = self._objection(period, last_good, published, day in known) if row >= first else None
            if reason:
                report.held[day] = reason
                self._note_held(day, reason)
            elif row >= first and period.forecast:
                if (is_other or replay.has_drifted) and before and not (report.added or report.restated):
                    self._note([provenance.method_finding(name, stored, before, day)])
                self._note(period.findings)
                if previous and previous.as_of == before and published and not is_same(published, previous):
                    self.recorder.add_replay(name, with_outcome(published, None, self._period(before)))
                previous = with_outcome(period.forecast, previous, self._period(day))
                self.recorder.add_forecast(
                    name,
                    previous,
                    replay.origin(row, self.recorder.network_id(network, applies_from) if network else None),
                    self.digests.of_window(row, settings.window, network and network.at(day)),
                    replay.checkpoints(),
                )
                (report.restated if day in known else report.added).append(day)
                last_good, report.latest, report.n_assets = row, day, len(period.forecast.assets)
                self._publish_if_due()
            if row == last_good:
                published = period.forecast
            if progress:
                progress(name, row + 1 - replay.start, len(days) - replay.start)
        return report

    def finish(self, reports: list[ModelReport], references: References, watch: Watch | None) -> RunReport:
        intake = self.intake
        last_close = self._keep_unfinished_days()
        if self.recorder.latest and not self.suspect:
            self.recorder.listings = intake.listings_until(self.recorder.latest)
        follow_up = None if self.suspect else partial(self._save_references, references, last_close)
        self.recorder.publish(watch, follow_up)
        latest = max((one.latest for one in reports if one.latest), default=pd.Timestamp.min)
        return RunReport(
            reports,
            list(dict.fromkeys(self.findings)),
            intake.revised.head(0) if self.suspect else intake.revised,
            self.market.simulated,
            self.suspect,
            intake.future,
            {} if self.suspect else intake.set_aside,
            any(day < latest for day in self.first_held),
            last_close=last_close,
            repeated=frozenset(filter(self.recorder.is_repeated, self.findings)),
        )

    def _save_references(
        self, references: References, last_close: pd.Timestamp | None, writer: Writer, written_at: datetime
    ) -> list[Note]:
        findings = references.findings + references.save(
            writer, last_close or self.recorder.latest, written_at
        )
        self.findings += findings
        return findings

    def _keep_unfinished_days(self) -> pd.Timestamp | None:
        """Gives the last of them."""
        latest, observed = self.recorder.latest, self.intake.observed
        if self.suspect or latest is None:
            return None
        changes, held = take_days(
            self.writer.connection,
            self.intake.unfinished,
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
        reason = self.intake.set_aside.get(day) or gate.unsound(period.forecast)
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
        done, seconds = time.monotonic(), self.config.publish_seconds
        # Copying a large store takes a while, and should stay a small part of the run.
        self._next_publish = done + (seconds and max(seconds, 10 * (done - started)))


def _new_meta(stored: dict[str, str], config: Config, market: Market) -> dict[str, str]:
    """What all models of a store share, and it does not say yet. A difference is refused."""
    meta = {"frequency": config.frequency, "simulated": str(market.simulated).lower()}
    meta |= {"week_ends": config.week_ends} if config.frequency == "weekly" else {}
    if market.base_currency or "base_currency" in stored:
        meta["base_currency"] = market.base_currency or "none"
    cure = "Restore the stored values, or name another store with --store."
    provenance.require_same("This store", stored, meta, cure)
    new = {key: value for key, value in meta.items() if key not in stored}
    size = DAILY_TRADED_VALUE if market.has_daily_volumes else ""
    if market.observed.sizes is not None and size != stored.get("size", ""):
        new["size"] = size  # this alone may change, and its last row counts
    return new
