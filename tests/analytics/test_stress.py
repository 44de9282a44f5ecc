import numpy as np
import pandas as pd
import pytest

from netrisk import NetriskError, NetriskWarning
from netrisk.analytics import replay, scenario, shock
from tests.answers import (
    BOLD,
    HALTED,
    LATE,
    WEIGHTS,
    awkward_market,
    dense,
    dense_drivers,
    forecasts,
    spread,
    world,
)


@pytest.fixture
def forecast():
    return forecasts()[-1]


def test_joint_shocks_give_the_conditional_mean(forecast):
    cross = (forecast.loadings @ forecast.factor_covariance).to_numpy()
    joint = np.block([[dense(forecast).to_numpy(), cross], [cross.T, forecast.factor_covariance.to_numpy()]])
    p, members = len(forecast.assets), (forecast.groups == BOLD).to_numpy()
    views = np.zeros((4, len(joint)))
    views[0, :p] = 1 / p
    views[1, p + forecast.factors.index("factor_2")] = 1
    views[2, :p] = members / members.sum()
    views[3, forecast.assets.get_loc("O'Neil")] = 1
    sizes = np.array([-0.1, 0.02, -0.15, 0.05])
    pull = np.linalg.solve(views @ joint @ views.T, sizes)

    scenario = shock(
        forecast, market=-0.1, factors={"factor_2": 0.02}, sectors={BOLD: -0.15}, assets={"O'Neil": 0.05}
    )
    np.testing.assert_allclose(scenario.moves, (joint @ views.T @ pull)[:p])
    assert scenario.moves[members].mean() == pytest.approx(-0.15)
    assert f"{np.sqrt(sizes @ pull):.1f} standard deviations" in scenario.description
    assert scenario.impact(WEIGHTS)["contribution"].sum() == pytest.approx(
        spread(WEIGHTS, forecast) @ scenario.moves
    )


def test_a_group_factor_moves_its_members_alone(forecast):
    name = next(name for name in forecast.factors if name.startswith("group:"))
    np.testing.assert_allclose(
        shock(forecast, factors={name: -0.05}).moves, -0.05 * forecast.loadings[name], atol=1e-15
    )


def test_a_loss_beyond_everything_is_flagged(forecast):
    with pytest.warns(NetriskWarning, match="more than 100%"):
        shock(forecast, market=-1.0)


@pytest.mark.parametrize(
    ("shocks", "words"),
    [
        ({}, "no shock"),
        ({"sectors": {"S11": -0.1}}, "Did you mean 'S1'"),
        ({"factors": {"oil": -0.1}}, "Choose from factor_1"),
        ({"assets": {"X": -0.1}}, "does not cover X"),
        ({"market": -10}, "10% fall"),
        ({"market": float("nan")}, "10% fall"),
        ({"market": -0.1, "sectors": {BOLD: 0.1, "S1": 0.1, "S2": 0.1}}, "fixed by the others"),
    ],
)
def test_bad_shocks(forecast, shocks, words):
    with pytest.raises(NetriskError, match=words):
        shock(forecast, **shocks)


def test_a_replay_compounds_by_name(forecast):
    returns = awkward_market()[0]
    scenario = replay(forecast, returns.iloc[:, ::-1], returns.index[10], returns.index[14])
    expected = (1 + returns.iloc[10:15]).prod()[WEIGHTS.index] - 1
    assert scenario.impact(WEIGHTS)["contribution"].to_dict() == pytest.approx((expected * WEIGHTS).to_dict())
    assert "5 weeks" in scenario.description


def test_a_single_day_means_the_period_that_holds_it(forecast):
    returns = awkward_market()[0]
    moves = replay(forecast, returns, returns.index[80] - pd.Timedelta(days=3)).moves
    np.testing.assert_allclose(moves, returns.iloc[80][forecast.assets])


@pytest.mark.parametrize(("asset", "row"), [(LATE, 5), (HALTED, 75)])
def test_a_missing_return_is_its_conditional_mean_and_is_declared(forecast, asset, row):
    returns, sigma = awkward_market()[0], dense(forecast)
    seen = returns.iloc[row][forecast.assets].dropna()
    expected = sigma.loc[asset, seen.index] @ np.linalg.solve(sigma.loc[seen.index, seen.index], seen)
    with pytest.warns(NetriskWarning, match=rf"missing for {asset} \(weight 0.25\): 25.0%"):
        table = replay(forecast, returns, returns.index[row]).impact({asset: 0.25, "A010": 0.75})
    assert table.loc[asset, "move"] == pytest.approx(expected)
    assert table["estimated_periods"].to_dict() == {asset: 1, "A010": 0}


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2008-09-01", "2020-06-01", "The returns run from"),
        ("2021-01-01", "2030-01-01", "The returns run from"),
        ("2021-02-01", "2021-01-01", "Swap"),
        ("2021-01-04", "2021-01-05", "Widen"),
    ],
)
def test_bad_replays(forecast, start, end, words):
    with pytest.raises(NetriskError, match=words):
        replay(forecast, awkward_market()[0], start, end)


