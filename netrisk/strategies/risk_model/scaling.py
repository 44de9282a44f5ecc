"""Put assets and periods on one scale, so that neither a wild stock nor a crisis owns the estimate."""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model.neighbours import borrowed
from netrisk.strategies.risk_model.sample import Sample

HALF_LIFE = 91
SIGMA_PER_SIZE = 1.35  # a stock's standard deviation over its mean absolute return
CLIP = 4.5  # standard deviations
_SPREAD_CLIP = 10.0
_LEAST_SPREAD = 0.02


@dataclass(frozen=True, eq=False)
class Scaled:
    """Clipped returns are `scales[:, None] * values * units`. A complete row of `values` has length 1."""

    values: Floats  # Z, p × T
    scales: Floats  # p
    units: Floats  # T
    weights: Floats  # T


def standardise(sample: Sample, levels: list[Level]) -> Scaled:
    """Divide each period by its cross-sectional spread and each asset by its size, clip, and weight.

    Sizes are mean absolute returns, which one false jump moves far less than it would a variance.
    The sample's values are overwritten.
    """
    values, weights = sample.values, sample.weights(HALF_LIFE)
    column, scratch = weights[:, None], np.abs(values)
    coverage = sample.coverage(column)
    sizes = SIGMA_PER_SIZE * borrowed(sample, levels, scratch @ column / coverage, column)
    values *= 1 / sizes
    spread = _spread(values.clip(-_SPREAD_CLIP, _SPREAD_CLIP, out=scratch), sample)
    roots, usual = np.sqrt(weights), weights @ spread
    values *= usual / spread
    values.clip(-CLIP, CLIP, out=values)
    values *= roots

    variances = np.vecdot(values, values)[:, None] / coverage * sizes**2
    scales = np.sqrt(borrowed(sample, levels, variances, column, power=2))
    values *= sizes / scales
    units = spread / usual * sample.is_open / np.where(sample.is_open, roots, 1)
    return Scaled(values, scales[:, 0], units, weights)


def _spread(scores: Floats, sample: Sample) -> Floats:
    """Each period's standard deviation across assets, each in units of its own."""
    mean = np.ones(len(scores)) @ scores / sample.present
    variance = np.maximum(np.einsum("ij,ij->j", scores, scores) / sample.present - mean**2, 0)
    # A few assets say little about the spread, so it leans on its usual level.
    usual = variance[sample.is_open].mean()
    return np.sqrt(usual + (variance - usual) * (sample.present - 1) / (sample.present + 4) + _LEAST_SPREAD)
