"""Prices, returns, characteristics or rates from a file, a workbook or a folder."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.adjustments import adjust_prices
from netrisk.connectors.prices.columns import asset_of_file, find_layout
from netrisk.connectors.prices.filings import are_ends_of_quarters, as_filed
from netrisk.connectors.prices.headers import NoTableError
from netrisk.connectors.prices.long import LongReader
from netrisk.connectors.prices.quotes import History, Kind, combine
from netrisk.connectors.prices.side_by_side import split_by_dates
from netrisk.connectors.prices.units import drop_empty
from netrisk.connectors.prices.wide import WideReader
from netrisk.connectors.rates.conversion import as_rates
from netrisk.connectors.rates.layouts import by_currency
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.settings.files import CharacteristicFile, PriceFile, RateFile
from netrisk.tables import limits
from netrisk.tables.dates import AmbiguousDatesError
from netrisk.tables.formats import open_sheets
from netrisk.tables.headers import key
from netrisk.tables.sheets import Sheet
from netrisk.tables.unfinished import read_at_rest

_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".tab", ".gz", ".zip"),
    *(".xlsx", ".xlsm", ".xls", ".ods"),
    *(".parquet", ".pq", ".feather", ".arrow", ".dta", ".sas7bdat", ".xpt"),
}

Reader = Callable[[PriceFile], History]
SheetReader = Callable[[Sheet, PriceFile], History]


def read_history(
    source: Path | Sheet, options: PriceFile, kind: Kind, others: tuple[Path, ...] = ()
) -> History:
    """`others` are files that may lie in the folder without being part of it, such as the labels."""
    history = _read_source(source, partial(_read_table, kind=kind), options, kind, others)
    if kind == "prices":  # only now, since a folder may have a file for each day or year
        adjust_prices(history)
    return history


def _read_source(
    source: Path | Sheet, read: SheetReader, options: PriceFile, kind: Kind, others: tuple[Path, ...] = ()
) -> History:
    if not isinstance(source, Path):
        return read(source, options)
    apart = {other.resolve() for other in others}

    def files() -> list[Path]:
        found = _data_files(source) if source.is_dir() else [source]
        return [file for file in found if file == source or not apart or file.resolve() not in apart]

    def read_all(found: list[Path]) -> History:
        if not source.is_dir():
            return _read_file(source, read, kind, options)
        if not found:
            raise InputError(f"The folder {source} holds no CSV, Parquet or Excel files. Check the path.")
        readers = [(asset_of_file(file.stem), partial(_read_file, file, read, kind)) for file in found]
        return _read_many(str(source), readers, options, "files in a folder")

    history, findings = read_at_rest(files, read_all)
    history.findings += findings
    return history


def read_characteristic(source: Path | Sheet, options: CharacteristicFile, name: str) -> History:
    """Numbers of any sign, by asset and the day they became known. Of several fields, `name` is read."""
    called = (key(name), *words.CHARACTERISTICS.get(key(name), ()), "value")
    filed_sheets = []

    def read(sheet: Sheet, options: PriceFile) -> History:
        if filed := as_filed(sheet, options, called):
            filed_sheets.append(sheet.name)
            return _read_sheet(*filed, "values", called)
        return _read_table(sheet, options, "values", called)

    history = _read_source(source, read, options, "values")
    history.values[np.isinf(history.values)] = np.nan
    drop_empty(history)
    if options.delay_days is not None:
        history.days = history.days + options.delay_days
    elif not filed_sheets and are_ends_of_quarters(history):
        message = (
            f"The {name} in {history.source} is dated at the ends of quarters or years, and is used from "
            "those days. Accounts come out later: add a column `filing_date`, or set `delay_days` for this "
            "file (0 ends this warning)."
        )
        history.findings.append(Note("look_ahead", message))
    return history


def read_rates(
    source: Path | Sheet, options: RateFile, base: str, needed: Collection[str] | None = None
) -> History:
    """Base currency per unit, by date and ISO code. Only the `needed` currencies must be clear."""

    def read(sheet: Sheet, options: PriceFile) -> History:
        if not split_by_dates(sheet, options):
            sheet, options = by_currency(sheet, options)
        return _read_table(sheet, options, "values", (*words.RATE, *words.PRICE))

    history = _read_source(source, read, options, "values")
    as_rates(history, options, base, needed)
    return history


def _read_table(sheet: Sheet, options: PriceFile, kind: Kind, called: tuple[str, ...] = ()) -> History:
    if not (parts := split_by_dates(sheet, options)):
        return _read_sheet(sheet, options, kind, called)
    readers = [(part.stem, partial(_read_sheet, part, kind=kind, called=called)) for part in parts]
    history = _read_many(sheet.name, readers, options, "tables side by side, with dates of their own")
    history.findings += sheet.findings()
    return history


def _read_sheet(sheet: Sheet, options: PriceFile, kind: Kind, called: tuple[str, ...]) -> History:
    """`called` holds the likely names of a column of values that are neither prices nor returns."""
    layout = find_layout(sheet, options, kind, called)
    reader = LongReader if layout.shape == "long" else WideReader
    return reader(sheet, options, kind, layout).read()


def _data_files(folder: Path) -> list[Path]:
    files = []
    for file in folder.rglob("*"):
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in file.relative_to(folder).parts)
        if file.suffix.lower() in _SUFFIXES and not hidden and not file.is_dir():
            files.append(file)
            limits.require_shape(f"The folder {folder}", 0, len(files))
    return sorted(files)


def _read_file(path: Path, read: SheetReader, kind: Kind, options: PriceFile) -> History:
    sheets = open_sheets(path, options)
    if len(sheets) == 1:
        return read(sheets[0], options)
    history = _first_table(sorted(sheets, key=lambda sheet: sheet.stem.casefold() != kind), read, options)
    if history.is_lone_series:
        readers = [(sheet.stem, partial(read, sheet)) for sheet in sheets]
        return _read_many(str(path), readers, options, "sheets in a workbook")
    message = f"Only {history.source} was read. Set `sheet` to read another, or to end this warning."
    history.findings.append(Note("other_tables", message))
    return history


def _first_table(sheets: list[Sheet], read: SheetReader, options: PriceFile) -> History:
    """A sheet of notes or labels is passed over, but a faulty table of dated numbers is not."""
    for sheet in sheets[:-1]:
        try:
            return read(sheet, options)
        except NoTableError:
            continue
    return read(sheets[-1], options)


def _read_many(source: str, readers: Sequence[tuple[str, Reader]], options: PriceFile, what: str) -> History:
    """One bad part is named and set aside."""
    parts: list[History] = []
    ambiguous = []
    failed = []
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
    orders = list({part.day_first for part in parts} - {None})
    for name, read, unsettled in ambiguous:
        if len(orders) != 1:
            raise unsettled
        try:
            parts.append(read(options.model_copy(update={"day_first": orders[0]})))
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
        history.findings.append(Note("joined_files", message))
    history.reading["Layout"] = f"{count} {what}; each is {history.reading['Layout']}"
    history.findings += [Note("set_aside", f"{name} was set aside. {error}", name) for name, error in failed]
    return history
