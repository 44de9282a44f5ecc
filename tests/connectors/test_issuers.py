"""Fund issuers' and index providers' files, in which a ticker alone is not a firm."""

import json
from pathlib import Path

import pytest

from netrisk.connectors import read_holdings
from netrisk.connectors.holdings.reader import read_statement
from netrisk.connectors.networks.labels import read_labels
from netrisk.core.errors import InputError
from netrisk.settings.files import GroupFile, HoldingsFile
from tests.connectors.exports_check import is_right, outcome
from tests.connectors.helpers import write

ISSUERS = Path(__file__).parent / "issuers"
FILES = json.loads((ISSUERS / "expected.json").read_text())["files"]
ASSETS = sorted(
    {name for one in FILES.values() for name in (*one.get("weights", ()), *one.get("labels", ()))} - {"CASH"}
    | {"ALL", "T", "DG", "ACN", "CB"}
)


@pytest.mark.parametrize("name", FILES)
def test_every_file_gives_its_right_result(name):
    expected = FILES[name]
    if "labels" in expected:
        labels = read_labels(ISSUERS / name, GroupFile(), ASSETS).table.iloc[:, 0]
        assert {asset: labels.get(asset) for asset in expected["labels"]} == expected["labels"]
    else:
        found = outcome(ISSUERS / name, expected["as"], ASSETS)
        assert is_right(found, {key: value for key, value in expected.items() if key != "or"}), found


def held(tmp_path, text, **options):
    path = write(tmp_path / "held.csv", text + "\n")
    return read_holdings(path, assets=ASSETS, options=HoldingsFile(**options))


