import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import LinAlgError
from sklearn.covariance import ledoit_wolf

from netrisk.strategies import baselines
from tests.support import market

# More periods than assets, a square window, more assets, and so many more that the factor form is used.
SHAPES = [(10, 60), (29, 30), (45, 30), (100, 20)]


@pytest.fixture(params=SHAPES)
def x(request):
    return market(*request.param)[0].to_numpy()


def matrix(form, x):
    return form.times(np.eye(x.shape[1]))


def test_sample_ewma_and_ledoit_wolf(x):
    weights = 0.5 ** (np.arange(len(x), 0, -1) / 10)
    weighted = (
        sum(weight * np.outer(row, row) for weight, row in zip(weights, x, strict=True)) / weights.sum()
    )
    assert_allclose(matrix(baselines.sample(x), x), np.cov(x.T), atol=1e-15)
    assert_allclose(matrix(baselines.ewma(x, 10), x), weighted, atol=1e-15)
    assert_allclose(matrix(baselines.ledoit_wolf(x), x), ledoit_wolf(x)[0], atol=1e-15)


def test_pca(x):
    values, vectors = np.linalg.eigh(np.corrcoef(x.T))
    correlation = (vectors[:, -3:] * values[-3:]) @ vectors[:, -3:].T
    np.fill_diagonal(correlation, 1.0)
    scales = x.std(axis=0, ddof=1)
    assert_allclose(matrix(baselines.pca(x, 3), x), correlation * np.outer(scales, scales), atol=1e-14)


def test_nonlinear_shrinkage_pulls_the_eigenvalues_together_and_can_be_solved(x):
    form, scales = baselines.nonlinear_shrinkage(x), x.std(axis=0)
    sigma = matrix(form, x)
    shrunk, plain = np.linalg.eigvalsh(sigma / np.outer(scales, scales)), np.linalg.eigvalsh(np.corrcoef(x.T))
    assert shrunk[0] > max(1.5 * plain[0], 1e-9)
    assert shrunk.sum() == pytest.approx(plain.sum() * len(x) / (len(x) - 1))
    solved, log_det = form.solve_with_log_det(x.T)
    assert_allclose(solved, np.linalg.solve(sigma, x.T), rtol=1e-6)
    assert log_det == pytest.approx(np.linalg.slogdet(sigma)[1])


@pytest.mark.parametrize("seed", range(10))
def test_a_matrix_one_short_of_full_rank_is_singular(seed):
    x = market(30, 30, seed)[0].to_numpy()
    with pytest.raises(LinAlgError):
        baselines.sample(x).solve_with_log_det(np.ones((30, 1)))


@pytest.mark.parametrize("n_assets", [10, 100])  # a dense matrix, and the factor form
def test_daily_has_weighted_variances_that_begin_at_a_listing(n_assets):
    moves, weeks_ago = market(n_assets, 25)[0].to_numpy().copy(), np.arange(25)[::-1] / 5
    moves[:3, 0] = np.nan
    sigma = matrix(baselines.daily(moves, weeks_ago), moves)
    for asset, first in ((0, 3), (1, 0)):
        squares, ages = moves[first:, asset] ** 2, weeks_ago[first:]
        expected = np.mean([np.average(squares, weights=0.5 ** (ages / life)) for life in (2, 8, 52)])
        assert sigma[asset, asset] == pytest.approx(expected)
    assert np.linalg.eigvalsh(sigma)[0] > 0
