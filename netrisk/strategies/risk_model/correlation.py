"""Residual correlation inside groups, as sparse factors: one per group, and a few patterns per top group."""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.groups import Level
from netrisk.strategies.layout import Layout
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.subspace import leading_eigenpairs

N_PATTERNS = 8
_SMALL_GROUP = 16
GROUP_SHARE = 0.45
PATTERN_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class GroupFactors:
    """Uncorrelated factors of variance 1, in the layers of a FactorForm."""

    ids: Ints  # layers × p
    loadings: Floats  # layers × p
    names: list[str]


def residual_factors(
    residuals: Floats, sample: Sample, weights: Floats, layout: Layout, start: Floats | None
) -> tuple[GroupFactors, Floats]:
    top = layout.levels[0]
    patterns, directions = leading_patterns(residuals, top, start)
    gains = group_correlations(residuals, sample, weights, layout.levels)
    ids, loadings, names = [], [], []
    for depth in reversed(range(len(layout.levels))):
        member_of, exists = layout.levels[depth].member_of, gains[depth] > 0
        ids.append(np.where(exists, len(names) + exists.cumsum() - 1, -1)[member_of])
        loadings.append(np.sqrt(GROUP_SHARE * gains[depth])[member_of])
        names += [f"group:{name}" for name in layout.group_names[depth][exists]]
    exists = np.add.reduceat(patterns**2, top.starts, axis=1) > 0
    numbers = np.where(exists, len(names) + exists.cumsum().reshape(exists.shape) - 1, -1)
    owners = layout.group_names[0]
    names += [
        f"pattern:{owners[group] or ''}:{rank + 1}" for rank, group in zip(*np.nonzero(exists), strict=True)
    ]
    all_ids = np.vstack([*ids, numbers[:, top.member_of]]).astype(np.int32)
    return GroupFactors(all_ids, np.vstack([*loadings, np.sqrt(PATTERN_SHARE) * patterns]), names), directions


def group_correlations(
    residuals: Floats, sample: Sample, weights: Floats, levels: list[Level]
) -> list[Floats]:
    """Level by level, each group's mean pairwise correlation beyond what its parents give."""
    squares = np.einsum("ij,ij->i", residuals, residuals)
    gains, given = [], np.zeros(1)
    for level in levels:
        sums = level.members @ residuals
        products = np.einsum("ij,ij->i", sums, sums) - level.members @ squares
        pairs = level.sizes * (level.sizes - 1.0)
        if len(sample.ragged):
            present = level.sizes[:, None] - level.members[:, sample.ragged] @ (1 - sample.seen)
            pairs = (present * (present - 1)) @ weights
        mean = products / np.maximum(pairs, 1.0) * (level.labelled & (level.sizes > 1))
        given = given[level.parents]
        gains.append(np.clip(mean - given, 0, np.maximum(0.85 - given, 0)))
        given = given + gains[-1]
    return gains


def leading_patterns(residuals: Floats, top: Level, start: Floats | None) -> tuple[Floats, Floats]:
    size = len(residuals)
    directions = np.zeros((N_PATTERNS, size))
    patterns = np.zeros((N_PATTERNS, size))
    for first, count in zip(top.starts, top.sizes, strict=True):
        block = residuals[first : first + count]
        rank = min(N_PATTERNS, count - 1, block.shape[1] - 1)
        if rank < 1:
            continue
        if start is None or count <= _SMALL_GROUP:
            if count <= block.shape[1]:
                values, vectors = leading_eigenpairs(block @ block.T, rank)
            else:
                values, vectors = leading_eigenpairs(block.T @ block, rank)
                vectors = block @ vectors / np.sqrt(values)
        else:
            basis = np.linalg.qr((start[:rank, first : first + count] @ block).T)[0]
            scores = block @ basis
            values, mix = leading_eigenpairs(scores.T @ scores, rank)
            vectors = scores @ mix / np.sqrt(values)
        rest = (np.einsum("ij,ij->", block, block) - values.sum()) / (count - rank)
        directions[:rank, first : first + count] = vectors.T
        patterns[:rank, first : first + count] = (vectors * np.sqrt(np.maximum(values - rest, 0))).T
    return patterns, directions
