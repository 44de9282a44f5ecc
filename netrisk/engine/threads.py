"""BLAS threads. A period's products are thin and bound by memory, so more threads only fight for cores."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[Any]:
    """The caller's own setting is restored on leaving."""
    libraries = _libraries()
    is_single = all(library.num_threads == 1 for library in libraries.lib_controllers)
    return nullcontext() if is_single else libraries.limit(limits=1)


@cache
def _libraries() -> Any:
    """Finding them takes milliseconds. NumPy and SciPy each bring their own."""
    import scipy.linalg  # noqa: F401

    _keep_freed_memory()
    return ThreadpoolController().select(user_api="blas")


def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it keeps freed memory for reuse, up to twice as much.

    Otherwise it returns each period's arrays to the system, and the next pays a tenth more for fresh pages.
    """
    np.empty(31 * 2**20, dtype=np.uint8)
