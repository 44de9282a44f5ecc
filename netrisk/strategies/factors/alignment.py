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
    """`form` turned toward `previous`.

    `places` gives each asset's position in `previous`, or −1. Group factors can only change sign.
    """
    common = places >= 0
    rotation = dense_rotation(form.dense_loadings[common], previous.dense_loadings[places[common]])
    omega = rotation.T @ form.dense_covariance @ rotation
    group_loadings = form.group_loadings
    if len(group_loadings) and len(group_loadings) == len(previous.group_loadings):
        overlap = group_loadings * previous.group_loadings.take(places, axis=1) * common
        slots = form.group_ids + 1
        agreement = np.bincount(slots.ravel(), overlap.ravel())
        group_loadings = group_loadings * np.where(agreement < 0, -1.0, 1.0).take(slots)
    return replace(
        form,
        dense_loadings=form.dense_loadings @ rotation,
        dense_covariance=(omega + omega.T) / 2,
        group_loadings=group_loadings,
    )


def in_return_units(form: FactorForm) -> FactorForm:
    """Scale each factor so that its loadings' root mean square is 1. Its return then reads as an asset's."""
    dense = np.sqrt(np.mean(form.dense_loadings**2, axis=0))
    dense[dense == 0] = 1.0
    slots, count = form.group_ids + 1, len(form.group_variances) + 1
    squares = np.bincount(slots.ravel(), form.group_loadings.ravel() ** 2, minlength=count)
    group = np.sqrt(squares / np.maximum(np.bincount(slots.ravel(), minlength=count), 1), dtype=float)
    group[0] = 1.0
    return replace(
        form,
        dense_loadings=form.dense_loadings / dense,
        dense_covariance=form.dense_covariance * np.outer(dense, dense),
        group_loadings=form.group_loadings / group.take(slots),
        group_variances=form.group_variances * group[1:] ** 2,
    )
