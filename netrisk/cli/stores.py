"""The store that a reading command works on."""

from pathlib import Path

from netrisk.cli.output import tell
from netrisk.store.reader import Store


def open_store(config: Path | None, store: Path | None) -> Store:
    """The one named by --store, or else by the config. A simulated one says so."""
    if store is None:
        from netrisk.cli.config import load_config

        store = load_config(config).store
    opened = Store(store)
    if opened.is_simulated:
        tell("SIMULATED market: these are not real prices.")
    return opened
