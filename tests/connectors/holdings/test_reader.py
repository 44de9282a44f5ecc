"""Holdings files."""

import pytest

from netrisk.connectors import read_holdings
from netrisk.core.errors import NetriskError
from netrisk.settings.files import HoldingsFile
from tests.connectors.helpers import write

WEIGHTS = {"NA": 0.7, "0700": 0.4, "BRK.B": -0.2}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        return read_holdings(
            write(tmp_path / "holdings.csv", text, "utf-16"), options=HoldingsFile(**options)
        )

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("ticker,weight\nNA,0.7\n0700,0.4\nBRK.B,-0.2", None),
        ("NA,0.7\n0700,0.4\nBRK.B,-0.2", None),
        (",0\nNA,0.7\n0700,0.4\nBRK.B,-0.2", None),
        ("Symbol;Weight\nNA;70,0 %\n0700;40,0 %\nBRK.B;−20,0 %\nTotal;90,0 %", None),
        ("ticker,weight\nNA,70\n0700,40\nBRK.B,-20\nCash,10\n,100", None),
        ("ticker,side,Weight (%)\nNA,Long,70\n0700,Long,40\nBRK.B,Short,20", None),
        (
            'ticker,market_value\nNA,"$7,000"\n0700,"$4,000"\nBRK.B,"($2,000)"\n'
            'CASH,"$1,000"\nTOTAL,"$10,000"',
            1e4,
        ),
        (
            "My book\n\nticker,shares,value\nNA,1,3000\nNA,1,4000\n0700,1,4000\n"
            "BRK.B,1,-2000\nUSD,,1000\nAll made up",
            1e4,
        ),
        (
            "Ticker,Name,Asset Class,Market Value,Weight (%)\nNA,N,Equity,7000,70.01\n0700,T,Equity,4000,40\n"
            "BRK.B,B,Equity,-2000,-20\nXTSLA,A fund,Money Market,600,6\n-,US DOLLAR,Cash,400,4",
            1e4,
        ),
    ],
    ids=range(9),
)
def test_one_portfolio_in_many_forms(read, text, value):
    holdings = read(text)
    assert holdings.weights.to_dict() == pytest.approx(WEIGHTS, abs=1e-12)
    assert (holdings.cash, holdings.value) == (pytest.approx(0.1), value)


def test_tickers_that_look_like_cash_or_totals(read):
    text = "ticker,asset class,weight\nCASH,Equity,0.2\nSUM,Equity,0.3\nTotal SA,Equity,0.1\nNAT,Equity,0.4"
    assert list(read(text).weights.index) == ["CASH", "SUM", "Total SA", "NAT"]


def test_what_was_assumed_is_noted(read):
    notes = " ".join(read("ticker,weight\nA,30\nA,20\nCASH,10").notes)
    assert all(
        words in notes for words in ("percent", "as cash, with no risk: CASH", "added up for A", "60.0%")
    )


def test_units_and_value_settle_what_is_unclear(read):
    assert read("ticker,weight\nA,6\nB,4", units="percent").weights.tolist() == [0.06, 0.04]
    neutral = read("ticker,market_value\nA,500\nB,-500", value=1000)
    assert (neutral.weights.tolist(), neutral.cash, neutral.value) == ([0.5, -0.5], 1, 1000)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ticker,weight\nA,6\nB,4", "--units"),
        ("ticker,market_value\nA,500\nB,-500", "--value"),
        ("ticker,shares\nA,60\nB,40", "numbers of shares"),
        ("ticker,weight\nA,0.5\nB,\nC,0.5", "Row 3 .* B no amount"),
        ("ticker,weight\nA,0.5\nB US Equity,lots", "Row 3 .*'lots'"),
        ("ticker,weight\nA,0.5\n,0.2\nC,0.3", "no ticker"),
        ("ticker,weight\nA,50%\nB,0.5", "Only some"),
        ("ticker,one,two\nA,0.5,0.4\nB,0.5,0.6", "which column"),
        ("date,ticker,weight\n2024-01-05,A,1\n2024-01-12,A,1", "several dates"),
        ("ticker,weight\nCASH,1", "nothing but cash"),
    ],
)
def test_refusals(read, text, words):
    with pytest.raises(NetriskError, match=words):
        read(text)
