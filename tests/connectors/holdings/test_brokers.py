"""One made-up portfolio in many brokers' layouts, and shares, currencies, books and dates."""

from functools import partial

import pandas as pd
import pytest

from netrisk.connectors.holdings.reader import read_holdings, read_statement, read_trades, read_values
from netrisk.core.errors import InputError
from netrisk.core.observations import Valuation
from netrisk.settings.files import HoldingsFile
from netrisk.tables.sheets import frame_sheet
from tests.connectors.helpers import write

ASSETS = ("AAA", "BBB", "CCC", "BRK.B", "7203.T")
DAY = pd.Timestamp("2024-04-12")
VALUATION = Valuation(
    DAY, pd.Series({"AAA": 50.0, "BBB": 12.5, "CCC": 80.0}), pd.Series({"EUR": 1.25, "GBP": 1.6}), "USD"
)
# 120 AAA at 50, 200 BBB at 12.50 and 25 CCC at 80, bought at 41, 15 and 72.
VALUES = {"AAA": 6000, "BBB": 2500, "CCC": 2000}

# The text, its cash, and words that the reading must hold.
BROKERS = {
    "schwab": (
        '"Positions for account Individual ...001 as of 04:00 PM ET, 2024/04/12"\n\n'
        "Symbol,Description,Qty (Quantity),Price,Mkt Val (Market Value),Cost Basis,Gain $ (Gain/Loss $),"
        "Security Type\nAAA,A INC,120,$50.00,$6000.00,$4920.00,$1080.00,Equity\n"
        "BBB,B INC,200,$12.50,$2500.00,$3000.00,-$500.00,Equity\n"
        "CCC,C COVERED CALL 100 ETF,25,$80.00,$2000.00,$1800.00,$200.00,ETFs & Closed End Funds\n"
        "AAA 06/21/2024 55.00 C,CALL A INC $55 EXP 06/21/24,2,$1.50,$300.00,$200.00,$100.00,Option\n"
        "Cash & Cash Investments,--,--,--,$500.00,--,--,Cash and Money Market\n"
        "Account Total,--,--,--,$11300.00,$9920.00,$880.00,--\n",
        500,
        "55.00 C (option)",
    ),
    "etrade": (
        "Account Summary\nAccount,Net Account Value,Total Gain $,Cash Purchasing Power\n"
        "Brokerage -0001,11000,780,500\n\nView Summary - All Positions\nFilters applied:\n"
        "Symbol,Security type(s),Sort by,Sort order,\n,All,Symbol,Asc,\n\n"
        "Symbol,Last Price $,Change $,Quantity,Price Paid $,Day's Gain $,Total Gain $,Value $\n"
        "AAA,50,.5,120,41,60,1080,6000\nBBB,12.5,.1,200,15,20,-500,2500\nCCC,80,2,25,72,50,200,2000\n"
        "A BANK CD 3.85% 08/24/2026,99.9,--,1000,100,0,-1,999\n"
        "CASH,,,,,,,500\nTOTAL,,,,,130,779,11999\n\nGenerated at Apr 12 2024 05:00 PM ET\n",
        500,
        "(bond)",
    ),
    "interactive brokers with lots": (
        "Statement,Header,Field Name,Field Value\n"
        + "Statement,Data,Title,Activity\n" * 130
        + "Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Qty,Current Qty,Total\n"
        "Mark-to-Market Performance Summary,Data,Stocks,AAA,100,120,35\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Cost Price,Close "
        "Price,Value\nOpen Positions,Data,Summary,Stocks,USD,AAA,120,41,50,6000\n"
        "Open Positions,Data,Lot,Stocks,USD,AAA,100,40,50,5000\n"
        "Open Positions,Data,Lot,Stocks,USD,AAA,20,46,50,1000\n"
        "Open Positions,Data,Summary,Stocks,USD,BBB,200,15,12.5,2500\n"
        "Open Positions,Total,,Stocks,USD,,,,,8500\n"
        "Open Positions,Data,Summary,Stocks,EUR,CCC,25,60,64,1600\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Cost Price,Close "
        "Price,Value\nOpen Positions,Data,Summary,Equity and Index Options,USD,AAA 21JUN24 55 P,1,5,6,600\n",
        0,
        "2 lots",
    ),
    "boursorama": (
        "name;isin;quantity;buyingPrice;lastPrice;intradayVariation;amount;amountVariation;variation\n"
        'A;AAA;120,00;41,00;50,00;0,5;"6 000,00";1080,00;21,95\n'
        'B;BBB;200,00;15,00;12,50;-1;"2 500,00";-500,00;-16,67\n'
        'C;CCC;25,00;72,00;80,00;0,2;"2 000,00";200,00;11,11\n',
        0,
        "values in amount",
    ),
    "a German bank": (
        "Depotbestand\n\nBIC;XXXXDE00;;Datum/Uhrzeit;12.04.2024/18:00\n\n"
        "Name;WKN;Stück/Nominal;Aktueller Kurs;Kurswert in EUR;Kursgewinn/-verlust in EUR;\n"
        "A AG;AAA;120 Stk.;50,00 EUR;6.000,00;1.080,00;\nB SE;BBB;200 Stk.;12,50 EUR;2.500,00;-500,00;\n"
        "C AG;CCC;25 Stk.;80,00 EUR;2.000,00;200,00;\n\nGesamtkurswert in EUR:;;;;10.500,00;;\n",
        0,
        "1 total",
    ),
    "sbi": (
        "ポートフォリオ一覧\n株式（特定預り）\n銘柄コード,銘柄名称,保有株数,売却注文中,取得単価,現在値,"
        "取得金額,評価額,評価損益\nAAA,あ,120,0,41,50,4920,6000,+1080\nBBB,い,200,0,15,12.5,3000,2500,-500\n"
        "株式（特定預り）合計\n評価額,含み損益\n8500,580\n\n株式（NISA預り）\n"
        "銘柄コード,銘柄名称,保有株数,売却注文中,取得単価,現在値,取得金額,評価額,評価損益\n"
        "CCC,う,25,0,72,80,1800,2000,+200\n",
        0,
        "評価額",
    ),
    "no word known, Greek": (
        "Τίτλος;Τεμάχια;Τιμή κτήσης;Κόστος;Τιμή;Αποτίμηση;Κέρδος\nAAA;120;41;4920;50;6000;1080\n"
        "BBB;200;15;3000;12,5;2500;-500\nCCC;25;72;1800;80;2000;200\nΣύνολο;;;9720;;10500;780\n",
        0,
        "Αποτίμηση",
    ),
    "no word known, with a local value": (
        "Nimi,Kpl,Kurssi,Raha,Arvo1,Arvo2\nAAA,120,50,USD,6000,6000\nBBB,200,10,EUR,2000,2500\n"
        "CCC,25,50,GBP,1250,2000\n",
        0,
        "Arvo2",
    ),
    "totals above their rows": (
        "Holding,Market Value\nTechnology,8500\nAAA,6000\nBBB,2500\nEnergy,2000\nCCC,2000\n",
        0,
        "2 totals",
    ),
    "shares alone": (
        "ticker,shares\nAAA,100\nAAA,20\nBBB,200\nCCC,25\nCash,500\n",
        500,
        "closes of 2024-04-12",
    ),
    "lots under their dates": (
        "Symbol,Value\nAAA,6000\n 03/14/2022,5000\n 08/21/2023,1000\nBBB,2500\n 06/07/2021,2500\nCCC,2000\n",
        0,
        "3 lots",
    ),
    "a heading that means a security": (
        "Valeur;Code;Quantité;Cours;Montant\nA SA;AAA;120;50;6000\nB SA;BBB;200;12,5;2500\nC SA;CCC;25;80;"
        "2000",
        0,
        "values in Montant",
    ),
    "a position beside a price": ("ticker,position,price\nAAA,120,50\nBBB,200,12.5\nCCC,25,80", 0, "× price"),
    "local values": (
        "ticker,ccy,value\nAAA,USD,6000\nBBB,EUR,2000\nCCC,GBp,125000\n",
        0,
        "converted to USD",
    ),
    "currency signs": ("ticker,value\nAAA,$6000\nBBB,€2000\nCCC,£1250\n", 0, "converted to USD"),
    "pence and pounds": (
        "Code,Currency,Quantity,Price,Value\nAAA,USD,120,50,6000\nBBB,EUR,200,10,2000\nCCC,GBX,25,5000,"
        "1250\n",
        0,
        "converted to USD",
    ),
    "values converted already": (
        "Code,Currency,Quantity,Price,Market Value\nAAA,USD,120,50,6000\nBBB,EUR,200,10,2500\nCCC,GBP,25,50,"
        "2000\n",
        0,
        "values in Market Value",
    ),
    "a rate for each row": (
        "Symbol,CurrencyPrimary,FXRateToBase,Quantity,MarkPrice,PositionValue,Put/Call\n"
        "AAA,USD,1,120,50,6000,\nBBB,SEK,0.1,200,125,25000,\nCCC,CHF,1.25,25,64,1600,\nAAA,USD,1,1,2,200,P\n",
        0,
        "AAA (option)",
    ),
}


