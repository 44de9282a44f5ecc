import numpy as np
import pandas as pd
import pytest

from netrisk import NetriskError, NetriskWarning, analytics
from netrisk.core.covariance_model import with_model
from netrisk.core.factor_form import FactorForm
from netrisk.core.tails import value_at_risk
from tests.answers import BOLD, GONE, HALTED, LATE, WEIGHTS, awkward_market, dense, forecasts, spread


def test_an_asset_and_a_pair_match_the_dense_matrix_while_covered():
    covering = [forecast for forecast in forecasts() if LATE in forecast.assets]
    asset, pair = (
        analytics.asset_history(forecasts(), LATE),
        analytics.pair_history(forecasts(), LATE, "=1+1"),
    )
    assert list(asset.index) == list(pair.index) == [forecast.as_of for forecast in covering]
    assert len(covering) < len(forecasts())
    for forecast in covering[::7]:
        sigma, row = dense(forecast), asset.loc[forecast.as_of].dropna()
        loadings = forecast.loadings.loc[LATE].filter(regex="^(?!pattern:)")
        assert row.to_dict() == pytest.approx(
            {
                "volatility": sigma.loc[LATE, LATE] ** 0.5,
                "annualised_volatility": (52 * sigma.loc[LATE, LATE]) ** 0.5,
                "specific_volatility": forecast.specific_variance[LATE] ** 0.5,
                "beta": sigma[LATE].mean() / sigma.to_numpy().mean(),
                **loadings[loadings != 0],
            }
        )
        both = sigma.loc[LATE, "=1+1"]
        scale = (sigma.loc[LATE, LATE] * sigma.loc["=1+1", "=1+1"]) ** 0.5
        assert pair.loc[forecast.as_of].tolist() == pytest.approx([both / scale, both])
    np.testing.assert_allclose(analytics.pair_history(covering, LATE, LATE)["correlation"], 1)


def test_factors_and_tuning_are_those_of_each_forecast():
    last = forecasts()[-1]
    group = next(name for name in last.factors if name.startswith("group:"))
    table = pd.concat([analytics.factor_history(forecasts()[-3:], name) for name in (None, group)])
    table = table.loc[last.as_of].set_index("factor")
    assert len(table) == last.estimate.n_factors + 1
    for name, row in table.iterrows():
        assert row["factor_return"] == last.factor_returns[name]
        with_assets = last.loadings @ last.factor_covariance[name]
        measuring = np.linalg.solve(dense(last), with_assets)
        assert row["annualised_volatility"] == pytest.approx(
            (52 * measuring @ dense(last) @ measuring) ** 0.5
        )
    tuning = analytics.tuning_history(forecasts())
    assert tuning["alpha"].tolist() == [forecast.estimate.alpha for forecast in forecasts()]
    assert tuning["n_assets"].tolist() == [len(forecast.assets) for forecast in forecasts()]


def test_factors_are_described_by_what_they_lean_on():
    last = forecasts()[-1]
    sector, p = last.groups, len(last.assets)
    single = (last.assets == "A010") * 1.0 - (last.assets == "A013")  # two of one sector
    market = sector.map({BOLD: 1.0, "S1": 1.3, "S2": 0.7})
    loadings = np.column_stack([market, sector.map({BOLD: 0.0, "S1": -1.0, "S2": 1.0}), single])
    form = FactorForm.without_groups(
        loadings, np.diag([4e-4, 1e-4, 1e-4]), np.full(p, 1e-11)
    )  # so they show whole
    made = with_model(last, factors=("factor_1", "factor_2", "factor_3"), form=form)
    table = analytics.describe_factors(made)
    assert table["description"].tolist() == [
        "Part of the market: most in S1, least in S2",
        "S2 against S1",
        "Cuts across sectors: A010 against A013",
    ]
    assert table["volatility"].tolist() == pytest.approx([0.02, 0.01, 0.01])
    assert analytics.sector_loadings(made).loc["S1"].tolist() == pytest.approx([1.3, -1, 0])
    bare = with_model(made, groups=np.full(p, None))
    assert analytics.describe_factors(bare)["description"].iloc[2] == "A010 against A013"


