from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from netrisk.core.factor_form import FactorForm
from netrisk.core.horizon import TermStructure, summed
from netrisk.strategies.factors.alignment import aligning_rotation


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
def test_alignment_undoes_a_rotation(seed):
    rng = np.random.default_rng(seed)
    previous = np.linalg.qr(rng.normal(size=(24, 3)))[0] * 24**0.5
    rotation, order = np.diag([-1.0, 1, 1]), rng.permutation(24)
    rotation[1:, 1:] = np.linalg.qr(rng.normal(size=(2, 2)))[0]
    turned = 3 * previous[order] @ rotation
    assert turned @ aligning_rotation(turned, previous, order, np.ones(len(order))) == pytest.approx(
        previous[order]
    )


def test_return_units_keep_the_covariance():
    form = random_form(1).take(np.arange(24))
    used = np.flatnonzero(abs(form.sparse_loadings).sum(axis=0))
    form = replace(
        form, sparse_loadings=form.sparse_loadings[:, used], sparse_variances=form.sparse_variances[used]
    )
    scaled = form.with_sparse_in_return_units()
    assert scaled.matrix() == pytest.approx(plain_matrix(form))
    loadings = scaled.sparse_loadings.toarray()
    assert (loadings**2).sum(axis=0) == pytest.approx((loadings != 0).sum(axis=0))


@pytest.mark.parametrize("n_missing", [0, 3, 20])
def test_missing_returns_stand_at_their_conditional_mean(n_missing):
    form, rng = random_form(2), np.random.default_rng(0)
    returns, seen, sigma = rng.normal(size=24), rng.permutation(24) >= n_missing, plain_matrix(form)
    solved = np.linalg.solve(sigma[seen][:, seen], returns[seen])
    assert form.given(returns, seen) == pytest.approx(sigma[:, seen] @ solved)
    expected = form.factor_covariance() @ form.loadings()[seen].T @ solved
    assert form.factor_returns(np.where(seen, returns, np.nan)) == pytest.approx(expected)


def test_residuals_come_with_their_own_variance():
    form, returns = random_form(3), np.random.default_rng(0).normal(size=24)
    sigma, dense = plain_matrix(form), form.dense_loadings
    maker = np.eye(24) - dense @ form.dense_covariance @ dense.T @ np.linalg.inv(sigma)
    assert returns - form.dense_part(returns) == pytest.approx(maker @ returns)
    variances = form.residual_variances() - form.dense_error_variances()
    assert variances == pytest.approx(np.diag(maker @ sigma @ maker.T))


@pytest.mark.parametrize("horizon", [0.2, 1, 2, 3.5, 9, 30])
def test_a_horizon_is_the_sum_of_its_periods(horizon):
    form, rng = random_form(4), np.random.default_rng(0)
    term = TermStructure(
        0.7 ** np.arange(6), np.eye(3), rng.uniform(0.1, 1, 35), rng.uniform(0.5, 2, (35, 4))
    )
    now, total = np.append(form.sparse_variances, form.specific) / term.seasons[:, 0], 0
    for ahead in range(int(np.ceil(horizon))):
        kept = term.fade[ahead] if ahead < 6 else 0
        variances = term.seasons[:, ahead % 4] * (kept * now + (1 - kept) * term.variances)
        omega = kept * form.dense_covariance + (1 - kept) * term.dense_covariance
        period = replace(
            form, dense_covariance=omega, sparse_variances=variances[:11], specific=variances[11:]
        )
        total = total + min(horizon - ahead, 1) * plain_matrix(period)
    assert summed(form, term, horizon).matrix() == pytest.approx(total)
