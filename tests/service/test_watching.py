import json
import socket
import zipfile

import duckdb
import numpy as np
import pandas as pd
import pytest

import netrisk
from tests.operating import Site, identity, wait_for, webhook


def write_book(site, name, weights):
    """`weights` are by column of the returns."""
    rows = "".join(f"{site.returns.columns[place]},{weight}\n" for place, weight in weights.items())
    (site.folder / "book.new").write_text(f"ticker,weight\n{rows}")
    (site.folder / "book.new").replace(site.folder / f"{name}.csv")


EVEN, BET = dict.fromkeys(range(10), 0.1), {0: 0.7, 1: 0.3}
GROWTH = {"holdings": "growth.csv", "benchmark": "index.csv", "limits": {"tracking_error": "0.1%"}}


def desk(folder, **settings):
    """Two books, within their limits."""
    books = {"growth": GROWTH, "steady": {"holdings": "index.csv", "limits": {"volatility": 1.5}}}
    site = Site(folder, 23, **{"portfolios": books} | settings)
    write_book(site, "growth", EVEN)
    write_book(site, "index", EVEN)
    return site


def told(server):
    return [(sent.get("portfolio"), sent["outcome"]) for sent in server.received]


def deviation(matrix, weights):
    vector = pd.Series(weights).reindex(matrix.index).fillna(0.0)
    return np.sqrt(vector @ matrix @ vector)


def named(site, weights):
    return pd.Series({site.returns.columns[place]: weight for place, weight in weights.items()})


@pytest.mark.slow
def test_a_service_alerts_once_on_a_breach_and_once_on_its_end(tmp_path):
    with webhook() as server:
        # A week is owed, so it keeps running, but the store is not stale.
        timing = {
            "webhook": server.url,
            "retry_seconds": 0.01,
            "max_retry_seconds": 0.01,
            "grace_days": 99_999,
        }
        site = desk(tmp_path, schedule=timing)
        write_book(site, "growth", BET)

        def finished():
            journal = tmp_path / "risk.duckdb.runs.jsonl"
            return journal.read_text().count('"late"') if journal.exists() else 0

        with site.process("schedule"):
            wait_for(lambda: server.received)
        assert told(server) == [("growth", "breach")]
        runs = finished()
        with site.process("schedule") as service:  # a restart
            wait_for(lambda: finished() > runs)
            write_book(site, "growth", EVEN)
            wait_for(lambda: len(server.received) > 1)
        assert site.cli("run").code == 0
    assert told(server) == [("growth", "breach"), ("growth", "breach_ended")]
    assert "tracking error is 0.00%, within its limit of 0.10%" in server.received[1]["text"]
    assert "WARNING The portfolio growth is in breach" in site.output(service)


def test_a_change_of_holdings_alone_is_stored_and_shown_and_no_change_writes_nothing(tmp_path):
    site = desk(tmp_path)
    assert site.cli("run").code == 0 and site.sql("from limit_breaches").empty
    before = identity(site.store)
    assert site.cli("run").code == 0 and identity(site.store) == before

    write_book(site, "growth", BET)
    assert "growth is in breach" in site.cli("run").err
    matrix, held = site.covariances()[site.days[-1]], named(site, BET)
    error = deviation(matrix, held.sub(named(site, EVEN), fill_value=0))
    risk = site.sql("from portfolio_risk").set_index("portfolio")
    assert sorted(risk.index) == ["growth", "steady"] and (risk["as_of"] == site.days[-1]).all()
    assert risk.loc["growth", "volatility"] == pytest.approx(deviation(matrix, held))
    assert risk.loc["growth", "tracking_error"] == pytest.approx(error)
    (breach,) = site.sql("select portfolio, measure, value, bound from limit_breaches").to_numpy().tolist()
    assert breach == ["growth", "tracking_error", pytest.approx(error * 52**0.5), 0.001]

    for flags in ([], ["--store", "risk.duckdb"]):
        assert (
            f"BREACH growth: annualised tracking error is {breach[2]:.2%}" in site.cli("status", *flags).out
        )
    rows = json.loads(site.cli("status", "--portfolios", "--format", "json").out)
    assert [(row["portfolio"], row["state"]) for row in rows] == [("growth", "breach"), ("steady", "ok")]
    assert rows[0]["annualised_tracking_error"] == pytest.approx(breach[2])
    assert json.loads(site.cli("status", "--format", "json").out)[0]["portfolios_in_breach"] == "growth"


