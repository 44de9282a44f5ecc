"""What the commands that read a forecast or a portfolio share: flags, and what they name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netrisk.cli import options
from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.holdings_flags import read_portfolio
from netrisk.cli.options import flag
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    from netrisk.portfolio.portfolio import Portfolio
    from netrisk.project.project import Project


_HOLDINGS = "A file of weights, market values or shares by asset, with or without dates."
HoldingsArgument = Annotated[
    Path | None, typer.Argument(help=_HOLDINGS, metavar="HOLDINGS", show_default=False)
]
HoldingsFlag = Annotated[Path | None, flag(_HOLDINGS, "--holdings", "--weights", panel="Holdings")]
Standing = Annotated[
    str | None,
    flag(
        "A standing portfolio of the config, with its benchmark.",
        "--portfolio",
        metavar="NAME",
        panel="Holdings",
    ),
]
Benchmark = Annotated[
    Path | None,
    flag("Holdings to compare with, or a reference series by name.", "--benchmark", panel="Holdings"),
]
Drop = Annotated[
    bool, flag("Leave out holdings that have no forecast.", "--drop-uncovered", panel="Holdings")
]
Day = Annotated[
    str | None, flag("Answer as of the last close on or before this day.", "--date", metavar="DATE")
]
Horizon = Annotated[
    str, flag("A number of periods, or a time: 1d, 4w, 3m, 1y. Default: 1.", "--horizon", metavar="TIME")
]
KnownAt = Annotated[str | None, flag("Read the store as it was then (UTC).", "--known-at", metavar="TIME")]
StoreFlags = Annotated[
    dict[str, Any],
    FlagGroup(config=options.ConfigFile, store=options.StoreFile, model=options.ModelName, known_at=KnownAt),
]
Assets = Annotated[
    str | None, flag("Only these assets: names by comma, or a holdings file.", "--assets", metavar="NAMES")
]


@contextmanager
def open_project(
    config: Path | None = None,
    store: Path | None = None,
    model: str | None = None,
    known_at: str | None = None,
) -> Iterator["Project"]:
    """The project that the flags of `StoreFlags` name. `known_at` belongs to each question, and not to it."""
    from netrisk.cli.config import reading

    with reading(config, store, model) as project:
        yield project


def portfolio_and_benchmark(
    project: "Project", path: Path | None, name: str | None, benchmark: Path | None, flags: dict[str, Any]
) -> tuple["Portfolio | str | None", "Portfolio | None"]:
    """The portfolio and the benchmark that the flags name. A file displaces a standing portfolio's own."""
    from netrisk.portfolio.portfolio import configured, reference_portfolio, with_holdings

    held = read_portfolio(path, flags)
    shared = {"aliases": flags["aliases"]} if benchmark and "aliases" in flags else {}
    against = reference_portfolio(project.config, benchmark) or read_portfolio(benchmark, shared)
    if name is None:
        return held, against
    configured(project.config, name)
    return name if held is None else with_holdings(project.portfolio(name), held), against


def one_file(argument: Path | None, option: Path | None) -> Path | None:
    if argument and option:
        raise InputError(f"There are two holdings files, {argument} and {option}. Give one.")
    return argument or option


def asset_names(given: str | None) -> Path | list[str] | None:
    """The value of --assets: a file, or names by comma."""
    if given is None:
        return None
    if "," not in given and Path(given).suffix.lower() in (".csv", ".xlsx", ".parquet", ".tsv", ".txt"):
        return Path(given)
    return [name.strip() for name in given.split(",") if name.strip()]


def named_entries(entries: list[str] | None, what: str, example: str) -> dict[str, str]:
    """The values of a flag that is given as NAME=TEXT, perhaps several times."""
    named: dict[str, str] = {}
    for entry in entries or []:
        name, _, text = (part.strip() for part in entry.rpartition("="))
        if not name:
            raise InputError(f"Cannot read the {what} {entry!r}. Write it as NAME={example}.")
        if name in named:
            raise InputError(f"{name} is named twice. Give it one {what}.")
        named[name] = text
    return named
