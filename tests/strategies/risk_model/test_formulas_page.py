"""The page of formulas gives every constant of the default model its present value."""

import re
from fractions import Fraction
from pathlib import Path

import numpy as np

from netrisk.core import surge
from netrisk.strategies.risk_model import constants

PAGE = (Path(__file__).parents[3] / "docs/model-formulas.md").read_text(encoding="utf-8")
SIGNAL_LISTS = ("STEADY", "LASTING", "SEASONAL")


def numbers_in(cell):
    return [float(Fraction(text)) for text in re.split("[,:] ", cell.replace("−", "-"))]


def constants_of(module, prefix=""):
    return {
        prefix + name: np.ravel(list(value.items()) if isinstance(value, dict) else value).tolist()
        for name, value in vars(module).items()
        if name.isupper() and name not in SIGNAL_LISTS
    }


def test_the_tables_of_constants_are_those_of_the_code():
    rows = re.findall(r"^\| `((?:surge\.)?[A-Z][A-Z_]+)` \| (.+?) \|", PAGE, re.MULTILINE)
    on_the_page = {name: numbers_in(cell) for name, cell in rows}
    assert len(on_the_page) == len(rows)
    assert on_the_page == constants_of(constants) | constants_of(surge, "surge.")


def test_the_table_of_signals_is_that_of_the_code():
    rows = re.findall(r"^\| `(\w+)` \| (\S+) \| (`(?:STEADY|SEASONAL)`.*?) \|", PAGE, re.MULTILINE)
    starting_values = {signal: numbers_in(cell)[0] for signal, cell, _ in rows}
    assert starting_values == constants.STEADY | dict.fromkeys(constants.SEASONAL, 0.0)
    for name in SIGNAL_LISTS:
        assert [signal for signal, _, lists in rows if name in lists] == list(getattr(constants, name))
