import numpy as np
import pytest

from benchmarks import paper_tables as paper
from netrisk import Network, NetworkFactorModel


@pytest.mark.parametrize("case", paper.CASES)
@pytest.mark.parametrize("model", paper.MODELS[1:])
def test_the_shortcuts_equal_the_public_estimator_on_the_full_grid(case, model):
    rng = np.random.default_rng(case)
    adjacency = paper.draw_graph(case, 100, rng)
    basis = paper.Eigenbasis(adjacency)
    common, errors = paper.draw_periods(paper.draw_loadings(case, basis, rng), 20, rng)
    fit = NetworkFactorModel(model, 3, standardize=False).fit(
        (common + errors).T, Network.from_adjacency(adjacency)
    )
    expected = np.mean((fit.loadings_.to_numpy() @ fit.factors_.to_numpy().T - common) ** 2)
    assert paper.common_error(
        basis.vectors.T @ common, basis.vectors.T @ errors, basis, model
    ) == pytest.approx(expected)


def test_a_few_draws_land_near_the_published_errors():
    table = paper.beside_published(paper.simulate(case=4, p=200, draws=8))
    assert len(table) == 6
    assert (table["error_gap"].abs() < 0.2).all()
    errors = table["error"].unstack("model")
    assert (errors["laplacian"] < 0.85 * errors["none"]).all()
    assert "In 0 of 2 cells, PCA's" in next(paper.findings(table.assign(error_gap=0.06)))
