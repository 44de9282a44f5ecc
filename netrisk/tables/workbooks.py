"""Excel workbooks as sheets of cells."""

import logging
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import polars as pl

from netrisk.core.errors import InputError, listed
from netrisk.tables import limits
from netrisk.tables.cells import clean
from netrisk.tables.options import TableOptions
from netrisk.tables.sheets import HEAD_ROWS, RowSheet, Sheet, damaged
from netrisk.tables.text import TextFile

_BOOLEANS = {"true": "TRUE", "false": "FALSE"}  # what a spreadsheet makes of the ticker TRUE
_XML = "{urn:schemas-microsoft-com:office:spreadsheet}"


class WorkbookSheet(Sheet):
    """One sheet of a workbook."""

    def __init__(self, book: Any, title: str, path: Path, header_row: int | None) -> None:
        self._book = book
        self._title = title
        self.name, self.stem, self.form = _names(path, title, len(book.sheet_names))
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
            size = sum(member.file_size for member in members)
            cure = "Save it as CSV or Parquet."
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
        _require_cells(path, int(corner[2]), n_columns)


def _require_cells(path: Path, n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns > limits.MAX_SHEET_CELLS:
        from xlsxwriter.utility import xl_rowcol_to_cell

        raise InputError(
            f"A sheet of {path} reaches the cell {xl_rowcol_to_cell(n_rows - 1, n_columns - 1)}, "
            f"over the limit of {limits.MAX_SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
        )


def workbook_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    import fastexcel

    logging.getLogger("fastexcel").setLevel(logging.ERROR)  # it remarks on every empty column
    try:
        book = fastexcel.read_excel(path.read_bytes())
    except fastexcel.FastExcelError as error:
        raise damaged(str(path), error) from None
    titles = _chosen(book.sheet_names, path, options)
    return _filled([WorkbookSheet(book, title, path, options.header_row) for title in titles])


def is_xml_workbook(start: bytes) -> bool:
    """Whether a file that begins so is in the XML form of Excel 2003, in which some funds publish."""
    return bool(re.search(rb"<(\w+:)?Workbook\b[^>]*office:spreadsheet", start.replace(b"\x00", b"")))


def xml_workbook_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    worksheets = {
        sheet.get(f"{_XML}Name", ""): sheet for sheet in _xml_root(path, options).iter(f"{_XML}Worksheet")
    }
    if not worksheets:
        raise InputError(f"{path} has no sheets. Export or download it again.")
    skipped = (options.header_row or 1) - 1
    sheets: list[Sheet] = []
    for title in _chosen(list(worksheets), path, options):
        rows = _xml_rows(worksheets[title], path)
        sheets.append(RowSheet(rows[skipped:], *_names(path, title, len(worksheets))))
        sheets[-1].skipped = skipped
    return _filled(sheets)


def _xml_root(path: Path, options: TableOptions) -> ElementTree.Element:
    text = bytearray()
    for block in TextFile(path, options.encoding).blocks(limits.MAX_XML_BYTES):
        text += block
        limits.require_bytes(str(path), len(text), limits.MAX_XML_BYTES, "Save it as CSV or xlsx.")
    # What comes before the workbook could only declare entities, or an encoding that no longer holds.
    body = re.sub(r"(?s)^.*?(?=<(\w+:)?Workbook\b)", "", text.decode(), count=1)
    try:
        # Funds write names such as AT&T as they are.
        return ElementTree.fromstring(re.sub(r"&(?!(amp|lt|gt|quot|apos|#\w+);)", "&amp;", body))
    except ElementTree.ParseError as error:
        raise damaged(str(path), error) from None


def _xml_rows(worksheet: ElementTree.Element, path: Path) -> list[list[str]]:
    """Empty rows and cells are not written. The next one says where it stands."""

    def count(element: ElementTree.Element, attribute: str) -> int:
        digits = element.get(_XML + attribute, "0")
        if not re.fullmatch(r"[0-9]{1,7}", digits):
            raise damaged(str(path), ValueError(f"a cell's {attribute} is no place in a sheet"))
        return int(digits)

    rows: list[list[str]] = []
    width = 0
    for row in worksheet.iter(f"{_XML}Row"):
        rows += [[] for _ in range(count(row, "Index") - 1 - len(rows))]
        cells: list[str] = []
        for cell in row.iterfind(f"{_XML}Cell"):
            cells += [""] * (count(cell, "Index") - 1 - len(cells))
            data = cell.find(f"{_XML}Data")
            text = "" if data is None else clean("".join(data.itertext()))
            cells += [text.removesuffix("T00:00:00.000")] + [""] * count(cell, "MergeAcross")
            width = max(width, len(cells))
            _require_cells(path, len(rows) + 1, width)
        rows.append(cells)
    return [cells + [""] * (width - len(cells)) for cells in rows] if width else []


def _names(path: Path, title: str, n_sheets: int) -> tuple[str, str, str]:
    """A sheet's `name`, `stem` and `form`."""
    form = f"workbook, sheet {title}"
    return (str(path), path.stem, form) if n_sheets == 1 else (f"{path} (sheet {title})", title, form)


def _chosen(titles: list[str], path: Path, options: TableOptions) -> list[str]:
    if options.sheet is None:
        return titles
    if chosen := [title for title in titles if title.casefold() == options.sheet.casefold()]:
        return chosen
    raise InputError(f"{path} has no sheet '{options.sheet}'. Set `sheet` to {listed(titles, 12)}.")


def _filled(sheets: list[Sheet]) -> list[Sheet]:
    return [sheet for sheet in sheets if sheet.head] or sheets[:1]
