"""Excel 2003's XML workbooks, which some fund issuers still give out as .xls files."""

import re
from pathlib import Path
from xml.etree import ElementTree

from netrisk.core.errors import InputError, listed
from netrisk.tables import limits
from netrisk.tables.cells import clean
from netrisk.tables.options import TableOptions
from netrisk.tables.sections import Section
from netrisk.tables.sheets import Sheet, damaged

_NAMESPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_NAMESPACE}}}"
_LARGEST = 200_000_000  # bytes, as the whole tree is held in memory
_WIDEST = 256  # columns, as in Excel 2003


def is_spreadsheet_xml(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(2048)
    return start.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<?xml") and _NAMESPACE.encode() in start


def xml_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    limits.require_bytes(str(path), path.stat().st_size, _LARGEST, "Save it as CSV.")
    content = path.read_bytes()
    if b"<!DOCTYPE" in content:  # which no spreadsheet writes, and whose entities can swell without limit
        raise InputError(f"{path} is XML with a document type, and not a workbook. Save it as CSV.")
    # Issuers write several byte-order marks, and leave the & in a firm's name as it is.
    content = re.sub(rb"&(?!(amp|lt|gt|quot|apos|#\w+);)", b"&amp;", content[content.index(b"<") :])
    try:
        book = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise damaged(str(path), error) from None
    tables = {sheet.get(f"{_SS}Name", ""): sheet for sheet in book.iter(f"{_SS}Worksheet")}
    titles = [title for title in tables if (options.sheet or title).casefold() == title.casefold()]
    if not titles:
        raise InputError(f"{path} has no sheet '{options.sheet}'. Set `sheet` to {listed(tables, 12)}.")
    return [_sheet(tables[title], title, path, options.header_row, len(tables) == 1) for title in titles]


def _sheet(
    table: ElementTree.Element, title: str, path: Path, header_row: int | None, is_alone: bool
) -> Sheet:
    whole = Sheet()
    whole.name = str(path) if is_alone else f"{path} (sheet {title})"
    whole.stem = path.stem if is_alone else title
    whole.form = f"XML workbook, sheet {title}"
    first = (header_row or 1) - 1
    rows = [_cells(row) for row in table.iter(f"{_SS}Row")]
    sheet = Section(whole, rows[first:], first, "")
    sheet.has_names = False
    return sheet


def _cells(row: ElementTree.Element) -> list[str]:
    """Empty cells are left out of the file, and the next one then gives its own column."""
    cells: list[str] = []
    for cell in row.iter(f"{_SS}Cell"):
        index = cell.get(f"{_SS}Index", "")
        if index.isdigit():
            cells += [""] * (min(int(index), _WIDEST) - 1 - len(cells))
        data = cell.find(f"{_SS}Data")
        cells.append("" if data is None else clean("".join(data.itertext())))
        merged = cell.get(f"{_SS}MergeAcross", "")
        cells += [""] * (min(int(merged), _WIDEST) if merged.isdigit() else 0)
    return cells
