"""Tables of cells, whatever holds them: delimited text, a workbook, Parquet or a data frame."""

import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from netrisk.connectors import limits
from netrisk.connectors.text import opened, require_file
from netrisk.connectors.vocabulary import clean
from netrisk.core.arrays import Ints
from netrisk.core.errors import InputError, listed
from netrisk.core.findings import Finding
from netrisk.core.source_settings import TableFile

HEAD_ROWS = 120
MISFIT = "misfit"  # an optional last column of a block: not null where a row does not fit the header
_BOOLEANS = {"true": "TRUE", "false": "FALSE"}  # what a spreadsheet makes of the ticker TRUE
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

    def findings(self) -> list[Finding]:
        return []


class FrameSheet(Sheet):
    """Named and typed columns."""

    has_names = True
    columns_at_once = 1000

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame, name: str, stem: str, form: str) -> None:
        self._frame, self.name, self.stem, self.form = frame.lazy(), name, stem, form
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
        chosen, step, first = (
            self._frame.select(pl.nth(list(columns))),
            _BLOCK_CELLS // len(columns),
            start - 1,
        )
        while True:
            block = self._collect(chosen.slice(first, step))
            yield block
            if len(block) < step:
                return
            first += step

    def _places(self, names: list[str]) -> list[int]:
        wanted = set(names)
        return [place for place, name in enumerate(self._names) if name in wanted]

    def _collect(self, frame: pl.LazyFrame) -> pl.DataFrame:
        try:
            return frame.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise _damaged(self.name, error) from None


class WorkbookSheet(Sheet):
    """One sheet of a workbook."""

    def __init__(self, book: Any, title: str, path: Path, header_row: int | None) -> None:
        self._book, self._title = book, title
        alone = len(book.sheet_names) == 1
        self.name = str(path) if alone else f"{path} (sheet {title})"
        self.stem = path.stem if alone else title
        self.form = f"workbook, sheet {title}"
        self.skipped = (header_row or 1) - 1
        top = self._load(skip_rows=self.skipped, n_rows=HEAD_ROWS, dtypes="string")
        self.head = [[clean(_BOOLEANS.get(cell, cell)) for cell in row] for row in top.rows()]

    def blocks(self, start: int, columns: Sequence[int], width: int) -> Iterator[pl.DataFrame]:
        if start < len(self.head):
            # Read below the header, columns of numbers keep their type and every digit.
            block = self._load(skip_rows=self.skipped + start, schema_sample_rows=None)[:, list(columns)]
            yield block.with_columns(pl.col(pl.String, pl.Boolean).cast(pl.String).replace(_BOOLEANS))

    def _load(self, **options: Any) -> pl.DataFrame:
        import fastexcel

        try:
            return self._book.load_sheet(self._title, header_row=None, **options).to_polars()
        except fastexcel.UnsupportedColumnTypeCombinationError:
            return self._load(**options | {"dtypes": "string"})
        except fastexcel.InvalidParametersError:  # no rows so far down
            return pl.DataFrame()
        except fastexcel.FastExcelError as error:
            raise _damaged(self.name, error) from None


def open_sheets(path: Path, options: TableFile) -> list[Sheet]:
    """The tables in a file. Its content, not its extension, says what it is."""
    from netrisk.connectors.delimited import TextSheet

    require_file(path)
    try:
        with path.open("rb") as stream:
            start = stream.read(8)
    except OSError:
        with opened(path):  # words the error
            raise
    if start[:4] == b"PAR1":
        try:
            frame = pl.scan_parquet(path.absolute(), glob=False)
            if any(isinstance(kind, pl.Extension) for kind in frame.collect_schema().dtypes()):
                return [
                    frame_sheet(pd.read_parquet(path), str(path), "Parquet", path.stem)
                ]  # pandas' periods
            return [FrameSheet(frame, str(path), path.stem, "Parquet")]
        except (pl.exceptions.PolarsError, OSError) as error:
            raise _damaged(str(path), error) from None
    if start[:4] == b"\xd0\xcf\x11\xe0" or (start[:2] == b"PK" and _is_workbook(path)):
        return _workbook_sheets(path, options)
    return [TextSheet(path, options)]


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile as error:
        raise _damaged(str(path), error) from None
    if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
        return False
    size = sum(member.file_size for member in members)
    limits.require_bytes(f"{path}, unpacked,", size, limits.MAX_WORKBOOK_BYTES, "Save it as CSV or Parquet.")
    return True


def _workbook_sheets(path: Path, options: TableFile) -> list[Sheet]:
    import logging

    import fastexcel

    logging.getLogger("fastexcel").setLevel(logging.ERROR)  # it remarks on every empty column
    try:
        book = fastexcel.read_excel(path.read_bytes())
    except fastexcel.FastExcelError as error:
        raise _damaged(str(path), error) from None
    titles = book.sheet_names
    if options.sheet is not None:
        titles = [title for title in titles if title.casefold() == options.sheet.casefold()]
        if not titles:
            raise InputError(
                f"{path} has no sheet '{options.sheet}'. Set `sheet` to {listed(book.sheet_names, 12)}."
            )
    sheets: list[Sheet] = [WorkbookSheet(book, title, path, options.header_row) for title in titles]
    return [sheet for sheet in sheets if sheet.head] or sheets[:1]


def _damaged(name: str, error: BaseException) -> InputError:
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
    """Cells as they would be written. A moment keeps its local date, and 10001.0 is 10001."""
    if column.dtype == pl.Datetime:
        return column.dt.to_string("%Y-%m-%d")
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Duration):
        return pl.Series([None if cell is None else str(cell) for cell in column.to_list()], dtype=pl.String)
    return column.cast(pl.String)


def distinct(column: pl.Series) -> tuple[list[str], Ints]:
    """A column's distinct cells as clean text, in order of appearance, and each row's place among them."""
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        cells = column.unique(maintain_order=True)
        physical = column.to_physical()
        places = physical.replace_strict(cells.to_physical(), pl.Series(np.arange(len(cells))))
    else:
        column = as_text(column).fill_null("")
        cells = column.unique(maintain_order=True)
        places = column.cast(pl.Enum(cells)).to_physical()
    return [clean(cell) for cell in as_text(cells).to_list()], places.to_numpy()
