"""What tables of labels and of edges share: validity dates."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.keyed_table import Records
from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.tables.cells import quoted
from netrisk.tables.dates import DateReader
from netrisk.tables.headers import find

_OPEN_ENDED = re.compile(
    r"present|current|now|open|ongoing|-?inf(inity)?|na|.*\b(9999|2999|0001|2262)\b.*|9999\d{4}|2958465",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class NetworkTable:
    """The labels or the edges of a `Network`, and how they were read."""

    table: pd.DataFrame | None
    reading: str
    findings: list[Note]


def validity_columns(records: Records, taken: Collection[int]) -> dict[str, int]:
    found = {}
    for title, names in (("valid_from", words.VALID_FROM), ("valid_to", words.VALID_TO)):
        if places := [place for place in find(records.names, names) if place not in taken]:
            found[title] = places[0]
    # One date on every row says when a file was exported; several date its rows.
    for place in find(records.names, words.AS_OF)[:1]:
        if "valid_from" not in found and len(set(records.columns[place]) - {""}) > 1:
            found["valid_from"] = place
    return found


def validity(records: Records, columns: dict[str, int]) -> dict[str, np.ndarray]:
    dates = DateReader(records.options, records.sheet.name, serials=True)
    cells = dict.fromkeys(cell for place in columns.values() for cell in records.columns[place])
    texts = [text for text in cells if text and not _OPEN_ENDED.fullmatch(text)]
    if wrong := [text for text in texts if not dates.is_date(text)]:
        raise InputError(
            f"{records.sheet.name} has the validity date {quoted(wrong[0])}, which is not a date. "
            "Write it as YYYY-MM-DD, leave it empty for an open end, or set `date_format`."
        )
    days = dict(zip(texts, dates.read(texts), strict=True))
    return {
        title: np.array([days.get(cell, "NaT") for cell in records.columns[place]], dtype="datetime64[D]")
        for title, place in columns.items()
    }


def dated_by(names: list[str], dates: dict[str, int]) -> str:
    return f", dated by {' and '.join(names[place] for place in dates.values())}" if dates else ""