def test_each_forecast_meets_the_next_return_on_the_same_holdings():
    returns = awkward_market()[0]
    weights = pd.Series({"A010": 0.5, LATE: 0.2, GONE: -0.2, HALTED: 0.1})
    with pytest.warns(NetriskWarning, match=f"missing for {LATE} .*{GONE} .*{HALTED} "):
        table = analytics.portfolio_history(forecasts(), returns.iloc[:, ::-1], weights)
    for forecast in forecasts()[:-1]:
        row, following = table.loc[forecast.as_of], returns[returns.index > forecast.as_of].iloc[0]
        kept = weights[weights.index.isin(forecast.assets) & following[weights.index].notna()]
        volatility = (kept @ dense(forecast).loc[kept.index, kept.index] @ kept) ** 0.5
        realised = kept @ following[kept.index]
        assert row["date"] == following.name
        assert row[["volatility", "realised_return", "z", "coverage"]].tolist() == pytest.approx(
            [volatility, realised, realised / volatility, kept.abs().sum()]
        )
    assert table.iloc[-1][["date", "realised_return", "z", "breach"]].isna().all()
    assert table["volatility"].iloc[-1] == pytest.approx(forecasts()[-1].risk(weights.drop(GONE)).volatility)


def test_a_breach_is_a_loss_beyond_the_var_and_equal_weights_follow_the_universe():
    returns = awkward_market()[0]
    table = analytics.portfolio_history(forecasts(), returns, level=0.8).iloc[:-1]
    expected = [returns.shift(-1).loc[each.as_of, each.assets].mean() for each in forecasts()[:-1]]
    np.testing.assert_allclose(table["realised_return"], expected)
    assert table["breach"].tolist() == (table["z"] < -value_at_risk(1, 0.8)).tolist()
    assert table["breach"].any()


def test_a_period_without_the_only_holding_is_blank_not_zero():
    with pytest.warns(NetriskWarning):
        table = analytics.portfolio_history(forecasts(), awkward_market()[0], {LATE: 1})
    assert table.iloc[0][["volatility", "realised_return", "breach"]].isna().all()


def test_changes_add_up_and_show_who_came_and_went():
    before, after = forecasts()[0], forecasts()[-1]
    table = analytics.changes(before, after, WEIGHTS).set_index(["measure", "name"]).sort_index()
    ends = [
        (52 * spread(WEIGHTS, each) @ dense(each) @ spread(WEIGHTS, each)) ** 0.5 for each in (before, after)
    ]
    for measure in ("portfolio_volatility", "source_contribution", "sector_contribution"):
        assert table.loc[measure].sum().tolist() == pytest.approx([*ends, ends[1] - ends[0]])
    assets = analytics.changes(before, after).query("measure == 'asset_volatility'").set_index("name")
    assert list(assets.index[assets["before"].isna()]) == [LATE]
    assert list(assets.index[assets["after"].isna()]) == [GONE]
    assert assets.loc["007", "after"] == pytest.approx((52 * dense(after).loc["007", "007"]) ** 0.5)
    with pytest.warns(NetriskWarning, match=f"{LATE} .* both dates"):
        analytics.changes(before, after, {LATE: 0.5, "A010": 0.5})


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: analytics.asset_history(forecasts(), "X"), "covers X"),
        (lambda: analytics.factor_history(forecasts()[:2], "factor1"), "Did you mean 'factor_1'"),
        (lambda: analytics.tuning_history([]), "no forecast between"),
        (
            lambda: analytics.portfolio_history(forecasts(), awkward_market()[0], {"X": 0.2, "A010": 1}),
            r"X \(weight 0.2\)",
        ),
        (lambda: analytics.portfolio_history(forecasts(), awkward_market()[0].iloc[:20]), "store.returns"),
    ],
)
def test_mistakes_are_explained(ask, words):
    with pytest.raises(NetriskError, match=words):
        ask()


def test_a_benchmark_is_tracked_beside_the_portfolio():
    returns, index = awkward_market()[0], {"A010": 0.5, "A011": 0.5}
    forecast = forecasts()[5]
    row = analytics.portfolio_history([forecast], returns, WEIGHTS, index).iloc[0]
    active = spread(WEIGHTS, forecast) - spread(index, forecast)
    error, earned = (
        (active @ dense(forecast) @ active) ** 0.5,
        active @ returns.loc[row["date"], active.index],
    )
    assert row[["tracking_error", "active_return", "active_z"]].tolist() == pytest.approx(
        [error, earned, earned / error]
    )
    with pytest.raises(NetriskError, match=r"X \(weight 1\) in the benchmark"):
        analytics.portfolio_history([forecast], returns, WEIGHTS, {"X": 1})
