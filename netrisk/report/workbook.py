"""A report as a workbook: a summary, and a sheet for each table. Numbers keep every digit."""

import math
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from netrisk.analytics.export import write_text
from netrisk.core.table import Table
from netrisk.report.blocks import Block, Report

_AUTHOR = "netrisk report"
# Widths, in characters.
_WIDEST = 60
_PROSE = 110
_KINDS: dict[str, dict[str, Any]] = {
    "total": {"bold": True, "top": 1},
    "bad": {"bold": True, "font_color": "#b5352d"},
}
Style = Callable[..., Any]


def write_workbook(report: Report, path: Path) -> None:
    import xlsxwriter

    book = xlsxwriter.Workbook(path, {"in_memory": True})
    book.set_properties({"author": _AUTHOR, "title": f"Risk report as of {report.as_of}"})
    style = cache(lambda **properties: book.add_format({"valign": "top"} | properties))
    sections = [report.overview, *report.sections, *report.appendix]
    blocks = [
        replace(block, table=block.whole or block.table) for section in sections for block in section.blocks
    ]
    blocks = [block for block in blocks if block.table or not block.figure] + report.further_sheets
    _summary(book.add_worksheet("Summary"), report, blocks, style)
    for block in blocks:
        if block.table:
            sheet = book.add_worksheet(block.title)
            _table(sheet, block.table, style)
            if block.is_sortable:
                sheet.autofilter(0, 0, len(block.table.rows), len(block.table.headings) - 1)
    mark = "SIMULATED" if report.is_simulated else ""
    for sheet in book.worksheets():
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header(f"&L&A&C{mark}&RAs of {report.as_of}")
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from None


def is_our_workbook(path: Path) -> bool:
    """Holdings come in workbooks too, and must never be written over."""
    try:
        with zipfile.ZipFile(path) as parts:
            return f">{_AUTHOR}<".encode() in parts.read("docProps/core.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _summary(sheet: Any, report: Report, blocks: list[Block], style: Style) -> None:
    answers = [(each.question, each.answer) for each in (report.overview, *report.sections) if each.answer]
    rows = [(report.title, f"As of {report.as_of}. {'. '.join(report.facts)}.")]
    if report.is_simulated:
        rows.append(("SIMULATED", "These are not real prices."))
    rows += [("Note", notice) for notice in report.notices]
    rows += [(question, f"{answer.headline}. {answer.detail}") for question, answer in answers]
    rows += [("How it was read", line) for line in report.reading] + [("", "")]
    links = {}
    for block in blocks:
        links[len(rows)] = bool(block.table)
        rows += [(block.title, block.reading), *(("", line) for line in block.lines)]
    sheet.set_column(0, 0, 34)
    sheet.set_column(1, 1, _PROSE)
    for row, (heading, text) in enumerate(rows):
        if links.get(row):
            sheet.write_url(
                row, 0, f"internal:'{heading}'!A1", style(font_color="#1f5fa8", underline=1), heading
            )
        elif heading:
            write_text(sheet, row, 0, heading, style(bold=True))
        if text:
            write_text(sheet, row, 1, text, style(text_wrap=True))


def _table(sheet: Any, table: Table, style: Style) -> None:
    sheet.freeze_panes(1, 1)
    sheet.repeat_rows(0)
    for column, heading in enumerate(table.headings):
        cells = [row.cells[column] for row in table.rows]
        align = "right" if any(cell.spec for cell in cells) else "left"
        write_text(sheet, 0, column, heading, style(bold=True, bottom=1, align=align))
        width = max([len(heading) + 2, *(len(cell.text) for cell in cells)])
        sheet.set_column(column, column, min(width + 2, _WIDEST))
        for place, (row, cell) in enumerate(zip(table.rows, cells, strict=True), 1):
            look = _KINDS.get(row.kind, {})
            if cell.spec and cell.value is not None and math.isfinite(cell.value):
                sheet.write_number(place, column, cell.value, style(num_format=_excel(cell.spec), **look))
            elif isinstance(cell.value, date):
                sheet.write_datetime(place, column, cell.value, style(num_format="yyyy-mm-dd", align="left"))
            elif cell.text:
                write_text(sheet, place, column, cell.text, style(text_wrap=width > _WIDEST, **look))


def _excel(spec: str) -> str:
    """Excel's spelling of a format spec."""
    parts = re.search(r"(,?)\.(\d)([f%])", spec)
    if not parts:
        return "General"
    comma, decimals, kind = parts.groups()
    body = "#,##0" if comma else "0"
    if int(decimals):
        body += "." + "0" * int(decimals)
    if kind == "%":
        body += "%"
    return f"+{body};-{body};{body}" if spec.startswith("+") else body
