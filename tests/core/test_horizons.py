"""Figures over several periods: they follow `over`, and losses compound."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk import NetriskError, adapters, analytics
from netrisk.core.covariance_model import with_model
from netrisk.core.factor_form import FactorForm
from tests.answers import dense, spread, world

BOOK = {"W00": 0.5, "W01": 0.4, "W05": 0.3, "W07": -0.2}


def three(volatilities, correlation=0.5):
    """Three assets with these yearly volatilities, whose weeks are all alike."""
    weekly = np.array(volatilities) / 52**0.5
    form = FactorForm.without_groups(
        weekly[:, None], np.array([[correlation]]), weekly**2 * (1 - correlation)
    )
    return with_model(world(), assets=pd.Index(list("ABC")), factors=("factor_1",), form=form, term=None)


@pytest.mark.parametrize(
    ("frequency", "seven_days", "periods"),
    [
        ("weekly", False, [0.2, 4, 13, 52]),
        ("daily", False, [1, 20, 63, 252]),
        ("daily", True, [1, 28, 91.25, 365]),
        ("monthly", False, [1 / 21, 48 / 52, 3, 12]),
    ],
)
def test_times_become_periods(frequency, seven_days, periods):
    forecast = with_model(replace(world(), frequency=frequency), seven_days=seven_days)
    assert [forecast.over(time).horizon for time in ("1d", "4w", "3M", "1y")] == pytest.approx(periods)
    risk = forecast.risk(BOOK)
    assert risk.annualised_volatility == pytest.approx(risk.volatility * periods[-1] ** 0.5)


@pytest.mark.parametrize("horizon", ["3x", "", "0w", "-1", True, np.nan, None])
def test_a_bad_horizon_is_explained(horizon):
    with pytest.raises(NetriskError, match="such as 1d, 4w"):
        world().risk(BOOK).volatility_over(horizon)


def test_every_answer_over_a_quarter_uses_the_quarters_covariance(tmp_path):
    forecast, quarter = world(), world().over(13)
    sigma, w = dense(quarter), spread(BOOK, forecast)
    risk, longer, variance = forecast.risk(BOOK), quarter.risk(BOOK), w @ sigma @ w
    assert risk.volatility_over("3m") == longer.volatility == pytest.approx(variance**0.5)
    assert longer.volatility < 0.95 * risk.volatility * 13**0.5
    assert longer.annualised_volatility == pytest.approx((4 * variance) ** 0.5)
    assert longer.contributions()["annualised_contribution"].sum() == pytest.approx((4 * variance) ** 0.5)
    assert longer.summary()["expected_shortfall"] == risk.summary("3m")["horizon_expected_shortfall"]
    least = np.linalg.inv(sigma).sum(axis=1)
    np.testing.assert_allclose(analytics.minimum_variance(forecast, horizon="3m"), least / least.sum())
    moves = analytics.shock(forecast, assets={"W01": -0.2}, horizon=13).moves
    np.testing.assert_allclose(moves, -0.2 * sigma["W01"] / sigma.loc["W01", "W01"])
    np.testing.assert_allclose(adapters.pypfopt_covariance(forecast, horizon="3m"), 4 * sigma)
    rows = pd.DataFrame(0.0, index=pd.to_datetime(["2024-01-12"]), columns=forecast.assets)
    inputs = adapters.cvxportfolio_inputs([forecast], rows, horizon=13)
    np.testing.assert_allclose(inputs["F"].T @ inputs["F"] + np.diag(inputs["d"].iloc[0]), sigma / 13)
    for annualised, scale in ((False, 1), (True, 4)):
        assert "over the next 13 weeks" in analytics.export(
            quarter, tmp_path / "s.parquet", annualised=annualised
        )
        np.testing.assert_allclose(pd.read_parquet(tmp_path / "s.parquet"), scale * sigma)


@pytest.mark.parametrize(
    "weights",
    [(1, 0, 0), (0.4, 0.3, 0.3), (0.5, 0, 0.5), (-1, 0, 0), (2, 1, 0), (0, 1.3, -0.3), (-0.3, 1.3, 0)],
)
def test_a_years_losses_match_simulated_paths(weights):
    forecast, rng = three([0.6, 0.3, 0.02]), np.random.default_rng(0)
    root, growth = np.linalg.cholesky(dense(forecast)), np.ones((30_000, 3))
    for _ in range(52):
        growth *= 1 + rng.standard_normal(growth.shape) @ root.T
    losses, risk = (1 - growth) @ weights, forecast.risk(dict(zip("ABC", weights, strict=True)))
    cut = np.quantile(losses, 0.99)
    assert risk.value_at_risk(0.99, "1y", dof=None) == pytest.approx(cut, rel=0.05)
    assert risk.expected_shortfall(0.99, "1y", dof=None) == pytest.approx(
        losses[losses > cut].mean(), rel=0.05
    )


@given(st.lists(st.floats(0.01, 2), min_size=3, max_size=3), st.sampled_from([0.2, 1, 1.5, 4, 52, 2600]))
def test_a_long_book_never_loses_more_than_it_holds(weights, horizon):
    risk = three([4.0, 0.7, 0.01]).risk(dict(zip("ABC", weights, strict=True)))
    losses = [risk.value_at_risk(0.95, horizon), risk.value_at_risk(0.999, horizon)]
    losses.append(risk.expected_shortfall(0.999, horizon))
    assert 0 < losses[0] <= losses[1] <= losses[2] <= sum(weights) * (1 + 1e-12)


def test_losses_scale_with_the_book():
    small, large = (world().risk(pd.Series(BOOK) * size) for size in (1, 1e6))
    assert large.expected_shortfall(horizon="1y") == pytest.approx(
        1e6 * small.expected_shortfall(horizon="1y")
    )
