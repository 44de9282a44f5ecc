"""Parallel work, on this machine's cores or on dask.distributed."""

import asyncio
import logging
import multiprocessing
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol, TypeVar

from netrisk.core.errors import NetriskError, SettingsError
from netrisk.engine.threads import one_blas_thread

Result = TypeVar("Result")
Work = TypeVar("Work")

_MOST_CORES = 8  # taken unasked; the ordered part of a backtest could not keep more busy
_IDLE_SECONDS = 60  # after which a local process ends, so that none outlives a killed parent for long
_ANSWER_SECONDS = 10  # for a scheduler to answer
_WORKER_SECONDS = 20  # for a scheduler without workers to get one
_LOCAL_WORKERS = {
    # Dask's default hands every freed array back to the system, and each period then pays for fresh pages.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}
_WORKER_DIED = "A worker process died, most often for lack of memory. Run again with fewer workers."


class _Task:
    """Opaque to Dask, which would otherwise search every argument for tasks of its own."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], value: Any = None) -> None:
        self.function = function
        self.arguments = arguments
        self.value = value


def _call(task: _Task) -> _Task:
    with one_blas_thread():
        return _Task(task.function, (), task.function(*task.arguments))


def _call_link(before: _Task) -> _Task:
    """The next link of a chain, from the value of the one before: its results, and what it hands on."""
    _, handed_on = before.value
    return _call(_Task(before.function, (handed_on,)))


def _results_of(link: _Task) -> _Task:
    return _Task(link.function, (), link.value[0])


def _call_chain(link: _Task, n_links: int) -> _Task:
    results = []
    for _ in range(n_links):
        link = _call_link(link)
        results += link.value[0]
    return _Task(link.function, (), results)


class Cluster(Protocol):
    def size(self) -> int: ...
    def submit(self, task: _Task) -> Any: ...
    def submit_chain(self, first: _Task, n_links: int) -> list[Any]: ...
    def result(self, future: Any) -> _Task: ...


def in_order(
    cluster: Cluster | None, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
) -> Iterator[Result]:
    """`function(*task)` for each task, lazily and in order, with only a few results in flight."""
    if cluster is None:
        yield from (_call(_Task(function, task)).value for task in tasks)
        return

    yield from _collected(cluster, ([cluster.submit(_Task(function, task))] for task in tasks))


def in_chains(
    cluster: Cluster, link: Callable[[Work], tuple[list[Result], Work]], chains: Iterable[tuple[Work, int]]
) -> Iterator[Result]:
    """The results of chains of tasks, lazily and in order. The chains run side by side.

    A chain is some work and the number of links that it takes. `link(work)` does the next part, and gives its
    results and the work that is left.
    """
    submitted = (cluster.submit_chain(_Task(link, (), ([], work)), n_links) for work, n_links in chains)
    for results in _collected(cluster, submitted):
        yield from results


def _collected(cluster: Cluster, submitted: Iterator[list[Any]]) -> Iterator[Any]:
    """The values of lists of futures. Only enough lists to keep the workers busy are drawn ahead."""
    running = deque(islice(submitted, cluster.size() + 2))
    while running:
        futures = running.popleft()
        while futures:
            yield cluster.result(futures.pop(0)).value
        running.extend(islice(submitted, 1))


@contextmanager
def open_cores(workers: int | None, scheduler: str | None) -> Iterator[Cluster | None]:
    """The Dask cluster at `scheduler`, or else plain local processes: by default one for each core.

    They never import the caller's script, so it needs no `__main__` guard. One worker is this process.
    """
    import loky

    if scheduler is not None:
        with open_cluster(workers, scheduler) as cluster:
            yield cluster
        return
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise SettingsError(f"workers cannot be {workers!r}. Give a whole number, 1 or more.")
    count = workers or min(loky.cpu_count(), _MOST_CORES)
    if count == 1 or multiprocessing.current_process().daemon:  # a daemon may not have children
        yield None
        return
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    executor = loky.ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, env=threads)
    try:
        yield _Cores(executor, count)
    except BaseException as error:
        executor.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise NetriskError(_WORKER_DIED) from error
        raise
    executor.shutdown()


@dataclass(frozen=True)
class _Cores:
    executor: Any
    count: int

    def size(self) -> int:
        return self.count

    def submit(self, task: _Task) -> Any:
        return self.executor.submit(_call, task)

    def submit_chain(self, first: _Task, n_links: int) -> list[Any]:
        """These processes cannot hand a result to one another, so one runs the whole chain."""
        return [self.executor.submit(_call_chain, first, n_links)]

    def result(self, future: Any) -> _Task:
        return future.result()


@contextmanager
def open_cluster(workers: int | None, scheduler: str | None) -> Iterator["Dask | None"]:
    """Dask, on `workers` new local processes or at an existing `scheduler`; None if neither is given."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise SettingsError(
            "workers starts a local cluster and scheduler joins an existing one. Give only one."
        )
    try:
        import distributed
    except ImportError:
        raise SettingsError('Parallel runs need Dask. Install it with: pip install ".[dask]"') from None

    import dask

    with ExitStack() as stack:
        if workers:
            stack.enter_context(dask.config.set(_LOCAL_WORKERS))
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs="ERROR",
            )
        )
        try:
            client = distributed.Client(
                address, timeout=_ANSWER_SECONDS, set_as_default=False, direct_to_workers=bool(workers)
            )
        except (OSError, ValueError) as error:
            raise NetriskError(
                f"No Dask scheduler answers at {scheduler} ({error}). Check the address, and that it runs."
            ) from None
        stack.callback(_leave, client)
        patience = float(dask.config.get("netrisk.worker-wait", _WORKER_SECONDS))
        yield Dask(client, client.scheduler.address, patience)


