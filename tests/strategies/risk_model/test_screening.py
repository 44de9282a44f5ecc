"""Faults, gaps, breaks and spreads, each planted in a made-up market."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.screening import breaks, faults, gaps, spreads, trackers
from tests.strategies.risk_model.test_window_steps import prepared, weeks
from tests.support import market


def rows(seed=0, n_assets=30, n_periods=120):
    return market(n_assets, n_periods, seed)[0].to_numpy().T / 2


def find_faults(values):
    return faults.find_faults(values, np.ones(len(values)))


def find_breaks(sample):
    return breaks.find_breaks(sample, np.zeros(len(sample.values), bool))


def misquoted(values, span, factor):
    prices = (1 + values).cumprod(axis=1)
    prices[0, span] *= factor
    return np.diff(prices, axis=1, prepend=1) / np.hstack([np.ones((len(values), 1)), prices[:, :-1]])


@pytest.mark.parametrize(
    ("span", "factor", "expected"),
    [
        (slice(90, 91), 100, (90, 91)),
        (slice(90, 91), 0.7, (90, 91)),
        (slice(90, 93), 0.01, (90, 93)),
        (slice(90, None), 0.5, (90,)),
        (slice(119, None), 10, (119,)),
    ],
)
def test_spikes_and_splits_are_found(span, factor, expected):
    found = find_faults(misquoted(rows(), span, factor))
    assert [(one.asset, one.rows) for one in found] == [(0, expected)]


@pytest.mark.parametrize("factor", [0.65, 0.56, 0.41, 1.35])
def test_a_jump_at_no_splits_ratio_is_news(factor):
    assert not find_faults(misquoted(rows(), slice(90, None), factor))


@pytest.mark.parametrize(
    "others", [np.full(29, -0.3), np.full(29, -0.14), np.resize([-0.3, 0, 0, 0, 0, 0], 29)]
)
def test_halving_in_a_crash_is_no_split(others):
    values = rows()
    values[:, 90] = [-0.5, *others]
    assert not find_faults(values)


def test_runs_of_zeros_are_stuck_prices():
    values = np.array([[1, 0, 0, 0, 3, 0], [0, 0, 2, 0, 4, 5]], dtype=float)
    assert gaps.stuck(values, 3).tolist() == [1, 2, 3]


@pytest.mark.parametrize("per_period", [1, 5])
def test_a_move_across_a_gap_keeps_variance_and_beta(per_period):
    values = rows(1, 20, 4000)
    quoted = values.copy()
    quoted[0] = np.nan
    quoted[0, 3::4] = values[0].reshape(-1, 4).sum(axis=1)
    filled = gaps.bridged(quoted, np.isnan(quoted), weeks(4000 // per_period, per_period))
    assert np.isnan(filled[0, :3]).all()
    assert (filled[1:] == values[1:]).all()
    found, true = (np.cov(one[0, 4:], values[1:, 4:].mean(axis=0)) for one in (filled, values))
    assert found == pytest.approx(true, rel=0.12)


def test_a_gap_that_no_price_has_ended_stays_open():
    values = rows()
    values[0, -3:] = np.nan
    assert np.isnan(gaps.bridged(values, np.isnan(values), weeks(120))[0, -3:]).all()


@pytest.mark.parametrize(
    ("factor", "since", "leap", "believes_the_past"),
    [
        (0.05, 12, 0.35, False),  # a bid
        (0.15, 40, 0.35, False),
        (12, 20, 0.0, False),
        (0.05, 12, 0.0, True),  # a price that has stopped
        (0.002, 12, 0.35, True),  # a suspension after a leap
    ],
)
def test_a_lasting_change_is_dated_and_one_side_of_it_is_believed(factor, since, leap, believes_the_past):
    returns, labels = market(30, 150)
    returns.iloc[-since:, 0] *= factor
    returns.iloc[-since - 1, 0] += leap
    sample, layout = prepared(returns, labels)
    found = find_breaks(sample)
    assert layout.names[found.assets].tolist() == ["A000"]
    assert found.credit[0, : -since - 4] == pytest.approx(1.0 * believes_the_past, abs=0.02)
    assert found.credit[0, -since + 4 :] == pytest.approx(1.0 - believes_the_past, abs=0.02)
    assert found.deal_variances.any() == (factor < 1 and not believes_the_past)


def test_a_bill_fund_may_go_quiet():
    returns, labels = market(30, 150)
    returns["A000"] *= np.where(np.arange(150) < 120, 0.05, 0.005)
    found = find_breaks(prepared(returns, labels)[0])
    assert found.credit[0, [0, -1]] == pytest.approx([0, 1], abs=1e-6)
    assert not found.deal_variances.any()


@given(st.integers(0, 10_000))
def test_neither_a_crisis_nor_one_jump_is_a_break(seed):
    returns, labels = market(30, 150, seed)
    returns.iloc[-20:] *= 5
    returns.iloc[-3, 0] = 3.0
    assert (find_breaks(prepared(returns, labels)[0]).credit > 0.5).all()


def test_trackers_get_their_members_and_weights_and_stocks_get_none():
    returns, labels = market(30, 160)
    noise = np.random.default_rng(0).normal(0, 3e-4, (2, 160))
    returns["A029"] = returns.iloc[:, :12].mean(axis=1) + noise[0]
    returns["A028"] = (-2 * returns["A020"] + noise[1]).iloc[60:]
    sample, layout = prepared(returns, labels)
    found, _ = spreads.fitted(trackers.find_spreads(sample, layout.levels[0]), sample)
    expected = np.zeros((30, 30))
    expected[29, :12], expected[28, 20] = 1 / 12, -2
    weights = found.weights.toarray()[np.ix_(layout.unsort, layout.unsort)]
    assert weights == pytest.approx(expected, abs=0.005)
    assert np.count_nonzero(weights) == 13
    assert found.legs.toarray() == pytest.approx(np.linalg.inv(np.eye(30) - found.weights.toarray()))
    assert len(found.moved(np.delete(np.arange(30), layout.unsort[20])).trackers) == 1


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize("per_period", [1, 5])
def test_the_quick_test_for_breaks_rules_out_none_that_the_full_one_finds(per_period, precision, monkeypatch):
    rng = np.random.default_rng(per_period)
    values = rows(0, 400, 150 * per_period)
    for asset, start in enumerate(rng.integers(4, values.shape[1] - 3, 300)):
        values[asset, start:] *= np.exp(rng.normal(0, 1.5))
        values[asset, start - 1] += 0.3 * (asset % 2)
        values[asset, : rng.integers(start) * (asset % 3 == 0)] = np.nan
    sample = Sample.of(values.astype(precision), weeks(150, per_period))
    found = find_breaks(sample)
    monkeypatch.setattr(breaks, "_may_break", lambda sums, *_: np.ones(len(sums), bool))
    expected = find_breaks(sample)
    assert len(expected.assets) > 60
    assert np.array_equal(found.assets, expected.assets)
    assert found.credit == pytest.approx(expected.credit, abs=1e-4)


def test_gaps_between_two_returns_are_found_as_runs():
    is_gap = np.random.default_rng(0).random((40, 12)) < 0.4
    expected = [
        (asset, *match.span(1))
        for asset, row in enumerate(is_gap)
        for match in re.finditer("(?<=0)(1+)(?=0)", "".join(map(str, row.astype(int))))
    ]
    assert list(zip(*gaps.ended_gaps(is_gap), strict=True)) == expected


def test_trying_the_nearest_assets_first_loses_no_tracker_and_no_leg(monkeypatch):
    returns, labels = market(600, 260)
    legs = returns.columns[[3, 250, 500]]
    returns["A599"] = returns[legs] @ [0.9, 0.2, -0.2] + np.random.default_rng(0).normal(0, 3e-4, 260)
    sample, layout = prepared(returns, labels)
    monkeypatch.setattr(c, "NEAREST_LEGS", 20)
    found = trackers.find_spreads(sample, layout.levels[0])
    monkeypatch.setattr(c, "NEAREST_LEGS", 600)
    expected = trackers.find_spreads(sample, layout.levels[0])
    assert np.array_equal(found.weights.toarray(), expected.weights.toarray())
    assert {"A599", *legs} <= set(layout.names[found.involved])


def test_a_broad_funds_ridge_regression_matches_the_plain_formula():
    legs = rows(0, 80, 400)
    fund = legs.mean(axis=0) + np.random.default_rng(0).normal(0, 1e-3, 400)
    gram = legs @ legs.T
    hat = np.linalg.inv(gram + np.diag(c.BROAD_RIDGE / 300 * gram.diagonal()))
    freedom = np.trace(hat @ gram)
    found = spreads.regress(legs, fund, 300)
    assert found.slopes == pytest.approx(hat @ legs @ fund)
    assert found.inflation == pytest.approx(np.sqrt((300 + freedom) / (300 - freedom)))
