"""Residual correlation as sparse factors: one per group and crossed group, and patterns per top group."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.patterns import leading_patterns
from netrisk.strategies.risk_model.sample import Sample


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
    """From residuals of variance 1, times √weights: p × T."""
    levels, n_new = layout.levels, int(sample.clock.counts[-1])
    patterns, directions = leading_patterns(residuals, sample.coverage(weights), levels[0], start, n_new)
    gains = group_correlations(residuals, sample, weights, levels)
    layers = [gain[level.member_of] for gain, level in zip(gains, levels, strict=True)][::-1]
    layers += [crossed_correlations(residuals, sample, weights, codes) for codes in layout.crossed]
    loadings = np.concatenate([np.sqrt(c.GROUP_SHARE * np.array(layers)), c.PATTERN_SHARE**0.5 * patterns])
    common = (loadings * loadings).sum(axis=0)
    loadings *= np.sqrt(c.LARGEST_COMMON / np.maximum(common, c.LARGEST_COMMON))

    slots, names = _possible_factors(layout, len(patterns))
    is_loaded = loadings.T != 0
    slots = slots[is_loaded]
    exists = np.bincount(slots, minlength=len(names)) > 0
    parts = loadings.T[is_loaded], (exists.cumsum() - 1)[slots], np.append(0, is_loaded.sum(axis=1).cumsum())
    matrix = sparse.csr_array(parts, shape=(len(residuals), int(exists.sum())))
    return ResidualFactors(
        matrix, 1 - np.minimum(common, c.LARGEST_COMMON), names[exists].tolist(), directions
    )


@lru_cache(maxsize=2)
def _possible_factors(layout: Layout, n_patterns: int) -> tuple[Ints, np.ndarray]:
    """Each asset's slot in each layer (p × layers), and the name of every slot. Patterns come last."""
    levels, labels = layout.levels, layout.group_names
    layers: list[tuple[Ints, Any, str]]
    layers = [(levels[depth].member_of, labels[depth], "group:{}") for depth in reversed(range(len(levels)))]
    layers += [(*crossed, "across:{}") for crossed in zip(layout.crossed, layout.crossed_names, strict=True)]
    layers += [(levels[0].member_of, labels[0], f"pattern:{{}}:{rank + 1}") for rank in range(n_patterns)]
    names: list[str] = []
    slots = []
    for codes, group_names, title in layers:
        slots.append(len(names) + codes)
        names += [title.format(label or "") for label in group_names]
    return np.column_stack(slots), np.array(names, dtype=object)


def group_correlations(
    residuals: Floats, sample: Sample, weights: Floats, levels: list[Level]
) -> list[Floats]:
    """Level by level, each group's mean pairwise correlation beyond what its parents give."""
    finest = levels[-1]
    squares, finest_sums = sample.coverage(weights), finest.members @ residuals
    gains, given = [], np.zeros(1)
    for level in levels:
        sums = (
            finest_sums if level is finest else np.add.reduceat(finest_sums, finest.member_of[level.starts])
        )
        products = np.vecdot(sums, sums) - np.add.reduceat(squares, level.starts)
        pairs = level.sizes * (level.sizes - 1.0)
        if len(sample.ragged):
            counts = sample.counts(level)
            pairs = (counts * (counts - 1)) @ weights
        # A pair that has barely overlapped counts for less than a whole one.
        mean = products / np.maximum(pairs, 1.0) * (level.labelled & (level.sizes > 1))
        given = given[level.parents]
        gains.append((mean - given).clip(0, np.maximum(c.LARGEST_GROUP_MEAN - given, 0)))
        given = given + gains[-1]
    return gains


def crossed_correlations(residuals: Floats, sample: Sample, weights: Floats, codes: Ints) -> Floats:
    """The mean pairwise correlation in each asset's crossed group (p); 0 where its code is −1."""
    members = (codes == np.arange(codes.max() + 1)[:, None]) * 1.0
    sums, counts = (
        members @ residuals,
        members.sum(axis=1)[:, None] - members[:, sample.ragged] @ (1 - sample.seen),
    )
    products = np.vecdot(sums, sums) - members @ sample.coverage(weights)
    mean = products / np.maximum((counts * (counts - 1)) @ weights, 1.0)
    return np.append(mean.clip(c.LEAST_CROSSED, c.LARGEST_GROUP_MEAN), 0.0)[codes]
