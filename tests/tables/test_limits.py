"""Every stated limit is refused in words, by a process that may use 1 GB of memory."""

import gzip
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

from netrisk.tables import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")

CAPPED = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
from netrisk.connectors import load_market, read_config_file, read_holdings
from netrisk.core.errors import NetriskError
from netrisk.settings.sources import SourceSettings
from netrisk.tables import limits

messages, usual = {}, dict(vars(limits))
for name, (reader, lowered) in json.loads(sys.argv[1]).items():
    vars(limits).update(usual | lowered)
    try:
        {"config": read_config_file, "holdings": read_holdings}.get(
            reader, lambda path: load_market(SourceSettings(prices=path))
        )(Path(name))
    except NetriskError as error:
        messages[name] = str(error)
print(json.dumps(messages))
"""


def sparse(size):
    def make(path):
        with path.open("wb") as file:
            file.truncate(size)

    return make


def packed(header, row, megabytes):
    """Gzip files may be joined end to end, so one packed megabyte serves many times."""
    piece = gzip.compress(row.encode() * (2**20 // len(row)))
    return lambda path: path.write_bytes(gzip.compress(header.encode()) + piece * megabytes)


def archive_that_declares(member, size):
    def make(path):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(member, "date,A")
            archive.getinfo(member).file_size = size

    return make


def stray_cell(path):
    book = Workbook()
    book.active["A1"], book.active["XFD100000"] = "date", "stray"
    book.save(path)


def diagonal(path):
    """Each row has its own day and its own asset, so a small file spans a vast table."""
    days = np.datetime64("1950-01-01") + np.arange(23_000)
    path.write_text("date,ticker,close\n" + "".join(f"{day},T{n},1.5\n" for n, day in enumerate(days)))


def many_assets(path):
    rows = "".join(f"2024-01-05,T{n},1.5\n" for n in range(limits.MAX_ASSETS + 1))
    path.write_text("date,ticker,close\n" + rows)


def many_files(path):
    path.mkdir()
    for n in range(51):
        (path / f"{n}.csv").touch()


LONG = ("date,ticker,close\n", "2024-01-05,AAA,10.5\n")
# How to make the file, its reader, and the words of its refusal.
CASES = {
    "file": (sparse(limits.MAX_FILE_BYTES + 1), "prices", "limit of 16 GB"),
    "zip": (archive_that_declares("p.csv", 17 * 2**30), "prices", "unpacked, .* limit of 16 GB"),
    "gzip": (packed("date,A\n2024-01-05,1\n", "#" * 2**16 + "\n", 100), "prices", "limit of 40 MB"),
    "one long row again": (packed(*LONG, 17 * 2**10), "prices", "repeats its rows"),
    "one wide row again": (
        packed("date,A,B\n", "2024-01-05,1.5,2.5\n", 17 * 2**10),
        "prices",
        "repeats its rows",
    ),
    "workbook": (archive_that_declares("xl/a.xml", 3 * 2**30), "prices", "limit of 2 GB"),
    "sheet.xlsx": (stray_cell, "prices", "reaches the cell XFD100000, over the limit"),
    "line": (packed("", "1,", 17 * 2**10), "prices", "A line .* limit of 16 MB"),
    "assets": (many_assets, "prices", "limit of 100,000 assets"),
    "folder": (many_files, "prices", "limit of 50 assets"),
    "cells": (diagonal, "prices", "limit of 500,000,000 cells"),
    "rows": (packed("ticker,weight\n", "AAA,0.5\n", 17 * 2**10), "holdings", "limit of 20,000,000 rows"),
    "config": (sparse(limits.MAX_CONFIG_BYTES + 1), "config", "limit of 2 MB"),
    "years": (
        lambda path: path.write_text("date,A\n2024-01-05,1\n2200-01-03,2\n"),
        "prices",
        "no valid date",
    ),
}
# These two take minutes to reach.
LOWERED = {"gzip": {"MAX_FILE_BYTES": 40 * 2**20}, "folder": {"MAX_ASSETS": 50}}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (make, _, _) in CASES.items():
        make(folder / name)
    readers = {str(folder / name): (case[1], LOWERED.get(name, {})) for name, case in CASES.items()}
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", CAPPED, json.dumps(readers)], capture_output=True, cwd=root)
    assert done.returncode == 0, done.stderr.decode()
    return {Path(name).name: message for name, message in json.loads(done.stdout).items()}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_a_limit_is_refused_before_the_memory_fills(refusals, name):
    assert re.search(CASES[name][2], refusals[name])
