"""`netrisk restore`: undo the last run that wrote, or the damage since."""

from netrisk.cli import options


def restore(config: options.ConfigFile = None, store: options.StoreFile = None) -> None:
    """Put back the store as it was before the last run that wrote to it."""
    from netrisk.cli.config import store_alone
    from netrisk.project.project import Project

    project = Project(store_alone(config, store))
    path = project.config.store
    replaced = project.restore()
    print(f"{path} is back as it was before the last run that wrote to it. `netrisk run` catches up.")
    with project.store as restored:
        for model in restored.models():
            if days := restored.dates(model):
                print(f"  {model}: the latest forecast is as of {days[-1]:%Y-%m-%d}.")
    if replaced:
        print(f"The file that it replaced is kept as {replaced}. Delete it when you no longer need it.")
