"""A portfolio's holdings, its trades, or any one number for each asset, from a file or a query."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.amounts import Amount, find_amount
from netrisk.connectors.holdings.columns import UNITS_COLUMN, Columns
from netrisk.connectors.holdings.exposures import Exposures, linearity_notes
from netrisk.connectors.holdings.money import in_base_currency
from netrisk.connectors.holdings.positions import Positions
from netrisk.connectors.holdings.sections import read_positions
from netrisk.connectors.holdings.statement import Holdings, Statement, by_asset, reading_of, valued_rows
from netrisk.connectors.holdings.trades import seldom_stay
from netrisk.connectors.holdings.units import MONEY, NOUNS, holdings_units, trade_units
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import ASSUMED, Note
from netrisk.core.observations import Valuation
from netrisk.settings.files import HoldingsFile
from netrisk.settings.instruments import Instruments
from netrisk.tables.choices import the_one
from netrisk.tables.sheets import Sheet, frame_sheet


@dataclass(frozen=True, eq=False)
class Amounts:
    """One number for each asset, and how they were read."""

    values: pd.Series
    notes: list[Note]
    instruments: pd.DataFrame | None = None  # the derivatives and bonds among trades, as in `Holdings`


def read_statement(
    source: Path | Sheet,
    options: HoldingsFile,
    assets: Collection[str] = (),
    instruments: Instruments | None = None,
) -> Statement:
    """The holdings of every date in a table, in one unit. Names are matched to `assets`."""
    positions = read_positions(_source(source), options, assets, instruments=instruments)
    rows = positions.rows
    by_date = dict(list(rows.groupby("day"))) if "day" in rows else {None: rows}
    _refuse_trades(positions, len(by_date))
    # A nearly empty date, such as a fund's first, could be in any unit. The fullest date cannot.
    fullest = max(by_date.values(), key=lambda part: part["amount"].abs().sum())
    units = holdings_units(positions, fullest["amount"].to_numpy(), options.units or positions.stated_units)
    notes = list(positions.notes)
    if positions.kind == "fraction" or (units == "percent" and options.units is None):
        notes.append(Note(ASSUMED, f"The weights in {positions.source} were read as percent."))
    if units in MONEY and len(by_date) > 1 and seldom_stay(rows):
        text = (
            f"Most holdings in {positions.source} are gone by its next date. Each date was taken as the "
            "whole portfolio. If the rows are trades, give all that was held on each date."
        )
        notes.append(Note("like_trades", text))
    return Statement(positions.source, by_date, units, assets, options.value, positions, tuple(notes))


def read_holdings(
    source: Path | Sheet,
    *,
    options: HoldingsFile | None = None,
    assets: Collection[str] = (),
    valuation: Valuation | None = None,
) -> Holdings:
    """A table that holds one date at most, such as a fund's members."""
    statement = read_statement(source, options or HoldingsFile(), assets)
    if len(statement.rows) > 1:
        raise InputError(f"{statement.source} has holdings for several dates. Keep the rows of one date.")
    return statement.holdings(next(iter(statement.rows)), lambda: valuation)


def read_trades(
    source: Path | Sheet,
    holdings: Holdings,
    *,
    options: HoldingsFile | None = None,
    assets: Collection[str] = (),
    valuation: Valuation | None = None,
    instruments: Instruments | None = None,
) -> Amounts:
    """Signed changes in the weights of `holdings`. Base cash pays for them, so its rows are left out."""
    options = options or HoldingsFile()
    positions = read_positions(_source(source), options, assets, _trades_column, instruments)
    notes = list(positions.notes)
    rows = valued_rows(positions.rows, lambda: valuation, assets, notes)
    rows = rows[~rows["is_cash"] | (rows["foreign_cash"] != "") | rows["terms"].notna()]
    has_terms = rows["terms"].notna().to_numpy()
    units = trade_units(positions, rows["amount"].to_numpy(), options.units or positions.stated_units)
    value = options.value or holdings.value
    how = ""
    if units in MONEY:
        amounts, how = in_base_currency(rows, units, lambda: valuation, positions.source)
        if value is None:
            raise InputError(
                f"The trades in {positions.source} are {NOUNS[units]}, but the holdings are weights. "
                "Give the portfolio's value with --value."
            )
        changes = amounts / value
    else:
        changes = rows["amount"].to_numpy() / (100 if units == "percent" else 1)
    values = by_asset(rows[~has_terms], changes[~has_terms], notes)
    traded = None
    if has_terms.any():
        exposures = Exposures(positions.source, assets, lambda: valuation, units, value)
        traded = exposures.table(rows[has_terms], changes[has_terms])
        notes += linearity_notes(traded, rows["terms"][has_terms])
    return Amounts(values, [reading_of(positions, NOUNS[units], how), *notes], traded)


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
    values = by_asset(rows, rows["amount"].to_numpy() / (100 if is_percent else 1), [])
    reading = reading_of(positions, "values (percent)" if is_percent else "values", "")
    return Amounts(values, [reading, *positions.notes])


def read_asset_names(source: Path | Sheet, assets: Collection[str] = ()) -> list[str]:
    """The assets of a holdings table, whose amounts need not make a portfolio."""
    rows = read_positions(_source(source), HoldingsFile(book="all"), assets).rows
    return list(dict.fromkeys(rows["name"][~rows["is_cash"] & rows["terms"].isna()]))


def _source(source: Path | str | Sheet) -> Path | Sheet:
    return source if isinstance(source, Sheet) else Path(source)


def _trades_column(columns: Columns) -> Amount:
    titled = columns.called(words.TRADE, columns.numeric) if columns.options.amount_column is None else []
    if titled or (len(columns.numeric) == 1 and not columns.called(words.SHARES)):
        return Amount((titled or columns.numeric)[0], None)
    return find_amount(columns)


def _values_column(columns: Columns) -> Amount:
    stated = columns.stated("amount_column")
    likely = columns.called(words.EXPECTATION)[:1] or columns.numeric
    places = likely if stated is None else [stated]
    question = f"which column of {columns.records.sheet.name} holds the values"
    return Amount(the_one(places, columns.records.title, question, "Keep one column of numbers."), "number")


def _refuse_trades(positions: Positions, n_dates: int) -> None:
    """The trades of one day add up to holdings. Those of several would be taken for whole portfolios."""
    if positions.trades_column is None or (n_dates == 1 and not positions.has_other_events):
        return
    raise InputError(
        f"{positions.source} looks like a list of trades, by its column {positions.trades_column}, and "
        "not like holdings. Give all that was held on each date or, if it does, take that column out."
    )


def readable(
    table: pd.DataFrame, amounts: str, assets: Collection[str], *, are_trades: bool = False
) -> pd.DataFrame:
    """One of our own tables, with its unit stated if reading it back would otherwise give other weights.

    Its first column has the names, and the column `amounts` has fractions.
    """
    written = dict(zip(map(str, table.iloc[:, 0]), table[amounts], strict=True))
    sheet = frame_sheet(table, "the output", "a table")
    try:
        if are_trades:
            found = read_trades(sheet, Holdings(pd.Series(dtype=float)), assets=assets).values
        else:
            found = read_holdings(sheet, assets=assets).weights
        is_read_back = all(
            math.isclose(found.get(name, math.nan), size) for name, size in written.items() if name in assets
        )
    except InputError:
        is_read_back = table.empty
    return table if is_read_back else table.assign(**{UNITS_COLUMN: "fraction"})
