"""The leading eigenvectors of the residual correlation inside each top-level group."""

from itertools import pairwise

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.factors.subspace import leading_eigenpairs
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c


def leading_patterns(
    residuals: Floats, squares: Floats, top: Level, start: Floats | None, n_new: int
) -> tuple[Floats, Floats]:
    """Loadings of uncorrelated factors, and the eigenvectors that the next period starts from: both k × p.

    `residuals` is p × T and `squares` its rows' squared lengths. Each eigenvalue loses what noise would
    give it. With a `start`, one step of subspace iteration stands in for exact eigenvectors.
    """
    k, (n_assets, n_periods) = c.N_PATTERNS, residuals.shape
    blocks = [slice(*ends) for ends in pairwise([*top.starts.tolist(), n_assets])]
    guess = np.zeros((k, n_assets)) if start is None else start
    is_known = np.add.reduceat((guess * guess).sum(axis=0), top.starts) > np.minimum(k, top.sizes) - 0.5
    # Each new row is a direction of its own, since the start knows nothing of it.
    series = np.zeros((len(blocks), k + n_new, n_periods))
    series[:, k:, -n_new:] = np.eye(n_new)
    scores = []
    for group, assets in enumerate(blocks):
        block = residuals[assets]
        leading = guess[:, assets] @ block if is_known[group] else _exact_series(block, k)
        series[group, : len(leading)] = leading
        scores.append(series[group] @ block.T)

    values, mixes = _ritz(np.array([part @ part.T for part in scores]), series @ series.mT)
    values = values[:, :k]
    mixes = mixes.mT[:, :k] * ((values > 1e-9) / np.sqrt(np.maximum(values, 1e-9)))[:, :, None]
    directions = np.concatenate([mix @ part for mix, part in zip(mixes, scores, strict=True)], axis=1)

    ranks = np.minimum(k, top.sizes - 1)
    values = values * (np.arange(k) < ranks[:, None])
    traces = np.add.reduceat(squares, top.starts)
    noise = np.maximum((traces - values.sum(axis=1)) / (top.sizes - ranks), c.LEAST_PATTERN_NOISE)
    strengths = np.sqrt(np.maximum(values - c.PATTERN_MARGIN * noise[:, None], 0))
    # An eigenvector's sign is arbitrary. Each keeps that of the one it started from.
    directions *= np.where(np.add.reduceat(directions * guess, top.starts, axis=1) < 0, -1, 1).repeat(
        top.sizes, 1
    )
    return directions * strengths.T.repeat(top.sizes, axis=1), directions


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
