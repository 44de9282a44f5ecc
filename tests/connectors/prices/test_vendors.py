"""Made-up data in the layouts that vendors and libraries write."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest

from netrisk.core.errors import InputError
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write

PRICES = daily_prices(("IBM", "LOW", "OPEN"))
EXPECTED = plain_returns(PRICES)
# File name, header, row, and whether the prices are known to be adjusted. `raw` must not be read.
DOWNLOADS = {
    "yahoo": (
        "{t} (1).csv",
        "Date,Open,High,Low,Close,Adj Close,Volume",
        "{d:%Y-%m-%d},1,2,1,{raw},{p},900",
        True,
    ),
    "yfinance history": (
        "{t}.csv",
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        "{d:%Y-%m-%d} 00:00:00+09:00,1,2,1,{p},900,0.0,0.0",
        True,
    ),
    "yfinance download": (
        "prices{n}.csv",
        "Price,Close,High,Volume\nTicker,{t},{t},{t}\nDate,,,",
        "{d:%Y-%m-%d},{p},2,900",
        True,
    ),
    "stooq": ("{lower}_us_d.csv", "Date,Open,High,Low,Close,Volume", "{d:%Y-%m-%d},1,2,1,{p},900", False),
    "stooq in Polish": (
        "{lower}_d.csv",
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen",
        "{d:%Y-%m-%d},1,2,1,{p},900",
        False,
    ),
    "stooq in bulk": (
        "nyse stocks/{n}/{lower}.us.txt",
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "{t}.US,D,{d:%Y%m%d},000000,1,2,1,{p},900,0",
        False,
    ),
    "nasdaq": ("{t}.csv", "Date,Close/Last,Volume,Open,High,Low", "{d:%m/%d/%Y},${p},N/A,$1,$2,$1", False),
    "nasdaq with the latest quote": (
        "{t}.csv",
        'date,close,volume\n16:00,5.1,"1,000"',
        "{d:%Y/%m/%d},{p},9",
        False,
    ),
    "yahoo's page": (
        "{t}.csv",
        "Date,Close Close price adjusted for splits.,Adj Close Adjusted close price adjusted for splits.",
        "{d:%Y-%m-%d},{raw},{p}",
        True,
    ),
    "marketwatch": (
        "Download Data - STOCK_US_XNYS_{t}.csv",
        "Date,Open,Close",
        '{d:%m/%d/%Y},"1","{p}"',
        False,
    ),
    "bare values": ("{t}.csv", "date,value", "{d:%Y-%m-%d},{p}", True),
    "investing": (
        "{t} Historical Data.csv",
        '\ufeff"Date","Price","Open","High","Low","Vol.","Change %"',
        '"{d:%b %d, %Y}","{p:,.2f}","1.00","2.00","1.00","4.5M","-0.50%"',
        False,
    ),
    "investing in German": (
        "{t}.csv",
        '"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"',
        '"{d:%d.%m.%Y}","{german}","1,00","2,00","1,00","4,5M","-0,50%"',
        False,
    ),
    "alpha vantage": (
        "daily_adjusted_{t}.csv",
        "timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient",
        "{d:%Y-%m-%d},1,2,1,{raw},{p},900,0.0000,1.0",
        True,
    ),
    "alpha vantage through pandas": (
        "{t}.csv",
        "date,1. open,4. close,5. adjusted close,6. volume",
        "{d:%Y-%m-%d},1,{raw},{p},900",
        True,
    ),
    "quantmod": (
        "x{n}.csv",
        '"","{t}.Open","{t}.Low","{t}.Close","{t}.Adjusted"',
        '"{d:%Y-%m-%d}",1,1,{raw},{p}',
        True,
    ),
}


@pytest.mark.parametrize("vendor", DOWNLOADS)
def test_folders_of_downloads(tmp_path, vendor):
    name, header, row, is_adjusted = DOWNLOADS[vendor]
    for n, ticker in enumerate(PRICES):
        rows = [
            row.format(t=ticker, d=day, p=p, raw=p + 7, german=f"{p:,.2f}".translate({44: ".", 46: ","}))
            for day, p in PRICES[ticker][::-1].items()
        ]
        file = tmp_path / name.format(t=ticker, lower=ticker.lower(), n=n)
        write(file, "\r\n".join([header.format(t=ticker), *rows]))
    market = load(prices=tmp_path)
    assert_returns(market, EXPECTED)
    assert [one.kind for one in market.findings] == ([] if is_adjusted else ["raw_closes"])
    assert_returns(load(prices=file), EXPECTED[[ticker]])


def test_one_bad_file_is_named_and_set_aside(tmp_path):
    for ticker in PRICES:
        write(tmp_path / f"{ticker}.csv", PRICES[ticker].rename("Adj Close"))
    write(tmp_path / "LIMIT.csv", '{\n "Note": "Our standard call frequency is 5 calls per minute."\n}')
    write(tmp_path / "NONE.csv", "No data")
    write(tmp_path / "EMPTY.csv", "")
    write(tmp_path / "._IBM.csv", "\0\5")
    labels = write(tmp_path / "sectors.csv", "ticker,sector\nIBM,a\nLOW,b\nOPEN,b")
    market = load(prices=tmp_path, groups=labels)
    assert_returns(market, EXPECTED)
    assert [asset for asset, _ in found(market, "set_aside")] == ["EMPTY", "LIMIT", "NONE"]
    assert "5 calls per minute" in market.findings[1].text


def test_two_downloads_of_one_ticker_are_not_joined_silently(tmp_path):
    write(tmp_path / "IBM.csv", PRICES["IBM"][:30].rename("Adj Close"))
    write(tmp_path / "IBM (1).csv", 0.98 * PRICES["IBM"][30:].rename("Adj Close"))
    assert "IBM were joined from several files" in load(prices=tmp_path).findings[0].text


def test_a_short_file_takes_the_date_order_of_its_folder(tmp_path):
    prices = PRICES.loc[:"2024-03-08"].copy()
    prices.loc[:"2024-02-29", "OPEN"] = np.nan
    for ticker in prices:
        write(tmp_path / f"{ticker}.csv", prices[ticker].dropna().to_csv(date_format="%d/%m/%Y"))
    assert_returns(load(prices=tmp_path), plain_returns(prices))


FIELDS = pd.concat({"Close": PRICES + 7, "Adj Close": PRICES, "Volume": PRICES * 0 + 9}, axis=1)
FIELDS.columns.names = ["Price", "Ticker"]
LONG = stacked(PRICES, "adj_close")


def _zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("prices.csv", PRICES.to_csv())


def _workbook(path, sheets):
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, startrow=2, startcol=1)


WRITERS = {
    "parquet with an index": PRICES.to_parquet,
    "parquet with a nameless index": PRICES.rename_axis(None).to_parquet,
    "parquet in Tokyo time": PRICES.tz_localize("Asia/Tokyo").to_parquet,
    "parquet of two levels": FIELDS.to_parquet,
    "parquet long": LONG.astype({"ticker": "category"}).sample(frac=1, random_state=0).to_parquet,
    "parquet of decimals": pl.from_pandas(LONG).cast({"adj_close": pl.Decimal(12, 2)}).write_parquet,
    "two levels": FIELDS.to_csv,
    "two levels, ticker first": FIELDS.swaplevel(axis=1).sort_index(axis=1).to_csv,
    "two levels, no names": FIELDS.rename_axis(index=None, columns=[None, None]).to_csv,
    "flattened": FIELDS.set_axis([f"{field}_{ticker}" for field, ticker in FIELDS], axis=1).to_csv,
    "stacked": FIELDS.stack().to_csv,
    "long with row numbers": LONG.to_csv,
    "long with other names": LONG.set_axis(["when", "what", "px"], axis=1).set_index("when").to_csv,
    "wide with row numbers": PRICES.reset_index().to_csv,
    "wide with parts of the date": PRICES.assign(Year=PRICES.index.year, month=PRICES.index.month).to_csv,
    "transposed": PRICES.T.to_csv,
    "R without a corner": lambda path: PRICES.to_csv(path, index_label=False),
    "set with spaces": lambda path: write(path, PRICES.rename_axis(None).to_string()),
    "repeated rows": pd.concat([PRICES, PRICES[10:20]]).to_csv,
    "repeated header": lambda path: write(path, PRICES[:30].to_csv() + "Page 2\n" + PRICES[30:].to_csv()),
    "bloomberg": lambda path: write(
        path, ",IBM,LOW,OPEN\n,Last,Last,Last\nDates,PX_LAST,PX_LAST,PX_LAST\n" + PRICES.to_csv(header=False)
    ),
    "datastream": lambda path: write(
        path, "Name,a,b,c\nCode,IBM,LOW,OPEN\nCURRENCY,U$,U$,U$\n" + PRICES.to_csv(header=False)
    ),
    "parquet of periods": PRICES.to_period("D").to_parquet,
    "gzip": lambda path: path.write_bytes(gzip.compress(PRICES.to_csv().encode())),
    "zip": _zipped,
    "workbook": lambda path: _workbook(path, {"Notes": pd.DataFrame({"a": ["b"]}), "Data": PRICES}),
    "workbook long": lambda path: _workbook(path, {"Data": LONG}),
    "workbook with merged cells": lambda path: _workbook(path, {"Data": FIELDS}),
    "workbook by ticker": lambda path: _workbook(path, {t: PRICES[t].rename("Adj Close") for t in PRICES}),
}


@pytest.mark.parametrize("form", WRITERS)
def test_tables_as_libraries_write_them(tmp_path, form):
    WRITERS[form](tmp_path / "prices")
    assert_returns(load(prices=tmp_path / "prices"), EXPECTED)


@pytest.mark.parametrize(
    "names",
    [("0700", "NA", "A"), ("ID", "RIC", "TIC"), ("DAY", "CLOSE", "NAN"), ("10001", "201912", "000001")],
)
def test_tickers_that_look_like_numbers_or_headings(tmp_path, names):
    prices = (daily_prices(names) * 100).round().astype(int)
    long = stacked(prices, "adj_close")[["ticker", "date", "adj_close"]]
    for text in (prices, long.to_csv(index=False), long.sort_values("ticker").to_csv(index=False)):
        assert_returns(load(prices=write(tmp_path / "p", text)), plain_returns(prices))


def test_a_workbook_keeps_every_digit_and_the_ticker_true(tmp_path):
    _workbook(tmp_path / "r.xlsx", {"Data": EXPECTED.rename(columns={"LOW": True, "OPEN": 7203})})
    expected = EXPECTED.rename(columns={"LOW": "TRUE", "OPEN": "7203"})
    assert_returns(load(returns=tmp_path / "r.xlsx"), expected, 1e-15)


def _crsp():
    table = stacked(PRICES, "PRC").rename(columns={"ticker": "TICKER"})
    table.insert(0, "PERMNO", table["TICKER"].map({"IBM": 12490, "LOW": 61399, "OPEN": 20001}))
    table["RET"] = table.groupby("PERMNO")["PRC"].pct_change().astype(object).fillna("C")
    table["CFACPR"] = np.where((table["TICKER"] == "LOW") & (table["date"] < "2024-02-01"), 2, 1)
    table["PRC"] *= table["CFACPR"] * np.where(np.arange(len(table)) % 2, -1, 1)
    return table.assign(date=table["date"].dt.strftime("%d%b%Y").str.upper()).sort_values("PERMNO")


def test_crsp_midpoints_split_factors_and_letter_codes(tmp_path):
    path = write(tmp_path / "crsp.csv", _crsp().to_csv(index=False))
    assert_returns(load(prices=path), EXPECTED)
    market = load(returns=path)
    assert_returns(market, pd.concat([EXPECTED[:1].shift(-7, "D") * np.nan, EXPECTED])[1:])
    assert not market.findings


def test_crsp_share_classes_go_by_permno(tmp_path):
    market = load(returns=write(tmp_path / "crsp.csv", _crsp().replace("LOW", "IBM").to_csv(index=False)))
    assert_returns(market, EXPECTED.set_axis(["12490", "61399", "20001"], axis=1))
    assert found(market, "identifier")


def test_crsp_follows_a_firm_through_its_tickers(tmp_path):
    table = _crsp().reset_index(drop=True)
    is_early = pd.to_datetime(table["date"], format="%d%b%Y") < "2024-02-01"
    table.loc[is_early, "TICKER"] = table["TICKER"].map({"IBM": "LOW", "LOW": "OLD", "OPEN": ""})
    path = write(tmp_path / "crsp.csv", table.sample(frac=1, random_state=0).to_csv(index=False))
    assert_returns(load(prices=path), EXPECTED)


@pytest.mark.parametrize(
    "header",
    [
        "datadate,tic,prccd,ajexdi",
        "Names Date,Ticker Symbol,Price or Bid/Ask Average,Cumulative Factor to Adjust Prices",
    ],
)
def test_other_names_of_raw_prices_and_split_factors(tmp_path, header):
    table = _crsp().assign(PRC=lambda rows: rows["PRC"].abs())[["date", "TICKER", "PRC", "CFACPR"]]
    text = table.to_csv(index=False, header=header.split(","))
    assert_returns(load(prices=write(tmp_path / "p", text)), EXPECTED)


FRENCH = """This file was created by CMPT_IND_RETS using the 202401 CRSP database.
It has made-up returns for 3 portfolios, formed in June, with no real meaning.

