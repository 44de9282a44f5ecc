"""What a report is made of. All text here is plain: the page, the charts and the workbook escape it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from netrisk.core.table import Table, whole_frame

# Format specs.
WEIGHT = "z.1%"
TILT = "+z.1%"  # a weight or a return that has a side
SHARE = "z.1%"  # of the risk
PART = "z.2%"  # a contribution to it
GAIN = "+z.2%"
MONEY = "z,.0f"


@dataclass(frozen=True)
class Answer:
    """One of the cards that the report opens with. `tone` is "good", "bad" or empty."""

    headline: str
    detail: str
    tone: str = ""


@dataclass(frozen=True)
class Block:
    """A chart, a table or some lines, with a sentence on how to read it. A table's title names its sheet.

    `whole` is what the workbook gets in place of a table that was cut, or of a chart.
    """

    title: str
    reading: str
    figure: dict[str, Any] | None = None
    table: Table | None = None
    lines: list[str] = field(default_factory=list)
    is_wide: bool = False
    is_folded: bool = False
    is_sortable: bool = False
    whole: Table | None = None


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
    notices: Sequence[str]
    reading: Sequence[str]
    overview: Section
    sections: list[Section]
    appendix: list[Section]
    further_sheets: list[Block]  # for the workbook alone


def largest(table: pd.DataFrame, column: str, count: int) -> pd.DataFrame:
    """The rows that are largest in size, in the order that they had."""
    return table[table[column].abs().rank(ascending=False, method="first", na_option="bottom") <= count]


def some_of(count: int, total: int) -> str:
    return f" The page shows the largest {count} of {total:,}, and the workbook all." if total > count else ""


def time_series(table: pd.DataFrame, spec: str) -> Table:
    """Dates × series, for a workbook."""
    dated = pd.DataFrame(table).set_axis(table.index.date).reset_index(names="Date")
    return whole_frame(dated, ["", *[spec] * table.shape[1]])


def day_text(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%b %Y}"


def capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves a ticker or a currency as it is."""
    return text[:1].upper() + text[1:]
