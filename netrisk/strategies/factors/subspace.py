"""Leading eigenvectors of X D⁻¹ Xᵀ, sought inside a small subspace of time that all penalties share."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, eigh, lapack

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.penalties import Smoother


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The best k eigenpairs that a subspace offers, largest first."""

    values: Floats  # k
    mix: Floats  # K × k: the eigenvectors V in the subspace's basis
    shrunk: Floats  # k × p: (D⁻¹ Xᵀ V)ᵀ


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
        return Eigenpairs(values, mix, mix.T @ smoothed.T)

    def residuals(self, pairs: Eigenpairs, count: int) -> Floats:
        """X D⁻¹ Xᵀ v − λ v for the leading pairs, count × T: what the subspace lacks."""
        return (
            pairs.shrunk[:count] @ self.data - (pairs.mix[:, :count] * pairs.values[:count]).T @ self.basis.T
        )

    def extended(self, directions: Floats) -> "Subspace":
        """This subspace with more directions (T × n)."""
        directions = orthonormal(directions - self.basis @ (self.basis.T @ directions))
        scores = np.concatenate([self.scores, self.data @ directions], axis=1)
        return Subspace(self.data, np.concatenate([self.basis, directions], axis=1), scores)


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
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    cosines = gram / lengths / lengths[:, None]
    np.fill_diagonal(cosines, gram.diagonal() > 0)  # exactly, so that rounding never picks the first pivot
    # A pivoted Cholesky factor takes the columns in order of what each adds, and stops when none adds much.
    triangle, order, rank, _ = lapack.dpstrf(cosines, tol=1e-7)
    kept = order[:rank] - 1
    return blas.dtrsm(1.0, triangle[:rank, :rank], vectors[:, kept] / lengths[kept], side=1)
