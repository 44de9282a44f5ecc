"""What foretells a change in an asset's residual variance. How much each signal counts is learnt."""

from functools import lru_cache

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model.neighbours import neighbour_mean
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.scaling import Scaled
from netrisk.strategies.risk_model.variances import ResidualSizes

# Each signal with the coefficient that it starts from. No season is presumed.
STEADY = {
    "constant": 0.1,
    "own_long_run": 0.0,
    "group_level": 0.1,
    "group_unrest": 0.3,
    "market_unrest": 0.4,
    "recent_return": -0.4,
}
SEASONAL = ("own_year", "own_half_year", "own_quarter", "market_year", "market_quarter")
_LIMIT = 2.0


def recent_return(scaled: Scaled, sample: Sample) -> Floats:
    """Each asset's mean clipped return (p) over the last two months or so. A gap adds no news."""
    return scaled.values @ (sample.weights(8) * scaled.units) * scaled.scales


def variance_signals(
    absolute: Floats,
    sizes: ResidualSizes,
    drift: Floats,
    scaled: Scaled,
    sample: Sample,
    top: Level,
    seasonality: bool,
) -> Floats:
    """The signals × p, in the order of STEADY and then SEASONAL, which are 0 without `seasonality`.

    `absolute` holds the absolute residuals of `scaled.values`, and `drift` is `recent_return`.
    """
    per_size = scaled.scales / sizes.long
    # Each period's mean absolute residual, with every asset in units of its own long run.
    activity = np.where(
        sample.is_open, np.maximum(per_size @ absolute * scaled.units / sample.present, 0.01), 1.0
    )
    logs = np.log(np.column_stack([sizes.variance, (sizes.short / sizes.long) ** 2]))
    level, unrest = neighbour_mean([top], logs, np.ones((len(logs), 1)))[top.member_of].T

    found = {
        "constant": 1.0,
        "own_long_run": 2 * np.log(sizes.long / sizes.medium),
        "group_level": level - logs[:, 0],
        "group_unrest": unrest - unrest.mean(),
        "market_unrest": 2 * np.log(activity @ sample.weights(2) / (activity @ sample.weights(52))),
        "recent_return": drift / np.sqrt(sizes.variance),
    }
    if seasonality:
        quarter = sample.cadence.periods_per_year // 4
        lags = _seasonal_lags(len(activity), quarter)
        own = absolute @ (lags * (scaled.units / activity)[:, None]) * per_size[:, None] - sample.coverage(
            lags
        )
        year, half_year, other = _against_surroundings(activity, sample, quarter) @ lags
        found |= zip(SEASONAL, [*own.T, year, half_year + other], strict=True)
    signals = np.empty((len(STEADY) + len(SEASONAL), len(logs)))
    for row, name in enumerate([*STEADY, *SEASONAL]):
        signals[row] = found.get(name, 0.0)
    return signals.clip(-_LIMIT, _LIMIT)


@lru_cache(maxsize=4)
def _seasonal_lags(n_periods: int, quarter: int) -> Floats:
    """T × 3 weights on the periods that lie whole years, half years or other quarters before the next.

    Companies report in the same weeks each year. Each column sums to under 1: few lags say little.
    """
    weights = np.zeros((n_periods, 3))
    for quarters in range(1, n_periods // quarter + 1):
        column = 0 if quarters % 4 == 0 else 1 if quarters % 2 == 0 else 2
        weights[-quarters * quarter, column] = 0.5 ** (quarters / 16)
    return weights / (weights.sum(axis=0) + 1)


def _against_surroundings(activity: Floats, sample: Sample, quarter: int) -> Floats:
    """The log of each period's activity over that of the quarter around it."""
    reach = quarter // 2
    sums, counts = (
        np.convolve(series, np.ones(2 * reach + 1))[reach : reach + len(activity)]
        for series in (activity * sample.is_open, sample.is_open)
    )
    return np.log(activity * np.maximum(counts, 1) / np.maximum(sums, 1e-9)) * sample.is_open
