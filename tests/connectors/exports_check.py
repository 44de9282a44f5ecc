"""Reading a vendor's export, and comparing the result with the right one."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from netrisk.connectors import read_holdings
from netrisk.connectors.networks.labels import read_labels
from netrisk.core.errors import InputError
from netrisk.settings.files import GroupFile
from tests.connectors.helpers import load

EXPORTS = Path(__file__).parent / "exports"
EXPECTED = json.loads((EXPORTS / "expected.json").read_text())
FILES = EXPECTED["files"]
ASSETS = {*FILES["groups/constituents.csv"]["labels"], *EXPECTED["isins"].values()}


def outcome(path, given_as, assets=ASSETS):
    try:
        if given_as == "holdings":
            held = read_holdings(path, assets=assets)
            return {"weights": {**held.weights, "CASH": held.cash}, "say": " ".join(held.notes)}
        if given_as == "groups":
            return {"labels": read_labels(path, GroupFile(), assets).table}
        return {"returns": load(**{given_as: path}).returns.to_frame()}
    except InputError as error:
        return {"refuse": str(error).replace(str(path), "")}


def is_right(found, expected):
    return any(_agrees(found, one) for one in (expected, *expected.get("or", ())))


def _agrees(found, expected):
    if not (found.keys() & expected.keys()) - {"say"}:
        return False
    if "refuse" in found:
        return bool(re.search(expected["refuse"], found["refuse"], re.IGNORECASE))
    if "weights" in found:
        is_said = re.search(expected.get("say", ""), found["say"], re.IGNORECASE)
        return bool(is_said) and found["weights"] == pytest.approx(expected["weights"], abs=5e-4)
    if "labels" in found:
        return found["labels"].shape[1] == 1 and found["labels"].iloc[:, 0].to_dict() == expected["labels"]
    returns = found["returns"].set_axis(pd.DatetimeIndex(found["returns"].index).strftime("%Y-%m-%d"))
    return len(returns.columns) == len(expected["returns"]) and all(
        any(
            asset in name and returns[name].dropna().to_dict() == pytest.approx(weeks, abs=1e-5)
            for name in returns
        )
        for asset, weeks in expected["returns"].items()
    )
