"""Listings, gaps and awkward markets, through the whole default model."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import Network
from tests.support import group_adjacency, market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning", "error::RuntimeWarning")


def roll(returns, labels, **options):
    network = Network.from_groups(labels) if isinstance(labels, pd.DataFrame) else labels
    found = list(netrisk.forecasts(returns, network, **options))
    assert all(np.linalg.eigvalsh(one.covariance())[0] > 0 for one in found)
    return found


def twins(returns, labels):
    labels.loc["A001"] = labels.loc["A000"]
    return returns.assign(A001=returns["A000"]), labels


def no_market(returns, labels):
    noise = np.random.default_rng(1).normal(0, 0.03, returns.shape)
    return pd.DataFrame(noise, returns.index, returns.columns), labels


def holes(returns, labels):
    return returns.mask(np.random.default_rng(1).random(returns.shape) < 0.3), labels


def closed_weeks(returns, labels):
    return returns.drop(returns.index[[20, 60, 61]]).reindex(returns.index), labels


AWKWARD = {
    "identical share classes": twins,
    "a one-member sector": lambda x, labels: (x, labels.assign(sector=["alone", *labels["sector"][1:]])),
    "a single sector": lambda x, labels: (x, labels[["sector"]].assign(sector="all")),
    "five assets": lambda x, labels: (x.iloc[:, :5], labels),
    "two assets": lambda x, labels: (x.iloc[:, :2], labels),
    "no common market": no_market,
    "half the market inverted": lambda x, labels: (x * np.resize([1, -1], x.shape[1]), labels),
    "an index fund and a cash fund": lambda x, labels: (
        x.assign(A000=x.mean(axis=1), A001=x["A001"] / 500),
        labels,
    ),
    "missing labels": lambda x, labels: (x, labels.iloc[10:]),
    "no network": lambda x, labels: (x, None),
    "an edge list": lambda x, labels: (x, Network.from_adjacency(group_adjacency(labels), labels.index)),
    "holes everywhere": holes,
    "closed weeks": closed_weeks,
}


@pytest.mark.parametrize("risk_model", ["full", "paper"])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_markets_get_sensible_forecasts(case, risk_model):
    returns, labels = AWKWARD[case](*market(30, 85))
    last = roll(returns, labels, risk_model=risk_model)[-1]
    assert (last.volatility / returns.std()[last.assets]).between(0.6, 1.7).all()
    equal = pd.Series(1 / len(last.assets), last.assets)
    assert (
        0.6
        < last.risk(equal).volatility
        / returns.fillna(returns.mean()).dot(equal.reindex(returns.columns, fill_value=0)).std()
        < 1.9
    )


def test_two_share_classes_hedge_each_other():
    returns, labels = twins(*market(30, 80))
    returns["A001"] += np.random.default_rng(0).normal(0, 0.004, 80)
    spread = roll(returns, labels)[-1].risk({"A000": 1, "A001": -1}).volatility
    assert 0.003 < spread < 0.008


def test_a_stale_price_does_not_look_safe():
    returns, labels = market(30, 100)
    usual = returns["A000"].std()
    returns.iloc[-30:, 0] = 0.0
    assert 0.7 < roll(returns, labels)[-1].volatility["A000"] / usual < 1.4


def test_a_false_jump_fades_and_spares_the_other_assets():
    returns, labels = market(60, 130)
    clean = roll(returns, labels)
    returns.iloc[100, 0] = 5.0
    ratios = pd.DataFrame(
        [one.volatility / other.volatility for one, other in zip(roll(returns, labels), clean, strict=True)]
    )
    assert ratios["A000"].max() < 4
    assert ratios["A000"].iloc[-1] < 2
    assert ratios.drop(columns="A000").stack().between(0.75, 1.35).all()


def test_listings_halts_and_delistings():
    returns, labels = market(30, 90)
    returns.iloc[:70, 0] = returns.iloc[60:63, 1] = returns.iloc[65:, 2] = np.nan
    found = {one.as_of: one for one in roll(returns, labels)}
    covered = pd.DataFrame({day: one.history for day, one in found.items()}).T.reindex(returns.index)
    assert covered["A000"].dropna().tolist() == list(range(1, 21))
    assert covered["A001"].iloc[51:].notna().all()
    assert covered["A001"].iloc[-1] == 87
    assert covered["A002"].last_valid_index() == returns.index[68]


def test_a_newcomer_starts_like_its_neighbours():
    returns, labels = market(60, 80)
    returns.loc[:, labels["sector"] == "S0"] *= 3
    returns.iloc[:-1, :2] = np.nan
    returns.iloc[-1, :2] = 0.001
    last = roll(returns, labels)[-1]
    typical = last.volatility.iloc[2:].groupby(labels["sector"]).median()
    assert last.volatility.iloc[:2].to_numpy() == pytest.approx(typical[["S0", "S1"]].to_numpy(), rel=0.35)
    correlations = last.covariance()["A000"] / last.volatility / last.volatility["A000"]
    assert correlations.iloc[2:].groupby(labels["sector"]).mean().idxmax() == "S0"


def test_each_period_uses_the_labels_valid_then():
    returns, labels = market(30, 60)
    moved = pd.DataFrame({"sector": "S2", "industry": "I2", "valid_from": returns.index[55]}, index=["A000"])
    sectors = [one.groups["A000"] for one in roll(returns, pd.concat([labels, moved]))]
    assert sectors == ["S0"] * 4 + ["S2"] * 5


@pytest.mark.parametrize(("spacing", "first", "per_year"), [("B", 126, 252), ("ME", 24, 12)])
def test_daily_and_monthly_rows_get_their_own_defaults(spacing, first, per_year):
    returns, labels = market(20, first + 30)
    found = roll(returns.set_axis(pd.date_range("2015-01-01", periods=len(returns), freq=spacing)), labels)
    assert (len(found), found[0].periods_per_year) == (31, per_year)
    assert (found[-1].volatility / returns.std()).between(0.6, 1.6).all()


@pytest.mark.parametrize(
    "options", [{"n_factors": "ratio"}, {"n_factors": "one-step"}, {"window": 8}, {"penalty": "combined"}]
)
def test_other_settings_run_through(options):
    returns, labels = market(55, 60)
    assert (roll(returns, labels, **options)[-1].volatility / returns.std()).between(0.3, 2.5).all()


def test_there_is_no_forecast_until_some_price_has_moved():
    returns, labels = market(6, 12)
    returns.iloc[:9] = np.nan
    returns.iloc[[0, 7]] = 0.0
    assert [one.as_of for one in roll(returns, labels, min_periods=8)] == list(returns.index[9:])
