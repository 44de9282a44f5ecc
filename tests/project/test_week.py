"""An analyst's week from Python, with public names alone, gives what the commands give."""

import contextlib
import inspect
import typing

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.cli import COMMANDS
from netrisk.cli.demo import _lay_out
from tests.answers import rows
from tests.portfolio.accounts import DOLLARS, LOCAL, lay_out
from tests.portfolio.reports import workbook_figure

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")


@pytest.mark.slow
def test_an_analysts_week(tmp_path):
    _lay_out(tmp_path)
    with contextlib.chdir(tmp_path), netrisk.Project("config.yaml", min_periods=290) as project:
        assert not project.run().is_waiting

        risk = project.risk(netrisk.Portfolio.read("broker.csv"), benchmark="benchmark.csv")
        printed = rows("risk", "broker.csv", "--benchmark", "benchmark.csv").iloc[0]
        assert (risk.tracking_error, risk.value) == pytest.approx(
            (printed["tracking_error"], printed["value"])
        )
        assert "total" in next(note for note in risk.notes if note.kind == "left_out")

        growth = project.portfolio("growth")
        limits = project.limits(growth).query("breached")
        stored = project.query("from limit_breaches where as_of = ?", [risk.forecast.as_of])
        assert len(limits) and sorted(limits["value"]) == pytest.approx(sorted(stored["value"]))
        assert repr(project.status(grace_days=99_999)) == "Status(default is fresh, growth: breach)"

        earned = project.attribution("positions.csv", benchmark="index.csv")
        printed = rows("attribution", "positions.csv", "--benchmark", "index.csv")
        np.testing.assert_allclose(earned.contributions()["contribution"], printed["contribution"])

        tried = project.what_if("holdings.csv", "trades.csv", benchmark="benchmark.csv")
        printed = rows("risk", "holdings.csv", "--benchmark", "benchmark.csv", "--trades", "trades.csv")
        assert [tried.before.volatility, tried.after.volatility] == pytest.approx(
            printed["volatility"].tolist()
        )

        best = project.optimise(benchmark="benchmark.csv", assets="holdings.csv", long_only=True)
        printed = rows("optimise", "--benchmark", "benchmark.csv", "--assets", "holdings.csv", "--long-only")
        np.testing.assert_allclose(best.weights[printed["asset"]], printed["weight"])

        slump = project.stress("holdings.csv", scenario="energy-slump")
        printed = rows("stress", "holdings.csv", "--scenario", "energy-slump")
        assert slump.total == pytest.approx(printed["contribution"].sum())
        every = project.stress("holdings.csv", scenario="all").set_index("scenario")
        assert every.loc["energy-slump", "return"] == pytest.approx(slump.total)

        page, workbook = project.report(growth, ["growth.html", "growth.xlsx"])
        assert "Risk report: growth" in page.read_text(encoding="utf-8")
        assert workbook_figure(workbook, "Return by source", "Total") == pytest.approx(earned.total)
        assert workbook_figure(workbook, "Risk", "Volatility") == pytest.approx(
            project.risk(growth).volatility
        )


def test_tables_in_memory_give_what_their_files_do(tmp_path):
    from_files = lay_out(tmp_path / "files", characteristics={"size": "prices.csv"})
    from_tables = netrisk.Project(
        prices=LOCAL,
        currencies={name: "JPY" if name in ("A006", "A007") else "USD" for name in LOCAL},
        rates=DOLLARS[["JPY"]],
        characteristics={"size": LOCAL},
        base_currency="USD",
        store=tmp_path / "tables.duckdb",
        min_periods=20,
        penalty="none",
    )
    for project in (from_files, from_tables):
        project.run()
    pd.testing.assert_frame_equal(
        from_tables.forecast().covariance(), from_files.forecast().covariance(), rtol=1e-6
    )


def test_returns_are_read_from_any_layout_and_cover_their_gaps(tmp_path):
    prices = LOCAL.iloc[:13, :3].copy()  # it ends on a Tuesday
    prices.iloc[4, 0] = np.nan
    long = prices.stack().dropna().rename_axis(["Date", "Symbol"]).rename("Adj Close")
    long.to_csv(tmp_path / "long.csv", sep=";", decimal=",")
    right = prices.ffill().pct_change().where(prices.notna()).iloc[1:]
    for source in (tmp_path / "long.csv", prices):
        returns = netrisk.read_returns(source)
        assert list(returns.index) == list(right.index)
        np.testing.assert_allclose(returns[right.columns], right)
    np.testing.assert_allclose(netrisk.read_returns(right, kind="returns"), right)
    yen = {"currencies": {"A000": "USD", "A006": "JPY"}, "rates": DOLLARS[["JPY"]], "base_currency": "USD"}
    converted = netrisk.read_returns(LOCAL[["A000", "A006"]], **yen)
    np.testing.assert_allclose(converted["A006"], DOLLARS["A006"].pct_change().iloc[1:])


def test_each_command_has_a_method_whose_types_are_real():
    for name in set(COMMANDS) - {"demo", "init", "schedule"}:
        method = getattr(netrisk.Project, name)
        hints = typing.get_type_hints(method)
        assert inspect.getdoc(method) and "return" in hints
        assert typing.Any not in hints.values()
