"""`netrisk compact`: give back the space that many small runs leave unused."""

from netrisk.cli import options


def compact(config: options.ConfigFile = None, store: options.StoreFile = None) -> None:
    """Write the store anew without its unused space. Every forecast and version stays."""
    from netrisk.cli.config import store_alone
    from netrisk.project.project import Project

    project = Project(store_alone(config, store))
    path = project.config.store
    before, after = project.compact()
    print(f"{path} took {before / 1e6:,.1f} MB, and now takes {after / 1e6:,.1f} MB.")
