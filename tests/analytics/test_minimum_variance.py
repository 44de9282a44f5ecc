import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from netrisk import NetriskError
from netrisk.analytics import changes, export, minimum_variance, shock
from netrisk.core.covariance_model import with_model
from netrisk.core.factor_form import FactorForm
from tests.answers import dense, forecasts


def test_unconstrained_weights_match_the_dense_inverse():
    forecast, names = forecasts()[-1], ["A012", "O'Neil", "A005"]
    for assets in (None, names):
        sigma = dense(forecast) if assets is None else dense(forecast).loc[names, names]
        expected = np.linalg.inv(sigma).sum(axis=1)
        weights = minimum_variance(forecast, assets)
        assert list(weights.index) == list(sigma.index)
        np.testing.assert_allclose(weights, expected / expected.sum())


@pytest.mark.parametrize(("long_only", "cap"), [(True, None), (True, 0.07), (False, 0.07), (True, 1 / 23)])
def test_bounded_weights_match_a_dense_solver(long_only, cap):
    forecast = forecasts()[-1]
    sigma, p = dense(forecast).to_numpy() * 1e4, len(forecast.assets)
    lowest = 0 if long_only else -cap
    plain = optimize.minimize(
        lambda w: (w @ sigma @ w, 2 * sigma @ w),
        np.full(p, 1 / p),
        jac=True,
        method="SLSQP",
        bounds=[(lowest, cap)] * p,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        options={"ftol": 1e-14},
    )
    weights = minimum_variance(forecast, long_only=long_only, cap=cap)
    np.testing.assert_allclose(weights, plain.x, atol=1e-5)
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert weights.between(lowest, cap or 1).all()
    assert weights.isin([lowest, cap]).any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cap": 0.01}, "Raise the cap to 0.0435"),
        ({"cap": 5}, "such as 0.05"),
        ({"assets": ["A010", "A010"]}, "twice"),
        ({"assets": []}, "empty"),
        ({"assets": ["X"]}, "does not cover X"),
    ],
)
def test_mistakes_are_explained(options, words):
    with pytest.raises(NetriskError, match=words):
        minimum_variance(forecasts()[-1], **options)


def test_ten_thousand_assets_need_no_square_matrix(tmp_path):
    rng, p = np.random.default_rng(0), 10_000
    ids = (np.arange(p) % 50)[None].astype(np.int32)
    form = FactorForm(
        rng.normal(1, 0.3, (p, 2)),
        np.eye(2) * 2e-4,
        sparse.csr_array((np.ones(p), (np.arange(p), ids[0]))),
        np.full(50, 1e-4),
        rng.uniform(4e-4, 2e-3, p),
    )
    large = with_model(
        forecasts()[-1],
        assets=pd.Index([f"N{number}" for number in range(p)]),
        factors=("factor_1", "factor_2", *(f"group:{number}" for number in range(50))),
        estimation_weights=None,
        form=form,
        groups=ids[0].astype(str).astype(object),
    )
    tracemalloc.start()
    weights = minimum_variance(large, long_only=True, cap=0.02)
    shares = [large.risk(weights).contributions(by)["share"].sum() for by in ("asset", "sector", "factor")]
    moves = shock(large, sectors={"3": -0.1}).moves
    change = changes(large, large)["change"].abs().max()
    export(large, tmp_path / "form.parquet", "factors")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < p * p  # an eighth of the matrix
    assert (*shares, moves.iloc[3::50].mean(), change) == pytest.approx((1, 1, 1, -0.1, 0))
    # Optimal: every weight strictly between its bounds has the same marginal risk, and no unheld asset less.
    marginal = form.times(weights.to_numpy())
    inside = marginal[weights.between(1e-4, 0.0199)]
    assert np.ptp(inside) < 1e-4 * inside.mean()
    assert marginal[weights == 0].min() > inside.mean() * (1 - 1e-4)
    with pytest.raises(NetriskError, match="too large for Excel"):
        export(large, tmp_path / "matrix.xlsx")
