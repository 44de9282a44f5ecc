"""Prices or returns from a file, a workbook or a folder."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from netrisk.connectors.prices.columns import asset_of_file
from netrisk.connectors.prices.headers import NoTableError
from netrisk.connectors.prices.quotes import History, Kind, combine
from netrisk.connectors.prices.reader import read_sheet
from netrisk.core.errors import InputError, listed
from netrisk.core.findings import Finding
from netrisk.settings.files import PriceFile
from netrisk.tables import limits
from netrisk.tables.dates import AmbiguousDatesError
from netrisk.tables.formats import open_sheets
from netrisk.tables.sheets import Sheet

_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".tab",
    ".parquet",
    ".pq",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".gz",
    ".zip",
}

Reader = Callable[[PriceFile], History]


def read_history(path: Path, options: PriceFile, kind: Kind, others: tuple[Path, ...] = ()) -> History:
    """`others` are files that may lie in the folder without being part of it, such as the labels."""
    if not path.is_dir():
        return _read_file(path, kind, options)
    apart = {other.resolve() for other in others}
    files = [file for file in _data_files(path) if not apart or file.resolve() not in apart]
    if not files:
        raise InputError(f"The folder {path} holds no CSV, Parquet or Excel files. Check the path.")
    readers = [(asset_of_file(file.stem), partial(_read_file, file, kind)) for file in files]
    return _read_many(str(path), readers, options, "files in a folder")


def _data_files(folder: Path) -> list[Path]:
    files = []
    for file in folder.rglob("*"):
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in file.relative_to(folder).parts)
        if file.suffix.lower() in _SUFFIXES and not hidden and not file.is_dir():
            files.append(file)
            limits.require_shape(f"The folder {folder}", 0, len(files))
    return sorted(files)


def _read_file(path: Path, kind: Kind, options: PriceFile) -> History:
    sheets = open_sheets(path, options)
    if len(sheets) == 1:
        return read_sheet(sheets[0], options, kind)
    history = _first_table(sorted(sheets, key=lambda sheet: sheet.stem.casefold() != kind), options, kind)
    if history.is_lone_series:
        readers = [(sheet.stem, partial(read_sheet, sheet, kind=kind)) for sheet in sheets]
        return _read_many(str(path), readers, options, "sheets in a workbook")
    message = f"Only {history.source} was read. Set `sheet` to read another, or to end this warning."
    history.findings.append(Finding("other_tables", message))
    return history


def _first_table(sheets: list[Sheet], options: PriceFile, kind: Kind) -> History:
    """A sheet of notes or labels is passed over, but a faulty table of dated numbers is not."""
    for sheet in sheets[:-1]:
        try:
            return read_sheet(sheet, options, kind)
        except NoTableError:
            continue
    return read_sheet(sheets[-1], options, kind)


def _read_many(source: str, readers: Sequence[tuple[str, Reader]], options: PriceFile, what: str) -> History:
    """One bad part is named and set aside."""
    parts: list[History] = []
    ambiguous, failed = [], []
    for name, read in readers:
        try:
            if name not in options.exclude:
                parts.append(read(options))
                if len(parts) > 1 and np.array_equal(parts[-1].days, parts[-2].days):
                    parts[-1].days = parts[-2].days  # held once, they halve the memory
        except AmbiguousDatesError as error:
            ambiguous.append((name, read, error))
        except InputError as error:
            failed.append((name, error))

    # A late listing may be too short to show its order of day and month, which its neighbours share.
    orders = {part.day_first for part in parts} - {None}
    for name, read, unsettled in ambiguous:
        if len(orders) != 1:
            raise unsettled
        try:
            parts.append(read(options.model_copy(update={"day_first": min(orders, key=bool)})))
        except InputError as error:
            failed.append((name, error))
    if not parts:
        raise InputError(
            f"Nothing in {source} could be read. {failed[0][1] if failed else 'Shorten `exclude`.'}"
        )

    count = len(parts)
    n_files = Counter(part.assets[0] for part in parts if part.is_lone_series and part.kind == "prices")
    history = combine(source, parts)
    if joined := [asset for asset, n in n_files.items() if n > 1]:
        message = (
            f"The prices of {listed(joined)} were joined from several files. Downloads made at different "
            "times are adjusted differently, which gives a false move at the join: keep one whole download."
        )
        history.findings.append(Finding("joined_files", message))
    history.reading["Layout"] = f"{count} {what}; each is {history.reading['Layout']}"
    history.findings += [
        Finding("set_aside", f"{name} was set aside. {error}", name) for name, error in failed
    ]
    return history
