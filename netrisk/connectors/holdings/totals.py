"""The rows of a holdings table that repeat others: totals, and the lots below a position."""

import re

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.connectors.keyed_table import Texts, filled_down
from netrisk.core.arrays import Floats, Mask

_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+")
_COMPANY = re.compile(r"[A-Z]+|.* (s\.?a\.?|se|inc\.?|corp\.?|ltd\.?|plc|etf|fund|index)", re.ASCII)


def total_rows(columns: Columns, names: Texts, amounts: Floats, is_held: Mask) -> tuple[Mask, list[str]]:
    """A total is the sum of a run of rows next to it. `is_held` marks cash and known assets.

    Two positions may add up to a third by chance, so a total must also be named unlike a position.
    """
    tickers = columns.records.columns[columns.asset]
    amounts = np.nan_to_num(amounts)
    is_odd = _is_odd(tickers, is_held)
    could_be = ((tickers == "") | is_odd) & ~is_held | columns.says_total
    is_total = np.zeros(len(amounts), dtype=bool)
    notes = []
    last_row = np.flatnonzero(np.r_[True, amounts != 0])[-1] - 1  # that has an amount
    for row in np.flatnonzero(could_be):
        amount = amounts[row]
        says_so = columns.says_total[row]
        # The sums of the nearest one, two, three… positions on each side.
        above = np.cumsum(amounts[:row][~is_total[:row]][::-1])
        below = np.cumsum(amounts[row + 1 :][~could_be[row + 1 :]])
        fewest_above = 1 if says_so else 2
        is_all = len(above) >= fewest_above and abs(amount - above[-1]) <= 2e-3 * abs(amount)
        shortest = 0 if says_so or not tickers[row] or is_total.any() else 1
        runs = np.r_[above[shortest:], below[shortest:]]
        is_sum = is_all or bool((np.abs(runs - amount) <= 2e-4 * abs(amount)).any())
        if not says_so:
            is_total[row] = is_sum and amount != 0
        elif names[row] in columns.listings or (tickers[row] and _could_be_company(names[row])):
            is_total[row] = is_all and not _is_like_a_position(columns, int(row), last_row)
        else:
            is_total[row] = True
        is_grand_total = is_total[row] and row == last_row and len(above) > 0
        if is_grand_total and not is_sum and abs(amount / above[-1] - 1) > 0.01:
            notes.append(
                f"{columns.records.sheet.name} gives a total of {amount:,.6g}, but its rows sum to "
                f"{above[-1]:,.6g}. Check that no position is missing."
            )
    return is_total, notes


def _is_like_a_position(columns: Columns, row: int, last_row: int) -> bool:
    """A total leaves cells empty, such as the price. Where there are none to leave, it stands last."""
    n_filled = columns.records.n_filled()
    is_full = n_filled[row] == n_filled.max()
    has_details = len(columns.texts) > 1 or bool(columns.products)
    return bool(is_full and (has_details or row < last_row))


def _could_be_company(name: str) -> bool:
    """SUM could be a ticker, and Total SA is a company."""
    return name != "TOTAL" and bool(_COMPANY.fullmatch(name.lower() if " " in name else name))


def _is_odd(tickers: Texts, is_held: Mask) -> Mask:
    """Words among tickers."""
    names = set(tickers) - {""}
    odd = {name for name in names - set(tickers[is_held]) if ticker_likeness([name]) < 2}
    return np.isin(tickers, list(odd)) & (2 * len(odd) <= len(names))


def lot_rows(columns: Columns, amounts: Floats, kept: Mask) -> Mask:
    """Rows that only split up the position above them. A word marks them, or a date in the ticker's place."""
    records = columns.records
    rows = np.flatnonzero(kept & np.isfinite(amounts))
    tickers = records.columns[columns.asset][rows]
    is_lot = np.zeros(len(kept), dtype=bool)
    is_date = np.array([bool(_DATE.fullmatch(ticker)) for ticker in tickers], dtype=bool)
    if is_date.any():
        is_date |= tickers == ""  # a lot whose date is not known
    markings = [is_date] + [
        records.columns[place][rows]
        for place in columns.texts
        if place not in (columns.asset, *columns.called(words.BOOK)) and not records.is_dated(place)
    ]
    for marks in [marks for marks in markings if len(set(marks)) == 2]:
        is_part = marks != marks[0]
        whole = np.maximum.accumulate(np.where(is_part, 0, np.arange(len(rows))))
        parts = np.bincount(whole[is_part], amounts[rows][is_part], len(rows))[whole[is_part]]
        is_same = (tickers == tickers[whole]) | (tickers == "") | is_date
        if is_same.all() and np.allclose(parts, amounts[rows][whole[is_part]], rtol=1e-3):
            is_lot[rows[is_part]] = True
    for place in columns.texts:
        if place != columns.asset:
            is_lot[rows] |= _dated_lots(tickers, records.columns[place][rows], amounts[rows])
    return is_lot


def _dated_lots(tickers: Texts, days: Texts, amounts: Floats) -> Mask:
    """The rows that add up to one above them, whose day of purchase is empty or a word such as Multiple."""
    dates = {day for day in set(days) if _DATE.fullmatch(day)}
    is_dated = np.array([day in dates for day in days], dtype=bool)
    is_lot = np.zeros(len(tickers), dtype=bool)
    if not dates:
        return is_lot
    is_first = np.diff(np.unique(filled_down(tickers), return_inverse=True)[1], prepend=-1) != 0
    for first, *lots in np.split(np.arange(len(tickers)), np.flatnonzero(is_first)[1:]):
        if len(lots) > 1 and not is_dated[first] and is_dated[lots].any():
            is_lot[lots] = np.isclose(amounts[lots].sum(), amounts[first], rtol=1e-4)
    return is_lot
