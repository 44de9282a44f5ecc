"""From a source's tickers to one column for each listing."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from netrisk.connectors import read_holdings
from netrisk.connectors.holdings.reader import read_statement
from netrisk.core.errors import InputError
from netrisk.settings.files import HoldingsFile
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, write

PRICES = daily_prices(["AAA", "BBB", "CCC"], "2022-12-30", "2024-03-15")


@pytest.fixture
def read(tmp_path):
    def read(prices, **texts):
        files = {name: write(tmp_path / f"{name}.csv", text) for name, text in texts.items()}
        return load(prices=write(tmp_path / "prices.csv", prices), **files)

    return read


def under_two_names(last_old, first_new, scale=1.0):
    old = PRICES["CCC"][:last_old] * scale
    return PRICES.assign(CCC=PRICES["CCC"][first_new:], OLD=old)


@pytest.mark.parametrize("dated", [",renamed_on\nCCC,OLD,2023-06-08", "\nCCC,old"])
def test_a_stated_rename_joins_one_history_and_its_labels_and_characteristics(read, tmp_path, dated):
    scores = write(tmp_path / "scores.csv", "date,AAA,BBB,OLD,CCC\n2023-01-02,1,2,3,\n2023-09-01,1,2,,4\n")
    market = load(
        prices=write(tmp_path / "prices.csv", under_two_names("2023-06-07", "2023-06-08")),
        listings=write(tmp_path / "listings.csv", "ticker,former_ticker" + dated),
        groups=write(tmp_path / "groups.csv", "ticker,sector\nAAA,a\nBBB,a\nOLD,b"),
        characteristics={"score": scores},
    )
    assert_returns(market, plain_returns(PRICES))
    assert market.network.labels["sector"]["CCC"] == "b"
    assert market.observed.characteristics["score"].to_frame()["CCC"].unique().tolist() == [3, 4]


def test_a_history_that_moved_is_joined_though_its_prices_were_rebased(read):
    market = read(under_two_names("2023-09-29", "2023-06-01", scale=4))
    assert_returns(market, plain_returns(PRICES))
    assert found(market, "renamed") == [("CCC", None)]


def reused(first_new="2023-09-01", scale=18):
    old, new = PRICES["CCC"][:"2023-03-31"], PRICES["CCC"][first_new:] * scale
    return PRICES.assign(CCC=pd.concat([old, new]))


def test_after_a_long_gap_a_ticker_is_another_firm_and_dated_holdings_know_which(read, tmp_path):
    market = read(reused(), groups="ticker,sector\nAAA,a\nBBB,a\nCCC,b")
    earlier = "CCC (to 2023-03-31)"
    parts = {earlier: PRICES["CCC"][:"2023-03-31"], "CCC": PRICES["CCC"]["2023-09-01":]}
    assert_returns(market, plain_returns(PRICES.assign(**parts)))
    assert np.nanmax(market.observed.moves.values) < 0.1
    assert market.network.labels["sector"][earlier] == "b"
    path = write(tmp_path / "held.csv", "date,ticker,weight\n2023-02-03,CCC,1\n2023-10-06,CCC,1\n")
    rows = read_statement(path, HoldingsFile(), market.listings).rows
    assert [part["name"].item() for part in rows.values()] == [earlier, "CCC"]


@pytest.mark.parametrize(
    ("prices", "listings"),
    [
        (reused("2023-05-15", 0.2), "ticker,exchange\nAAA,NYSE"),
        (reused(scale=1.2), "ticker,exchange\nAAA,NYSE"),
        (reused(), "ticker,first_day\nCCC,1990-01-02"),
    ],
)
def test_a_halt_is_one_listing(read, prices, listings):
    assert_returns(read(prices, listings=listings), plain_returns(prices))


def test_two_rows_with_one_ticker_are_two_firms_in_turn(read):
    rows = "ticker,first_day,last_day,end_reason\nCCC,,2023-03-31,merger\nCCC,2023-04-10,,"
    market = read(reused("2023-04-10", 1), listings=rows)
    assert market.listings["CCC (to 2023-03-31)"].end_reason == "merger"
    assert market.returns.to_frame()["CCC"].first_valid_index() == pd.Timestamp("2023-04-21")


def test_a_last_return_follows_the_last_day_and_a_carried_price_goes(read):
    carried = PRICES.assign(CCC=PRICES["CCC"][:"2023-06-07"]).ffill()
    market = read(carried, listings="ticker,last_day,last_return\nCCC,2023-06-07,-90%")
    returns = market.returns.to_frame()["CCC"].dropna()
    assert returns.index[-1] == pd.Timestamp("2023-06-09")
    assert returns.iloc[-1] == pytest.approx(
        0.1 * PRICES["CCC"]["2023-06-07"] / PRICES["CCC"]["2023-06-02"] - 1
    )
    assert market.history().ended("2023-06-09").to_dict() == {"CCC": pd.Timestamp("2023-06-07")}
    assert market.history().ended("2023-06-06").empty


def test_the_table_says_where_bare_tickers_are_listed_and_what_else_they_are_called(read, tmp_path):
    listings = read(PRICES, listings="ticker,exchange,isin\nAAA,Xetra,DE0009990011\nBBB,ASX,").listings
    text = "ticker,exchange,isin,weight\nAA1,-,DE0009990011,50\n"
    text += "BBB,ASX - All Markets,,30\nBBB,NYSE,US9990001011,20\n"
    held = read_holdings(write(tmp_path / "held.csv", text), assets=listings)
    assert list(held.weights.index) == ["AAA", "BBB", "BBB (United States)"]


def test_names_over_time_beside_lasting_numbers(read):
    rows = (
        "permno,ticker,namedt,nameenddt\n10001,AB,20100104,20230531\n10002,AB,20230601,\n10003,CD,20100104,"
    )
    listings = read(PRICES.set_axis(["10001", "10002", "10003"], axis=1), listings=rows).listings
    assert [[one.asset for one in listings.called("AB", day)] for day in (date(2023, 1, 6), None)] == [
        ["10001"],
        ["10002"],
    ]


@pytest.mark.parametrize(
    ("listings", "words"),
    [
        ("ticker,exchange\nZZZ,NYSE", "lists none of the assets"),
        ("ticker,last_return\nAAA,-90", "Write a loss of 90% as -0.9"),
        ("ticker,last_day\nAAA,2023-01-06\nAAA,2023-02-03", "rows for AAA that differ in last_day"),
        ("ticker,last_day\nAAA,soon", "not a date"),
    ],
)
def test_refusals(read, listings, words):
    with pytest.raises(InputError, match=words):
        read(PRICES, listings=listings)


def test_an_exchange_that_stands_still_on_the_newest_day_is_named(read):
    prices = daily_prices([f"{letter}{suffix}" for letter in "ABCD" for suffix in ("", ".L")])
    assert not found(read(prices), "standstill")
    prices.iloc[-1, 1::2] = prices.iloc[-2, 1::2]
    (note,) = [one for one in read(prices).findings if one.kind == "standstill"]
    assert "A.L, B.L, C.L, D.L" in note and note.date == date(2024, 3, 15)


def test_a_holiday_ends_no_asset_and_a_week_of_silence_does(read):
    prices = daily_prices(["A", "B", "C", "A.T", "B.T"])
    prices.loc["2024-03-08":, ["C", "A.T", "B.T"]] = np.nan
    assert read(prices).history().ended("2024-03-15").to_dict() == {"C": pd.Timestamp("2024-03-07")}