def _leave(client: Any) -> None:
    """A scheduler that no longer answers must not hide the error that says so."""
    if client.status != "running":
        logging.getLogger("distributed.client").addFilter(_is_worth_logging)
    with suppress(OSError):
        client.close(timeout=2)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Dask logs a traceback when it is told to stop reconnecting."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


@dataclass(frozen=True)
class Dask:
    """Dask itself waits for ever, for workers and for a scheduler that has hung."""

    client: Any
    address: str
    patience: float  # seconds without a worker

    def size(self) -> int:
        with self._answering():
            return sum(self.client.nthreads(callback_timeout=_ANSWER_SECONDS).values())

    def submit(self, task: _Task) -> Any:
        return self._submit(_call, task)

    def submit_chain(self, first: _Task, n_links: int) -> list[Any]:
        """The work that is left stays on the workers, and only the results come back."""
        link = first
        futures = []
        for _ in range(n_links):
            link = self._submit(_call_link, link)
            futures.append(self._submit(_results_of, link))
        return futures

    def _submit(self, function: Callable[[_Task], _Task], argument: Any) -> Any:
        with self._answering(), warnings.catch_warnings():
            # The data travels inside the task on purpose: scattered data dies with its worker.
            warnings.filterwarnings("ignore", message="Sending large graph")
            return self.client.submit(function, argument, pure=False)

    def result(self, future: Any) -> _Task:
        last_had_workers = time.monotonic()
        while True:
            with self._answering(), suppress(TimeoutError):
                return future.result(timeout=1)
            if self.size():
                last_had_workers = time.monotonic()
            elif time.monotonic() - last_had_workers >= self.patience:
                raise NetriskError(
                    f"The Dask scheduler at {self.address} has had no workers for {self.patience:g} s. "
                    f"Start one with `dask worker {self.address}`, or run without scheduler. If they are "
                    "slow to start, set DASK_NETRISK__WORKER_WAIT to more seconds."
                )

    @contextmanager
    def _answering(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise NetriskError(_WORKER_DIED) from None
        except Exception as error:
            if self.client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise NetriskError(
                f"The Dask scheduler at {self.address} was lost before the work was done. "
                "Start it again, or run without scheduler."
            ) from None
