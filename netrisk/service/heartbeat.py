"""A store's service: its lock says that it exists, and its heartbeat that it responds."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from netrisk.service.journal import replace_file, stamp
from netrisk.store.writer import is_locked, locked, side_file

BEAT_SECONDS = 15
_SILENT_SECONDS = 8 * BEAT_SECONDS
_LOCK = ".service.lock"
_BEAT = ".service.json"


@dataclass(frozen=True)
class Beat:
    next_run: str | None
    is_running: bool
    time: str = field(default_factory=stamp)
    pid: int = field(default_factory=os.getpid)
    host: str = field(default_factory=socket.gethostname)


@contextmanager
def only_service(store: Path) -> Iterator[None]:
    """Be the store's one service. The heartbeat is removed on leaving, so one that stays tells of a crash."""
    other = _read(store)
    where = f" (process {other.pid} on {other.host})" if other else ""
    # A moment's patience, since `status` tests the lock by taking it.
    with locked(store, _LOCK, 1.0, f"A service is already running for {store}{where}. Stop it first."):
        try:
            yield
        finally:
            with suppress(OSError):
                side_file(store, _BEAT).unlink()


def beat(store: Path, next_run: str | None, is_running: bool) -> None:
    with suppress(OSError):  # a full disk: the runs will say so
        replace_file(side_file(store, _BEAT), json.dumps(asdict(Beat(next_run, is_running))).encode())


def service_state(store: Path) -> tuple[str, Beat | None]:
    """One of "alive", "unresponsive", "dead" (it did not stop cleanly) and "not running"."""
    last = _read(store)
    if not is_locked(store, _LOCK):
        return ("dead" if last else "not running"), last
    silence = (datetime.now(UTC) - datetime.fromisoformat(last.time)).total_seconds() if last else 0
    return ("unresponsive" if silence > _SILENT_SECONDS else "alive"), last


def _read(store: Path) -> Beat | None:
    try:
        return Beat(**json.loads(side_file(store, _BEAT).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
