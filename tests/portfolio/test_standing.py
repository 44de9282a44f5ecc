"""A store through corrections, splits and changes of the config, and what it says of portfolios then."""

import contextlib
import gzip

import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError, NetriskWarning
from tests.answers import command, rows
from tests.portfolio.accounts import DOLLARS, LAST, LOCAL, carried, growth, lay_out, volatility
from tests.portfolio.reports import report_text, workbook_figure

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
WEEKS = pd.date_range(end=LAST, periods=5, freq="7D")
FIGURES = "select as_of, volatility, value from portfolio_risk order by as_of"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path):
    with contextlib.chdir(tmp_path):
        yield


def watched(folder, text, prices=LOCAL, **settings):
    (folder / "book.csv").write_text(text)
    return lay_out(folder, prices, portfolios={"book": "book.csv"}, **settings)


def now():
    return pd.Timestamp.now("UTC").isoformat()


@pytest.mark.parametrize("dated", [True, False])
def test_restating_after_a_split_changes_no_price_and_no_past_figure(tmp_path, dated):
    text = (
        "date,ticker,shares\n2023-08-04,A000,100\n2023-08-04,A001,400\n"
        if dated
        else "ticker,shares\nA000,100\nA001,400\n"
    )
    project = watched(tmp_path, text, LOCAL.assign(A000=4 * LOCAL["A000"]))
    for week in WEEKS[:2]:
        project.run(until=week)
    figures = project.query(FIGURES)
    prices = project.query("from prices order by all")
    watched(tmp_path, text if dated else text.replace("A000,100", "A000,400")).run(restate_from="2023-07-07")
    pd.testing.assert_frame_equal(project.query(FIGURES).head(len(figures)), figures)
    pd.testing.assert_frame_equal(project.query("from prices order by all").head(len(prices)), prices)


def test_a_price_that_is_corrected_after_a_split_stays_on_its_neighbours_basis(tmp_path):
    wrong = LOCAL.assign(A000=4 * LOCAL["A000"])
    wrong.loc[WEEKS[0], "A000"] *= 1.1
    lay_out(tmp_path, wrong).run(until=WEEKS[3])
    project = lay_out(tmp_path)
    project.run(restate_from=WEEKS[0])
    stored = project.query(
        "select price from prices where asset = 'A000' and date >= ? order by date", [WEEKS[0]]
    )
    assert stored["price"].tolist() == pytest.approx(LOCAL.loc[WEEKS, "A000"] * [4, 4, 4, 4, 1])
    shares = pd.DataFrame({"date": WEEKS[3] + pd.Timedelta(days=4), "ticker": ["A000"], "shares": 10})
    with pytest.warns(NetriskWarning, match="divided the prices of A000 by 4 .* counted after that"):
        assert project.risk(shares).value == pytest.approx(10 * LOCAL.at[LAST, "A000"])


def test_an_earlier_time_has_its_own_prices_and_positions_in_every_command(tmp_path):
    wrong = LOCAL.copy()
    wrong.loc[LAST, "A000"] *= 1.3
    text = "date,ticker,shares\n2023-08-04,A000,1000\n2023-08-04,A001,2000\n2023-08-04,JPY,1000000\n"
    (tmp_path / "then.csv").write_text("ticker,shares\nA000,1000\nA001,2000\n")
    project = watched(tmp_path, text, wrong)
    project.run()
    lines = [
        ["risk", "then.csv"],
        ["risk", "--portfolio", "book"],
        ["stress", "--portfolio", "book", "--market", "-10%"],
        ["attribution", "--portfolio", "book"],
        ["history", "--portfolio", "book"],
        ["optimise", "--portfolio", "book", "--as-trades"],
        ["inspect", "--portfolio", "book"],
    ]
    answers = [rows(*line) for line in lines]
    then = now()
    watched(tmp_path, text.replace("2000", "500")).run(restate_from=LAST)
    for line, answer in zip(lines, answers, strict=True):
        assert not rows(*line).equals(answer)
        pd.testing.assert_frame_equal(rows(*line, "--known-at", then), answer, rtol=1e-6, atol=1e-8)
    command("report", "--portfolio", "book", "--known-at", then, "--output", "then.xlsx")
    assert workbook_figure("then.xlsx", "Risk", "Volatility") == pytest.approx(
        answers[1]["volatility"].item()
    )
    assert project.risk(project.portfolio("book"), known_at=then).value == pytest.approx(
        answers[1]["value"].item()
    )
    versions = project.query(
        "select shares from positions_versions where holding = 'A001' order by written_at"
    )
    assert versions["shares"].tolist() == [2000, 500]


def test_positions_follow_their_source(tmp_path):
    project = watched(
        tmp_path,
        "date,ticker,value\n2023-08-04,A000,30\n2023-08-04,JPY,60\n2023-08-04,Cash,10\n2023-09-01,A001,50\n",
    )
    project.run()
    stored = project.query(
        "select holding, is_cash, currency, weight, value from positions where date = '2023-08-04'"
    )
    assert stored.fillna("").to_numpy().tolist() == [
        ["A000", False, "", 0.3, 30],
        ["JPY", True, "JPY", 0.6, 60],
        ["CASH", True, "", pytest.approx(0.1), pytest.approx(10)],
    ]
    history = project.history("book")["volatility"]
    assert history.tolist() == pytest.approx(project.query(FIGURES)["volatility"].tolist())


