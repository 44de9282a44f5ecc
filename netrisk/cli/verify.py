"""`netrisk verify`: is the store as it was written?"""

import typer

from netrisk.cli import options

DAMAGED = 1  # the exit code


def verify(config: options.ConfigFile = None, store: options.StoreFile = None) -> None:
    """Check the whole store, and say what is damaged. Exits with 0 only if it is sound."""
    from netrisk.cli.stores import store_path
    from netrisk.store import upkeep

    path = store_path(config, store)
    faults = upkeep.verify(path)
    if not faults:
        print(f"{path} is sound: every block, every input and every version of every forecast.")
        return
    print(f"{path} is damaged:", *(f"  {fault}" for fault in faults), sep="\n")
    print("`netrisk restore` puts back the copy from before the last run. Then `netrisk run` catches up.")
    raise typer.Exit(DAMAGED)
