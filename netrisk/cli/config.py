"""From a command's flags to its config and its project."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netrisk.cli.output import tell
from netrisk.core.errors import SettingsError
from netrisk.project.config import DEFAULT_FILE, build_config, default_file
from netrisk.settings.config import Config

if TYPE_CHECKING:
    from netrisk.project.project import Project


def load_config(path: Path | None, **flags: Any) -> Config:
    """The file, by default ./config.yaml, with the flags laid over it."""
    if path is None:
        path = default_file(flags)
        if path is None and DEFAULT_FILE.exists():
            tell(f"{DEFAULT_FILE} was not read, as the data is given by flag. To use both, add --config.")
    return build_config(path, flags | {"characteristics": named_files(flags.get("characteristics") or [])})


def store_alone(config: Path | None, store: Path | None) -> Config:
    """For a command that needs nothing of the config but the store's place."""
    return Config(store=store.expanduser() if store else load_config(config).store)


@contextmanager
def reading(
    config: Path | Config | None, store: Path | None = None, model: str | None = None
) -> Iterator["Project"]:
    """The project of a command that reads the store. A simulated one says so."""
    from netrisk.project.project import Project

    with Project(config, store=store, model=model) as project:
        if project.store.is_simulated:
            tell("SIMULATED market: these are not real prices.")
        yield project


def named_files(entries: list[str]) -> dict[str, Path]:
    """The values of --characteristics, each NAME=FILE."""
    files: dict[str, Path] = {}
    for entry in entries:
        name, _, file = (part.strip() for part in entry.partition("="))
        if not (name and file):
            raise SettingsError(
                f"--characteristics cannot be {entry!r}. Give a name and a file: size=caps.csv."
            )
        if name in files:
            raise SettingsError(f"--characteristics names {name} twice. Keep one.")
        files[name] = Path(file).expanduser()
    return files
