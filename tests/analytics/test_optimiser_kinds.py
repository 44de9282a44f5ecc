"""Each kind of optimum against CVXPY on the dense matrix, and standing limits on their true figures."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from netrisk import NetriskError, NetriskWarning
from netrisk.analytics import check_limits, optimise
from tests.answers import dense, spread, world

ASSETS = world().assets
INDEX = pd.Series(np.linspace(2, 1, 60) / 90, index=ASSETS)
HELD = pd.Series(np.linspace(2, 0.4, 20) / 25, index=ASSETS[:20])
PRECISE = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}


def drawn(seed):
    """A benchmark, holdings, expected returns and costs."""
    rng = np.random.default_rng(seed)
    parts = rng.dirichlet(np.full(60, 2)), rng.dirichlet(np.full(60, 1))
    parts += rng.normal(0.05, 0.04, 60), rng.uniform(0, 0.01, 60)
    return [pd.Series(part, ASSETS) for part in parts]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kinds", ["gross", "error", "net", "costs", "gross error net costs overlay"])
def test_new_limits_and_costs_match_cvxpy(kinds, seed):
    cp = pytest.importorskip("cvxpy")
    index, held, views, costs = drawn(seed)
    overlay = spread({"W03": -0.1} if "overlay" in kinds else {}, world()).astype(float)
    options = {
        "gross": {"gross": 1.3},
        "error": {"tracking_error": 0.05},
        "net": {"net": (0.7, 1.1)},
        "costs": {"costs": costs},
        "overlay": {"overlay": overlay},
    }
    given = {name: value for kind in kinds.split() for name, value in options[kind].items()}
    best = optimise(world(), benchmark=index, expected_returns=views, risk_aversion=5, holdings=held, **given)

    w = cp.Variable(60)
    root = np.linalg.cholesky(52 * dense(world()).to_numpy()).T @ (w + (overlay - index).to_numpy())
    gain = views.to_numpy() @ w - 2.5 * cp.sum_squares(root)
    limits = [cp.sum(w) >= 0.7, cp.sum(w) <= 1.1] if "net" in kinds else [cp.sum(w) == 1]
    if "gross" in kinds:
        limits.append(cp.norm1(w) <= 1.3)
    if "error" in kinds:
        limits.append(cp.norm2(root) <= 0.05)
    if "costs" in kinds:
        gain -= costs.to_numpy() @ cp.abs(w - held.to_numpy())
    cp.Problem(cp.Maximize(gain), limits).solve("CLARABEL", **PRECISE)

    np.testing.assert_allclose(best.weights, w.value, atol=1e-6)
    assert best.risk.active.annualised_volatility == pytest.approx(np.linalg.norm(root.value), abs=1e-6)
    assert kinds == "costs" or best.limits["binding"].any()
    if "costs" in kinds:
        assert best.cost == pytest.approx(costs @ np.abs(w.value - held), abs=1e-7)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(3))
def test_risk_budgets_are_met_and_match_cvxpy(seed):
    cp = pytest.importorskip("cvxpy")
    budgets = drawn(seed)[0] if seed else pd.Series(1 / 60, ASSETS)
    best = optimise(world(), risk_budgets=100 * budgets if seed else "equal", net=0.9)
    np.testing.assert_allclose(best.risk.shares, budgets, atol=1e-6)
    y = cp.Variable(60)
    loss = cp.quad_form(y, 52 * dense(world()).to_numpy()) / 2 - budgets.to_numpy() @ cp.log(y)
    cp.Problem(cp.Minimize(loss)).solve("CLARABEL", **PRECISE)
    np.testing.assert_allclose(best.weights, 0.9 * y.value / y.value.sum(), atol=1e-6)

    with pytest.warns(NetriskWarning, match="keep the shares of risk from their budgets"):
        capped = optimise(world(), risk_budgets=budgets, sectors={"Tech": (None, 0.1)})
    is_tech = (world().groups == "Tech").to_numpy(float)
    cp.Problem(cp.Minimize(loss), [is_tech @ y <= 0.1 * cp.sum(y)]).solve("CLARABEL", **PRECISE)
    np.testing.assert_allclose(capped.weights, y.value / y.value.sum(), atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_very_unequal_budgets_are_met(seed):
    budgets = pd.Series(np.random.default_rng(seed).lognormal(0, 2, 300), world(25).assets)
    shares = optimise(world(25), risk_budgets=budgets).risk.shares.reindex(budgets.index, fill_value=0.0)
    np.testing.assert_allclose(shares, budgets / budgets.sum(), atol=1e-6)


def cure(limits, holdings=HELD, forecast=None, **options):
    options = {"benchmark": INDEX, "long_only": True, "net": None} | options
    return optimise(forecast or world(), holdings=holdings, limits=limits, minimise="trading", **options)


def tightened(risk, by):
    """Every kind of limit, each a little inside the portfolio's own figure."""
    momentum = risk.style_exposures["momentum"]
    active = risk.active.style_exposures["momentum"]
    relative = risk.value_at_risk() / world().risk(INDEX).value_at_risk()
    return {
        "volatility": {"max": (1 - by / 3) * risk.over("3m").annualised_volatility, "horizon": "3m"},
        "tracking_error": (1 - by) * risk.active.annualised_volatility,
        "value_at_risk": {"max": (1 - by / 3) * risk.value_at_risk(0.95, 4), "level": 0.95, "horizon": 4},
        "relative_value_at_risk": (1 - by / 3) * relative,
        "beta": {"max": risk.beta - by / 5},
        "position_share": (1 - 2 * by) * risk.shares.max(),
        "sector_share": max(0.26, (1 - by) * risk.contributions("sector")["share"].max()),
        "style_exposure": {"momentum": {"min": momentum + by / 2}},
        "active_style_exposure": {"momentum": {"min": active + by}},
    }


