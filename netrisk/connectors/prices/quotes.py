"""Prices or returns by date as a source gave them, and how scattered cells become one such table."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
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
    traded: Floats | None = None  # like `values`: unadjusted price × volume, if the source has volumes

    def chunks(self) -> Iterator[slice]:
        """Runs of assets, so that no step needs a second array the size of the whole."""
        step = max(_CHUNK_CELLS // max(len(self.days), 1), 1)
        return (slice(first, first + step) for first in range(0, len(self.assets), step))

    def note_cells(self, kind: str, rows: Ints, columns: Ints, words: str) -> None:
        """Add a finding for each asset's latest few cells. `words` has places for {asset} and {day}."""
        order = np.lexsort((-rows, columns))
        rows, columns = rows[order], columns[order]
        latest = np.arange(len(rows)) - np.searchsorted(columns, columns) < _MOST_PER_ASSET
        for row, column in zip(rows[latest], columns[latest], strict=True):
            asset, day = self.assets[column], self.days[row].item()
            self.findings.append(Note(kind, words.format(asset=asset, day=day), asset, day))


class Cells(NamedTuple):
    """Values, each with its place in a list of days and in a list of assets."""

    rows: Ints
    columns: Ints
    values: Floats
    traded: Floats | None = None

    def where(self, kept: Mask) -> "Cells":
        if kept.all():
            return self
        traded = None if self.traded is None else self.traded[kept]
        return Cells(self.rows[kept], self.columns[kept], self.values[kept], traded)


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
    seen, clashes = np.zeros(len(flat), dtype=bool), []
    traded = np.full(len(flat), np.nan) if any(piece.traded is not None for piece in pieces) else None
    while pieces:
        piece = pieces.pop()
        rows, columns, values, amounts = piece.where(~np.isnan(piece.values))
        cells = (column_of * n_days)[columns] + row_of[rows]
        again = np.flatnonzero(seen[cells])
        clashes.append(cells[again][~np.isclose(flat[cells[again]], values[again], rtol=1e-9, atol=0)])
        flat[cells], seen[cells] = values, True
        if traded is not None and amounts is not None:
            traded[cells] = amounts
        lost = np.flatnonzero(flat[cells] != values)
        clashes.append(cells[lost][~np.isclose(flat[cells[lost]], values[lost], rtol=1e-9, atol=0)])
    flat[~seen] = np.nan

    history = History(source, kind, unique_days, list(places), flat.reshape(len(places), n_days).T)
    history.traded = None if traded is None else traded.reshape(len(places), n_days).T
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


def columns_as_cells(values: Floats, traded: Floats | None, first_column: int = 0) -> list[Cells]:
    rows = np.arange(len(values), dtype=np.int32)
    return [
        Cells(
            rows,
            np.broadcast_to(np.int32(first_column + place), len(rows)),
            values[:, place],
            None if traded is None else traded[:, place],
        )
        for place in range(values.shape[1])
    ]


def combine(source: str, parts: list[History]) -> History:
    """One history from several, such as a folder's files. `parts` is emptied, to free memory."""
    days = np.unique(np.concatenate(list({id(part.days): part.days for part in parts}.values())))
    first = parts[0]
    assets: list[str] = []
    pieces: list[Cells] = []
    for part in parts:
        rows = np.searchsorted(days, part.days).astype(np.min_scalar_type(len(days)))
        pieces += [
            cells._replace(rows=rows) for cells in columns_as_cells(part.values, part.traded, len(assets))
        ]
        assets += part.assets
    findings = [finding for part in parts for finding in part.findings]
    reading = {topic: _usual(part.reading.get(topic) for part in parts) for topic in first.reading}
    kind, stamped, units = first.kind, first.stamped, {part.stated_units for part in parts}
    if len(units) > 1:
        raise InputError(f"The files in {source} differ in their units. Write all in percent, or none.")
    parts.clear()
    history = assemble(source, kind, days, assets, pieces)
    history.reading, history.stamped, history.stated_units = reading, stamped, units.pop()
    history.findings = findings + history.findings
    return history


def _usual(texts: Iterable[str | None]) -> str:
    counts = Counter(filter(None, texts))
    return " | ".join(text if len(counts) == 1 else f"{text} ({n})" for text, n in counts.most_common(3))
