"""A project's config: the file, with the flags or keywords laid over it."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from netrisk.connectors import read_config_file
from netrisk.core.errors import NetriskError, SettingsError
from netrisk.core.panel import is_polars
from netrisk.settings.config import Config, refuse_addresses
from netrisk.settings.model import ModelOptions
from netrisk.settings.references import REFERENCE
from netrisk.settings.secrecy import keep_secret
from netrisk.settings.sources import CHARACTERISTIC, TABLES
from netrisk.tables.sheets import Sheet, frame_sheet

DEFAULT_FILE = Path("config.yaml")
_BY_ASSET = ("groups", "across", "currencies")


def default_file(given: Mapping[str, object]) -> Path | None:
    """./config.yaml, unless other data is given: its labels and its store would not belong to that."""
    has_data = given.get("prices") is not None or given.get("returns") is not None
    return DEFAULT_FILE if DEFAULT_FILE.exists() and not has_data else None


def is_about(file: Path, store: Path) -> bool:
    """Whether a config that nobody asked for is that of a store. It may belong to other work."""
    with suppress(NetriskError):
        return build_config(file, {}).store.resolve() == store.resolve()
    return False


def build_config(path: Path | None, flags: Mapping[str, Any]) -> Config:
    """Paths in the file are relative to the file, and paths in flags to the working folder."""
    given = {name: value for name, value in flags.items() if value is not None}
    refuse_addresses(given)
    files = {name: Path(given.pop(name)).expanduser() for name in TABLES if _is_path(given.get(name))}
    characteristics = {
        name: Path(file).expanduser() for name, file in given.pop("characteristics", {}).items()
    }
    store = given.pop("store", None)
    written = read_config_file(path) if path else {}
    try:
        config = Config.checked(written)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None

    if "workers" in given or "scheduler" in given:
        given = {"workers": None, "scheduler": None} | given
    # A flag holds for every model, so it must also displace what a model says for itself.
    displaced = set(given) & set(ModelOptions.model_fields)
    models = {
        name: own.model_dump(exclude_unset=True, exclude=displaced) for name, own in config.models.items()
    }
    config = Config.checked(written | {"models": models} | given)
    config = config.relative_to(path.parent if path else Path()).with_flags(characteristics, **files)
    keep_secret(config.secrets())
    return config if store is None else config.model_copy(update={"store": Path(store).expanduser()})


def split_tables(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Sheet]]:
    """Keywords as those that a config can hold, and the tables that are in memory."""
    flags = dict(given)
    tables = {}
    for name in TABLES:
        table = flags.get(name)
        if name in _BY_ASSET and isinstance(table, Mapping) and "path" not in table:
            table = pd.Series(table)
        if _is_table(table):
            tables[name] = _sheet(table, name)
            del flags[name]
    characteristics = flags.get("characteristics") or {}
    if not isinstance(characteristics, Mapping):
        raise SettingsError("Give the characteristics by name, as in characteristics={'size': 'caps.csv'}.")
    flags["characteristics"] = {name: file for name, file in characteristics.items() if _is_path(file)}
    for name in characteristics.keys() - flags["characteristics"].keys():
        tables[CHARACTERISTIC + name] = _sheet(characteristics[name], name)
    if isinstance(flags.get("references"), Mapping):
        flags["references"] = dict(flags["references"])
        for name, given_file in list(flags["references"].items()):
            options = dict(given_file) if isinstance(given_file, Mapping) else {"path": given_file}
            if _is_table(options.get("path")):
                table = options.pop("path")
                tables[REFERENCE + name] = _sheet(
                    table.rename(name) if isinstance(table, pd.Series) else table, name
                )
            flags["references"][name] = options
    if isinstance(flags.get("funds"), Mapping):
        flags["funds"] = {
            fund: members.to_dict() if isinstance(members, pd.Series) else members
            for fund, members in flags["funds"].items()
        }
    return flags, tables


def beside_tables(config: Config, tables: Mapping[str, Sheet]) -> Config:
    """A table in memory displaces the config's source for it, as a file that is given by flag does."""
    displaced = {name: Path() for name in tables if name in TABLES}
    config = config.with_flags(None, **displaced)
    without_paths = {name: getattr(config, name).model_copy(update={"path": None}) for name in displaced}
    return config.model_copy(update=without_paths)


def _is_path(given: object) -> bool:
    return isinstance(given, str | PathLike)


def _is_table(given: object) -> bool:
    return isinstance(given, pd.DataFrame | pd.Series) or is_polars(given)


def _sheet(table: object, name: str) -> Sheet:
    if isinstance(table, pd.Series) and name in _BY_ASSET:
        heading = "currency" if name == "currencies" else table.name or "group"
        table = table.rename(heading).rename_axis(table.index.name or "ticker")
    return frame_sheet(table, f"`{name}`", "a table in Python")
