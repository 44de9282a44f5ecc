"""How an answer is printed: the forecast that it rests on, its remarks, and its tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from netrisk.cli.output import Format, print_table, remarks_for
from netrisk.core.notes import SCOPE, STAND_IN, Note

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.core.forecast import Forecast
    from netrisk.project.project import Project

SHOWN = 10  # rows of a long table that are printed for people


def remarks(notes: Iterable[Note]) -> list[Note]:
    """The notes that are printed with the answer. The others were shown as they came."""
    return [note for note in dict.fromkeys(notes) if note.kind in (STAND_IN, SCOPE)]


def announce(forecast: "Forecast", style: Format, *more: str) -> None:
    """Say which forecast was used."""
    span = span_of(forecast) if forecast.horizon != 1 else forecast.calendar.noun
    said = f"Forecast as of {forecast.as_of:%Y-%m-%d}, for the {span} after it."
    if forecast.as_of != forecast.period_end:
        said += f" It is the model of {forecast.period_end:%Y-%m-%d}, brought up to that close."
    remarks_for(style)("\n".join([said, *more]))


def span_of(forecast: "Forecast") -> str:
    count = forecast.horizon
    noun = forecast.calendar.noun
    if count < 1:
        count = round(count / forecast.calendar.periods_in("1d"), 9)
        noun = "day"
    return f"1 {noun}" if count == 1 else f"{count:.4g} {noun}s"


def print_largest(
    title: str, table: "pd.DataFrame", key: str, formats: dict[str, str], most: int = SHOWN
) -> None:
    """The rows with the largest `key`, up or down, in their own order and with their index."""
    ranks = table[key].abs().rank(ascending=False, method="first")
    print_section(title, table[ranks <= most].reset_index(), formats, len(table))


def print_section(title: str, table: "pd.DataFrame", formats: dict[str, str], total: int = 0) -> None:
    """A titled table for people. `formats` maps columns to format specs; `total` counts the unshown too."""
    from netrisk.tables.printing import as_text

    print(f"\n{title} ({len(table)} of {total})" if total > len(table) else f"\n{title}")
    print(as_text(table, formats))


def print_weights(
    table: "pd.DataFrame", amounts: str, project: "Project", style: Format, are_trades: bool = False
) -> None:
    """For programs, in a form that netrisk reads back as the same weights."""
    from netrisk.connectors.holdings.reader import readable

    names = [*project.market().assets, *project.config.funds, *project.config.proxies]
    print_table(readable(table, amounts, dict.fromkeys(names).keys(), are_trades=are_trades), style)
