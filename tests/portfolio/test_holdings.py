"""Foreign cash, lists of trades, sizes, and netrisk's own output as holdings."""

import contextlib
import io

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError, NetriskWarning, Portfolio, analytics
from netrisk.report import write_report
from netrisk.settings.portfolios import Limits
from tests.answers import command, rows
from tests.portfolio.accounts import DOLLARS, LAST, LOCAL, growth, lay_out, quiet, volatility
from tests.portfolio.reports import report_text, workbook_figure

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
TODAY = DOLLARS.loc[LAST]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("holdings")
    (folder / "members.csv").write_text("ticker,weight\nA002 US Equity,0.6\nA004 US Equity,0.4\n")
    with quiet(), lay_out(folder, funds={"FUND": "members.csv"}) as project:
        project.run()
        yield project


@pytest.fixture
def project(built):
    with contextlib.chdir(built.config.store.parent):
        yield built


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


@pytest.mark.parametrize(
    "text",
    [
        "ticker,shares,currency\nA000,1000,USD\nA006,2000,JPY\nCASH,5000000,JPY",
        "ticker,shares\nA000,1000\nA006,2000\nJPY,5000000",
        "ticker,shares\nA000,1000\nA006,2000\nCash (JPY),5000000",
        f"ticker,value,currency\nA000,{1000 * TODAY['A000']},USD\n"
        f"A006,{2000 * LOCAL.at[LAST, 'A006']},JPY\nCASH,5e6,JPY",
    ],
)
def test_foreign_cash_is_converted_and_has_its_currencys_risk(project, text):
    money = pd.Series({"A000": 1000, "A006": 2000, "JPY": 5e6}).mul(TODAY).dropna()
    risk = project.risk(table(text))
    assert risk.value == pytest.approx(money.sum())
    assert risk.volatility == pytest.approx(volatility(money / money.sum(), project.forecast()))


def test_cash_without_a_rate_is_refused_or_warned_of(project):
    with pytest.raises(NetriskError, match="cash in CHF, for which there is no rate"):
        project.risk(table("ticker,shares\nA000,1000\nCHF,5000"))
    with pytest.warns(NetriskWarning, match="no rate for CHF, so the risk of that cash is missing"):
        project.risk(table("ticker,weight\nA000,0.5\nCHF,0.5"))
    assert project.holdings({"A000": 0.5, "USD": 0.5}).weights.to_dict() == {"A000": 0.5}


def test_a_short_in_the_currency_hedges_it_everywhere(project):
    hedged = {"A006": 1.0, "JPY": -1.0}
    risk = project.risk(hedged)
    assert risk.exposures["currency:JPY"] == pytest.approx(0)
    for by in ("asset", "holding", "sector", "source", "driver", "factor"):
        assert risk.contributions(by)["contribution"].sum() == pytest.approx(risk.volatility)
    assert risk.contributions("source").loc["currencies", "contribution"] == pytest.approx(0)
    assert risk.volatility_over("3m") == pytest.approx(
        volatility(pd.Series(hedged), project.forecast().over("3m"))
    )
    assert project.stress({"JPY": 0.5}, currencies={"JPY": "-10%"}).total == pytest.approx(-0.05)
    earned = project.attribution(hedged, start="2023-07-07", end="2023-07-14").contributions()["contribution"]
    assert earned["currencies"] == pytest.approx(0)
    tried = project.what_if({"A006": 1.0}, table("ticker,change\nJPY,-100%"))
    assert tried.after.volatility == pytest.approx(risk.volatility)
    record = project.history(hedged)
    last_week = growth("A006", pd.Timestamp("2023-09-22"), LAST) - growth(
        "JPY", pd.Timestamp("2023-09-22"), LAST
    )
    assert record["realised_return"].iloc[-2] == pytest.approx(last_week)
    changes = project.changes("2023-09-01", LAST, hedged).set_index("measure")
    assert changes.loc["portfolio_volatility", "after"] == pytest.approx(risk.annualised_volatility)


