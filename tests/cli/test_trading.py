"""Advice that can be followed: cures, orders and hedges, through the commands."""

import shutil

import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError, NetriskWarning
from netrisk.cli.demo import _lay_out
from tests.answers import command, rows


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's files and portfolio, with a store of the last weeks alone."""
    folder = tmp_path_factory.mktemp("trading")
    _lay_out(folder)
    days = pd.read_csv(folder / "days.csv")
    days[days["date"] > "2024-10"].to_csv(folder / "days.csv", index=False)
    with netrisk.Project(folder / "config.yaml") as project, pytest.warns(NetriskWarning, match="in breach"):
        project.run()
    return folder


@pytest.fixture(autouse=True)
def in_the_demo(demo, monkeypatch):
    monkeypatch.chdir(demo)


def test_the_demos_breach_is_cured_by_the_orders_and_a_run_then_finds_none(demo, tmp_path):
    folder = shutil.copytree(demo, tmp_path / "later")
    (folder / "orders.csv").write_text(
        command("optimise", "--portfolio", "growth", "--as-orders", "--format", "csv").stdout
    )
    orders = pd.read_csv(folder / "orders.csv", index_col="asset")
    days = pd.read_csv("days.csv").set_index(["date", "ticker"])
    paid = orders["shares"] * days["adj_close"]["2025-12-26"][orders.index]
    assert orders["shares"].dtype.kind == "i"
    usual = (days["adj_close"] * days["volume"]).unstack().tail(63).mean()
    assert orders["days"].tolist() == pytest.approx((paid.abs() / usual[orders.index] / 0.1).tolist())

    positions = pd.read_csv("positions.csv").set_index(["date", "ticker"])["market_value"]
    last = positions["2025-12-26"].add(paid, fill_value=0).round(2)
    last["CASH"] -= paid.sum()
    assert last.min() >= 0
    traded = pd.concat([positions.drop("2025-12-26"), pd.concat({"2025-12-26": last})])
    traded.rename_axis(["date", "ticker"]).rename("market_value").to_csv(folder / "positions.csv")
    with netrisk.Project(folder / "config.yaml") as project:
        assert len(project.query("SELECT * FROM limit_breaches WHERE as_of = '2025-12-26'"))
        project.run()
        assert project.query("SELECT * FROM limit_breaches WHERE as_of = '2025-12-26'").empty
        assert project.optimise("growth").trades.empty
        tracking_error = project.risk("growth").tracking_error
    tried = rows("risk", "--portfolio", "growth", "--trades", folder / "orders.csv")
    assert tried["tracking_error"].iloc[1] == pytest.approx(tracking_error)


def test_people_are_shown_the_breach_and_the_orders(tmp_path):
    (tmp_path / "volumes.csv").write_text("ticker,volume\nSIM0001,1000000\n")
    text = command("optimise", "--portfolio", "growth", "--volumes", tmp_path / "volumes.csv").stdout
    assert "The trades cure this: active exposure to momentum" in text and "\nOrders\n" in text
    with pytest.raises(NetriskError, match=r"turnover at most 0.01; active exposure to momentum within"):
        command("optimise", "--portfolio", "growth", "--turnover", "1%", "--allow-shorts")


def test_the_flags_reach_the_optimiser(tmp_path):
    names = pd.read_csv("benchmark.csv")["ticker"]
    views = pd.Series([0.02 * (place % 7) for place in range(len(names))], names, name="expected_return")
    views.to_csv(tmp_path / "views.csv")
    line = ["optimise", "holdings.csv", "--benchmark", "benchmark.csv", "--allow-shorts", "--costs", "0.2%"]
    line += ["--expected-returns", tmp_path / "views.csv", "--gross", "160%", "--tracking-error", "3%"]
    weights = rows(*line, "--net", "90%:95%").set_index("asset")["weight"]
    assert 0.9 - 1e-9 <= weights.sum() <= 0.95 + 1e-9 and weights.abs().sum() == pytest.approx(1.6)
    with netrisk.Project() as project:
        assert project.risk(weights, "benchmark.csv").active.annualised_volatility == pytest.approx(0.03)
        equal = rows("optimise", "--assets", "holdings.csv", "--risk-budgets", "equal").set_index("asset")
        assert project.risk(equal["weight"]).shares.tolist() == pytest.approx([1 / 30] * 30, abs=1e-6)


def test_a_hedge_sells_no_more_than_is_held_unless_asked():
    with netrisk.Project() as project:
        held = project.holdings("holdings.csv").weights
    usual = rows("risk", "holdings.csv").iloc[0]
    assert usual["hedge_trade"] == pytest.approx(-held[usual["hedge"]])
    free = rows("risk", "holdings.csv", "--allow-shorts", "--largest-hedge", "20%").iloc[0]
    assert free["hedge_trade"] == pytest.approx(-0.2) and free["hedge_change"] < usual["hedge_change"]


def test_a_trade_that_opens_a_short_is_warned_of():
    with netrisk.Project() as project:
        with pytest.warns(NetriskWarning, match=r"open a short in SIM0001 \(weight -0.02\)"):
            project.what_if({"SIM0001": 0.04, "SIM0002": 0.9}, {"SIM0001": -0.06})
        tried = project.what_if({"SIM0001": -0.04, "SIM0002": 0.9}, {"SIM0001": -0.06, "SIM0002": -0.9})
        assert not [note for note in tried.notes if note.is_warning]
