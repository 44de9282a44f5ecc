"""The market's surge, and a forecast that is brought up to a later close."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import Forecast, NetriskError, Network
from netrisk.core import surge
from netrisk.core.covariance_model import model_of
from netrisk.core.surge import MarketVariance
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning", "error::RuntimeWarning")
WEEKS, LABELS = market(30, 505)
DAYS = WEEKS.set_axis(pd.bdate_range(end="2021-10-29", periods=505)) / 5**0.5
NEW = DAYS.iloc[500:]
BOOK = dict.fromkeys(DAYS.columns, 1 / 30)


def last(returns, **options):
    *_, forecast = netrisk.forecasts(returns, Network.from_groups(LABELS), min_periods=96, **options)
    return forecast


@pytest.fixture(scope="module")
def friday():
    return last(DAYS.iloc[:500], frequency="weekly")


def volatility(forecast, horizon="1d"):
    return forecast.risk(BOOK).volatility_over(horizon)


def test_the_next_days_variance_is_a_blend_of_running_means_in_which_falls_count_more():
    returns = np.random.default_rng(0).normal(0, 0.01, 4000)
    expected = 0.0
    for half_life, share, weight in zip(surge.HALF_LIVES, surge.SHARES, surge.FALL_WEIGHTS, strict=True):
        squares = pd.Series(returns**2 * np.where(returns < 0, 1 + weight, 1 - weight))
        expected += share * squares.ewm(halflife=half_life).mean().iloc[-1]

    def of_first(count):
        return MarketVariance.of(np.ones(1), returns[:count], np.ones(count), np.full(count, 1 / count))

    carried_on = of_first(3995).after(returns[3995:, None], np.array([0.01]))
    assert of_first(4000).multiple * of_first(4000).usual == pytest.approx(expected)
    assert carried_on.multiple * carried_on.usual == pytest.approx(expected, rel=1e-5)


def test_a_fall_raises_risk_at_once_and_more_than_a_rise_and_then_fades(friday):
    fallen, risen = (friday.after(NEW.iloc[:1] + move) for move in (-0.08, 0.08))
    assert fallen.as_of == NEW.index[0]
    assert fallen.period_end == friday.as_of
    assert volatility(fallen) > 1.5 * volatility(risen) > 1.5 * volatility(friday)
    rises = [
        volatility(fallen, horizon) / volatility(friday, horizon) for horizon in ("1d", "1w", "3m", "1y")
    ]
    assert rises == sorted(rises, reverse=True)
    assert rises[0] > 2.5 and 1 < rises[-1] < 1.5
    assert fallen.loadings.equals(friday.loadings)
    assert fallen.specific_variance.equals(friday.specific_variance)
    assert np.linalg.eigvalsh(fallen.over("3m").covariance())[0] > 0


def test_a_whole_week_of_days_comes_near_the_next_forecast(friday):
    week = NEW - 0.02
    following = last(pd.concat([DAYS.iloc[:500], week]), frequency="weekly")
    assert volatility(following) > 1.5 * volatility(friday)
    assert volatility(friday.after(week)) == pytest.approx(volatility(following), rel=0.1)


def test_days_may_come_one_by_one_in_any_order_of_columns_and_with_old_ones(friday):
    at_once = friday.after(NEW.iloc[:3])
    one_by_one = friday.after(NEW.iloc[:1]).after(NEW.iloc[:2]).after(NEW.iloc[2:3])
    untidy = friday.after(DAYS.iloc[400:503, ::-1].assign(OTHER=0.5))
    for found in (one_by_one, untidy):
        pd.testing.assert_frame_equal(found.over(4).covariance(), at_once.over(4).covariance())
    pd.testing.assert_frame_equal(
        friday.over(4).after(NEW.iloc[:3]).covariance(), at_once.over(4).covariance()
    )
    assert friday.after(NEW.iloc[:0]) is friday.after(NEW * np.nan) is friday.after(DAYS.iloc[:500]) is friday


def test_one_bad_price_is_no_crash(friday):
    spoilt = NEW.iloc[:1].assign(A000=-0.99)
    assert volatility(friday.after(spoilt)) == pytest.approx(volatility(friday.after(NEW.iloc[:1])), rel=0.15)


def test_weekly_rows_the_papers_model_and_a_users_own_matrix_react_too():
    weekly = (1 + DAYS.iloc[:500]).resample("W-FRI").prod() - 1
    own = Forecast.from_covariance(weekly.cov(), "weekly", weekly.index[-1])
    for forecast in (last(weekly), last(weekly, risk_model="paper"), own):
        assert volatility(forecast.after(NEW.iloc[:1] - 0.08)) > 2 * volatility(forecast)


@pytest.mark.parametrize(
    ("days", "words"),
    [
        (NEW.add_prefix("x"), "none of the forecast's assets"),
        (NEW.iloc[:, :2], "too few"),
        (NEW.reset_index(drop=True), "needs dates"),
        (100 + NEW, "look like prices"),
        (NEW.set_axis(pd.date_range("2021-10-29", periods=5, freq="W-FRI")), "not days"),
    ],
)
def test_what_is_not_the_markets_days_is_refused(friday, days, words):
    with pytest.raises(NetriskError, match=words):
        friday.after(days)


def test_weekend_rows_of_a_coin_leave_the_stocks_surge_as_it_is():
    stocks = DAYS.iloc[-200:].copy()
    stocks.iloc[-2] -= 0.04
    days = pd.date_range(stocks.index[0], stocks.index[-1])
    mixed = stocks.reindex(days).assign(COIN=np.random.default_rng(0).normal(0, 0.03, len(days)))
    network = Network.from_groups(pd.concat([LABELS["sector"], pd.Series({"COIN": "Coins"})]))
    *_, beside_a_coin = netrisk.forecasts(mixed, network, min_periods=len(days) - 1)
    *_, alone = netrisk.forecasts(stocks, Network.from_groups(LABELS), min_periods=len(stocks) - 1)
    assert model_of(alone).market_variance.multiple > 2
    assert model_of(beside_a_coin).market_variance.multiple == pytest.approx(
        model_of(alone).market_variance.multiple, rel=0.1
    )


def test_one_weekly_row_cannot_treble_the_variance_that_it_has_already_raised():
    weeks = WEEKS.iloc[:100].copy()
    weeks.iloc[-1] -= 0.4
    assert 1.5 < model_of(last(weeks)).market_variance.multiple < 3


def test_the_markets_return_counts_its_extreme_parts_as_the_next_ones():
    rng = np.random.default_rng(0)
    weights, returns = rng.uniform(-1, 2, 12), rng.standard_cauchy((12, 20))
    parts = np.sort(weights[:, None] * returns, axis=0)
    expected = parts[1] + parts[1:-1].sum(axis=0) + parts[-2]
    assert surge.market_returns(weights, returns) == pytest.approx(expected)
