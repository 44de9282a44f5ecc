"""`netrisk backtest`: check the loadings and the covariance forecasts out of sample."""

import sys
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netrisk.cli import options
from netrisk.cli.holdings_flags import HoldingsFlags, read_portfolio
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, progress_bar, tell
from netrisk.cli.printing import remarks
from netrisk.core.errors import SettingsError
from netrisk.core.notes import collected_notes

if TYPE_CHECKING:
    from netrisk.backtest.result import Backtest


class Part(StrEnum):
    factors = "factors"
    risk = "risk"


def _flag(text: str, metavar: str | None = None, *names: str) -> Any:
    return flag(text, *names, metavar=metavar, panel="Backtest")


def backtest(
    config: options.ConfigFile = None,
    only: Annotated[Part | None, _flag("Run one of the two backtests.")] = None,
    start: Annotated[str | None, _flag("The first period to score.", "YYYY-MM-DD")] = None,
    standardize: Annotated[str | None, _flag("Factors: window (default) or full-sample.")] = None,
    placebo: Annotated[bool, _flag("Factors: add the model on shuffled labels.", None, "--placebo")] = False,
    baselines: Annotated[
        str | None, _flag("Risk: baselines by comma, or none. Default: all.", "NAMES")
    ] = None,
    sweep: Annotated[list[str] | None, _flag("Risk: try values, as in window=104,156.", "KEY=VALUES")] = None,
    holdings: Annotated[list[Path] | None, _flag("Risk: also score this portfolio.", "FILE")] = None,
    portfolio: Annotated[list[str] | None, _flag("Risk: also score this standing portfolio.", "NAME")] = None,
    series: Annotated[bool, _flag("Print every period's scores, not the summary.", None, "--series")] = False,
    store: Annotated[Path | None, typer.Option(help="Save the results in this store.")] = None,
    workers: Annotated[int | None, _flag("Processes to use. Default: one for each core.")] = None,
    scheduler: options.Scheduler = None,
    style: options.Style = Format.table,
    *,
    data: options.Data,
    model: options.Model,
    reading: HoldingsFlags,
) -> None:
    """Test the factors against PCA, and the risk forecasts against the usual estimators, out of sample."""
    from netrisk.cli.config import load_config
    from netrisk.project.project import Project

    flags = {
        "start": start,
        "standardize": standardize,
        "placebo": placebo or None,
        "baselines": _baselines(baselines),
        "sweep": _sweep(sweep) if sweep else None,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    scored = {"holdings": holdings, "portfolio": portfolio}
    _refuse_idle_flags(only, [*given, *(name for name in scored if scored[name])])
    project = Project(load_config(config, store=store, workers=workers, scheduler=scheduler, **data, **model))
    if not holdings:
        read_portfolio(None, reading)  # refuses flags that have no file
    files = [read_portfolio(path, reading) for path in holdings or []]
    books = [*filter(None, files), *map(project.portfolio, portfolio or [])]
    part: Any = None if only is None else only.value
    with progress_bar() as progress, collected_notes() as notes:
        shown = progress if sys.stderr.isatty() else _in_lines()
        results = project.backtest(books, only=part, save=False, progress=shown, **given)
    for note in remarks(notes):
        tell(note)
    # Printed before saving, so that a store that cannot be written does not cost a long run.
    print_results = _print_text if style == Format.table else _print_rows
    print_results(list(results.values()), series, style)
    if project.config.names_a_store:
        for result in results.values():
            result.save(project.config.store)
        tell(f"Saved in {project.config.store}.")


def _in_lines() -> Callable[[str, int, int], None]:
    """Progress for a log file: a line for each tenth of a part that is done."""
    began = time.monotonic()
    shown: dict[str, int] = {}

    def report(label: str, done: int, total: int) -> None:
        if (tenths := 10 * done // total) > shown.get(label, -1):
            shown[label] = tenths
            tell(f"{label}: {done} of {total} periods, {time.monotonic() - began:.0f} s")

    return report


def _baselines(text: str | None) -> list[str] | None:
    if text is None:
        return None
    return [] if text == "none" else _split(text)


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _sweep(entries: list[str]) -> dict[str, list[str]]:
    sweep: dict[str, list[str]] = {}
    for entry in entries:
        key, _, values = entry.partition("=")
        if not values:
            raise SettingsError(
                f"--sweep cannot be {entry!r}. Give a setting and its values: window=104,156."
            )
        sweep.setdefault(key.strip().replace("-", "_"), []).extend(_split(values))
    return sweep


def _refuse_idle_flags(only: Part | None, given: list[str]) -> None:
    idle = {
        Part.factors: ("baselines", "sweep", "holdings", "portfolio"),
        Part.risk: ("standardize", "placebo"),
        None: (),
    }
    for name in given:
        if name in idle[only]:
            raise SettingsError(f"--{name} has no effect with --only {only}. Leave one of the two out.")


def _print_rows(results: list["Backtest"], series: bool, style: Format) -> None:
    """One table for programs, whichever backtests ran. The words go to stderr."""
    import pandas as pd

    tables = []
    for result in results:
        table = result.series if series else result.summary
        counts = dict.fromkeys(table.select_dtypes("integer"), "Int64")  # they stay whole beside empty cells
        tables.append(table.astype(counts).assign(backtest=result.kind, simulated=result.simulated))
    for result in reversed(results):
        tell("\n".join([result.conclusion, *result.notes]))
    print_table(pd.concat(tables, ignore_index=True), style)


def _print_text(results: list["Backtest"], series: bool, style: Format) -> None:
    """The verdicts first, and of those the one on risk."""
    from netrisk.backtest.tables import tables_of

    results = results[::-1]
    print(results[0].conclusion, *(result.verdict for result in results[1:]), sep="\n\n")
    for result in results:
        by_period = {f"{result.kind.capitalize()}: scores by period": result.series}
        tables = by_period if series else tables_of(result)
        mark = " (simulated data)" if result.simulated else ""
        for title, table in tables.items():
            print(f"\n{title}{mark}")
            print_table(table, style)
        print("", *result.notes, sep="\n")
