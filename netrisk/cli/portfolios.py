"""What the commands that read a forecast or a portfolio share: flags, loading and printing."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, remarks_for, tell
from netrisk.core.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.connectors import Holdings
    from netrisk.core.forecast import Forecast
    from netrisk.store.reader import Store


_HOLDINGS = "A file of weights or market values by asset."
HoldingsArgument = Annotated[
    Path | None, typer.Argument(help=_HOLDINGS, metavar="HOLDINGS", show_default=False)
]
HoldingsFlag = Annotated[Path | None, flag(_HOLDINGS, "--holdings", "--weights", panel="Holdings")]
Units = Annotated[
    str | None,
    flag("fraction, percent or value, if the file does not show which.", "--units", panel="Holdings"),
]
Value = Annotated[
    float | None,
    flag("The portfolio's net value. Default: the sum of its values.", "--value", panel="Holdings"),
]
Drop = Annotated[
    bool, flag("Leave out holdings that have no forecast.", "--drop-uncovered", panel="Holdings")
]
Day = Annotated[str | None, flag("Use the latest forecast on or before this day.", "--date", metavar="DATE")]
KnownAt = Annotated[str | None, flag("Read the store as it was then (UTC).", "--known-at", metavar="TIME")]
Assets = Annotated[
    str | None, flag("Only these assets: names by comma, or a holdings file.", "--assets", metavar="NAMES")
]
SHOWN = 10  # rows of a long table that are printed for people


def load_holdings(
    argument: Path | None, option: Path | None, units: str | None, value: float | None
) -> "Holdings | None":
    from netrisk.connectors import read_holdings

    if argument and option:
        raise InputError(f"There are two holdings files, {argument} and {option}. Give one.")
    if (path := argument or option) is None:
        if units is not None or value is not None:
            raise InputError("--units and --value describe a holdings file. Give one, or leave them out.")
        return None
    holdings = read_holdings(path, units, value)
    for note in holdings.notes:
        tell(note)
    return holdings


def asset_names(given: str | None) -> list[str] | None:
    from netrisk.connectors.holdings.positions import read_positions

    if given is None:
        return None
    if "," not in given and Path(given).suffix.lower() in (".csv", ".xlsx", ".parquet", ".tsv", ".txt"):
        positions = read_positions(Path(given), wants_values=False)  # the amounts need not make a portfolio
        return list(dict.fromkeys(positions.names[~positions.is_cash]))
    return [name.strip() for name in given.split(",") if name.strip()]


def load_forecast(store: "Store", day: str | None, model: str | None, known_at: str | None) -> "Forecast":
    """The forecast to use, with a warning if a newer one ought to exist."""
    from datetime import date

    from netrisk.analytics.age import staleness

    forecast = store.forecast(day, model, known_at)
    is_about_today = known_at is None and not store.is_simulated
    if (day or is_about_today) and (note := staleness(forecast, day or date.today())):
        warn(note)
    return forecast


def is_seasonal(store: "Store", model: str | None) -> bool:
    """Whether the model's forecasts follow the earnings calendar."""
    import json

    by_name = dict(store.sql("SELECT model, settings FROM models").to_numpy())
    settings = json.loads(by_name[model or "default"] if len(by_name) > 1 else next(iter(by_name.values())))
    return settings.get("risk_model") == "full" and bool(settings.get("seasonality"))


def announce(forecast: "Forecast", style: Format, *more: str) -> None:
    """Say which forecast was used."""
    from netrisk.core.frequency import CADENCES

    noun = CADENCES[forecast.frequency].noun
    lines = "\n".join([f"Forecast as of {forecast.as_of:%Y-%m-%d}, for the {noun} after it.", *more])
    remarks_for(style)(lines)


def print_section(title: str, table: "pd.DataFrame", formats: dict[str, str], total: int = 0) -> None:
    """A titled table for people. `formats` maps columns to format specs; `total` counts the unshown too."""
    import pandas as pd

    shown = table.copy()
    for name in shown.columns.intersection(list(formats)):
        cells = ["" if pd.isna(number) else format(number, formats[name]) for number in shown[name]]
        shown[name] = right_aligned(name, cells)
    print(f"\n{title}" + f" ({len(table)} of {total})" * bool(total > len(table)))
    print_table(shown)


def right_aligned(heading: str, cells: list[str]) -> list[str]:
    width = max(map(len, [heading, *cells]))
    return [cell.rjust(width) for cell in cells]
