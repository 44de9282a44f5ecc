"""Optional parallel work on dask.distributed."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from netrisk.core.errors import NetriskError, SettingsError
from netrisk.engine.threads import one_blas_thread

Cluster = Any  # a distributed.Client; the library is an extra
Result = TypeVar("Result")

_LOCAL_WORKERS = {
    # Dask's default hands every freed array back to the system, and each period then pays for fresh pages.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def open_cluster(workers: int | None, scheduler: str | None) -> Iterator[Cluster | None]:
    """A client for `workers` new local processes or for an existing `scheduler`; None if neither is given."""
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
            client = stack.enter_context(
                distributed.Client(address, timeout=15, set_as_default=False, direct_to_workers=bool(workers))
            )
        except (OSError, ValueError) as error:
            raise NetriskError(
                f"No Dask scheduler answers at {scheduler} ({error}). Check the address, and that it runs."
            ) from None
        yield client


def in_order(
    cluster: Cluster | None, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
) -> Iterator[Result]:
    """`function(*task)` for each task, lazily and in order, with only a few results in flight."""
    if cluster is None:
        yield from (function(*task) for task in tasks)
        return

    ahead = sum(cluster.nthreads().values()) + 2
    running: deque[Any] = deque()
    for task in tasks:
        with warnings.catch_warnings():
            # The data travels inside the task on purpose: scattered data dies with its worker.
            warnings.filterwarnings("ignore", message="Sending large graph")
            running.append(cluster.submit(_call, _Task(function, task), pure=False))
        if len(running) >= ahead:
            yield running.popleft().result().value
    while running:
        yield running.popleft().result().value


class _Task:
    """Opaque to Dask, which would otherwise search every argument for tasks of its own."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments
        self.value: Any = None


def _call(task: _Task) -> _Task:
    done = _Task(task.function, ())
    with one_blas_thread():
        done.value = task.function(*task.arguments)
    return done
