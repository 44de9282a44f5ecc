"""What commands print: results on stdout; progress, warnings and errors on stderr."""

import codecs
import io
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from netrisk.core.notes import SCOPE, STAND_IN, Note, show_as_warning
from netrisk.settings.secrecy import blanked

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


_SPELLED = {
    "α": "alpha",
    "×": "x",
    "÷": "/",
    "−": "-",
    "–": "-",
    "…": "...",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
}


def spell_out_signs() -> None:
    """Let a terminal that is not UTF-8 show plain spellings of what it lacks, rather than fail."""
    codecs.register_error("netrisk", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="netrisk")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    signs = error.object[error.start : error.end]
    return "".join(_SPELLED.get(sign) or ascii(sign)[1:-1] for sign in signs), error.end


def discard_output() -> None:
    """Give up what could not be written, so that it is not tried again on exit."""
    with suppress(OSError):
        sys.stdout.close()


def tell(message: str) -> None:
    """A remark beside the result."""
    print(blanked(message), file=sys.stderr)


def remarks_for(style: Format) -> Callable[[str], None]:
    """Remarks go with a table for people. For programs they go to stderr, so that stdout is one table."""
    return print if style == Format.table else tell


def shell_word(text: object) -> str:
    """Quoted for the user's shell. Windows' own knows no single quotes."""
    if sys.platform != "win32":
        return shlex.quote(str(text))
    return str(text) if re.fullmatch(r"[\w.:\\/-]+", str(text)) else f'"{text}"'


def complain(message: str) -> None:
    tell(f"Error: {message}")


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


def show_note(note: Note) -> None:
    """How files were read goes beside the result. What belongs to the answer is printed with that."""
    if note.is_warning:
        show_as_warning(note)
    elif note.kind not in (STAND_IN, SCOPE):
        tell(note)


def print_table(frame: "pd.DataFrame", style: Format = Format.table) -> None:
    """Print the columns of a table; its index is left out. CSV and JSON keep every digit, in UTF-8."""
    from netrisk.tables import printing as tables

    writers = {Format.table: tables.as_text, Format.csv: tables.as_csv, Format.json: tables.as_json}
    if style is not Format.table and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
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
