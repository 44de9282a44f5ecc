"""The covariance of the dense factors, and the starting point for each asset's residual variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import borrowed
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.scaling import Scaled


def factor_covariances(series: Floats, sample: Sample, n_statistical: int) -> tuple[Floats, Floats]:
    """The next period's and the long run's (k × k), from series (k × T) in units of a period.

    A fall in the first says more than a rise does. Sums over a period's length of rows add what serial
    correlation gives, and what markets that close at different hours hide from each day.
    """
    clock, weights = sample.clock, sample.weights(c.HALF_LIFE)
    squares = series**2
    plain = squares @ weights
    long_run = squares @ sample.weights(c.LONG_HALF_LIFE)
    squares[0] *= 1 - c.FALL_WEIGHT * np.sign(series[0])

    def mix(parts: dict) -> Floats:
        return sum(share * sample.weights(half_life) for half_life, share in parts.items())

    variances = squares @ mix(c.OTHER_MIX_DAYS if clock.is_fine else c.FACTOR_MIX)
    if clock.is_fine:
        variances[0] = squares[0] @ mix(c.FACTOR_MIX_DAYS)

    # Correlations are measured with every row at about one size.
    level = np.sqrt(1 + np.mean(series**2 / np.maximum(plain, 1e-300)[:, None], axis=0))
    calm = series / level
    recent = sample.weights(c.FACTOR_CORRELATION_HALF_LIFE)
    moments = (calm * recent) @ calm.T
    if clock.is_fine:
        count = clock.usual_count
        sums = calm.cumsum(axis=1)
        sums[:, count:] -= sums[:, :-count].copy()
        overlapping = (sums * weights) @ sums.T / count
        own = calm**2 @ weights
        serial = 1 + c.SERIAL_SHARE * (overlapping.diagonal() / np.maximum(own, 1e-300) - 1)
        variances, long_run = variances * serial, long_run * serial
        moments = (1 - c.SERIAL_SHARE) * moments + c.SERIAL_SHARE * (sums * recent) @ sums.T / count
    roots = np.sqrt(np.maximum(moments.diagonal(), 1e-300))
    correlation = moments / np.outer(roots, roots)
    trust = np.ones(correlation.shape)
    if len(series) == n_statistical:
        trust[:] = c.FACTOR_CORRELATION
        np.fill_diagonal(trust, 1.0)
    correlation *= trust
    return correlation * np.sqrt(np.outer(variances, variances)), correlation * np.sqrt(
        np.outer(long_run, long_run)
    )


@dataclass(frozen=True, eq=False)
class ResidualSizes:
    """Each asset's typical residual return (p) per period, at four half-lives."""

    recent: Floats
    short: Floats
    medium: Floats
    long: Floats
    sigma_per_size: float

    @classmethod
    def of(cls, periods: Sample, scaled: Scaled, levels: list[Level], n_rows: int) -> "ResidualSizes":
        """From the size of each period's residual (p × N), in units of the asset's scale."""
        weights = np.column_stack(
            [periods.weights(half_life) for half_life in (*c.SIZE_HALF_LIVES, c.HALF_LIFE)]
        )
        sizes = np.maximum(periods.mean(periods.values, weights), c.LEAST_SIZE) * scaled.scales[:, None]
        sigma_per_size = 1 + (c.SIGMA_PER_SIZE - 1) * n_rows**-0.4
        return cls(*borrowed(periods, levels, sizes, weights, scaled.alike).T, sigma_per_size)

    @cached_property
    def variance(self) -> Floats:
        return (self.sigma_per_size * (c.SHORT_SHARE * self.short + (1 - c.SHORT_SHARE) * self.medium)) ** 2


def restored_share(loadings: Floats, left: Floats, coverage: Floats) -> Floats:
    """The factor (p) that gives back to the residuals the variance that shrinkage took from the loadings.

    `left` is the variance of the standardised residuals, and `coverage` the share of the window observed.
    """
    unexplained = np.maximum(1 - np.vecdot(loadings, loadings), np.minimum(left, c.LEAST_UNEXPLAINED))
    return 1 + coverage * (np.minimum(unexplained / left, c.LARGEST_RESTORATION) - 1)
