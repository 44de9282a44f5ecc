"""Tests on a backtest's series: paired comparisons that allow for autocorrelation, and VaR coverage."""

import math

import numpy as np
from scipy import fft, special

from netrisk.core.arrays import Floats, Mask

FEWEST_PERIODS = 8  # below this, no standard error or p-value is given
_NEGLIGIBLE = 1e-7  # relative differences this small are the solvers' rounding


def mean_error(series: Floats, overlap: int = 1) -> tuple[float, int]:
    """The standard error of an autocorrelated series' mean, and its degrees of freedom.

    The long-run variance is the mean square of the series' 0.4 n^(2/3) slowest cosine components. For a
    persistent series, Student's t on it keeps its size better than the normal on a Newey-West variance.
    Where each value covers `overlap` periods, only components four times as long as that are used.
    """
    n = len(series)
    if n < max(FEWEST_PERIODS, 4 * overlap):
        return math.nan, 1
    dof = max(min(int(0.4 * n ** (2 / 3)), n // (2 * overlap)), 2)
    slowest = fft.dct(series, norm="ortho")[1 : dof + 1]
    return math.sqrt(float(slowest @ slowest) / dof / n), dof


def margin(series: Floats, overlap: int = 1) -> float:
    """Half the width of the 95% confidence interval for the mean."""
    error, dof = mean_error(series, overlap)
    return error * float(special.stdtrit(dof, 0.975))


def bias_p_value(squares: Floats, overlap: int = 1) -> float:
    """Two-sided, for a mean of 1 in squared standardised returns. They are skewed, so its log is tested."""
    error, dof = mean_error(squares, overlap)
    if not error > 0:
        return math.nan
    mean = float(squares.mean())
    return 2 * float(special.stdtr(dof, -abs(math.log(mean)) * mean / error))


def diebold_mariano(losses: Floats, rival: Floats, overlap: int = 1) -> tuple[float, float]:
    """The statistic, negative when `losses` is the lower, and its two-sided p-value."""
    difference = losses - rival
    error, dof = mean_error(difference, overlap)
    if math.isnan(error):
        return math.nan, math.nan
    if np.abs(difference).max() <= _NEGLIGIBLE * np.abs(rival).mean():
        return 0.0, 1.0
    mean = float(difference.mean())
    statistic = mean / error if error else math.copysign(math.inf, mean)
    return statistic, 2 * float(special.stdtr(dof, -abs(statistic)))


def kupiec(breaches: Mask, rate: float) -> float:
    """The p-value of the likelihood-ratio test that breaches come at `rate`."""
    hits = int(breaches.sum())
    misses = int((~breaches).sum())
    return _p_value(_best_log_likelihood(breaches) - hits * math.log(rate) - misses * math.log1p(-rate))


def christoffersen(breaches: Mask) -> float:
    """The p-value of the likelihood-ratio test that a breach is no likelier after another breach."""
    before = breaches[:-1]
    after = breaches[1:]
    separate = _best_log_likelihood(after[~before]) + _best_log_likelihood(after[before])
    return _p_value(separate - _best_log_likelihood(after))


def _best_log_likelihood(breaches: Mask) -> float:
    """At the rate that they in fact had."""
    hits = int(breaches.sum())
    misses = len(breaches) - hits
    rate = hits / max(hits + misses, 1)
    return float(special.xlogy(hits, rate) + special.xlogy(misses, 1 - rate))


def _p_value(log_ratio: float) -> float:
    return float(special.chdtrc(1, max(2 * log_ratio, 0.0)))
