"""Excel workbooks as sheets of cells."""

import logging
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from netrisk.core.errors import InputError, listed
from netrisk.tables import limits
from netrisk.tables.cells import clean
from netrisk.tables.options import TableOptions
from netrisk.tables.sheets import HEAD_ROWS, Sheet, damaged

_BOOLEANS = {"true": "TRUE", "false": "FALSE"}  # what a spreadsheet makes of the ticker TRUE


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
            raise damaged(self.name, error) from None


def is_workbook(path: Path) -> bool:
    """True for a zip archive that holds a workbook, which must be within the limits."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
                return False
            size, cure = sum(member.file_size for member in members), "Save it as CSV or Parquet."
            limits.require_bytes(f"{path}, unpacked,", size, limits.MAX_WORKBOOK_BYTES, cure)
            for member in members:
                if re.fullmatch(r"xl/worksheets/\w+\.xml", member.filename):
                    with archive.open(member) as sheet:
                        _require_extent(path, sheet.read(4096).decode(errors="ignore"))
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, UnicodeError) as error:
        raise damaged(str(path), error) from None
    return True


def _require_extent(path: Path, start: str) -> None:
    if corner := re.search(r'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', start):
        n_columns = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(corner[1][::-1]))
        if n_columns * int(corner[2]) > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"A sheet of {path} reaches the cell {corner[1]}{corner[2]}, over the limit of "
                f"{limits.MAX_SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
            )


def workbook_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    import fastexcel

    logging.getLogger("fastexcel").setLevel(logging.ERROR)  # it remarks on every empty column
    try:
        book = fastexcel.read_excel(path.read_bytes())
    except fastexcel.FastExcelError as error:
        raise damaged(str(path), error) from None
    titles = book.sheet_names
    if options.sheet is not None:
        titles = [title for title in titles if title.casefold() == options.sheet.casefold()]
        if not titles:
            raise InputError(
                f"{path} has no sheet '{options.sheet}'. Set `sheet` to {listed(book.sheet_names, 12)}."
            )
    sheets: list[Sheet] = [WorkbookSheet(book, title, path, options.header_row) for title in titles]
    return [sheet for sheet in sheets if sheet.head] or sheets[:1]
