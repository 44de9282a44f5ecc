"""Tilts, bets, the quarter and daily data in the risk backtest."""

import importlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import netrisk
from netrisk import Network, backtest_factors, backtest_risk
from netrisk.backtest.families import families_in, tilt_name
from netrisk.backtest.portfolios import tilts
from netrisk.backtest.risk_summary import bias_tests, summarise_risk
from netrisk.backtest.verdicts import risk_verdict
from netrisk.connectors.sources.simulated_days import simulate_days
from tests.support import market

BOOKS = {name: f"bias_{name}" for name in ("momentum", "reversal", "volatility", "beta", "size", "minvar")}
BOOKS |= {"sector": "bias_sector_bet", "region": "bias_region_bet", "minvar_q": "bias_quarter_minvar"}
BOOKS |= {"loss": "loss", "loss_q": "quarter_loss", "turnover_q": "quarter_minvar_turnover"}


def test_it_agrees_with_the_independent_scorer_of_books(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    books = importlib.import_module("books")
    world = books.load(shared / "data/world")
    names, weeks = world.weekly.columns[::6], world.weekly.index[:80]
    size = pd.DataFrame(np.random.default_rng(0).lognormal(size=(80, len(names))), weeks, names)
    world = replace(world, daily=world.daily.loc[: weeks[-1], names], weekly=world.weekly.loc[weeks, names])
    world = replace(world, groups=world.groups.loc[names], listings=world.listings.loc[names], size=size)
    monkeypatch.setattr(books, "WARM_UP", 60)
    expected = books.score(world, books.netrisk(world))
    network = Network.from_groups(world.groups, across=world.listings.region)
    given = {"frequency": "weekly", "characteristics": {"size": size}, "start": weeks[60]}
    found = backtest_risk(world.daily, network, baselines=[], **given).summary.iloc[0]
    assert {name: found[column] for name, column in BOOKS.items()} == pytest.approx(
        {name: expected[name] for name in BOOKS}, rel=1e-6
    )
    assert 100 * found["quarter_minvar_volatility"] == pytest.approx(expected["vol_q"])


def test_a_quarter_passes_over_a_shut_week_and_leaves_out_a_delisting():
    returns = market(12, 66)[0]
    returns.iloc[55], returns.iloc[60:, 0] = np.nan, np.nan
    sigma = next(netrisk.forecasts(returns, penalty="none")).over(13).covariance().iloc[1:, 1:] / 13
    expected = -stats.multivariate_normal(cov=sigma).logpdf(returns.iloc[52:65, 1:].dropna()).mean() / 11
    series = backtest_risk(returns, penalty="none", baselines=[]).series
    assert series["quarter_loss"][0] == pytest.approx(expected)


def test_days_feed_the_daily_baseline_and_later_days_change_nothing():
    days = simulate_days(15, 301, gaps=False)
    returns, network = days.returns.iloc[1:], Network.from_groups(days.labels)
    given = {"frequency": "weekly", "baselines": ["daily", "ewma"]}
    result = backtest_risk(returns, network, **given)
    weekly = (1 + returns).resample("W-FRI").prod() - 1
    daily = result.series[result.series["model"] == "daily"]
    assert_allclose(
        daily["equal_weight_return"], weekly.iloc[53:].mean(axis=1)
    )  # the first is only a part of one
    assert 0.6 < result.summary["bias_neutral"][1] < 1.4  # a day's variance would give over 2
    changed = backtest_risk(pd.concat([returns[:-5], 3 * returns[-5:]]), network, **given).series
    assert_allclose(changed["equal_weight_volatility"], result.series["equal_weight_volatility"])
    assert "daily is left out" in backtest_risk(weekly, network, **given).notes[-1]
    fixed = {"window": 52, "alpha": 1, "m": 2}
    from_days = backtest_factors(returns, network, frequency="weekly", **fixed).summary
    assert_frame_equal(from_days, backtest_factors(weekly.iloc[1:], network, **fixed).summary)


def test_a_tilt_skips_gaps_keeps_ties_together_and_has_a_name_of_its_own():
    books = tilts({"score": np.array([np.nan, 1, 1, 2, 3, 4]), "flat": np.ones(6), "few": np.ones(4)})
    assert books["score"][:, 0].tolist() == [0, -0.5, -0.5, 0, 0, 1]
    assert not books["flat"].any() and "few" not in books
    assert [tilt_name(name) for name in ("size", "beta", "own")] == ["size", "given_beta", "given_own"]


@pytest.fixture(scope="module")
def verdict_on():
    """The verdict on standardised returns, some families' of which are multiplied."""
    row = backtest_risk(market(12, 54)[0], penalty="none", baselines=[]).series.iloc[[0] * 2080]

    def verdict(seed, periods=2080, **biases):
        rng = np.random.default_rng(seed)
        squares = {
            f"z2_{name}": (rng.standard_t(8, periods) * biases.get(name, 1)) ** 2 * 6 / 8
            for name in families_in(row, "z2_")
        }
        series = row[:periods].assign(**squares)
        return risk_verdict(summarise_risk(series, "default", 52), bias_tests(series, 52))

    return verdict


def test_one_understated_book_spoils_the_verdict(verdict_on):
    assert "is well calibrated" in verdict_on(0)
    verdict = verdict_on(0, momentum=1.4)
    assert verdict.startswith("In short: default understates the risk of momentum tilts (1.")
    assert "badly calibrated" in verdict and "well calibrated" not in verdict
    assert "overstates the risk of random long books over a quarter" in verdict_on(0, quarter_long=0.6)


def test_chance_misses_among_many_books_are_seldom_called_faults(verdict_on):
    verdicts = [verdict_on(seed, periods=80) for seed in range(30)]
    assert sum("could be chance" in verdict for verdict in verdicts) > 22
    assert sum("states the risk" in verdict for verdict in verdicts) <= 4
