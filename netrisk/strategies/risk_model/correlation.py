"""Residual correlation as sparse factors.

The members give one factor per group and crossed group, and a few patterns per top-level group. What the
outsiders share beyond those is the factor `small`, and one more for each top-level group.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, with_entries
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.large_arrays import combined
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.patterns import leading_patterns
from netrisk.strategies.risk_model.sample import Sample, group_votes, overlapping


@dataclass(frozen=True, eq=False)
class ResidualFactors:
    """Uncorrelated factors of variance 1, and what completes a diagonal of 1."""

    loadings: sparse.csr_array  # p × g
    specific: Floats  # p
    names: list[str]
    directions: Floats  # k × p: where the next period's patterns start


def residual_factors(
    residuals: Floats, sample: Sample, weights: Floats, layout: Layout, start: Floats | None
) -> ResidualFactors:
    """From residuals of variance 1, times √weights: p × T.

    Factors come in layers, and an asset loads on at most one factor of each layer.
    """
    levels = layout.levels
    slots, names = _possible_factors(layout)
    n_new = int(sample.clock.counts[-1])
    squares = sample.coverage(weights)
    patterns, directions = leading_patterns(residuals, squares, sample.membership, levels[0], start, n_new)
    gains = group_correlations(residuals, sample, weights, levels)
    correlations = [gain[level.member_of] for gain, level in zip(gains, levels, strict=True)][::-1]
    correlations += [crossed_correlations(residuals, sample, weights, codes) for codes in layout.crossed]
    layers = np.concatenate(
        [np.sqrt(c.GROUP_SHARE * np.array(correlations)), c.PATTERN_SHARE**0.5 * patterns]
    )
    layers = _within_share(layers)

    if (sample.membership < 1).any():
        implied = _as_matrix(layers, slots, len(names))
        small = outsiders_layers(residuals, sample, weights, levels[0], implied)
        layers = _within_share(np.concatenate([layers, small]))

    # Only the factors that some asset loads on are kept, and numbered anew.
    exists = np.bincount(slots[:, : len(layers)][layers.T != 0], minlength=len(names)) > 0
    loadings = _as_matrix(layers, (exists.cumsum() - 1)[slots], int(exists.sum()))
    specific = 1 - (layers**2).sum(axis=0)
    return ResidualFactors(loadings, specific, names[exists].tolist(), directions)


def _within_share(layers: Floats) -> Floats:
    """The loadings (layers × p), scaled down where they would leave an asset too little of its own."""
    common = (layers**2).sum(axis=0)
    return layers * np.sqrt(c.LARGEST_COMMON / np.maximum(common, c.LARGEST_COMMON))


def _as_matrix(layers: Floats, slots: Ints, n_slots: int) -> sparse.csr_array:
    """p × slots, from the loadings of the first few layers (layers × p)."""
    is_loaded = layers.T != 0
    row_starts = np.append(0, is_loaded.sum(axis=1).cumsum())
    columns = slots[:, : len(layers)][is_loaded]
    return sparse.csr_array((layers.T[is_loaded], columns, row_starts), shape=(len(slots), n_slots))


@lru_cache(maxsize=2)
def _possible_factors(layout: Layout) -> tuple[Ints, np.ndarray]:
    """Each asset's slot in each layer (p × layers), and the name of every slot."""
    top_codes = layout.levels[0].member_of
    top_labels = [label or "" for label in layout.group_names[0]]
    layers = [
        (level.member_of, [f"group:{label}" for label in labels])
        for level, labels in zip(layout.levels[::-1], layout.group_names[::-1], strict=True)
    ]
    for codes, labels in zip(layout.crossed, layout.crossed_names, strict=True):
        layers.append((codes, [f"across:{label}" for label in labels]))
    for rank in range(1, c.N_PATTERNS + 1):
        layers.append((top_codes, [f"pattern:{label}:{rank}" for label in top_labels]))
    layers.append((np.zeros_like(top_codes), ["small"]))
    layers.append((top_codes, [f"small:{label}" for label in top_labels]))

    names: list[str] = []
    slots = []
    for codes, titles in layers:
        slots.append(len(names) + codes)
        names += titles
    return np.column_stack(slots), np.array(names, dtype=object)


