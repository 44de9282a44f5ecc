"""Standard errors of the loadings and factor scores (theorems 4.2 and 4.3 of Yu, He, Zhang and Zhu).

The theorems take errors E = P₁ ε P₂: one covariance over time, C = P₁P₁ᵀ, that all assets share, and one
across assets that all periods share. So each is estimated by pooling over the other dimension.
"""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.penalties import Smoother

_CORRECTIONS = 30
_BLOCK = 512  # rows of the residual correlation matrix held at once
_TINY = np.finfo(float).tiny


def standard_errors(
    data: Floats, vectors: Floats, smoother: Smoother, is_centred: bool
) -> tuple[Floats, Floats]:
    """Of the loadings (p × r) and the factor scores (T × r), for data Xᵀ (p × T) and V = F / √T (T × r)."""
    n_periods, n_factors = vectors.shape
    basis = np.column_stack([vectors, np.full(n_periods, n_periods**-0.5)]) if is_centred else vectors
    # Residuals are from the unshrunk regression: what shrinkage leaves behind is bias, not noise.
    residuals = data - (data @ basis) @ basis.T
    lengths = np.sqrt(np.maximum((residuals**2).sum(axis=1, keepdims=True), _TINY))
    over_time = _time_covariance(residuals / lengths, basis)
    along_basis = (basis * _times(over_time, basis)).sum(axis=0)
    # A banded matrix need not be positive definite.
    along_basis = np.maximum(along_basis, 0.1 * over_time[0] @ basis**2)
    dof = max(over_time[0].sum() - along_basis.sum(), 1.0)

    smoothed_variances = (smoother.apply(residuals) ** 2).sum(axis=1) / dof
    loading_variances = np.outer(smoothed_variances, along_basis[:n_factors]) / n_periods

    raw = data @ vectors
    shrunk = smoother.apply(raw)
    weights = shrunk * np.sqrt(n_periods) / (raw * shrunk).sum(axis=0)  # F = X @ weights
    across_assets = _sums_of_squares(residuals / lengths, weights * lengths) / dof
    return np.sqrt(loading_variances), np.sqrt(np.outer(over_time[0], across_assets))


def _time_covariance(residuals: Floats, basis: Floats) -> list[Floats]:
    """C as its diagonals, from lag 0 to about T^(1/4), scaled to a mean variance of 1.

    Residuals show M C M, where M projects the factors out: nothing is left along the very directions that
    matter. Each pass puts back what the projection would take from the estimate so far.
    """
    n_periods = len(basis)
    n_lags = min(round(n_periods**0.25), max(n_periods // (4 * basis.shape[1]) - 1, 0))
    pairs = [(slice(lag, None), slice(n_periods - lag)) for lag in range(n_lags + 1)]
    seen = [np.einsum("jt,jt->t", residuals[:, late], residuals[:, early]) for late, early in pairs]
    bands = seen
    for _ in range(_CORRECTIONS):
        image = _times(bands, basis)
        image -= basis @ (basis.T @ image) / 2
        bands = [
            band + (basis[late] * image[early] + image[late] * basis[early]).sum(axis=1)
            for band, (late, early) in zip(seen, pairs, strict=True)
        ]
    bands[0] = np.maximum(bands[0], seen[0])
    return [band / max(bands[0].mean(), _TINY) for band in bands]


def _times(bands: list[Floats], columns: Floats) -> Floats:
    """A symmetric banded matrix, given as its diagonals, times T × k columns."""
    product = bands[0][:, None] * columns
    for lag, band in enumerate(bands[1:], 1):
        product[lag:] += band[:, None] * columns[:-lag]
        product[:-lag] += band[:, None] * columns[lag:]
    return product


def _sums_of_squares(residuals: Floats, weights: Floats) -> Floats:
    """wᵀ R w for each column of weights (p × r), where R keeps the residual correlations that stand out.

    With all of R it would be exactly 0, because the fit makes the residuals orthogonal to the weights.
    """
    n_assets, n_periods = residuals.shape
    threshold = min(np.sqrt(2 * np.log(n_assets) / n_periods), 0.99)
    total = np.zeros(weights.shape[1])
    for first in range(0, n_assets, _BLOCK):
        rows = slice(first, first + _BLOCK)
        correlations = residuals[rows] @ residuals.T
        # Only positive ones: removing the factors itself makes like assets' residuals lean apart.
        kept = np.where(correlations > threshold, correlations, 0.0)
        total += (weights[rows] * (kept @ weights)).sum(axis=0)
    return np.maximum(total, (weights**2).sum(axis=0))
