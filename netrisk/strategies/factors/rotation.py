"""Varimax: turn the factors so that each asset loads on few of them."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.factors.alignment import procrustes

_MAX_STEPS = 2000
_TOLERANCE = 1e-10


def varimax(loadings: Floats) -> Floats:
    """The orthogonal r × r matrix R that maximises the variance of the squares in each column of B R.

    Rows count equally, whatever their length (Kaiser's normalisation). The turned factors come largest
    first, each with loadings whose sum is positive.
    """
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    unit = loadings / np.where(lengths > 0, lengths, 1.0)
    rotation: Floats = np.eye(loadings.shape[1])
    for _ in range(_MAX_STEPS):
        turned = unit @ rotation
        gradient = turned * (turned**2 - np.mean(turned**2, axis=0))
        # Adding `turned` changes no optimum, and stops the step from swinging between two rotations.
        previous = rotation
        rotation = procrustes(unit, gradient + turned)
        if np.abs(rotation - previous).max() < _TOLERANCE:
            break
    turned = loadings @ rotation
    signs = np.where(turned.sum(axis=0) < 0, -1.0, 1.0)
    return (rotation * signs)[:, np.argsort(-(turned**2).sum(axis=0), kind="stable")]
