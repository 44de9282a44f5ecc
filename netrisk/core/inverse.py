"""Σ⁻¹ of a covariance in factor form, by Woodbury's identity twice. It is linear in the number of assets."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, with_entries


class SparseInverse:
    """S⁻¹, for S = G diag(v) Gᵀ + diag(d) with a sparse G (p × g)."""

    def __init__(self, loadings: sparse.csr_array, variances: Floats, specific: Floats) -> None:
        from scipy.sparse.linalg import splu

        self._scales = specific**-0.5
        entries = loadings.data * np.sqrt(variances)[loadings.indices]
        entries *= self._scales.repeat(np.diff(loadings.indptr))
        self._roots = with_entries(loadings, entries)
        self._transposed = self._roots.T
        capacitance = self._transposed @ self._roots + _identity(len(variances))
        # The matrix is positive definite, so its own diagonal gives the pivots.
        self._factors = splu(capacitance, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    @property
    def log_det(self) -> float:
        return float(np.log(self._factors.U.diagonal()).sum() - 2 * np.log(self._scales).sum())

    def times(self, right: Floats) -> Floats:
        scales = self._scales if right.ndim == 1 else self._scales[:, None]
        scaled = right * scales
        return (scaled - self._roots @ self._factors.solve(self._transposed @ scaled)) * scales


@lru_cache(maxsize=8)
def _identity(size: int) -> sparse.csc_array:
    return sparse.eye_array(size, format="csc")


class Inverse:
    """Σ⁻¹, for Σ = B Ω Bᵀ + S with a dense B (p × k)."""

    def __init__(self, loadings: Floats, covariance: Floats, rest: SparseInverse) -> None:
        self._rest = rest
        self._solved = rest.times(loadings)
        # I + Ω BᵀS⁻¹B needs no inverse of Ω, which may be singular.
        self._capacitance = np.eye(len(covariance)) + covariance @ (loadings.T @ self._solved)
        # That of the dense factors once the returns are known.
        self.dense_covariance = np.linalg.solve(self._capacitance, covariance)

    @property
    def log_det(self) -> float:
        return self._rest.log_det + float(np.linalg.slogdet(self._capacitance)[1])

    def times(self, right: Floats) -> Floats:
        """Σ⁻¹ y, for y of shape p or p × n."""
        return self._rest.times(right) - self._solved @ (self.dense_covariance @ (self._solved.T @ right))

    def dense_mean(self, returns: Floats) -> Floats:
        """The mean (k) of the dense factors, given the returns (p)."""
        return self.dense_covariance @ (returns @ self._solved)
