"""`netrisk init`: write a commented config.yaml."""

import os
from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import options
from netrisk.core.errors import SettingsError

_DATA = {
    "prices": "a file, or a folder with a file per ticker",
    "returns": "in place of prices",
    "groups": "ticker, then labels from coarse to fine",
    "edges": "source, target and an optional weight",
}


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write it.", metavar="DIR")] = Path(),
    config: Annotated[Path | None, typer.Option(help="The file to write. Default: DIR/config.yaml.")] = None,
    prices: options.Prices = None,
    returns: options.Returns = None,
    groups: options.Groups = None,
    edges: options.Edges = None,
) -> None:
    """Write a commented config.yaml, for the files that you name."""
    path = config or folder / "config.yaml"
    if prices and returns:
        raise SettingsError("Give --prices or --returns, not both.")
    given = {"prices": prices, "returns": returns, "groups": groups, "edges": edges}
    files = {key: _seen_from(path.parent, file) for key, file in given.items() if file}
    if not (prices or returns):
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


def config_text(files: dict[str, str]) -> str:
    """The template, with these data settings switched on."""
    from importlib import resources

    import yaml

    lines = []
    for key, remark in _DATA.items():
        setting = yaml.safe_dump(
            {key: files.get(key, f"{key}.csv")}, allow_unicode=True, width=10_000
        ).strip()
        lines.append(f"{'' if key in files else '# '}{setting}".ljust(28) + f" # {remark}")
    template = resources.files(__package__).joinpath("config_template.yaml").read_text(encoding="utf-8")
    return template.replace("{data}", "\n".join(lines))


def _seen_from(folder: Path, file: Path) -> str:
    return (file if file.is_absolute() else Path(os.path.relpath(file, folder))).as_posix()
