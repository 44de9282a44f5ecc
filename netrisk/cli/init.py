"""`netrisk init`: write a commented config.yaml."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from netrisk.cli import options
from netrisk.core.errors import SettingsError

# Each data flag's setting, with an example and a remark.
_DATA: dict[str, tuple[Any, str]] = {
    "prices": ("prices.csv", "a file, or a folder with a file per ticker"),
    "returns": ("returns.csv", "in place of prices"),
    "groups": ("groups.csv", "ticker, then labels from coarse to fine"),
    "across": ("regions.csv", "labels that cross the groups"),
    "edges": ("edges.csv", "source, target and an optional weight"),
    "characteristics": ({"value": "book_to_price.csv"}, "styles: dates by assets, as known then"),
    "listings": ("listings.csv", "exchanges, ISINs, former tickers, first and last days"),
    "currencies": ("currencies.csv", "a currency per asset; GBp is pence"),
    "rates": ("rates.csv", "base currency per unit, by date"),
    "base_currency": ("USD", "of returns, holdings and risk"),
    "frequency": ("weekly", "daily, weekly or monthly"),
}


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write it.", metavar="DIR")] = Path(),
    config: Annotated[Path | None, typer.Option(help="The file to write. Default: DIR/config.yaml.")] = None,
    *,
    data: options.Data,
) -> None:
    """Write a commented config.yaml, for the files that you name."""
    from netrisk.cli.config import named_files
    from netrisk.settings.config import Config

    path = config or folder / "config.yaml"
    if "prices" in data and "returns" in data:
        raise SettingsError("Give --prices or --returns, not both.")
    if "characteristics" in data:
        data["characteristics"] = named_files(data["characteristics"])
    Config.checked(data)
    files = _seen_from(path.parent, data)
    if "prices" not in data and "returns" not in data:
        files = {"prices": "prices.csv"} | (files or {"groups": "sectors.csv"})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            raise SettingsError(f"{path} exists, and was left alone. Edit it, or name another with --config.")
        path.write_text(config_text(files), encoding="utf-8")
    except OSError as error:
        raise SettingsError(f"{path} cannot be written: {error.strerror}. Name another place.") from None
    flag = "" if path == Path("config.yaml") else f" --config {path}"
    print(f"Wrote {path}. Check the paths in it, then:\n  netrisk inspect{flag}\n  netrisk run{flag}")


def config_text(files: dict[str, Any]) -> str:
    """The template, with these data settings switched on."""
    from importlib import resources

    import yaml

    lines = []
    for key, (example, remark) in _DATA.items():
        value = files.get(key, example)
        setting = yaml.safe_dump(
            {key: value},
            allow_unicode=True,
            width=10_000,
            default_flow_style=None if isinstance(value, dict) else False,
        ).strip()
        lines.append(f"{'' if key in files else '# '}{setting}".ljust(28) + f" # {remark}")
    template = resources.files(__package__).joinpath("config_template.yaml").read_text(encoding="utf-8")
    return template.replace("{data}", "\n".join(lines))


def _seen_from(folder: Path, given: Any) -> Any:
    """With each path as the config must spell it."""
    if isinstance(given, dict):
        return {key: _seen_from(folder, value) for key, value in given.items()}
    if not isinstance(given, Path):
        return given
    return (given if given.is_absolute() else Path(os.path.relpath(given, folder))).as_posix()