@pytest.fixture
def file(tmp_path):
    return lambda text, name="h.csv": write(tmp_path / name, text)


def read(path, valuation=VALUATION, **options):
    return read_holdings(path, options=HoldingsFile(**options), assets=ASSETS, valuation=valuation)


def read_dated_holdings(source, valuation=lambda day: None):
    statement = read_statement(source, HoldingsFile())
    return {day: statement.holdings(day, partial(valuation, day)) for day in statement.rows}


@pytest.mark.parametrize("broker", BROKERS)
def test_one_portfolio_from_many_brokers(file, broker):
    text, cash, words = BROKERS[broker]
    held, total = read(file(text)), 10500 + cash
    assert held.weights.to_dict() == pytest.approx({name: value / total for name, value in VALUES.items()})
    assert words in held.notes[0]
    assert "\n" not in held.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ticker,ccy,value\nAAA,USD,6000\nBBB,JPY,2000", "no rate for JPY"),
        ("ticker,shares\nAAA,6\nZZZ,2", "no price for ZZZ"),
        ("Symbol,Amount,Price\nAAA,120,50.1\nBBB,200,12.5", "Amount, Price"),
        ("ticker,cost basis\nAAA,4920.50\nBBB,3000.25", "no weights, market values or shares"),
        ("ticker,held\nAAA,4920\nBBB,3000", "--units shares"),
        ("ticker,q,p,c,r\nAAA,120,41,4920,50\nBBB,200,15,3000,12.5\nCCC,25,72,1800,80", "--amount-column"),
        ("Tili,ticker,value\nX,AAA,600\nY,AAA,200\nX,BBB,200\nY,CCC,900", "several portfolios.*X, Y"),
        ("ticker,laji,qty,price\nAAA,a,120,50\nAAA,b,10,2.5", "AAA at very different prices"),
        ("ticker,Growth,Income\nAAA,0.6,0.1\nBBB,0.4,0.5", "Growth, Income"),
        ("ticker,value,type\nAAA,600,Put", r"only AAA \(put\)"),
        (
            "Namn;Kortnamn;Volym;Marknadsvärde;GAV (SEK);GAV;Valuta\nA;AAA;120;6000,00;41,00;41,00;SEK\n"
            "B;BBB;200;2500,00;15,00;1,50;USD",
            "--currency-column none",
        ),
        ("ticker,value\n" + "AAA,1250.50\n" * 12 + "BBB,12", "ends in the middle of a row"),
    ],
    ids=range(12),
)
def test_two_readings_or_none_are_refused(file, text, words):
    with pytest.raises(InputError, match=words):
        read(file(text))


