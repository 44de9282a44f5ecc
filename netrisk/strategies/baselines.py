"""The usual covariance estimators, as rivals in the risk backtest. Each takes returns, T × p.

All are of rank T or less plus a diagonal, so they are held in factor form and a large universe stays cheap.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, lapack

from netrisk.core.arrays import Floats, Ints
from netrisk.core.factor_form import FactorForm
from netrisk.strategies.factors.subspace import leading_eigenpairs

_SINGULAR = 1e-12  # the reciprocal condition number below which a correlation matrix has no usable inverse

# The estimator `daily`.
_VARIANCE_WEEKS = (2, 8, 52)  # half-lives
_CORRELATION_WEEKS = 52
_DAMPING = 0.35  # a day is divided by this power of its mean square
_LEAST_MEAN_SQUARE = 0.1
_LARGEST_SCORE = 4.0  # σ
_CARRY_OVER = 0.25  # of each day into the next, for markets that close at other hours
_TARGET_FACTORS = 5


@dataclass(frozen=True, eq=False)
class DenseForm:
    """A p × p covariance with the methods of FactorForm that scoring needs."""

    sigma: Floats

    def take(self, assets: Ints) -> "DenseForm":
        return DenseForm(self.sigma.take(assets, axis=0).take(assets, axis=1))

    def times(self, weights: Floats) -> Floats:
        return self.sigma @ weights

    def solve_with_log_det(self, right: Floats) -> tuple[Floats, float]:
        """Raises LinAlgError if the matrix is singular, even where rounding would let Cholesky through."""
        root, scales = self._root
        solved = lapack.dpotrs(root, right / scales)[0] / scales
        return solved, float(2 * np.log(root.diagonal() * scales[:, 0]).sum())

    @cached_property
    def _root(self) -> tuple[Floats, Floats]:
        """The correlation matrix's Cholesky factor, and the volatilities as a column."""
        variances = self.sigma.diagonal()
        if not (np.isfinite(self.sigma).all() and (variances > 0).all()):
            raise LinAlgError("not a covariance")
        scales = np.sqrt(variances)[:, None]
        correlation = self.sigma / (scales * scales.T)
        root, has_failed = lapack.dpotrf(correlation.T, clean=False)
        if has_failed or lapack.dpocon(root, np.abs(correlation).sum(axis=0).max())[0] < _SINGULAR:
            raise LinAlgError("singular")
        return root, scales


Covariance = FactorForm | DenseForm


def pca(returns: Floats, n_factors: int) -> Covariance:
    """The leading principal components of the correlation matrix, plus diagonal residuals."""
    variances = returns.var(axis=0, ddof=1)
    scaled = (returns - returns.mean(axis=0)) / np.sqrt(variances * (len(returns) - 1))
    values, vectors = _spectrum(scaled, min(n_factors, min(scaled.shape) - 1))
    loadings = vectors * np.sqrt(values)
    specific = np.maximum(1 - (loadings**2).sum(axis=1), 1e-4) * variances
    return FactorForm.without_groups(loadings * np.sqrt(variances)[:, None], np.eye(len(values)), specific)


def sample(returns: Floats) -> Covariance:
    centred = returns - returns.mean(axis=0)
    return _covariance(centred.T, np.full(len(returns), 1 / (len(returns) - 1)), np.zeros(returns.shape[1]))


def ewma(returns: Floats, half_life: float) -> Covariance:
    """The exponentially weighted mean of x xᵀ, not centred. `half_life` is in periods."""
    weights = 0.5 ** (np.arange(len(returns))[::-1] / half_life)
    return _covariance(returns.T, weights / weights.sum(), np.zeros(returns.shape[1]))


def ledoit_wolf(returns: Floats) -> Covariance:
    """Linear shrinkage toward a multiple of the identity (Ledoit and Wolf, 2004)."""
    n, p = returns.shape
    centred = returns - returns.mean(axis=0)
    lengths = (centred**2).sum(axis=1)
    gram = centred @ centred.T if n <= p else centred.T @ centred
    squared_norm = float((gram**2).sum()) / n**2
    target = lengths.sum() / (n * p)
    distance = squared_norm - p * target**2
    noise = (float(lengths @ lengths) / n - squared_norm) / n
    intensity = min(noise / distance, 1.0) if distance > 0 else 1.0
    return _covariance(centred.T, np.full(n, (1 - intensity) / n), np.full(p, intensity * target))


