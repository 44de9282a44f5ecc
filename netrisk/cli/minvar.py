"""`netrisk minvar`: minimum-variance weights."""

from typing import Annotated

from netrisk.cli import options, portfolios
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table


def minvar(
    long_only: Annotated[bool, flag("Allow no short positions.", "--long-only")] = False,
    cap: Annotated[float | None, flag("The largest weight, long or short, such as 0.05.")] = None,
    assets: portfolios.Assets = None,
    horizon: portfolios.Horizon = "1",
    date: portfolios.Day = None,
    style: options.Style = Format.table,
    *,
    where: portfolios.Where,
) -> None:
    """The fully invested portfolio of least variance. As CSV it is a holdings file."""
    from netrisk.analytics import minimum_variance

    with portfolios.consulting(**where) as source:
        forecast = source.forecast(date).over(horizon)
    weights = minimum_variance(
        forecast, portfolios.asset_names(assets, forecast), long_only=long_only, cap=cap
    )
    table = weights[weights != 0].sort_values(ascending=False, kind="stable").reset_index()
    outcome = (
        f"{len(table):,} of {len(weights):,} assets held, gross {weights.abs().sum():.1%}. "
        f"Annualised volatility {forecast.risk(weights).annualised_volatility:.2%}."
    )
    portfolios.announce(forecast, style, outcome, *weights.attrs.get("notes", ()))
    if style == Format.table:
        portfolios.print_section("Minimum-variance weights", table, {"weight": ".2%"})
    else:
        print_table(table, style)
