"""Tables as text for people, and as CSV and JSON for programs."""

import json
import math
import re
from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.table import whole_frame

_FORMULA = re.compile(r"[=+\-@\t\r]")


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def as_csv(frame: pd.DataFrame) -> str:
    """CSV without the index, safe to open in a spreadsheet."""
    safe = frame.set_axis([spreadsheet_text(name) for name in frame.columns], axis=1)
    for place, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            safe.isetitem(place, frame.iloc[:, place].astype(object).map(spreadsheet_text))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def as_json(frame: pd.DataFrame) -> str:
    """A list of row objects. Dates are ISO text, and what is missing or not finite is null."""
    names = [str(name) for name in frame.columns]
    rows = [
        dict(zip(names, map(_plain, row), strict=True)) for row in frame.itertuples(index=False, name=None)
    ]
    return json.dumps(rows, indent=1, ensure_ascii=False, default=str)


def as_text(frame: pd.DataFrame, formats: Mapping[str, str] | None = None) -> str:
    """Aligned columns, never cut short. Numbers are rounded for reading, unless `formats` has their spec."""
    shown = frame.copy()
    specs = []
    for place, (name, kind) in enumerate(frame.dtypes.items()):
        values = frame.iloc[:, place]
        spec = (formats or {}).get(name) or (_rounding(values) if kind.kind == "f" else "")
        spec = spec or ("d" if kind.kind in "iu" else "")
        specs.append(spec)
        if not spec:
            shown.isetitem(place, [_cell(value) for value in values])
    table = whole_frame(shown, specs)
    columns = []
    for place, (heading, spec) in enumerate(zip(table.headings, specs, strict=True)):
        texts = [heading, *(row.cells[place].plain for row in table.rows)]
        width = max(map(len, texts))
        columns.append([text.rjust(width) if spec else text.ljust(width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _rounding(values: pd.Series) -> str:
    """One number of decimals for the column: four at most from 1 upwards, four digits for smaller ones."""
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0.0)
    magnitude = math.floor(math.log10(largest)) if largest else 0
    if magnitude < -6:
        return ".3e"
    decimals = 3 - magnitude if magnitude < 0 else max(4 - magnitude, 2)
    return f".{decimals}f"


def _cell(value: Any) -> str:
    plain = _plain(value)
    if plain is None:
        return ""
    text = f"{plain:.6g}" if isinstance(plain, float) else str(plain)
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)  # control characters would steer the terminal


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if pd.isna(value):
        return None
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, Decimal):
        value = float(value)
    return None if isinstance(value, float) and math.isinf(value) else value
