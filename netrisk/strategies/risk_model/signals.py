"""What foretells a change in an asset's residual variance. How much each signal counts is learnt."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import combined, like, times
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import neighbour_mean
from netrisk.strategies.risk_model.robust import typical, weighted_mean, winsorised
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.scaling import Scaled
from netrisk.strategies.risk_model.variances import ResidualSizes, period_sizes

_KIND_OF_LAG = (0, 2, 1, 2)  # by quarters beyond whole years: a year, a quarter, a half year, a quarter


@dataclass(frozen=True, eq=False)
class ResidualPredictors:
    """What a window says about each asset's residual variance."""

    steady: Floats  # signals × p
    seasonal: Floats  # signals × p × the periods of a quarter
    variances: Floats  # p: the starting point
    rise: Floats  # p: the log of that over the asset's residual variance in the window as a whole
    long_run: Floats  # p: the level that it reverts to, as a multiple of it

    @property
    def signals(self) -> Floats:
        """Those for the next period: signals × p."""
        return np.concatenate([self.steady, self.seasonal[:, :, 0]])

    def votes(self, membership: Floats) -> Floats:
        """Each asset's weight (p) in the outlook's regression.

        Signals far from 0 give an asset leverage. An earnings week does so once in a quarter, but a garbled
        price does in every week, and would decide the coefficients alone.
        """
        is_own = [name.startswith("own") or name == "group_level" for name in c.STEADY]
        leverage = (self.steady[is_own] ** 2).sum(axis=0)
        for name, signal in zip(c.SEASONAL, self.seasonal, strict=True):
            if name.startswith("own"):
                leverage += np.vecdot(signal, signal) / signal.shape[1]
        bound = c.LARGEST_LEVERAGE * typical(leverage, membership)
        return membership * np.minimum(bound / np.maximum(leverage, 1e-300), 1.0) ** 2


def residual_predictors(
    residuals: Floats,
    left: Floats,
    scaled: Scaled,
    sample: Sample,
    levels: list[Level],
    ordinary: Floats,
    seasonality: bool,
) -> ResidualPredictors:
    """From the residuals of `scaled.values` (p × T) and their variances."""
    clock = sample.clock
    votes = sample.membership * ordinary
    periods, serial = period_sizes(residuals, scaled, sample)
    sizes = ResidualSizes.of(periods, scaled, levels, clock.usual_count)

    # What turns a period's size into a multiple of the asset's usual one.
    per_size = scaled.scales / sizes.long
    usual = per_size * periods.mean(periods.values, periods.weights(c.HALF_LIFE))
    per_size /= weighted_mean(np.minimum(usual, c.LARGEST_ACTIVITY), votes) + 1e-9
    activity = _activity(periods, per_size, votes)

    recent_weights = sample.weights(c.SIZE_HALF_LIVES[1]) * scaled.units * clock.per_period**2
    recent_return = times(scaled.values, recent_weights) * scaled.scales / np.sqrt(sizes.variance)
    steady = {
        "constant": ordinary,
        "other_constant": 1 - ordinary,
        "own_recent": 2 * np.log(sizes.recent / sizes.short),
        "own_short": 2 * np.log(sizes.short / sizes.medium),
        "own_long_run": 2 * np.log(sizes.long / sizes.medium),
        "own_serial": serial,
        "recent_return": ordinary * recent_return,
        **_group_signals(sizes, levels[0], sample.membership, ordinary),
        **_market_signals(periods, activity, ordinary),
    }
    seasonal: Floats = np.zeros((len(c.SEASONAL), len(left), 1))
    if seasonality:
        seasonal = seasonal_signals(periods, per_size, activity)
        seasonal[:, ordinary < 1] *= ordinary[ordinary < 1, None]
    return ResidualPredictors(
        steady=np.array([steady[name] for name in c.STEADY]).clip(-c.SIGNAL_LIMIT, c.SIGNAL_LIMIT),
        seasonal=seasonal,
        variances=sizes.variance,
        rise=sample.coverage(scaled.weights) * np.log(sizes.variance / (scaled.scales**2 * left)),
        long_run=sizes.long_run_variance / sizes.variance,
    )


