"""Flags that several commands share. Each overrides the setting of its name in the config."""

from pathlib import Path
from typing import Annotated, Any

import typer

from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.output import Format


def flag(text: str, *names: str, metavar: str | None = None, panel: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _flag(name: str, text: str, panel: str | None = None, metavar: str | None = None) -> Any:
    return flag(text, f"--{name}", metavar=metavar, panel=panel)


ConfigFile = Annotated[
    Path | None, _flag("config", "Settings file. Default: ./config.yaml, unless data is given.")
]
StoreFile = Annotated[Path | None, _flag("store", "The DuckDB store. Default: risk.duckdb.")]
ModelName = Annotated[str | None, _flag("model", "A model's name, where there are several.", metavar="NAME")]
Style = Annotated[Format, typer.Option("--format", help="How to print tables.", case_sensitive=False)]

Prices = Annotated[
    Path | None, _flag("prices", "Prices: a file, or a folder with a file per ticker.", "Data")
]
Returns = Annotated[Path | None, _flag("returns", "Returns, in place of prices.", "Data")]
Groups = Annotated[Path | None, _flag("groups", "Group labels by asset, coarse to fine.", "Data")]
Edges = Annotated[Path | None, _flag("edges", "Edge list: source, target and optional weight.", "Data")]
Across = Annotated[Path | None, _flag("across", "Labels that cross the groups, such as regions.", "Data")]
Characteristics = Annotated[
    list[str] | None,
    _flag("characteristics", "A style's values by date and asset. May be repeated.", "Data", "NAME=FILE"),
]
Listings = Annotated[
    Path | None, _flag("listings", "Each asset's exchange, other names, and first and last day.", "Data")
]
Currencies = Annotated[Path | None, _flag("currencies", "Each asset's currency.", "Data")]
Rates = Annotated[Path | None, _flag("rates", "Exchange rates by date: base currency per unit.", "Data")]
BaseCurrency = Annotated[
    str | None, _flag("base-currency", "The currency of returns and risk, such as USD.", "Data", "CODE")
]
Frequency = Annotated[str | None, _flag("frequency", "daily, weekly (default) or monthly.", "Data")]

Window = Annotated[int | None, _flag("window", "Periods in the window. Default: 260 weeks.", "Model")]
Penalty = Annotated[
    str | None, _flag("penalty", "none, laplacian (default), projection or combined.", "Model")
]
NFactors = Annotated[str | None, _flag("n-factors", "A number, ratio, one-step or auto (default).", "Model")]
Alpha = Annotated[str | None, _flag("alpha", "Strength of the penalty, or auto (default).", "Model")]
M = Annotated[str | None, _flag("m", "Graph eigenvectors left unpenalised, or auto (default).", "Model")]
RiskModel = Annotated[str | None, _flag("risk-model", "full (default), or paper for the plain one.", "Model")]

Workers = Annotated[int | None, _flag("workers", "Run on this many local Dask processes.", "Dask")]
Scheduler = Annotated[str | None, _flag("scheduler", "Run on an existing Dask cluster.", "Dask", "ADDRESS")]

Data = Annotated[
    dict[str, Any],
    FlagGroup(
        prices=Prices,
        returns=Returns,
        groups=Groups,
        edges=Edges,
        across=Across,
        characteristics=Characteristics,
        listings=Listings,
        currencies=Currencies,
        rates=Rates,
        base_currency=BaseCurrency,
        frequency=Frequency,
    ),
]
Model = Annotated[
    dict[str, Any],
    FlagGroup(window=Window, penalty=Penalty, n_factors=NFactors, alpha=Alpha, m=M, risk_model=RiskModel),
]
Dask = Annotated[dict[str, Any], FlagGroup(workers=Workers, scheduler=Scheduler)]
