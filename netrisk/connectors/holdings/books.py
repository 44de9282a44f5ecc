"""Several portfolios, or several dates, in one table."""

import re
from itertools import groupby

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.arithmetic import is_whole
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.keyed_table import Texts, filled_down
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, listed
from netrisk.tables.cells import quoted
from netrisk.tables.dates import AmbiguousDatesError, DateReader, Days
from netrisk.tables.headers import key

_LABELS = frozenset(
    (
        *words.OTHER_LABELS,
        *words.NOT_LABELS,
        *words.ASSET_CLASS,
        *words.SIDE,
        *words.CURRENCY,
        *words.DESCRIPTION,
    )
).union(*words.LEVELS)


def chosen_book(columns: Columns, names: Texts, amounts: Floats, kept: Mask, dated: int | None) -> Mask:
    """The rows of the book that was asked for. Several books are refused, unless `book` is "all"."""
    records = columns.records
    wanted = columns.options.book
    stated = columns.stated("book_column")
    everything = np.ones(len(names), dtype=bool)
    if wanted == "all":
        return everything
    book_columns = _titled_as_books(columns) if stated is None else [stated]
    if wanted is not None:
        return _rows_of_book(columns, wanted, book_columns)
    if is_whole(amounts[kept]) and stated is None:
        return everything

    when = np.zeros(len(names), dtype=object) if dated is None else records.columns[dated]
    suspects = book_columns or [
        place for place in columns.texts if _splits_books(columns, place, names, when, amounts, kept)
    ]
    for place in suspects:
        books = list(dict.fromkeys(filter(None, filled_down(records.columns[place])[kept])))
        names_assets = len(books) == kept.sum() and "fund" in key(records.names[place])
        if len(books) > 1 and not names_assets:
            holds = "holds" if book_columns else "may hold"
            raise InputError(
                f"{records.sheet.name} {holds} several portfolios, by its column {records.title(place)}: "
                f"{listed(books, 12)}. Choose one with --book, or add them up with --book all."
            )
    return everything


def _titled_as_books(columns: Columns) -> list[int]:
    """Those that hold names or accounts' numbers."""
    return [
        place
        for place in columns.called(words.BOOK)
        if place != columns.asset
        and (place in columns.texts or all(map(str.isdigit, columns.records.cells(place))))
    ]


def _rows_of_book(columns: Columns, wanted: str, book_columns: list[int]) -> Mask:
    """A report may name a book only on its first row."""
    records = columns.records
    for place in book_columns or columns.texts:
        rows = np.array(
            [cell.casefold() == wanted.casefold() for cell in filled_down(records.columns[place])]
        )
        if rows.any():
            return rows
    known = [cell for place in book_columns for cell in dict.fromkeys(records.cells(place))]
    cure = f"It has {listed(known, 12)}." if known else "Name the column of books with --book-column."
    raise InputError(f"{records.sheet.name} has no book {quoted(wanted)}. {cure}")


def _splits_books(
    columns: Columns, place: int, names: Texts, when: Texts, amounts: Floats, kept: Mask
) -> bool:
    """Unlike sectors, books share assets or each add up to a whole."""
    records = columns.records
    table = pd.DataFrame({"label": records.columns[place], "name": names, "when": when, "amount": amounts})
    table = table[kept & (table["label"] != "")]
    sizes = table["label"].value_counts()
    if place == columns.asset or len(sizes) < 2 or sizes.min() < 2 or key(records.names[place]) in _LABELS:
        return False
    if records.is_dated(place) or place in records.currency_columns(columns.asset):
        return False
    if any(words.LOT_KINDS.fullmatch(label) or words.DERIVATIVE.fullmatch(label) for label in sizes.index):
        return False
    if table.groupby("label")["name"].nunique().max() < 2:
        return False  # another name of the asset
    shares_assets = table.groupby(["when", "name"])["label"].nunique().max() > 1
    are_whole = all(is_whole(np.array(one)) for one in table.groupby(["when", "label"])["amount"].sum())
    # In a plain list of amounts, an unknown heading over runs of rows could be either.
    is_sector = any(words.SECTOR_NAMES.search(label) for label in sizes.index)
    is_bare = not (columns.products or is_sector) and len(list(groupby(table["label"]))) == len(sizes)
    return bool(shares_assets or are_whole or (is_bare and not columns.says_total[:-1].any()))


def date_column(columns: Columns, names: Texts, kept: Mask) -> int | None:
    """The column that says when positions were held, and not when a lot was bought or a price was quoted."""
    records = columns.records
    if (stated := columns.stated("date_column")) is not None:
        return stated
    titled = columns.called(words.HELD_ON)
    titled = [place for place in titled if re.match(r".{0,10}\d", records.cells(place)[0])]
    if titled and not (columns.called(words.QUOTE) and columns.called(words.SHARES)):
        return titled[0]
    dated = [place for place in columns.filled if place != columns.asset and records.is_dated(place)]
    for place in [*titled, *dated]:
        table = pd.DataFrame({"day": records.columns[place], "name": names})[kept]
        n_days = table["day"].nunique()
        repeats = table.groupby("name")["day"].nunique() > 1
        if place in titled:
            return None if n_days > 1 and not repeats.any() else place
        is_of_lots = words.SAYS_NOT_VALUE.search(records.names[place]) or "trade" in key(records.names[place])
        if not is_of_lots and repeats.mean() >= 0.5 and table["day"].value_counts().min() > 1:
            return place
    return None


def publication_day(columns: Columns, dated: int | None, kept: Mask) -> str | None:
    """The lone date of a table in which an issuer describes the members of a fund or an index.

    Most issuers write that date above the table. It says how fresh the weights are, and dates no purchase.
    """
    records = columns.records
    if dated is None or columns.options.date_column or len(set(records.columns[dated][kept])) > 1:
        return None
    texts = [place for place in columns.texts if place not in (columns.asset, dated)]
    names_a_fund = [place for place in texts if words.PUBLISHED_FOR.match(key(records.names[place]))]
    describes_members = any(len(set(records.columns[place][kept])) > 1 for place in texts)
    return str(records.columns[dated][kept][0]) if names_a_fund and describes_members else None


def days_in(columns: Columns, place: int, kept: Mask) -> Days | None:
    """None if all rows have one date, and its day cannot be told from its month."""
    records = columns.records
    dates = DateReader(records.options, records.sheet.name, serials=True)
    cells = filled_down(records.columns[place])[kept]
    texts, places = np.unique(cells.astype(str), return_inverse=True)
    if wrong := [text for text in texts.tolist() if not dates.is_date(text)]:
        raise InputError(
            f"{records.sheet.name} has {quoted(wrong[0])} in its column {records.title(place)}, which is not "
            f"a date. Write it as YYYY-MM-DD."
        )
    try:
        return dates.read(texts.tolist())[places]
    except AmbiguousDatesError:
        if len(texts) > 1:
            raise
        return None
