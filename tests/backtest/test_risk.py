import importlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.covariance import LedoitWolf

import netrisk
from netrisk import NetriskError, Network, backtest_factors, backtest_risk
from tests.support import market


@pytest.fixture
def data():
    returns, labels = market(n_periods=70)
    return returns, Network.from_groups(labels)


class Fixed:
    def __init__(self, covariance):
        self.given = covariance

    def fit(self, returns):
        self.covariance_ = self.given


def test_scores_equal_dense_formulas_on_the_engines_own_forecasts(data):
    returns, network = data
    holdings = {"A003": 0.7, "A001": -0.2}
    result = backtest_risk(returns, network, baselines=[], holdings=holdings | {"CASH": 0.5})
    sectors, rows, weights = pd.get_dummies(market()[1]["sector"]).to_numpy(float), [], []
    own = pd.Series(holdings).reindex(returns.columns, fill_value=0.0).to_numpy()
    for forecast, x in zip(netrisk.forecasts(returns[:-1], network), returns.to_numpy()[52:], strict=True):
        sigma = forecast.covariance().to_numpy()
        minvar = np.linalg.solve(sigma, np.ones(30))
        weights.append(minvar / minvar.sum())
        squares = [(w @ x) ** 2 / (w @ sigma @ w) for w in (own, minvar, *sectors.T)]
        volatility = np.sqrt(sigma.mean())
        rows.append(
            {
                "loss": -stats.multivariate_normal(cov=sigma).logpdf(x) / 30,
                "minvar_return": weights[-1] @ x,
                "equal_weight_return": x.mean(),
                "equal_weight_volatility": volatility,
                "z2_own": squares[0],
                "z2_minvar": squares[1],
                "z2_sector": np.mean(squares[2:]),
            }
        )
    expected, summary = pd.DataFrame(rows), result.summary.iloc[0]
    assert list(result.series["date"]) == list(returns.index[52:])
    assert_allclose(result.series[expected.columns], expected, rtol=1e-6)
    assert (result.series["equal_weight_var"] / expected["equal_weight_volatility"]).between(2.3, 2.7).all()
    assert summary["bias_sector"] == pytest.approx(expected["z2_sector"].mean() ** 0.5)
    assert summary["minvar_volatility"] == pytest.approx(expected["minvar_return"].std(ddof=0) * 52**0.5)
    assert summary["minvar_turnover"] == pytest.approx(np.abs(np.diff(weights, axis=0)).sum(axis=1).mean())


