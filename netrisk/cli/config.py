"""The config of one command: the file, with the flags laid over it."""

from pathlib import Path
from typing import Any

from netrisk.cli.output import tell
from netrisk.connectors import read_config_file
from netrisk.core.errors import SettingsError
from netrisk.settings.config import Config, refuse_addresses
from netrisk.settings.model import ModelOptions
from netrisk.settings.secrecy import keep_secret

DEFAULT_FILE = Path("config.yaml")
_FILES = ("prices", "returns", "groups", "edges", "across", "currencies", "rates", "characteristics")


def load_config(path: Path | None, **flags: Any) -> Config:
    """Paths in the file are relative to the file, and paths in flags to the working folder."""
    given = {name: value for name, value in flags.items() if value is not None}
    refuse_addresses(given)
    files = {name: given.pop(name) for name in _FILES if name in given}
    if "characteristics" in files:
        files["characteristics"] = named_files(files["characteristics"])
    store = given.pop("store", None)
    if path is None and DEFAULT_FILE.exists():
        if "prices" in files or "returns" in files:
            # Its labels and its store belong to other data.
            tell(f"{DEFAULT_FILE} was not read, as the data is given by flag. To use both, add --config.")
        else:
            path = DEFAULT_FILE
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
    config = Config.checked(written | given | {"models": models})
    config = config.relative_to(path.parent if path else Path()).with_flags(**files)
    keep_secret(config.secrets())
    return config if store is None else config.model_copy(update={"store": store})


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
