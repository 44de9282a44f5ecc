"""Thin commands over the library. Modules here import anything heavy inside their commands."""

import sys
import warnings
from importlib import import_module

import typer

from netrisk import __version__
from netrisk.cli.output import complain, show_warning
from netrisk.core.errors import NetriskError

# Each lives in the module of its name, as a function of its name.
COMMANDS = (
    "demo",
    "init",
    "inspect",
    "run",
    "schedule",
    "status",
    "backtest",
    "risk",
    "stress",
    "minvar",
    "history",
    "export",
    "report",
    "query",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"netrisk {__version__}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """A rolling portfolio risk engine. New here? Try `netrisk demo`."""


def build_app(first_word: str | None = None) -> typer.Typer:
    """Only the command that was asked for, if one was. The overview is plain text: rich is slow to load."""
    is_command = first_word in COMMANDS
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich" if is_command else None,
    )
    app.callback()(_options)
    for name in COMMANDS:
        if name == first_word or not is_command:
            command = getattr(import_module(f"netrisk.cli.{name}"), name)
            app.command(short_help=command.__doc__.partition("\n")[0])(command)
    return app


def main() -> None:
    warnings.showwarning = show_warning
    try:
        build_app(next(iter(sys.argv[1:]), None))(prog_name="netrisk")
    except NetriskError as error:
        complain(str(error))
        sys.exit(2)
