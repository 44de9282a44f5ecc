"""Faults in the data are named; only impossible values are left out."""

import numpy as np
import pytest

from netrisk.connectors import summarise
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write
from tests.weekly_files import write_weekly_files

PRICES = daily_prices("ABCDEF")


@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_suspicious_moves_are_named_and_kept(tmp_path, kind):
    prices = PRICES.copy()
    prices.loc["2024-02-01":, "A"] /= 2
    prices.loc["2024-02-05":, "B"] *= 10
    prices.loc["2024-02-09", "C"] *= 100
    prices.loc["2024-02-12":, "D"] *= 2.45
    prices.loc["2024-02-14":"2024-02-22", "E"] = prices.loc["2024-02-13", "E"]
    table = prices if kind == "prices" else prices.pct_change()[1:]
    market = load(**{kind: write(tmp_path / "p", table)})
    assert_returns(market, plain_returns(prices))
    assert [(one.kind, one.asset, str(one.date)) for one in market.findings] == [
        ("stale_price", "E", "2024-02-14"),
        ("spike", "C", "2024-02-09"),
        ("suspected_split", "B", "2024-02-05"),
        ("jump", "D", "2024-02-12"),
        ("suspected_split", "A", "2024-02-01"),
    ]
    assert "1-for-10" in market.findings[2].text
    assert "2-for-1" in market.findings[4].text
    assert summarise(market.findings)[0] == (
        "Suspected unadjusted splits: B 2024-02-05, A 2024-02-01. See `netrisk inspect`."
    )
    # Stored findings are told apart by their words, so more data must not reword them.
    assert load(**{kind: write(tmp_path / "p", table[:-10])}).findings == market.findings


def test_impossible_prices_become_gaps_and_spare_the_other_assets(tmp_path):
    faulty, expected = PRICES.astype(object), PRICES.copy()
    for asset, value in zip("ABCD", [0, -5, np.inf, "12..5"], strict=True):
        faulty.loc["2024-02-09", asset], expected.loc["2024-02-09", asset] = value, np.nan
    faulty["F"] = "delisted"
    market = load(prices=write(tmp_path / "p", faulty))
    assert_returns(market, plain_returns(expected.drop(columns="F")))
    assert found(market, "non_positive") == [("A", "2024-02-09"), ("B", "2024-02-09")]
    assert found(market, "infinite") == [("C", "2024-02-09")]
    assert ("D", "2024-02-09") in found(market, "unreadable")
    assert found(market, "set_aside") == [("F", None)]


def test_impossible_returns_and_missing_codes(tmp_path):
    returns = plain_returns(PRICES)
    faulty = returns.copy()
    faulty.iloc[3], returns.iloc[3] = [-1.5, np.inf, -99, -66, -1, -999], [np.nan] * 4 + [-1, np.nan]
    market = load(returns=write(tmp_path / "r", faulty))
    assert_returns(market, returns)
    assert [(one.kind, one.asset) for one in market.findings] == [
        ("infinite", "B"),
        ("impossible_return", "A"),
        ("jump", "E"),
    ]


def test_one_tickers_conflict_does_not_stop_a_large_file(tmp_path):
    prices = daily_prices([f"T{number}" for number in range(40)])
    text = stacked(prices, "adj_close").to_csv(index=False) + "2024-02-09,T7,1.0\n"
    market = load(prices=write(tmp_path / "p", text))
    prices.loc["2024-02-09", "T7"] = np.nan
    assert_returns(market, plain_returns(prices))
    assert found(market, "conflict") == [("T7", "2024-02-09")]


def test_prices_carried_over_weekends_are_warned_of_where_they_matter(tmp_path):
    path = write(tmp_path / "p", PRICES.asfreq("D").ffill())
    assert found(load(prices=path, frequency="daily"), "flat_period") == [(None, "2023-12-23")]
    assert not load(prices=path).findings


def test_a_column_without_a_name_is_not_dropped_in_silence(tmp_path):
    assert found(load(prices=write(tmp_path / "p", PRICES.rename(columns={"B": ""}))), "unnamed_column")


def test_the_simulated_market_says_what_it_is(tmp_path):
    write_weekly_files(tmp_path)
    market = load(prices=tmp_path / "prices.csv", groups=tmp_path / "sectors.csv")
    assert market.simulated
    assert market.returns.values.shape == (312, 120)
    assert not market.findings
    assert not load(prices=write(tmp_path / "p", PRICES)).simulated
