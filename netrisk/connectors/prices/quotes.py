"""Prices or returns by date as a source gave them, and how scattered cells become one such table."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Literal, NamedTuple

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.tables import limits
from netrisk.tables.dates import Days

Kind = Literal["prices", "returns", "values"]
_CHUNK_CELLS = 250_000  # small enough to stay in the processor's cache
_MOST_PER_ASSET = 3


class Beside(StrEnum):
    """What a table may give for an asset and day besides its value."""

    VOLUME = "volume"
    RAW_PRICE = "raw price"
    TRADED = "traded value"  # the product of those two, which is all that is kept of them
    TOTAL_RETURN = "total return"
    CHANGE = "change"  # a return that may lack the dividends
    PREVIOUS_CLOSE = "previous close"
    SPLIT_FACTOR = "split factor"  # cumulative; divides raw prices
    RETURN_FACTOR = "adjustment factor"  # cumulative; multiplies them
    DIVIDEND = "dividend"
    SPLIT = "split"  # new shares for each old one, on its day
    DELISTING_RETURN = "delisting return"
    DELISTING_FLAG = "delisting flag"  # 1 on the row whose return is the delisting return


@dataclass(eq=False)
class History:
    """`values` is days × assets, oldest first, with NaN for gaps. `reading` says how it was understood."""

    source: str
    kind: Kind
    days: Days
    assets: list[str]
    values: Floats
    reading: dict[str, str] = field(default_factory=dict)
    findings: list[Note] = field(default_factory=list)
    stated_units: str | None = None  # what signs, titles or column names say of the returns
    stamped: str | None = None  # where the vendor is known to date its weekly bars
    day_first: bool | None = None
    is_lone_series: bool = False
    beside: dict[Beside, Floats] = field(default_factory=dict)  # each like `values`
    delisted: dict[str, date] = field(default_factory=dict)  # the day of an asset's delisting return

    @property
    def traded(self) -> Floats | None:
        """Like `values`: unadjusted price × volume, if the source has volumes."""
        return self.beside.get(Beside.TRADED)

    def chunks(self) -> Iterator[slice]:
        """Runs of assets, so that no step needs a second array the size of the whole."""
        step = max(_CHUNK_CELLS // max(len(self.days), 1), 1)
        return (slice(first, first + step) for first in range(0, len(self.assets), step))

    def note_cells(self, kind: str, rows: Ints, columns: Ints, words: str) -> None:
        """Add a finding for each asset's latest few cells. `words` has places for {asset} and {day}."""
        order = np.lexsort((-rows, columns))
        rows = rows[order]
        columns = columns[order]
        latest = np.arange(len(rows)) - np.searchsorted(columns, columns) < _MOST_PER_ASSET
        for row, column in zip(rows[latest], columns[latest], strict=True):
            asset = self.assets[column]
            day = self.days[row].item()
            self.findings.append(Note(kind, words.format(asset=asset, day=day), asset, day))


class Cells(NamedTuple):
    """Values, each with its place in a list of days and in a list of assets."""

    rows: Ints
    columns: Ints
    values: Floats
    beside: dict[Beside, Floats]

    def where(self, kept: Mask) -> "Cells":
        if kept.all():
            return self
        beside = {role: column[kept] for role, column in self.beside.items()}
        return Cells(self.rows[kept], self.columns[kept], self.values[kept], beside)


class ConflictError(InputError):
    """Different values for one asset and date."""