@pytest.mark.slow
def test_alerts_wait_in_order_while_the_webhook_is_down(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        site = desk(tmp_path, schedule={"webhook": f"http://127.0.0.1:{closed.getsockname()[1]}/"})
        for weights in (BET, EVEN):
            write_book(site, "growth", weights)
            result = site.cli("run")
            assert result.code == 0 and "not delivered" in result.err
    assert "have not reached the webhook: 2" in site.cli("status").out
    with webhook() as server:
        site.configure(schedule={"webhook": server.url})
        site.cli("run")
        site.cli("run")
    assert told(server) == [("growth", "breach"), ("growth", "breach_ended")]


@pytest.mark.slow
def test_a_bad_file_stops_nothing_alerts_once_and_does_not_end_a_breach(tmp_path):
    site = desk(tmp_path)
    write_book(site, "growth", BET)
    site.cli("run", "--until", f"{site.days[-2]:%F}")
    with webhook() as server:
        site.configure(schedule={"webhook": server.url})
        site.cli("run", "--until", f"{site.days[-2]:%F}")  # a webhook that is new hears of what is open
        for content in ("", "ticker,weight\nNOSUCH,1\n"):
            (tmp_path / "growth.csv").write_text(content)
            result = site.cli("run")
            assert result.code == 0 and "growth cannot be checked" in result.err
        latest = site.sql("select portfolio, max(as_of) from portfolio_risk group by 1 order by 1")
        assert latest.iloc[:, 1].tolist() == site.days[-2:]
        assert "UNCHECKED growth: The forecast" in site.cli("status").out
        write_book(site, "growth", BET)
        site.cli("run")
    assert told(server) == [("growth", "breach"), ("growth", "unchecked")]
    assert "UNCHECKED" not in site.cli("status").out


def test_a_limit_that_cannot_be_checked_or_could_never_bind_is_told(tmp_path):
    limits = {"volatility": 20, "style_exposure": {"momentun": 0.3}, "position_share": "1%"}
    result = desk(tmp_path, portfolios={"a": {"holdings": "index.csv", "limits": limits}}).cli("run")
    assert "does not give the exposure to momentun" in result.err and "a is in breach" in result.err
    assert "For 20%, write the percent sign" in result.err


def test_dated_holdings_from_sql_drift_and_their_history_follows_corrections_but_not_limits(tmp_path):
    book = {"holdings": {"query": "select * from positions"}, "limits": {"volatility": 1.5}}
    site = Site(tmp_path, 25, sql={"path": "desk.duckdb"}, portfolios={"fund": book})
    first, second = site.days[20], site.days[23]
    settings = {first: named(site, {0: 0.9, 1: -0.2}), second: named(site, {2: 0.5, 3: 0.5})}

    def run():
        positions = pd.concat(settings, names=["date", "ticker"]).rename("weight").reset_index()
        with duckdb.connect(tmp_path / "desk.duckdb") as database:
            database.register("given", positions)
            database.execute("create or replace table positions as from given")
        assert site.cli("run").code == 0

    def run_and_compare():
        run()
        wanted, matrices = {}, site.covariances()
        for day in site.days[20:]:
            if day in settings:
                money, cash = settings[day], 1 - settings[day].sum()
            else:
                money = money * (1 + site.returns.loc[day, money.index])
            wanted[day] = deviation(matrices[day], money / (money.sum() + cash))
        assert dict(site.sql("select as_of, volatility from portfolio_risk").to_numpy()) == pytest.approx(
            wanted
        )

    run_and_compare()
    site.configure(portfolios={"fund": book | {"limits": {"volatility": 0.001}}})
    run_and_compare()
    assert site.sql("select as_of from limit_breaches")["as_of"].tolist() == site.days[-1:]
    settings[first] = named(site, {4: 0.6, 5: 0.4})
    run_and_compare()
    # A trade since the last forecast counts at once.
    settings[site.days[-1] + pd.Timedelta(days=3)] = traded = named(site, {6: 0.8, 7: 0.2})
    run()
    with netrisk.open(site.store) as store:
        latest = store.sql("select volatility from portfolio_risk order by as_of desc").iloc[0, 0]
        assert latest == pytest.approx(deviation(store.forecast().covariance(), traded))


def test_a_report_that_cannot_be_written_stops_no_other(tmp_path):
    books = {"one": GROWTH | {"report": "index.csv/a.html"}, "two": GROWTH | {"report": ["b.html", "b.xlsx"]}}
    site = desk(tmp_path, portfolios=books)
    result = site.cli("run")
    assert result.code == 0 and result.err.count("was not written") == 1 and "report on one" in result.err
    assert "tracking error" in (tmp_path / "b.html").read_text(encoding="utf-8")
    assert zipfile.is_zipfile(tmp_path / "b.xlsx")


@pytest.mark.slow
def test_a_held_period_alerts_from_a_run_and_the_service_and_the_books_are_still_watched(tmp_path):
    with webhook() as server:
        site = desk(tmp_path, schedule={"webhook": server.url})
        site.write(site.returns.iloc[:-2])
        assert site.cli("run").code == 0
        site.returns.iloc[-2] = 100 * (1 + site.returns.iloc[-2]) - 1
        site.configure(returns={"path": "returns.csv", "units": "fraction"})
        site.write(site.returns.iloc[:-1])
        write_book(site, "growth", BET)
        assert site.cli("run").code == 3
        with site.process("schedule"):
            wait_for(lambda: len(server.received) == 3)
        site.write()
        site.store.unlink()  # in a backfill it is an old period, which nobody has been told of
        assert [site.cli("run").code for _ in range(2)] == [0, 0]
    assert [outcome for _, outcome in told(server)] == ["held", "breach", "held", "skipped"]
    for sent in (server.received[place] for place in (0, 2, 3)):
        assert f"{site.days[-2]:%F}" in sent["message"] and "--force" in sent["message"]
