"""What foretells a change in an asset's residual variance. How much each signal counts is learnt."""

from functools import lru_cache

import numpy as np

from netrisk.core.arrays import Floats, Mask
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import neighbour_mean
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.variances import ResidualSizes


def activity_of(periods: Sample, per_size: Floats, is_ordinary: Mask) -> Floats:
    """Each period's mean residual size (N) over the ordinary assets, each in units of its own long run."""
    present = is_ordinary.sum() - is_ordinary[periods.ragged] @ (1 - periods.seen)
    total = (per_size * is_ordinary) @ periods.values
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
    found = np.zeros_like(logs)
    for is_kind in (is_ordinary, ~is_ordinary):
        if is_kind.any():
            means = neighbour_mean([top], logs, is_kind[:, None] * 1.0)[top.member_of]
            found[is_kind] = (means - [0, means[is_kind, 1].mean()])[is_kind]
    level, unrest = found.T
    usual = activity @ periods.weights(52)
    signals = own | {
        "constant": np.ones(len(logs)),
        "own_recent": 2 * np.log(sizes.recent / sizes.short),
        "own_short": 2 * np.log(sizes.short / sizes.medium),
        "own_long_run": 2 * np.log(sizes.long / sizes.medium),
        "group_level": (level - logs[:, 0]) * is_ordinary,
        "group_unrest": unrest,
        "market_unrest": 2 * np.log(activity @ periods.weights(2) / usual) * is_ordinary,
        "market_level": 2 * np.log(activity @ periods.weights(8) / usual) * is_ordinary,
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
    market = np.array([year, half_year + other])[:, None, :] * is_ordinary[:, None]
    return np.concatenate([own, market]).clip(-c.SIGNAL_LIMIT, c.SIGNAL_LIMIT)


@lru_cache(maxsize=4)
def _seasonal_lags(n_periods: int, quarter: int) -> Floats:
    """N × 5 × n weights on the periods that lie whole years, half years or other quarters before each to come.

    Companies report in the same weeks each year. Each column sums to under 1: few lags say little.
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
