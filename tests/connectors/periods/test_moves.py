"""The finest rows behind the periods."""

import numpy as np
import pandas as pd
import pytest

from tests.connectors.helpers import assert_returns, daily_prices, load, plain_returns, write

PRICES = daily_prices("ABCDEF", end="2024-05-29")  # a Wednesday, in a week and a month that are not over
GAPPY = PRICES.copy()
GAPPY.iloc[:-8, 1:] = GAPPY.iloc[:-8, 1:].mask(np.random.default_rng(0).random((len(PRICES) - 8, 5)) < 0.3)
GAPPY.loc["2024-03-04":"2024-03-15", "B"] = np.nan  # a halt
GAPPY.loc[:"2024-01-16", "C"] = np.nan  # a late listing
GAPPY = GAPPY.drop(pd.bdate_range("2024-02-12", "2024-02-16"))  # a shut week


def since_last_price(prices):
    return prices.ffill().pct_change().where(prices.notna())


def assert_same(panel, expected):
    assert list(panel.periods) == list(expected.index)
    np.testing.assert_allclose(panel.values, expected[panel.assets], atol=1e-12, rtol=0)


@pytest.mark.parametrize(
    ("frequency", "rule", "first", "last"),
    [("weekly", "W-FRI", "2023-12-25", "2024-05-24"), ("monthly", "ME", "2024-01-01", "2024-04-30")],
)
def test_days_lie_behind_the_complete_periods(tmp_path, frequency, rule, first, last):
    market = load(prices=write(tmp_path / "p", GAPPY), frequency=frequency)
    assert_returns(market, plain_returns(GAPPY[:last], rule))
    assert_same(market.observed.moves, since_last_price(GAPPY)[first:last])
    assert_same(market.prices, GAPPY[:last].resample(rule).last()[1:])
    earlier = load(prices=write(tmp_path / "p", GAPPY[:"2024-03-12"]), frequency=frequency).observed.moves
    assert np.array_equal(earlier.values, market.observed.moves.values[: len(earlier)], equal_nan=True)


def test_periods_keep_the_move_across_a_halt_or_a_shut_week(tmp_path):
    fridays = GAPPY[:"2024-05-24"].resample("W-FRI").last()
    expected = since_last_price(fridays)[1:]
    assert expected.loc["2024-02-23"].notna().all()
    assert_same(load(prices=write(tmp_path / "p", fridays.dropna(how="all"))).observed.moves, expected)
    assert_same(load(prices=write(tmp_path / "p", GAPPY), use_days=False).observed.moves, expected)
    days = load(prices=tmp_path / "p", frequency="daily").observed.moves
    assert_same(days, since_last_price(GAPPY.asfreq("B"))[1:])


def test_daily_returns_are_moves_as_they_are(tmp_path):
    daily = since_last_price(GAPPY)[2:]
    path = write(tmp_path / "r", daily)
    assert_same(load(returns=path).observed.moves, daily["2023-12-25":"2024-05-24"])
    assert load(returns=path, use_days=False).observed.moves is None
    assert load(returns=write(path, plain_returns(PRICES))).observed.moves is None


def test_rounding_bounds_the_error_of_each_move(tmp_path):
    exact = load(prices=write(tmp_path / "p", GAPPY * 0.987654321))
    rounded = load(prices=write(tmp_path / "p", (GAPPY * 0.987654321).round(2)))
    share = np.abs(rounded.observed.moves.values - exact.observed.moves.values) / rounded.move_rounding
    assert 0.8 < np.nanmax(share) < 1.001