def test_a_total_that_disagrees_is_noted(file):
    held = read(file("ticker,value\nAAA,6000\nBBB,2500\nTotal,10500"))
    assert "total of 10,500, but its rows sum to 8,500" in held.notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "account,ticker,value\nOak,AAA,600\nOak,BBB,200\nElm,AAA,200",
        "account,ticker,value\nOak,AAA,600\n,BBB,200\nElm,AAA,200",
        "Account Oak\nticker,value\nAAA,600\nBBB,200\n\nAccount Elm\nticker,value\nAAA,200",
    ],
)
def test_books_are_chosen_or_added_up(file, text):
    with pytest.raises(InputError, match="several portfolios"):
        read(file(text))
    assert read(file(text), book="oak").weights.to_dict() == {"AAA": 0.75, "BBB": 0.25}
    assert read(file(text), book="all").weights.to_dict() == {"AAA": 0.8, "BBB": 0.2}


def test_a_stated_value_is_in_the_currency_of_the_file(file):
    path = file("ticker,Value (EUR)\nAAA,600\nBBB,200")
    assert read(path).value == 1000
    assert read(path, value=1000).weights.tolist() == [0.6, 0.2]


def test_overrides(file):
    path = file("a,b,c,d\nx,AAA,120,50\ny,BBB,200,12.5\nz,ZZZ,1,1\nw,Kassa,1500,1")
    stated = {"asset_column": "b", "amount_column": "c", "price_column": "d", "units": "shares"}
    held = read(path, **stated, exclude="ZZZ", cash="Kassa")
    assert (held.weights.to_dict(), held.value) == ({"AAA": 0.6, "BBB": 0.25}, 10000)
    assert "ZZZ (excluded)" in held.notes[0]
    mixed = file("ticker,ccy,value\nAAA,USD,600\nBBB,JPY,200")
    assert read(mixed, currency_column="none").weights.tolist() == [0.75, 0.25]


