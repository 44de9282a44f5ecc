"""One run of the service, in a process of its own: a crash, a leak or a hung connector cannot outlast it."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from netrisk.connectors import summarise
from netrisk.core.errors import NetriskError
from netrisk.engine.revisions import describe_revisions
from netrisk.service.alerts import redacted
from netrisk.service.attempts import STOPPED, outcome_of, stoppable
from netrisk.service.journal import Outcome
from netrisk.service.watching import watched_run
from netrisk.settings.config import Config

_POLL_SECONDS = 0.1
_SECONDS_TO_STOP = 3.0


@dataclass
class Result:
    outcome: Outcome
    message: str
    latest: str | None = None  # the newest period that every model has, in ISO form
    warnings: list[str] = field(default_factory=list)


def run_apart(config: Config, should_stop: Callable[[], bool]) -> Result:
    seconds = config.schedule.timeout_seconds
    with (
        tempfile.TemporaryFile() as given,
        tempfile.TemporaryFile() as answer,
        tempfile.TemporaryFile() as stderr,
    ):
        pickle.dump(config, given)
        given.seek(0)
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(os.getpid())],
            stdin=given,
            stdout=answer,
            stderr=stderr,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C reaches the service alone, which passes it on
        )
        deadline = time.monotonic() + seconds
        while child.poll() is None and not should_stop() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        is_cut_short = child.poll() is None
        _end(child)
        answer.seek(0)
        stderr.seek(0)
        try:
            result = Result(**json.loads(answer.read()))
        except ValueError:
            result = Result("stopped", STOPPED)
        if printed := stderr.read().decode(errors="replace").strip():
            result.warnings.append(redacted(printed, config)[-4000:])
    if result.outcome == "stopped" and not should_stop():
        result.outcome = "failed"
        result.message = (
            f"The run was stopped after {seconds:g} s. If it needs longer, raise schedule.timeout_seconds."
            if is_cut_short
            else f"The run's process ended early (exit code {child.returncode}). Did memory run out?"
        )
    return result


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.terminate()
    try:
        child.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        if os.name == "posix":
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)  # with its Dask workers
        child.kill()
        child.wait()


def _attempt(config: Config) -> Result:
    lines: list[str] = []
    warnings.showwarning = lambda message, *_, **__: lines.append(redacted(str(message), config))
    try:
        with stoppable():
            report = watched_run(config)
    except BaseException as error:
        if not isinstance(error, NetriskError | KeyboardInterrupt):
            traceback.print_exc()
        return Result(*outcome_of(error, config), warnings=lines)
    lines[:0] = summarise(report.findings) + report.describe_held()
    if len(report.revised):
        lines.append(describe_revisions(report.revised, is_restated=False))
    latest = [model.latest for model in report.models if model.latest]
    return Result(
        *outcome_of(report, config),
        latest=min(latest).date().isoformat() if latest else None,
        warnings=[redacted(line, config) for line in lines],
    )


def _stop_if_orphaned(service: int) -> None:
    """A run that outlived a killed service would keep the store locked, with nobody to time it out."""
    while os.getppid() == service:
        time.sleep(_POLL_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_SECONDS_TO_STOP)
    os._exit(1)


def _main() -> None:
    if os.name == "posix":
        threading.Thread(target=_stop_if_orphaned, args=[int(sys.argv[1])], daemon=True).start()
    config = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "w") as answer:
        os.dup2(2, 1)  # what a connector prints must not mix with the answer
        json.dump(asdict(_attempt(config)), answer)


if __name__ == "__main__":
    _main()
