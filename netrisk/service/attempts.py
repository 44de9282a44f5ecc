"""One attempt to run: how it ended, noted in the journal and, if it went wrong, sent to the webhook."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from netrisk.core.errors import NetriskError
from netrisk.engine.run_report import RunReport
from netrisk.service import journal
from netrisk.service.alerts import redacted
from netrisk.service.journal import Attempt, Outcome
from netrisk.service.outbox import announce, deliver
from netrisk.service.watching import watched_run
from netrisk.settings.config import Config

STOPPED = "Stopped on request. The store holds whole periods, and the next run goes on from there."
_LONGEST_MESSAGE = 2000


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.exit_code = 128 + number


def recorded_run(config: Config, **options: Any) -> RunReport:
    """`run`, with a line in the journal and its alerts. SIGTERM and Ctrl-C raise `Stopped`."""
    attempt = Attempt("run")
    journal.record(config.store, attempt)
    try:
        with stoppable():
            report = watched_run(config, **options)
        attempt = attempt.ended(*outcome_of(report, config))
        return report
    except BaseException as error:
        attempt = attempt.ended(*outcome_of(error, config))
        raise
    finally:
        journal.record(config.store, attempt)
        if attempt.outcome in ("failed", "held"):
            announce(config, attempt)
        if attempt.outcome != "stopped":
            deliver(config)


def outcome_of(result: RunReport | BaseException, config: Config) -> tuple[Outcome, str]:
    if isinstance(result, KeyboardInterrupt):
        return "stopped", STOPPED
    if isinstance(result, BaseException):
        message = str(result) if isinstance(result, NetriskError) else f"{type(result).__name__}: {result}"
        return "failed", redacted(message, config)[:_LONGEST_MESSAGE]
    parts = [f"{model.name}: {model.describe(config.frequency)}" for model in result.models]
    if result.is_waiting:
        parts += result.describe_held()
    if count := len(result.revised):
        first = result.revised["date"].min()
        noun = "returns" if count > 1 else "return"
        parts.append(f"The source revised {count} past {noun}, from {first:%Y-%m-%d}.")
    outcome: Outcome = "held" if result.is_waiting else "ok"
    return outcome, redacted(" ".join(parts), config)[:_LONGEST_MESSAGE]


@contextmanager
def on_stop_signal(handle: Callable[[int], None]) -> Iterator[None]:
    """Call `handle` on SIGTERM and Ctrl-C. Only the main thread is told of signals."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda got, _: handle(got)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def stoppable() -> Iterator[None]:
    """Turn SIGTERM and Ctrl-C into `Stopped`, so that the private copy of the store is cleared away."""
    received: list[int] = []

    def stop(number: int) -> None:
        received.append(number)
        raise Stopped(number)

    with on_stop_signal(stop):
        try:
            yield
        except BaseException:
            if received:  # DuckDB turns an interruption into an error of its own
                raise Stopped(received[0]) from None
            raise
