"""Arithmetic on a whole window, p assets × T rows, whose cost is that of moving it through memory.

A large window is held in single precision, and is never converted. What is multiplied with it is brought to
its precision, and every smaller result comes back in double.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, Mask, with_entries

_FEWEST_SINGLE = 400_000  # cells: a smaller window gains little from single precision
_BLOCK_CELLS = 2**18  # what is made from so many stays in a processor's cache
_SMALL_PRODUCT = 10**6  # multiplications, up to which OpenBLAS does not copy a product's operands first
_FEWEST_BATCHED = 8  # rows


@contextmanager
def unbuffered() -> Iterator[None]:
    """NumPy copies rows that are shorter than its buffer before it broadcasts, which doubles the cost."""
    with np.errstate():  # which also restores the buffer's size
        np.setbufsize(512)
        yield


def precision_for(n_cells: int) -> type[np.floating]:
    """Seven digits are more than any price has, and halve the time of every pass."""
    return np.float32 if n_cells >= _FEWEST_SINGLE else np.float64


def taken(source: Floats, assets: Ints, precision: type[np.floating]) -> Floats:
    """`source[assets]` for distinct assets, in that precision, or in double if a number is too large for it.

    NumPy converts in the same pass only when it scatters, so the other assets go to a spare row.
    """
    places = np.full(len(source), len(assets))
    places[assets] = np.arange(len(assets))
    window = np.empty((len(assets) + 1, source.shape[1]), precision)
    try:
        with np.errstate(over="raise"):
            window[places] = source
    except FloatingPointError:
        return np.ascontiguousarray(source[assets])
    return window[:-1]


def like(window: Floats, values: np.ndarray) -> Floats:
    """The values, or a mask as 0 and 1, in the window's precision."""
    if values.dtype == bool:  # NumPy converts bytes faster than truth values
        values = values.view(np.uint8)
    return values.astype(window.dtype, copy=False)


def double(values: np.ndarray) -> Floats:
    return values.astype(np.float64, copy=False)


def times(window: Floats, series: Floats) -> Floats:
    """`window @ series`, for series of shape T or T × k. Thin products are faster in batches of rows."""
    series = like(window, series)
    batch = _SMALL_PRODUCT // max(series.size, 1)
    if series.ndim == 1 or not _FEWEST_BATCHED <= batch < len(window):
        return double(window @ series)
    series = np.ascontiguousarray(series)
    n_batched = len(window) // batch * batch
    batches = window[:n_batched].reshape(-1, batch, len(series)) @ series
    return np.concatenate([batches.reshape(n_batched, -1), window[n_batched:] @ series], dtype=np.float64)


def combined(weights: Floats | sparse.csr_array, window: Floats) -> Floats:
    """`weights @ window`, for weights of shape p or k × p. Thin products are faster in batches of rows."""
    if not isinstance(weights, np.ndarray):
        return double(with_entries(weights, like(window, weights.data)) @ window)
    weights = like(window, weights)
    batch = _SMALL_PRODUCT // max(len(weights) * window.shape[1], 1)
    if weights.ndim == 1 or not 2 * len(weights) <= batch < len(window):
        return double(weights @ window)
    total = weights[:, :batch] @ window[:batch]
    for start in range(batch, len(window), batch):
        total += weights[:, start : start + batch] @ window[start : start + batch]
    return double(total)


def squared_lengths(window: Floats) -> Floats:
    """Each asset's sum of squares (p)."""
    return double(np.vecdot(window, window))


def with_gaps(window: Floats) -> Ints:
    """The assets that have a NaN."""
    return np.flatnonzero(np.isnan(window @ np.ones(window.shape[1], window.dtype)))


def are_nonzero(window: Floats) -> Mask:
    """True where a value is neither 0 nor NaN."""
    mask = window != 0
    ragged = with_gaps(window)
    mask[ragged] &= ~np.isnan(window[ragged])
    return mask


class Flags:
    """A mask (p × T) for weighted counts. The assets that are flagged throughout cost nothing."""

    def __init__(self, mask: Mask) -> None:
        self._is_whole = np.logical_and.reduce(mask, axis=1)
        self._others = mask[~self._is_whole].view(np.uint8).astype(precision_for(mask.size))

    def by_row(self, votes: Floats) -> Floats:
        """`votes @ mask`: T from p."""
        return votes[self._is_whole].sum() + combined(votes[~self._is_whole], self._others)

    def by_asset(self, weights: Floats) -> Floats:
        """`mask @ weights`: p from T."""
        sums = np.full(len(self._is_whole), weights.sum())
        sums[~self._is_whole] = times(self._others, weights)
        return sums


def blocks(window: np.ndarray) -> list[slice]:
    """Runs of assets to work through in turn, so that no temporary array is as large as the window."""
    size = max(_BLOCK_CELLS // max(window.shape[1], 1), 1)
    return [slice(start, start + size) for start in range(0, max(len(window), 1), size)]


def by_blocks(function: Callable[[np.ndarray], np.ndarray], window: np.ndarray) -> np.ndarray:
    """`function(window)`, for a function that treats each asset alone."""
    parts = [function(window[block]) for block in blocks(window)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def running_sums(values: Floats) -> Floats:
    """`values.cumsum(axis=1).T`: N × p from p × N. NumPy's own adds one number at a time."""
    if len(values) < 200:
        return values.cumsum(axis=1).T
    sums = values.T.copy()
    total = sums[0]
    for row in sums[1:]:
        row += total
        total = row
    return sums
