"""Alerts that go out once: what is open, and what has yet to arrive, in a file beside the store."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import filelock

from netrisk.core.errors import warn
from netrisk.service.alerts import Alert, Failure, failure_to_send, never, wait_until
from netrisk.service.journal import Attempt, replace_file, stamp
from netrisk.settings.config import Config
from netrisk.store.writer import side_file

TROUBLE = "unchecked"  # as an incident's measure, an alert's outcome and a portfolio's state
_SUFFIX = ".alerts.json"
_LOCK_SECONDS = 30.0
_MOST_UNSENT = 2000  # beyond that the oldest go
_MOST_FAILURES = 20  # in a row, before the rest are left to a later run
_MOST_REJECTIONS = 30  # of one alert


@dataclass
class Incident:
    """A breach, or a trouble that keeps a portfolio from being checked, for as long as it lasts."""

    model: str
    portfolio: str
    measure: str
    subject: str | None
    text: str
    is_told: bool = False  # False while there is no webhook to tell

    @property
    def key(self) -> tuple[str, str, str, str | None]:
        return self.model, self.portfolio, self.measure, self.subject


@dataclass
class Outbox:
    open: list[Incident] = field(default_factory=list)
    unsent: list[Alert] = field(default_factory=list)  # oldest first
    paused_until: float = 0.0  # the Unix time before which the receiver wants nothing


def read_outbox(store: Path) -> Outbox:
    path = side_file(store, _SUFFIX)
    try:
        saved = json.loads(path.read_bytes())
        return Outbox(
            [Incident(**one) for one in saved["open"]],
            [Alert(**one) for one in saved["unsent"]],
            float(saved.get("paused_until", 0)),
        )
    except (FileNotFoundError, NotADirectoryError):
        return Outbox()
    except (OSError, ValueError, TypeError, KeyError):
        warn(f"{path} cannot be read, so a breach that is open may alert again.")
        return Outbox()


def change_outbox(store: Path, change: Callable[[Outbox], None]) -> None:
    """Trouble with this never stops a run, and the next one finds the same breaches."""
    with _warned_of(store), _lock(store):
        outbox = read_outbox(store)
        change(outbox)
        _save(store, outbox)


def announce(config: Config, attempt: Attempt, should_stop: Callable[[], bool] = never) -> bool:
    """Tell of a run that went wrong. True if that arrived, or waits for a pause that was asked for to end."""
    if config.schedule.webhook is None:
        return False
    alert = Alert(attempt.outcome, attempt.message, attempt.finished or stamp())
    paused_until = read_outbox(config.store).paused_until
    if wait_until(paused_until, should_stop):
        failure = failure_to_send(config, alert, should_stop)
        if failure is None or failure.kind != "busy":
            return failure is None
        paused_until = failure.paused_until

    def keep(outbox: Outbox) -> None:
        outbox.unsent.append(alert)
        outbox.paused_until = paused_until

    change_outbox(config.store, keep)
    return True


def deliver(config: Config, should_stop: Callable[[], bool] = never) -> bool:
    """Send what waits, oldest first. False if trying again soon could bring more of it through."""
    if config.schedule.webhook is None or not read_outbox(config.store).unsent:
        return True
    # Only one process sends, and it does not keep a run from adding to the outbox meanwhile.
    with _warned_of(config.store), filelock.FileLock(side_file(config.store, ".sending.lock"), _LOCK_SECONDS):
        outbox = read_outbox(config.store)
        if not wait_until(outbox.paused_until, should_stop):
            return False
        failures_in_a_row = 0
        # Those that were rejected go last, so that they can hold up no other.
        for alert in sorted(outbox.unsent, key=lambda alert: alert.n_rejections):
            if should_stop() or failures_in_a_row == _MOST_FAILURES:
                break
            failure = failure_to_send(config, alert, should_stop)
            with _lock(config.store):
                outbox = read_outbox(config.store)
                _note_result(outbox, alert, failure)
                _save(config.store, outbox)
            failures_in_a_row = failures_in_a_row + 1 if failure else 0
            if failure and failure.kind in ("down", "busy"):
                return False
        return all(alert.n_rejections for alert in outbox.unsent)
    return False


def _note_result(outbox: Outbox, alert: Alert, failure: Failure | None) -> None:
    if alert not in outbox.unsent:
        return
    place = outbox.unsent.index(alert)
    if failure is None:
        del outbox.unsent[place]
        return
    outbox.paused_until = failure.paused_until
    n_rejections = alert.n_rejections + 1 if failure.kind == "rejected" else alert.n_rejections
    outbox.unsent[place] = replace(alert, problem=failure.problem, n_rejections=n_rejections)
    if n_rejections == _MOST_REJECTIONS:
        del outbox.unsent[place]
        warn(f"The webhook rejected this alert {n_rejections} times, so it was given up: {alert.message}")


def _save(store: Path, outbox: Outbox) -> None:
    del outbox.unsent[:-_MOST_UNSENT]
    replace_file(side_file(store, _SUFFIX), json.dumps(asdict(outbox)).encode(), like=store)


def _lock(store: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(side_file(store, ".alerts.lock"), timeout=_LOCK_SECONDS)


@contextmanager
def _warned_of(store: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or "another run has it"
        warn(f"{side_file(store, _SUFFIX)} cannot be written: {cause}. Its alerts wait for the next run.")
