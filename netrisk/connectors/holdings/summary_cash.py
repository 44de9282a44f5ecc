"""The cash that a statement gives apart from its positions: in a summary, or in a line above the table."""

from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.holdings.positions import Positions
from netrisk.connectors.keyed_table import records_of
from netrisk.core.arrays import Mask
from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.tables.numbers import looks_numeric
from netrisk.tables.sections import Section
from netrisk.tables.sheets import Sheet

_MOST_SUMMARY_LINES = 30


def lines_above(sheet: Sheet, main: Columns) -> list[Columns]:
    """The labelled figures above the positions, as a table, if there are any."""
    above = sheet.head[: max(int(main.records.row_numbers[0]) - sheet.skipped - 2, 0)]
    pairs = []
    for row, below in zip(above, [*above[1:], []], strict=False):
        numbers = [cell for cell in row if looks_numeric(cell)]
        if len(numbers) == 1 and row[0] and not looks_numeric(row[0]):
            pairs.append([row[0], numbers[0]])
        elif not numbers:  # headings, with their figures in the next row
            pairs += [
                [label, cell]
                for label, cell in zip(row, below, strict=False)
                if label and looks_numeric(cell)
            ]
    if len(pairs) < 2 and not any(words.CASH.fullmatch(label) for label, _ in pairs):
        return []
    table = Section(sheet, [["item", "amount"], *pairs], 0, "the lines above the table")
    options = main.options.model_copy(update={"asset_column": "item", "currency_column": None})
    try:
        return [Columns.of(records_of([table], options, (), ()), options, main.listings)]
    except InputError:  # they are remarks, and no table
        return []


def add_cash(positions: Positions, table: Columns) -> bool:
    """Take the cash from the column where another row is the sum of the positions, with or without it."""
    rows = positions.rows
    is_cash = _cash_rows(table)
    if positions.kind != "value" or rows["is_cash"].any() or rows["currency"].nunique() > 1:
        return False
    invested = rows["amount"].sum()
    has_several_lines = is_cash.sum() > 1
    for place, row in product(reversed(table.numeric), np.flatnonzero(is_cash)):
        amounts = table.numbers(place)
        cash = amounts[row]
        # Of several lines of cash, only a total that it adds to can show which is the whole.
        if has_several_lines and np.isclose(invested + cash, invested, rtol=2e-4):
            continue
        totals = [invested + cash] if has_several_lines else [invested, invested + cash]
        is_confirmed = any(np.isclose(amounts[~is_cash], total, rtol=1e-4).any() for total in totals)
        if np.isfinite(cash) and is_confirmed:
            name = table.records.columns[table.asset][row].rstrip(": ")
            positions.rows = pd.concat(
                [rows, rows[:1].assign(name=name, amount=cash, is_cash=True, terms=None)], ignore_index=True
            )
            positions.used.append(f"cash in {table.records.sheet.preamble or 'another table'}")
            return True
    return False


def cash_left_out(positions: Positions, tables: list[Columns]) -> list[Note]:
    """A warning if one of these tables, which were not read, seems to give cash."""
    for table in tables:
        for row in np.flatnonzero(_cash_rows(table) | _makes_up_a_total(positions, table)):
            cells = " ".join(column[row] for column in table.records.columns if column[row])
            text = (
                f"Another table of {table.records.sheet.name} may hold cash, which was left out: {cells}. "
                "To count it, add a row named CASH to the positions, or give the whole value with --value."
            )
            return [Note("cash_left_out", text)]
    return []


def _makes_up_a_total(positions: Positions, table: Columns) -> Mask:
    """The lines of a summary that, whatever they are called, add up with the positions to another line."""
    found = np.zeros(len(table.records.row_numbers), dtype=bool)
    if positions.kind != "value" or len(found) > _MOST_SUMMARY_LINES or len(table.numeric) != 1:
        return found
    with suppress(InputError):  # figures in several notations are no summary
        amounts = table.numbers(table.numeric[0])
        invested = positions.rows["amount"].sum()
        is_sum = np.isclose(invested + amounts[:, None], amounts, rtol=1e-4)
        found = is_sum.any(axis=1) & (np.abs(amounts) > 1e-3 * abs(invested))
    return found


def _cash_rows(table: Columns) -> Mask:
    return np.array(
        [bool(words.CASH.fullmatch(cell)) for cell in table.records.columns[table.asset]], dtype=bool
    )
