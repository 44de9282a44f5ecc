"""What a page is made of. All text here is plain: the template and the charts escape it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Answer:
    """One of the cards that the page opens with. `tone` is "good", "bad" or empty."""

    headline: str
    detail: str
    tone: str = ""


@dataclass(frozen=True)
class Cell:
    """`bar` is where a bar starts and how wide it is, in percent of the cell."""

    text: str
    is_number: bool = False
    bar: tuple[float, float] | None = None
    is_negative: bool = False


@dataclass(frozen=True)
class Block:
    """A chart, a table or some lines, with a sentence on how to read it."""

    title: str
    reading: str
    figure: dict[str, Any] | None = None
    rows: list[list[Cell]] = field(default_factory=list)  # the first is the heading
    lines: list[str] = field(default_factory=list)
    is_wide: bool = False
    is_folded: bool = False


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: list[Block]
    answer: Answer | None = None


def rows_of(
    table: pd.DataFrame, columns: dict[str, tuple[str, str]], bars: str | None = None
) -> list[list[Cell]]:
    """`columns` maps each column to its heading and format spec, which is empty for text."""
    rows = [[Cell(heading, bool(spec)) for heading, spec in columns.values()]]
    for values in table[list(columns)].itertuples(index=False):
        pairs = zip(values, columns.values(), strict=True)
        rows.append([Cell(_text(value, spec), bool(spec)) for value, (_, spec) in pairs])
    if bars is not None:
        sizes = table[bars].fillna(0.0).tolist()
        low, high = min([*sizes, 0]), max([*sizes, 0])
        scale = 100 / ((high - low) or 1)
        rows[0].append(Cell(""))
        for row, size in zip(rows[1:], sizes, strict=True):
            row.append(Cell("", bar=((min(size, 0) - low) * scale, abs(size) * scale), is_negative=size < 0))
    return rows


def largest(table: pd.DataFrame, column: str, count: int) -> pd.DataFrame:
    """The rows that are largest in size, in the order that they had."""
    return table[table[column].abs().rank(ascending=False, method="first", na_option="bottom") <= count]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def _text(value: Any, spec: str) -> str:
    if pd.isna(value):
        return ""
    return format(value, spec).replace("-", "−") if spec else str(value)
