"""Which listing a name means."""

from datetime import date

import numpy as np
import pytest

from netrisk.core.listings import Alias, Listing, Listings
from netrisk.core.markets import markets_of_exchange
from netrisk.core.matching import Mention, match


def matched(assets, rows):
    rows = [Mention(row) if isinstance(row, str) else row for row in rows]
    found = match(Listings.of(assets), rows)
    return [found.assets.get(row) for row in rows]


def on(name, exchange):
    return Mention(name, markets_of_exchange(exchange))


def test_names_are_matched_unless_their_markets_differ():
    assets = ("AAA", "BBB", "CCC", "BRK.B", "7203.T")
    same = {"BRK/B US Equity": "BRK.B", "brk-b": "BRK.B", "BRKB": "BRK.B", "NYSE:AAA": "AAA", "AAA.O": "AAA"}
    same |= {"7203 JP Equity": "7203.T", "7203": "7203.T", "7203 トヨタ": "7203.T", "BBB_US_EQ": "BBB"}
    assert matched(assets, [*same, "CCC GR Equity", "CCC.L", "AAB"]) == [*same.values(), None, None, None]
    assert matched(assets, ["AAA LN Equity", "BBB.L"]) == ["AAA", "BBB"]


@pytest.mark.parametrize(
    ("name", "asset"),
    [
        ("VOLV B SS", "VOLV-B.ST"),
        ("MRK-DE", "MRK.DE"),
        ("MRK:xetr", "MRK.DE"),
        ("700 HK", "0700.HK"),
        ("SH600519", "600519.SS"),
        ("000001.XSHE", "000001.SZ"),
        ("RR/ LN", "RR.L"),
        ("BAC", None),
    ],
)
def test_vendors_suffixes(name, asset):
    assets = [
        "VOLV-B.ST",
        "MRK",
        "MRK.DE",
        "0700.HK",
        "600519.SS",
        "000001.SS",
        "000001.SZ",
        "RR.L",
        "BAC-PL",
    ]
    assert matched(assets, [name]) == [asset]


@pytest.mark.parametrize(
    ("exchange", "markets"),
    [
        ("Nyse Euronext - Euronext Paris", {"FR"}),
        ("Nasdaq Omx Helsinki Ltd.", {"FI"}),
        ("Nasdaq Omx Nordic", {"SE", "DK", "FI"}),
        ("New York Stock Exchange Inc.", {"US"}),
        ("Deutsche Börse AG", {"DE"}),
        ("NO MARKET (E.G. UNLISTED)", set()),
    ],
)
def test_exchanges_names(exchange, markets):
    assert markets_of_exchange(exchange) == markets


def test_bare_tickers_are_foreign_only_if_the_table_shows_it():
    rows = [on("CBA", "ASX"), on("ALL", "ASX"), on("BHP", "ASX"), on("CSL", "NYSE")]
    assert matched(["CBA", "ALL", "BHP", "CSL"], rows) == ["CBA", "ALL", "BHP", None]
    assert matched(["AAPL", "ALL", "XOM", "CSL"], rows) == [None, None, None, "CSL"]


def test_a_ticker_means_whoever_had_it_that_day():
    old = Listing("GM (to 2009)", aliases=(Alias("GM", valid_to=date(2009, 6, 1)),))
    listings = Listings([old, Listing("GM", first_day=date(2010, 11, 18))])
    rows = [Mention("GM", day=date(2008, 1, 4)), Mention("GM", day=date(2012, 1, 6)), Mention("GM")]
    assert matched(listings, rows) == ["GM (to 2009)", "GM", "GM"]


def test_no_row_ever_goes_to_a_listing_in_another_market():
    rng = np.random.default_rng(0)
    exchanges = {".DE": "Xetra", ".L": "London Stock Exchange", ".AX": "ASX", ".PA": "XPAR", ".US": "NYSE"}
    everything = [(ticker, suffix) for ticker in ("AA", "BB", "CC", "DD") for suffix in exchanges]
    for _ in range(50):
        assets = ["".join(pair) for pair in everything if rng.random() < 0.4]
        pairs = [pair for pair in everything if rng.random() < 0.4]
        right = [ticker + suffix if ticker + suffix in assets else None for ticker, suffix in pairs]
        assert matched(assets, [on(ticker, exchanges[suffix]) for ticker, suffix in pairs]) == right
