"""What a report is made of. All text here is plain: the page, the charts and the workbook escape it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Column = tuple[str, str | Sequence[str]]  # a heading, and a format spec or one for each row; empty for text
WEIGHT, TILT, SHARE, PART, GAIN, MONEY = "z.1%", "+z.1%", "z.1%", "z.2%", "+z.2%", "z,.0f"


@dataclass(frozen=True)
class Answer:
    """One of the cards that the report opens with. `tone` is "good", "bad" or empty."""

    headline: str
    detail: str
    tone: str = ""


@dataclass(frozen=True)
class Cell:
    """`value` is None for a blank. A number has a format `spec`."""

    value: Any
    spec: str = ""

    @property
    def text(self) -> str:
        if self.value is None:
            return ""
        return number(self.value, self.spec) if self.spec else str(self.value)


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


@dataclass(frozen=True)
class Block:
    """A chart, a table or some lines, with a sentence on how to read it. A table's title names its sheet."""

    title: str
    reading: str
    figure: dict[str, Any] | None = None
    table: Table | None = None
    lines: list[str] = field(default_factory=list)
    is_wide: bool = False
    is_folded: bool = False
    is_sortable: bool = False


@dataclass(frozen=True)
class Section:
    """`question` heads the card that holds the answer."""

    anchor: str
    title: str
    blocks: list[Block]
    answer: Answer | None = None
    question: str = ""


@dataclass(frozen=True)
class Report:
    """`notices` bear on the figures. `reading` says how the files were understood."""

    title: str
    as_of: str
    facts: list[str]
    is_simulated: bool
    notices: list[str]
    reading: list[str]
    overview: Section
    sections: list[Section]
    appendix: list[Section]


def tabled(
    frame: pd.DataFrame,
    columns: Mapping[str, Column],
    bars: str | None = None,
    kinds: Iterable[str] | None = None,
) -> Table:
    """Those of `columns` that the frame has. The one called "name" is its index, unless it has its own."""
    frame = frame if "name" in frame else frame.assign(name=list(frame.index))
    columns = {name: column for name, column in columns.items() if name in frame}
    cells = [
        [
            Cell(None if pd.isna(value) else value, spec if isinstance(spec, str) else spec[row])
            for row, value in enumerate(frame[name].tolist())
        ]
        for name, (_, spec) in columns.items()
    ]
    sizes = frame[bars].fillna(0.0).tolist() if bars else [0.0] * len(frame)
    low, high = min([*sizes, 0]), max([*sizes, 0])
    scale = 100 / ((high - low) or 1)
    rows = [
        Row(list(own), kind, ((min(size, 0) - low) * scale, abs(size) * scale) if bars else None, size < 0)
        for *own, kind, size in zip(*cells, [""] * len(frame) if kinds is None else kinds, sizes, strict=True)
    ]
    return Table([heading for heading, _ in columns.values()], rows, bool(bars))


def with_total(frame: pd.DataFrame, columns: Mapping[str, Column], bars: str | None = None) -> Table:
    """As `tabled`, with a last row of sums."""
    whole = pd.concat([frame, frame.sum(numeric_only=True, min_count=1).to_frame("Total").T])
    if bars:
        whole["bar"] = [*frame[bars], 0.0]
    return tabled(whole, columns, bars and "bar", [""] * len(frame) + ["total"])


def largest(table: pd.DataFrame, column: str, count: int) -> pd.DataFrame:
    """The rows that are largest in size, in the order that they had."""
    return table[table[column].abs().rank(ascending=False, method="first", na_option="bottom") <= count]


def some_of(count: int, total: int) -> str:
    return f" These are the largest {count} of {total:,}." * (total > count)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def number(value: float, spec: str) -> str:
    return format(value, spec).replace("-", "−")


def day_text(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%b %Y}"


def capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves a ticker or a currency as it is."""
    return text[:1].upper() + text[1:]
