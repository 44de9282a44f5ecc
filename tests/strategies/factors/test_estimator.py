import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk import Network
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.factors.estimator import eigenvalue_ratio, fit_factors
from netrisk.strategies.factors.subspace import Subspace
from netrisk.strategies.graph.ordering import lay_out
from tests.support import dense_fit, dense_smoother, group_adjacency, market

PENALTIES = ["none", "laplacian", "projection", "combined"]


def graph(kind, labels, seed=0):
    """A network, and its dense adjacency matrix built apart from it."""
    rng = np.random.default_rng(seed)
    if kind == "edges":
        upper = np.triu(rng.uniform(0.5, 2, (len(labels),) * 2) * (rng.random((len(labels),) * 2) < 0.06), 1)
        return Network.from_adjacency(upper + upper.T, labels.index), upper + upper.T
    if kind == "uneven":  # names repeat under several sectors, and some assets lack one label or all
        labels = pd.DataFrame(
            rng.choice(["a", "b", "c", None], (len(labels), 3), p=[0.5, 0.3, 0.1, 0.1]), labels.index
        )
    labels = labels[["sector"]] if kind == "sectors" else labels
    return Network.from_groups(labels), group_adjacency(labels)


def fitted(returns, network, warm=None, tolerance=0.0, **settings):
    layout = lay_out(network, tuple(returns.columns))
    data = np.ascontiguousarray(returns.to_numpy().T[layout.order])
    fit = fit_factors(data, layout.spectrum, EstimatorSettings(**settings), warm=warm, tolerance=tolerance)
    return fit, fit.vectors @ fit.shrunk[layout.unsort].T


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("kind", ["sectors", "nested", "uneven", "edges"])
@pytest.mark.parametrize("shape", [(40, 25), (25, 60), (90, 30)])
def test_every_penalty_matches_the_dense_formula(penalty, kind, shape):
    returns, labels = market(*shape)
    returns /= returns.std()
    network, adjacency = graph(kind, labels)
    fit, common = fitted(returns, network, penalty=penalty, n_factors=3, alpha=0.7, m=5)
    expected, error = dense_fit(returns.to_numpy(), dense_smoother(adjacency, penalty, 0.7, 5), 3)
    assert np.abs(common - expected).max() < 1e-8
    assert fit.adjusted_error == pytest.approx(error, abs=1e-8)


@pytest.mark.parametrize("penalty", PENALTIES[1:])
@pytest.mark.parametrize("kind", ["nested", "edges"])
def test_tuning_finds_the_least_criterion_on_the_papers_grid(penalty, kind):
    returns, labels = market(36, 30)
    returns /= returns.std()
    network, adjacency = graph(kind, labels)
    alphas = [1 / (step / 20) - 1 for step in range(1, 21)] + [36]
    ms = {1, *(math.ceil(36 ** (tenths / 10) - 1e-9) for tenths in range(1, 10))}
    errors = [
        dense_fit(returns.to_numpy(), dense_smoother(adjacency, penalty, alpha, m), 3)[1]
        for alpha in alphas
        for m in (ms if penalty != "laplacian" else [None])
    ]
    assert fitted(returns, network, penalty=penalty, n_factors=3)[0].adjusted_error == pytest.approx(
        min(errors)
    )


@given(st.integers(0, 10_000), st.sampled_from(PENALTIES), st.sampled_from(["uneven", "edges"]))
def test_the_order_of_the_assets_does_not_matter(seed, penalty, kind):
    returns, labels = market(30, 24, seed)
    network, order = graph(kind, labels, seed)[0], np.random.default_rng(seed).permutation(30)
    _, common = fitted(returns, network, penalty=penalty, n_factors=2)
    _, shuffled = fitted(returns.iloc[:, order], network, penalty=penalty, n_factors=2)
    assert shuffled == pytest.approx(common[:, order], abs=1e-12)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_warm_start_reaches_the_cold_answer_with_fewer_evaluations(penalty):
    returns, labels = market(120, 101)
    returns /= returns.std()
    network, settings = Network.from_groups(labels), {"penalty": penalty, "n_factors": 3}
    start = fitted(returns.iloc[:-1], network, **settings)[0].warm_start.rolled(100)
    cold, expected = fitted(returns.iloc[1:], network, **settings)
    warm, common = fitted(returns.iloc[1:], network, start, 1e-7, **settings)
    assert warm.shrinkage == cold.shrinkage
    assert common == pytest.approx(expected, abs=1e-5)
    assert warm.evaluations <= math.ceil(cold.evaluations / 3)


def test_the_eigenvalue_ratio_ignores_eigenvalues_that_are_zero():
    assert eigenvalue_ratio(np.array([9, 8, 7, 1, 0.9, 0.8, 0, 0])) == 3


@pytest.mark.parametrize("rank", [4, 300])
def test_lanczos_finds_the_eigenvalues_that_stand_clear(rank):
    rng = np.random.default_rng(0)
    strengths = np.append(np.geomspace(20, 2.5, 12), np.ones(288))[:rank]
    data = rng.normal(size=(300, rank)) * strengths @ rng.normal(size=(rank, 500))
    subspace = Subspace.leading(data, 15)
    count = min(rank, 12)
    assert subspace.basis.shape[1] < 300
    expected = np.linalg.eigvalsh(data @ data.T)[::-1]
    assert subspace.principal(15).values[:count] == pytest.approx(expected[:count], rel=1e-3)


def test_a_loose_tolerance_stays_near_the_exact_fit_through_a_year():
    returns, labels = market(150, 252)
    returns /= returns.std()
    network = Network.from_groups(labels)
    warm = None
    for first in range(52):
        window = returns.iloc[first : first + 200]
        fit, common = fitted(window, network, warm, 0.1, n_factors=3)
        warm = fit.warm_start.rolled(200)
    exact, expected = fitted(window, network, n_factors=3)
    assert fit.shrinkage == exact.shrinkage
    assert np.linalg.norm(common - expected) < 0.005 * np.linalg.norm(expected)
