"""Tables with a row per asset or per edge, as text: labels, edges and holdings."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.errors import InputError
from netrisk.core.listings import Listings
from netrisk.core.notes import Note
from netrisk.settings.files import TableFile
from netrisk.tables import limits
from netrisk.tables.dates import DateReader
from netrisk.tables.formats import open_sheets
from netrisk.tables.headers import find, heads, key, named
from netrisk.tables.numbers import NumberReader, looks_numeric
from netrisk.tables.sheets import MISFIT, Sheet, distinct
from netrisk.tables.unfinished import read_at_rest

Texts = NDArray[np.object_]
_BLANK = re.compile(r"[-–—]+|#?n/a|#[a-z/0]+[!?]|null|nan|nat|none|<na>|\\n", re.IGNORECASE)
_REMARK = re.compile(r"#|```|©|(source|notes?|generated|exported|page)\b.*[: ]", re.IGNORECASE)
_PROSE = re.compile(r"\*|(\S+ ){6}")


@dataclass(eq=False)
class Records:
    """The rows below a header, without notes and empty rows. A gap is an empty text."""

    sheet: Sheet
    options: TableFile
    names: list[str]
    columns: list[Texts]
    row_numbers: NDArray[np.int64]
    findings: list[Note]

    def keep(self, rows: Mask) -> None:
        self.columns = [column[rows] for column in self.columns]
        self.row_numbers = self.row_numbers[rows]

    def n_filled(self) -> Ints:
        return np.sum([column != "" for column in self.columns], axis=0)

    def asset_column(self, stated: str | None, assets: Collection[str]) -> int:
        """Among several identifiers, the one that the prices use."""
        if stated:
            return named(self.names, stated, "asset_column", self.sheet.name)
        titled = find(self.names, words.ASSET)
        listings = Listings.of(assets)

        if titled:
            cells = self.cells(titled[0])
            if cells and all(cell in listings for cell in cells):
                return titled[0]

        def n_known(place: int) -> tuple[int, int]:
            cells = set(self.columns[place])
            is_likely = place in titled or not self.is_numeric(place)
            loosely = sum(bool(listings.called(cell)) for cell in cells) if is_likely else 0
            exactly = sum(cell in listings for cell in cells)
            return max(loosely, exactly), exactly

        return max(dict.fromkeys([*titled, *range(len(self.names))]), key=n_known)

    def cells(self, place: int) -> list[str]:
        """Those that are filled."""
        return self.columns[place][self.columns[place] != ""].tolist()

    def is_dated(self, place: int) -> bool:
        cells = self.cells(place)[:200]
        dates = DateReader(self.options, self.sheet.name)
        return sum(map(dates.is_date, cells)) > 0.6 * len(cells)

    def currency_columns(self, asset: int) -> list[int]:
        tops = {place: self.cells(place)[:200] for place in range(len(self.names)) if place != asset}
        return [
            place
            for place, top in tops.items()
            if sum(bool(currency_code(cell)) for cell in top) > 0.8 * len(top)
        ]

    def title(self, place: int) -> str:
        return self.names[place] or f"column {place + 1}"

    def is_numeric(self, place: int) -> bool:
        cells = self.cells(place)[:200]
        return 2 * sum(map(looks_numeric, cells)) > len(cells)

    def numbers(self, places: Sequence[int], decimal: str | None = None) -> tuple[Floats, NumberReader]:
        """Rows × places, with NaN for what is no number. A cell with a percent sign becomes a fraction."""
        reader = NumberReader(self.options, self.sheet)
        reader.percent_as_fraction = True
        reader.decimal = reader.decimal or decimal
        values, _ = reader.read(
            [pl.Series(self.columns[place].tolist(), dtype=pl.String) for place in places]
        )
        return values, reader


def filled_down(cells: Texts) -> Texts:
    """Each gap filled with the text above it, as for a heading or a merged cell."""
    last_filled = np.maximum.accumulate(np.where(cells != "", np.arange(len(cells)), 0))
    return cells[last_filled]


def read_records(
    source: Path | Sheet, options: TableFile, known: Collection[str], assets: Collection[str] = ()
) -> Records:
    """`known` holds the keys of likely column names; `assets` helps to see that a file has no header.

    Of a workbook's sheets, the one whose header has the most known names is read.
    """
    if not isinstance(source, Path):
        return records_of([source], options, known, assets)
    records, findings = read_at_rest(
        lambda: [source], lambda _: records_of(open_sheets(source, options), options, known, assets)
    )
    records.findings += findings
    return records


def records_of(
    sheets: list[Sheet], options: TableFile, known: Collection[str], assets: Collection[str]
) -> Records:
    sheet, findings = best_sheet(sheets, known)
    names, start = _header(sheet, options, known, assets)
    *columns, misfit = _columns(sheet, start, len(names), options, assets)
    numbers = sheet.skipped + start + 1 + np.arange(len(misfit))
    records = Records(sheet, options, names, columns, numbers, sheet.findings() + findings)

    filled = records.n_filled()
    is_header = np.all([column == name for column, name in zip(columns, names, strict=True)], axis=0)
    keep = (filled > 0) & ~is_header
    is_irregular = (filled < len(names)) | (misfit != "") | (numbers > numbers.max(initial=0) - 20)
    for place in np.flatnonzero(keep & is_irregular):
        keep[place] = not _is_note([column[place] for column in columns], assets)
    keep[_next_table(records, keep, known) :] = False
    if (wrong := keep & (misfit != "")).any():
        raise InputError(
            f"Row {numbers[wrong][0]} of {sheet.name} does not have the {len(names)} cells of its header. "
            "Put quotes round any text or number that holds the delimiter."
        )
    if not keep.any():
        raise InputError(f"{sheet.name} has a header but no rows. Export or download it again.")
    records.keep(keep)
    return records


def best_sheet(sheets: list[Sheet], known: Collection[str]) -> tuple[Sheet, list[Note]]:
    sheet = max(sheets, key=lambda one: max((known_names(row, known) for row in one.head[:40]), default=0))
    if len(sheets) == 1:
        return sheet, []
    message = f"Only {sheet.name} was read. Set `sheet` to read another, or to end this warning."
    return sheet, [Note("other_tables", message)]


def _columns(
    sheet: Sheet, start: int, width: int, options: TableFile, assets: Collection[str]
) -> list[Texts]:
    """The cells of each column, and then of one more for whatever lies beyond the header."""
    parts: list[list[Texts]] = [[np.empty(0, dtype=object)] for _ in range(width + 1)]
    blocks = sheet.blocks(start, range(width), width)
    first = list(islice(blocks, 2))
    if len(first) > 1:
        _refuse_too_many_rows(sheet, start, width)
    for block in chain(first, blocks):
        beyond = [pl.Series(MISFIT, [""] * len(block), dtype=pl.String)] if block.width == width else []
        for part, column in zip(parts, [*block, *beyond], strict=True):
            texts, places = distinct(column)
            texts = ["" if _is_blank(text, options, assets) else text for text in texts]
            part.append(np.array(texts, dtype=object)[places])
    return [np.concatenate(part) for part in parts]


def _refuse_too_many_rows(sheet: Sheet, start: int, width: int) -> None:
    """They are counted before any is kept."""
    n_rows = 0
    for block in sheet.blocks(start, [0], width):
        n_rows += len(block)
        if n_rows > limits.MAX_RECORDS:
            raise InputError(f"{sheet.name} is over the limit of {limits.MAX_RECORDS:,} rows. Keep fewer.")


def _is_note(cells: list[str], assets: Collection[str]) -> bool:
    """A long name with a number beside it is a position, not prose."""
    is_marked = cells[0].startswith("#") or ":" in cells[0]
    if cells[0] in assets or (not is_marked and sum(map(bool, cells)) > 2 and len(cells[0]) < 30):
        return False
    is_prose = _PROSE.match(cells[0]) and not any(map(looks_numeric, cells[1:]))
    return bool(is_prose or _REMARK.match(cells[0]))


def _is_blank(text: str, options: TableFile, assets: Collection[str]) -> bool:
    is_ticker = text in assets or text in ("NAT", "NAN")
    return text in options.missing or (not is_ticker and bool(_BLANK.fullmatch(text)))


def known_names(row: list[str], known: Collection[str]) -> int:
    """How many likely names a row has. "Ticker Symbol:" begins a line of a title."""
    return sum(key(cell) in known and not cell.endswith(":") for cell in row[:200] if cell)


def _header(
    sheet: Sheet, options: TableFile, known: Collection[str], assets: Collection[str]
) -> tuple[list[str], int]:
    """The columns' names, made up if there is no header, and the first row of data."""
    head = sheet.head
    filled = [len(row) - row.count("") for row in head]
    if max(filled, default=0) < 2:
        raise InputError(
            f"{sheet.name} has fewer than two columns. Give a table, such as ticker and sector; "
            "if it is one, set `delimiter`."
        )
    usual = Counter(count for count in filled if count > 1).most_common(1)[0][0]
    wide_enough = [row for row, count in enumerate(filled) if count >= max(2, usual - 1)]
    first = wide_enough[0]
    row = max(wide_enough[:40], key=lambda row: (known_names(head[row], known), -row))
    if sheet.has_names or options.header_row:
        row = 0
    elif known_names(head[row], known) < (1 if row == first else 2):
        row = next(row for row in wide_enough if filled[row] >= usual or not head[row][0])
        above = [one for one in range(row) if heads(head[one], head[row])]
        if above and any(map(looks_numeric, head[row])):  # some columns have no name
            return head[above[-1]], above[-1] + 1
        if _is_data(head[row], head[row + 1 :], assets):
            return [f"column {place + 1}" for place in range(len(head[row]))], row
    names = head[row]
    rest = [line for line in head[row + 1 :] if len(line) > 1]
    if rest and all(len(line) == len(names) + 1 and line[-1] for line in rest) and sheet.delimiter == " ":
        names = ["", *names]
    return names, row + 1


def _is_data(row: list[str], below: list[list[str]], assets: Collection[str]) -> bool:
    """Whether a first row names an asset, or ends in a number or in a label that comes again."""
    if row[0] in assets:
        return True
    comes_again = any(len(line) == len(row) and line[-1] == row[-1] for line in below)
    return bool(row[0]) and (looks_numeric(row[-1]) or comes_again)


def _next_table(records: Records, keep: Mask, known: Collection[str]) -> int:
    """Where a table with other columns begins, as for the bonds below a fund's shares."""
    for place in np.flatnonzero(keep[1:] & ~keep[:-1] & (records.n_filled()[1:] > 2)) + 1:
        cells = [column[place] for column in records.columns]
        if known_names(cells, {*known, *map(key, records.names)}) >= 2 and not any(map(looks_numeric, cells)):
            message = (
                f"{records.sheet.name} holds several tables, and those from row "
                f"{records.row_numbers[place]} on were left out."
            )
            records.findings.append(Note("other_tables", message))
            return int(place)
    return len(keep)
