"""Put assets and rows on one scale, so that neither a wild stock nor a crisis owns the estimate."""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import borrowed, likeness
from netrisk.strategies.risk_model.sample import Sample


@dataclass(frozen=True, eq=False)
class Scaled:
    """Clipped returns are `scales[:, None] * values * units`. A complete row of `values` has length 1.

    Scales are per period: a day's return counts √5 times, in a week of five days.
    """

    values: Floats  # Z, p × T
    excess: Floats | None  # p × T: what clipping took from days, and would have left in a whole period
    scales: Floats  # p
    units: Floats  # T
    weights: Floats  # T
    alike: Floats  # for each asset with gaps, its likeness to its neighbours


def standardise(sample: Sample, levels: list[Level]) -> Scaled:
    """Divide each row by its cross-sectional spread and each asset by its size, clip, and weight.

    Sizes are mean absolute returns, which one false jump moves far less than it would a variance.
    """
    clock = sample.clock
    weights = sample.weights(c.HALF_LIFE_DAYS if clock.is_fine else c.HALF_LIFE)
    column, per_period = weights[:, None], np.sqrt(clock.counts[clock.period_of])
    coverage = sample.coverage(column)
    sizes = np.abs(sample.values) @ (column * per_period[:, None]) / coverage
    alike = likeness(sample, levels, sizes[:, 0])
    sizes = c.SIGMA_PER_SIZE * borrowed(sample, levels, sizes, column, alike)
    scores = sample.values * (1 / sizes)
    scores *= per_period
    spread = _spread(scores.clip(-c.SPREAD_CLIP, c.SPREAD_CLIP), sample)
    spread /= weights @ spread
    roots = np.sqrt(weights)
    scores *= roots / spread
    bound = c.CLIP * roots
    values = np.minimum(scores, bound)
    np.maximum(values, -bound, out=values)

    variances = np.vecdot(values, values)[:, None] / coverage * sizes**2
    scales = np.sqrt(borrowed(sample, levels, variances, column, alike, power=2))
    excess = (
        (scores.clip(-bound * per_period, bound * per_period) - values) * (sizes / scales)
        if clock.is_fine
        else None
    )
    values *= sizes / scales
    units = spread * sample.is_open / np.where(sample.is_open, roots, 1)
    return Scaled(values, excess, scales[:, 0], units, weights, alike)


def _spread(scores: Floats, sample: Sample) -> Floats:
    """Each row's standard deviation across assets, each in units of its own."""
    mean = np.ones(len(scores)) @ scores / sample.present
    variance = np.maximum(np.einsum("ij,ij->j", scores, scores) / sample.present - mean**2, 0)
    # A few assets say little about the spread, so it leans on its usual level.
    usual, others = variance[sample.is_open].mean(), sample.present - 1
    return np.sqrt(usual + (variance - usual) * others / (others + c.SPREAD_DOUBT) + c.LEAST_SPREAD)
