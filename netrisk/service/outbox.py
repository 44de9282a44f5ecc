"""Alerts that go out once: what is open, and what has yet to arrive, in a file beside the store."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

import filelock

from netrisk.core.errors import warn
from netrisk.service.alerts import Alert, send
from netrisk.service.journal import replace_file
from netrisk.settings.config import Config
from netrisk.store.writer import side_file

TROUBLE = "unchecked"  # as a matter's measure, an alert's outcome and a portfolio's state
_SUFFIX = ".alerts.json"
_LOCK_SECONDS = 30.0
_MOST_UNSENT = 2000  # beyond that the oldest go


@dataclass
class Matter:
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
    open: list[Matter] = field(default_factory=list)
    unsent: list[Alert] = field(default_factory=list)  # oldest first


def read_outbox(store: Path) -> Outbox:
    path = side_file(store, _SUFFIX)
    try:
        saved = json.loads(path.read_bytes())
        return Outbox([Matter(**one) for one in saved["open"]], [Alert(**one) for one in saved["unsent"]])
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


def deliver(config: Config, should_stop: Callable[[], bool] = bool) -> bool:
    """Send what waits, in order. False if some of it still does."""
    if config.schedule.webhook is None or not read_outbox(config.store).unsent:
        return True
    with _warned_of(config.store), _lock(config.store):
        outbox = read_outbox(config.store)
        while outbox.unsent and not should_stop() and send(config, outbox.unsent[0]):
            del outbox.unsent[0]
            _save(config.store, outbox)
        return not outbox.unsent
    return False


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
