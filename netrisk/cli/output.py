"""What commands print: results on stdout; progress, warnings and errors on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def tell(message: str) -> None:
    """A remark beside the result."""
    print(message, file=sys.stderr)


def complain(message: str) -> None:
    tell(f"Error: {message}")


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


def print_table(frame: "pd.DataFrame", style: Format = Format.table) -> None:
    """Print the columns of a table; its index is left out. CSV and JSON keep every digit."""
    from netrisk.core import tables

    writers = {Format.table: tables.as_text, Format.csv: tables.as_csv, Format.json: tables.as_json}
    print(writers[style](frame).rstrip("\n"))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield `report(label, done, total)`. It draws bars on a terminal and stays silent elsewhere."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bars:
        tasks: dict[str, Any] = {}

        def report(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(escape(label))
            bars.update(tasks[label], completed=done, total=total)

        yield report
