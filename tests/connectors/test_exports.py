"""Brokers' and vendors' exports, as they come and with their headers made meaningless."""

import csv
import io
import string

import numpy as np
import pytest

from tests.connectors.exports_check import EXPORTS, FILES, is_right, outcome
from tests.connectors.helpers import write


@pytest.mark.parametrize("name", FILES)
def test_every_export_gives_its_right_result(name):
    found = outcome(EXPORTS / name, FILES[name]["as"])
    assert is_right(found, FILES[name]), found


# In the others, the header holds the names of assets.
UNFIT = ("bdh", "datastream", "numeric_codes", "saturday", "ibkr", "vanguard", "csmar")
SCRAMBLED = [name for name in FILES if not any(word in name for word in UNFIT)]


def scrambled(path, rng):
    """Some or all headers become nonsense, columns are added, and all change places."""
    header, *rows = csv.reader(io.StringIO(path.read_text("utf-8-sig")))
    rows = [row[: len(header)] for row in rows if len(row) >= len(header)]
    letters = list(rng.choice([string.ascii_lowercase, string.ascii_uppercase, "абвгдежзиклмн"]))
    share = rng.choice([0.5, 1, 1])
    columns = [[*column] for column in zip(header, *rows, strict=True)]
    extras = (
        lambda: ["x"] * len(rows),
        lambda: rng.integers(1, 10**6, len(rows)),
        lambda: rng.uniform(0, 500, len(rows)).round(2),
        lambda: rng.normal(0, 1, len(rows)).round(3),
        lambda: [f"note {n}" for n in range(len(rows))],
    )
    added = [["", *extras[kind]()] for kind in rng.integers(len(extras), size=rng.integers(3))]
    for column in [one for one in columns if rng.random() < share or one[0] == "ISIN"] + added:
        column[0] = "".join(rng.choice(letters, 7))
    columns += added
    text = io.StringIO()
    csv.writer(text).writerows(zip(*(columns[n] for n in rng.permutation(len(columns))), strict=True))
    return text.getvalue()


@pytest.mark.parametrize("name", SCRAMBLED)
def test_nonsense_headers_give_the_right_result_or_a_refusal(tmp_path, name):
    for seed in range(8):
        text = scrambled(EXPORTS / name, np.random.default_rng(seed))
        found = outcome(write(tmp_path / name, text), FILES[name]["as"])
        is_explained = "refuse" in found and ("--" in found["refuse"] or "`" in found["refuse"])
        assert is_explained or is_right(found, FILES[name]), (text, found)
