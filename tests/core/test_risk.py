from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from netrisk import NetriskError, NetriskWarning
from netrisk.core.covariance_model import with_model
from netrisk.core.risk import Breakdown
from netrisk.core.tails import RECOMMENDED_DOF
from tests.answers import GONE, WEIGHTS, dense, forecasts, spread

BENCHMARK = {"A010": 0.5, "A011": 0.3, "O'Neil": 0.2}


@pytest.fixture
def forecast():
    return forecasts()[-1]


def test_volatility_tracking_error_and_beta_match_the_dense_matrix(forecast):
    sigma, w, b = dense(forecast), spread(WEIGHTS, forecast), spread(BENCHMARK, forecast)
    figures = forecast.risk(WEIGHTS, BENCHMARK).summary(horizon=4)
    for name, held in {"volatility": w, "tracking_error": w - b}.items():
        assert figures[name] == pytest.approx(np.sqrt(held @ sigma @ held))
        assert figures[f"annualised_{name}"] == pytest.approx(np.sqrt(52 * held @ sigma @ held))
        assert figures[f"horizon_{name}"] == pytest.approx(np.sqrt(held @ dense(forecast.over(4)) @ held))
    assert figures["beta"] == pytest.approx(w @ sigma @ b / (b @ sigma @ b))
    assert figures[["net_weight", "gross_weight"]].tolist() == pytest.approx([0.9, 1.2])
    assert forecast.risk(WEIGHTS).beta == pytest.approx(w @ sigma.mean() / sigma.to_numpy().mean())


@pytest.mark.parametrize("prefix", ["", "normal_"])
def test_tail_figures_match_the_distribution(forecast, prefix):
    shape = stats.norm() if prefix else stats.t(RECOMMENDED_DOF)
    risk = forecast.risk(WEIGHTS)
    figures, scale, cut = risk.summary(9, 0.975), risk.volatility / shape.std(), shape.ppf(0.975)
    assert figures[f"{prefix}value_at_risk"] == pytest.approx(scale * cut)
    linear = risk.volatility_over(9) / shape.std() * cut
    assert 0.85 * linear < figures[f"horizon_{prefix}value_at_risk"] < linear
    assert figures[f"{prefix}expected_shortfall"] == pytest.approx(
        scale * shape.expect(lb=cut, conditional=True)
    )
    assert risk.value_at_risk(0.975, 9) == pytest.approx(figures["horizon_value_at_risk"])


def test_contributions_match_the_dense_matrix(forecast):
    risk, w = forecast.risk(WEIGHTS), spread(WEIGHTS, forecast)
    by_asset, exposures = w * (dense(forecast) @ w) / risk.volatility, forecast.loadings.T @ w
    by_factor = exposures * (forecast.factor_covariance @ exposures) / risk.volatility
    by_factor["specific"] = w**2 @ forecast.specific_variance / risk.volatility
    expected = {
        "asset": by_asset[WEIGHTS.index],
        "sector": by_asset.groupby(forecast.groups).sum(),
        "factor": by_factor[by_factor != 0],
    }
    for by, parts in expected.items():
        assert risk.contributions(by)["contribution"].to_dict() == pytest.approx(parts.to_dict())
    assert risk.exposures.to_dict() == pytest.approx(exposures.to_dict())


@pytest.mark.parametrize("by", get_args(Breakdown))
@given(seed=st.integers(0, 10_000))
def test_contributions_add_up(seed, by):
    rng = np.random.default_rng(seed)
    forecast = forecasts()[rng.integers(len(forecasts()))]
    weights = pd.Series(rng.normal(size=len(forecast.assets)), index=forecast.assets).sample(
        frac=0.6, random_state=seed
    )
    risk = forecast.risk(weights, BENCHMARK)
    for each in (risk, risk.active):
        totals = each.contributions(by)[["contribution", "annualised_contribution", "share"]].sum()
        assert totals.tolist() == pytest.approx([each.volatility, each.annualised_volatility, 1])


def test_unlabelled_assets_keep_their_part(forecast):
    bare = with_model(forecast, groups=np.full(len(forecast.assets), None))
    assert bare.risk(WEIGHTS).contributions("sector")["share"].to_dict() == pytest.approx({"(no label)": 1})


def test_a_portfolio_equal_to_its_benchmark_has_no_active_risk(forecast):
    risk = forecast.risk(WEIGHTS, WEIGHTS)
    assert (risk.tracking_error, risk.beta) == pytest.approx((0, 1))
    for by in get_args(Breakdown):
        assert risk.active.contributions(by)["contribution"].sum() == 0


def test_every_uncovered_holding_is_named_with_its_weight(forecast):
    unknown = {f"X{number}": (number + 1) / 1000 for number in range(30)} | {GONE: -0.25}
    with pytest.raises(NetriskError) as error:
        forecast.risk(WEIGHTS.to_dict() | unknown)
    assert all(f"{name} (weight {weight:g})" in str(error.value) for name, weight in unknown.items())
    with pytest.raises(NetriskError, match=r"X \(weight 0.5\) in the benchmark"):
        forecast.risk(WEIGHTS, {"X": 0.5, "A010": 0.5})


def test_dropping_warns_and_does_not_rescale(forecast):
    with pytest.warns(NetriskWarning, match=r"X \(weight 0.3\).*20.0% of the gross"):
        risk = forecast.risk(WEIGHTS.to_dict() | {"X": 0.3}, drop_uncovered=True)
    assert risk.weights.to_dict() == WEIGHTS.to_dict()
    with pytest.raises(NetriskError, match="covers names such as"):
        forecast.risk({"X": 1}, drop_uncovered=True)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda forecast: forecast.risk([0.5, 0.5]), "never by position"),
        (lambda forecast: forecast.risk({"A010": np.nan}), "not a number"),
        (lambda forecast: forecast.risk(pd.Series([1, 2], index=["A010"] * 2)), "several weights"),
        (lambda forecast: forecast.risk(WEIGHTS).tracking_error, "needs a benchmark"),
        (lambda forecast: forecast.risk(WEIGHTS).summary(horizon=-1), "horizon"),
        (lambda forecast: forecast.risk(WEIGHTS).value_at_risk(99), "such as 0.99"),
        (lambda forecast: forecast.risk(WEIGHTS).contributions("country"), "asset, sector"),
    ],
)
def test_mistakes_are_explained(forecast, ask, words):
    with pytest.raises(NetriskError, match=words):
        ask(forecast)
