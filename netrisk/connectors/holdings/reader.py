"""A portfolio's weights, its trades, or any one number for each asset, from a file or a query."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.amounts import Amount, find_amount
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.holdings.money import converted, priced
from netrisk.connectors.holdings.positions import Positions
from netrisk.connectors.holdings.statements import read_positions
from netrisk.connectors.holdings.units import holdings_units, net_value, trade_units
from netrisk.connectors.identifiers import ISIN
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.observations import Valuation
from netrisk.settings.files import HoldingsFile
from netrisk.tables.choices import the_one
from netrisk.tables.sheets import Sheet

UNITS = ("fraction", "percent", "value", "shares")
_NOUNS = {"fraction": "weights", "percent": "weights (percent)", "value": "values", "shares": "shares"}


@dataclass(frozen=True, eq=False)
class Holdings:
    """`weights` by asset and `cash` are fractions that sum to 1; `value` is what they are fractions of.

    `reading` says in one line which columns were used and what was left out.
    """

    weights: pd.Series
    cash: float
    value: float | None
    notes: list[str]
    reading: str = ""


@dataclass(frozen=True, eq=False)
class Amounts:
    """One number for each asset."""

    values: pd.Series
    reading: str
    notes: list[str]


def read_holdings(
    path: Path | Sheet,
    units: str | None = None,
    value: float | None = None,
    *,
    options: HoldingsFile | None = None,
    assets: Collection[str] = (),
    valuation: Valuation | None = None,
) -> Holdings:
    """`units` is fraction, percent, value or shares, or None to detect it. `value` is the net value.

    Names are matched to `assets`. `valuation` prices shares and converts currencies.
    """
    if units is not None and units not in UNITS:
        raise SettingsError(f"Holdings cannot be in units of '{units}'. Use {listed(UNITS)}.")
    if value is not None and not 0 < value < np.inf:
        raise SettingsError(f"The portfolio's value cannot be {value}. Give a number above 0.")
    options = options or HoldingsFile()
    options = options.model_copy(update={"units": units or options.units, "value": value or options.value})
    positions = read_positions(_source(path), options, assets)
    if "day" in positions.rows and positions.rows["day"].nunique() > 1:
        raise InputError(f"{positions.source} has holdings for several dates. Keep the rows of one date.")
    return _holdings(positions, positions.rows, options, assets, lambda: valuation)


def read_dated_holdings(
    source: Path | Sheet,
    *,
    options: HoldingsFile | None = None,
    assets: Collection[str] = (),
    valuation: Callable[[pd.Timestamp | None], Valuation | None] | None = None,
) -> dict[pd.Timestamp | None, Holdings]:
    """The holdings of each date, oldest first. A table without dates gives them under None."""
    options = options or HoldingsFile()
    positions = read_positions(_source(source), options, assets)
    rows = positions.rows
    days = rows.groupby("day") if "day" in rows else [(None, rows)]
    find_valuation = valuation or (lambda _: None)
    return {
        day: _holdings(
            positions, part, options, assets, partial(find_valuation, day), may_be_cash=len(days) > 1
        )
        for day, part in days
    }


def read_trades(
    source: Path | Sheet,
    holdings: Holdings,
    *,
    options: HoldingsFile | None = None,
    assets: Collection[str] = (),
    valuation: Valuation | None = None,
) -> Amounts:
    """Signed changes in the weights of `holdings`. Cash pays for them, so its rows are left out."""
    options = options or HoldingsFile()
    positions = read_positions(_source(source), options, assets, _trades_column)
    rows = positions.rows[~positions.rows["is_cash"]]
    units = trade_units(positions, rows["amount"].to_numpy(), options.units)
    if units in ("value", "shares"):
        amounts, how = _as_values(positions, rows, units, lambda: valuation)
        if (value := options.value or holdings.value) is None:
            raise InputError(
                f"The trades in {positions.source} are {_NOUNS[units]}, but the holdings are weights. "
                "Give the portfolio's value with --value."
            )
        changes = amounts / value
    else:
        changes, how = rows["amount"].to_numpy() / (100 if units == "percent" else 1), ""
    notes = list(positions.notes)
    return Amounts(_by_asset(rows, changes, notes), _reading(positions, _NOUNS[units], how), notes)


def read_values(
    source: Path | Sheet, *, options: HoldingsFile | None = None, assets: Collection[str] = ()
) -> Amounts:
    """One number for each asset, such as its expected return. 5% is 0.05."""
    options = options or HoldingsFile()
    positions = read_positions(_source(source), options, assets, _values_column)
    rows = positions.rows[~positions.rows["is_cash"]].drop_duplicates(["name", "amount"])
    if len(repeated := rows["name"][rows["name"].duplicated()].unique()):
        raise InputError(f"{positions.source} has several values for {listed(repeated)}. Keep one each.")
    says_percent = options.units is None and re.search("(?i)%|percent|pct", positions.title)
    is_percent = positions.kind != "fraction" and (options.units == "percent" or says_percent)
    values = _by_asset(rows, rows["amount"].to_numpy() / (100 if is_percent else 1), [])
    return Amounts(
        values, _reading(positions, "values" + " (percent)" * bool(is_percent), ""), positions.notes
    )


def read_asset_names(source: Path | Sheet, assets: Collection[str] = ()) -> list[str]:
    """The assets of a holdings table, whose amounts need not make a portfolio."""
    rows = read_positions(_source(source), HoldingsFile(book="all"), assets).rows
    return list(dict.fromkeys(rows["name"][~rows["is_cash"]]))


def _source(source: Path | str | Sheet) -> Path | Sheet:
    return source if isinstance(source, Sheet) else Path(source)


def _trades_column(columns: Columns) -> Amount:
    titled = columns.called(words.TRADE, columns.numeric) * (columns.options.amount_column is None)
    if titled or (len(columns.numeric) == 1 and not columns.called(words.SHARES)):
        return Amount((titled or columns.numeric)[0], None)
    return find_amount(columns)


def _values_column(columns: Columns) -> Amount:
    stated, name = columns.stated("amount_column"), columns.records.sheet.name
    places = [stated] if stated is not None else columns.called(words.EXPECTATION)[:1] or columns.numeric
    question = f"which column of {name} holds the values"
    return Amount(the_one(places, columns.records.title, question, "Keep one column of numbers."), "number")


def _as_values(
    positions: Positions, rows: pd.DataFrame, units: str, valuation: Callable[[], Valuation | None]
) -> tuple[Floats, str]:
    if units == "shares":
        return priced(rows, valuation(), positions.source)
    return converted(rows, valuation() if (rows["currency"] != "").any() else None, positions.source)


def _holdings(
    positions: Positions,
    rows: pd.DataFrame,
    options: HoldingsFile,
    assets: Collection[str],
    valuation: Callable[[], Valuation | None],
    may_be_cash: bool = False,
) -> Holdings:
    name, notes, value, how = positions.source, list(positions.notes), options.value, ""
    amounts, is_cash = rows["amount"].to_numpy(), rows["is_cash"].to_numpy()
    units = holdings_units(positions, amounts, options.units)
    if positions.kind == "fraction" or (units == "percent" and options.units is None):
        notes.append(f"The weights in {name} were read as percent.")
    if units in ("value", "shares"):
        if not (
            value and units == "value" and rows["currency"].nunique() == 1
        ):  # a stated value is in it too
            amounts, how = _as_values(positions, rows, units, valuation)
        value = value or net_value(amounts, name)
        weights = amounts / value
    else:
        weights = amounts / 100 if units == "percent" else amounts
        exact = rows["exact"].to_numpy() if "exact" in rows else np.zeros(1)
        # Funds round their weights. Market values that agree with them give exact ones, and the total.
        if exact.sum() > 0 and np.abs(exact / exact.sum() - weights).max() < 6e-4:
            weights, value = exact / exact.sum(), value or float(exact.sum())

    if is_cash.any():
        notes.append(f"Taken as cash, with no risk: {listed(dict.fromkeys(rows['name'][is_cash]))}.")
    held = _by_asset(rows[~is_cash], weights[~is_cash], notes).rename("weight")
    if held.empty and not may_be_cash:
        raise InputError(f"{name} holds nothing but cash. Add a row for each asset.")
    if abs(weights.sum() - 1) > 0.005:
        notes.append(f"The rows of {name} sum to {weights.sum():.1%}; the rest was taken as cash.")
    if len(assets) and (
        isins := [one for one in held.index.tolist() if ISIN.fullmatch(one) and one not in assets]
    ):
        notes.append(f"No asset is named {listed(isins, 3)}. Give their tickers in a file, with --aliases.")
    return Holdings(held, 1 - float(held.sum()), value, notes, _reading(positions, _NOUNS[units], how))


def _by_asset(rows: pd.DataFrame, amounts: Floats, notes: list[str]) -> pd.Series:
    series = pd.Series(amounts, index=pd.Index(rows["name"].tolist(), name="asset", dtype="str"))
    if series.index.has_duplicates:
        notes.append(
            f"Several rows were added up for {listed(series.index[series.index.duplicated()].unique())}."
        )
        return series.groupby(level=0, sort=False).sum()
    return series


def _reading(positions: Positions, noun: str, how: str) -> str:
    used = [positions.used[0], f"{noun} in {positions.title}", *positions.used[1:], *[how] * bool(how)]
    left_out = ", ".join(dict.fromkeys(positions.left_out)) or "nothing"
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f]", " ", f"Read {positions.source}: {', '.join(used)}; left out {left_out}."
    )
