"""The last attempts to run, as JSON lines beside the store. A failed run cannot be in the store itself."""

import json
import os
import shutil
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from netrisk.core.errors import StoreError, warn
from netrisk.store.format import open_checked
from netrisk.store.writer import side_file

Outcome = Literal["running", "ok", "late", "held", "failed", "stopped", "killed"]
SUFFIX = ".runs.jsonl"
_LARGEST = 500_000  # bytes; beyond that the older half goes


def stamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Attempt:
    by: str  # the command: run or schedule
    outcome: Outcome = "running"
    message: str = ""
    started: str = field(default_factory=stamp)
    finished: str | None = None
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:12])

    def ended(self, outcome: Outcome, message: str) -> "Attempt":
        return replace(self, outcome=outcome, message=message, finished=stamp())


def record(store: Path, attempt: Attempt) -> None:
    """Append a line, which replaces any earlier one of that attempt. Trouble with this never stops a run."""
    path = side_file(store, SUFFIX)
    try:
        if not path.exists():
            if not _may_write_beside(store):
                return  # a mistyped --store, of which the run itself will tell
            path.touch()
            with suppress(OSError):
                shutil.copymode(store, path)
        with path.open("a+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 1, 0))
            is_torn = file.read(1) not in (b"", b"\n")
            line = json.dumps(asdict(attempt)).encode() + b"\n"
            file.write(b"\n" + line if is_torn else line)
        if size > _LARGEST:
            lines = path.read_bytes().splitlines(keepends=True)
            replace_file(path, b"".join(lines[len(lines) // 2 :]))
    except OSError as error:
        warn(f"This run could not be noted in {path}: {error.strerror}. `netrisk status` will not list it.")


def _may_write_beside(store: Path) -> bool:
    try:
        open_checked(store)[0].close()
    except StoreError:
        real = side_file(store, "")
        return side_file(store, ".lock").exists() or (real.parent.is_dir() and not real.exists())
    return True


def read_attempts(store: Path) -> list[Attempt]:
    """Oldest first. A line that a crash or a full disk cut short is passed over."""
    path = side_file(store, SUFFIX)
    attempts = {}
    try:
        lines = path.read_bytes().splitlines()
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        warn(f"The list of runs in {path} cannot be read: {error.strerror}. Check its permissions.")
        return []
    for line in lines:
        with suppress(ValueError, TypeError):
            attempt = Attempt(**json.loads(line))
            attempts[attempt.id] = attempt
    return list(attempts.values())


def replace_file(path: Path, content: bytes, like: Path | None = None) -> None:
    """Readers see the old content or the new. It gets the permissions of `like`, or keeps its own."""
    draft = path.with_name(f"{path.name}.new")
    draft.write_bytes(content)
    with suppress(FileNotFoundError):
        shutil.copymode(like or path, draft)
    os.replace(draft, path)
