"""`netrisk export`: a forecast as a file."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import portfolios
from netrisk.cli.options import flag


class Form(StrEnum):
    covariance = "covariance"
    correlation = "correlation"
    factors = "factors"
    drivers = "drivers"


def export(
    output: Annotated[Path, flag("The file to write: .csv, .parquet or .xlsx.", "--output", "-o")],
    form: Annotated[
        Form, typer.Option(help="A p × p matrix, the factor form, or the drivers.")
    ] = Form.covariance,
    annualised: Annotated[bool, flag("Per year, not per period.", "--annualised", "--annualized")] = False,
    assets: portfolios.Assets = None,
    horizon: portfolios.Horizon = "1",
    date: portfolios.Day = None,
    *,
    where: portfolios.StoreFlags,
) -> None:
    """Write the covariance, or its factor form, as CSV, Parquet or Excel, with the units stated."""
    with portfolios.open_project(**where) as project:
        statement = project.export(
            output,
            form.value,
            assets=portfolios.asset_names(assets),
            annualised=annualised,
            horizon=horizon,
            date=date,
            known_at=where.get("known_at"),
        )
    print(f"Wrote {output}: {statement}.")