def test_a_benchmark_gives_the_difference():
    forecast, book, index = world(), {"W01": 0.7, "W02": 0.3}, {"W02": 0.5, "W03": 0.5}
    found = shock(forecast, regions={"Asia": -0.1}, currencies={"EUR": 0.05})
    assert found.moves[forecast.regions == "Asia"].mean() == pytest.approx(-0.1)
    same = shock(forecast, regions={"Asia": -0.1}, factors={"currency:EUR": 0.05})
    np.testing.assert_allclose(found.moves, same.moves)
    table, w, b = found.impact(book, index), spread(book, forecast), spread(index, forecast)
    assert table[["contribution", "active_contribution"]].sum().tolist() == pytest.approx(
        [w @ found.moves, (w - b) @ found.moves]
    )


@pytest.fixture
def days():
    dates = pd.bdate_range("2020-02-03", "2020-04-03")
    return pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (45, 60)), dates, world().assets)


def test_a_replay_runs_between_exact_days_and_counts_a_halt_once(days):
    weeks = (1 + days).resample("W-FRI").prod() - 1
    days.loc["2020-02-24":"2020-02-26", "W01"] = np.nan  # the next return covers them
    days.loc[:"2020-02-21", "W02"] = days.loc["2020-03-20":, "W03"] = np.nan
    found = scenario(world(), "covid-2020", weeks, days=days)
    assert found.description == "covid-2020: the 23 days from 2020-02-20 to 2020-03-23"
    expected = (1 + days["2020-02-20":"2020-03-23"]).prod() - 1
    np.testing.assert_allclose(found.moves.drop(["W02", "W03"]), expected.drop(["W02", "W03"]))
    with pytest.warns(NetriskWarning, match="missing for W02 .*W03"):
        table = found.impact({"W01": 0.2, "W02": 0.5, "W03": 0.3})
    assert table["estimated_periods"].to_dict() == {"W01": 0, "W02": 2, "W03": 2}
    np.testing.assert_allclose(replay(world(), weeks, "2020-03-04", days=days).moves, weeks.loc["2020-03-06"])


def test_named_scenarios(days):
    named = {
        "oil": {"market": "-5%", "sectors": {"Energy": -0.25}},
        "covid-2020": {"replay": "2020-03-02:2020-03-03"},
    }
    expected = shock(world(), market=-0.05, sectors={"Energy": -0.25}).moves
    np.testing.assert_allclose(scenario(world(), "oil", scenarios=named).moves, expected)
    assert "2 days" in scenario(world(), "covid-2020", days, scenarios=named).description
    for name, own, words in [
        ("oyl", named, "Did you mean 'oil'"),
        ("lehman-2008", None, "from 2008-09-15 to 2008-11-20. The returns run from 2020-02-03"),
        ("x", {"x": {"market": -10}}, "percent sign"),
        ("x", {"x": {"market": -0.1, "replay": ["2020-03-02", "2020-03-03"]}}, "either shocks"),
        ("x", {"x": {"replay": "2020-03-02"}}, "the first and the last day"),
    ]:
        with pytest.raises(NetriskError, match=words):
            scenario(world(), name, days, scenarios=own)


def test_a_style_is_shocked_as_its_driver_and_can_be_shocked_alone():
    forecast = world()
    exposures, portfolios, local = dense_drivers(forecast)
    momentum = portfolios["styles", "momentum"].to_numpy()
    deviations = 0.02 / (momentum @ local @ momentum) ** 0.5
    for named in ({"drivers": {"momentum": -0.02}}, {"factors": {"style:momentum": -0.02}}):
        found = shock(forecast, **named)
        assert f"({deviations:.1f} standard deviations" in found.event
        assert found.driver_moves[["momentum", "market"]].tolist() == pytest.approx([-0.02, 0], abs=1e-12)
    alone = shock(forecast, factors={"momentum": -0.02}, sectors={"Energy": 0.1}, isolated=True)
    expected = -0.02 * exposures["styles", "momentum"] + 0.1 * exposures["sectors", "Energy"]
    np.testing.assert_allclose(alone.moves, expected)
    with pytest.raises(NetriskError, match="Only drivers"):
        shock(forecast, assets={"W01": -0.1}, isolated=True)
