import numpy as np
import pandas as pd
import pytest

from netrisk import NetriskError
from netrisk.analytics import hedges, optimise, what_if
from tests.answers import dense, spread, world

ASSETS = world().assets
INDEX = pd.Series(np.linspace(2, 1, 60) / 90, index=ASSETS)
HELD = pd.Series(0.05, index=ASSETS[:20])
VIEWS = pd.Series(np.random.default_rng(0).normal(0.05, 0.03, 60), index=ASSETS)


@pytest.mark.parametrize("benchmark", [None, INDEX])
@pytest.mark.parametrize("views", [None, VIEWS])
def test_the_optimum_is_cvxpys_on_the_dense_problem(benchmark, views):
    cp, forecast = pytest.importorskip("cvxpy"), world()
    best = optimise(
        forecast,
        benchmark=benchmark,
        expected_returns=views,
        risk_aversion=5,
        horizon="3m",
        long_only=True,
        cap=0.06,
        positions={"W59": (0.03, None), "W00": (0.01, 0.01)},
        sectors={"*": (-0.3, 0.3), "Tech": (None, -0.02 if benchmark is not None else 0.15)},
        regions={"Asia": (0.02, 0.4)},
        styles={"momentum": (0.1, 0.2)},
        holdings=HELD,
        turnover=0.6,
    )
    w = cp.Variable(60)
    active = w - (0 if benchmark is None else INDEX.to_numpy())
    sectors = pd.get_dummies(forecast.groups, dtype=float).to_numpy().T @ active
    asia = (forecast.regions == "Asia").to_numpy(float) @ active
    momentum = forecast.loadings["style:momentum"].to_numpy() @ active
    limits = [cp.sum(w) == 1, w >= 0, w <= 0.06, w[59] >= 0.03, w[0] == 0.01, cp.abs(sectors[:3]) <= 0.3]
    limits += [sectors[3] <= (0.15 if benchmark is None else -0.02), asia >= 0.02, asia <= 0.4]
    limits += [momentum >= 0.1, momentum <= 0.2, cp.norm1(w - spread(HELD, forecast).to_numpy()) <= 0.6]
    variance = cp.quad_form(active, 4 * dense(forecast.over(13)).to_numpy())
    gain = 0 if views is None else VIEWS.to_numpy() @ w
    cp.Problem(cp.Maximize(gain - 2.5 * variance), limits).solve(
        "OSQP", eps_abs=1e-10, eps_rel=1e-10, max_iter=10**5
    )

    np.testing.assert_allclose(best.weights, w.value, atol=2e-6)
    assert best.weights.sum() == pytest.approx(1, abs=1e-12)
    figures = best.summary()
    assert figures[
        "annualised_" + ("volatility" if benchmark is None else "tracking_error")
    ] == pytest.approx(variance.value**0.5, rel=1e-5)
    table = best.limits.set_index("kind")
    assert table.loc["style", "value"] == pytest.approx(momentum.value, abs=1e-5)
    assert table.loc["turnover", "binding"]
    assert figures["turnover"] == pytest.approx(0.6)
    assert best.trades.abs().min() > 1e-6  # no dust


def test_a_fund_is_tracked_by_its_members_and_may_itself_be_bought():
    forecast = world().with_stand_ins({"FUND": HELD})
    best = optimise(forecast, benchmark={"FUND": 1}, long_only=True)
    np.testing.assert_allclose(best.weights, spread(HELD, forecast), atol=0)
    assert optimise(forecast, ["FUND", "W00", "W40"], benchmark=HELD).weights["FUND"] == pytest.approx(1)
    kept = optimise(forecast, holdings={"FUND": 0.9, "CASH": 0.1}, turnover=0, net=0.9)
    assert kept.weights[kept.weights != 0].to_dict() == {"FUND": 0.9}