def test_foreign_cash_is_no_part_of_the_market(project):
    forecast = project.forecast()
    stock, cash, both = (
        forecast.risk(weights) for weights in ({"A000": 1}, {"JPY": 1}, {"A000": 1, "JPY": 1})
    )
    assert both.beta == pytest.approx(stock.beta + cash.beta)
    assert analytics.shock(forecast, market=-0.1).moves.mean() == pytest.approx(-0.1)
    assert project.optimise({"A000": 0.5, "JPY": 0.5}, long_only=True).trades["JPY"] == -0.5


@pytest.mark.parametrize(
    "text",
    [
        "Date,Symbol,Action,Quantity,Price\n2023-07-07,A000,Buy,10,50\n2023-08-04,A000,Buy,5,55\n2023-08-04,A001,Buy,5,9",
        "date,ticker,type,shares\n2023-07-07,A000,BOUGHT,10\n2023-07-07,A001,BOUGHT,5\n2023-08-04,A000,SOLD,5",
        "date,ticker,shares traded\n2023-07-07,A000,10\n2023-07-07,A001,10\n2023-08-04,A000,5",
        "ticker,type,shares\nA000,Buy,10\nA001,Buy,5\nA000,Dividend,3",
    ],
)
def test_a_list_of_trades_is_not_taken_for_holdings(project, text):
    with pytest.raises(NetriskError, match="looks like a list of trades"):
        project.risk(table(text))


def test_the_trades_of_no_date_add_up_and_opinions_are_no_trades(project):
    held = project.holdings(table("ticker,type,shares\nA000,Bought,10\nA001,Bought,5\nA000,Sold,4"))
    assert held.shares.to_dict() == {"A000": 6, "A001": 5}
    rated = "date,ticker,rating,shares\n2023-07-07,A000,Buy,10\n2023-08-04,A000,Buy,10\n2023-08-04,A001,Buy,5"
    assert project.holdings(table(rated)).shares.to_dict() == {"A000": 10, "A001": 5}


def test_dates_that_share_few_holdings_are_warned_of(project):
    text = "date,ticker,shares\n2023-07-07,A000,10\n2023-07-21,A001,5\n2023-08-04,A002,5"
    with pytest.warns(NetriskWarning, match="If the rows are trades"):
        project.risk(table(text))


@pytest.mark.parametrize(
    "flags", [["--net", "0"], ["--net", "0", "--cap", "90%"], ["--net", "300%"], ["--long-only"]]
)
def test_an_optimum_and_its_trades_read_back(project, flags, tmp_path):
    views = pd.Series(
        np.linspace(-2, 2, 8), pd.Index(LOCAL.columns[:8], name="ticker"), name="expected_return"
    )
    views.to_csv(tmp_path / "views.csv")
    (tmp_path / "held.csv").write_text("ticker,weight\nA000,0.6\nJPY,0.4\n")
    line = ["optimise", tmp_path / "held.csv", "--expected-returns", tmp_path / "views.csv", *flags]
    best = rows(*line).set_index("asset")["weight"]
    right = project.forecast().risk(best).volatility
    (tmp_path / "best.csv").write_text(command(*line, "--format", "csv").stdout)
    (tmp_path / "trades.csv").write_text(command(*line, "--as-trades", "--format", "csv").stdout)
    assert project.risk(tmp_path / "best.csv").volatility == pytest.approx(right)
    assert project.what_if(tmp_path / "held.csv", tmp_path / "trades.csv").after.volatility == pytest.approx(
        right
    )
    for again in (
        ["risk", tmp_path / "best.csv", "--by", "holding"],
        ["inspect", "--holdings", tmp_path / "best.csv"],
    ):
        (tmp_path / "again.csv").write_text(command(*again, "--format", "csv").stdout)
        assert project.risk(tmp_path / "again.csv").volatility == pytest.approx(right)


