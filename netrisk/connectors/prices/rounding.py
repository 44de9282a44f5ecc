"""How far the rounding of prices can have moved their returns."""

import numpy as np

from netrisk.core.arrays import Floats

_MOST_DECIMALS = 6


def rounding_errors(closes: Floats) -> Floats:
    """The largest error of each return, (periods − 1) × assets, from closes that are periods × assets."""
    with np.errstate(over="ignore", invalid="ignore"):
        relative = _ticks(closes) / 2 / closes
        return closes[1:] / closes[:-1] * (relative[1:] + relative[:-1])


def _ticks(closes: Floats) -> Floats:
    """The last decimal place that each asset's prices use, such as 0.01, or 0 if they are not rounded."""
    ticks, undecided = np.zeros(closes.shape[1]), np.arange(closes.shape[1])
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = closes[:, undecided] * 10**decimals
        has_more = (np.abs(scaled - scaled.round()) > 1e-7 * scaled).any(axis=0)  # room for float32
        ticks[undecided[~has_more]] = 10.0**-decimals
        undecided = undecided[has_more]
    return ticks