Missing data are indicated by -99.99 or -999.


  Average Value Weighted Returns -- Monthly
,Agric,Food ,Other
192611,   2.37,   0.12, -99.99
192612,  -0.57,   2.68, -99.99
192701,   0.25,   1.58,   0.91


  Average Equal Weighted Returns -- Monthly
,Agric,Food ,Other
192611,   9.00,  -8.00, -99.99
192612,   7.00,   6.00, -99.99
192701,   5.00,   4.00,   3.00

  Average Value Weighted Returns -- Annual
,Agric,Food ,Other
  1927,  30.10,  20.20,  10.30

Copyright 2024 Kenneth R. French
"""


@pytest.mark.parametrize("delimiter", [",", " "])
def test_the_french_library_gives_its_first_table_in_percent(tmp_path, delimiter):
    path = write(tmp_path / "3_Industry.CSV", FRENCH.replace(",", delimiter).replace("\n", "\r\n"))
    months = pd.date_range("1926-11-30", periods=3, freq="ME")
    first = {"Agric": [2.37, -0.57, 0.25], "Food": [0.12, 2.68, 1.58], "Other": [np.nan, np.nan, 0.91]}
    market = load(returns=path, frequency="monthly")
    assert_returns(market, pd.DataFrame(first, index=months) / 100)
    assert "`header_row: 15` reads the next" in market.findings[0].text
    second = load(returns={"path": path, "header_row": 15}, frequency="monthly")
    np.testing.assert_allclose(second.returns.values[:, 0], [0.09, 0.07, 0.05])
    with pytest.raises(InputError, match="--frequency monthly"):
        load(returns=path)
