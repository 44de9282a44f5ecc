"""Residual correlation as sparse factors: one per set of twins, one per group, and patterns per top group."""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.groups import Level
from netrisk.strategies.layout import Layout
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
    """From standardised residuals times √weights, p × T."""
    levels, top = layout.levels, layout.levels[0]
    patterns, directions = leading_patterns(residuals, top, start.patterns if start else None)
    gains = group_correlations(residuals, sample, weights, levels)
    layers = [np.sqrt(GROUP_SHARE * gain)[level.member_of] for gain, level in zip(gains, levels, strict=True)]
    loadings = np.vstack([np.zeros(len(residuals)), *layers[::-1], np.sqrt(PATTERN_SHARE) * patterns])
    common = np.vecdot(loadings.T, loadings.T)
    loadings *= np.sqrt(_LARGEST_COMMON / np.maximum(common, _LARGEST_COMMON))
    common = np.minimum(common, _LARGEST_COMMON)

    leaders = start.leaders if start else find_twins(residuals, levels[-1], sample.history)
    twin_share = np.maximum(twin_correlations(residuals, leaders, levels[-1]) - common, 0)
    loadings[0] = np.sqrt(twin_share)

    names: list[str] = []
    ids = np.empty(loadings.shape, dtype=np.int32)

    def add_layer(row: int, member_of: Ints, labels: np.ndarray, prefix: str, suffix: str = "") -> None:
        exists = np.bincount(member_of, loadings[row] != 0, len(labels)) > 0
        ids[row] = np.where(exists, len(names) + exists.cumsum() - 1, -1)[member_of]
        names.extend(f"{prefix}:{label or ''}{suffix}" for label in labels[exists])

    add_layer(0, np.where(twin_share > 0, leaders, np.arange(len(leaders))), layout.names, "twins")
    for row, depth in enumerate(reversed(range(len(levels))), 1):
        add_layer(row, levels[depth].member_of, layout.group_names[depth], "group")
    for rank in range(len(patterns)):
        add_layer(1 + len(levels) + rank, top.member_of, layout.group_names[0], "pattern", f":{rank + 1}")
    return GroupFactors(ids, loadings, 1 - common - twin_share, names), ResidualStart(directions, leaders)


def group_correlations(
    residuals: Floats, sample: Sample, weights: Floats, levels: list[Level]
) -> list[Floats]:
    """Level by level, each group's mean pairwise correlation beyond what its parents give."""
    finest = levels[-1]
    squares, finest_sums = np.vecdot(residuals, residuals), finest.members @ residuals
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