def test_a_file_that_holds_only_its_newest_date_builds_up_a_history(tmp_path):
    wrong = LOCAL.copy()
    wrong.loc[WEEKS[0], "A000"] *= 0.85
    watched(tmp_path, "date,ticker,weight\n2023-08-25,A000,1\n2023-09-20,A005,1\n", wrong).run(until=WEEKS[1])
    project = watched(tmp_path, "date,ticker,weight\n2023-09-15,A001,1\n")
    project.run(restate_from="2023-07-07")
    days = project.query("select distinct date from positions order by 1")["date"]
    assert days.dt.strftime("%F").tolist() == ["2023-08-25", "2023-09-15"]
    for day, stored in project.query(FIGURES).set_index("as_of")["volatility"].items():
        assert stored == pytest.approx(
            project.store.forecast(day).volatility["A000" if day < WEEKS[2] else "A001"]
        )
    assert len(project.query(FIGURES)) == 6
    written = project.config.store.stat().st_mtime_ns
    project.run()
    assert project.config.store.stat().st_mtime_ns == written


def test_a_restatement_measures_again_what_was_held_then(tmp_path):
    wrong = LOCAL.copy()
    wrong.loc[WEEKS[0], "A000"] *= 0.85
    watched(tmp_path, "ticker,weight\nA000,1\n", wrong).run(until=WEEKS[1])
    project = watched(tmp_path, "ticker,weight\nA001,1\n")
    project.run(restate_from="2023-07-07")
    stored = project.query(FIGURES).set_index("as_of")["volatility"]
    right = {
        day: project.store.forecast(day).volatility[held]
        for day, held in ((WEEKS[1], "A000"), (LAST, "A001"))
    }
    assert stored.to_dict() == pytest.approx(right)
    lay_out(tmp_path, wrong).run(restate_from="2023-07-07")  # a config that no longer watches it
    assert project.query(FIGURES).empty


def test_a_funds_new_members_hold_at_all_dates(tmp_path):
    text = "date,ticker,weight\n2023-09-01,A000,0.5\n2023-09-01,FUND,0.5\n"
    watched(tmp_path, text, funds={"FUND": {"A005": 1}}).run()
    project = watched(tmp_path, text)
    project.run()
    for day, stored in project.query(FIGURES).set_index("as_of")["volatility"].items():
        money = carried({"A000": 0.5, "FUND": 0.5}, WEEKS[0], day)
        assert stored == pytest.approx(volatility(money / money.sum(), project.store.forecast(day)))


def test_a_fault_that_nothing_undoes_is_unknown_and_says_so(tmp_path):
    wrong = LOCAL.copy()
    wrong.loc["2023-08-02":] *= 100
    project = lay_out(tmp_path, wrong)
    project.run()
    with pytest.warns(
        NetriskWarning, match="Some returns of A000 are unknown, from 2023-08-02 to 2023-08-04"
    ):
        earned = project.attribution({"2023-07-07": {"A000": 1}})
    assert {note.kind for note in earned.warnings} == {"set_aside", "unknown_return"}
    market = project.market()
    assert market.returns_between("2023-07-07", "2023-08-11").isna()["A000"]
    sound = pd.Timestamp("2023-07-07"), pd.Timestamp("2023-08-01")
    assert market.returns_between(*sound)["A000"] == pytest.approx(growth("A000", *sound) - 1)
    with pytest.raises(NetriskError, match="No asset of the forecast has a return on 2023-08-02"):
        project.stress({"A000": 1}, replay="2023-07-31:2023-08-08")


def test_a_bridged_week_outlasts_a_short_feed(tmp_path):
    wrong = LOCAL.copy()
    wrong.loc["2023-08-04":"2023-08-08"] *= 100  # over a weekend, and so in two periods
    lay_out(tmp_path, wrong).run(until=WEEKS[3])
    project = lay_out(tmp_path, wrong["2023-09-11":])
    project.run()
    first = pd.Timestamp("2023-08-01")
    assert project.market().returns_between(first, LAST)["A006"] == pytest.approx(
        growth("A006", first, LAST) - 1
    )
    assert project.market().valuation("2023-08-10").prices["A006"] == pytest.approx(
        DOLLARS.at["2023-08-10", "A006"]
    )


def test_a_gap_in_a_source_of_returns_is_no_holiday(tmp_path):
    returns = DOLLARS.iloc[:, :6].pct_change().iloc[1:]
    returns.loc["2023-08-02", "A000"] = float("nan")
    project = netrisk.Project(returns=returns, min_periods=20, store="risk.duckdb")
    project.run()
    with pytest.warns(NetriskWarning, match="Some returns of A000 are unknown, from 2023-08-02"):
        project.attribution({"2023-07-07": {"A000": 1}})


def test_a_backtest_names_its_data_and_leaves_the_runs_copy(tmp_path):
    project = lay_out(tmp_path)
    project.run(until=WEEKS[0])
    project.run()
    other = netrisk.Project(prices=LOCAL.iloc[:, :4].add_prefix("X"), store="risk.duckdb", min_periods=20)
    other.backtest(only="risk", baselines=[], start="2023-09-01")
    (path,) = project.report(None, "report.xlsx")
    assert "OTHER DATA than this store's, which lacks XA000" in report_text(path)
    project.restore()
    assert project.store.dates()[-1] == WEEKS[0]
    assert project.verify() == []


def test_a_released_stores_figures_stay_as_they_were(shared, tmp_path):
    released = shared / "data/released/0df45c7"
    for file in (released / "inputs").iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    (tmp_path / "risk.duckdb").write_bytes(gzip.decompress((released / "risk.duckdb.gz").read_bytes()))
    project = netrisk.Project()
    query = "from portfolio_risk where as_of < '2023-09-29' order by all"
    before = project.query(query)
    assert project.run().models[0].added
    pd.testing.assert_frame_equal(project.query(query), before)
    stored = project.query("select arg_max(volatility, as_of) from portfolio_risk where model = 'default'")
    assert project.risk("growth").volatility == pytest.approx(stored.iloc[0, 0])