def _activity(periods: Sample, per_size: Floats, votes: Floats) -> Floats:
    """Each period's mean residual size (N) over the voters, each in units of its own long run."""
    sizes = periods.values * like(periods.values, per_size[:, None])
    total = combined(votes, sizes.clip(0, c.LARGEST_ACTIVITY, out=sizes))
    present = periods.present(votes)
    lacking = np.maximum(1 - present, 0)  # with less than one voter, the rest is an ordinary period
    return np.maximum((total + lacking) / (present + lacking), 0.01)


def _group_signals(
    sizes: ResidualSizes, top: Level, membership: Floats, ordinary: Floats
) -> dict[str, Floats]:
    """How much wilder an asset's group is than the asset, and how far the group is above its own long run."""

    def group_mean(values: Floats, votes: Floats) -> tuple[Floats, Floats]:
        bounded = winsorised(values, votes)
        overall = weighted_mean(bounded, votes)
        return neighbour_mean([top], (bounded - overall)[:, None], votes[:, None])[:, 0], overall

    level = np.log(sizes.variance)
    rise = 2 * np.log(sizes.short / sizes.long)
    group_level, market_level = group_mean(level, membership * ordinary)
    ordinary_rise, _ = group_mean(rise, membership * ordinary)
    other_rise, _ = group_mean(rise, membership * (1 - ordinary))
    return {
        # An outsider is not expected to become like the members.
        "group_level": membership * ordinary * (market_level + group_level - level),
        "group_unrest": ordinary * ordinary_rise + (1 - ordinary) * other_rise,
    }


def _market_signals(periods: Sample, activity: Floats, ordinary: Floats) -> dict[str, Floats]:
    """The market's recent activity over its last year's. It reaches the ordinary assets alone."""
    recent, short, medium = (activity @ periods.weights(half_life) for half_life in c.SIZE_HALF_LIVES)
    return {
        "market_unrest": ordinary * 2 * np.log(recent / medium),
        "market_level": ordinary * 2 * np.log(short / medium),
    }


def seasonal_signals(periods: Sample, per_size: Floats, activity: Floats) -> Floats:
    """The signals × p × n, in the order of SEASONAL, for each of the n periods of the next quarter."""
    quarter = periods.clock.cadence.periods_per_year // 4
    lags = _seasonal_lags(len(activity), quarter).reshape(len(activity), -1)
    own = times(periods.values, lags / activity[:, None])
    own *= per_size[:, None]
    own -= periods.coverage(lags)
    market = (_against_surroundings(activity, periods, quarter) @ lags).reshape(-1, quarter)
    whole_years, half_years, other_quarters = market[:3]

    signals = np.empty((len(c.SEASONAL), len(own), quarter))
    signals[:-2] = own.reshape(len(own), -1, quarter).transpose(1, 0, 2)
    signals[-2] = whole_years
    signals[-1] = half_years + other_quarters
    return signals.clip(-c.SIGNAL_LIMIT, c.SIGNAL_LIMIT, out=signals)


@lru_cache(maxsize=4)
def _seasonal_lags(n_periods: int, quarter: int) -> Floats:
    """N × 5 × n weights on the periods whole years, half years or other quarters before each to come.

    The fourth kind is the periods beside those, and the fifth the newest period. Companies report in the same
    weeks each year. Each column sums to under 1: few lags say little.
    """
    weights = np.zeros((n_periods, 5, quarter))
    for ahead in range(quarter):
        for quarters in range(1, (n_periods + ahead) // quarter + 1):
            row = n_periods + ahead - quarters * quarter
            weight = 0.5 ** (quarters / c.SEASON_HALF_LIFE)
            kind = _KIND_OF_LAG[quarters % 4]
            weights[row, kind, ahead] = weight
            for near in (row - 1, row + 1):
                if 0 <= near < n_periods:
                    weights[near, 3, ahead] = weight
    weights[-1, 4, 0] = 1.0
    return weights / (weights.sum(axis=0) + 1)


def _against_surroundings(activity: Floats, periods: Sample, quarter: int) -> Floats:
    """The log of each period's activity over that of the quarter around it."""
    reach = quarter // 2

    def sums_around(series: np.ndarray) -> Floats:
        return np.convolve(series, np.ones(2 * reach + 1))[reach : reach + len(activity)]

    sums = sums_around(np.where(periods.is_open, activity, 0.0))
    counts = sums_around(periods.is_open)
    ratios = activity * np.maximum(counts, 1) / np.maximum(sums, 1e-9)
    return np.where(periods.is_open, np.log(ratios), 0.0)
