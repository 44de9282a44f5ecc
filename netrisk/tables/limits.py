"""Limits on size. They lie far above real use, and stop a wrong file before it fills the memory."""

from netrisk.core.errors import InputError

MAX_FILE_BYTES = 16 * 2**30
MAX_WORKBOOK_BYTES = 2 * 2**30  # unpacked; a workbook is held in memory whole
MAX_XML_BYTES = 256 * 2**20  # of an Excel 2003 workbook, which takes ten times that in memory
MAX_SHEET_CELLS = 100_000_000  # the rectangle up to its furthest cell, which is loaded whole
MAX_LINE_BYTES = 16 * 2**20
MAX_CONFIG_BYTES = 2 * 2**20
MAX_ASSETS = 100_000
MAX_CELLS = 500_000_000  # dates × assets, or 4 GB of numbers
MAX_REPEATS = 100  # rows for each asset and time, on average
MAX_RECORDS = 20_000_000  # rows of labels, edges or holdings


def require_bytes(name: str, size: int, limit: int, cure: str = "Keep fewer assets or years.") -> None:
    if size > limit:
        shown = f"{limit // 2**30} GB" if limit >= 2**30 else f"{limit // 2**20} MB"
        raise InputError(f"{name} is larger than the limit of {shown}. {cure}")


def require_shape(name: str, n_dates: int, n_assets: int) -> None:
    if n_assets > MAX_ASSETS:
        raise InputError(
            f"{name} holds more than the limit of {MAX_ASSETS:,} assets. "
            "Check that it is the right file, and keep fewer assets."
        )
    if n_dates * n_assets > MAX_CELLS:
        raise InputError(
            f"{name} spans {n_dates:,} dates × {n_assets:,} assets, over the limit of {MAX_CELLS:,} cells. "
            "Keep fewer assets or years."
        )


def require_variety(name: str, n_cells: int, n_distinct: int) -> None:
    """A packed file of one row, repeated, would fill the memory long before it reached any other limit."""
    if n_cells > 1_000_000 + MAX_REPEATS * n_distinct:
        raise InputError(
            f"{name} repeats its rows more than the limit of {MAX_REPEATS:,} times. "
            "Check that it is the right file, and keep one row for each asset and date."
        )
