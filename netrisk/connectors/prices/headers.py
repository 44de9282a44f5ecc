"""Finding the header and the dates of a table, below any titles."""

import re
from dataclasses import dataclass
from itertools import combinations

import polars as pl

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.connectors.prices.date_column import date_names, find_date_column
from netrisk.core.errors import InputError
from netrisk.settings.files import PriceFile
from netrisk.tables import limits
from netrisk.tables.cells import cell_at, quoted
from netrisk.tables.dates import DateReader, shape_of
from netrisk.tables.headers import find, key
from netrisk.tables.numbers import looks_numeric
from netrisk.tables.sheets import MISFIT, Sheet

_UNITS = frozenset(("", "usd", "eur", "gbp", "shares"))  # a row of these names no assets
_KNOWN = words.FIELDS.union(words.ASSET, words.DATE)


class NoTableError(InputError):
    """Cells without any dates."""


@dataclass
class Header:
    names: list[str]
    row: int  # -1 if there is none
    start: int  # the first row of data
    date: int | None  # None where the dates run along the header
    title: str = ""  # all the text above it
    pairs: list[tuple[str, str]] | None = None  # (asset, field) by column, from a header of two rows
    has_serial_dates: bool = False  # a plain number in the date column may be a count of days or seconds
    clock: int | None = None  # a column of times of day


def find_header(sheet: Sheet, options: PriceFile) -> Header:
    head = sheet.head
    column, dated, is_named = find_date_column(sheet, options)
    if len(dated) < 3 and (across := _transposed(sheet, options)):
        return across
    if column is None:
        raise _undated(sheet, options)
    faulty = _faultily_dated(head, column, dated)
    row, above, start = _header_row(sheet, options, column, dated, faulty)
    if row < 0:
        names = [f"column {place + 1}" for place in range(len(head[start]))]
        return Header(names, row, start, column, "", None, is_named, _clock(head[start:], names, column))
    names = _lined_up(sheet, row, start, column)
    pairs = None if sheet.has_names else _two_rows(head, above[-4:], column)
    if pairs:
        names = [" ".join(pair).strip() or cell_at(names, place) for place, pair in enumerate(pairs)]
    # Rows with a faulty date stay in the data, to be refused there.
    start = next((other for other in range(row + 1, start) if other in faulty), start)
    title = sheet.preamble + " ".join(cell for line in head[:row] for cell in line[:20])
    names += [""] * (column + 1 - len(names))
    return Header(names, row, start, column, title, pairs, is_named, _clock(head[start:], names, column))


def whole_table(sheet: Sheet, header: Header) -> list[pl.Series]:
    """Every column below the header at once, for a table that must be rearranged before it is read."""
    width = len(header.names)
    blocks = []
    n_rows = 0
    for block in sheet.blocks(header.start, range(width), width):
        n_rows += len(block)
        if n_rows > limits.MAX_RECORDS or n_rows * width > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"{sheet.name} is too large to rearrange. Keep only the columns that are needed."
            )
        if (
            sheet.delimiter
            and (block.get_column(MISFIT, default=pl.Series([""])).str.strip_chars() != "").any()
        ):
            raise InputError(
                f"Some rows of {sheet.name} do not have the {width} cells of its header. Name every column, "
                "and put quotes round numbers that hold the delimiter."
            )
        blocks.append(block[:, :width])
    if not n_rows:
        raise InputError(f"{sheet.name} has no rows of data. Export or download it again.")
    return pl.concat(blocks, how="vertical_relaxed").get_columns()


def no_header(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.name} has no header. Add a first row that names the columns: date, then the tickers."
    )


def _clock(rows: list[list[str]], names: list[str], date_column: int) -> int | None:
    """The column, if any, of the times of day that go with the dates."""
    for place, name in enumerate(names[:12]):
        cells = {cell_at(row, place) for row in rows} - {""}
        form = r"\d\d?:\d\d.{0,10}"
        if key(name) in words.CLOCK and name != "TIME":  # in capitals it may be a ticker
            form += r"|\d{3,6}"
        if place != date_column and len(cells) > 1 and all(re.fullmatch(form, cell) for cell in cells):
            return place
    return None


