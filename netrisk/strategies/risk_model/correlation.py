"""Residual correlation as sparse factors: one per set of twins, one per group, and patterns per top group."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model.patterns import leading_patterns
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.twins import find_twins, twin_correlations

GROUP_SHARE = 0.6
PATTERN_SHARE = 0.6
_LARGEST_MEAN = 0.85
_LARGEST_COMMON = 0.9


@dataclass(frozen=True, eq=False)
class ResidualStart:
    """What the next period starts from."""

    patterns: Floats  # k × p
    leaders: Ints  # p: the position of each asset's first twin

    def moved(self, places: Ints) -> "ResidualStart":
        """For a new universe, given each asset's position in the old one, or −1."""
        own, is_old = np.arange(len(places)), places >= 0
        new_place = np.full(len(self.leaders), -1)
        new_place[places[is_old]] = own[is_old]
        leaders = new_place[self.leaders[places]]
        return ResidualStart(
            self.patterns[:, places] * is_old, np.where(is_old & (leaders >= 0), leaders, own)
        )


@dataclass(frozen=True, eq=False)
class GroupFactors:
    """Uncorrelated factors of variance 1, in the layers of a FactorForm, and what completes the diagonal."""

    ids: Ints  # layers × p
    loadings: Floats  # layers × p
    specific: Floats  # p
    names: list[str]


def residual_factors(
    residuals: Floats, sample: Sample, weights: Floats, layout: Layout, start: ResidualStart | None
) -> tuple[GroupFactors, ResidualStart]:
    """From residuals of variance 1, times √weights: p × T."""
    levels, top = layout.levels, layout.levels[0]
    patterns, directions = leading_patterns(
        residuals, sample.coverage(weights), top, start.patterns if start else None
    )
    gains = group_correlations(residuals, sample, weights, levels)
    layers = [np.sqrt(GROUP_SHARE * gain)[level.member_of] for gain, level in zip(gains, levels, strict=True)]
    loadings = np.concatenate([[np.zeros(len(residuals)), *layers[::-1]], np.sqrt(PATTERN_SHARE) * patterns])
    common = (loadings * loadings).sum(axis=0)
    loadings *= np.sqrt(_LARGEST_COMMON / np.maximum(common, _LARGEST_COMMON))
    common = np.minimum(common, _LARGEST_COMMON)

    leaders = start.leaders if start else find_twins(residuals, levels[-1], sample.history)
    twin_share = np.maximum(twin_correlations(residuals, leaders, levels[-1]) - common, 0)
    loadings[0] = np.sqrt(twin_share)

    slots, names = _possible_factors(layout, len(patterns))
    slots = np.concatenate([np.where(twin_share > 0, leaders, -1)[None], slots])
    exists = np.zeros(len(names) + 1, dtype=bool)  # the last stands for the slot −1
    exists[slots[loadings != 0]] = True
    numbers = np.where(exists, exists.cumsum(dtype=np.int32) - 1, -1)
    factors = GroupFactors(
        numbers.take(slots), loadings, 1 - common - twin_share, names[exists[:-1]].tolist()
    )
    return factors, ResidualStart(directions, leaders)


@lru_cache(maxsize=2)
def _possible_factors(layout: Layout, n_patterns: int) -> tuple[Ints, np.ndarray]:
    """Each asset's slot in the layers after the twins', and the name of every slot. Patterns come last."""
    names, slots = [f"twins:{name}" for name in layout.names], []
    layers = [(depth, "group:{}") for depth in reversed(range(len(layout.levels)))]
    layers += [(0, f"pattern:{{}}:{rank + 1}") for rank in range(n_patterns)]
    for depth, title in layers:
        slots.append(len(names) + layout.levels[depth].member_of)
        names += [title.format(label or "") for label in layout.group_names[depth]]
    return np.array(slots), np.array(names, dtype=object)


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
        gains.append((mean - given).clip(0, np.maximum(_LARGEST_MEAN - given, 0)))
        given = given + gains[-1]
    return gains
