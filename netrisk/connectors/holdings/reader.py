"""A portfolio's weights, from a file of weights or market values."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.positions import read_positions
from netrisk.connectors.keyed_table import Records
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.tables.headers import find, key

UNITS = ("fraction", "percent", "value")


@dataclass(frozen=True, eq=False)
class Holdings:
    """`weights` by asset and `cash` are fractions that sum to 1; `value` is what they are fractions of."""

    weights: pd.Series
    cash: float
    value: float | None
    notes: list[str]


def read_holdings(path: Path, units: str | None = None, value: float | None = None) -> Holdings:
    """`units` is fraction, percent or value, or None to detect it. `value` is the portfolio's net value."""
    if units is not None and units not in UNITS:
        raise SettingsError(f"Holdings cannot be in units of '{units}'. Use {listed(UNITS)}.")
    if value is not None and not 0 < value < np.inf:
        raise SettingsError(f"The portfolio's value cannot be {value}. Give a number above 0.")
    positions = read_positions(Path(path), wants_values=units == "value")
    records, names, amounts, is_cash = (
        positions.records,
        positions.names,
        positions.amounts,
        positions.is_cash,
    )
    name, notes = records.sheet.name, [finding.message for finding in records.findings]

    if positions.has_signs:
        if units == "value":
            raise InputError(f"{name} holds percentages, not market values. Leave the units unstated.")
        notes.append(f"The weights in {name} were read as percent.")
        units = "fraction"
    elif units is None:
        units = _detected_units(positions.title, amounts, name)
        notes += [f"The weights in {name} were read as percent."] * (units == "percent")
    if units == "value":
        value = value or _net_value(amounts, name)
        weights = amounts / value
    else:
        weights = amounts / 100 if units == "percent" else amounts
        weights, implied = _sharpened(records, weights)
        value = value or implied

    if is_cash.any():
        notes.append(f"Taken as cash, with no risk: {listed(dict.fromkeys(names[is_cash]))}.")
    held = pd.Series(
        weights[~is_cash], index=pd.Index(names[~is_cash].tolist(), name="asset", dtype="str"), name="weight"
    )
    if held.empty:
        raise InputError(f"{name} holds nothing but cash. Add a row for each asset.")
    if held.index.has_duplicates:
        notes.append(
            f"Several rows were added up for {listed(held.index[held.index.duplicated()].unique())}."
        )
        held = held.groupby(level=0, sort=False).sum()
    if abs(weights.sum() - 1) > 0.005:
        notes.append(f"The rows of {name} sum to {weights.sum():.1%}; the rest was taken as cash.")
    return Holdings(held, 1 - float(held.sum()), value, notes)


def _detected_units(title: str, amounts: Floats, name: str) -> str:
    net, gross, largest = amounts.sum(), np.abs(amounts).sum(), np.abs(amounts).max()
    if re.search("%|percent|pct", title, re.IGNORECASE) and abs(net - 1) > 0.005:
        return "percent"
    if key(title) in words.MARKET_VALUE and gross > 4:
        return "value"
    if abs(net - 1) < 0.02 or (gross <= 4 and largest <= 1.5 and net <= 2):
        return "fraction"
    if abs(net - 100) < 2 or (key(title) in words.WEIGHT and 30 <= gross <= 800):
        return "percent"
    if key(title) not in words.WEIGHT and gross > 1000:
        return "value"
    raise InputError(
        f"It is not clear whether {name} holds fractions, percent or market values: its rows sum to "
        f"{net:.6g}. Say which with --units, or add a cash row so that weights sum to 1 or 100."
    )


def _net_value(amounts: Floats, name: str) -> float:
    if amounts.sum() <= 0.1 * np.abs(amounts).sum():
        raise InputError(
            f"The market values in {name} net to {amounts.sum():,.0f}, too little to divide them by. "
            "Give the portfolio's value with --value, or add its cash as a row."
        )
    return float(amounts.sum())


def _sharpened(records: Records, weights: Floats) -> tuple[Floats, float | None]:
    """Funds round their weights. Market values that agree with them give exact ones, and the total."""
    for place in find(records.names, words.MARKET_VALUE)[:1]:
        amounts = records.numbers([place])[0][:, 0]
        if amounts.sum() > 0 and np.abs(amounts / amounts.sum() - weights).max() < 6e-4:
            return amounts / amounts.sum(), float(amounts.sum())
    return weights, None