def _header_row(
    sheet: Sheet, options: PriceFile, column: int, dated: set[int], faulty: set[int]
) -> tuple[int, list[int], int]:
    """The header's row, the rows near it that could be part of it, and the first dated row below."""
    head = sheet.head
    if sheet.has_names:
        return 0, [], 1
    candidates = [
        row
        for row, cells in enumerate(head)
        if row not in dated and _filled(cells, column) and row not in faulty
    ]
    first = min(dated)
    last = max(dated)
    if column == 0 and first and _are_codes(head[first - 1], head[first]):
        return first - 1, [], first
    for start in sorted(dated):
        above = [row for row in candidates if row < start][-12:]
        if not above:
            continue
        if options.header_row is not None:
            return 0, above, start
        # Prose, split at its commas or spaces, may have more cells than the table.
        fitting = [row for row in above if len(head[row]) <= len(head[start])]
        if sheet.delimiter == " " or above[-1] not in fitting:
            fitting = above[-1:]
        titled = [row for row in above[-4:] if key(cell_at(head[row], column)) in date_names(options)]
        fullest = max(reversed(fitting), key=lambda row: _as_header(head[row], column))
        if titled:
            row = max(reversed(titled), key=lambda row: sum(key(cell) in _KNOWN for cell in head[row][:50]))
            # A row that says "Date" may only repeat one word, such as a currency, above each asset.
            n_names = _as_header(head[row], column)[0]
            most_names = _as_header(head[fullest], column)[0]
            has_repeats = n_names < most_names and most_names == _filled(head[row], column)
            if has_repeats and not find(head[row], words.PRICE):
                row = fullest
            return row, above, start
        has_later_candidate = any(start < row < last for row in candidates)
        is_in_title = has_later_candidate and not _filled(head[start], column)  # a date by itself
        if 2 * _filled(head[fullest], column) >= _filled(head[start], column) and not is_in_title:
            return fullest, above, start
    if first:
        raise no_header(sheet)
    return -1, [], 0


def _are_codes(row: list[str], below: list[str]) -> bool:
    """R writes nothing above the dates, so a header of numeric tickers is a row of numbers, one short."""
    codes = list(filter(None, row))
    n_values = len(below) - 1
    if below[-1:] == row[-1:] == [""]:  # each line ends with the delimiter
        n_values -= 1
    is_short = bool(row and row[0]) and len(set(codes)) == len(codes) == n_values
    return is_short and all(re.fullmatch(r"\d{3}\w{1,4}", code) for code in codes)


def _as_header(row: list[str], date_column: int) -> tuple[int, ...]:
    """How well a row of a block names the columns. Codes differ, unlike currencies, and are not prose."""
    cells = row[date_column + 1 :]
    corner = key(cell_at(row, date_column))
    n_known = sum(key(cell) in _KNOWN and not cell.isupper() for cell in cells[:50])
    is_currency = all(currency_code(cell) or len(cell) < 3 for cell in cells[:50])
    return (
        len(set(cells) - {""}),
        corner in words.TICKER,
        n_known > 1,
        not is_currency,
        ticker_likeness(cells),
    )


def _filled(row: list[str], date_column: int) -> int:
    """The number of cells that hold something, apart from the date's."""
    n_filled = len(row) - row.count("")
    return n_filled - 1 if cell_at(row, date_column) else n_filled


def _faultily_dated(head: list[list[str]], date_column: int, dated: set[int]) -> set[int]:
    """The rows of data whose date is not understood: it looks like one, and has numbers beside it."""
    undated = [number for number in range(len(head)) if number not in dated]
    shapes = {shape_of(head[number][date_column]) for number in dated}
    found = set()
    for number in undated:
        stamp = cell_at(head[number], date_column)
        beside = [cell for place, cell in enumerate(head[number][:20]) if cell and place != date_column]
        if (stamp[:1].isdigit() or shape_of(stamp) in shapes) and any(map(looks_numeric, beside)):
            found.add(number)
    return found


