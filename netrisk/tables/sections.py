"""Several tables in one sheet, as in a statement."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

import polars as pl

from netrisk.tables.cells import clean
from netrisk.tables.headers import heads
from netrisk.tables.numbers import looks_numeric
from netrisk.tables.sheets import MISFIT, RowSheet, Sheet

_MOST_ROWS = 20_000  # a longer table is no statement
_WIDEST = 80


class Section(RowSheet):
    """Some rows of a sheet, of which the first is a header. `preamble` is its title."""

    has_names = True

    def __init__(self, whole: Sheet, rows: list[list[str]], first: int, title: str) -> None:
        super().__init__(rows, whole.name, whole.stem, whole.form)
        self.delimiter = whole.delimiter
        self.skipped = whole.skipped + first
        self.preamble = title


def sections(sheet: Sheet, score: Callable[[list[str]], int]) -> list[Sheet]:
    """The sheet's tables, or the sheet itself if it is one. `score` counts a row's likely names."""
    rows = [] if sheet.has_names else _rows(sheet, max(map(len, sheet.head), default=0))
    if marked := _marked_sections(sheet, rows):
        return marked
    tops = _header_rows(rows, score)
    if len(tops) < 2 and not (tops and tops[0] >= len(sheet.head)):
        return [sheet]
    ends = [top - _title_rows(rows, top) for top in tops[1:]]
    return [
        Section(sheet, rows[top:end], top, _title(rows, top))
        for top, end in zip(tops, [*ends, len(rows)], strict=True)
    ]


def _header_rows(rows: list[list[str]], score: Callable[[list[str]], int]) -> list[int]:
    """Rows of words above numbers, which are set apart from the row before or bear known names."""
    filled = [number for number, row in enumerate(rows) if any(row)]
    tops: list[int] = []
    for order, number in enumerate(filled):
        row = rows[number]
        is_apart = order == 0 or sum(map(bool, rows[number - 1])) < 2
        follows_header = not is_apart and tops[-1:] == [number - 1]
        if follows_header or any(map(looks_numeric, reversed(row))):
            continue
        is_known = score(row) >= 2
        n_below = 2 if is_known else 1  # a row of units may lie between a header and its numbers
        below = filled[order + 1 : order + 1 + n_below]
        if (is_apart or is_known) and any(heads(row, rows[other]) for other in below):
            tops.append(number)
    return tops


def _title(rows: list[list[str]], top: int) -> str:
    """The nearest row of one cell among the three above a header."""
    above = rows[max(top - 3, 0) : top]
    return next((row[0] for row in reversed(above) if len(row) == 1), "")


def _title_rows(rows: list[list[str]], top: int) -> int:
    """How many rows above a header are empty or titles, and so no part of the table before."""
    return next((count for count, row in enumerate(rows[:top][::-1]) if len(row) > 1), 0)


def _rows(sheet: Sheet, width: int) -> list[list[str]]:
    """Every row, without its last empty cells."""
    if not 0 < width <= _WIDEST or sheet.delimiter == " ":
        return []
    blocks = []
    for block in sheet.blocks(0, range(width), width):
        blocks.append(block)
        if sum(map(len, blocks)) > _MOST_ROWS:
            return []
    if len(sheet.head) < sum(map(len, blocks)) and sheet.delimiter and width < _WIDEST and _overflow(blocks):
        return _rows(sheet, _WIDEST)  # a later table may be wider than the first rows
    # Every header lacks numbers, so a column with only one cell that is no number shows a single table.
    others = [block[:, width - 1].cast(pl.Float64, strict=False).null_count() for block in blocks]
    if sum(others) <= 1 and len(sheet.head[0]) == width and not looks_numeric(sheet.head[0][-1]):
        return []
    rows = [row for block in blocks for row in block[:, :width].cast(pl.String).iter_rows()]
    return [[clean(cell) for cell in row[: _end(row)]] for row in rows]


def _end(row: Sequence[str | None]) -> int:
    return len(row) - next((count for count, cell in enumerate(row[::-1]) if cell), len(row))


def _overflow(blocks: list[pl.DataFrame]) -> bool:
    return any(block[MISFIT].null_count() < len(block) for block in blocks)


def _marked_sections(sheet: Sheet, rows: list[list[str]]) -> list[Sheet]:
    """Each row begins with its section's title and its own kind: header, data, or some sort of total."""
    long = [row for row in rows if len(row) > 2]
    firsts = [row for before, row in pairwise([[""], *long]) if row[0] != before[0]]
    kinds = Counter(row[1] for row in long)
    if len(firsts) < 2 or len(kinds) < 2 or sum(row[1] == firsts[0][1] for row in firsts) < 0.9 * len(firsts):
        return []
    header = firsts[0][1]
    data = max(kinds.keys() - {header}, key=kinds.__getitem__)
    tops = [number for number, row in enumerate(rows) if len(row) > 2 and row[1] == header]
    if not (header and data) or any(any(map(looks_numeric, rows[top][2:4])) for top in tops):
        return []
    found: list[Sheet] = []
    for top, end in pairwise([*tops, len(rows)]):
        title = rows[top][0]
        body = [row[2:] if row[:2] == [title, data] else [] for row in rows[top + 1 : end]]
        found.append(Section(sheet, [rows[top][2:], *body], top, title))
    return found