def _mean_correlations(sums: Floats, present: Floats, own: Floats, weights: Floats) -> Floats:
    """Each group's mean correlation over its pairs, where a pair counts as the product of its two votes.

    Since Σ_{i≠j} vᵢvⱼ eᵢ·eⱼ = |Σ vᵢeᵢ|² − Σ vᵢ²|eᵢ|², no pair is ever formed. `sums` (g × T) holds Σ vᵢeᵢ,
    `own` (g) the second term, and `present` (g × T) the votes that were observed in each row.
    """
    pairs = present**2 @ weights - own
    # A pair that has barely overlapped counts for less than a whole one.
    return (np.vecdot(sums, sums) - own) / np.maximum(pairs, 1.0)


def group_correlations(
    residuals: Floats, sample: Sample, weights: Floats, levels: list[Level]
) -> list[Floats]:
    """Level by level, the mean correlation of each group's members beyond what its parents give."""
    votes = sample.membership
    own = votes**2 * sample.coverage(weights)
    finest = levels[-1]
    sums = combined(group_votes(finest, votes), residuals)
    present = sample.present_in_groups(finest, votes)
    gains = []
    given = np.zeros(1)
    for level in levels:
        level_sums = level.gathered(finest, sums)
        level_present = level.gathered(finest, present)
        mean = _mean_correlations(level_sums, level_present, np.add.reduceat(own, level.starts), weights)
        n_members = np.add.reduceat(sample.membership > 0, level.starts, dtype=int)
        mean = np.where(level.labelled & (n_members > 1), mean, 0.0)
        given = given[level.parents]
        gain = (mean - given).clip(0, np.maximum(c.LARGEST_GROUP_MEAN - given, 0))
        gains.append(gain)
        given = given + gain
    return gains


def crossed_correlations(residuals: Floats, sample: Sample, weights: Floats, codes: Ints) -> Floats:
    """The members' mean correlation in each asset's crossed group (p); 0 where its code is −1."""
    is_in_group = codes == np.arange(codes.max() + 1)[:, None]
    votes = np.where(is_in_group, sample.membership, 0.0)
    sums = combined(sparse.csr_array(votes), residuals)
    mean = _mean_correlations(sums, sample.present(votes), votes**2 @ sample.coverage(weights), weights)
    return np.append(mean.clip(c.LEAST_CROSSED, c.LARGEST_GROUP_MEAN), 0.0)[codes]


def outsiders_layers(
    residuals: Floats, sample: Sample, weights: Floats, top: Level, implied: sparse.csr_array
) -> Floats:
    """Loadings (2 × p) for the correlation that outsiders have beyond what the loadings `implied` give them.

    The first layer is for all of them together, and the second for those of each top-level group. An asset
    loads u √ρ, where u is 1 less its membership. The least-squares ρ is Σ uᵢuⱼ cᵢⱼ / Σ uᵢ²uⱼ² over the pairs,
    where cᵢⱼ is their correlation that is still unexplained.
    """
    outside = 1 - sample.membership
    coverage = sample.coverage(weights)
    sums = combined(group_votes(top, outside), residuals)
    present = sample.present_in_groups(top, outside**2)

    # Pairs from different groups. Small stocks move late, so rows are summed over a period.
    count = sample.clock.usual_count
    period_sums = overlapping(sums, count) / count**0.5
    products_between = (period_sums.sum(axis=0) ** 2).sum() - (period_sums**2).sum()
    pairs_between = (present.sum(axis=0) ** 2 - (present**2).sum(axis=0)) @ weights
    shared = np.clip(products_between / (pairs_between + c.OUTSIDE_PAIRS), 0, c.LARGEST_GROUP_MEAN)

    # Pairs within each group.
    products = np.vecdot(sums, sums) - np.add.reduceat(outside**2 * coverage, top.starts)
    pairs = present**2 @ weights - np.add.reduceat(outside**4 * coverage, top.starts)
    roots = group_votes(top, outside * np.sqrt(coverage))
    common = _row_squares(implied)
    explained = _row_squares(roots @ implied) - np.add.reduceat(outside**2 * coverage * common, top.starts)
    gains = (products - explained - shared * pairs) / np.maximum(pairs, 1.0)
    n_outsiders = np.add.reduceat(outside > 0, top.starts, dtype=int)
    gains = np.where(n_outsiders > 1, gains.clip(0, c.LARGEST_GROUP_MEAN), 0.0)
    return outside * np.sqrt([np.full(len(outside), shared), gains[top.member_of]])


def _row_squares(matrix: sparse.csr_array) -> Floats:
    return with_entries(matrix, matrix.data**2) @ np.ones(matrix.shape[1])
