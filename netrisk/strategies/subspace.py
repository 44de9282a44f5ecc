"""Leading eigenvectors of X D⁻¹ Xᵀ, sought inside a small subspace of time that all penalties share."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from netrisk.core.arrays import Floats
from netrisk.strategies.penalties import Smoother


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The best k eigenpairs that a subspace offers, largest first."""

    values: Floats  # k
    vectors: Floats  # T × k, orthonormal
    raw: Floats  # p × k: Xᵀ V
    shrunk: Floats  # p × k: D⁻¹ Xᵀ V


@dataclass(frozen=True, eq=False)
class Subspace:
    """An orthonormal basis (T × K) with the data (p × T) projected on it (p × K).

    Trying another penalty then costs p K², however long the window is.
    """

    data: Floats
    basis: Floats
    scores: Floats

    @classmethod
    def complete(cls, data: Floats) -> "Subspace":
        """Everything that the data spans, so its eigenpairs are exact."""
        n_assets, n_periods = data.shape
        if n_periods <= n_assets:
            return cls(data, np.eye(n_periods), data)
        basis, triangle = np.linalg.qr(data.T)
        return cls(data, basis, np.ascontiguousarray(triangle.T))

    @classmethod
    def spanning(cls, data: Floats, vectors: Floats) -> "Subspace":
        basis = orthonormal(vectors)
        return cls(data, basis, data @ basis)

    def eigenpairs(self, smoother: Smoother, count: int) -> Eigenpairs:
        smoothed = smoother.apply(self.scores)
        values, mix = leading_eigenpairs(self.scores.T @ smoothed, count)
        raw = self.scores @ mix
        return Eigenpairs(values, self.basis @ mix, raw, raw if smoothed is self.scores else smoothed @ mix)

    def residuals(self, pairs: list[Eigenpairs]) -> Floats:
        """X D⁻¹ Xᵀ v − λ v for every pair, side by side: what the subspace lacks."""
        images = np.hstack([pair.shrunk for pair in pairs]).T @ self.data
        return images.T - np.hstack([pair.vectors * pair.values for pair in pairs])

    def extended(self, directions: Floats) -> "Subspace":
        """This subspace with more directions (T × n)."""
        for _ in range(2):  # the second pass removes what rounding left of the basis
            directions = orthonormal(directions - self.basis @ (self.basis.T @ directions))
        scores = np.hstack([self.scores, self.data @ directions])
        return Subspace(self.data, np.hstack([self.basis, directions]), scores)


def leading_eigenpairs(symmetric: Floats, count: int) -> tuple[Floats, Floats]:
    """The `count` largest eigenvalues (fewer if the matrix is smaller) and their vectors, largest first."""
    size = len(symmetric)
    if size > 6 * count:
        values, vectors = eigh(symmetric, subset_by_index=(size - count, size - 1), check_finite=False)
    if size <= 6 * count or len(values) < count:  # LAPACK's partial solver can drop tied eigenvalues
        values, vectors = np.linalg.eigh(symmetric)
    return values[::-1][:count], np.ascontiguousarray(vectors[:, ::-1][:, :count])


def orthonormal(vectors: Floats) -> Floats:
    """An orthonormal basis of the columns' span, without the directions that they barely reach."""
    gram = vectors.T @ vectors
    lengths = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    values, mix = np.linalg.eigh(gram / lengths / lengths[:, None])
    kept = values > 1e-7
    return vectors @ (mix[:, kept] / np.sqrt(values[kept]) / lengths[:, None])