def nonlinear_shrinkage(returns: Floats) -> Covariance:
    """Quadratic-inverse shrinkage (Ledoit and Wolf, 2022) of the correlation matrix's eigenvalues."""
    n = len(returns) - 1
    p = returns.shape[1]
    scales = returns.std(axis=0)
    values, vectors = _spectrum((returns - returns.mean(axis=0)) / (scales * np.sqrt(n)), min(n, p))
    if len(values) < p <= n:  # some assets repeat others, which the formula does not provide for
        return sample(returns)
    ratio = p / (n if p <= n else len(values))
    bandwidth = (min(ratio, 1 / ratio) ** 2 / p) ** 0.35
    # The smoothed Stein shrinker and its conjugate are the two parts of one complex mean.
    shrinker = np.mean(1 / (1 - 1j * bandwidth - values / values[:, None]), axis=1)
    if p <= n:
        shrunk = values / np.abs(1 - ratio + ratio * shrinker) ** 2
        floor = 0.0
    else:
        shrunk = values / np.abs(shrinker) ** 2
        floor = 1 / ((ratio - 1) * np.mean(1 / values))
    keep_trace = values.sum() / (shrunk.sum() + floor * (p - len(values)))
    return _covariance(
        vectors * scales[:, None], (shrunk - floor) * keep_trace, floor * keep_trace * scales**2
    )


def daily(moves: Floats, weeks_ago: Floats) -> Covariance:
    """Exponentially weighted volatilities, and a correlation matrix shrunk toward its principal components.

    `moves` are days, each scaled up to a period, with NaN where there was no price. For the correlations,
    wild days are damped by a power of their mean square, and outliers are clipped.
    """
    is_listed = np.logical_or.accumulate(~np.isnan(moves))
    moves = np.nan_to_num(moves)  # a price that is not quoted stands, and its next return covers the gap
    weights = 0.5 ** (weeks_ago / np.array([*_VARIANCE_WEEKS, _CORRELATION_WEEKS])[:, None])
    variances = (weights @ moves**2) / (weights @ is_listed)
    scaled = moves / np.sqrt(variances[-1])
    scaled /= np.maximum((scaled**2).mean(axis=1, keepdims=True), _LEAST_MEAN_SQUARE) ** _DAMPING
    scaled = scaled.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    scaled[1:] += _CARRY_OVER * scaled[:-1]
    scaled *= np.sqrt(weights[-1])[:, None]
    scaled /= np.linalg.norm(scaled, axis=0)

    values, vectors = _spectrum(scaled, max(min(_TARGET_FACTORS, min(scaled.shape) // 5), 1))
    concentration = np.sqrt(moves.shape[1] * (weights[-1] ** 2).sum()) / weights[-1].sum()  # √(assets / days)
    intensity = concentration / (0.5 + concentration)
    volatilities = np.sqrt(variances[:-1].mean(axis=0))
    return _covariance(
        np.hstack([scaled.T, vectors]) * volatilities[:, None],
        np.concatenate([np.full(len(scaled), 1 - intensity), intensity * values]),
        intensity * np.maximum(1 - vectors**2 @ values, 1e-4) * volatilities**2,
    )


def _spectrum(scaled: Floats, count: int) -> tuple[Floats, Floats]:
    """Up to `count` leading non-zero eigenpairs of YᵀY, found through the smaller Gram matrix."""
    is_wide = scaled.shape[1] > len(scaled)
    values, vectors = leading_eigenpairs(scaled @ scaled.T if is_wide else scaled.T @ scaled, count)
    kept = values > _SINGULAR * values[0]
    values = values[kept]
    vectors = vectors[:, kept]
    return values, scaled.T @ vectors / np.sqrt(values) if is_wide else vectors


def _covariance(loadings: Floats, variances: Floats, specific: Floats) -> Covariance:
    """B diag(v) Bᵀ + diag(d), in whichever form is quicker to solve."""
    if len(loadings) > 3 * len(variances):
        return FactorForm.without_groups(loadings, np.diag(variances), specific)
    sigma = (loadings * variances) @ loadings.T
    sigma[np.diag_indices_from(sigma)] += specific
    return DenseForm(sigma)
