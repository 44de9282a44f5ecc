"""Put assets and rows on one scale, so that neither a wild stock nor a crisis owns the estimate.

Each asset ends as a row of length 1. Whatever its numbers were, it is then one vote among the members.
"""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import blocks, combined, double, like, squared_lengths
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import borrowed, likeness
from netrisk.strategies.risk_model.robust import ramp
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
    excess: Floats  # what clipping took from them, in units of the scale, up to the clip of a whole period


def standardise(sample: Sample, levels: list[Level]) -> Scaled:
    """Divide each asset by its size and each row by its dispersion, clip, and weight.

    Sizes are mean absolute returns, which one false jump moves far less than it would a variance.
    The result takes over the sample's values.
    """
    per_period = sample.clock.per_period
    weights = sample.weights(c.HALF_LIFE)
    column = weights[:, None]
    coverage = sample.coverage(column)

    sizes = sample.absolute_sums(column * per_period[:, None]) / coverage
    alike = likeness(sample, levels, sizes[:, 0])
    sigmas = c.SIGMA_PER_SIZE * borrowed(sample, levels, sizes, column, alike)
    scores = sample.values
    scores *= like(scores, 1 / sigmas)
    clipped, excess, row_squares = _clip_jumps(scores, sample)

    dispersion = _dispersion(scores, row_squares, sample)
    per_unit = np.sqrt(weights) * per_period * (weights @ dispersion) / dispersion
    scores *= like(scores, per_unit)
    variances = squared_lengths(scores)[:, None] / coverage * sigmas**2
    scales = np.sqrt(borrowed(sample, levels, variances, column, alike, power=2))
    scores *= like(scores, sigmas / scales)
    excess *= (sigmas / scales)[clipped // len(weights), 0]
    units = np.divide(1.0, per_unit, out=np.zeros_like(per_unit), where=sample.is_open)
    return Scaled(scores, scales[:, 0], units, weights, alike, clipped, excess)


def tamed(moves: Floats, bounds: Floats | float) -> Floats:
    """Clipped at the bounds, and back down to 0 for a move so far beyond that it is the asset's alone."""
    return moves.clip(-bounds, bounds) * ramp(np.abs(moves) / bounds, c.LONE_JUMP)


def _clip_jumps(scores: Floats, sample: Sample) -> tuple[Ints, Floats, Floats]:
    """Tame the large scores (p × T) in place.

    Gives their flat positions, what each lost, and each row's sum of squares (T) over the members after that.
    A jump is clipped by how far the other members moved, so a crash stays whole and a lone collapse does not.
    """
    votes = sample.membership
    n_rows = scores.shape[1]
    cells, other_squares = _large_scores(scores, votes, c.CLIP / sample.clock.per_period.max())
    assets, rows = np.divmod(cells, n_rows)
    jumps = double(scores.take(cells))
    own_squares = votes[assets] * jumps.clip(-c.LARGEST_MOVE, c.LARGEST_MOVE) ** 2
    row_squares = other_squares + np.bincount(rows, own_squares, n_rows)

    per_period = sample.clock.per_period[rows]
    n_others = np.maximum(sample.present(votes)[rows] - votes[assets], 1)
    bounds = c.CLIP * np.sqrt(np.maximum((row_squares[rows] - own_squares) / n_others, per_period**-2.0))
    kept = tamed(jumps, bounds)
    scores.put(cells, kept)
    excess = jumps.clip(-bounds * per_period, bounds * per_period) - kept
    return cells, excess, other_squares + np.bincount(rows, votes[assets] * kept**2, n_rows)


def _large_scores(scores: Floats, votes: Floats, bound: float) -> tuple[Ints, Floats]:
    """The flat positions of the scores beyond ± `bound`, and each row's weighted squares (T) of the rest."""
    n_rows = scores.shape[1]
    cells = []
    row_squares = np.zeros(n_rows)
    for block in blocks(scores):
        squares = np.square(scores[block])
        large = np.flatnonzero(squares > float(bound) ** 2)
        squares.put(large, 0.0)
        row_squares += combined(votes[block], squares)
        cells.append(block.start * n_rows + large)
    return np.concatenate(cells), row_squares


def _dispersion(scores: Floats, row_squares: Floats, sample: Sample) -> Floats:
    """Each row's standard deviation (T) across the members, per period."""
    votes = sample.membership
    present = np.maximum(sample.present(votes), 1)
    mean = combined(votes, scores) / present
    variance = np.maximum(row_squares / present - mean**2, 0) * sample.clock.per_period**2
    usual = variance[sample.is_open].mean()
    credibility = (present - 1) / (present - 1 + c.DISPERSION_PRIOR)
    return np.sqrt(usual + credibility * (variance - usual) + c.LEAST_DISPERSION)
