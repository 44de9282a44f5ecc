"""What a newcomer does first: --help, init and the example config."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from netrisk.cli import build_app
from netrisk.cli.config import load_config
from netrisk.cli.init import config_text
from netrisk.settings.config import Config
from tests.support import netrisk_command

ROOT = Path(__file__).parents[2]


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "netrisk", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert "demo" in done.stdout
    assert imported.isdisjoint({"numpy", "pandas", "polars", "pydantic", "duckdb", "yaml"})


@pytest.mark.slow
def test_init_writes_a_config_that_runs_and_never_overwrites_one(tmp_path):
    files = ["--prices", ROOT / "examples/prices.csv", "--groups", ROOT / "examples/sectors.csv"]
    assert netrisk_command("init", *files, cwd=tmp_path).returncode == 0
    written = (tmp_path / "config.yaml").read_text()
    assert "stored 53 weekly forecasts" in netrisk_command("run", cwd=tmp_path).stdout
    again = netrisk_command("init", cwd=tmp_path)
    assert (again.returncode, (tmp_path / "config.yaml").read_text()) == (2, written)
    assert "left alone" in again.stderr


def test_init_writes_every_data_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--across r.csv --characteristics size=s.csv --characteristics NO=b.csv --base-currency eur"
    CliRunner().invoke(build_app("init"), f"init desk --prices p.csv {flags}", catch_exceptions=False)
    config = load_config(tmp_path / "desk/config.yaml")
    files = {name: file.path.resolve() for name, file in config.characteristics.items()}
    assert files == {"size": tmp_path / "s.csv", "NO": tmp_path / "b.csv"}
    assert (config.across.path.resolve(), config.base_currency) == (tmp_path / "r.csv", "EUR")


def test_the_example_config_is_the_template():
    expected = config_text({"prices": "examples/prices.csv", "groups": "examples/sectors.csv"})
    assert (ROOT / "config.yaml").read_text().endswith(expected)


def test_the_templates_commented_settings_are_valid_and_show_the_defaults():
    lines = config_text({"prices": "it's #1: a.csv"}).splitlines()
    uncommented = [
        line.removeprefix("# ")
        for line in lines
        if line.startswith("# ") and line[2] in " abcdefghijklmnopqrstuvwxyz"
    ]
    config = Config.checked(yaml.safe_load("\n".join(uncommented[1:])))
    default = Config()
    assert config.model_settings()["default"] == default.model_settings()["default"]
    assert config.schedule.model_copy(update={"webhook": None}) == default.schedule
    assert set(Config.model_fields) - config.model_fields_set == {"prices", "sql", "connector", "scheduler"}
    for name in ("max_missing", "revision_tolerance", "publish_seconds", "use_days", "backtest"):
        assert getattr(config, name) == getattr(default, name)
    assert yaml.safe_load("\n".join(lines)) == {"prices": "it's #1: a.csv"}


@pytest.mark.slow
def test_the_demo_leaves_a_users_files_alone(tmp_path):
    (tmp_path / "prices.csv").write_text("mine")
    done = netrisk_command("demo", tmp_path)
    assert done.returncode == 2
    assert "prices.csv is not the demo's" in done.stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("prices.csv", "mine")]