@pytest.mark.parametrize("name", [*tightened(world().risk(HELD, INDEX), 0.1), "all"])
def test_each_kind_of_breach_is_cured_and_no_more(name):
    limits = tightened(world().risk(HELD, INDEX), 0.1)
    limits = limits if name == "all" else {name: limits[name]}
    assert check_limits(world().risk(HELD, INDEX), limits)["breached"].any()
    best = cure(limits)
    assert not check_limits(world().risk(best.weights, INDEX), limits)["breached"].any()
    assert best.limits["binding"].any()
    assert best.weights.min() >= 0 and best.weights.sum() == pytest.approx(HELD.sum())
    assert cure(limits, best.weights).trades.empty


def test_a_cure_that_adds_much_risk_says_so():
    before = world().risk(HELD, INDEX)
    with pytest.warns(NetriskWarning, match=f"raise the volatility from {before.annualised_volatility:.1%}"):
        best = cure({"beta": {"min": 1.2 * before.beta}})
    assert best.risk.volatility > 1.1 * before.volatility


def test_the_least_trading_is_cvxpys():
    cp, sigma = pytest.importorskip("cvxpy"), 52 * dense(world()).to_numpy()
    best = cure({"tracking_error": 0.03, "beta": [0.7, 0.93]})
    w, index = cp.Variable(60), INDEX.to_numpy()
    limits = [w >= 0, cp.sum(w) == HELD.sum(), cp.quad_form(w - index, sigma) <= 0.03**2]
    limits.append(sigma @ index @ w <= 0.93 * index @ sigma @ index)
    least = cp.Problem(cp.Minimize(cp.norm1(w - spread(HELD, world()).to_numpy())), limits).solve("CLARABEL")
    assert best.trades.abs().sum() == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_shares_of_risk_are_cured_with_no_more_trading_than_a_general_solver_needs(seed):
    names = ASSETS[:16]
    held = pd.Series(np.random.default_rng(seed).dirichlet(np.full(16, 0.7)), names)
    best = cure({"position_share": 0.1, "sector_share": 0.28}, held, assets=names)
    sigma = dense(world()).loc[names, names].to_numpy()
    sectors = pd.get_dummies(world().groups[names], dtype=float).to_numpy()

    def room(moves):
        w = held.to_numpy() + moves[:16] - moves[16:]
        shares = w * (sigma @ w) / (w @ sigma @ w)
        return np.concatenate([0.1 - shares, 0.28 - shares @ sectors, w])

    rules = [{"type": "ineq", "fun": room}, {"type": "eq", "fun": lambda x: x[:16].sum() - x[16:].sum()}]
    peer = optimize.minimize(np.sum, np.zeros(32), method="SLSQP", bounds=[(0, 1)] * 32, constraints=rules)
    assert peer.success and best.trades.abs().sum() == pytest.approx(peer.fun, rel=2e-3)


