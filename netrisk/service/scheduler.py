"""The service. APScheduler says when a run is due, and one loop does the runs, so that they never overlap."""

import logging
import threading
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler

from netrisk.core.errors import SettingsError
from netrisk.service import freshness, heartbeat, journal
from netrisk.service.alerts import webhook_url
from netrisk.service.attempts import on_stop_signal
from netrisk.service.journal import Attempt
from netrisk.service.outbox import announce, deliver
from netrisk.service.trigger import CronTrigger
from netrisk.service.worker import Result, run_apart
from netrisk.settings.config import Config

log = logging.getLogger("netrisk.service")

_POLL_SECONDS = 0.2
_REPEAT_ALERT_SECONDS = 24 * 3600
_LEVELS = {"failed": logging.ERROR, "held": logging.WARNING, "late": logging.WARNING}


class Service:
    def __init__(self, config: Config) -> None:
        config.model_settings()  # what no retry could mend is refused now
        webhook_url(config)
        if not (config.prices or config.returns or config.yahoo or config.sql or config.connector):
            raise SettingsError("No data was given. Pass --prices FILE, or set prices in config.yaml.")
        self._config = config
        self._settings = config.schedule
        self._trigger = CronTrigger(config.schedule)
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True}
        )
        self._due = threading.Event()
        self._beating = threading.Lock()
        self._is_stopping = False
        self._is_running = False
        self._retry_seconds = 0.0
        self._retry_at: datetime | None = None
        self._alerted: dict[str, float] = {}  # when each current trouble was last sent
        self._warned: set[str] = set()

    def serve(self) -> None:
        """Run at once and then on schedule, until SIGTERM, Ctrl-C or `stop`."""
        with on_stop_signal(lambda _: self.stop()), heartbeat.only_service(self._config.store):
            self._scheduler.add_job(self._due.set, self._trigger)
            # This also wakes the scheduler, which would otherwise oversleep after the machine was suspended.
            self._scheduler.add_job(self._beat, "interval", seconds=heartbeat.BEAT_SECONDS)
            self._scheduler.start()
            try:
                self._announce()
                self._due.set()
                while not self._is_stopping:
                    if self._due.wait(_POLL_SECONDS):
                        self._due.clear()
                        self._run_once()
            finally:
                self._scheduler.shutdown()
        log.info("Stopped.", extra={"event": "stopped"})

    def stop(self) -> None:
        self._is_stopping = True  # a plain flag, as a signal handler may not take locks

    def _announce(self) -> None:
        times = [moment.isoformat() for moment in self._trigger.upcoming(datetime.now(UTC), 3)]
        log.info(
            f"Serving {self._config.store} on '{self._settings.cron}' ({self._settings.timezone}). "
            f"Next runs: now, {', '.join(times)}.",
            extra={"event": "started", "details": {"next_runs": times}},
        )

    def _run_once(self) -> None:
        attempt = Attempt("schedule")
        store = self._config.store
        self._is_running = True
        self._beat()
        journal.record(store, attempt)
        try:
            result = run_apart(self._config, lambda: self._is_stopping)
        except OSError as error:
            result = Result("failed", f"The run could not be started: {error}. Check memory and disk space.")
        is_stale = self._judge_lateness(result)
        attempt = attempt.ended(result.outcome, result.message)
        journal.record(store, attempt)
        self._is_running = False
        self._beat()
        is_delivered = deliver(self._config, lambda: self._is_stopping)
        self._plan_retry(is_needed=attempt.outcome in ("failed", "held", "late") or not is_delivered)
        self._beat()
        self._log(result)
        if attempt.outcome == "ok":
            self._alerted.clear()
        elif attempt.outcome in ("failed", "held") or is_stale:
            self._alert(attempt)

    def _judge_lateness(self, result: Result) -> bool:
        """Mark a good run as late if a period is still owed. True if that is beyond the grace."""
        if result.outcome != "ok" or result.latest is None:
            return False
        latest = date.fromisoformat(result.latest)
        frequency = self._config.frequency
        now = datetime.now(self._settings.zone)
        if freshness.is_late(latest, frequency, now):
            result.outcome = "late"
            result.message += f" The period to {freshness.next_period(latest, frequency)} has not arrived."
        return freshness.is_stale(latest, frequency, now.date(), self._settings.grace_days)

    def _plan_retry(self, is_needed: bool) -> None:
        doubled = max(2 * self._retry_seconds, self._settings.retry_seconds)
        longest = max(self._settings.max_retry_seconds, self._settings.retry_seconds)
        self._retry_seconds = min(doubled, longest) if is_needed else 0.0
        with suppress(JobLookupError):
            self._scheduler.remove_job("retry")
        self._retry_at = datetime.now(UTC) + timedelta(seconds=self._retry_seconds) if is_needed else None
        if self._retry_at:
            self._scheduler.add_job(self._due.set, "date", run_date=self._retry_at, id="retry")

    def _next_run(self) -> str:
        # The scheduler is not asked: to shut down, it holds its lock and waits for the heartbeat's job.
        now = datetime.now(UTC)
        moment = self._trigger.get_next_fire_time(None, now)
        if self._retry_at and not self._is_running:
            moment = min(moment, self._retry_at)
        return moment.astimezone(self._settings.zone).isoformat(timespec="seconds")

    def _beat(self) -> None:
        with self._beating:
            heartbeat.beat(self._config.store, self._next_run(), self._is_running)

    def _log(self, result: Result) -> None:
        for warning in result.warnings:
            if warning not in self._warned:  # old warnings about the data would drown the new
                log.warning(warning, extra={"event": "warning"})
        self._warned = set(result.warnings)
        next_run = None if self._is_stopping else self._next_run()
        log.log(
            _LEVELS.get(result.outcome, logging.INFO),
            f"Run {result.outcome}. {result.message}" + (f" Next run: {next_run}." if next_run else ""),
            extra={
                "event": "run",
                "details": {"outcome": result.outcome, "latest": result.latest, "next_run": next_run},
            },
        )

    def _alert(self, attempt: Attempt) -> None:
        last = self._alerted.get(attempt.outcome)
        is_due = last is None or time.time() - last > _REPEAT_ALERT_SECONDS
        if is_due and announce(self._config, attempt, lambda: self._is_stopping):
            self._alerted[attempt.outcome] = time.time()
