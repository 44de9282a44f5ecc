"""The covariance of the dense factors, and the starting point for each asset's residual variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrisk.core.arrays import Floats, Mask
from netrisk.core.surge import MarketVariance, market_returns
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import Flags, blocks, combined, like, times
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import borrowed
from netrisk.strategies.risk_model.sample import Sample, overlapping
from netrisk.strategies.risk_model.scaling import Scaled


def factor_covariances(series: Floats, sample: Sample) -> tuple[Floats, Floats]:
    """The next period's and the long run's (k × k), from the factors' returns (k × T), currencies last."""
    series = series * sample.clock.per_period
    squares = series**2
    variances = squares @ sample.mixed_weights(c.FACTOR_MIX)
    long_run = squares @ sample.weights(c.LONG_HALF_LIFE)
    correlation, serial = _correlation(series, sample)
    now = np.sqrt(variances * serial)
    later = np.sqrt(long_run * serial)
    return correlation * np.outer(now, now), correlation * np.outer(later, later)


def market_variance(weights: Floats, is_quoted: Mask, scaled: Scaled, sample: Sample) -> MarketVariance:
    """The short-run variance of the portfolio with these weights (p), from returns without lone jumps."""
    clock = sample.clock
    holdings = weights * scaled.scales
    returns = combined(holdings, scaled.values)
    # Older rows weigh as much in the running means as in the usual variance, and so can start no surge.
    year = slice(clock.starts[-clock.cadence.periods_per_year :][0], None)
    returns[year] = market_returns(like(scaled.values, holdings), scaled.values[:, year])
    returns *= scaled.units
    # A period's only row is the whole period, unless those around it have days: then it is a short week's.
    is_near_days = np.convolve(clock.counts > 1, np.ones(3))[1:-1] > 0
    is_day = is_near_days[clock.period_of]
    # A row in which most of the market was shut, such as a weekend beside a coin, is a small part of a day.
    sizes = np.abs(weights) + 1e-300
    share_open = np.where(sample.is_open, Flags(is_quoted).by_row(sizes / sizes.sum()), 0.0)
    days = np.where(is_day, 1.0, clock.cadence.days) * share_open
    usual_weights = sample.mixed_weights(c.FACTOR_MIX) * share_open
    found = MarketVariance.of(weights, returns, days, usual_weights / usual_weights.sum())
    return found if clock.usual_count > 1 or clock.cadence.days == 1 else found.damped(c.COARSE_SURGE)


def _correlation(series: Floats, sample: Sample) -> tuple[Floats, Floats]:
    """The factors' correlation (k × k), and each one's variance over a period relative to its rows' (k).

    Sums over a period's length of rows add what serial correlation gives, and what markets that close at
    different hours hide from each day.
    """
    weights = sample.weights(c.HALF_LIFE)
    squares = series**2
    # Every row is brought to about one size, so that a crisis does not own the estimate.
    row_squares = 1 / np.maximum(squares @ weights, 1e-300) @ squares
    normalised = series / np.sqrt(len(series) + row_squares)
    moments = (normalised * weights) @ normalised.T
    serial = np.ones(len(series))
    if sample.clock.is_fine:
        count = sample.clock.usual_count
        sums = overlapping(normalised, count) / count**0.5
        serial += c.SERIAL_SHARE * (sums**2 @ weights / np.maximum(normalised**2 @ weights, 1e-300) - 1)
        moments += c.SERIAL_SHARE * ((sums * weights) @ sums.T - moments)
    roots = np.sqrt(np.maximum(moments.diagonal(), 1e-300))
    correlation = moments / np.outer(roots, roots)
    np.fill_diagonal(correlation, 1.0)
    return correlation, serial


def period_sizes(residuals: Floats, scaled: Scaled, sample: Sample) -> tuple[Sample, Floats]:
    """The size of each period's residual (p × N) in units of the asset's scale, and its serial correlation.

    The second (p) is the log of the periods' variance over the sum of their days'. Moves that were clipped
    for the loadings' sake count here, since earnings days are real.
    """
    if not sample.clock.is_fine:
        moves = _unclipped(residuals, scaled, slice(0, len(residuals)))
        return sample.by_period(np.abs(moves, out=moves)), np.zeros(len(moves))
    wholes = np.empty((len(residuals), len(sample.clock.counts)), residuals.dtype)
    squares = np.empty_like(wholes)
    for block in blocks(residuals):
        moves = _unclipped(residuals, scaled, block)
        wholes[block] = sample.clock.sums(moves)
        squares[block] = sample.clock.sums(np.square(moves, out=moves))
    periods = sample.by_period(np.sqrt((1 - c.SUM_SHARE) * squares + c.SUM_SHARE * wholes**2))

    weights = periods.weights(c.HALF_LIFE)
    prior = c.VOLATILITY_PRIOR / 2 * weights.max()  # two periods with no serial correlation
    from_wholes = (
        c.SIGMA_PER_SIZE / _sigma_per_size(sample.clock.usual_count) * times(np.abs(wholes), weights)
    )
    from_days = times(np.sqrt(squares), weights)
    return periods, 2 * np.log((from_wholes + prior) / (from_days + prior))


def _unclipped(residuals: Floats, scaled: Scaled, assets: slice) -> Floats:
    """A run of assets' residuals in units of their scales, with what clipping took from them."""
    moves = residuals[assets] * like(residuals, scaled.units)
    offset = assets.start * moves.shape[1]
    within = slice(*np.searchsorted(scaled.clipped, [offset, offset + moves.size]))
    cells = scaled.clipped[within] - offset
    moves.put(cells, moves.take(cells) + scaled.excess[within])
    return moves


def _sigma_per_size(n_rows: int) -> float:
    return float(1 + (c.SIGMA_PER_SIZE - 1) * n_rows**c.SIZE_EXPONENT)


@dataclass(frozen=True, eq=False)
class ResidualSizes:
    """Each asset's residual volatility (p) per period, from its mean size at four half-lives."""

    recent: Floats
    short: Floats
    medium: Floats
    long: Floats

    @classmethod
    def of(cls, periods: Sample, scaled: Scaled, levels: list[Level], n_rows: int) -> "ResidualSizes":
        """From `period_sizes`, of periods that usually have `n_rows`."""
        weights = np.array([periods.weights(half_life) for half_life in (*c.SIZE_HALF_LIVES, c.HALF_LIFE)]).T
        sizes = np.maximum(periods.mean(periods.values, weights), c.LEAST_SIZE) * scaled.scales[:, None]
        return cls(*_sigma_per_size(n_rows) * borrowed(periods, levels, sizes, weights, scaled.alike).T)

    @cached_property
    def variance(self) -> Floats:
        return (c.SHORT_SHARE * self.short + (1 - c.SHORT_SHARE) * self.medium) ** 2

    @property
    def long_run_variance(self) -> Floats:
        return (c.LONG_SHARE * self.long + (1 - c.LONG_SHARE) * self.medium) ** 2