def test_a_fund_is_one_position_and_other_holdings_are_kept():
    forecast = world().with_stand_ins({"FUND": INDEX})
    held = {"FUND": 0.5, "W01": 0.2, "W02": 0.2, "GONE": 0.1}
    with pytest.warns(NetriskWarning, match="does not cover GONE"):
        best = cure({"position_share": 0.45}, held, forecast, assets=["FUND", "W01"], drop_uncovered=True)
    assert set(best.trades.index) == {"FUND", "W01"} and best.weights.sum() == pytest.approx(1)
    assert best.risk.contributions("holding")["share"]["FUND"] == pytest.approx(0.45, abs=1e-4)


@pytest.mark.parametrize(
    ("limits", "at_odds"),
    [
        (
            {"tracking_error": 0.01, "beta": [0.5, 0.8], "volatility": 0.5, "sector_share": 0.5},
            "annualised tracking error at most 0.01; beta within 0.5 to 0.8",
        ),
        (
            {"sector_share": 0.2, "volatility": 0.5},
            "share of risk in each sector at most 0.2",
        ),
    ],
)
def test_standing_limits_at_odds_are_named(limits, at_odds):
    with pytest.raises(NetriskError, match=f": {at_odds}. Loosen"):
        cure(limits)


@pytest.mark.parametrize("value", [2e4, 1e7])
@pytest.mark.parametrize("seed", range(3))
def test_whole_shares_still_cure_and_neither_borrow_nor_go_short(seed, value):
    rng = np.random.default_rng(seed)
    prices = pd.Series(rng.uniform(20, 150, 60), ASSETS)
    counts = (spread(HELD, world()) * value / prices).round()
    value = counts @ prices
    held = counts * prices / value
    limits = tightened(world().risk(held, INDEX), 0.1)
    del limits["value_at_risk"]
    orders = cure(limits, held).orders(value=value, prices=prices, volumes=1000 * prices, volume_share=0.2)
    shares = orders.table["shares"]
    after = counts.add(shares, fill_value=0) * prices / value
    assert (shares % 1 == 0).all() and after.min() >= 0 and after.sum() <= 1 + 1e-12
    assert not check_limits(world().risk(after, INDEX), limits)["breached"].any()
    assert orders.risk.volatility == pytest.approx(world().risk(after).volatility)
    np.testing.assert_allclose(orders.table["days"], shares.abs() / 200)


def test_a_breach_that_whole_shares_cannot_cure_is_warned_of():
    best = cure({"position_share": 0.55}, {"W00": 1}, assets=["W00", "W01"])
    with pytest.warns(NetriskWarning, match="After the orders in whole shares, share of risk in W0"):
        best.orders(value=100, prices={"W00": 100, "W01": 100})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tracking_error": 0.03}, "needs a benchmark"),
        ({"limits": {"tracking_error": 0.03}}, "needs a benchmark"),
        ({"gross": 0.8}, "add up to 1; gross weight at most 0.8"),
        ({"net": (1, 0.5)}, "the least and the most"),
        ({"costs": 0.001}, "need the holdings"),
        ({"costs": 10, "holdings": HELD}, "10 basis points are 0.001"),
        ({"costs": {"W00": 0.001}, "holdings": HELD}, "has no cost"),
        ({"risk_budgets": {"W00": 1, "W01": 0}}, "W01 is not above 0"),
        ({"risk_budgets": "equal", "net": 0}, "one net weight above 0"),
        ({"risk_budgets": "equal", "cap": 0.01}, "cannot all hold"),
        ({"risk_budgets": "equal", "positions": {"W00": (None, -0.1)}}, "Loosen"),
        ({"minimise": "trading"}, "needs the holdings"),
    ],
)
def test_mistakes_are_explained(options, words):
    with pytest.raises(NetriskError, match=words):
        optimise(world(), **options)
