"""The time rules, and the units of returns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk.core.errors import InputError, SettingsError
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write

PRICES = daily_prices(end="2024-05-31")
WEEKLY = plain_returns(PRICES)


def last_period(tmp_path, prices, **settings):
    return str(load(prices=write(tmp_path / "p", prices), **settings).returns.periods[-1].date())


@given(
    seed=st.integers(0, 999),
    cut=st.integers(50, 119),
    frequency=st.sampled_from(["daily", "weekly", "monthly"]),
)
def test_gaps_match_pandas_and_later_data_changes_nothing(tmp_path_factory, seed, cut, frequency):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("gaps")
    prices = daily_prices("ABCDEF", end="2024-05-31", seed=seed)
    prices.iloc[:-2, 1:] = prices.iloc[:-2, 1:].mask(rng.random((len(prices) - 2, 5)) < 0.4)
    prices.iloc[cut + 1 :, 2] /= 2  # a later split
    whole = load(prices=write(folder / "p", prices), frequency=frequency)
    assert_returns(
        whole, plain_returns(prices, {"daily": "B", "weekly": "W-FRI", "monthly": "ME"}[frequency])
    )
    part = load(prices=write(folder / "p", prices[:cut]), frequency=frequency)
    assert_returns(part, whole.returns.to_frame()[: len(part.returns)], 0)


def test_a_week_without_trading_is_an_empty_row(tmp_path):
    prices = PRICES.drop(pd.bdate_range("2024-02-12", "2024-02-16"))
    market = load(prices=write(tmp_path / "p", prices))
    assert_returns(market, plain_returns(prices))
    assert market.returns.to_frame()["2024-02-16":"2024-02-23"].isna().all(axis=None)
    assert found(market, "empty_period") == [(None, "2024-02-16")]
    assert_returns(load(prices=tmp_path / "p", frequency="daily"), plain_returns(prices, "B"))
    weekly = WEEKLY.drop("2024-02-16")
    assert_returns(load(returns=write(tmp_path / "r", weekly)), weekly.asfreq("W-FRI"))


def test_the_last_period_counts_once_its_last_trading_day_has_come(tmp_path):
    to_thursday = PRICES[:"2024-03-28"]  # the next day is Good Friday
    assert last_period(tmp_path, to_thursday) == "2024-03-22"
    assert last_period(tmp_path, to_thursday, calendar="XNYS") == "2024-03-29"
    assert last_period(tmp_path, to_thursday, calendar="xtks") == "2024-03-22"
    assert last_period(tmp_path, to_thursday, week_ends="Wednesday") == "2024-03-27"
    assert last_period(tmp_path, to_thursday, frequency="monthly") == "2024-02-29"
    assert last_period(tmp_path, to_thursday, frequency="monthly", calendar="XNYS") == "2024-03-31"
    assert last_period(tmp_path, PRICES[:"2024-03-29"], frequency="monthly") == "2024-03-31"
    with pytest.raises(SettingsError, match="XNYS"):
        last_period(tmp_path, PRICES, calendar="Wall Street")


def test_one_early_asset_does_not_close_the_week(tmp_path):
    prices = PRICES.copy()
    prices.iloc[-1, 1:] = np.nan
    assert last_period(tmp_path, prices) == "2024-05-24"


def test_prices_that_stop_within_the_last_week(tmp_path):
    prices = daily_prices("ABCDEF", end="2024-05-31")
    prices.iloc[-4:, :2] = np.nan
    assert found(load(prices=write(tmp_path / "p", prices)), "lagging") == [(None, "2024-05-31")]
    prices.iloc[-4:, :4] = np.nan  # most have only Monday's price
    assert last_period(tmp_path, prices) == "2024-05-24"


def test_a_column_in_other_units_is_set_aside(tmp_path):
    prices = daily_prices([f"A{n}" for n in range(12)], end="2024-05-31")
    returns = plain_returns(prices)
    mixed = returns.assign(A1=100 * returns["A1"], A2=prices["A2"])
    market = load(returns=write(tmp_path / "r", mixed))
    assert_returns(market, returns.drop(columns=["A1", "A2"]))
    assert found(market, "set_aside") == [("A1", None), ("A2", None)]
    market = load(prices=write(tmp_path / "p", prices.assign(A3=prices["A3"].pct_change())))
    assert_returns(market, returns.drop(columns="A3"))
    assert "look like returns" in market.findings[0].text


def test_a_mistyped_year_in_the_future_is_refused(tmp_path):
    prices = PRICES.rename(index={PRICES.index[20]: pd.Timestamp("2124-01-14")})
    with pytest.raises(InputError, match="2024-05-31 to 2124-01-14"):
        last_period(tmp_path, prices)


def test_fractions_that_could_be_small_percentages_get_a_warning(tmp_path):
    path = write(tmp_path / "r", 0.08 * WEEKLY / WEEKLY.abs().median())
    assert found(load(returns=path), "units")
    assert not found(load(returns={"path": path, "units": "fraction"}), "units")


def test_other_working_weeks(tmp_path):
    assert last_period(tmp_path, PRICES.shift(-1, "D")) == "2024-05-31"  # Sunday to Thursday
    always = PRICES[:47].set_axis(pd.date_range("2024-01-01", periods=47))  # ends on a Friday
    assert last_period(tmp_path, always, week_ends="sunday") == "2024-02-11"


def test_holidays_in_daily_returns(tmp_path):
    prices = PRICES["2024-03-01":"2024-04-30"].drop(pd.to_datetime(["2024-03-29", "2024-04-10"]))
    path = write(tmp_path / "p", prices)
    assert_returns(load(prices=path, frequency="daily"), prices.pct_change()[1:])
    # A calendar tells the holiday from the day that is missing.
    sessions = prices.reindex(prices.index.union(pd.to_datetime(["2024-04-10"])))
    assert_returns(load(prices=path, frequency="daily", calendar="XNYS"), sessions.pct_change()[1:])


@pytest.mark.parametrize(
    ("shift", "stamped", "is_warned"),
    [
        (0, None, False),
        (-4, None, False),
        (-5, None, True),
        (-5, "start", False),
        (2, "end", False),
        (-7, "start", False),
    ],
)
def test_weekly_bars_get_the_friday_of_their_close(tmp_path, shift, stamped, is_warned):
    bars = PRICES.resample("W-FRI").last().shift(shift, "D")
    market = load(prices={"path": write(tmp_path / "p", bars), "stamped": stamped})
    assert_returns(market, WEEKLY)
    assert bool(found(market, "stamps")) == is_warned


def test_a_bar_is_never_labelled_before_its_close(tmp_path):
    mondays = PRICES.resample("W-FRI").last().shift(-4, "D")
    assert_returns(load(prices=write(tmp_path / "p", mondays), week_ends="wednesday"), WEEKLY.shift(5, "D"))


def test_unfinished_bars_are_left_out(tmp_path):
    fridays, wednesday = PRICES.resample("W-FRI").last(), PRICES["2024-05-29":"2024-05-29"]
    assert last_period(tmp_path, pd.concat([fridays[:-1], wednesday])) == "2024-05-24"
    assert last_period(tmp_path, pd.concat([fridays.shift(-4, "D"), wednesday])) == "2024-05-24"
    coming = pd.offsets.Week(weekday=4).rollforward(pd.Timestamp.now().normalize())
    running = fridays.set_axis(pd.date_range(end=coming, periods=len(fridays), freq="W-FRI")).shift(-4, "D")
    assert last_period(tmp_path, running) == str((coming - pd.Timedelta(days=7)).date())


def test_daily_returns_compound_only_over_whole_weeks(tmp_path):
    daily = PRICES.pct_change()[2:]
    daily.loc["2024-02-14", "NA"] = np.nan
    expected = WEEKLY.copy()
    expected.loc["2024-02-16", "NA"] = np.nan
    assert_returns(load(returns=write(tmp_path / "r", daily)), expected)
    assert_returns(load(returns=tmp_path / "r", frequency="daily"), daily)


@pytest.mark.parametrize(
    ("units", "table"),
    [
        ("percent", WEEKLY * 100),
        (None, WEEKLY * 100),  # values below -1 cannot be fractions
        ("log", np.log1p(WEEKLY)),
        ("log_percent", np.log1p(WEEKLY) * 100),
        (None, stacked(np.log1p(WEEKLY), "log_return").set_index("date")),
        ("percent", WEEKLY.map(lambda value: f"{value * 100}%" if value > 0 else value * 100)),
        ("fraction", WEEKLY.map(lambda value: f"{value * 100}%" if value > 0 else value)),
    ],
    ids=range(7),
)
def test_units(tmp_path, units, table):
    market = load(returns={"path": write(tmp_path / "r", table), "units": units})
    assert_returns(market, WEEKLY)
    assert bool(found(market, "units")) == (units is None)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (WEEKLY * 12, "percent or fractions.*`units: percent`"),
        (WEEKLY.map(lambda value: f"{value * 100}%" if value > 0 else value), "Only some.*`units"),
        (PRICES, "look like prices.*--prices"),
        (1 + WEEKLY, "look like prices"),
        (stacked(PRICES, "close").set_index("date"), "holds prices.*--prices"),
    ],
    ids=range(5),
)
def test_doubtful_returns_are_refused(tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        load(returns=write(tmp_path / "r", table))


@pytest.mark.parametrize("table", [WEEKLY * 100, WEEKLY.map("{:.2%}".format), stacked(WEEKLY, "ret")])
def test_returns_are_not_taken_for_prices(tmp_path, table):
    with pytest.raises(InputError, match="--returns"):
        load(prices=write(tmp_path / "p", table))


def test_gross_returns_as_prices_are_warned_of(tmp_path):
    assert found(load(prices=write(tmp_path / "p", 1 + PRICES.pct_change())), "units")
    assert not load(prices=write(tmp_path / "p", PRICES / PRICES.iloc[0])).findings