def test_a_market_neutral_book_has_its_closed_form():
    inverse = np.linalg.inv(52 * dense(world()))
    expected = inverse @ (VIEWS - (inverse @ VIEWS).sum() / inverse.sum()) / 10
    best = optimise(world(), expected_returns=VIEWS, risk_aversion=10, net=0)
    np.testing.assert_allclose(best.weights, expected, atol=1e-7)
    assert best.expected_return == pytest.approx(VIEWS @ expected)


@pytest.mark.parametrize(
    ("options", "at_odds"),
    [
        ({"cap": 0.01}, "the weights add up to 1; each of the 60 positions is at most 0.01"),
        (
            {"long_only": True, "sectors": {"Tech": (0.6, 1), "Banks": (0.5, 1), "Energy": (0, 0.9)}},
            "the weights add up to 1; long only; sector Tech within 0.6 to 1; sector Banks within 0.5 to 1",
        ),
        (
            {"cap": 0.5, "holdings": HELD, "turnover": 0.1, "positions": {"W50": (0.2, None)}},
            "W50 at least 0.2; turnover at most 0.1",
        ),
        (
            {"assets": ASSETS[1:], "holdings": HELD, "turnover": 0.09},
            "the weights add up to 1; turnover at most 0.09, of which selling W00 (no candidate) takes 0.05",
        ),
    ],
)
def test_only_the_limits_at_odds_are_named(options, at_odds):
    with pytest.raises(NetriskError) as error:
        optimise(world(), styles=(-5, 5), **options)
    assert f"cannot all hold: {at_odds}. Loosen" in str(error.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"turnover": 0.1}, "needs the holdings"),
        ({"sectors": {"Tec": (0, 1)}}, "Did you mean 'Tech'"),
        ({"styles": {"momentum": 0.1}}, "the least and the most"),
        ({"positions": (0.1, 0)}, "the least and the most"),
        ({"assets": ["W01", "W02"], "expected_returns": {"W01": 0}}, "W02 has no expected return"),
        ({"risk_aversion": 0}, "risk aversion"),
    ],
)
def test_mistakes_are_explained(options, words):
    with pytest.raises(NetriskError, match=words):
        optimise(world(), **options)


def yearly(weights):
    w = spread(weights, world())
    return (52 * w @ dense(world()) @ w) ** 0.5


def test_trades_are_measured_before_and_after():
    trades = pd.Series({"W00": -0.05, "W40": 0.08})
    result, after = what_if(world(), HELD, trades, INDEX), HELD.add(trades, fill_value=0)
    ends = [yearly(weights.sub(INDEX, fill_value=0)) for weights in (HELD, after)]
    expected = pytest.approx([*ends, ends[1] - ends[0]])
    assert result.summary().loc["annualised_tracking_error"].tolist() == expected
    for by in ("source", "driver", "asset"):
        assert result.active.contributions(by).sum().tolist() == expected
    table = result.holdings
    assert table["trade"].head(2).to_dict() == pytest.approx(trades.to_dict())
    for name in ("W00", "W40", "W03"):
        for when, weights in (("before", HELD), ("after", after)):
            slope = (yearly(weights.add(pd.Series({name: 1e-7}), fill_value=0)) - yearly(weights)) / 1e-7
            assert table.loc[name, f"marginal_{when}"] == pytest.approx(slope, rel=1e-5)


def test_the_best_hedge_is_that_of_a_search():
    sigma, w, sizes = dense(world()), spread(HELD, world()), np.linspace(-1, 1, 4001)[:, None]
    variances = w @ sigma @ w + 2 * sizes * (sigma @ w).to_numpy() + sizes**2 * np.diag(sigma)
    size, asset = np.unravel_index(variances.argmin(), variances.shape)
    best = hedges(world().risk(HELD)).iloc[0]
    assert (best.name, best["trade"]) == (ASSETS[asset], pytest.approx(sizes[size, 0], abs=1e-3))
    hedged = HELD.add(pd.Series({best.name: best["trade"]}), fill_value=0)
    assert best["annualised_volatility"] == pytest.approx(yearly(hedged))
