"""The leading eigenvectors of the members' residual correlation inside each top-level group."""

from itertools import pairwise

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.factors.subspace import leading_eigenpairs
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import combined, double, like, times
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
    series, series_scores = _search_space(residuals, membership, guess, top, blocks)

    # Each new row is a direction of its own, since the guess knows nothing of it.
    scores = np.concatenate([series_scores, residuals[:, -n_new:].T], dtype=float)
    metrics = np.tile(np.eye(k + n_new), (len(blocks), 1, 1))
    exact = double(series)
    metrics[:, :k, :k] = exact @ exact.mT
    metrics[:, :k, k:] = exact[:, :, -n_new:]
    metrics[:, k:, :k] = exact[:, :, -n_new:].mT

    weighted = scores * membership
    eigenvalues, mixes = _ritz(
        np.array([weighted[:, block] @ scores[:, block].T for block in blocks]), metrics
    )
    eigenvalues = np.maximum(eigenvalues[:, :k], 0)
    slopes = np.concatenate(
        [mix.T[:k] @ scores[:, block] for mix, block in zip(mixes, blocks, strict=True)], axis=1
    )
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
    per_length = np.where(eigenvalues > _NEGLIGIBLE, 1 / np.sqrt(divisors), 0.0)
    directions = slopes * np.sqrt(membership) * per_length.T.repeat(top.sizes, axis=1)
    return loadings, directions


def _search_space(
    residuals: Floats, membership: Floats, guess: Floats, top: Level, blocks: list[slice]
) -> tuple[Floats, Floats]:
    """The series among which each group's patterns are sought (g × k × T), and the scores on them (k × p).

    With the last period's eigenvectors as the `guess` (k × p), one step of subspace iteration stands in for
    exact ones. A group for which the guess has lost a direction starts afresh.
    """
    k = len(guess)
    roots = np.sqrt(membership)
    is_member = membership > 0
    n_directions = np.add.reduceat((guess**2).sum(axis=0) * is_member, top.starts)
    n_wanted = np.minimum(np.add.reduceat(is_member, top.starts, dtype=int), k)
    mixes = like(residuals, guess * roots)
    series = np.zeros((len(blocks), k, residuals.shape[1]), residuals.dtype)
    scores = np.empty_like(mixes)
    for block, own_series, is_warm in zip(blocks, series, n_directions > n_wanted - 0.5, strict=True):
        if is_warm:
            own_series[:] = combined(mixes[:, block], residuals[block])
        else:
            rows = residuals[block] * like(residuals, roots[block, None])
            found = _exact_series(rows[is_member[block]], k)
            own_series[: len(found)] = found
        scores[:, block] = times(residuals[block], own_series.T).T
    return series, scores


def _exact_series(block: Floats, count: int) -> Floats:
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
