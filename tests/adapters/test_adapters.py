import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError, NetriskWarning, adapters
from netrisk.adapters.stamps import known_before
from netrisk.analytics import minimum_variance
from netrisk.core.covariance_model import with_model
from netrisk.core.outcome import Outcome
from netrisk.settings.model import ModelOptions
from tests.answers import GONE, LATE, awkward_market, demo_folder, dense, forecasts, world

pytestmark = pytest.mark.filterwarnings("ignore:::cvxportfolio")
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def estimator():
    pytest.importorskip("skfolio")
    return adapters.NetworkCovariance(netrisk.Network.from_groups(awkward_market()[1]), n_factors=2)


def test_the_estimator_gives_the_last_forecast_in_one_fit_or_many(estimator):
    returns = awkward_market()[0]
    expected = dense(forecasts()[-1]).reindex(index=returns.columns, columns=returns.columns)
    assert np.isnan(expected.loc[GONE, GONE])
    np.testing.assert_allclose(estimator.fit(returns).covariance_, expected)
    estimator.fit(returns.iloc[:55]).partial_fit(returns.iloc[55:56]).partial_fit(returns.iloc[56:])
    np.testing.assert_allclose(estimator.covariance_, expected)
    with pytest.raises(NetriskError, match="after those already seen"):
        estimator.partial_fit(returns.iloc[-1:])


def test_inactive_assets_are_not_read_and_weights_of_rows_are_refused(estimator):
    returns = awkward_market()[0].dropna(axis=1).iloc[:56, :8]
    is_active = returns.notna()
    is_active.iloc[:3, 0] = is_active.iloc[-1, 1] = False
    expected = estimator.fit(returns.where(is_active)).covariance_.copy()
    expected[1] = expected[:, 1] = np.nan
    found = estimator.fit(returns.where(is_active, 0.3), active_mask=is_active.iloc[:, ::-1]).covariance_
    np.testing.assert_allclose(found, expected)
    with pytest.raises(NetriskError, match="sample_weight"):
        estimator.fit(returns, sample_weight=np.arange(len(returns)))


def test_mean_risk_finds_our_minimum_variance_weights(estimator):
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    returns = awkward_market()[0].dropna(axis=1).iloc[:60, ::-1]
    model = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=estimator), max_weights=0.15)
    model.set_params(prior_estimator__covariance_estimator__n_factors=3).fit(returns)
    *_, last = netrisk.forecasts(returns, estimator.network, n_factors=3)
    np.testing.assert_allclose(model.weights_, minimum_variance(last, long_only=True, cap=0.15), atol=2e-3)


def test_both_of_skfolios_evaluations_score_our_forecasts(estimator):
    from skfolio.model_selection import covariance_forecast_evaluation, online_covariance_forecast_evaluation

    returns = awkward_market()[0].iloc[:57]
    expected = []
    for row, forecast in enumerate(forecasts()[2:5], 54):
        realised = returns.iloc[row][forecast.assets]
        expected.append(realised @ np.linalg.solve(dense(forecast), realised))
    for result in (
        covariance_forecast_evaluation(estimator, returns, train_size=54, expand_train=True),
        online_covariance_forecast_evaluation(estimator, returns, warmup_size=54),
    ):
        np.testing.assert_allclose(result.squared_mahalanobis_distance, expected)


def test_a_network_is_never_matched_by_position(estimator):
    with pytest.raises(NetriskError):
        estimator.fit(awkward_market()[0].to_numpy())


def test_pyportfolioopt_gets_an_annual_matrix_in_its_own_order():
    pypfopt = pytest.importorskip("pypfopt")
    forecast = forecasts()[-1]
    expected = pd.Series(0.05, index=forecast.assets[::-2])
    frontier = pypfopt.EfficientFrontier(expected, adapters.pypfopt_covariance(forecast, expected))
    weights = pd.Series(frontier.min_volatility())
    np.testing.assert_allclose(weights, minimum_variance(forecast, expected.index, long_only=True), atol=1e-3)
    assert frontier.portfolio_performance()[1] == pytest.approx(forecast.risk(weights).annualised_volatility)


@pytest.mark.parametrize(
    ("hours", "zone"),
    [(0, None), (14, "UTC"), (24, None), (48, None), (30, "Asia/Tokyo"), (-96, None), (-82, "UTC")],
)
def test_each_cvxportfolio_row_is_the_forecast_made_before_it(hours, zone):
    """Each week is stamped on its Friday, on the weekend after, or on the Monday that starts it."""
    returns = awkward_market()[0].iloc[:, ::-1]
    returns = returns.set_axis(returns.index.tz_localize(zone) + pd.Timedelta(hours=hours))
    inputs = adapters.cvxportfolio_inputs(iter(forecasts()), returns)
    assert list(inputs["d"].index) == list(returns.index[52:])
    assert inputs["F"].groupby(level="time").size().nunique() == 1
    assert np.isnan(inputs["d"][LATE].iloc[0])
    for time, forecast in zip(inputs["d"].index, forecasts(), strict=False):
        roots, specific = inputs["F"].loc[time][forecast.assets], inputs["d"].loc[time, forecast.assets]
        np.testing.assert_allclose(roots.T @ roots + np.diag(specific), dense(forecast))


