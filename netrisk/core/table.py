"""The one model of a table for people. The terminal, a notebook, the page and the workbook each draw it.

All its text is plain: whoever draws it escapes it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

Column = tuple[str, str | Sequence[str]]  # a heading, and a format spec or one for each row; empty for text


@dataclass(frozen=True)
class Cell:
    """`value` is None for a blank. A number has a format `spec`."""

    value: Any
    spec: str = ""

    @property
    def plain(self) -> str:
        """With a hyphen for a minus, as a terminal needs it."""
        if self.value is None:
            return ""
        return format(self.value, self.spec) if self.spec else str(self.value)

    @property
    def text(self) -> str:
        return number(self.value, self.spec) if self.spec and self.value is not None else self.plain


@dataclass(frozen=True)
class Row:
    """`bar` is where a bar starts and how wide it is, in percent of its cell. `kind` is a CSS class."""

    cells: list[Cell]
    kind: str = ""
    bar: tuple[float, float] | None = None
    is_negative: bool = False


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[Row]
    has_bars: bool = False


def whole_frame(frame: pd.DataFrame, specs: Sequence[str]) -> Table:
    """Every column under its own name, with a format spec for each. The index is left out."""
    columns = [_cells(frame.iloc[:, place], spec) for place, spec in enumerate(specs)]
    return Table(
        [str(name) for name in frame.columns], [Row(list(cells)) for cells in zip(*columns, strict=True)]
    )


def tabled(
    frame: pd.DataFrame,
    columns: Mapping[str, Column],
    bars: str | None = None,
    kinds: Iterable[str] | None = None,
) -> Table:
    """Those of `columns` that the frame has. The one called "name" is its index, unless it has its own."""
    frame = frame if "name" in frame else frame.assign(name=list(frame.index))
    columns = {name: column for name, column in columns.items() if name in frame}
    cells = [_cells(frame[name], spec) for name, (_, spec) in columns.items()]
    sizes = frame[bars].fillna(0.0).tolist() if bars else [0.0] * len(frame)
    low = min([*sizes, 0])
    high = max([*sizes, 0])
    scale = 100 / ((high - low) or 1)
    kinds = [""] * len(frame) if kinds is None else kinds
    rows = []
    for *row_cells, kind, size in zip(*cells, kinds, sizes, strict=True):
        bar_start = (min(size, 0) - low) * scale
        bar = (bar_start, abs(size) * scale) if bars else None
        rows.append(Row(list(row_cells), kind, bar, is_negative=size < 0))
    return Table([heading for heading, _ in columns.values()], rows, bool(bars))


def with_total(frame: pd.DataFrame, columns: Mapping[str, Column], bars: str | None = None) -> Table:
    """As `tabled`, with a last row of sums."""
    whole = pd.concat([frame, frame.sum(numeric_only=True, min_count=1).to_frame("Total").T])
    if bars:
        whole["bar"] = [*frame[bars], 0.0]
    return tabled(whole, columns, bars and "bar", [""] * len(frame) + ["total"])


def number(value: float, spec: str) -> str:
    return format(value, spec).replace("-", "−")


def _cells(values: pd.Series, spec: str | Sequence[str]) -> list[Cell]:
    specs = [spec] * len(values) if isinstance(spec, str) else spec
    return [
        Cell(None if pd.isna(value) else value, own)
        for value, own in zip(values.tolist(), specs, strict=True)
    ]
