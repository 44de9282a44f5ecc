"""A user's own connector: a class with a method for each table that it gives, such as `prices()`."""

import importlib
import sys
import traceback
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from netrisk.core.errors import InputError, SettingsError
from netrisk.settings.environment import Secrets
from netrisk.settings.secrecy import blanked, secrets_in
from netrisk.settings.sources import CHARACTERISTIC, TABLES, ConnectorSource
from netrisk.tables.sheets import Sheet, frame_sheet

_METHODS = (*TABLES, "characteristics")


def read_custom(source: ConnectorSource, wanted: Sequence[str], taken: Collection[str]) -> dict[str, Sheet]:
    """What each wanted method gives, if the class has it and it does not give None.

    The characteristics come too, except those whose tables are `taken` from elsewhere.
    """
    secrets = Secrets()
    options = secrets.fill(source.options)
    folder = str(source.folder.absolute())
    sys.path.insert(0, folder)
    try:
        factory = _load(source.name)
        connector = factory(**options)
        if not any(hasattr(connector, method) for method in _METHODS):
            raise SettingsError(f"It has no method {', '.join(_METHODS[:-1])} or characteristics")
        tables = {part: getattr(connector, part)() for part in wanted if hasattr(connector, part)}
        named = connector.characteristics() if hasattr(connector, "characteristics") else None
        if not isinstance(named, Mapping | None):
            raise SettingsError("Its characteristics() must give tables by name, as in {'size': table}")
        tables |= {f"{CHARACTERISTIC}{name}": table for name, table in (named or {}).items()}
        # A lazy table runs the user's code too.
        tables = {
            part: table.collect() if isinstance(table, pl.LazyFrame) else table
            for part, table in tables.items()
            if table is not None and part not in taken
        }
    except (Exception, SystemExit) as error:  # the user's code may raise anything, and quote a secret
        place = _where_raised(error)
        cause = blanked(secrets.hide(error), secrets_in("", source.options, ""))
        raise InputError(
            f"The connector {source.name} failed{place}: {cause}. "
            "Check its code, and `connector` in the config."
        ) from None
    finally:
        sys.path.remove(folder)
    return {
        part: frame_sheet(table, f"{source.name}.{part}()", "own connector") for part, table in tables.items()
    }


def _where_raised(error: BaseException) -> str:
    """For a message. It is empty unless the error arose in the user's code, or in what that calls."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    if frame.filename == __file__ or "importlib" in frame.filename:
        return ""
    return f" ({type(error).__name__} in {Path(frame.filename).name}, line {frame.lineno})"


def _load(name: str) -> Any:
    module, _, attribute = name.rpartition(":" if ":" in name else ".")
    if not module:
        raise SettingsError("Its name must have the form module:Class")
    importlib.invalidate_caches()
    return getattr(importlib.import_module(module.removesuffix(".py")), attribute)
