"""Made-up files in more vendors' layouts: lots, headings, cash beside the table, codes and factors."""

import pandas as pd
import pytest

from netrisk.connectors import read_holdings
from netrisk.connectors.networks.labels import read_labels
from netrisk.connectors.sources.files import read_rates
from netrisk.settings.files import GroupFile, RateFile
from tests.connectors.helpers import assert_returns, daily_prices, load, plain_returns, stacked, write

ASSETS = [
    "AAPL",
    "XOM",
    "MRK",
    "ALL",
    "NOK",
    "SAP.DE",
    "AI.PA",
    "ALL.AX",
    "CBA.AX",
    "SUM.NZ",
    "0700.HK",
    "0005.HK",
    "005930.KS",
]
POSITIONS = "Symbol,Qty,Price,Market Value\nAAPL,60,100,6000\nXOM,40,75,3000\n"
WITH_CASH = {"AAPL": 0.6, "XOM": 0.3}
HOLDINGS = {
    "a share named SUM, as large as the row above": (
        "Ticker,Name,Weight\nCBA,Gum,40\nSUM,Kauri,40\nAAPL,Dogwood,20",
        {"CBA.AX": 0.4, "SUM.NZ": 0.4, "AAPL": 0.2},
    ),
    "a total named SUM": ("Ticker,Value\nAAPL,600\nXOM,400\nSUM,1000", {"AAPL": 0.6, "XOM": 0.4}),
    "lots below a row of several dates": (
        "Symbol,Acquired,Quantity,Price,Market Value\nAAPL,Multiple,60,100,6000\n"
        "AAPL,01/15/2016,20,100,2000\nAAPL,03/15/2016,40,100,4000\nXOM,04/15/2016,50,80,4000",
        {"AAPL": 0.6, "XOM": 0.4},
    ),
    "lots that add up by chance": (
        "Symbol,Acquired,Quantity,Price,Market Value\nAAPL,01/14/2016,30,100,3000\n"
        "AAPL,01/15/2016,10,100,1000\nAAPL,03/15/2016,20,100,2000\nXOM,04/15/2016,50,80,4000",
        {"AAPL": 0.6, "XOM": 0.4},
    ),
    "CommSec's heading in capitals": (
        "Code,Avail Units,Last $,Mkt Value $\nCHESS,,,\nCBA,100,70,7000\nSubtotal,,,7000\n"
        "Issuer Sponsored Holdings,,,\nSUM,500,6,3000\nSubtotal,,,3000\nTotal,,,10000",
        {"CBA.AX": 0.7, "SUM.NZ": 0.3},
    ),
    "a quantity that is also a code": (
        "code,qty,cost_price,market_val\nHK.00700,100,20,3000\nHK.00005,700,9,7000",
        {"0700.HK": 0.3, "0005.HK": 0.7},
    ),
    "a Korean code": ("종목코드,비중(%)\nA005930,60\nAAPL,40", {"005930.KS": 0.6, "AAPL": 0.4}),
    "a currency after a dollar sign": (
        "Identifier,Weighting\nAAPL,50%\nNOK,40%\n$USD,6%\n$NOK,4%",
        {"AAPL": 0.5, "NOK": 0.4},
    ),
    "cash below the table": (POSITIONS + "\nCash Balance,1000", WITH_CASH),
    "cash available to invest": (
        "Portfolio value,10000\nAvailable to invest,1000\n\n" + POSITIONS,
        WITH_CASH,
    ),
    "several lines of cash": (
        "Settled cash,0\nAvailable to invest,700\nTotal cash,1000\nStocks,9000\nTotal,10000\n\n" + POSITIONS,
        WITH_CASH,
    ),
    "cash in German": ("Kontosaldo,1000\nGesamtwert,10000\n\n" + POSITIONS, WITH_CASH),
}
LABELS = {
    "the exchange in the heading": (
        "ASX code,Sector\nALL,Leisure\nCBA,Banks\nMRK,Banks",
        {"ALL.AX": "Leisure", "CBA.AX": "Banks"},
    ),
    "Capital IQ's prefixes": (
        "Exchange:Ticker,Primary Sector\nNasdaqGS:AAPL,Tech\nXTRA:SAP,Tech\nENXTPA:AI,Gas\nKOSE:A005930,Tech",
        {"AAPL": "Tech", "SAP.DE": "Tech", "AI.PA": "Gas", "005930.KS": "Tech"},
    ),
    "sectors among the tickers": (
        "Ticker,Name,Weight\nTechnology,,\nAAPL,Dogwood,40\nNOK,Koivu,30\nEnergy,,\nXOM,Larch,30",
        {"AAPL": "Technology", "NOK": "Technology", "XOM": "Energy"},
    ),
    "sectors among the names, beside countries": (
        "Name,Ticker,Country\nTechnology (70.0%),,\nDogwood,AAPL,US\nAlder,SAP,DE\nEnergy (30.0%),,\n"
        "Larch,XOM,US",
        {"AAPL": "Technology", "SAP.DE": "Technology", "XOM": "Energy"},
    ),
}


@pytest.mark.parametrize("layout", HOLDINGS)
def test_holdings(tmp_path, layout):
    text, weights = HOLDINGS[layout]
    held = read_holdings(write(tmp_path / "held.csv", text + "\n"), assets=ASSETS)
    assert held.weights.to_dict() == pytest.approx(weights)


@pytest.mark.parametrize("layout", LABELS)
def test_labels(tmp_path, layout):
    text, labels = LABELS[layout]
    found = read_labels(write(tmp_path / "labels.csv", text + "\n"), GroupFile(), ASSETS).table.iloc[:, 0]
    assert found[found.index.isin(ASSETS)].to_dict() == labels


@pytest.mark.parametrize(
    ("column", "rows", "value"),
    [("AdjustmentFactor", [30], 0.5), ("AdjFactor", [29], 0.5), ("S_DQ_ADJFACTOR", slice(30, None), 2.0)],
)
def test_a_factor_is_cumulative_or_stands_on_or_before_the_day_of_a_split(tmp_path, column, rows, value):
    prices = daily_prices(("AAA", "BBB"))
    raw = prices.copy()
    raw.iloc[30:, 0] /= 2
    factors = pd.DataFrame(1.0, prices.index, prices.columns)
    factors.iloc[rows, 0] = value
    table = stacked(raw, "close").merge(stacked(factors, column)).set_index("date")
    assert_returns(load(prices=write(tmp_path / "prices.csv", table)), plain_returns(prices))


def test_a_russian_date_ends_in_the_word_for_year(tmp_path):
    prices = daily_prices(("AAA", "BBB"), start="2024-05-01", end="2024-05-31")
    written = prices.rename(index=lambda day: f"{day.day} мая 2024 г.")
    assert_returns(load(prices=write(tmp_path / "prices.csv", written)), plain_returns(prices))


def test_a_currencys_index_is_no_exchange_rate(tmp_path):
    text = (
        "date,AUD/USD Exchange Rate,Australian Dollar Trade-weighted Index\n"
        "2024-02-01,0.64,61.4\n2024-02-02,0.65,61.5\n2024-02-05,0.66,61.7\n"
    )
    rates = read_rates(write(tmp_path / "rates.csv", text), RateFile(), "AUD", None)
    assert rates.assets == ["USD"]
    assert rates.values[:, 0] == pytest.approx([1 / 0.64, 1 / 0.65, 1 / 0.66])
