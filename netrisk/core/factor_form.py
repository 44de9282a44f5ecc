"""A covariance matrix held as B Ω Bᵀ + diag(d), and its algebra. Nothing here costs p × p unless asked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, Mask, with_entries
from netrisk.core.inverse import Inverse, SparseInverse

_FEW = 16  # up to this many gaps cost less to solve for than a new factorisation does


@dataclass(frozen=True, eq=False)
class FactorForm:
    """Covariance of p assets, from k dense factors, g uncorrelated sparse factors and specific variance.

    An asset loads on few of the sparse factors, so products and solves are linear in p.
    """

    dense_loadings: Floats  # p × k
    dense_covariance: Floats  # k × k
    sparse_loadings: sparse.csr_array  # p × g
    sparse_variances: Floats  # g
    specific: Floats  # p

    @classmethod
    def without_groups(cls, loadings: Floats, covariance: Floats, specific: Floats) -> "FactorForm":
        return cls(loadings, covariance, sparse.csr_array((len(specific), 0)), np.zeros(0), specific)

    @property
    def n_dense(self) -> int:
        return self.dense_loadings.shape[1]

    def take(self, assets: Any) -> "FactorForm":
        """The covariance of some assets, chosen by position or mask."""
        places = np.arange(len(self.specific))[assets]
        return FactorForm(
            self.dense_loadings.take(places, axis=0),
            self.dense_covariance,
            self.sparse_loadings[places],
            self.sparse_variances,
            self.specific.take(places),
        )

    def scaled(self, multiplier: float) -> "FactorForm":
        return replace(
            self,
            dense_covariance=self.dense_covariance * multiplier,
            sparse_variances=self.sparse_variances * multiplier,
            specific=self.specific * multiplier,
        )

    def with_residuals_scaled(self, multipliers: Floats) -> "FactorForm":
        """Multiply each asset's variance beyond the dense factors (p). Correlations there stay."""
        groups = self.sparse_loadings
        entries = groups.data * np.sqrt(multipliers).repeat(np.diff(groups.indptr))
        return replace(
            self, sparse_loadings=with_entries(groups, entries), specific=self.specific * multipliers
        )

    def with_sparse_in_return_units(self) -> "FactorForm":
        """Give each sparse factor's loadings a root mean square of 1: its return reads as an asset's."""
        groups = self.sparse_loadings
        count = len(self.sparse_variances)
        squares = np.bincount(groups.indices, groups.data**2, count) / np.bincount(
            groups.indices, minlength=count
        )
        loadings = with_entries(groups, groups.data / np.sqrt(squares)[groups.indices])
        return replace(self, sparse_loadings=loadings, sparse_variances=self.sparse_variances * squares)

    def without_factors(self, places: Ints | Sequence[int]) -> "FactorForm":
        """With no loadings on some of the dense factors."""
        if not len(places):
            return self
        loadings = self.dense_loadings.copy()
        loadings[:, places] = 0.0
        return replace(self, dense_loadings=loadings)

    def loadings_on(self, places: Sequence[int]) -> Floats:
        """Some columns of B."""
        if all(place < self.n_dense for place in places):
            return self.dense_loadings[:, places]
        return self.loadings()[:, places]

    def asset_moves(self, factor_moves: Floats) -> Floats:
        """B f, for factor moves of shape k + g or (k + g) × n."""
        dense = self.dense_loadings @ factor_moves[: self.n_dense]
        return dense + self.sparse_loadings @ factor_moves[self.n_dense :]

    def loadings(self) -> Floats:
        """B, p × (k + g): dense factors first."""
        return np.hstack([self.dense_loadings, self.sparse_loadings.toarray()])

    def factor_covariance(self) -> Floats:
        """Ω, (k + g) × (k + g)."""
        omega = np.diag(np.concatenate([np.zeros(self.n_dense), self.sparse_variances]))
        omega[: self.n_dense, : self.n_dense] = self.dense_covariance
        return omega

    def exposures(self, weights: Floats) -> Floats:
        """Bᵀ w, for weights of shape p or p × n."""
        return np.concatenate([self.dense_loadings.T @ weights, self._sparse_transposed @ weights])

    def factor_covariance_times(self, exposures: Floats) -> Floats:
        """Ω e, for exposures of shape k + g or (k + g) × n."""
        dense = exposures[: self.n_dense]
        rest = exposures[self.n_dense :]
        return np.concatenate([self.dense_covariance @ dense, (rest.T * self.sparse_variances).T])

    def times(self, weights: Floats) -> Floats:
        """Σ w, for weights of shape p or p × n."""
        common = self.asset_moves(self.factor_covariance_times(self.exposures(weights)))
        return common + (weights.T * self.specific).T

    def variance(self, weights: Floats) -> float:
        """wᵀ Σ w, for weights of shape p."""
        exposures = self.exposures(weights)
        return float(exposures @ self.factor_covariance_times(exposures) + weights**2 @ self.specific)

    def diagonal(self) -> Floats:
        """Each asset's variance."""
        return self.dense_variances() + self.residual_variances()

    def dense_variances(self) -> Floats:
        """Each asset's variance from the dense factors."""
        return np.vecdot(self.dense_loadings @ self.dense_covariance, self.dense_loadings)

    def variances(self, weights: Floats) -> Floats:
        """wᵀ Σ w for each column of the weights (p × n)."""
        exposures = self.exposures(weights)
        return np.vecdot(exposures.T, self.factor_covariance_times(exposures).T) + self.specific @ weights**2

    def sparse_means(self, values: Floats, votes: Floats) -> Floats:
        """For each sparse factor, the mean of `values` (p), weighted by `votes` (p) and squared loadings."""
        factors = self.sparse_loadings.indices
        count = len(self.sparse_variances)
        weights = self.sparse_loadings.data**2 * votes[self._entry_assets]
        sums = np.bincount(factors, weights * values[self._entry_assets], count)
        return sums / np.bincount(factors, weights, count)

    def residual_variances(self) -> Floats:
        """Each asset's variance beyond the dense factors."""
        groups = self.sparse_loadings
        parts = groups.data**2 * self.sparse_variances[groups.indices]
        return np.bincount(self._entry_assets, parts, len(self.specific)) + self.specific

    @cached_property
    def _entry_assets(self) -> Ints:
        return np.arange(len(self.specific)).repeat(np.diff(self.sparse_loadings.indptr))

    @cached_property
    def _sparse_transposed(self) -> sparse.csc_array:
        return self.sparse_loadings.T

    def matrix(self) -> Floats:
        """Σ itself, p × p."""
        roots = self.sparse_loadings.toarray() * np.sqrt(self.sparse_variances)
        sigma = self.dense_loadings @ self.dense_covariance @ self.dense_loadings.T + roots @ roots.T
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

    def implied_by(self, returns: Floats, seen: Mask) -> Floats:
        """Every asset's expected return, given those of the assets `seen` (p). Returns are p or p × n."""
        pull = np.zeros(returns.shape)
        if seen.any():
            pull[seen] = self.take(seen).solve(returns[seen])
        return self.times(pull)

    def given(self, returns: Floats, seen: Mask) -> Floats:
        """The returns (p), with each that was not seen at its expectation given the rest."""
        missing = np.flatnonzero(~seen)
        known = np.where(seen, returns, 0.0)
        if len(missing) > _FEW:
            return np.where(seen, returns, self.implied_by(returns, seen))
        if len(missing):
            columns = np.zeros((len(known), len(missing)))
            columns[missing, np.arange(len(missing))] = 1.0
            precision = self.solve(columns)
            known[missing] = -np.linalg.solve(precision[missing], known @ precision)
        return known

    def factor_returns(self, returns: Floats) -> Floats:
        """E[factor returns | the returns (p) that are not NaN]; NaN if there are none."""
        seen = ~np.isnan(returns)
        moves = self.factor_covariance_times(self.exposures(self.solve(self.given(returns, seen))))
        return moves if seen.any() else moves + np.nan

    def dense_part(self, returns: Floats) -> Floats:
        """What the dense factors' expected returns give each asset (p), given the assets' returns (p)."""
        return self.dense_loadings @ self._inverse.dense_mean(returns)

    def dense_error_variances(self) -> Floats:
        """The variance (p) of that estimate's error."""
        return np.vecdot(self.dense_loadings @ self._inverse.dense_covariance, self.dense_loadings)

    @cached_property
    def solved_ones(self) -> Floats:
        """Σ⁻¹ 1: the minimum-variance portfolio, before it is scaled to be fully invested."""
        return self.solve(np.ones(len(self.specific)))

    @cached_property
    def _inverse(self) -> Inverse:
        rest = SparseInverse(self.sparse_loadings, self.sparse_variances, self.specific)
        return Inverse(self.dense_loadings, self.dense_covariance, rest)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached: a sparse factorisation cannot travel to a worker."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def is_sound(self) -> bool:
        """True if every number is finite and Σ is positive definite."""
        parts = (self.dense_loadings, self.dense_covariance, self.sparse_loadings.data, self.sparse_variances)
        if not all(np.isfinite(part).all() for part in (*parts, self.specific)):
            return False
        spectrum = np.linalg.eigvalsh(self.dense_covariance)
        dense_is_sound = not len(spectrum) or spectrum[0] >= -1e-12 * spectrum[-1]
        return bool(dense_is_sound and (self.specific > 0).all() and (self.sparse_variances >= 0).all())
