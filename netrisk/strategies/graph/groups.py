"""Nested groups over sorted assets, and their Laplacian in closed form."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.graph.penalties import Eigenspaces, Shrinkage, Smoother, cutoff_for


@dataclass(frozen=True, eq=False)
class Level:
    """One level of groups. Assets are sorted, so each group is a run of neighbours.

    Assets with no label form one run inside their parent. It is not a group: nothing links its members.
    """

    starts: Ints  # g
    sizes: Ints  # g
    parents: Ints  # g: the enclosing run, one level up
    labelled: Mask  # g
    member_of: Ints  # p

    @cached_property
    def members(self) -> sparse.csr_array:
        """g × p indicators: `members @ x` sums x within each run."""
        return _indicators(self.starts, len(self.member_of))

    def gathered(self, finer: "Level", sums: Floats) -> Floats:
        """The sums within each run (g × k), from those within the runs of a finer level."""
        return sums if finer is self else _enclosed_runs(self, finer) @ sums


def _indicators(starts: Ints, size: int) -> sparse.csr_array:
    """Runs × size: 1 where a position lies in a run."""
    layout = (np.ones(size), np.arange(size), np.append(starts, size))
    return sparse.csr_array(layout, shape=(len(starts), size))


@lru_cache(maxsize=16)
def _enclosed_runs(level: Level, finer: Level) -> sparse.csr_array:
    return _indicators(finer.member_of[level.starts], len(finer.starts))


def nested_levels(codes: Ints) -> list[Level]:
    """Levels from label codes (levels × p, −1 for no label) whose columns are already sorted."""
    levels: list[Level] = []
    size = codes.shape[1]
    opens = np.arange(size) == 0
    for row in codes:
        opens = opens | np.append(False, row[1:] != row[:-1])
        starts = np.flatnonzero(opens)
        parents = levels[-1].member_of[starts] if levels else np.zeros_like(starts)
        levels.append(
            Level(starts, np.diff(starts, append=size), parents, row[starts] >= 0, opens.cumsum() - 1)
        )
    return levels


class GroupSpectrum:
    """The Laplacian of nested groups, where an edge weighs the number of levels shared.

    Top-level means have eigenvalue 0. A contrast inside a group has (its size plus the sizes of its
    enclosing groups) / mean degree. So D⁻¹ is a few group means, and no eigendecomposition is needed.

    With `shares` (p, above 0), an asset counts as that share of one in every size and mean, and D⁻¹ acts on
    values that are multiplied by √share.
    """

    def __init__(self, levels: list[Level], shares: Floats | None = None) -> None:
        self.size = len(levels[0].member_of)
        self._shares = np.ones(self.size) if shares is None else shares
        members = sparse.vstack([level.members for level in levels], format="csr")
        self._sizes = members @ self._shares
        self._squared_shares = members @ self._shares**2
        is_linked = np.concatenate([level.labelled for level in levels])
        self.mean_degree = float(is_linked @ (self._sizes**2 - self._squared_shares) / self._shares.sum())

        # Entry 0 stands for the top-level means; then come the groups of each level in turn.
        offsets = np.cumsum([1, *(len(level.starts) for level in levels)])
        self._parents = np.concatenate(
            [level.parents + (offsets[depth - 1] if depth else 0) for depth, level in enumerate(levels)]
        )
        self._finest = levels[-1].member_of + offsets[-2]
        nested_sizes = np.append(0.0, np.where(is_linked, self._sizes, 0.0))
        for first, last in pairwise(offsets):
            nested_sizes[first:last] += nested_sizes[self._parents[first - 1 : last - 1]]
        self._eigenvalues = nested_sizes / (self.mean_degree or 1.0)
        self._multiplicities = np.bincount(np.append(self._parents, self._finest))
        self._multiplicities[1:] -= 1
        members.data = np.sqrt(self._shares)[members.indices]
        self._members = members
        self._memberships = members.T.tocsr()

    @cached_property
    def eigenspaces(self) -> Eigenspaces:
        return Eigenspaces.of(self._eigenvalues, self._multiplicities)

    def smoother(self, shrinkage: Shrinkage) -> Smoother:
        weights = shrinkage.weights(self._eigenvalues, cutoff_for(self, shrinkage))
        own = weights[self._finest]
        per_sum = (weights[self._parents] - weights[1:]) / self._sizes

        def apply(values: Floats) -> Floats:
            smoothed = self._memberships @ (per_sum[:, None] * (self._members @ values))
            smoothed += own[:, None] * values
            return smoothed

        # The diagonal of D⁻¹, each entry weighted by its asset's share relative to the mean one.
        trace = (own @ self._shares + per_sum @ self._squared_shares) / self._shares.mean()
        return Smoother(apply, float(trace))
