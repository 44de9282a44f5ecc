"""`netrisk inspect`."""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from tests.connectors.helpers import INPUTS, daily_prices, write
from tests.operating import run_command


def test_csv_prints_the_period_returns_and_warns_beside_them(tmp_path):
    done = run_command(
        "inspect", "--returns", INPUTS / "returns/library_percent.csv", "--format", "csv", cwd=tmp_path
    )
    printed, expected = pd.read_csv(io.StringIO(done.out)), pd.read_csv(INPUTS / "expected.csv")
    pd.testing.assert_frame_equal(printed, expected, atol=1e-7)
    assert "in percent" in done.err


def test_json(tmp_path):
    done = run_command("inspect", "--prices", INPUTS / "prices/wide.csv", "--format", "json", cwd=tmp_path)
    first = json.loads(done.out)[0]
    assert (first["date"], first["TRUE"]) == ("2024-03-08", None)


def test_the_report_says_what_was_understood(tmp_path):
    labels = write(tmp_path / "sectors.csv", "ticker,sector\nALFA,a\nBRV-B.L,a\nNA,b\nTRUE,\x1b[2Jb")
    done = run_command(
        "inspect", "--prices", INPUTS / "prices/european.csv", "--groups", labels, cwd=tmp_path
    )
    for words in (
        "semicolons, decimal commas",
        "dates in Datum (day first)",
        "34 daily rows, 2024-02-26 to 2024-04-12",
        "6 weekly returns of 5 assets",
        "1 starting late: TRUE",
        "names BRV-B.L, and the data BRV.B",
        "Assets without labels (2)\n  BRV.B, 0700",
    ):
        assert words in done.out
    assert "\x1b" not in done.out


def test_all_lists_what_the_short_report_counts(tmp_path):
    prices = daily_prices("ABCDEFGH")
    prices.iloc[20] = 0
    arguments = ("inspect", "--prices", write(tmp_path / "p.csv", prices))
    assert "and 3 more" in run_command(*arguments, cwd=tmp_path).out
    assert run_command(*arguments, "--all", cwd=tmp_path).out.count("has a price of zero") == 8


def test_a_refusal_is_short_and_has_exit_code_2(tmp_path):
    done = run_command("inspect", "--prices", INPUTS / "refused/day_or_month.csv", cwd=tmp_path)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert "day_first" in done.err


def test_the_false_jumps_of_the_real_panel_are_in_a_short_report(shared, tmp_path):
    folder = shared / "data/sp500"
    done = run_command(
        "inspect", "--prices", folder / "prices.parquet", "--groups", folder / "sectors.csv", cwd=tmp_path
    )
    lines = done.out.splitlines()
    assert len(lines) < 45
    for asset, day in (("CBS", "2006-01-03"), ("AAL", "2013-12-09"), ("EVHC", "2016-12-02")):
        assert any(asset in line and day in line for line in lines)


@pytest.mark.slow
def test_a_plain_file_needs_no_optional_library():
    script = (
        "import sys; from tests.connectors.helpers import *; load(prices=INPUTS / 'prices/wide.csv');"
        "print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=INPUTS.parents[2]
    )
    loaded = set(done.stdout.split())
    assert "polars" in loaded
    assert not loaded & {"yfinance", "sqlalchemy", "duckdb", "fastexcel", "exchange_calendars", "scipy"}


def test_holdings_are_shown_as_they_were_read(tmp_path):
    path = write(tmp_path / "h.csv", "book,ticker,value\nOak,AAA,600\nOak,USD,200\nElm,AAA,200\n")
    done = run_command("inspect", "--holdings", path, "--book", "Oak", "--format", "csv", cwd=tmp_path)
    assert pd.read_csv(io.StringIO(done.out)).to_numpy().tolist() == [
        ["AAA", 0.75, 600],
        ["(cash)", 0.25, 200],
    ]
    assert "assets in ticker, values in value, book Oak; left out 1 row of other books." in done.err
