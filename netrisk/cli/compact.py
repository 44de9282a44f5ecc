"""`netrisk compact`: give back the space that many small runs leave unused."""

from netrisk.cli import options


def compact(config: options.ConfigFile = None, store: options.StoreFile = None) -> None:
    """Write the store anew without its unused space. Every forecast and version stays."""
    from netrisk.cli.stores import store_path
    from netrisk.store import upkeep

    path = store_path(config, store)
    before, after = upkeep.compact(path)
    print(f"{path} took {before / 1e6:,.1f} MB, and now takes {after / 1e6:,.1f} MB.")
