"""Holdings on real prices. Each expected return or value is worked out from the prices with pandas."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import NetriskWarning, Portfolio, analytics
from tests.portfolio.accounts import quiet
from tests.portfolio.reports import report_text, workbook_figure

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
TICKERS = ["AAPL", "MSFT", "NVDA", "AMD", "XOM", "CHK", "JPM", "PG", "KO", "GE", "EVHC", "HPE"]


@pytest.fixture(scope="module")
def prices(shared):
    table = pd.read_parquet(shared / "data/sp500/prices.parquet", columns=["date", *TICKERS])
    return table.set_index(pd.to_datetime(table.pop("date")))["2014":].astype(float)


@pytest.fixture(scope="module")
def project(prices, tmp_path_factory):
    store = tmp_path_factory.mktemp("real") / "risk.duckdb"
    with netrisk.Project(prices=prices, store=store, penalty="none", proxies={"HPE": "GE"}) as made, quiet():
        made.run()
        yield made


def shares(counts, date=None):
    table = pd.DataFrame({"ticker": list(counts), "shares": list(counts.values())})
    return Portfolio.read(table if date is None else table.assign(date=date))


def worth(prices, counts):
    return prices[list(counts)] @ pd.Series(counts)


def test_a_week_that_was_set_aside_keeps_its_fall(prices, tmp_path):
    true = prices.loc["2014-06":"2015-10-30", ["AAPL", "MSFT", "NVDA", "XOM", "KO", "PG", "JPM", "GE"]]
    wrong = true.copy()
    wrong.loc["2015-08-18"] *= 100
    book = {"AAPL": 0.5, "JPM": 0.5}
    with netrisk.Project(prices=wrong, store=tmp_path / "risk.duckdb", penalty="none") as project:
        assert list(project.run().set_aside) == [pd.Timestamp("2015-08-21")]
        with pytest.warns(NetriskWarning, match="period to 2015-08-21 was set aside"):
            crisis = project.stress(book, scenario="china-2015")
        earned = project.attribution(book, start="2015-07-31")
        # A plain table cannot bridge the week, but it does not pass over it in silence.
        store = project.store
        with pytest.warns(NetriskWarning, match="No asset has a return from 2015-08-17 to 2015-08-21"):
            analytics.scenario(store.forecast(), "china-2015", store.returns(), days=store.days()).impact(
                book
            )
    assert crisis.total == pytest.approx(
        (true.loc["2015-08-25"] / true.loc["2015-08-17"])[list(book)].mean() - 1
    )
    assert (round(crisis.total, 4), round(earned.total, 4)) == (-0.1172, -0.0330)
    assert "set_aside" in [note.kind for note in earned.warnings]


def test_the_report_prices_shares_on_its_own_days(project, prices, tmp_path):
    counts = {"NVDA": 1000, "GE": 1000, "KO": 500, "CHK": 1000}
    values = worth(prices, counts)
    (since,) = project.report(shares(counts), tmp_path / "since.xlsx", start="2015-06-26")
    (then,) = project.report(shares(counts), tmp_path / "then.xlsx", date="2015-06-26")
    earned = workbook_figure(since, "Return by source", "Total")
    assert earned == pytest.approx(values.iloc[-1] / values["2015-06-26"] - 1)
    assert round(earned, 3) == 2.161
    assert f"worth {values['2015-06-26']:,.0f}" in report_text(then)
    risk = project.risk(shares(counts), date="2015-06-26")
    assert workbook_figure(then, "Risk", "Volatility") == pytest.approx(risk.volatility)


def test_every_answer_that_crosses_a_false_move_names_it(project, tmp_path):
    weights = {"EVHC": 0.1, "KO": 0.9}
    book = Portfolio({"2016-11-25": weights})
    answers = [
        project.attribution(book, end="2016-12-09"),
        project.stress(weights, replay="2016-11-28:2016-12-09"),
        project.stress(weights, replay="2016-12-02"),
        project.risk(book, date="2016-12-09"),
    ]
    for answer in answers:
        faults = [(note.asset, str(note.date)) for note in answer.notes if note.kind == "fault"]
        assert faults == [("EVHC", "2016-12-02")]
    record = project.history(weights, start="2016-11-01", end="2016-12-31")
    assert [note.asset for note in record.attrs["notes"] if note.kind == "fault"] == ["EVHC"]
    (page,) = project.report(book, tmp_path / "report.xlsx", date="2016-12-09")
    assert "EVHC moved +2" in report_text(page)
    unaffected = [project.attribution(book, end="2016-12-01"), project.stress({"KO": 1}, replay="2016-12-02")]
    assert not [note for answer in unaffected for note in answer.notes if note.kind == "fault"]


def test_one_file_has_one_unit(project, prices):
    table = pd.DataFrame(
        {
            "date": np.repeat(["2017-01-06", "2017-06-30"], 2),
            "ticker": ["NVDA", "AMD"] * 2,
            "weight %": [0.5, 0.5, 50, 50],
        }
    )
    closes = prices.loc[["2017-01-06", "2017-06-30", "2017-12-29"], ["NVDA", "AMD"]]
    first, second = closes.pct_change().iloc[1:].mean(axis=1)
    total = project.attribution(table).total
    assert total == pytest.approx((1 + 0.01 * first) * (1 + second) - 1)
    assert round(total, 4) == 0.0845


def test_a_proxy_earns_until_the_asset_lists(project, prices):
    book = Portfolio({"2015-06-26": {"HPE": 1}}, value=1e6)
    listing = prices["HPE"].first_valid_index()
    growth = (
        prices.at[listing, "GE"]
        / prices.at["2015-06-26", "GE"]
        * prices["HPE"].iloc[-1]
        / prices.at[listing, "HPE"]
    )
    assert project.attribution(book).total == pytest.approx(growth - 1)
    assert project.risk(book).value == pytest.approx(1e6 * growth)
    assert round(growth, 3) == 1.115


def test_shares_of_a_thursday_have_that_days_prices(project, prices):
    counts = {"NVDA": 1000, "AMD": 10000, "KO": 3000}
    values = worth(prices, counts)
    book = shares(counts, "2017-02-02")
    assert project.attribution(book).total == pytest.approx(values.iloc[-1] / values["2017-02-02"] - 1)
    assert project.risk(book).value == pytest.approx(values.iloc[-1])
    assert round(values.iloc[-1]) == 433_940


def test_reading_prices_keeps_the_move_after_a_holiday(shared):
    table = pd.read_parquet(shared / "data/world/prices.parquet").set_index("date")
    table = table.rename(index=pd.Timestamp).iloc[-600:, ::15].astype(float)
    returns = netrisk.read_returns(table)
    whole = table.ffill().iloc[-1] / table.bfill().iloc[0]
    pd.testing.assert_series_equal((1 + returns).prod(), whole.dropna(), check_index_type=False)
    assert not np.allclose((1 + table.pct_change(fill_method=None)).prod()[returns.columns], whole.dropna())
