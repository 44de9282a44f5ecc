"""A covariance matrix held as B Ω Bᵀ + diag(d), and its algebra. Nothing here costs p × p unless asked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.core.inverse import Inverse


@dataclass(frozen=True, eq=False)
class FactorForm:
    """Covariance of p assets, from k dense factors, g uncorrelated group factors and specific variance.

    Group loadings are sparse and sit in layers: in layer l, asset i loads `group_loadings[l, i]` on factor
    `group_ids[l, i]` (−1 for none). Each group factor lives in one layer. Layers nest, fine to coarse: assets
    that share a factor in one layer have equal ids in every later one. That makes solves linear in p.
    """

    dense_loadings: Floats  # p × k
    dense_covariance: Floats  # k × k
    group_ids: Ints  # layers × p
    group_loadings: Floats  # layers × p
    group_variances: Floats  # g
    specific: Floats  # p

    @classmethod
    def without_groups(cls, loadings: Floats, covariance: Floats, specific: Floats) -> "FactorForm":
        no_layers = np.zeros((0, len(specific)))
        return cls(loadings, covariance, no_layers.astype(np.int32), no_layers, np.zeros(0), specific)

    @property
    def n_dense(self) -> int:
        return self.dense_loadings.shape[1]

    def take(self, assets: Any) -> "FactorForm":
        """The covariance of some assets, chosen by position or mask."""
        places = np.arange(len(self.specific))[assets]
        return FactorForm(
            self.dense_loadings.take(places, axis=0),
            self.dense_covariance,
            self.group_ids.take(places, axis=1),
            self.group_loadings.take(places, axis=1),
            self.group_variances,
            self.specific.take(places),
        )

    def scaled(self, multiplier: float) -> "FactorForm":
        return replace(
            self,
            dense_covariance=self.dense_covariance * multiplier,
            group_variances=self.group_variances * multiplier,
            specific=self.specific * multiplier,
        )

    @cached_property
    def sparse_loadings(self) -> Any:
        """The group loadings as a p × g scipy.sparse array."""
        from scipy import sparse

        layer, asset = np.nonzero(self.group_ids >= 0)
        entries = (self.group_loadings[layer, asset], (asset, self.group_ids[layer, asset]))
        return sparse.csr_array(entries, shape=(len(self.specific), len(self.group_variances)))

    def loadings(self) -> Floats:
        """B, p × (k + g): dense factors first."""
        return np.hstack([self.dense_loadings, self.sparse_loadings.toarray()])

    def factor_covariance(self) -> Floats:
        """Ω, (k + g) × (k + g)."""
        omega = np.diag(np.concatenate([np.zeros(self.n_dense), self.group_variances]))
        omega[: self.n_dense, : self.n_dense] = self.dense_covariance
        return omega

    def exposures(self, weights: Floats) -> Floats:
        """Bᵀ w, for weights of shape p or p × n."""
        if weights.ndim == 1:  # spares building the sparse matrix
            terms = (self.group_loadings * weights).ravel()
            group = np.bincount(self.group_ids.ravel() + 1, terms, len(self.group_variances) + 1)[1:]
        else:
            group = self.sparse_loadings.T @ weights
        return np.concatenate([self.dense_loadings.T @ weights, group])

    def factor_covariance_times(self, exposures: Floats) -> Floats:
        """Ω e, for exposures of shape k + g or (k + g) × n."""
        dense, group = exposures[: self.n_dense], exposures[self.n_dense :]
        return np.concatenate([self.dense_covariance @ dense, (group.T * self.group_variances).T])

    def times(self, weights: Floats) -> Floats:
        """Σ w, for weights of shape p or p × n."""
        moves = self.factor_covariance_times(self.exposures(weights))
        common = self.dense_loadings @ moves[: self.n_dense] + self.sparse_loadings @ moves[self.n_dense :]
        return common + (weights.T * self.specific).T

    def variance(self, weights: Floats) -> float:
        """wᵀ Σ w, for weights of shape p."""
        exposures = self.exposures(weights)
        return float(exposures @ self.factor_covariance_times(exposures) + weights**2 @ self.specific)

    def diagonal(self) -> Floats:
        """Each asset's variance."""
        dense = np.vecdot(self.dense_loadings @ self.dense_covariance, self.dense_loadings)
        group = self.group_loadings**2 * np.append(self.group_variances, 0.0).take(self.group_ids)
        return dense + group.sum(axis=0) + self.specific

    def matrix(self) -> Floats:
        """Σ itself, p × p."""
        group = self.sparse_loadings.toarray() * np.sqrt(self.group_variances)
        sigma = self.dense_loadings @ self.dense_covariance @ self.dense_loadings.T + group @ group.T
        sigma = (sigma + sigma.T) / 2
        sigma[np.diag_indices_from(sigma)] += self.specific
        return sigma

    def solve(self, right: Floats) -> Floats:
        """Σ⁻¹ y, for y of shape p or p × n."""
        return self._inverse.times(right)

    def log_det(self) -> float:
        return self._inverse.log_det

    def solve_with_log_det(self, right: Floats) -> tuple[Floats, float]:
        return self.solve(right), self.log_det()

    @cached_property
    def solved_ones(self) -> Floats:
        """Σ⁻¹ 1: the minimum-variance portfolio, before it is scaled to be fully invested."""
        return self.solve(np.ones(len(self.specific)))

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self)

    def is_sound(self) -> bool:
        """True if every number is finite and Σ is positive definite."""
        parts = (self.dense_loadings, self.dense_covariance, self.group_loadings, self.group_variances)
        if not all(np.isfinite(part).all() for part in (*parts, self.specific)):
            return False
        spectrum = np.linalg.eigvalsh(self.dense_covariance)
        dense_is_sound = not len(spectrum) or spectrum[0] >= -1e-12 * spectrum[-1]
        return bool(dense_is_sound and (self.specific > 0).all() and (self.group_variances >= 0).all())
