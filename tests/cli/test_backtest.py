import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import netrisk
from netrisk import NetriskError
from netrisk.cli import build_app
from netrisk.connectors.sources.simulated import simulate_market
from tests.support import netrisk_command

PAPER = ["--only", "factors", "--window", "52", "--n-factors", "5", "--alpha", "0.25", "--m", "11"]
PAPER += ["--standardize", "full-sample", "--format", "json"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    returns, labels = simulate_market(n_assets=24, n_periods=62, gaps=False)
    returns.to_csv(tmp_path / "returns.csv")
    labels.to_csv(tmp_path / "sectors.csv")
    (tmp_path / "book.csv").write_text("ticker,weight\nSIM0001,0.6\nSIM0002,0.4\n")
    (tmp_path / "config.yaml").write_text("returns: returns.csv\ngroups: sectors.csv\nalpha: 0.5\nm: 11\n")
    monkeypatch.chdir(tmp_path)
    return lambda *flags: CliRunner().invoke(build_app(), ["backtest", *flags], catch_exceptions=False)


def test_the_papers_validation_is_reproduced(shared, tmp_path):
    data = ["--prices", shared / "data/sp100/prices.parquet", "--groups", shared / "data/sp100/sectors.csv"]
    done = netrisk_command("backtest", *data, *PAPER, cwd=tmp_path)
    found = {
        row["model"]: [row["adj_error"], row["ave_mse"], row["ave_r2"]] for row in json.loads(done.stdout)
    }
    assert found["none"] == pytest.approx([0.0484, 0.5373, 0.1707], abs=5e-4)
    assert found["laplacian"] == pytest.approx([0.0434, 0.5297, 0.1817], abs=5e-4)
    assert found["projection"] == pytest.approx([0.0431, 0.5302, 0.1811], abs=5e-4)
    assert "Significantly better than PCA" in done.stderr
    assert not list(tmp_path.iterdir())  # no store was named


def test_an_edge_list_with_isolated_assets_runs(shared, tmp_path, monkeypatch):
    data = ["--prices", shared / "data/sp100/prices.parquet", "--edges", shared / "data/sp100/edges.csv"]
    command = ["backtest", *map(str, data), *PAPER, "--placebo"]
    monkeypatch.chdir(tmp_path)
    rows = json.loads(CliRunner().invoke(build_app(), command, catch_exceptions=False).stdout)
    assert rows[0]["ave_mse"] == pytest.approx(0.5373, abs=5e-4)
    assert all(0 < abs(row["gain"]) < 0.05 for row in rows[1:])
    assert len(rows) == 5


def test_the_table_begins_with_a_verdict_and_both_results_are_stored(run):
    done = run("--store", "saved.duckdb", "--holdings", "book.csv")
    mark, verdict, *_ = done.stdout.splitlines()
    assert mark.startswith("Simulated data") and verdict.startswith("In short: default")
    assert done.stdout.index("99% VaR of the equal-weight portfolio:") < done.stdout.index("(simulated data)")
    assert done.stdout.count("(simulated data)") == 7
    assert "Risk backtest: 10 of 10 periods" in done.stderr  # which is no terminal
    assert "\nown " in done.stdout
    with netrisk.open("saved.duckdb") as store:
        factors, risk = store.backtest("factors"), store.backtest("risk")
    assert factors.simulated and risk.simulated
    assert (len(factors.series), len(risk.series)) == (4 * 10, 6 * 10)
    assert f"{risk.summary['loss'][0]:.4f}" in done.stdout
    assert risk.verdict.splitlines()[0] in done.stdout


def test_holdings_are_read_by_the_flags_and_funds_are_looked_through(run, tmp_path):
    (tmp_path / "wrapped.csv").write_text("ticker,then,now\nFUND,10,50\nCASH,90,50\n")
    (tmp_path / "book.csv").write_text("ticker,now\nSIM0001,0.6\nSIM0002,0.4\n")
    with (tmp_path / "config.yaml").open("a") as file:
        file.write("funds: {FUND: {SIM0001: 0.6, SIM0002: 0.4}}\n")
    files = ["--holdings", "book.csv", "--holdings", "wrapped.csv", "--amount-column", "now"]
    done = run("--only", "risk", "--baselines", "none", "--format", "json", *files)
    (row,) = json.loads(done.stdout)
    assert row["bias_own_wrapped"] == pytest.approx(row["bias_own_book"])
    assert "Funds looked through: FUND" in done.stderr


def test_both_backtests_make_one_list_for_programs(run):
    done = run("--format", "json", "--baselines", "pca", "--sweep", "n-factors=2,3", "--placebo")
    rows = json.loads(done.stdout)
    assert [row["backtest"] for row in rows] == ["factors"] * 5 + ["risk"] * 4
    assert [row["model"] for row in rows[4:]] == ["placebo", "default", "n_factors=2", "n_factors=3", "pca"]
    assert all(row["simulated"] is True for row in rows)
    assert (rows[0]["loss"], rows[-1]["ave_mse"], repr(rows[-1]["periods"])) == (None, None, "10")
    assert "Simulated data" in done.stderr


def test_the_config_names_models_and_a_flag_overrides_its_block(run, tmp_path):
    with (tmp_path / "config.yaml").open("a") as file:
        file.write("models: {full: {}, plain: {risk_model: paper}}\n")
        file.write("backtest: {baselines: [ewma], start: 2025-11-01}\n")
    done = run("--only", "risk", "--series", "--format", "csv", "--start", "2025-12-15")
    series = pd.read_csv(io.StringIO(done.stdout))
    assert list(series["model"]) == ["full", "plain", "ewma"] * 2
    assert list(series["date"].unique()) == ["2025-12-19", "2025-12-26"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sweep", "window"], "Give a setting and its values"),
        (["--sweep", "window=wide"], "cannot be 'wide'"),
        (["--only", "risk", "--placebo"], "--placebo has no effect"),
        (["--start", "last year"], "start cannot be"),
        (["--holdings", "book.csv", "--holdings", "book.csv"], "Two holdings files"),
    ],
)
def test_bad_flags_are_explained(run, flags, message):
    with pytest.raises(NetriskError, match=message):
        run(*flags)
