"""Raw closes with the columns that research databases give beside them. The numbers are made up."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from netrisk.connectors.prices import evidence
from netrisk.connectors.sources.files import read_history
from netrisk.core.errors import InputError
from netrisk.settings.files import PriceFile
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write

SMOOTH = daily_prices(("AAA", "BBB", "CCC"))
# BBB splits 3 for 1, CCC joins ten shares into one, and AAA pays a dividend.
SPLITS = SMOOTH * 0 + 1
SPLITS.loc[:"2024-02-06", "BBB"] = 3
SPLITS.loc[:"2024-01-16", "CCC"] = 0.1
RAW = (SMOOTH * SPLITS).round(2)
DIVIDENDS = SMOOTH * 0
DIVIDENDS.loc["2024-02-21", "AAA"] = 40.0
GROWTH = ((RAW + DIVIDENDS) / SPLITS / (RAW / SPLITS).shift()).fillna(1)
EXPECTED = plain_returns(GROWTH.cumprod())
COLUMNS = {
    "raw": RAW,
    "split_adjusted": RAW / SPLITS,
    "dividend": DIVIDENDS,
    "fraction": (GROWTH - 1).round(6),
    "percent": (100 * (GROWTH - 1)).round(4),
    "log": np.log(GROWTH),
    "previous": RAW / GROWTH,
    "splits": SPLITS,
    "ratio": (SPLITS.shift() / SPLITS).fillna(1),
    "payouts": (1 + DIVIDENDS / RAW).cumprod(),
    "factor": GROWTH.cumprod() / RAW,
    "adjusted": GROWTH.cumprod() * 50,
}
TABLE = pd.concat(
    {name: table.rename_axis(columns="ticker").stack() for name, table in COLUMNS.items()}, axis=1
)
DATABASES = {
    "CRSP": {"PRC": "raw", "RET": "fraction"},
    "CRSP with its factor": {"PRC": "raw", "RET": "fraction", "CFACPR": "splits"},
    "CRSP since 2022": {"DlyPrc": "raw", "DlyRet": "fraction", "DlyPrevPrc": "previous"},
    "Compustat daily": {"prccd": "raw", "ajexdi": "splits", "trfd": "payouts"},
    "Compustat monthly": {"prccm": "raw", "trt1m": "percent"},
    "CSMAR": {"Clsprc": "raw", "Dretwd": "fraction"},
    "Tushare": {"close": "raw", "pre_close": "previous", "pct_chg": "percent"},
    "Tushare's factors": {"close": "raw", "adj_factor": "factor"},
    "JoinQuant": {"close": "adjusted", "factor": "factor"},
    "Baostock": {"close": "raw", "preclose": "previous", "pctChg": "percent"},
    "AKShare": {"收盘": "raw", "涨跌幅": "percent"},
    "Sharadar": {"close": "split_adjusted", "dividends": "dividend", "closeunadj": "raw"},
    "Tiingo": {"close": "raw", "divCash": "dividend", "splitFactor": "ratio"},
    "a return of unknown name": {"close": "raw", "tuotto": "percent"},
    "a previous close of unknown name": {"close": "raw", "edellinen": "previous"},
    "a return beside a close without splits": {
        "Clsprc": "raw",
        "Dretwd": "fraction",
        "Adjprcnd": "split_adjusted",
    },
    "a factor that is in already": {"close": "adjusted", "adj_factor": "factor"},
    "logarithms": {"close": "raw", "ret": "log"},
}


def export(database):
    return pd.DataFrame({name: TABLE[column] for name, column in DATABASES[database].items()})


@pytest.mark.parametrize("database", DATABASES)
def test_splits_and_payouts_are_no_losses(tmp_path, database):
    table = export(database)
    market = load(prices=write(tmp_path / "p", table[::-1]))
    assert_returns(market, EXPECTED, 1e-5)
    np.testing.assert_allclose(market.prices.to_frame().iloc[-1].sort_index(), table.iloc[-3:, 0])
    if "adjusted" not in DATABASES[database].values():
        assert not market.findings


def test_a_folder_by_day_or_by_asset_is_adjusted_as_one_table(tmp_path):
    table = export("Tushare").loc["2024-02-01":"2024-02-23"]
    for day, rows in table.groupby("date"):
        write(tmp_path / "days" / f"{day:%Y%m%d}.csv", rows)
    for name, rows in table.groupby("ticker"):
        write(tmp_path / "assets" / f"{name}.csv", rows.droplevel("ticker"))
    for folder in ("days", "assets"):
        assert_returns(load(prices=tmp_path / folder), EXPECTED["2024-02-09":"2024-02-23"])


@pytest.mark.parametrize("database", ["CRSP", "Tushare"])
def test_the_move_of_a_row_that_was_left_out_is_not_lost(tmp_path, database):
    table = export(database).drop(pd.Timestamp("2024-01-10")).drop((pd.Timestamp("2024-02-28"), "BBB"))
    assert_returns(load(prices=write(tmp_path / "p", table)), EXPECTED, 1e-5)


def test_daily_returns_beside_weekly_closes_are_not_used(tmp_path):
    table = export("CRSP")
    market = load(prices=write(tmp_path / "p", table[table.index.get_level_values("date").day_of_week == 4]))
    assert_returns(market, plain_returns(RAW))
    assert found(market, "unused_column")
    assert found(market, "raw_closes")


def test_a_return_made_from_raw_closes_neither_hides_the_factor_nor_ends_the_warning(tmp_path):
    table = export("CRSP with its factor").assign(RET=RAW.pct_change().stack().round(6))
    market = load(prices=write(tmp_path / "p", table))
    assert_returns(market, plain_returns(RAW / SPLITS))
    assert found(market, "raw_closes")


def test_datastreams_fields_of_one_security_are_one_asset(tmp_path):
    table = RAW.add_suffix("(P)").join(COLUMNS["adjusted"].add_suffix("(RI)")).rename_axis("Code")
    assert_returns(load(prices=write(tmp_path / "p", table)), EXPECTED)


def test_a_twin_of_the_close_is_judged_on_every_row(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "_ROWS", 40)
    twins = RAW.assign(CCC=SMOOTH["CCC"])
    for columns in ({"close": SMOOTH, "other": twins}, {"close": twins, "other": SMOOTH}):
        table = pd.DataFrame(
            {name: one.rename_axis(columns="ticker").unstack() for name, one in columns.items()}
        )
        assert_returns(load(prices=write(tmp_path / "p", table)), plain_returns(SMOOTH))


def delisted(database, last_row):
    """BBB's rows end on Wednesday 6 March with `last_row`."""
    table = export(database).reset_index()
    table = table[(table["ticker"] != "BBB") | (table["date"] < "2024-03-06")]
    last = pd.DataFrame([{"date": pd.Timestamp("2024-03-06"), "ticker": "BBB", **last_row}])
    return pd.concat([table, last]).to_csv(index=False)


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize(
    ("database", "last_row", "growth"),
    [
        ("CRSP", {"DLRET": -0.55}, 0.45),
        ("CRSP", {"RET": -99, "DLRET": -1}, 0),
        ("CRSP", {"PRC": 0.9 * RAW.loc["2024-03-05", "BBB"], "RET": -0.1, "DLRET": -0.9}, 0.09),
        ("CRSP since 2022", {"DlyPrc": 0, "DlyRet": -0.3, "DlyDelFlg": "Y", "DelRet": -0.3}, 0.7),
    ],
)
def test_a_delisting_return_ends_its_week(tmp_path, kind, database, last_row, growth):
    path = write(tmp_path / "p", delisted(database, last_row))
    returns = load(**{kind: path}).returns.to_frame()["BBB"].dropna()
    assert returns.index[-1] == pd.Timestamp("2024-03-08")
    right = GROWTH.loc["2024-03-04":"2024-03-05", "BBB"].prod() * growth - 1
    assert returns.iloc[-1] == pytest.approx(right, abs=1e-5)
    assert read_history(path, PriceFile(), "prices").delisted == {"BBB": date(2024, 3, 6)}