def test_every_size_is_read_by_one_rule(project):
    for flags in (
        ["--turnover", "20"],
        ["--position", ":5"],
        ["--cap", "5"],
        ["--net", "100"],
        ["--sector", ":30"],
    ):
        with pytest.raises(NetriskError, match="Write it with a percent sign"):
            command("optimise", *flags)
    assert rows("minvar", "--cap", "15%").equals(rows("minvar", "--cap", "0.15"))
    traded = project.optimise({"A000": 1}, long_only=True, turnover="20%").trades
    assert traded.abs().sum() == pytest.approx(0.2)


def test_a_limit_in_percent_bounds_both_sides_and_a_bare_one_is_noted(project, tmp_path):
    assert Limits.checked({"style_exposure": {"momentum": "50%"}}).style_exposure["momentum"].ends == (
        -0.5,
        0.5,
    )
    path = write_report(project.store, tmp_path / "report.xlsx", {"A000": 1}, limits={"volatility": 5})
    assert "For 5%, write the percent sign" in report_text(path)


def test_a_funds_file_is_matched_to_the_assets_in_every_command(project, tmp_path):
    right = volatility(pd.Series({"FUND": 1.0}), project.forecast())
    (path,) = project.report({"FUND": 1}, tmp_path / "report.xlsx")
    assert workbook_figure(path, "Risk", "Volatility") == pytest.approx(right)
    quick = {"only": "risk", "baselines": [], "start": "2023-09-01", "save": False}
    through, direct = (
        project.backtest(held, **quick)["risk"].series["z2_own"]
        for held in ({"FUND": 1}, {"A002": 0.6, "A004": 0.4})
    )
    pd.testing.assert_series_equal(through, direct)


def test_the_optimiser_says_that_it_sells_what_it_cannot_measure(project):
    with pytest.warns(
        NetriskWarning, match=r"does not cover XYZ \(weight 0.3\). That is no candidate, so it is sold"
    ):
        best = project.optimise({"A000": 0.7, "XYZ": 0.3}, long_only=True, drop_uncovered=True)
    assert best.trades["XYZ"] == -0.3
    assert not any("not rescaled" in note for note in best.notes)


def test_holdings_of_one_date_can_be_tried_on_any_other(project):
    weights = {"A000": 0.5, "A001": 0.5}
    for dated, asked in (("2023-09-01", "2023-07-07"), ("2019-01-04", LAST)):
        with pytest.warns(NetriskWarning, match="taken as they stand"):
            risk = project.risk({dated: weights}, date=asked)
        assert risk.volatility == pytest.approx(project.forecast(asked).risk(weights).volatility)
    with pytest.raises(NetriskError, match="first date in the holdings is 2023-08-04"):
        project.risk({"2023-08-04": weights, "2023-09-01": weights}, date="2023-07-07")


def test_a_portfolio_keeps_what_its_file_said_when_it_was_read(project, tmp_path):
    file = tmp_path / "held.csv"
    file.write_text("ticker,weight\nA000,1\n")
    first = Portfolio.read(file)
    file.write_text("ticker,weight\nA001,1\n")
    assert project.holdings(first).weights.to_dict() == {"A000": 1}
    with pytest.raises(NetriskError, match=r"nothing\.csv"):
        netrisk.Portfolio.read(tmp_path / "nothing.csv")


def test_a_table_is_weights_only_if_it_says_nothing_else(project):
    wide = pd.DataFrame({"date": ["2023-07-07", "2023-08-04"], "A000": [0.5, 0.2], "A001": [0.5, None]})
    dated = {"2023-07-07": {"A000": 0.5, "A001": 0.5}, "2023-08-04": {"A000": 0.2}}
    assert project.attribution(wide).total == pytest.approx(project.attribution(dated).total)
    shares = pd.DataFrame({"ticker": ["A000"], "shares": [5]})
    with pytest.raises(NetriskError, match=r"Use Portfolio\.read"):
        Portfolio(shares)
    earned = analytics.attribution(project.store, shares, start="2023-07-07").total
    assert earned == pytest.approx(growth("A000", pd.Timestamp("2023-07-07"), LAST) - 1)
