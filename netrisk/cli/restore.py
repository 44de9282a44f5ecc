"""`netrisk restore`: undo the last run that wrote, or the damage since."""

from netrisk.cli import options


def restore(config: options.ConfigFile = None, store: options.StoreFile = None) -> None:
    """Put back the store as it was before the last run that wrote to it."""
    from netrisk.cli.stores import store_path
    from netrisk.store import upkeep
    from netrisk.store.reader import Store

    path = store_path(config, store)
    replaced = upkeep.restore(path)
    print(f"{path} is back as it was before the last run that wrote to it. `netrisk run` catches up.")
    with Store(path) as restored:
        for model in restored.models():
            for day in restored.dates(model)[-1:]:
                print(f"  {model}: the latest forecast is as of {day:%Y-%m-%d}.")
    if replaced:
        print(f"The file that it replaced is kept as {replaced}. Delete it when you no longer need it.")