def assemble(source: str, kind: Kind, days: Days, assets: list[str], pieces: list[Cells]) -> History:
    """Lay cells out by day and asset; either list may repeat itself. `pieces` is emptied, to free memory.

    Cells that disagree are refused. But a few assets' disagreements are named and left empty.
    """
    unique_days, row_of = np.unique(days, return_inverse=True)
    places = {asset: place for place, asset in enumerate(dict.fromkeys(assets))}
    column_of = np.array([places[asset] for asset in assets], dtype=np.int64)
    n_days = len(unique_days)
    limits.require_shape(source, n_days, len(places))

    flat = np.zeros(n_days * len(places))  # untouched zeros take no memory yet
    seen = np.zeros(len(flat), dtype=bool)
    clashes = []
    roles = {role for piece in pieces for role in piece.beside}
    beside = {role: np.full(len(flat), np.nan) for role in roles}
    while pieces:
        piece = pieces.pop()
        cells = (column_of * n_days)[piece.columns] + row_of[piece.rows]
        has_value = ~np.isnan(piece.values)
        for role, column in piece.beside.items():
            # A delisting's row may have a return and no value.
            is_given = has_value if role is Beside.TRADED else ~np.isnan(column)
            beside[role][cells[is_given]] = column[is_given]
        values = piece.values
        if not has_value.all():
            cells = cells[has_value]
            values = values[has_value]
        again = np.flatnonzero(seen[cells])
        clashes.append(cells[again][~np.isclose(flat[cells[again]], values[again], rtol=1e-9, atol=0)])
        flat[cells] = values
        seen[cells] = True
        lost = np.flatnonzero(flat[cells] != values)
        clashes.append(cells[lost][~np.isclose(flat[cells[lost]], values[lost], rtol=1e-9, atol=0)])
    flat[~seen] = np.nan

    history = History(source, kind, unique_days, list(places), flat.reshape(len(places), n_days).T)
    history.beside = {role: table.reshape(len(places), n_days).T for role, table in beside.items()}
    clashing = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *clashes]))
    if len(clashing):
        columns, rows = np.divmod(clashing, n_days)
        names = [history.assets[column] for column in np.unique(columns)]
        if len(names) > 0.05 * len(places):
            raise ConflictError(
                f"{source} has duplicate, conflicting values for {listed(names)}, such as {names[0]} on "
                f"{unique_days[rows[0]]}. Keep one value per asset and date: remove the wrong row or column, "
                "or set `asset_column` if the rows are of different assets."
            )
        flat[clashing] = np.nan
        words = "{asset} has conflicting values on {day}, which were left out. Remove the wrong one."
        history.note_cells("conflict", rows, columns, words)
    return history


def columns_as_cells(values: Floats, beside: dict[Beside, Floats], first_column: int = 0) -> list[Cells]:
    rows = np.arange(len(values), dtype=np.int32)
    return [
        Cells(
            rows,
            np.broadcast_to(np.int32(first_column + place), len(rows)),
            values[:, place],
            {role: table[:, place] for role, table in beside.items()},
        )
        for place in range(values.shape[1])
    ]


def combine(source: str, parts: list[History]) -> History:
    """One history from several, such as a folder's files. `parts` is emptied, to free memory."""
    days = np.unique(np.concatenate(list({id(part.days): part.days for part in parts}.values())))
    assets: list[str] = []
    pieces: list[Cells] = []
    for part in parts:
        rows = np.searchsorted(days, part.days).astype(np.min_scalar_type(len(days)))
        pieces += [
            cells._replace(rows=rows) for cells in columns_as_cells(part.values, part.beside, len(assets))
        ]
        assets += part.assets
    findings = [finding for part in parts for finding in part.findings]
    reading = {topic: _usual(part.reading.get(topic) for part in parts) for topic in parts[0].reading}
    units = {part.stated_units for part in parts}
    if len(units) > 1:
        raise InputError(f"The files in {source} differ in their units. Write all in percent, or none.")
    kind = parts[0].kind
    stamped = parts[0].stamped
    parts.clear()
    history = assemble(source, kind, days, assets, pieces)
    history.reading = reading
    history.stamped = stamped
    history.stated_units = units.pop()
    history.findings = findings + history.findings
    return history


def _usual(texts: Iterable[str | None]) -> str:
    counts = Counter(filter(None, texts))
    return " | ".join(text if len(counts) == 1 else f"{text} ({n})" for text, n in counts.most_common(3))
