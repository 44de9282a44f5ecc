"""Opening a file as sheets, whatever its format."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import pandas as pd
import polars as pl

from netrisk.core.errors import InputError
from netrisk.tables.delimited import TextSheet
from netrisk.tables.options import TableOptions
from netrisk.tables.sheets import FrameSheet, Sheet, damaged, frame_sheet
from netrisk.tables.text import opened, require_file
from netrisk.tables.workbooks import is_workbook, is_xml_workbook, workbook_sheets, xml_workbook_sheets

_START_BYTES = 2048


def _read_sas_transport(stream: IO[bytes]) -> pd.DataFrame:
    """pandas leaves its moments as seconds since 1960, which would pass for Unix times."""
    with pd.read_sas(stream, format="xport", encoding="latin-1", iterator=True) as reader:
        table = reader.read()
        for name, field in zip(table.columns, reader.fields, strict=True):
            if re.match(rb"DATETIME|DATEAMPM|[EB]8601D[TN]", field["nform"]):
                table[name] = pd.to_datetime(table[name], unit="s", origin="1960-01-01")
    return table


# By how a file begins.
_READ_BY_PANDAS: dict[bytes, tuple[str, Callable[[IO[bytes]], pd.DataFrame]]] = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("Stata", pd.read_stata),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", partial(pd.read_sas, format="sas7bdat", encoding="infer")),
    rb"HEADER RECORD\*{7}": ("SAS transport", _read_sas_transport),
    rb"ARROW1\x00|FEA1\x00": ("Feather", pd.read_feather),
}
_NOT_READ = {
    rb"\x89HDF": "an HDF5 file",
    rb"\$FL[23]@": "an SPSS file",
    rb"RD[AX][23]\n|X\n\x00\x00\x00": "an R data file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"SQLite format 3\x00": "an SQLite database, which `sql.url` in the config can query",
    rb"(?s).{8}DUCK.\x00": "a DuckDB database, which `sql.path` in the config can query",
    rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd": "an archive other than zip or gzip",
}


def open_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    """The tables in a file. Its content, not its extension, says what it is."""
    require_file(path)
    try:
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None
    if start.startswith(b"PAR1"):
        return [_parquet_sheet(path)]
    if start.startswith(b"\xd0\xcf\x11\xe0") or (start.startswith(b"PK") and is_workbook(path)):
        return workbook_sheets(path, options)
    if start.startswith((b"PK", b"\x1f\x8b")):
        with opened(path) as unpacked:
            start = unpacked.read(_START_BYTES)
    if is_xml_workbook(start):
        return xml_workbook_sheets(path, options)
    for signature, (form, read) in _READ_BY_PANDAS.items():
        if re.match(signature, start):
            return [_pandas_sheet(path, form, read)]
    for signature, form in _NOT_READ.items():
        if re.match(signature, start):
            raise InputError(f"{path} is {form}. It is not read as a table: save that as CSV or Parquet.")
    return [TextSheet(path, options)]


def _parquet_sheet(path: Path) -> Sheet:
    try:
        frame = pl.scan_parquet(path.absolute(), glob=False)
        has_pandas_periods = any(isinstance(kind, pl.Extension) for kind in frame.collect_schema().dtypes())
        if has_pandas_periods:
            return frame_sheet(pd.read_parquet(path), str(path), "Parquet", path.stem)
        return FrameSheet(frame, str(path), path.stem, "Parquet")
    except (pl.exceptions.PolarsError, OSError) as error:
        raise damaged(str(path), error) from None


def _pandas_sheet(path: Path, form: str, read: Callable[[IO[bytes]], pd.DataFrame]) -> Sheet:
    with opened(path) as stream, warnings.catch_warnings(action="ignore"):
        try:
            table = read(stream)
        except MemoryError:
            raise
        except Exception as error:  # these readers let through whatever a damaged file causes
            raise damaged(f"The {form} file {path}", error) from None
    return frame_sheet(table, str(path), form, path.stem)
