"""Finding the header and the dates of a table, below any titles."""

from dataclasses import dataclass
from itertools import combinations

from netrisk.connectors import vocabulary as words
from netrisk.core.errors import InputError
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import quoted
from netrisk.tables.dates import DateReader
from netrisk.tables.headers import find, key, named
from netrisk.tables.numbers import looks_numeric
from netrisk.tables.sheets import Sheet

_UNITS = frozenset(("", "usd", "eur", "gbp", "shares"))  # a row of these names no assets


class NoTableError(InputError):
    """Cells without any dates."""


@dataclass
class Header:
    names: list[str]
    row: int
    start: int  # the first row of data
    date: int | None  # None where the dates run along the header
    title: str = ""  # all the text above it
    pairs: list[tuple[str, str]] | None = None  # (asset, field) by column, from a header of two rows
    has_serial_dates: bool = False  # a plain number in the date column may be a count of days or seconds


def find_header(sheet: Sheet, options: PriceFile) -> Header:
    head = sheet.head
    column, dated, is_named = _date_column(sheet, options)
    if len(dated) < 3 and (across := _transposed(sheet, options)):
        return across
    if column is None:
        raise _undated(sheet, options)
    row, above, start = _header_row(sheet, options, column, dated)
    names = _lined_up(sheet, row, start, column)
    pairs = None if sheet.has_names else _two_rows(head, above, column)
    if pairs:
        names = [" ".join(pair).strip() or _cell(names, place) for place, pair in enumerate(pairs)]
    # Rows with a faulty date stay in the data, to be refused there.
    start = next((other for other in range(row + 1, start) if _is_data(head[other], column)), start)
    title = sheet.preamble + " ".join(cell for line in head[:row] for cell in line[:20])
    return Header(names + [""] * (column + 1 - len(names)), row, start, column, title, pairs, is_named)


def _header_row(sheet: Sheet, options: PriceFile, column: int, dated: set[int]) -> tuple[int, list[int], int]:
    """The header's row, the rows near it that could be part of it, and the first dated row below."""
    head = sheet.head
    if sheet.has_names:
        return 0, [], 1
    wordy = [
        row
        for row, cells in enumerate(head)
        if row not in dated and _filled(cells, column) and not _is_data(cells, column)
    ]
    for start in sorted(dated):
        above = [row for row in wordy if row < start][-4:]
        if not above:
            continue
        if options.header_row is not None:
            return 0, above, start
        if titled := [row for row in above if key(_cell(head[row], column)) in _date_names(options)]:
            return titled[-1], above, start
        # Prose, split at its commas or spaces, may have more cells than the table.
        fitting = [row for row in above if len(head[row]) <= len(head[start])]
        if sheet.delimiter == " " or above[-1] not in fitting:
            fitting = above[-1:]
        fullest = max(reversed(fitting), key=lambda row: len(set(head[row][column + 1 :]) - {""}))
        is_in_title = not _filled(head[start], column) and any(start < row < max(dated) for row in wordy)
        if 2 * _filled(head[fullest], column) >= _filled(head[start], column) and not is_in_title:
            return fullest, above, start
    raise InputError(
        f"{sheet.name} has no header. Add a first row that names the columns: date, then the tickers."
    )


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _filled(row: list[str], date_column: int) -> int:
    return len(row) - row.count("") - bool(_cell(row, date_column))


def _is_data(row: list[str], date_column: int) -> bool:
    """A row whose date is faulty: digits where the date belongs, and numbers beside them."""
    stamp = _cell(row, date_column)
    beside = [cell for place, cell in enumerate(row[:20]) if cell and place != date_column]
    return stamp[:1].isdigit() and any(map(looks_numeric, beside))


def _date_names(options: PriceFile) -> tuple[str, ...]:
    return (key(options.date_column),) if options.date_column else words.DATE


def _date_column(sheet: Sheet, options: PriceFile) -> tuple[int | None, set[int], bool]:
    """The column of dates, the rows of the head that have one, and whether its name says what it is."""
    head, names = sheet.head, _date_names(options)
    width = max(map(len, head), default=0)
    ends = sorted({*range(min(width, 50)), *range(max(width - 10, 0), width)})
    rank: dict[int, int] = {}
    for row in head[: 1 if sheet.has_names else 60]:
        for place in ends:
            cell = _cell(row, place)
            could_be_name = cell and (options.date_column or not cell[-1].isdigit())
            if could_be_name and key(cell) in names:
                rank.setdefault(place, names.index(key(cell)))
    if options.date_column and not rank:
        named(max(head, key=len), options.date_column, "date_column", sheet.name)

    def dated(place: int) -> set[int]:
        dates = DateReader(options, sheet.name, serials=place in rank)
        return {number for number, row in enumerate(head) if dates.is_date(_cell(row, place))}

    for place in sorted(rank, key=rank.__getitem__):
        rows = dated(place)
        if 4 * len(rows) >= sum(bool(_cell(row, place)) for row in head) or options.date_column:
            return (place if rows else None), rows, True
    found = {place: dated(place) for place in dict.fromkeys([*ends[:5], *ends[-2:]])}
    best = max(found, key=lambda place: (len(found[place]), -place), default=None)
    return (best, found[best], False) if best is not None and found[best] else (None, set(), False)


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
    names, first = sheet.head[row], sheet.head[start] if start < len(sheet.head) else []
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
        top, bottom = ([*head[row], *[""] * (width - len(head[row]))] for row in (upper, lower))
        says_so = [key(_cell(row, date_column)) in words.ASSET for row in (top, bottom)]
        is_merged = len(set(bottom)) < len(bottom) - bottom.count("") and _filled(top, date_column) > 1
        if not (any(says_so) or is_merged or 1 < _filled(top, date_column) == _filled(bottom, date_column)):
            continue
        top[date_column] = bottom[date_column] = ""
        for place in range(1, width):  # merged cells are filled in only once
            top[place] = top[place] or (top[place - 1] if bottom[place] else "")
        shares = [sum(key(cell) in words.FIELDS for cell in row) for row in (top, bottom)]
        top_is_fields = says_so[1] if any(says_so) else shares[0] > shares[1]  # LOW is a ticker too
        fields, assets = (top, bottom) if top_is_fields else (bottom, top)
        is_long = find(fields, words.ASSET) or _UNITS.issuperset(map(key, assets))
        has_values = find(fields, (*words.PRICE, *words.RETURN))
        pairs = list(zip(assets, fields, strict=True))
        is_distinct = 2 * len(set(pairs) - {("", "")}) > _filled(fields, date_column) + 1 or len(pairs) == 2
        if has_values and is_distinct and 2 * max(shares) > _filled(fields, date_column) and not is_long:
            return pairs
    return None