def _transposed(sheet: Sheet, options: PriceFile) -> Header | None:
    dates = DateReader(options, sheet.name)
    for number, row in enumerate(sheet.head[:30]):
        cells = [cell for cell in row[1:] if cell]
        if len(cells) >= 3 and sum(map(dates.is_date, cells[:50])) >= 0.7 * len(cells[:50]):
            return Header(row, number, number + 1, None)
    return None


def _undated(sheet: Sheet, options: PriceFile) -> NoTableError:
    rows = [row for row in sheet.head if any(row)]
    if len(rows) < 2:
        shown = f": it holds only {quoted(','.join(rows[0]))}" if rows else ""
        return NoTableError(f"{sheet.name} has no rows of data{shown}. Export or download it again.")
    cure = (
        "Correct `date_format`." if options.date_format else "Write them as YYYY-MM-DD, or set `date_format`."
    )
    example = quoted(",".join(rows[len(rows) // 2]))
    return NoTableError(f"No dates were found in {sheet.name}, whose rows read like {example}. {cure}")


def _lined_up(sheet: Sheet, row: int, start: int, date_column: int) -> list[str]:
    """The header's cells. R, and tables set with spaces, write nothing above the dates."""
    names = sheet.head[row]
    first = sheet.head[start] if start < len(sheet.head) else []
    if date_column == 0 and _are_codes(names, first):
        return ["", *names]
    is_short = (
        date_column == 0 and len(first) == len(names) + 1 and names[0] and key(names[0]) not in words.DATE
    )
    rows = [line for line in sheet.head[start:] if len(line) > 1 and any(map(str.isdigit, line[0]))]
    if (
        is_short
        and any(len(line) == len(first) and line[-1] for line in rows)
        and all(len(line) <= len(first) for line in rows[:5])
    ):
        return ["", *names]
    return list(names)


def _two_rows(head: list[list[str]], above: list[int], date_column: int) -> list[tuple[str, str]] | None:
    """(asset, field) by column, where one row names fields and the next names assets, or the reverse."""
    for upper, lower in sorted(combinations(above, 2), key=lambda rows: (rows[1] - rows[0], -rows[1])):
        width = max(len(head[upper]), len(head[lower]))
        top = head[upper] + [""] * (width - len(head[upper]))
        bottom = head[lower] + [""] * (width - len(head[lower]))
        top_says_assets = key(cell_at(top, date_column)) in words.ASSET
        bottom_says_assets = key(cell_at(bottom, date_column)) in words.ASSET
        is_labelled = top_says_assets or bottom_says_assets
        is_merged = len(set(bottom)) < len(bottom) - bottom.count("") and _filled(top, date_column) > 1
        are_alike = 1 < _filled(top, date_column) == _filled(bottom, date_column)
        if not (is_labelled or is_merged or are_alike):
            continue
        top[date_column] = ""
        bottom[date_column] = ""
        for place in range(1, width):  # merged cells are filled in only once
            top[place] = top[place] or (top[place - 1] if bottom[place] else "")
        n_top_fields = sum(key(cell) in words.FIELDS for cell in top)
        n_bottom_fields = sum(key(cell) in words.FIELDS for cell in bottom)
        # A label comes before the count, since LOW is a ticker too.
        top_is_fields = bottom_says_assets if is_labelled else n_top_fields > n_bottom_fields
        fields, assets = (top, bottom) if top_is_fields else (bottom, top)
        is_long = find(fields, words.ASSET) or _UNITS.issuperset(map(key, assets))
        has_values = find(fields, (*words.PRICE, *words.RETURN))
        pairs = list(zip(assets, fields, strict=True))
        is_distinct = 2 * len(set(pairs) - {("", "")}) > _filled(fields, date_column) + 1 or len(pairs) == 2
        is_mostly_fields = 2 * max(n_top_fields, n_bottom_fields) > _filled(fields, date_column)
        if has_values and is_distinct and is_mostly_fields and not is_long:
            return pairs
    return None
