"""A user's own connector."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from netrisk.core.errors import InputError
from tests.connectors.helpers import assert_returns, daily_prices, load, plain_returns, stacked
from tests.support import netrisk_command

PRICES = daily_prices()
MODULE = "tests.connectors.sources.test_custom"


class Frames:
    def __init__(self, polars):
        self.polars = polars

    def prices(self):
        if self.polars:
            return pl.from_pandas(stacked(PRICES, "adj_close")).lazy()
        return PRICES.tz_localize("Pacific/Auckland")

    def groups(self):
        return pd.Series({"AAA": "a", "NA": "b", "0700": "b"})

    def edges(self):
        return None


class Faulty:
    def __init__(self, token=None):
        self.token = token

    def returns(self):
        if self.token:
            raise PermissionError(f"the token {self.token} has expired")
        return [1, 2]


@pytest.mark.parametrize("polars", [False, True])
def test_pandas_and_polars_tables(polars):
    market = load(connector={"name": f"{MODULE}:Frames", "options": {"polars": polars}})
    assert_returns(market, plain_returns(PRICES))
    assert market.network.labels["group"].to_dict() == {"0700": "b", "AAA": "a", "NA": "b"}
    assert market.network.edges is None


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("no_such_module:Thing", {}, "No module named 'no_such_module'"),
        ("Thing", {}, "module:Class"),
        (f"{MODULE}:Missing", {}, "no attribute 'Missing'"),
        (f"{MODULE}:Frames", {"colour": 1}, "unexpected keyword argument 'colour'"),
        ("builtins:dict", {}, "no method prices"),
        (f"{MODULE}.Faulty", {}, "gave a list"),
        (f"{MODULE}:Faulty", {"token": "${TOKEN}"}, r"test_custom.py, line \d+\): the token \$\{TOKEN\} has"),
        (f"{MODULE}:Faulty", {"token": "abc123"}, r"the token \*\*\* has"),
    ],
)
def test_failures_are_worded_without_secrets(monkeypatch, name, options, words):
    monkeypatch.setenv("TOKEN", "abc123")
    with pytest.raises(InputError, match=words):
        load(connector={"name": name, "options": options})


@pytest.mark.slow
def test_the_example_is_found_beside_its_config(tmp_path):
    for file in (Path(__file__).parents[3] / "examples").glob("own_connector.*"):
        shutil.copy(file, tmp_path)
    subprocess.run([sys.executable, tmp_path / "own_connector.py"], check=True)
    done = netrisk_command("inspect", "--config", tmp_path / "own_connector.yaml")
    assert "119 weekly returns of 40 assets" in done.stdout, done.stderr
    assert "40 of 40 assets labelled" in done.stdout
