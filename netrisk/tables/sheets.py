"""Tables of cells, whatever holds them, and the kind that a data frame holds."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from netrisk.core.arrays import Ints
from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.tables import limits
from netrisk.tables.cells import clean

HEAD_ROWS = 120
MISFIT = "misfit"  # an optional last column of a block: not null where a row does not fit the header
_BLOCK_CELLS = 4_000_000


class Sheet:
    """Rows of cells. The first few are in `head` as text; `blocks` gives the rest without holding it all."""

    name: str  # for messages
    stem: str  # what a lone series in it is called
    form: str  # how it is stored, in words
    head: list[list[str]]
    skipped = 0  # rows above `head`, which `header_row` left out
    preamble = ""  # the start of those rows
    delimiter: str | None = None
    has_names = False  # the first row is known to be the header
    columns_at_once = limits.MAX_ASSETS * 20

    def blocks(self, start: int, columns: Sequence[int], width: int) -> Iterator[pl.DataFrame]:
        """These columns, from row `start` of `head` on, in runs of rows. The header has `width` cells."""
        raise NotImplementedError

    def findings(self) -> list[Note]:
        return []


class RowSheet(Sheet):
    """Rows of text that are held whole."""

    def __init__(self, rows: list[list[str]], name: str, stem: str, form: str) -> None:
        self.name = name
        self.stem = stem
        self.form = form
        self.head = rows[:HEAD_ROWS]
        self._rows = rows

    def blocks(self, start: int, columns: Sequence[int], width: int) -> Iterator[pl.DataFrame]:
        rows = [
            [*row[:width], *[""] * (width - len(row)), "".join(row[width:])] for row in self._rows[start:]
        ]
        names = [*map(str, range(width)), MISFIT]
        frame = pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String), orient="row")
        yield frame[:, [*columns, width]]


class FrameSheet(Sheet):
    """Named and typed columns."""

    has_names = True
    columns_at_once = 1000

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame, name: str, stem: str, form: str) -> None:
        self.name = name
        self.stem = stem
        self.form = form
        self.remarks: list[Note] = []  # on how the frame was made
        self._frame = frame.lazy()
        self._names = self._frame.collect_schema().names()
        limits.require_shape(name, 0, len(self._names) // 10)
        # Of a very wide table, only the ends can hold anything but numbers.
        ends = self._names if len(self._names) <= 60 else [*self._names[:50], *self._names[-10:]]
        top = self._collect(self._frame.select(pl.nth(self._places(ends))).head(HEAD_ROWS))
        texts = [as_text(column).to_list() for column in top]
        middle = [""] * (len(self._names) - len(ends))
        rows = [[clean(cell) for cell in row] for row in zip(*texts, strict=True)]
        self.head = [[clean(name) for name in self._names], *(row[:50] + middle + row[50:] for row in rows)]

    def blocks(self, start: int, columns: Sequence[int], width: int) -> Iterator[pl.DataFrame]:
        chosen = self._frame.select(pl.nth(list(columns)))
        step = _BLOCK_CELLS // len(columns)
        first = start - 1
        while True:
            block = self._collect(chosen.slice(first, step))
            yield block
            if len(block) < step:
                return
            first += step

    def findings(self) -> list[Note]:
        return list(self.remarks)

    def _places(self, names: list[str]) -> list[int]:
        wanted = set(names)
        return [place for place, name in enumerate(self._names) if name in wanted]

    def _collect(self, frame: pl.LazyFrame) -> pl.DataFrame:
        try:
            return frame.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise damaged(self.name, error) from None


def damaged(name: str, error: BaseException) -> InputError:
    cause = str(error).partition("\n")[0][:200]
    return InputError(f"{name} is damaged, cut short or locked ({cause}). Save or download it again.")


def frame_sheet(table: Any, name: str, form: str, stem: str = "series") -> Sheet:
    """A pandas or polars table. An index that is more than row numbers becomes the first column."""
    if isinstance(table, pd.Series):
        table = table.to_frame("group" if table.name is None else table.name)
    if isinstance(table, pd.DataFrame):
        numbered = isinstance(table.index, pd.RangeIndex) and table.index.name is None
        levels = [] if numbered else [table.index.get_level_values(n) for n in range(table.index.nlevels)]
        columns = [(level.name or "", level.to_series()) for level in levels] + list(table.items())
        names = distinct_names(label for label, _ in columns)
        table = pl.DataFrame(
            {name: _from_pandas(column) for name, (_, column) in zip(names, columns, strict=True)}
        )
    elif not isinstance(table, pl.DataFrame | pl.LazyFrame):
        raise InputError(f"{name} gave a {type(table).__name__}. Return a pandas or polars DataFrame.")
    return FrameSheet(table, name, stem, form)


def retitled(sheet: Sheet, names: Iterable[str], columns: Iterable[pl.Series]) -> FrameSheet:
    """Columns that were taken from a sheet, as a table under these names."""
    frame = pl.DataFrame(dict(zip(distinct_names(names), columns, strict=True)))
    table = FrameSheet(frame, sheet.name, sheet.stem, sheet.form)
    table.delimiter = sheet.delimiter
    table.remarks = sheet.findings()
    return table


def distinct_names(labels: Iterable[object]) -> list[str]:
    """Trailing spaces keep repeated names apart, and are stripped again when the header is read."""
    seen: Counter[str] = Counter()
    names = []
    for label in map(str, labels):
        seen[label] += 1
        names.append(label + " " * seen[label])
    return names


def _from_pandas(column: pd.Series) -> pl.Series:
    if column.dtype.kind in "fiuM" or column.dtype == "str":
        return pl.Series(column)
    return pl.Series([None if pd.isna(cell) else str(cell) for cell in column], dtype=pl.String)


def as_text(column: pl.Series) -> pl.Series:
    """Cells as they would be written. A moment keeps its local time, and 10001.0 is 10001."""
    if column.dtype == pl.Datetime:
        is_utc = getattr(column.dtype, "time_zone", None) == "UTC"
        texts = column.dt.to_string("%Y-%m-%d %H:%M:%SZ" if is_utc else "%Y-%m-%d %H:%M:%S")
        return texts.str.replace(r" 00:00:00Z?$", "")
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Duration):
        return pl.Series([None if cell is None else str(cell) for cell in column.to_list()], dtype=pl.String)
    return column.cast(pl.String)


def distinct(column: pl.Series) -> tuple[list[str], Ints]:
    """A column's distinct cells as clean text, in order of appearance, and each row's place among them."""
    if len(column) < 500 and column.dtype == pl.String:  # each call into polars costs as much as this
        seen: dict[str, int] = {}
        order = [seen.setdefault(cell or "", len(seen)) for cell in column.to_list()]
        return [clean(cell) for cell in seen], np.array(order, dtype=np.int64)
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        cells = column.unique(maintain_order=True)
        physical = column.to_physical()
        places = physical.replace_strict(cells.to_physical(), pl.Series(np.arange(len(cells))))
    else:
        column = as_text(column).fill_null("")
        cells = column.unique(maintain_order=True)
        places = column.cast(pl.Enum(cells)).to_physical()
    cells = as_text(cells).fill_null("")
    is_clean = not cells.str.contains(r"^[\s=\"']|\s$|[^ -~]").any()
    return cells.to_list() if is_clean else [clean(cell) for cell in cells], places.to_numpy()
