"""A user's own connector: a class with `prices()` or `returns()`, and optionally `groups()` and `edges()`."""

import importlib
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from netrisk.core.errors import InputError, SettingsError
from netrisk.settings.environment import Secrets
from netrisk.settings.sources import ConnectorSource
from netrisk.tables.sheets import Sheet, frame_sheet

_METHODS = ("prices", "returns", "groups", "edges")


def read_custom(source: ConnectorSource, wanted: Sequence[str]) -> dict[str, Sheet]:
    """What each wanted method gives, if the class has it and it does not give None."""
    if not wanted:
        return {}
    secrets = Secrets()
    options = secrets.fill(source.options)
    folder = str(source.folder.absolute())
    sys.path.insert(0, folder)
    try:
        factory = _load(source.name)
        connector = factory(**options)
        if not any(hasattr(connector, method) for method in _METHODS):
            raise SettingsError(f"It has no method {', '.join(_METHODS[:-1])} or edges")
        tables = {part: getattr(connector, part)() for part in wanted if hasattr(connector, part)}
    except Exception as error:  # the user's code may raise anything, and quote a secret
        frame = traceback.extract_tb(error.__traceback__)[-1]
        is_ours = frame.filename == __file__ or "importlib" in frame.filename
        place = (
            ""
            if is_ours
            else f" ({type(error).__name__} in {Path(frame.filename).name}, line {frame.lineno})"
        )
        raise InputError(
            f"The connector {source.name} failed{place}: {secrets.hide(error)}. "
            "Check its code, and `connector` in the config."
        ) from None
    finally:
        sys.path.remove(folder)
    return {
        part: frame_sheet(table, f"{source.name}.{part}()", "own connector")
        for part, table in tables.items()
        if table is not None
    }


def _load(name: str) -> Any:
    module, _, attribute = name.rpartition(":" if ":" in name else ".")
    if not module:
        raise SettingsError("Its name must have the form module:Class")
    importlib.invalidate_caches()
    return getattr(importlib.import_module(module.removesuffix(".py")), attribute)
