"""What a newcomer does first: --help, init and the example config."""

import subprocess
import sys
from pathlib import Path

import yaml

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


def test_init_writes_a_config_that_runs_and_never_overwrites_one(tmp_path):
    files = ["--prices", ROOT / "examples/prices.csv", "--groups", ROOT / "examples/sectors.csv"]
    assert netrisk_command("init", *files, cwd=tmp_path).returncode == 0
    written = (tmp_path / "config.yaml").read_text()
    assert "stored 53 weekly forecasts" in netrisk_command("run", cwd=tmp_path).stdout
    again = netrisk_command("init", cwd=tmp_path)
    assert (again.returncode, (tmp_path / "config.yaml").read_text()) == (2, written)
    assert "left alone" in again.stderr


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
    for name in ("max_missing", "revision_tolerance", "publish_seconds", "schedule", "backtest"):
        assert getattr(config, name) == getattr(default, name)
    assert yaml.safe_load("\n".join(lines)) == {"prices": "it's #1: a.csv"}


def test_the_demo_leaves_a_users_files_alone(tmp_path):
    (tmp_path / "prices.csv").write_text("mine")
    done = netrisk_command("demo", tmp_path)
    assert done.returncode == 2
    assert "prices.csv is not the demo's" in done.stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("prices.csv", "mine")]