def test_a_code_for_an_unknown_delisting_return_is_no_loss(tmp_path):
    market = load(prices=write(tmp_path / "p", delisted("CRSP", {"DLRET": -55})))
    assert market.returns.to_frame()["BBB"].min() > -0.2


@pytest.mark.parametrize(
    "months", ["jan. feb. marts", "tammik helmik maaliskuuta", "sty lut mar", "января февраля марта"]
)
def test_months_in_other_languages(tmp_path, months):
    prices = SMOOTH["2024":]
    text = prices.set_axis([f"{day.day} {months.split()[day.month - 1]} 2024" for day in prices.index])
    assert_returns(load(prices=write(tmp_path / "p", text)), plain_returns(prices))


@pytest.mark.parametrize("month", ["Dec", "Feb", "Mar"])
def test_rows_of_an_unknown_month_are_refused_wherever_they_stand(tmp_path, month):
    text = SMOOTH.to_csv(date_format="%b %d %Y").replace(month, "Xyz")
    with pytest.raises(InputError, match=r"no valid date: it begins 'Xyz"):
        load(prices=write(tmp_path / "p", text))


def test_a_total_of_the_dates_is_no_date(tmp_path):
    with pytest.raises(InputError, match="among dates of eight digits"):
        load(prices=write(tmp_path / "p", SMOOTH.to_csv(date_format="%Y%m%d") + "1315613333,1,2,3\n"))


