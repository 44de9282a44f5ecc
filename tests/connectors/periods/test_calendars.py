"""Seven-day markets, markets with different holidays, and rows that are too far apart."""

import numpy as np
import pandas as pd
import pytest

from netrisk.core.errors import InputError
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, write

STOCKS = daily_prices([f"S{n}" for n in range(10)], end="2024-05-31")
DAYS = pd.date_range(STOCKS.index[0], "2024-06-02", name="date")  # to a Sunday
COIN = pd.Series(np.exp(np.random.default_rng(1).normal(0, 0.02, len(DAYS)).cumsum()), DAYS) * 100
MIXED = STOCKS.reindex(DAYS).assign(COIN=COIN)
EAST, WEST = list(STOCKS)[:3], list(STOCKS)[3:]


def last_period(market):
    return str(market.returns.periods[-1].date())


def without(prices, assets, *days):
    prices = prices.copy()
    prices.loc[list(days), assets] = np.nan
    return prices


@pytest.mark.parametrize(("week_ends", "rule", "last"), [("friday", "W-FRI", -2), ("sunday", "W-SUN", None)])
@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_stocks_beside_a_coin(tmp_path, kind, week_ends, rule, last):
    table = MIXED if kind == "prices" else MIXED.ffill().pct_change().where(MIXED.notna())[1:]
    market = load(**{kind: write(tmp_path / "p", table)}, week_ends=week_ends)
    assert_returns(market, plain_returns(MIXED[:last], rule))
    assert not market.findings


def test_days_of_stocks_beside_a_coin(tmp_path):
    market = load(prices=write(tmp_path / "p", MIXED), frequency="daily")
    assert not market.findings
    expected = STOCKS.pct_change().reindex(DAYS).assign(COIN=COIN.pct_change())[1:]
    np.testing.assert_allclose(market.observed.moves.values, expected, atol=1e-12)


def test_a_coin_that_joins_late_keeps_the_week_open_until_sunday(tmp_path):
    prices = without(MIXED, "COIN", *DAYS[:110])[:"2024-05-31"]
    assert last_period(load(prices=write(tmp_path / "p", prices), week_ends="sunday")) == "2024-05-26"


def test_a_holiday_friday_of_some_assets_is_not_late_data(tmp_path):
    prices = without(STOCKS, EAST, "2024-02-12", "2024-05-24")
    market = load(prices=write(tmp_path / "p", prices[:"2024-05-24"]))
    assert last_period(market) == "2024-05-24"
    assert [one.kind for one in market.findings] == ["holiday"]
    assert not load(prices=write(tmp_path / "p", prices[:"2024-05-27"])).findings


def test_a_friday_that_most_assets_lack_waits_for_the_next_row_or_a_calendar(tmp_path):
    prices = without(STOCKS, list(STOCKS)[1:], "2024-02-19", "2024-03-29")
    path = write(tmp_path / "p", prices[:"2024-03-29"])
    assert last_period(load(prices=path)) == "2024-03-22"
    assert last_period(load(prices=path, frequency="daily")) == "2024-03-28"
    assert last_period(load(prices=path, calendar="XNYS")) == "2024-03-29"
    market = load(prices=write(path, prices[:"2024-04-01"]))
    assert last_period(market) == "2024-03-29"
    assert not market.findings


def test_a_market_that_may_still_be_open_is_waited_for(tmp_path):
    days = pd.date_range(end=pd.Timestamp.now("UTC").date(), periods=len(STOCKS))
    prices = without(STOCKS.set_axis(days), EAST, days[50], days[-1])
    assert load(prices=write(tmp_path / "p", prices), frequency="daily").returns.periods[-1] == days[-2]


def test_a_lone_thin_day_is_named(tmp_path):
    prices = without(STOCKS, list(STOCKS)[1:], "2024-03-29")
    assert found(load(prices=write(tmp_path / "p", prices)), "sparse_day") == [(None, "2024-03-29")]


@pytest.mark.parametrize("spacing", [None, "monthly"])
def test_quarterly_rows_are_refused(tmp_path, spacing):
    quarters = plain_returns(STOCKS)[:12].set_axis(pd.date_range("2020-03-31", periods=12, freq="QE"))
    with pytest.raises(InputError, match="a quarter or more apart"):
        load(returns={"path": write(tmp_path / "r", quarters), "spacing": spacing}, frequency="monthly")


@pytest.mark.parametrize("days_beyond", [-30, 20, 400])
def test_the_end_of_a_calendars_record_is_named(tmp_path, days_beyond):
    end = type(pytest.importorskip("exchange_calendars").get_calendar("XSES")).bound_max()
    days = pd.bdate_range(end=end + pd.Timedelta(days=days_beyond), periods=len(STOCKS))
    market = load(prices=write(tmp_path / "p", STOCKS.set_axis(days)), calendar="XSES")
    named = [one for one in market.findings if f"no holidays after {end:%Y-%m-%d}" in one.text]
    assert len(named) == (days_beyond > 0)


def test_a_column_that_copies_another_is_named(tmp_path):
    prices = STOCKS.assign(NEW=STOCKS["S4"], LATE=4 * STOCKS["S7"]["2024-02-15":], CASH=1.0, BILLS=2.0)
    market = load(prices=write(tmp_path / "p", prices))
    assert found(market, "copy") == [("NEW", None), ("LATE", None)]
    assert "NEW has the same returns as S4" in next(one.text for one in market.findings if one.kind == "copy")
