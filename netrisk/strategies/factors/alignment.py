"""Keep factors comparable from one period to the next. The covariance itself never changes."""

import numpy as np

from netrisk.core.arrays import Floats, Ints


def procrustes(current: Floats, target: Floats) -> Floats:
    """The orthogonal r × r matrix R that brings `current @ R` closest to `target` (both p × r)."""
    left, _, right = np.linalg.svd(current.T @ target)
    return left @ right


def dense_rotation(current: Floats, previous: Floats) -> Floats:
    """Match the first factor's sign and rotate the others, from loadings on the assets in common.

    If the number of factors changed, only those that both periods have are turned.
    """
    shared = min(current.shape[1], previous.shape[1])
    rotation = np.eye(current.shape[1])
    if current[:, 0] @ previous[:, 0] < 0:
        rotation[0, 0] = -1.0
    if shared > 1 and len(current) >= shared:
        rotation[1:shared, 1:shared] = procrustes(current[:, 1:shared], previous[:, 1:shared])
    return rotation


def aligning_rotation(loadings: Floats, previous: Floats | None, places: Ints, weights: Floats) -> Floats:
    """What gives loadings (p × r) a root mean square of 1 and turns them toward the last ones: r × r.

    A factor's return then reads as an asset's. `places` finds each asset among the previous, or is −1, and
    each asset counts as its weight (p).
    """
    lengths = np.sqrt(weights @ loadings**2 / weights.sum())
    scaling = np.diag(1 / np.where(lengths > 0, lengths, 1.0))
    if previous is None:
        return scaling
    common = (places >= 0) & (weights > 0)
    current = weights[common, None] * loadings[common] @ scaling
    return scaling @ dense_rotation(current, previous[places[common]])
