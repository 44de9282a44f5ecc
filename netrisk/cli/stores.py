"""The store that a reading command works on."""

from pathlib import Path

from netrisk.cli.output import tell
from netrisk.store.reader import Store


def store_path(config: Path | None, store: Path | None) -> Path:
    """The one named by --store, or else by the config."""
    if store is not None:
        return store.expanduser()
    from netrisk.cli.config import load_config

    return load_config(config).store


def open_store(config: Path | None, store: Path | None) -> Store:
    """A simulated one says so."""
    opened = Store(store_path(config, store))
    if opened.is_simulated:
        tell("SIMULATED market: these are not real prices.")
    return opened
