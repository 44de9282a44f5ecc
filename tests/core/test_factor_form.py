import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from netrisk.core.factor_form import FactorForm
from netrisk.strategies.factors.alignment import aligned, in_return_units


def random_form(seed, n_assets=24):
    """Three nested layers with holes, in no order, and a singular Ω."""
    rng = np.random.default_rng(seed)
    fine = rng.integers(0, 8, n_assets)
    ids = np.array([np.where(fine == 3, -1, fine), np.where(fine // 4 == 1, -1, 8), 9 + fine // 4])
    root = rng.normal(size=(3, 2))
    return FactorForm(
        rng.normal(size=(n_assets, 3)),
        root @ root.T,
        sparse.csr_array(((ids[:, :, None] == np.arange(11)) * rng.normal(size=(*ids.shape, 1))).sum(axis=0)),
        rng.uniform(0.1, 1, 11),
        rng.uniform(0.1, 1, n_assets),
    )


def plain_matrix(form):
    sigma = form.dense_loadings @ form.dense_covariance @ form.dense_loadings.T + np.diag(form.specific)
    for number, variance in enumerate(form.sparse_variances):
        column = form.sparse_loadings.toarray()[:, number]
        sigma += variance * np.outer(column, column)
    return sigma


@given(st.integers(0, 10_000))
def test_algebra_matches_the_dense_matrix(seed):
    form, right = random_form(seed), np.random.default_rng(seed).normal(size=(24, 3))
    sigma = plain_matrix(form)
    assert form.matrix() == pytest.approx(sigma)
    assert form.diagonal() == pytest.approx(np.diag(sigma))
    assert form.log_det() == pytest.approx(np.linalg.slogdet(sigma)[1])
    assert form.variance(right[:, 0]) == pytest.approx(right[:, 0] @ sigma @ right[:, 0])
    for given_right in (right, right[:, 0]):
        assert form.times(given_right) == pytest.approx(sigma @ given_right)
        assert form.solve(given_right) == pytest.approx(np.linalg.solve(sigma, given_right))
    some = [5, 1, 17]
    assert form.take(some).solve(right[some]) == pytest.approx(
        np.linalg.solve(sigma[some][:, some], right[some])
    )


def test_soundness_notices_what_is_not_a_covariance():
    assert random_form(0).is_sound()
    for part, value in (("specific", 0.0), ("dense_loadings", np.nan), ("dense_covariance", -1.0)):
        form = random_form(0)
        getattr(form, part).flat[0] = value
        assert not form.is_sound()


@given(st.integers(0, 10_000))
def test_alignment_undoes_a_rotation_and_keeps_the_covariance(seed):
    previous = random_form(seed)
    rotation = np.diag([-1.0, 1, 1])
    rotation[1:, 1:] = np.linalg.qr(np.random.default_rng(seed).normal(size=(2, 2)))[0]
    order = np.random.default_rng(seed).permutation(24)
    turned = FactorForm(
        previous.dense_loadings @ rotation,
        rotation.T @ previous.dense_covariance @ rotation,
        previous.sparse_loadings,
        previous.sparse_variances,
        previous.specific,
    ).take(order)
    result = aligned(turned, previous, order)
    assert result.loadings() == pytest.approx(previous.take(order).loadings())
    assert result.matrix() == pytest.approx(plain_matrix(turned))


def test_return_units_keep_the_covariance():
    form = in_return_units(random_form(1))
    assert form.matrix() == pytest.approx(plain_matrix(random_form(1)))
    assert np.mean(form.dense_loadings**2, axis=0) == pytest.approx(1)
