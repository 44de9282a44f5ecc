"""The variance of each factor, and the starting point for each asset's residual variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model.neighbours import borrowed
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.scaling import SIGMA_PER_SIZE, Scaled

FALL_WEIGHT = 0.5
_LEAST_SIZE = 0.01  # of the asset's volatility; a fund that tracks a factor would otherwise have none


def factor_variances(series: Floats, sample: Sample) -> Floats:
    """Next period's variance (r) of each series (r × T). A fall in the first says more than a rise does."""
    squares = series**2
    squares[0] *= 1 - FALL_WEIGHT * np.sign(series[0])
    return squares @ (0.6 * sample.weights(6) + 0.4 * sample.weights(26))


@dataclass(frozen=True, eq=False)
class ResidualSizes:
    """Each asset's mean absolute residual return (p) at three half-lives."""

    short: Floats
    medium: Floats
    long: Floats

    @classmethod
    def of(cls, absolute: Floats, scaled: Scaled, sample: Sample, levels: list[Level]) -> "ResidualSizes":
        """From the absolute residuals of `scaled.values`, p × T."""
        weights = np.column_stack([sample.weights(8), sample.weights(52), scaled.weights])
        means = absolute @ (weights * scaled.units[:, None]) / sample.coverage(weights)
        sizes = np.maximum(means, _LEAST_SIZE) * scaled.scales[:, None]
        return cls(*borrowed(sample, levels, sizes, weights).T)

    @cached_property
    def variance(self) -> Floats:
        return (SIGMA_PER_SIZE * (0.3 * self.short + 0.7 * self.medium)) ** 2


def restored_share(loadings: Floats, left: Floats, coverage: Floats) -> Floats:
    """The factor (p) that gives back to the residuals the variance that shrinkage took from the loadings.

    `left` is the variance of the standardised residuals, and `coverage` the share of the window observed.
    """
    unexplained = np.maximum(1 - np.vecdot(loadings, loadings), np.minimum(left, 0.05))
    return 1 + coverage * (np.minimum(unexplained / left, 4.0) - 1)
