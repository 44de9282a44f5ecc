"""What the commands that read a forecast or a portfolio share: flags, loading and printing."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netrisk.cli import holdings_flags, options
from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, remarks_for
from netrisk.core.errors import InputError, NetriskError, warn

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.connectors import Holdings
    from netrisk.core.forecast import Forecast
    from netrisk.settings.config import Config
    from netrisk.store.reader import Store


_HOLDINGS = "A file of weights, market values or shares by asset."
HoldingsArgument = Annotated[
    Path | None, typer.Argument(help=_HOLDINGS, metavar="HOLDINGS", show_default=False)
]
HoldingsFlag = Annotated[Path | None, flag(_HOLDINGS, "--holdings", "--weights", panel="Holdings")]
Benchmark = Annotated[Path | None, flag("Holdings to compare with.", "--benchmark", panel="Holdings")]
Drop = Annotated[
    bool, flag("Leave out holdings that have no forecast.", "--drop-uncovered", panel="Holdings")
]
Day = Annotated[str | None, flag("Use the latest forecast on or before this day.", "--date", metavar="DATE")]
Horizon = Annotated[
    str, flag("A number of periods, or a time: 1d, 4w, 3m, 1y. Default: 1.", "--horizon", metavar="TIME")
]
KnownAt = Annotated[str | None, flag("Read the store as it was then (UTC).", "--known-at", metavar="TIME")]
Where = Annotated[
    dict[str, Any],
    FlagGroup(config=options.ConfigFile, store=options.StoreFile, model=options.ModelName, known_at=KnownAt),
]
Assets = Annotated[
    str | None, flag("Only these assets: names by comma, or a holdings file.", "--assets", metavar="NAMES")
]
SHOWN = 10  # rows of a long table that are printed for people


@dataclass(frozen=True)
class Source:
    """One model of an open store, under the funds, proxies and scenarios of the config at hand."""

    store: "Store"
    config: "Config | None"
    model: str | None
    known_at: str | None

    @property
    def scenarios(self) -> dict[str, Any]:
        return {} if self.config is None else dict(self.config.scenarios)

    @cached_property
    def stand_ins(self) -> dict[str, Any]:
        """`funds` and `proxies`, or nothing where the store's hold, as they do for an earlier time."""
        from netrisk.connectors.holdings.stand_ins import read_stand_ins

        if self.config is None or self.known_at is not None:
            return {}
        names = self.store.forecast(None, self.model)._names if self.config.funds else ()
        return dict(zip(("funds", "proxies"), read_stand_ins(self.config, names), strict=True))

    def forecast(self, day: str | None) -> "Forecast":
        """The forecast to use, with a warning if a newer one ought to exist."""
        from datetime import date

        from netrisk.analytics.age import staleness

        forecast = self.store.forecast(day, self.model, self.known_at)
        is_about_today = self.known_at is None and not self.store.is_simulated
        if (day or is_about_today) and (note := staleness(forecast, day or date.today())):
            warn(note)
        return forecast.with_stand_ins(**self.stand_ins) if self.stand_ins else forecast

    def forecasts(self, start: str | None = None, end: str | None = None) -> Iterator["Forecast"]:
        stored = self.store.forecasts(start, end, self.model, self.known_at)
        return (forecast._with_stand_ins_of(self.latest) for forecast in stored)

    @cached_property
    def latest(self) -> "Forecast":
        forecast = self.store.forecast(None, self.model, self.known_at)
        return forecast.with_stand_ins(**self.stand_ins) if self.stand_ins else forecast

    def holdings(self, path: Path | None, flags: dict[str, Any], forecast: "Forecast") -> "Holdings | None":
        """Read a file, matching its names to the forecast's and valuing it on that day, and say how."""
        return holdings_flags.load_holdings(path, flags, known_names(forecast), self.store, forecast.as_of)

    def benchmark(self, path: Path | None, flags: dict[str, Any], forecast: "Forecast") -> "pd.Series | None":
        held = self.holdings(path, shared_flags(flags) if path else {}, forecast)
        return None if held is None else held.weights


