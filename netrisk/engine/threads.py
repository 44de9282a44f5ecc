"""BLAS threads. A period's products are thin and bound by memory, so more threads only fight for cores."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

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

    return ThreadpoolController().select(user_api="blas")
