"""Opening a file as sheets, whatever its format."""

from pathlib import Path

import pandas as pd
import polars as pl

from netrisk.core.errors import InputError
from netrisk.tables.delimited import TextSheet
from netrisk.tables.options import TableOptions
from netrisk.tables.sheets import FrameSheet, Sheet, damaged, frame_sheet
from netrisk.tables.spreadsheet_xml import is_spreadsheet_xml, xml_sheets
from netrisk.tables.text import require_file
from netrisk.tables.workbooks import is_workbook, workbook_sheets


def open_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    """The tables in a file. Its content, not its extension, says what it is."""
    require_file(path)
    try:
        with path.open("rb") as stream:
            start = stream.read(8)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None
    if start[:4] == b"PAR1":
        try:
            frame = pl.scan_parquet(path.absolute(), glob=False)
            if any(isinstance(kind, pl.Extension) for kind in frame.collect_schema().dtypes()):
                return [
                    frame_sheet(pd.read_parquet(path), str(path), "Parquet", path.stem)
                ]  # pandas' periods
            return [FrameSheet(frame, str(path), path.stem, "Parquet")]
        except (pl.exceptions.PolarsError, OSError) as error:
            raise damaged(str(path), error) from None
    if start[:4] == b"\xd0\xcf\x11\xe0" or (start[:2] == b"PK" and is_workbook(path)):
        return workbook_sheets(path, options)
    if is_spreadsheet_xml(path):
        return xml_sheets(path, options)
    return [TextSheet(path, options)]