def test_every_undated_row_below_a_table_is_named(tmp_path):
    market = load(prices=write(tmp_path / "p", SMOOTH.to_csv() + "Mean,1,2,3\nHighest,4,5,6\n"))
    assert "'Mean', 'Highest'" in market.findings[0]


LONG = stacked(SMOOTH, "adj_close")


@pytest.mark.parametrize(
    "save",
    [
        lambda path: LONG.to_stata(path, convert_dates={"date": "td"}, write_index=False),
        lambda path: LONG.astype({"ticker": "category"}).to_stata(path, version=118, compression="gzip"),
        LONG.to_feather,
    ],
    ids=["Stata", "Stata, packed", "Feather"],
)
def test_statistical_packages_files(tmp_path, save):
    save(tmp_path / "p")
    assert_returns(load(prices=tmp_path / "p"), plain_returns(SMOOTH))
    (tmp_path / "p").write_bytes((tmp_path / "p").read_bytes()[:400])
    with pytest.raises(InputError, match=r"damaged|cannot be read"):
        load(prices=tmp_path / "p")


@pytest.mark.parametrize(
    ("start", "name"),
    [(b"\x89HDF\r\n\x1a\n", "HDF5"), (b"RDX3\nX\n", "R data"), (bytes(12) + b"\xc2\xea\x81\x60", "SAS")],
)
def test_a_format_that_is_not_read_is_named(tmp_path, start, name):
    (tmp_path / "p").write_bytes(start + bytes(500))
    with pytest.raises(InputError, match=name):
        load(prices=tmp_path / "p")


def test_an_excel_2003_workbook_with_a_bare_ampersand_and_cells_left_out(tmp_path):
    def row(cells):
        places = [(place, cell) for place, cell in enumerate(cells, 1) if pd.notna(cell)]
        return "".join(f'<Cell ss:Index="{place}"><Data>{cell}</Data></Cell>' for place, cell in places)

    prices = SMOOTH.rename(columns={"AAA": "M&M"})
    prices.loc[:"2024-01-10", "BBB"] = np.nan
    lines = [["Date", *prices], *([f"{day:%F}T00:00:00.000", *cells] for day, *cells in prices.itertuples())]
    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    text = f'\ufeff\ufeff<?xml version="1.0"?>\n<Workbook xmlns={space} xmlns:ss={space}>'
    text += f'<Worksheet ss:Name="Closes"><Table>{"".join(f"<Row>{row(one)}</Row>" for one in lines)}'
    whole = text + "</Table></Worksheet></Workbook>"
    assert_returns(load(prices=write(tmp_path / "p.xls", whole)), plain_returns(prices))
    with pytest.raises(InputError, match="cut short"):
        load(prices=write(tmp_path / "p.xls", text))
