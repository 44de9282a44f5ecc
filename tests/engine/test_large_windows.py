"""A window large enough for single precision keeps the guarantees of a small one."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.connectors.sources.simulated_days import simulate_days
from netrisk.strategies import large_arrays

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning", "error::RuntimeWarning")
N_WEEKS = 210


@pytest.fixture(scope="module")
def market():
    """With listings, a halt, a share class, an index fund, a bad price and a bid."""
    simulated = simulate_days(430, 5 * (N_WEEKS + 3) + 1)
    returns = simulated.returns.copy()
    whole = returns.dropna(axis=1).columns
    noise = np.random.default_rng(0).normal(0, 2e-4, (2, len(returns)))
    returns[whole[0]] = returns[whole[1]] + noise[0]
    returns[whole[2]] = returns[whole[5:]].mean(axis=1) + noise[1]
    returns.loc[returns.index[[500, 501]], whole[3]] = [9.0, -0.9]
    returns.loc[returns.index[-61:], whole[4]] *= 0.05
    returns.loc[returns.index[-62], whole[4]] = 0.35
    return returns, netrisk.Network.from_groups(simulated.labels)


def forecasts(returns, network, **settings):
    return list(netrisk.forecasts(returns, network, frequency="weekly", min_periods=N_WEEKS, **settings))


@pytest.fixture(scope="module")
def single(market):
    made = forecasts(*market)
    assert large_arrays.precision_for(len(made[0].assets) * 5 * N_WEEKS) is np.float32
    return made


def difference(first, second, assets=None):
    """The largest of the covariances', as a share of the two assets' volatilities."""
    assets = list(second.assets if assets is None else assets)
    scales = np.outer(second.volatility[assets], second.volatility[assets])
    return ((first.covariance(assets) - second.covariance(assets)).abs() / scales).max(axis=None)


def test_single_precision_gives_the_forecasts_of_double(market, single, monkeypatch):
    monkeypatch.setattr(large_arrays, "_FEWEST_SINGLE", np.inf)
    for found, expected in zip(single, forecasts(*market), strict=True):
        assert found.factors == expected.factors
        assert found.estimate.alpha == expected.estimate.alpha
        assert 0 < difference(found, expected) < 1e-5
    assert sum(name.startswith("twins:") for name in single[-1].factors) == 1


def test_the_order_of_the_assets_changes_no_digit(market, single):
    returns, network = market
    shuffled = forecasts(returns.sample(frac=1, axis=1, random_state=0), network)
    pd.testing.assert_series_equal(
        shuffled[-1].volatility[single[-1].assets], single[-1].volatility, rtol=1e-13
    )


def test_an_engine_gives_the_same_forecasts(market, single):
    returns, network = market
    engine = netrisk.Engine(network, frequency="weekly", min_periods=N_WEEKS)
    *_, last = (engine.update(day, row) for day, row in returns.iterrows())
    assert difference(last, single[-1]) < 1e-12


def test_outsiders_move_the_members_by_rounding_alone(market):
    returns, network = market
    members = list(returns.columns)
    wild = np.random.default_rng(1).standard_cauchy((len(returns), 3)) * [1e-9, 0.01, 1e9]
    beside = returns.join(pd.DataFrame(wild, returns.index, ["TINY", "WILD", "HUGE"]))
    alone = forecasts(returns, network, estimation_universe=members)[-1]
    found = forecasts(beside, network, estimation_universe=members)[-1]
    assert difference(found, alone, alone.assets[alone.estimation_weights == 1]) < 1e-5