LAYOUTS = {
    "countries as codes": (
        "Ticker,Holding name,% of market value,Sector,Region\nMRK,Elm Inc,40%,Health,US\n"
        "MRK,Cedar KGaA,30%,Health,DE\nBA.,Gorse plc,20%,Industrials,GB\nALL,Wattle Ltd,10%,Leisure,AU",
        {"MRK": 0.4, "MRK.DE": 0.3, "BA.L": 0.2, "ALL (Australia)": 0.1},
    ),
    "in German": (
        "Emittententicker,Name,Anlageklasse,Gewichtung (%),Standort,Börse\n"
        'MRK,CEDAR,Aktien,"60,00",Deutschland,'
        'Deutsche Boerse Xetra\nDG,BAU,Aktien,"39,00",Frankreich,Nyse Euronext - Euronext Paris\n'
        'EUR,EUR CASH,Cash,"1,00",Europäische Union,-',
        {"MRK.DE": 0.6, "DG (France)": 0.39},
    ),
    "an ISIN's country": (
        "Ticker,ISIN,Weight\nMRK,DE0009990011,50\nBA,US9990001011,30\nBA,GB0009990013,20",
        {"MRK.DE": 0.5, "BA": 0.3, "BA.L": 0.2},
    ),
    "a broker's exchanges": (
        "Symbol,ListingExchange,PositionValue\nMRK,IBIS,500\nMRK,NYSE,300\nNESN,EBS,200",
        {"MRK.DE": 0.5, "MRK": 0.3, "NESN.SW": 0.2},
    ),
    "currencies alone": (
        "Ticker,Local Currency,Weight\nMRK,EUR,50\nBA,GBP,30\nT,CAD,20",
        {"MRK.DE": 0.5, "BA.L": 0.3, "T (Canada)": 0.2},
    ),
    "domiciles in a fund of one market": (
        "Ticker,Country,Weight\nAAPL,United States,40\nXOM,United States,30\nJPM,United States,20\n"
        "ACN,Ireland,10",
        {"AAPL": 0.4, "XOM": 0.3, "JPM": 0.2, "ACN": 0.1},
    ),
    "a receipt for a foreign share": (
        "Ticker,Weight,Location,Exchange\nNOK,60,Finland,New York Stock Exchange Inc.\n"
        "AAPL,40,United States,NASDAQ",
        {"NOK": 0.6, "AAPL": 0.4},
    ),
    "headings in two languages": (
        "指数代码 Index Code,成份券代码Constituent Code,交易所Exchange,权重(%)weight\n"
        "000300,999001,深圳证券交易所,60.5\n000300,999036,上海证券交易所,39.5",
        {"999001.SZ": 0.605, "999036.SH": 0.395},
    ),
    "Bloomberg's codes after a dot": (
        "Identifier,CUSIP,Weighting\nMRK.GY,999001101,60%\nBA/.LN,999001102,40%",
        {"MRK.DE": 0.6, "BA.L": 0.4},
    ),
    "one currency, and nothing in it": (
        "Code,Weight,Currency\nCBA,50,AUD\nCSL,30,AUD\nALL,20,AUD",
        {"CBA.AX": 0.5, "CSL.AX": 0.3, "ALL (Australia)": 0.2},
    ),
    "cash as a total": (
        "Symbol,Qty,Value\nAAPL,5,600\nXOM,4,300\n\nTotal cash,,100\nTotal value,,1000",
        {"AAPL": 0.6, "XOM": 0.3},
    ),
    "cash under a heading": (
        "Account,Cash Balance,Total Value\n123,100,1000\n\nSymbol,Qty,Value\nAAPL,5,600\nXOM,4,300",
        {"AAPL": 0.6, "XOM": 0.3},
    ),
    "crowns beside the share": (
        "Ticker,Name,Asset Class,Market Value\nNOK,Koivu Oyj,Equity,600\nAAPL,Dogwood Inc,Equity,300\n"
        "NOK,NOK CASH,Cash,100",
        {"NOK": 0.6, "AAPL": 0.3},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_issuers_ways_of_naming_a_listing(tmp_path, layout):
    text, weights = LAYOUTS[layout]
    assert held(tmp_path, text).weights.to_dict() == pytest.approx(weights)


def test_a_name_that_could_be_two_firms_is_refused_until_the_user_says_which(tmp_path):
    text = "Ticker,Weight\nSAP,50\nSIE,30\nMRK,20"
    with pytest.raises(InputError, match=r"MRK \(MRK or MRK.DE\).*--aliases"):
        held(tmp_path, text)
    aliases = write(tmp_path / "aliases.csv", "alias,asset\nMRK,MRK.DE\n")
    assert list(held(tmp_path, text, aliases=aliases).weights.index) == ["SAP.DE", "SIE.DE", "MRK.DE"]


def test_a_bare_ticker_among_the_rows_of_another_market_is_warned_of(tmp_path):
    found = held(tmp_path, "Code,Weight\nCBA,50\nCSL,30\nALL,20")
    assert [note.kind for note in found.notes if "ALL" in note and "Australia" in note] == ["market_assumed"]


@pytest.mark.parametrize(
    "text", ["Name,Shares\nDogwood Inc,10\nLarch Oil Corp,5", "Shares,Price\n10,5.5\n4,7.25"]
)
def test_a_file_without_tickers_is_told_so(tmp_path, text):
    with pytest.raises(InputError, match="has no column of tickers"):
        held(tmp_path, text)


def test_cash_above_the_table_that_no_total_confirms_is_named(tmp_path):
    found = held(tmp_path, 'Cash balance:,"2,400.00"\n\nTicker,Units,Value\nAAPL,5,600.00\nXOM,7,400.00')
    assert found.weights.to_dict() == {"AAPL": 0.6, "XOM": 0.4}
    assert [note.kind for note in found.notes if "2,400" in note] == ["cash_left_out"]


def test_labels_in_merged_cells_hold_for_the_rows_below(tmp_path):
    path = write(tmp_path / "labels.csv", "sector,ticker\nTech,AAPL\n,MSFT\n,ACN\nEnergy,XOM\n,CVX\n")
    read = read_labels(path, GroupFile(), ["AAPL", "MSFT", "ACN", "XOM", "CVX"])
    assert read.table["sector"].to_dict() == dict.fromkeys(["AAPL", "MSFT", "ACN"], "Tech") | {
        "XOM": "Energy",
        "CVX": "Energy",
    }
    assert [note.kind for note in read.findings] == ["headings"]


@pytest.mark.parametrize("name", ["china_index_weights", "money_fund_without_ticker"])
def test_the_day_of_publication_dates_no_purchase_unless_it_is_named(name):
    path = ISSUERS / f"holdings/{name}.csv"
    assert read_statement(path, HoldingsFile(), ASSETS).dates == []
    assert len(read_statement(path, HoldingsFile(date_column="date"), ASSETS).dates) == 1


@pytest.mark.parametrize(("total", "is_warned"), [("11500.00", True), ("10000.00", False)])
def test_a_line_that_makes_up_the_total_may_be_cash_whatever_it_is_called(tmp_path, total, is_warned):
    above = f"Dry powder,1500.00\nAccount worth,{total}\n\n"
    found = held(tmp_path, above + "Symbol,Quantity,Price,Value\nMRK,100,60.00,6000.00\nBA,20,200.00,4000.00")
    assert found.weights.to_dict() == {"MRK": 0.6, "BA": 0.4}
    assert any(note.kind == "cash_left_out" and "Dry powder" in note for note in found.notes) == is_warned
