"""The leading eigenvectors of the members' residual correlation inside each top-level group."""

from itertools import pairwise

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.factors.subspace import leading_eigenpairs
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import (
    combined,
    double,
    like,
    times,
)
from netrisk.strategies.risk_model import constants as c

_NEGLIGIBLE = 1e-9


def leading_patterns(
    residuals: Floats, squares: Floats, membership: Floats, top: Level, start: Floats | None, n_new: int
) -> tuple[Floats, Floats]:
    """Loadings of uncorrelated factors, and the eigenvectors that the next period starts from: both k × p.

    `residuals` is p × T and `squares` its rows' squared lengths. The members give each pattern's series, and
    every asset of the group is regressed on it. Each eigenvalue loses what noise would give it.
    """
    k = c.N_PATTERNS
    blocks = [slice(*ends) for ends in pairwise([*top.starts.tolist(), len(residuals)])]
    guess = np.zeros((k, len(residuals))) if start is None else start
    series = np.array(
        [_search_space(residuals[one], membership[one], guess[:, one], n_new) for one in blocks]
    )
    scores = [times(residuals[one], space.T).T for space, one in zip(series, blocks, strict=True)]
    grams = np.array([(part * membership[one]) @ part.T for part, one in zip(scores, blocks, strict=True)])
    eigenvalues, mixes = _ritz(grams, series @ series.mT)
    eigenvalues = np.maximum(eigenvalues[:, :k], 0)
    slopes = np.concatenate([mix.T[:k] @ part for mix, part in zip(mixes, scores, strict=True)], axis=1)
    # An eigenvector's sign is arbitrary. Each keeps that of the one it started from.
    agreement = np.add.reduceat(slopes * guess, top.starts, axis=1)
    slopes *= np.where(agreement < 0, -1, 1).repeat(top.sizes, axis=1)

    # In a small group the last eigenvalue is kept back, to show the noise.
    n_members = np.add.reduceat(membership, top.starts)
    is_counted = (n_members[:, None] - 1 - np.arange(k)).clip(0, 1)
    unexplained = np.add.reduceat(membership * squares, top.starts) - np.vecdot(is_counted, eigenvalues)
    n_left = np.maximum(n_members - is_counted.sum(axis=1), 1)
    noise = np.maximum(unexplained / n_left, c.LEAST_PATTERN_NOISE)
    divisors = np.maximum(eigenvalues, _NEGLIGIBLE)
    signal_shares = is_counted * np.maximum(1 - c.PATTERN_MARGIN * noise[:, None] / divisors, 0)
    loadings = slopes * np.sqrt(signal_shares).T.repeat(top.sizes, axis=1)
    per_length = (eigenvalues > _NEGLIGIBLE) / np.sqrt(divisors)
    directions = slopes * np.sqrt(membership) * per_length.T.repeat(top.sizes, axis=1)
    return loadings, directions


def _search_space(block: Floats, membership: Floats, guess: Floats, n_new: int) -> Floats:
    """Series ((k + n_new) × T) among which to seek one group's patterns.

    With the last period's eigenvectors as the `guess` (k × n), one step of subspace iteration stands in for
    exact ones. Each new row is a direction of its own, since the guess knows nothing of it.
    """
    k = len(guess)
    roots = np.sqrt(membership)
    is_member = membership > 0
    leading: Floats
    if (guess[:, is_member] ** 2).sum() > min(k, is_member.sum()) - 0.5:
        leading = combined(guess * roots, block)
    else:
        leading = _leading_series(block[is_member] * like(block, roots[is_member, None]), k)
    series = np.zeros((k + n_new, block.shape[1]))
    series[: len(leading)] = like(block, leading)  # as the products will see them
    series[k:, -n_new:] = np.eye(n_new)
    return series


def _leading_series(block: Floats, count: int) -> Floats:
    """Series (count × T, or fewer) that span the block's leading right singular vectors."""
    if len(block) <= count:
        return block
    if len(block) <= block.shape[1]:
        return combined(leading_eigenpairs(double(block @ block.T), count)[1].T, block)
    return leading_eigenpairs(double(block.T @ block), count)[1].T


def _ritz(grams: Floats, metrics: Floats) -> tuple[Floats, Floats]:
    """Solve G v = λ M v for a stack of small matrices, largest first. M may be singular."""
    whitening = np.linalg.inv(np.linalg.cholesky(metrics + _NEGLIGIBLE * np.eye(metrics.shape[1])))
    values, vectors = np.linalg.eigh(whitening @ grams @ whitening.mT)
    return values[:, ::-1], whitening.mT @ vectors[:, :, ::-1]
