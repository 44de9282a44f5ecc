"""Funds, proxies and cash, in each answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from netrisk import NetriskError, NetriskWarning, adapters, analytics
from tests.answers import dense, spread, world

pytestmark = pytest.mark.filterwarnings("error::netrisk.NetriskWarning")
FUNDS = {"INDEX": {"W01": 0.5, "W02": 0.3, "NEW": 0.2}, "MIX": {"INDEX": 0.6, "W04": 0.3, "CASH": 0.1}}
MIX = {"W01": 0.3, "W02": 0.18, "W03": 0.12, "W04": 0.3}


@pytest.fixture
def forecast():
    return world().with_stand_ins(FUNDS, {"NEW": "W03", "W01": "W09"})


def test_nested_funds_and_proxies_are_their_members(forecast):
    risk = forecast.risk({"MIX": 0.5, "W01": 0.2, "Cash": 0.3}, {"INDEX": 1})
    w = 0.5 * spread(MIX, forecast) + spread({"W01": 0.2}, forecast)
    assert risk.weights.to_dict() == pytest.approx(w[w != 0].to_dict())  # W01 has a history, so no proxy
    assert risk.notes == (
        "Funds looked through: INDEX (3 members), MIX (3 members).",
        "Proxies used: W03 for NEW.",
    )
    slopes = dense(forecast) @ w / risk.volatility
    expected = {"MIX": spread(MIX, forecast) @ slopes, "W01": slopes["W01"], "Cash": 0}
    assert risk.marginal.to_dict() == pytest.approx(expected)
    lines = risk.active.contributions("holding")
    assert lines["weight"].to_dict() == {"MIX": 0.5, "W01": 0.2, "Cash": 0.3, "INDEX": -1}
    assert lines["contribution"].sum() == pytest.approx(risk.tracking_error)
    assert forecast.risk({"MIX": 1}, MIX).tracking_error == pytest.approx(0, abs=1e-12)
    assert forecast.risk({"W01": 1}).notes == ()


def test_a_fund_with_prices_of_its_own_is_still_looked_through():
    forecast = world().with_stand_ins({"W00": {"W01": 0.5, "W02": 0.5}})
    assert forecast.risk({"W00": 1}).weights.to_dict() == {"W01": 0.5, "W02": 0.5}
    assert "W00" not in analytics.minimum_variance(forecast)


def test_every_answer_takes_a_fund_and_says_so(forecast, tmp_path):
    names = ["MIX", "W01", "W07"]
    shares = np.array([spread(each, forecast) for each in (MIX, {"W01": 1}, {"W07": 1})])
    sigma = shares @ dense(forecast).to_numpy() @ shares.T
    returns = pd.DataFrame(0.01, index=pd.to_datetime(["2024-01-05", "2024-01-12"]), columns=forecast.assets)
    scenario = analytics.shock(forecast, assets={"MIX": -0.1})
    inputs = adapters.cvxportfolio_inputs([forecast], returns.reindex(columns=names))
    least = np.linalg.inv(sigma).sum(axis=1)
    answers = [
        (table := forecast.covariance(names), table, sigma),
        (table := adapters.pypfopt_covariance(forecast, names), table, 52 * sigma),
        (inputs["d"], inputs["F"].T @ inputs["F"] + np.diag(inputs["d"].iloc[0]), sigma),
        (table := analytics.minimum_variance(forecast, names), table, least / least.sum()),
        (table := scenario.impact({"MIX": 1}), table["contribution"].sum(), -0.1),
        (table := analytics.asset_history([forecast], "MIX"), table["volatility"] ** 2, sigma[0, 0]),
        (table := analytics.pair_history([forecast], "MIX", "W01"), table["covariance"], sigma[0, 1]),
        (
            table := analytics.portfolio_history([forecast], returns, {"MIX": 1}),
            table["realised_return"],
            0.009,
        ),
        (
            table := analytics.changes(forecast, forecast, {"MIX": 1}),
            table["after"][0] ** 2,
            52 * sigma[0, 0],
        ),
    ]
    for table, value, expected in answers:
        np.testing.assert_allclose(value, expected, rtol=1e-6)
        assert "Proxies used: W03 for NEW." in table.attrs["notes"]
    assert "W03 for NEW" in analytics.export(forecast, tmp_path / "s.parquet", assets=names)
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "s.parquet"), sigma)


def test_members_that_do_not_add_up_leave_cash_and_say_so():
    forecast = world().with_stand_ins({"TOP": {"W01": 0.2, "W02": 0.1}, "SHORT": {"W01": -2}})
    with pytest.warns(NetriskWarning, match="TOP add up to 30.0%"):
        assert forecast.risk({"TOP": 1}).weights.sum() == pytest.approx(0.3)
    assert "-200.0% in all" in forecast.risk({"SHORT": 1}).notes[0]


def test_an_uncovered_member_is_named_with_its_fund():
    forecast = world().with_stand_ins({"F": {"W01": 0.9, "GONE": 0.1}}, {"NEW": "OLD"})
    with pytest.raises(NetriskError, match=r"OLD for NEW \(weight 0.5\), GONE in F \(weight 0.05\)"):
        forecast.risk({"F": 0.5, "NEW": 0.5})
    with pytest.warns(NetriskWarning, match="Dropped: 10.0%"):
        assert forecast.risk({"F": 0.5}, drop_uncovered=True).weights.to_dict() == {"W01": 0.45}


@pytest.mark.parametrize(
    ("funds", "proxies", "words"),
    [
        ({"F": {"G": 1}, "G": {"F": 0.5, "W01": 0.5}}, None, "circle: F to G to F"),
        ({"F": {"X": 1}}, {"X": "F"}, "circle: F to X to F"),
        ({"F": {"W01": 60, "W02": 40}}, None, "add up to 100"),
        ({"F": {}}, None, "add up to 0"),
    ],
)
def test_funds_that_cannot_be(funds, proxies, words):
    with pytest.raises(NetriskError, match=words):
        world().with_stand_ins(funds, proxies).risk({"F": 1})


def test_cash_has_no_risk():
    forecast = replace(world(), cash=("BILLS",))
    assert (
        forecast.risk({"W01": 0.5, "CASH": 0.3, "BILLS": 0.2})
        .summary()
        .equals(forecast.risk({"W01": 0.5}).summary())
    )
    assert forecast.risk({"CASH": 1}).value_at_risk(horizon="1y") == 0


def test_weights_that_look_like_percentages_get_a_warning():
    for weights, benchmark in (({"W01": 60, "W02": 40}, None), ({"W01": 1}, {"W01": 50, "W02": -50})):
        with pytest.warns(NetriskWarning, match="look like percentages"):
            world().risk(weights, benchmark)
    assert world().risk({"W01": 3, "W02": -2.5}).volatility > 0  # leverage is no slip
