"""The report's tables, read back from the workbook and held to dense formulas."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netrisk
from netrisk import NetriskError
from netrisk.analytics.question import Question, StoreView
from netrisk.report import write_report
from netrisk.report.data import ReportData
from netrisk.report.sections.drivers import currencies
from tests.answers import AWKWARD, BOLD, WEIGHTS, awkward_store, command, dense, make_store, spread, world
from tests.report.standing import BENCHMARK, FIRST, FUND, HELD, standing_reports
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore:The forecast is old")
THROUGH = WEIGHTS.add(0.05 * FUND, fill_value=0).add(pd.Series({"A011": 0.03}), fill_value=0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return standing_reports(tmp_path_factory.getbasetemp())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with netrisk.open(awkward_store(tmp_path_factory.getbasetemp())) as opened:
        yield opened


def sheets_of(path):
    tables = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
    return {
        name: pd.DataFrame(rows[1:], columns=rows[0]).set_index(rows[0][0]) for name, rows in tables.items()
    }


def words_of(path):
    return " ".join(str(value) for row in openpyxl.load_workbook(path)["Summary"].values for value in row)


def test_risk_holdings_and_bets_equal_dense_formulas(folder, store):
    sheets, forecast = sheets_of(folder / "r.xlsx"), store.forecast()
    sigma, w, b = dense(forecast), spread(THROUGH, forecast), spread(BENCHMARK, forecast)
    for column, matrix in (("Next week", sigma), ("Next year", dense(forecast.over(52)))):
        expected = np.sqrt([w @ matrix @ w, (w - b) @ matrix @ (w - b)])
        assert_allclose(sheets["Risk"].loc[["Volatility", "Tracking error"], column], expected)
    holdings, shares = sheets["Holdings"], sigma @ w / (w @ sigma @ w)
    assert set(holdings.index) == {*HELD.index, "Cash"}
    assert_allclose(holdings.loc[WEIGHTS.index, "Share of risk"], WEIGHTS * shares[WEIGHTS.index])
    assert holdings.loc["FUND", "Share of risk"] == pytest.approx(0.05 * FUND @ shares[FUND.index])
    fund = spread(FUND, forecast)
    assert holdings.loc["FUND", "Own volatility"] == pytest.approx((52 * fund @ sigma @ fund) ** 0.5)
    assert holdings.loc["A010", "Active"] == pytest.approx(0.1 + 0.025 - 0.125, abs=1e-12)
    assert list(holdings.loc[["FUND", "NEW"], "Note"]) == ["Fund, looked through", "Proxy: A011"]
    active = pd.DataFrame(
        {"Active": w - b, "Share": (w - b) * (sigma @ (w - b)) / ((w - b) @ sigma @ (w - b))}
    )
    by_sector = active.groupby(forecast.groups).sum()
    assert_allclose(sheets["Bets by sector"].loc[by_sector.index, ["Active", "Share"]], by_sector, atol=1e-12)
    assert sheets["Tracking error by source"].loc["Total", "Share"] == pytest.approx(1)
    momentum = forecast.loadings["style:momentum"]
    assert_allclose(sheets["Styles"].loc["Momentum"].iloc[:3].astype(float), momentum @ np.c_[w, b, w - b])


def test_limits_stress_and_attribution_equal_plain_formulas(folder, store):
    sheets, forecast, returns = sheets_of(folder / "r.xlsx"), store.forecast(), store.returns()
    sigma, w, b = dense(forecast), spread(THROUGH, forecast), spread(BENCHMARK, forecast)
    limits = sheets["Limits"]
    assert list(limits["Status"]) == ["Breached", "Not checked", "Within", "Within"]
    assert limits["Room"].iloc[0] == pytest.approx(0.01 - (52 * (w - b) @ sigma @ (w - b)) ** 0.5)
    assert limits.loc["Beta (lower limit)", "Now"] == pytest.approx(w @ sigma @ b / (b @ sigma @ b))
    sector = (forecast.groups == BOLD) / (forecast.groups == BOLD).sum()
    moves = -0.2 * sigma @ sector / (sector @ sigma @ sector)
    assert list(sheets["Stress"].loc["=A1"].iloc[:3]) == pytest.approx(
        [w @ moves, b @ moves, (w - b) @ moves]
    )
    worst = (returns[THROUGH.index] @ THROUGH).iloc[1:].min()
    assert sheets["Stress"].loc["Worst calendar week on record", "Portfolio"] == pytest.approx(worst)
    assert "typo could not be tested" in words_of(folder / "r.xlsx")
    grown = (1 + returns.loc[FIRST:].iloc[1:]).prod() - 1
    expected = grown[WEIGHTS.index] @ WEIGHTS - grown[BENCHMARK.index] @ BENCHMARK
    assert sheets["Return by source"].loc["Total", "Contribution"] == pytest.approx(expected)


def test_names_stay_text_and_every_table_of_the_page_has_a_sheet(folder):
    book = openpyxl.load_workbook(folder / "r.xlsx")
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"s", "n", "d"}
    assert set(AWKWARD) < {cell.value for cell in book["Holdings"]["A"]}
    assert book["Summary"]["A1"].value == "Risk report: <r>book"
    assert book["Holdings"]["B2"].number_format == "0.00%"
    series = {"Return through time", "Volatility through time", "Driver returns", "Driver volatilities"}
    assert series < set(book.sheetnames)
    assert len(book.sheetnames) - 1 - len(series) == (folder / "r.html").read_text().count(
        '<div class="scroll'
    )
    sheets = sheets_of(folder / "r.xlsx")
    by_asset = sheets["Return by asset"]["Contribution"]
    assert by_asset.drop("Total").sum() == pytest.approx(sheets["Return by source"]["Contribution"]["Total"])
    assert sheets["Return through time"]["Total"].iloc[-1] == pytest.approx(by_asset["Total"])
    assert "Funds looked through: FUND" in words_of(folder / "r.xlsx")


def test_an_earlier_date_shows_the_holdings_of_then_as_they_had_drifted(folder, store, tmp_path):
    flags = ["--benchmark", folder / "index.csv", "--date", "2021-07-02", "--store", store.path]
    command("report", folder / "book.csv", *flags, "-o", tmp_path / "r.xlsx")
    grown = WEIGHTS * (1 + store.returns().loc["2021-06-05":"2021-07-02", WEIGHTS.index]).prod()
    holdings = sheets_of(tmp_path / "r.xlsx")["Holdings"]
    assert_allclose(holdings.loc[WEIGHTS.index, "Weight"], grown / (grown.sum() + 1 - WEIGHTS.sum()))
    assert "those of 4 Jun 2021, moved with prices since" in words_of(tmp_path / "r.xlsx")


def test_a_dropped_holding_has_no_risk_of_zero_and_a_benchmark_may_be_the_book(store, tmp_path):
    with pytest.warns(netrisk.NetriskWarning, match="Dropped"):
        held = {"A005": 0.9, "ZZZ": 0.1}
        path = write_report(store, tmp_path / "r.xlsx", held, benchmark={"A005": 0.9}, drop_uncovered=True)
    dropped = sheets_of(path)["Holdings"].loc["ZZZ"]
    assert pd.isna(dropped["Share of risk"]) and dropped["Note"] == "No forecast: left out"
    assert "No bets" in words_of(path) and "The holdings have no dates" in words_of(path)


def test_only_the_warnings_on_the_books_assets_are_shown(tmp_path):
    returns = market(n_assets=8, n_periods=53)[0]
    returns.iloc[10:18, [3, 4]] = 0.0
    words = words_of(write_report(make_store(tmp_path, returns), tmp_path / "r.xlsx", {"A003": 1}))
    assert "A003 did not move" in words and "A004 did not" not in words
    assert "1 warning on assets that are not held" in words


def test_a_currency_shows_its_share_of_the_value(store):
    forecast = world()
    held, benchmark = {"W00": 0.3, "W01": 0.7}, {"W01": 0.2, "W02": 0.8}  # W01 is in euros
    data = ReportData(Question(StoreView(store)), None, {}, None, forecast.risk(held, benchmark), *[None] * 7)
    euro = currencies(data).blocks[0].table.rows[0]
    assert [cell.text for cell in euro.cells[:4]] == ["EUR", "70.0%", "20.0%", "+50.0%"]


def test_another_workbook_is_never_written_over(store, tmp_path):
    WEIGHTS.to_excel(tmp_path / "mine.xlsx")
    with pytest.raises(NetriskError, match="is not a report, so it would be lost"):
        write_report(store, tmp_path / "mine.xlsx")
    for _ in range(2):
        assert write_report(store, tmp_path / "r.xlsx", date="2021-01-15").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--portfolio", "grwth"], "no portfolio 'grwth'"),
        (["--benchmark", "index.csv"], "Give its holdings too"),
        (["--units", "percent"], "describe a holdings file"),
        (["book.csv", "--date", "2021-03-05"], "The first date in book.csv"),
        (["index.csv", "--date", "2021-01-15", "--start", "2030-01-01"], "no return after 2030-01-01"),
    ],
)
def test_mistakes_are_explained(folder, monkeypatch, flags, message):
    monkeypatch.chdir(folder)
    with pytest.raises(NetriskError, match=message):
        command("report", *flags)
    assert not (folder / "report.html").exists()