@pytest.mark.parametrize(
    ("frequency", "own", "rule", "late"),
    [
        *(("weekly", "W-FRI", rule, 0) for rule in ("W-MON", "W-WED", "W-THU", "W-SUN", "2W-FRI", "QE")),
        *(("monthly", "ME", rule, late) for rule, late in (("BME", 0), ("ME", 0), ("ME", 1), ("ME", 4))),
        *(("daily", "B", "B", late) for late in (0, 1)),
    ],
)
def test_no_cvxportfolio_row_gets_a_forecast_that_saw_a_day_of_it(frequency, own, rule, late):
    rng, dates = np.random.default_rng(0), pd.bdate_range("2022-01-03", periods=60 if own == "B" else 300)
    factors = pd.DataFrame(rng.normal(0, 0.01, (len(dates), 8)), dates)
    days = factors @ world().loadings.to_numpy().T + rng.normal(0, 0.01, (len(dates), 60))
    made = [
        with_model(
            replace(world(), as_of=day, frequency=frequency),
            measure_outcome=Outcome(dict(zip(world().factors, row, strict=True))).itself,
        )
        for day, row in factors.resample(own).sum().iterrows()
    ]
    rows = days.set_axis(world().assets, axis=1).resample(rule).sum().shift(late, freq="D")
    first_days = dates.to_series().resample(rule).first().to_numpy()
    found = pd.DatetimeIndex([each.as_of for each in known_before(made, rows)])
    ages = (first_days[-len(found) :] - found).days
    assert len(found) >= len(rows) - 2
    assert 0 < ages.min() <= ages.max() <= 7


def test_cvxportfolio_holds_the_minimum_variance_weights_of_the_week_before(tmp_path):
    cvx = pytest.importorskip("cvxportfolio")
    returns = awkward_market()[0].dropna(axis=1).iloc[-5:]
    model = cvx.FactorModelCovariance(**adapters.cvxportfolio_inputs(forecasts(), returns))
    policy = cvx.SinglePeriodOptimization(
        -1e4 * model, [cvx.NoCash()], include_cash_return=False, solver="CLARABEL"
    )
    market = cvx.UserProvidedMarketData(
        returns.assign(cash=0.0), cash_key="cash", min_history=pd.Timedelta(0), base_location=tmp_path
    )
    held = cvx.MarketSimulator(market_data=market, base_location=tmp_path).backtest(policy).w_plus.dropna()
    assert len(held) >= 3
    for day, weights in held.iterrows():
        before = [forecast for forecast in forecasts() if forecast.as_of < day][-1]
        np.testing.assert_allclose(
            weights[returns.columns], minimum_variance(before, returns.columns), atol=1e-5
        )


def test_cvxportfolio_inputs_that_would_mislead():
    returns = awkward_market()[0]
    with pytest.warns(NetriskWarning, match="is old"):
        adapters.cvxportfolio_inputs(forecasts()[:20], returns)
    for given, table, words in [
        (forecasts(), returns.assign(cash=0.0), "covers cash"),
        (forecasts(), returns.resample("B").ffill(), "are daily"),
        (forecasts(), returns.iloc[:30], "No forecast is older"),
        (forecasts()[::-1], returns.shift(1, freq="W-FRI"), "out of order"),
    ]:
        with pytest.raises(NetriskError, match=words):
            adapters.cvxportfolio_inputs(given, table)


@pytest.mark.slow
def test_the_libraries_are_not_needed_to_import_the_adapters():
    code = (
        "import sys, netrisk.adapters; sys.exit(bool({'skfolio', 'cvxportfolio', 'pypfopt'} & "
        "set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("example", "library", "words"),
    [
        ("with_skfolio", "skfolio", "Mahalanobis"),
        ("with_cvxportfolio", "cvxportfolio", "annualised volatility"),
        ("with_pyportfolioopt", "pypfopt", "by netrisk"),
    ],
)
@pytest.mark.slow
def test_the_examples_run_in_the_demo_folder(tmp_path_factory, monkeypatch, capsys, example, library, words):
    pytest.importorskip(library)
    monkeypatch.chdir(demo_folder(tmp_path_factory.getbasetemp()))
    runpy.run_path(str(EXAMPLES / f"{example}.py"))
    printed = capsys.readouterr().out
    assert words in printed
    assert "nan%" not in printed


def test_every_setting_of_the_model_is_a_parameter(estimator):
    assert estimator.get_params().keys() - {"network", "frequency"} == ModelOptions.model_fields.keys()
