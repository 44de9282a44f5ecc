import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.interval_coverage import ERRORS, coverage
from netrisk import NetriskError, Network, NetworkFactorModel
from tests.support import market


@pytest.mark.parametrize("kind", ERRORS)
@pytest.mark.parametrize("penalty", ["none", "laplacian"])
def test_intervals_cover_at_their_level(kind, penalty):
    loadings, factors = coverage(kind, 120, 200, penalty, draws=12)
    assert 0.92 <= loadings <= 0.97
    assert 0.92 <= factors <= 0.97


def test_independent_errors_give_the_textbook_standard_errors():
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(300, 1))
    returns = rng.normal(size=(400, 1)) @ loadings.T + 2 * rng.normal(size=(400, 300))
    model = NetworkFactorModel("none", n_factors=1, standardize=False).fit(returns)
    assert_allclose(model.loading_intervals()["standard_error"].mean(), 2 / 400**0.5, rtol=0.03)
    assert_allclose(
        model.factor_intervals()["standard_error"].mean(), 2 / np.linalg.norm(loadings), rtol=0.05
    )


def test_shrinkage_and_a_lower_level_narrow_the_intervals():
    returns, labels = market()
    network = Network.from_groups(labels)

    def width(alpha, level):
        table = NetworkFactorModel(n_factors=3, alpha=alpha).fit(returns, network).loading_intervals(level)
        return (table["upper"] - table["lower"]).mean()

    assert width(0, 0.95) > 1.5 * width(2, 0.95) > 2.5 * width(2, 0.68)


def test_intervals_refuse_a_percentage_and_a_tiny_sample():
    returns, _ = market()
    with pytest.raises(NetriskError, match="Give a fraction"):
        NetworkFactorModel("none").fit(returns).factor_intervals(95)
    with pytest.raises(NetriskError, match="too few residuals"):
        NetworkFactorModel("none").fit(returns.iloc[:8]).loading_intervals()