@pytest.mark.parametrize("n_assets", [40, 200])  # fewer and more than the window's periods
def test_it_agrees_with_the_independent_scorer(shared, n_assets, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    scorer = importlib.import_module("score")
    returns, groups = scorer.load(shared / "data/sp500")
    returns, groups = returns.iloc[:170, :n_assets], groups.iloc[:n_assets]
    peers = ["ledoit_wolf", "nonlinear_shrinkage"]
    result = backtest_risk(returns, Network.from_groups(groups), baselines=peers, start=returns.index[156])
    summary = result.summary.set_index("model").rename({"default": "netrisk"})
    summary = summary.assign(nll=summary["loss"], minvar_vol=100 * summary["minvar_volatility"])
    for name in summary.index:
        expected = scorer.score(returns, scorer.MODELS[name](returns, groups))
        assert summary.loc[name, list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)


def test_a_users_estimator_is_scored_like_a_baseline_and_matched_by_name(data):
    sigma = data[0].cov()
    estimators = {
        "mine": LedoitWolf(),
        "plain": Fixed(sigma.to_numpy()),
        "named": Fixed(sigma.iloc[::-1, ::-1]),
    }
    summary = backtest_risk(*data, baselines="ledoit_wolf", estimators=estimators).summary
    scores = summary.drop(columns=["model", "status"]).to_numpy()
    assert_allclose(scores[2], scores[1])
    assert_allclose(scores[4], scores[3])
    assert not hasattr(estimators["mine"], "covariance_")


@pytest.mark.parametrize("n_assets", [30, 70])
def test_singular_baselines_are_reported_and_keep_the_scores_that_need_no_inverse(n_assets):
    returns, labels = market(n_assets, 32)
    result = backtest_risk(returns, Network.from_groups(labels), window=20)
    summary = result.summary.set_index("model")
    assert list(summary.index[summary["status"] == "singular"]) == ["sample", "ewma"]
    assert summary.loc["sample", ["loss", "minvar_volatility", "bias_signal", "bias_sub_minvar"]].isna().all()
    assert 0.5 < summary.loc["sample", "bias_neutral"] < 2
    assert "sample (12 of 12 periods)" in result.verdict


def test_a_baseline_that_is_singular_at_first_is_compared_on_the_other_periods():
    returns, labels = market(24, 50)
    result = backtest_risk(returns, Network.from_groups(labels), min_periods=20, baselines=["sample"])
    by_date = result.series.pivot(index="date", columns="model")
    losses, minvar = by_date["loss"].dropna(), by_date["minvar_return"].dropna()
    sample = result.summary.iloc[1]
    assert (sample["status"], sample["singular_periods"], len(losses)) == ("singular", 5, 25)
    assert sample["loss_difference"] == pytest.approx((losses["sample"] - losses["default"]).mean())
    assert sample["minvar_ratio"] == pytest.approx(minvar["sample"].std() / minvar["default"].std())
    assert sample["bias_minvar"] > 2
    assert "compared on the other periods: sample (5 of 30 periods)" in result.verdict
    assert "Likelihood: default is significantly better than sample." in result.verdict


def test_a_ragged_panel_scores_all_models_on_the_same_assets(data):
    returns, network = data
    ragged = returns.copy()
    ragged.iloc[:55, 0] = ragged.iloc[60:, 1] = ragged.iloc[10, 2] = ragged.iloc[65] = np.nan
    result = backtest_risk(ragged, network, holdings={"A000": 0.25, "A005": 0.75})
    counts = result.series.pivot(index="date", columns="model", values="n_assets")
    assert counts.to_numpy().tolist() == [[29] * 6] * 8 + [[28] * 6] * 9
    assert result.series["loss"].notna().all()
    assert "Left out 14 of" in result.notes[1]
    assert "without A000 where they are not scored: 25.0%" in result.notes[3]
    alone = backtest_risk(ragged, network, baselines=[]).series
    assert list(alone["n_assets"][2:6]) == [29, 29, 30, 30]  # covered once it has one return


def test_later_data_and_asset_order_change_nothing(data):
    returns, network = data
    changed = pd.concat([returns.iloc[:60], 3 * returns.iloc[60:]]).iloc[:, ::-1]
    one, other = (backtest_risk(each, network).series[: 8 * 6] for each in (returns, changed))
    settled = [name for name in one if "quarter" not in name]  # a quarter's outcome is in the later data
    assert_frame_equal(one[settled], other[settled], rtol=1e-6)


def test_three_years_go_unscored_unless_that_leaves_under_one():
    returns = market(n_assets=6, n_periods=212)[0]
    for length, first in ((212, 156), (120, 68)):
        result = backtest_risk(returns[:length], risk_model="paper", penalty="none", baselines=[])
        assert result.series["date"].min() == returns.index[first]


def test_a_sweep_equals_the_models_written_out(data):
    models = {"default": {}, "short": {"window": 30, "penalty": "none"}}
    written = backtest_risk(*data, models=models, baselines=[]).summary
    swept = backtest_risk(*data, sweep={"window": [30, 260], "penalty": ["none", "laplacian"]}, baselines=[])
    assert len(swept.summary) == 4
    assert swept.summary["model"][1] == "window=30 penalty=none"
    assert_frame_equal(swept.summary[:2].drop(columns="model"), written.drop(columns="model"))
    assert "window=260 penalty=laplacian is default itself." in swept.notes


def test_the_verdict_admits_a_loss_and_bad_calibration():
    returns = market(n_periods=90)[0]
    returns *= 1.06 ** np.arange(90)[:, None] / 100  # the plain model trails a volatility that keeps rising
    oracle = {"oracle": Fixed(returns.iloc[52:].cov())}
    settings = {"risk_model": "paper", "penalty": "none", "baselines": []}
    verdict = backtest_risk(returns, estimators=oracle, **settings).verdict
    assert "Likelihood: default is significantly worse than oracle." in verdict
    assert "badly calibrated" in verdict
    assert "too many (Kupiec" in verdict
    twins = backtest_risk(returns, models={"a": {}, "b": {}}, **settings).verdict
    assert "Likelihood: a is no better than b." in twins
    assert "too few periods" in backtest_risk(returns[:55], **settings).verdict


@pytest.mark.slow
def test_a_cluster_gives_the_serial_results(data):
    distributed = pytest.importorskip("distributed")
    where = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster:
        for run, settings in ((backtest_risk, {"sweep": {"alpha": [0, 1]}}), (backtest_factors, {"m": 3})):
            serial = run(*data, window=30, **settings)
            spread = run(*data, window=30, scheduler=cluster.scheduler_address, **settings)
            assert_frame_equal(spread.series, serial.series, rtol=1e-6)
        assert cluster.scheduler.n_tasks >= 8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"baselines": ["garch"]}, "cannot be 'garch'"),
        ({"models": {"pca": {}}}, "pca has the name of a baseline"),
        ({"models": ["a"]}, "models must be a mapping"),
        ({"estimators": {"mine": LedoitWolf}}, "must be an object"),
        ({"estimators": {"mine": Fixed(np.eye(3))}}, "no finite, symmetric 30 × 30"),
        ({"estimators": {"mine": Fixed("text")}}, "'mine' failed on the window ending 2020-12-25"),
        ({"holdings": {"A000": 1, "ZZZ": 1}}, "ZZZ matches no asset"),
        ({"holdings": {"A000": "much"}}, "A000 is not a number"),
        ({"start": "02/03/2021"}, "Write it as YYYY-MM-DD"),
        ({"holdings": np.ones(30)}, "never by position"),
        ({"sweep": {"windw": [30]}}, "Did you mean 'window'"),
        ({"sweep": {"window": [8], "n_factors": [9]}}, "at window=8 n_factors=9"),
        ({"start": "2030-01-01"}, "Choose a start from 2021-01-01"),
    ],
)
def test_bad_settings_are_explained(data, settings, message):
    with pytest.raises(NetriskError, match=message):
        backtest_risk(*data, **settings)


class Plain:
    def fit(self, returns):
        self.covariance_ = returns.cov()


def test_a_users_estimator_can_have_the_days():
    days, _ = market(6, 150)
    days = days.set_axis(pd.bdate_range("2024-01-01", periods=150)) / 2
    result = netrisk.backtest_risk(
        days,
        frequency="weekly",
        min_periods=20,
        baselines=[],
        start="2024-07-26",
        estimators={"on weeks": Plain()},
        daily_estimators={"on days": Plain()},
    )
    weekly = (1 + days).resample("W-FRI").prod() - 1
    right = {"on days": 5 * days.iloc[:-5].cov(), "on weeks": weekly.iloc[:-1].cov()}
    last = result.series.groupby("model")["equal_weight_volatility"].last()
    for name, matrix in right.items():
        assert last[name] == pytest.approx(matrix.mean(axis=None) ** 0.5)
    assert any(note.startswith("on weeks saw weekly returns only") for note in result.notes)