@pytest.mark.parametrize(
    "aliases", ["isin,ticker\n{0},AAA\n{1},BBB", "{0},AAA\n{1},BBB", "t;name;i\nAAA;a;{0}\nBBB;b;{1}"]
)
def test_aliases(file, aliases):
    isins = ("US9990001011", "US9990001029")
    path = file("Product,ISIN,Value\nA Inc,{},600\nB Inc,{},200".format(*isins))
    assert "--aliases" in read(path).notes[1]
    held = read(path, aliases=file(aliases.format(*isins), "aliases.csv"))
    assert held.weights.to_dict() == {"AAA": 0.75, "BBB": 0.25}


@pytest.mark.parametrize("header", ["date,ticker,weight", "päivä,osake,paino"])
def test_dated_holdings(file, header):
    text = f"{header}\n19/01/2024,AAA,0.2\n19/01/2024,BBB,0.7\n05/01/2024,AAA,0.5\n05/01/2024,BBB,0.5"
    found = read_dated_holdings(file(text))
    assert {str(day.date()): held.weights.tolist() for day, held in found.items()} == {
        "2024-01-05": [0.5, 0.5],
        "2024-01-19": [0.2, 0.7],
    }
    assert list(found) == sorted(found)
    with pytest.raises(InputError, match="several dates"):
        read(file(text))


def test_dated_shares_are_priced_on_their_own_days_and_a_query_serves_as_a_file():
    days = pd.to_datetime(["2024-01-05", "2024-01-05", "2024-02-02", "2024-02-02"])
    sheet = frame_sheet(
        pd.DataFrame({"date": days, "ticker": ["AAA", "BBB"] * 2, "shares": 10}), "query", "SQL"
    )

    def valuation(day):
        return Valuation(day, pd.Series({"AAA": 30.0 * day.month, "BBB": 20.0}), pd.Series(), None)

    found = read_dated_holdings(sheet, valuation=valuation)
    assert [held.weights["AAA"] for held in found.values()] == [0.6, 0.75]
    undated = frame_sheet(pd.DataFrame({"ticker": ["AAA"], "weight": [1.0]}), "query", "SQL")
    assert list(read_dated_holdings(undated)) == [None]


@pytest.mark.parametrize(
    "text",
    [
        "ticker,weight\nAAA,-0.05\nBBB,0.025",
        "ticker,change\nAAA,-5%\nBBB,2.5%\nCash,2.5%",
        "ticker,value\nAAA,-500\nBBB,250",
        "ticker,shares\nAAA,-10\nBBB,20",
        "ticker,action,quantity,price\nAAA,Sell,10,50\nBBB,Buy,20,12.5",
    ],
)
def test_trades_become_changes_in_weight(file, text):
    held = read(file("ticker,value\nAAA,7500\nBBB,2500"))
    trades = read_trades(file(text, "t.csv"), held, assets=ASSETS, valuation=VALUATION)
    assert trades.values.to_dict() == pytest.approx({"AAA": -0.05, "BBB": 0.025})


def test_trades_of_unclear_size_are_refused(file):
    held = read(file("ticker,weight\nAAA,1"))
    with pytest.raises(InputError, match="not clear whether the trades"):
        read_trades(file("ticker,trade\nAAA,5", "t.csv"), held)
    with pytest.raises(InputError, match="--value"):
        read_trades(file("ticker,value\nAAA,500", "t.csv"), held)


@pytest.mark.parametrize(
    "text",
    [
        "ticker,mu\nAAA,0.05\nBBB,-0.01\nCCC,0.04",
        "ticker,rank,expected return (%)\nAAA,1,5\nBBB,3,-1\nCCC,2,4",
        "AAA,5%\nBBB,-1%\nCCC,4%",
    ],
)
def test_values_by_asset(file, text):
    assert read_values(file(text)).values.to_dict() == pytest.approx({"AAA": 0.05, "BBB": -0.01, "CCC": 0.04})