@contextmanager
def consulting(
    config: Path | None = None,
    store: Path | None = None,
    model: str | None = None,
    known_at: str | None = None,
) -> Iterator[Source]:
    """Open the store. With --store alone, ./config.yaml counts only if that is its store."""
    from netrisk.cli.config import DEFAULT_FILE, load_config
    from netrisk.cli.stores import open_store

    settings = None
    if config is not None or store is None:
        settings = load_config(config) if config or DEFAULT_FILE.exists() else None
    elif DEFAULT_FILE.exists():
        with suppress(NetriskError):  # it was not asked for, and may belong to other work
            nearby = load_config(None)
            settings = nearby if nearby.store.resolve() == store.resolve() else None
    with open_store(config, store or (settings.store if settings else None)) as opened:
        yield Source(opened, settings, model, known_at)


def known_names(forecast: "Forecast") -> list[str]:
    return list(dict.fromkeys([*forecast._names, *forecast.cash, *forecast._funds, *forecast._proxies]))


def shared_flags(flags: dict[str, Any]) -> dict[str, Any]:
    """Those of the holdings' flags that hold for a command's other files too."""
    return {name: given for name, given in flags.items() if name == "aliases"}


def one_file(argument: Path | None, option: Path | None) -> Path | None:
    if argument and option:
        raise InputError(f"There are two holdings files, {argument} and {option}. Give one.")
    return argument or option


def asset_names(given: str | None, forecast: "Forecast") -> list[str] | None:
    from netrisk.connectors.holdings.reader import read_asset_names

    if given is None:
        return None
    if "," not in given and Path(given).suffix.lower() in (".csv", ".xlsx", ".parquet", ".tsv", ".txt"):
        return read_asset_names(Path(given), known_names(forecast))
    return [name.strip() for name in given.split(",") if name.strip()]


def named_entries(entries: list[str] | None, what: str, example: str) -> dict[str, str]:
    """The values of a flag that is given as NAME=TEXT, perhaps several times."""
    named: dict[str, str] = {}
    for entry in entries or []:
        name, _, text = (part.strip() for part in entry.rpartition("="))
        if not name:
            raise InputError(f"Cannot read the {what} {entry!r}. Write it as NAME={example}.")
        if name in named:
            raise InputError(f"{name} is named twice. Give it one {what}.")
        named[name] = text
    return named


def announce(forecast: "Forecast", style: Format, *more: str) -> None:
    """Say which forecast was used."""
    span = span_of(forecast) if forecast.horizon != 1 else noun_of(forecast)
    remarks_for(style)(
        "\n".join([f"Forecast as of {forecast.as_of:%Y-%m-%d}, for the {span} after it.", *more])
    )


def noun_of(forecast: "Forecast") -> str:
    from netrisk.core.frequency import CADENCES

    return CADENCES[forecast.frequency].noun


def span_of(forecast: "Forecast") -> str:
    return f"{forecast.horizon:.4g} {noun_of(forecast)}{'s' * (forecast.horizon != 1)}"


def print_largest(
    title: str, table: "pd.DataFrame", key: str, formats: dict[str, str], most: int = SHOWN
) -> None:
    """The rows with the largest `key`, up or down, in their own order and with their index."""
    ranks = table[key].abs().rank(ascending=False, method="first")
    print_section(title, table[ranks <= most].reset_index(), formats, len(table))


def print_section(title: str, table: "pd.DataFrame", formats: dict[str, str], total: int = 0) -> None:
    """A titled table for people. `formats` maps columns to format specs; `total` counts the unshown too."""
    import pandas as pd

    shown = table.copy()
    for name in shown.columns.intersection(list(formats)):
        cells = ["" if pd.isna(number) else format(number, formats[name]) for number in shown[name]]
        heading, *shown[name] = right_aligned(name, [name, *cells])
        shown = shown.rename(columns={name: heading})
    print(f"\n{title}" + f" ({len(table)} of {total})" * bool(total > len(table)))
    print_table(shown)


def right_aligned(heading: str, cells: list[str]) -> list[str]:
    width = max(map(len, [heading, *cells]))
    return [cell.rjust(width) for cell in cells]
