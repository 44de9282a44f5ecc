"""Reading a report's workbook."""

import contextlib

import openpyxl


def workbook_figure(path, sheet, label):
    with contextlib.closing(openpyxl.load_workbook(path, read_only=True)) as book:
        return next(row[1] for row in book[sheet].iter_rows(values_only=True) if row and row[0] == label)


def report_text(path):
    with contextlib.closing(openpyxl.load_workbook(path, read_only=True)) as book:
        rows = [row for sheet in book for row in sheet.iter_rows(values_only=True)]
    return "\n".join(cell for row in rows for cell in row if isinstance(cell, str))
