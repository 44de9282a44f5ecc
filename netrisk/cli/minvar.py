"""`netrisk minvar`: minimum-variance weights."""

from typing import Annotated

from netrisk.cli import options, portfolios
from netrisk.cli.options import flag
from netrisk.cli.output import Format
from netrisk.cli.printing import announce, print_section, print_weights
from netrisk.core.notes import collected_notes


def minvar(
    long_only: Annotated[bool, flag("Allow no short positions.", "--long-only")] = False,
    cap: Annotated[str | None, flag("The largest weight, long or short, such as 5%.", metavar="SIZE")] = None,
    assets: portfolios.Assets = None,
    horizon: portfolios.Horizon = "1",
    date: portfolios.Day = None,
    style: options.Style = Format.table,
    *,
    where: portfolios.StoreFlags,
) -> None:
    """The fully invested portfolio of least variance. As CSV it is a holdings file."""
    known_at = where.get("known_at")
    with portfolios.open_project(**where) as project, collected_notes():  # which gives each note once
        forecast = project.forecast(date, known_at=known_at).over(horizon)
        weights = project.minvar(
            assets=portfolios.asset_names(assets),
            long_only=long_only,
            cap=cap,
            horizon=horizon,
            date=date,
            known_at=known_at,
        )
        table = weights[weights != 0].sort_values(ascending=False, kind="stable").reset_index()
        outcome = (
            f"{len(table):,} of {len(weights):,} assets held, gross {weights.abs().sum():.1%}. "
            f"Annualised volatility {forecast.risk(weights).annualised_volatility:.2%}."
        )
        announce(forecast, style, outcome, *weights.attrs.get("notes", ()))
        if style == Format.table:
            print_section("Minimum-variance weights", table, {"weight": ".2%"})
        else:
            print_weights(table, "weight", project, style)
