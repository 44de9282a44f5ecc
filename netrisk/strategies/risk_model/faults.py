"""Returns that are faults in one asset's prices: a spike that reverses, or a jump at a split's ratio."""

from typing import NamedTuple

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.risk_model import constants as c

_RATIOS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000])
_LEAST_SPIKE = 0.15
_LONGEST_SPIKE = 5
_BEFORE = 60


class Fault(NamedTuple):
    asset: int
    rows: tuple[int, ...]  # the jump; for a spike, then its reversal
    ratio: float  # of the price after the jump to the one before


def find_faults(values: Floats) -> list[Fault]:
    """In simple returns, p × T with NaN for gaps. Each is judged by the rows before it and by its own row."""
    assets, rows = np.nonzero((values > np.expm1(_LEAST_SPIKE)) | (values < np.expm1(-_LEAST_SPIKE)))
    if not len(assets):
        return []
    ahead = rows[:, None] + np.arange(_LONGEST_SPIKE + 1)
    path = _logs(np.where(ahead < values.shape[1], values[assets[:, None], ahead % values.shape[1]], np.nan))
    jumps = path[:, 0]
    left = np.abs(path[:, 1:] + jumps[:, None]) / np.abs(jumps[:, None])
    is_suspect = (np.abs(jumps) > 0.75 * _RATIOS[0]) | (left < 0.4).any(axis=1)
    assets, rows, path, left = assets[is_suspect], rows[is_suspect], path[is_suspect], left[is_suspect]

    behind = rows[:, None] - np.arange(1, _BEFORE + 1)
    before = np.abs(_logs(np.where(behind >= 0, values[assets[:, None], behind % values.shape[1]], np.nan)))
    before = np.minimum(before, np.abs(path[:, :1]) / 4)  # an earlier fault must not hide this one
    sigmas = c.SIGMA_PER_SIZE * np.fmax(_mean(before, 8), _mean(before[:, :15], 8))
    faults: list[Fault] = []
    used: set[tuple[int, int]] = set()
    for place in np.flatnonzero(np.abs(path[:, 0]) > c.FAULT_SCORE * sigmas):
        asset, row = int(assets[place]), int(rows[place])
        if (asset, row) not in used and (fault := _judged(values, asset, row, path[place], sigmas[place])):
            used |= {(asset, one) for one in fault.rows}
            faults.append(fault)
    return faults


def _judged(values: Floats, asset: int, row: int, path: Floats, sigma: float) -> Fault | None:
    others = _logs(np.delete(values[:, row], asset))
    others = others[~np.isnan(others)]
    jump, size = path[0], abs(path[0])
    # A real crash, or a real rally, has company.
    if len(others) and np.quantile(others * np.sign(jump), 0.9, method="lower") > size / 3:
        return None
    for later in np.flatnonzero(np.abs(path[1:]) > size / 2)[:1] + 1:
        is_next = np.isnan(path[1:later]).all()
        if abs(jump + path[later]) < min(0.3 * size, max(4 * sigma, 0.05 * size)) and (is_next or size > 0.5):
            return Fault(asset, (row, row + int(later)), float(np.exp(jump)))
    own = abs(jump - (np.median(others) if len(others) else 0.0))
    if min(np.abs(_RATIOS - size).min(), np.abs(_RATIOS - own).min()) < min(3 * sigma, 0.12):
        return Fault(asset, (row,), float(np.exp(jump)))
    return None


def _logs(returns: Floats) -> Floats:
    return np.log(np.maximum(1 + returns, 1e-9))


def _mean(values: Floats, fewest: int) -> Floats:
    """Of the values that are not NaN or 0; NaN if they are too few."""
    counts = (values > 0).sum(axis=1)
    return np.where(counts >= fewest, np.nansum(values, axis=1) / np.maximum(counts, 1), np.nan)
