"""Keep factors comparable from one period to the next. The covariance itself never changes."""

from dataclasses import replace

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.core.factor_form import FactorForm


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


def aligned(form: FactorForm, previous: FactorForm, places: Ints) -> FactorForm:
    """`form` with its dense factors turned toward `previous`. `places` finds each asset there, or is −1."""
    common = places >= 0
    rotation = dense_rotation(form.dense_loadings[common], previous.dense_loadings[places[common]])
    omega = rotation.T @ form.dense_covariance @ rotation
    return replace(
        form, dense_loadings=form.dense_loadings @ rotation, dense_covariance=(omega + omega.T) / 2
    )


def in_return_units(form: FactorForm) -> FactorForm:
    """Scale each factor so that its loadings' root mean square is 1. Its return then reads as an asset's."""
    dense = np.sqrt(np.mean(form.dense_loadings**2, axis=0))
    dense[dense == 0] = 1.0
    loadings, count = form.sparse_loadings.copy(), len(form.sparse_variances)
    squares = np.bincount(loadings.indices, loadings.data**2, count)
    rest = np.sqrt(squares / np.maximum(np.bincount(loadings.indices, minlength=count), 1))
    loadings.data /= rest[loadings.indices]
    return replace(
        form,
        dense_loadings=form.dense_loadings / dense,
        dense_covariance=form.dense_covariance * np.outer(dense, dense),
        sparse_loadings=loadings,
        sparse_variances=form.sparse_variances * rest**2,
    )
