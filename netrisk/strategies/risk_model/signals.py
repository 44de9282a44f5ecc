"""What foretells a change in an asset's residual variance. How much each signal counts is learnt."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from netrisk.core.arrays import Floats, Mask
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import neighbour_mean
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.scaling import Scaled
from netrisk.strategies.risk_model.variances import ResidualSizes, period_sizes


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a window says about each asset's residual variance."""

    steady: Floats  # signals × p
    seasonal: Floats  # signals × p × the periods of a quarter
    variances: Floats  # p: the starting point
    heat: Floats  # p: the log of that over the asset's residual variance in the window as a whole
    long_run: Floats  # p: the level that it reverts to, as a multiple of it
    is_from_days: bool = False

    @property
    def signals(self) -> Floats:
        """Those for the next period: signals × p."""
        return np.concatenate([self.steady, self.seasonal[:, :, 0]])


def evidence_of(
    residuals: Floats,
    left: Floats,
    restored: Floats,
    scaled: Scaled,
    sample: Sample,
    levels: list[Level],
    is_ordinary: Mask,
    seasonality: bool,
) -> Evidence:
    """From the residuals of `scaled.values` (p × T), their variances, and the share to restore to each."""
    periods, serial = period_sizes(residuals, scaled, sample)
    sizes = ResidualSizes.of(periods, scaled, levels, sample.clock.usual_count)
    per_size = scaled.scales / sizes.long
    per_size /= (
        np.mean((per_size * periods.mean(periods.values, periods.weights(c.HALF_LIFE)))[is_ordinary]) + 1e-9
    )
    activity = _activity(periods, per_size, is_ordinary)
    drift = scaled.values @ (sample.weights(c.SIZE_HALF_LIVES[1]) * scaled.units * sample.clock.per_period**2)
    own = {
        "recent_return": drift * scaled.scales / np.sqrt(sizes.variance) * is_ordinary,
        "own_serial": serial,
    }
    seasonal = np.zeros((len(c.SEASONAL), len(left), 1))
    return Evidence(
        steady=steady_signals(periods, sizes, activity, own, levels[0], is_ordinary),
        seasonal=seasonal_signals(periods, per_size, activity, is_ordinary) if seasonality else seasonal,
        variances=sizes.variance * restored,
        heat=sample.coverage(scaled.weights) * np.log(sizes.variance / (scaled.scales**2 * left)),
        long_run=sizes.long_run_variance / sizes.variance,
        is_from_days=sample.clock.is_fine,
    )


def _activity(periods: Sample, per_size: Floats, is_ordinary: Mask) -> Floats:
    """Each period's mean residual size (N) over the ordinary assets, each in units of its own long run."""
    present = is_ordinary.sum() - is_ordinary[periods.ragged] @ (1 - periods.seen)
    total = (is_ordinary * per_size) @ np.minimum(periods.values, c.LARGEST_ACTIVITY / per_size[:, None])
    return np.where(periods.is_open & (present > 0), np.maximum(total / np.maximum(present, 1), 0.01), 1.0)


def steady_signals(
    periods: Sample,
    sizes: ResidualSizes,
    activity: Floats,
    own: dict[str, Floats],
    top: Level,
    is_ordinary: Mask,
) -> Floats:
    """The signals × p, in the order of STEADY. The market's unrest reaches the ordinary assets alone."""
    logs = np.log(np.column_stack([sizes.variance, (sizes.short / sizes.long) ** 2]))
    means = np.zeros_like(logs)
    for is_kind in (is_ordinary, ~is_ordinary):
        if is_kind.any():
            of_kind = neighbour_mean([top], logs, is_kind[:, None] * 1.0)[top.member_of[is_kind]]
            means[is_kind] = of_kind - [0, of_kind[:, 1].mean()]
    level, unrest = means.T
    recent, short, medium = c.SIZE_HALF_LIVES
    usual = activity @ periods.weights(medium)
    signals = own | {
        "constant": is_ordinary,
        "other_constant": ~is_ordinary,
        "own_recent": 2 * np.log(sizes.recent / sizes.short),
        "own_short": 2 * np.log(sizes.short / sizes.medium),
        "own_long_run": 2 * np.log(sizes.long / sizes.medium),
        "group_level": (level - logs[:, 0]) * is_ordinary,
        "group_unrest": unrest,
        "market_unrest": 2 * np.log(activity @ periods.weights(recent) / usual) * is_ordinary,
        "market_level": 2 * np.log(activity @ periods.weights(short) / usual) * is_ordinary,
    }
    return np.array([signals[name] for name in c.STEADY]).clip(-c.SIGNAL_LIMIT, c.SIGNAL_LIMIT)


def seasonal_signals(periods: Sample, per_size: Floats, activity: Floats, is_ordinary: Mask) -> Floats:
    """The signals × p × n, in the order of SEASONAL, for each of the n periods of the next quarter."""
    quarter = periods.clock.cadence.periods_per_year // 4
    lags = _seasonal_lags(len(activity), quarter)
    flat = lags.reshape(len(lags), -1)
    own = periods.values @ (flat / activity[:, None]) * per_size[:, None] - periods.coverage(flat)
    own = own.reshape(len(own), -1, quarter).transpose(1, 0, 2)
    year, half_year, other, *_ = (_against_surroundings(activity, periods, quarter) @ flat).reshape(
        -1, quarter
    )
    signals = np.empty((len(c.SEASONAL), *own.shape[1:]))
    signals[:-2], signals[-2], signals[-1] = own, year, half_year + other
    signals[:, ~is_ordinary] = 0.0
    return signals.clip(-c.SIGNAL_LIMIT, c.SIGNAL_LIMIT)


@lru_cache(maxsize=4)
def _seasonal_lags(n_periods: int, quarter: int) -> Floats:
    """N × 5 × n weights on the periods whole years, half years or other quarters before each to come.

    The fourth kind is the periods beside those, and the fifth the newest period. Companies report in the same
    weeks each year. Each column sums to under 1: few lags say little.
    """
    weights = np.zeros((n_periods, 5, quarter))
    for ahead in range(quarter):
        for quarters in range(1, (n_periods + ahead) // quarter + 1):
            row, weight = n_periods + ahead - quarters * quarter, 0.5 ** (quarters / c.SEASON_HALF_LIFE)
            weights[row, 0 if quarters % 4 == 0 else 1 if quarters % 2 == 0 else 2, ahead] = weight
            for near in (row - 1, row + 1):
                if 0 <= near < n_periods:
                    weights[near, 3, ahead] = weight
    weights[-1, 4, 0] = 1.0
    return weights / (weights.sum(axis=0) + 1)


def _against_surroundings(activity: Floats, periods: Sample, quarter: int) -> Floats:
    """The log of each period's activity over that of the quarter around it."""
    reach = quarter // 2
    sums, counts = (
        np.convolve(series, np.ones(2 * reach + 1))[reach : reach + len(activity)]
        for series in (activity * periods.is_open, periods.is_open)
    )
    return np.log(activity * np.maximum(counts, 1) / np.maximum(sums, 1e-9)) * periods.is_open
