"""The Laplacian of a general weighted graph, one connected component at a time."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.graph.large_graph import LargeComponent
from netrisk.strategies.graph.penalties import Eigenspaces, Shrinkage, Smoother, cutoff_for

LARGEST_DENSE = 1000  # beyond this, a component is never held as a dense matrix
_LARGEST_POOLED = 64  # smaller components share one sparse block-diagonal basis


class EdgeSpectrum:
    """The Laplacian of a symmetric p × p sparse adjacency matrix with an empty diagonal."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self.size = adjacency.shape[0]
        self.mean_degree = float(adjacency.sum()) / self.size
        self._unit = self.mean_degree or 1.0
        self._decomposed: list[tuple[Ints, Floats, Any]] = []  # assets, eigenvalues, eigenvectors
        self._large: list[tuple[Ints, LargeComponent]] = []

        _, component_of = csgraph.connected_components(adjacency, directed=False)
        sizes = np.bincount(component_of)
        isolated = np.flatnonzero(sizes[component_of] == 1)
        pooled: list[tuple[Ints, Floats, Any]] = [
            (isolated, np.zeros(len(isolated)), sparse.eye_array(len(isolated)))
        ]
        for component in np.flatnonzero(sizes > 1):
            assets = np.flatnonzero(component_of == component)
            block = adjacency[assets][:, assets]
            if len(assets) > LARGEST_DENSE:
                self._large.append((assets, LargeComponent(block / self._unit)))
            elif len(assets) > _LARGEST_POOLED:
                self._decomposed.append((assets, *_decompose(block.toarray().tobytes())))
            else:
                pooled.append((assets, *_eigenpairs(block.toarray())))
        members, values, vectors = zip(*pooled, strict=True)
        basis = sparse.csr_array(sparse.block_diag(vectors))
        self._decomposed.append((np.concatenate(members), np.concatenate(values), basis))

    @cached_property
    def eigenspaces(self) -> Eigenspaces:
        lowest = [component.lowest[0] for _, component in self._large]
        values = np.concatenate([*(values / self._unit for _, values, _ in self._decomposed), *lowest])
        spaces = Eigenspaces.of(values, np.ones(len(values), dtype=int))
        # Past a large component's last known eigenvalue, the order of the rest is unknown.
        known = spaces.cutoffs < min((found[-1] for found in lowest), default=np.inf)
        return Eigenspaces(spaces.ends[known], spaces.cutoffs[known])

    def smoother(self, shrinkage: Shrinkage) -> Smoother:
        cutoff = cutoff_for(self, shrinkage)
        weights = [shrinkage.weights(values / self._unit, cutoff) for _, values, _ in self._decomposed]
        large = [(assets, component.smoother(shrinkage, cutoff)) for assets, component in self._large]

        def apply(values: Floats) -> Floats:
            smoothed = np.empty_like(values)
            for (assets, _, vectors), weight in zip(self._decomposed, weights, strict=True):
                smoothed[assets] = vectors @ (weight[:, None] * (vectors.T @ values[assets]))
            for assets, part in large:
                smoothed[assets] = part.apply(values[assets])
            return smoothed

        return Smoother(apply, float(sum(map(np.sum, weights)) + sum(part.trace for _, part in large)))


@lru_cache(maxsize=16)
def _decompose(content: bytes) -> tuple[Floats, Floats]:
    """Cached by content: a listing elsewhere in the universe leaves this component as it was."""
    flat = np.frombuffer(content)
    return _eigenpairs(flat.reshape(round(len(flat) ** 0.5), -1))


def _eigenpairs(adjacency: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)
    values[0] = 0.0  # a connected graph has exactly one; rounding would blur it
    return np.maximum(values, 0.0), vectors
