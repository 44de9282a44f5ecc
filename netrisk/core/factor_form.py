"""A covariance matrix held as B Ω Bᵀ + diag(d), and its algebra. Nothing here costs p × p unless asked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from netrisk.core.arrays import Floats, Ints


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
        return replace(
            self,
            dense_loadings=self.dense_loadings[assets],
            group_ids=self.group_ids[:, assets],
            group_loadings=self.group_loadings[:, assets],
            specific=self.specific[assets],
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

    def diagonal(self) -> Floats:
        """Each asset's variance."""
        dense = ((self.dense_loadings @ self.dense_covariance) * self.dense_loadings).sum(axis=1)
        group = self.group_loadings**2 * np.append(self.group_variances, 0.0)[self.group_ids]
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
        return self.solve_with_log_det(right)[0]

    def log_det(self) -> float:
        return self.solve_with_log_det(np.zeros((len(self.specific), 0)))[1]

    def solve_with_log_det(self, right: Floats) -> tuple[Floats, float]:
        """Σ⁻¹ y and log det Σ in one pass, by Woodbury's identity around the group layers."""
        k = self.n_dense
        rows = np.vstack([self.dense_loadings.T, right.T])
        solved, log_det = self._solve_groups(rows)
        projected = solved @ self.dense_loadings
        # (I + Ω BᵀS⁻¹B) needs no inverse of Ω, which may be singular.
        capacitance = np.eye(k) + self.dense_covariance @ projected[:k]
        moves = np.linalg.solve(capacitance, self.dense_covariance @ projected[k:].T)
        solution = solved[k:].T - solved[:k].T @ moves
        return solution.reshape(right.shape), log_det + float(np.linalg.slogdet(capacitance)[1])

    def _solve_groups(self, rows: Floats) -> tuple[Floats, float]:
        """S⁻¹ applied to each row, and log det S, where S is Σ without the dense factors.

        Adding a layer is one Sherman–Morrison update per group, and nesting keeps the updates apart.
        """
        log_det = float(np.log(self.specific).sum())
        layers = len(self.group_ids)
        if not layers:
            return rows / self.specific, log_det
        order = np.lexsort(self.group_ids)
        ids, loadings = self.group_ids[:, order], self.group_loadings[:, order]
        variances = np.append(self.group_variances, 0.0)
        solved = np.vstack([loadings, rows[:, order]])
        solved /= self.specific[order]
        opens = np.ones(ids.shape, dtype=bool)
        opens[:, 1:] = ids[:, 1:] != ids[:, :-1]
        for layer in range(layers):
            starts = np.flatnonzero(opens[layer])
            variance = variances[ids[layer, starts]]
            sums = np.add.reduceat(solved[layer:] * loadings[layer], starts, axis=1)
            pivot = 1 + variance * sums[0]
            log_det += float(np.log(pivot).sum())
            update = (sums[1:] * (variance / pivot)).take(opens[layer].cumsum() - 1, axis=1)
            update *= solved[layer]
            solved[layer + 1 :] -= update
        result = np.empty_like(rows)
        result[:, order] = solved[layers:]
        return result, log_det

    def is_sound(self) -> bool:
        """True if every number is finite and Σ is positive definite."""
        parts = (self.dense_loadings, self.dense_covariance, self.group_loadings, self.group_variances)
        if not all(np.isfinite(part).all() for part in (*parts, self.specific)):
            return False
        spectrum = np.linalg.eigvalsh(self.dense_covariance)
        dense_is_sound = not len(spectrum) or spectrum[0] >= -1e-12 * spectrum[-1]
        return bool(dense_is_sound and (self.specific > 0).all() and (self.group_variances >= 0).all())
