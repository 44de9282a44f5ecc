"""`netrisk verify`: is the store as it was written?"""

import typer

from netrisk.cli import options

DAMAGED = 1  # the exit code


def verify(config: options.ConfigFile = None, store: options.StoreFile = None) -> None:
    """Check the whole store, and say what is damaged. Exits with 0 only if it is sound."""
    from netrisk.cli.config import store_alone
    from netrisk.project.project import Project

    project = Project(store_alone(config, store))
    path = project.config.store
    faults = project.verify()
    if not faults:
        print(f"{path} is sound: every block, every input and every version of every forecast.")
        return
    print(f"{path} is damaged:", *(f"  {fault}" for fault in faults), sep="\n")
    print("`netrisk restore` puts back the copy from before the last run. Then `netrisk run` catches up.")
    raise typer.Exit(DAMAGED)
