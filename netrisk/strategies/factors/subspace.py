"""Leading eigenvectors of X D⁻¹ Xᵀ, sought inside a small subspace of time that all penalties share."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, lapack

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.penalties import Smoother
from netrisk.strategies.large_arrays import combined, double, times

_FEWEST_ITERATED = 200  # assets and periods. With fewer, exact eigenvectors cost no more
_KRYLOV_SPARE = 5  # directions beyond those wanted
_KRYLOV_STEPS = 5  # enough for four digits of an eigenvalue that stands clear of the noise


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
            return cls(data, np.eye(n_periods), double(data))
        basis, triangle = np.linalg.qr(double(data).T)
        return cls(data, basis, np.ascontiguousarray(triangle.T))

    @classmethod
    def leading(cls, data: Floats, count: int) -> "Subspace":
        """A subspace that holds PCA's `count` leading eigenvectors nearly whole, by block Lanczos.

        It starts from fixed random series, so it does not depend on the order of the assets.
        """
        width = count + _KRYLOV_SPARE
        if min(data.shape) < max(_FEWEST_ITERATED, 2 * width * _KRYLOV_STEPS):
            return cls.complete(data)
        probes = np.random.default_rng(0).normal(size=(data.shape[1], width))
        subspace = cls.spanning(data, combined(times(data, probes).T, data).T)
        for _ in range(_KRYLOV_STEPS - 1):
            directions = combined(subspace.scores[:, -width:].T, data).T
            basis = subspace.basis
            fresh = directions - basis @ (basis.T @ directions)
            is_new = np.vecdot(fresh.T, fresh.T) > 1e-8 * np.vecdot(directions.T, directions.T)
            if not is_new.any():  # the data spans no more
                break
            subspace = subspace.extended(fresh[:, is_new])
        return subspace

    @classmethod
    def spanning(cls, data: Floats, vectors: Floats) -> "Subspace":
        basis = orthonormal(vectors)
        return cls(data, basis, times(data, basis))

    def eigenpairs(self, smoother: Smoother, count: int) -> Eigenpairs:
        smoothed = smoother.apply(self.scores)
        values, mix = leading_eigenpairs(self.scores.T @ smoothed, count)
        return Eigenpairs(values, mix, mix.T @ smoothed.T)

    def principal(self, count: int) -> Eigenpairs:
        """The eigenpairs without a penalty."""
        values, mix = leading_eigenpairs(self.scores.T @ self.scores, count)
        return Eigenpairs(values, mix, mix.T @ self.scores.T)

    def images(self, pairs: Eigenpairs, count: int) -> Floats:
        """X D⁻¹ Xᵀ v for the leading pairs, count × T. Each is a step of power iteration ahead of its v."""
        return combined(pairs.shrunk[:count], self.data)

    def residuals(self, pairs: Eigenpairs, images: Floats) -> Floats:
        """X D⁻¹ Xᵀ v − λ v for the pairs with these `images`: what the subspace lacks."""
        count = len(images)
        return images - (pairs.mix[:, :count] * pairs.values[:count]).T @ self.basis.T

    def extended(self, directions: Floats) -> "Subspace":
        """This subspace with more directions (T × n)."""
        directions = orthonormal(directions - self.basis @ (self.basis.T @ directions))
        scores = np.concatenate([self.scores, times(self.data, directions)], axis=1)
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
    mix = np.zeros((len(gram), rank))
    mix[kept] = np.triu(lapack.dtrtri(triangle[:rank, :rank])[0]) / lengths[kept, None]
    return vectors @ mix
