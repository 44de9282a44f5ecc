"""Returns that are faults in one asset's prices: a spike that reverses, or a jump at a split's ratio."""

import math
from typing import NamedTuple

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.large_arrays import (
    double,
)
from netrisk.strategies.risk_model import constants as c


class Fault(NamedTuple):
    asset: int
    rows: tuple[int, ...]  # the jump; for a spike, then its reversal
    ratio: float  # of the price after the jump to the one before


def find_faults(values: Floats, membership: Floats) -> list[Fault]:
    """In simple returns, p × T with NaN for gaps.

    Each is judged by the asset's rows before it, and by what the members did in its own row.
    """
    cells = np.flatnonzero((values > math.expm1(c.LEAST_SPIKE)) | (values < math.expm1(-c.LEAST_SPIKE)))
    if not len(cells):
        return []
    assets, rows = np.divmod(cells, values.shape[1])
    paths = _around(values, assets, rows, np.arange(c.LONGEST_SPIKE + 1))
    sizes = np.abs(paths[:, :1])
    reach = np.where(sizes > c.LEAST_LONG_SPIKE, np.inf, 1)
    is_near = (~np.isnan(paths[:, 1:])).cumsum(axis=1) <= reach
    undoes = is_near & (np.abs(paths[:, 1:] + paths[:, :1]) < c.SPIKE_LEFT[2] * sizes)
    suspects = np.flatnonzero(undoes.any(axis=1) | (sizes[:, 0] > np.log(2) * (1 - 2 * c.SPLIT_TOLERANCE[1])))

    if not len(suspects):
        return []

    # An earlier fault must not hide this one.
    before = np.abs(_around(values, assets[suspects], rows[suspects], -1 - np.arange(c.FAULT_ROWS[1])))
    before = np.minimum(before, sizes[suspects] / 4)
    sigmas = c.SIGMA_PER_SIZE * np.fmax(*(_mean_size(before[:, :count]) for count in c.FAULT_ROWS))
    members = np.flatnonzero(membership >= 0.5)
    witnesses = members[:: 1 + len(members) // c.FAULT_WITNESSES]
    faults: list[Fault] = []
    used: set[tuple[int, int]] = set()
    is_large = sizes[suspects, 0] > c.FAULT_SCORE * sigmas
    for place, sigma in zip(suspects[is_large], sigmas[is_large], strict=True):
        asset, row = int(assets[place]), int(rows[place])
        if (asset, row) not in used and (
            later := _judged(values, witnesses, asset, row, paths[place], undoes[place], sigma)
        ):
            faults.append(Fault(asset, tuple(row + step for step in later), float(np.exp(paths[place, 0]))))
            used |= {(asset, one) for one in faults[-1].rows}
    return faults


def _judged(
    values: Floats, witnesses: Ints, asset: int, row: int, path: Floats, undoes: Mask, sigma: float
) -> tuple[int, ...]:
    """The steps from `row` that are faults, if any are."""
    jump, size = path[0], abs(path[0])
    spike = [step for step in np.flatnonzero(undoes) + 1 if abs(jump + path[step]) < _left(size, sigma)]
    market = _logs(values[witnesses[witnesses != asset], row])
    market = np.sort(market[~np.isnan(market)] * np.sign(jump)) if not np.isnan(market).all() else np.zeros(1)
    own = size - market[len(market) // 2]
    tolerance = min(c.SPLIT_TOLERANCE[0] * sigma, c.SPLIT_TOLERANCE[1] * size)
    if not spike and np.abs(np.log(c.SPLIT_RATIOS) - own).min() > tolerance:
        return ()
    # A real crash has company, or comes on a day when all are wild.
    usual = np.abs(_logs(values[witnesses, max(row - c.FAULT_ROWS[0], 0) : row])).ravel()
    today = np.minimum(np.abs(market), c.LARGEST_WITNESS)
    unrest = _mean_size(today[None], 1)[0] / _mean_size(np.minimum(usual, c.LARGEST_WITNESS)[None], 1)[0]
    has_company = market[int((1 - c.COMPANY[0]) * (len(market) - 1))] > c.COMPANY[1] * size
    if has_company or size < c.FAULT_SCORE * sigma * unrest / 2:
        return ()
    return (0, *map(int, spike[:1]))


def _left(size: float, sigma: float) -> float:
    return max(c.SPIKE_LEFT[0] * size, c.SPIKE_LEFT[1] * sigma)


def _around(values: Floats, assets: Ints, rows: Ints, steps: Ints) -> Floats:
    """The log returns at some steps from each cell (cells × steps); NaN outside the window."""
    places = rows[:, None] + steps
    is_inside = (places >= 0) & (places < values.shape[1])
    return _logs(np.where(is_inside, values[assets[:, None], places * is_inside], np.nan))


def _logs(returns: Floats) -> Floats:
    return np.log(np.maximum(1 + double(returns), 1e-9))


def _mean_size(sizes: Floats, fewest: int = c.FEWEST_FAULT_ROWS) -> Floats:
    """Each row's mean of the sizes that are neither NaN nor 0; NaN if they are too few."""
    counts = (sizes > 0).sum(axis=1)
    return np.where(counts >= fewest, np.fmax(sizes, 0).sum(axis=1) / np.maximum(counts, 1), np.nan)
