"""Put assets and rows on one scale, so that neither a wild stock nor a crisis owns the estimate."""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import borrowed, likeness
from netrisk.strategies.risk_model.sample import Sample


@dataclass(frozen=True, eq=False)
class Scaled:
    """Clipped returns are `scales[:, None] * values * units`. A complete row of `values` has length 1."""

    values: Floats  # Z, p × T
    scales: Floats  # p: volatilities per period
    units: Floats  # T
    weights: Floats  # T
    alike: Floats  # for each asset with gaps, its likeness to its neighbours
    clipped: Ints  # flat positions in `values`
    excess: Floats  # what clipping took from them, up to the clip of a whole period's return


def standardise(sample: Sample, levels: list[Level]) -> Scaled:
    """Divide each asset by its size and each row by its dispersion, clip, and weight.

    Sizes are mean absolute returns, which one false jump moves far less than it would a variance.
    """
    per_period = sample.clock.per_period
    weights = sample.weights(c.HALF_LIFE_DAYS if sample.clock.is_fine else c.HALF_LIFE)
    column, roots = weights[:, None], np.sqrt(weights)
    coverage = sample.coverage(column)
    sizes: Floats = sample.absolute @ (column * per_period[:, None]) / coverage
    alike = likeness(sample, levels, sizes[:, 0])
    sizes = c.SIGMA_PER_SIZE * borrowed(sample, levels, sizes, column, alike)
    values = sample.values * (1 / sizes)
    clipped = np.flatnonzero(sample.absolute > sizes * c.CLIP / sample.clock.usual_count**0.5)
    assets, rows = np.divmod(clipped, len(weights))
    jumps = values.flat[clipped]

    # A jump is clipped by how far the others moved, so a crash stays whole and a lone collapse does not.
    values.flat[clipped] = capped = jumps.clip(-c.LARGEST_MOVE, c.LARGEST_MOVE)
    squares = np.einsum("ij,ij->j", values, values)
    others = (squares[rows] - capped**2) / np.maximum(sample.present[rows] - 1, 1)
    bounds = c.CLIP * np.sqrt(np.maximum(others, per_period[rows] ** -2.0))
    values.flat[clipped] = kept = tamed(jumps, bounds)
    excess = jumps.clip(-bounds * per_period[rows], bounds * per_period[rows]) - kept
    squares += np.bincount(rows, kept**2 - capped**2, len(weights))
    dispersion = _dispersion(np.ones(len(values)) @ values, squares, sample)
    dispersion /= weights @ dispersion

    per_unit = roots * per_period / dispersion
    values *= per_unit
    variances = np.vecdot(values, values)[:, None] / coverage * sizes**2
    scales = np.sqrt(borrowed(sample, levels, variances, column, alike, power=2))
    values *= sizes / scales
    excess *= per_unit[rows] * (sizes / scales)[assets, 0]
    units = sample.is_open / np.where(sample.is_open, per_unit, 1)
    return Scaled(values, scales[:, 0], units, weights, alike, clipped, excess)


def tamed(moves: Floats, bounds: Floats | float) -> Floats:
    """Clipped at the bounds, and back down to 0 for a move so far beyond that it is the asset's alone."""
    return moves.clip(-bounds, bounds) * (c.LONE_JUMP - np.abs(moves) / bounds).clip(0, 1)


def _dispersion(sums: Floats, squares: Floats, sample: Sample) -> Floats:
    """Each row's standard deviation across assets, per period, from its scores' sums and squares."""
    variance = (
        np.maximum(squares / sample.present - (sums / sample.present) ** 2, 0) * sample.clock.per_period**2
    )
    usual, others = variance[sample.is_open].mean(), sample.present - 1
    return np.sqrt(usual + (variance - usual) * others / (others + c.DISPERSION_PRIOR) + c.LEAST_DISPERSION)
