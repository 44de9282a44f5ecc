"""The config file."""

from datetime import date

import pytest

from netrisk.connectors import read_config_file
from netrisk.core.errors import SettingsError
from tests.connectors.helpers import write

TEXT = """# Réglages
prices:
  path: 'C:\\new\\é.csv'
  day_first: true
alpha: 1e-3
n_factors: 5
yahoo:
  start: 2015-01-15
  tickers: [NO, ON, 0700, TRUE, NULL, 7203, 1E5]
models:
  Quick One:
schedule:
  at: 18:30
"""
SETTINGS = {
    "prices": {"path": "C:\\new\\é.csv", "day_first": True},
    "alpha": 0.001,
    "n_factors": 5,
    "yahoo": {"start": date(2015, 1, 15), "tickers": ["NO", "ON", "0700", "TRUE", "NULL", "7203", "1E5"]},
    "models": {"Quick One": None},
    "schedule": {"at": "18:30"},
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "changes",
    [
        {"\n": "\r\n"},
        {"  path": "\tpath", ": ": ":\t"},
        {" ": "\xa0", "Quick\xa0": "Quick "},
        {"'": '"'},
        {"'C": "‘C", "v'": "v’"},
        {"n_factors": "N-Factors", "day_first: true": "Day First: TRUE", "2015-01-15": "15 Jan 2015"},
        {"# R": "---\nwindow:\n# R"},
    ],
)
def test_as_people_save_it(tmp_path, encoding, changes):
    text = TEXT
    for old, new in changes.items():
        text = text.replace(old, new)
    assert read_config_file(write(tmp_path / "c.yaml", text, encoding)) == SETTINGS


def test_an_empty_file_and_merged_blocks(tmp_path):
    assert read_config_file(write(tmp_path / "c", "# nothing\n")) == {}
    text = "models:\n  a: &base {window: 60, m: 2}\n  b: {<<: *base, m: 3}"
    assert read_config_file(write(tmp_path / "c", text))["models"]["b"] == {"window": 60, "m": 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("window: 1\nWindow: 2", "'window' twice, the second time in line 2"),
        ("a: 1\n  b: [", "not valid YAML near line 2"),
        ("window:104", "space after the colon"),
        ("a: 1\n---\nb: 2", "several YAML documents"),
        ("a: \0 b", "not a YAML file"),
        ("yahoo: {start: 01/02/2015}", "YYYY-MM-DD"),
        ("a: &a [*a]", "over the limit"),
        ("#" * 3_000_000, "limit of 2 MB"),
    ],
    ids=range(8),
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(SettingsError, match=words):
        read_config_file(write(tmp_path / "c", text))


def test_a_tab_that_could_be_either_of_two_depths_is_named(tmp_path):
    (tmp_path / "c.yaml").write_text("models:\n  a:\n    alpha: 1\n\twindow: 104\n")
    with pytest.warns(UserWarning, match="Line 4 .* tab"):
        read_config_file(tmp_path / "c.yaml")
