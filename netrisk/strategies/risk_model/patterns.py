"""The leading eigenvectors of the residual correlation inside each top-level group."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.groups import Level
from netrisk.strategies.subspace import leading_eigenpairs

N_PATTERNS = 6
NOISE_MARGIN = 1.3
_LEAST_NOISE = 0.8  # in a small group, the eigenvalues left over are the smallest, and understate the noise


def leading_patterns(residuals: Floats, top: Level, start: Floats | None) -> tuple[Floats, Floats]:
    """Loadings of uncorrelated factors, and the eigenvectors that the next period starts from: both k × p.

    `residuals` is p × T with rows of length 1 or less. Each eigenvalue loses what noise would give it. With
    a `start`, one step of subspace iteration stands in for the exact eigenvectors: the window moves slowly.
    """
    k, (n_assets, n_periods) = N_PATTERNS, residuals.shape
    blocks = [slice(first, first + size) for first, size in zip(top.starts, top.sizes, strict=True)]
    guess = np.zeros((k, n_assets)) if start is None else start
    is_known = np.add.reduceat(np.vecdot(guess.T, guess.T), top.starts) > np.minimum(k, top.sizes) - 0.5
    # The newest period is a direction of its own, since the start knows nothing of it.
    series = np.zeros((len(blocks), k + 1, n_periods))
    series[:, k, -1] = 1.0
    scores = np.empty((n_assets, k + 1))
    grams = np.empty((len(blocks), k + 1, k + 1))
    for group, assets in enumerate(blocks):
        block = residuals[assets]
        leading = guess[:, assets] @ block if is_known[group] else _exact_series(block, k)
        series[group, : len(leading)] = leading
        np.matmul(block, series[group].T, out=scores[assets])
        np.matmul(scores[assets].T, scores[assets], out=grams[group])

    values, mixes = _ritz(grams, series @ series.mT)
    values, mixes = values[:, :k], mixes[:, :, :k]
    is_real = values > 1e-9
    directions = np.hstack([mixes[group].T @ scores[assets].T for group, assets in enumerate(blocks)])
    directions *= (is_real / np.sqrt(np.where(is_real, values, 1.0))).T[:, top.member_of]

    ranks = np.minimum(k, top.sizes - 1)
    values = values * (np.arange(k) < ranks[:, None])
    traces = np.add.reduceat(np.vecdot(residuals, residuals), top.starts)
    noise = np.maximum((traces - values.sum(axis=1)) / (top.sizes - ranks), _LEAST_NOISE)
    strengths = np.sqrt(np.maximum(values - NOISE_MARGIN * noise[:, None], 0))
    return directions * strengths.T[:, top.member_of], directions


def _exact_series(block: Floats, count: int) -> Floats:
    """Series (count × T, or fewer) that span the block's leading right singular vectors."""
    if len(block) <= count:
        return block
    if len(block) <= block.shape[1]:
        return leading_eigenpairs(block @ block.T, count)[1].T @ block
    return leading_eigenpairs(block.T @ block, count)[1].T


def _ritz(grams: Floats, metrics: Floats) -> tuple[Floats, Floats]:
    """Solve G v = λ M v for a stack of small matrices, largest first. M may be singular."""
    whitening = np.linalg.inv(np.linalg.cholesky(metrics + 1e-9 * np.eye(metrics.shape[1])))
    values, vectors = np.linalg.eigh(whitening @ grams @ whitening.mT)
    return values[:, ::-1], whitening.mT @ vectors[:, :, ::-1]
