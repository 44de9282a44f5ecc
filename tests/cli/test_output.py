"""Terminals that are not UTF-8, and output that cannot be written."""

import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from netrisk.cli.output import Format, print_table, shell_word, spell_out_signs


def test_an_ascii_terminal_gets_plain_signs_and_programs_get_utf8(monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, encoding="ascii", write_through=True))
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    spell_out_signs()
    print("α × 2 é")
    print_table(pd.DataFrame({"asset": ["Nestlé"]}), Format.json)
    text, table = written.getvalue().decode().split("\n", 1)
    assert (text, json.loads(table)) == ("alpha x 2 \\xe9", [{"asset": "Nestlé"}])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
def test_output_to_a_full_disk_is_a_plain_error():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "netrisk", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: The output: No space left") and done.stderr.count("\n") == 1


@pytest.mark.parametrize(("platform", "quote"), [("linux", "'"), ("win32", '"')])
def test_a_suggested_path_is_quoted_for_the_users_shell(monkeypatch, platform, quote):
    monkeypatch.setattr("sys.platform", platform)
    assert shell_word("my risk.duckdb") == f"{quote}my risk.duckdb{quote}"
    assert shell_word("risk.duckdb") == "risk.duckdb"
