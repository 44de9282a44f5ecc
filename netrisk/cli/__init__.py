"""Thin commands over the library. Modules here import anything heavy inside their commands."""

import errno
import os
import sys
import traceback
import warnings
from importlib import import_module

import typer

from netrisk.cli.flag_groups import with_groups_expanded
from netrisk.cli.output import complain, discard_output, show_warning, spell_out_signs, tell
from netrisk.core.errors import NetriskError
from netrisk.core.version import VERSION
from netrisk.settings.secrecy import keep_secret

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
    "attribution",
    "optimise",
    "minvar",
    "history",
    "export",
    "report",
    "query",
    "verify",
    "restore",
    "compact",
)
_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"netrisk {VERSION}")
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
            app.command(short_help=command.__doc__.partition("\n")[0])(with_groups_expanded(command))
    return app


def _spare_capped_memory() -> None:
    """Arrow reserves a gigabyte at once. Under a cap that starves OpenBLAS, which then retries for ever."""
    if sys.platform == "win32":
        return
    import resource

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_DATA, resource.RLIMIT_AS)]
    if any(cap != resource.RLIM_INFINITY for cap in caps):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def main() -> None:
    _spare_capped_memory()
    warnings.showwarning = show_warning
    spell_out_signs()
    try:
        try:
            build_app(next(iter(sys.argv[1:]), None))(prog_name="netrisk")
        finally:
            sys.stdout.flush()  # left to the interpreter, a failure would be shown raw
    except NetriskError as error:
        complain(str(error))
        sys.exit(2)
    except MemoryError:
        complain("There is not enough memory for this. Ask for fewer assets, dates or rows.")
        sys.exit(2)
    except KeyboardInterrupt:  # before the command has started; typer handles the rest
        sys.exit(130)
    except BrokenPipeError:  # the reader has had enough, as `head` does
        discard_output()
        sys.exit(1)
    except Exception as error:
        if not (isinstance(error, OSError) and error.errno in _DISK_TROUBLE):
            tell(traceback.format_exc().rstrip())  # left to the interpreter, it could show a secret
            sys.exit(1)
        discard_output()
        complain(
            f"{error.filename or 'The output'}: {error.strerror}. Free some space, or use another place."
        )
        sys.exit(2)
    finally:
        keep_secret(())
