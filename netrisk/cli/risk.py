"""`netrisk risk`: a portfolio's risk, where it comes from, and what trades would do to it."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, tell
from netrisk.cli.printing import announce, print_weights, remarks
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    from netrisk.analytics.what_if import WhatIf
    from netrisk.cli.risk_tables import RiskTables
    from netrisk.core.risk import Risk
    from netrisk.project.project import Project


class Split(StrEnum):
    asset = "asset"
    holding = "holding"
    sector = "sector"
    region = "region"
    source = "source"
    driver = "driver"
    factor = "factor"


def risk(
    file: portfolios.HoldingsArgument = None,
    date: portfolios.Day = None,
    benchmark: portfolios.Benchmark = None,
    trades: Annotated[Path | None, flag("Trades to try: shows before and after.", panel="Holdings")] = None,
    horizon: portfolios.Horizon = "1",
    level: Annotated[
        str, flag("The level of VaR and expected shortfall. Default: 99%.", metavar="SIZE")
    ] = "0.99",
    by: Annotated[Split | None, flag("Print this one table of contributions, in full.")] = None,
    active: Annotated[
        bool, flag("Split and hedge the tracking error, not the volatility.", "--active")
    ] = False,
    largest_hedge: Annotated[
        str, flag("The largest hedge to suggest. Default: 10%.", metavar="SIZE")
    ] = "0.1",
    allow_shorts: Annotated[
        bool, flag("Suggest a short as a hedge, although the portfolio has none.", "--allow-shorts")
    ] = False,
    holdings: portfolios.HoldingsFlag = None,
    portfolio: portfolios.Standing = None,
    drop_uncovered: portfolios.Drop = False,
    rescale: Annotated[
        bool, flag("Leave those out, and spread their weight over the rest.", "--rescale", panel="Holdings")
    ] = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.StoreFlags,
    reading: HoldingsFlags,
) -> None:
    """A portfolio's volatility, beta, VaR and expected shortfall, and what contributes to them."""
    import pandas as pd

    from netrisk.analytics.what_if import has_shorts
    from netrisk.cli.risk_tables import RiskTables
    from netrisk.core.covariance_model import model_of
    from netrisk.core.percent import as_fraction
    from netrisk.core.risk import measurement_of

    path = portfolios.one_file(file, holdings)
    if path is None and portfolio is None:
        raise InputError(
            "There are no holdings. Give a file of assets and weights, as in `netrisk risk holdings.csv`, "
            "or --portfolio NAME."
        )
    confidence = as_fraction(level, "level")
    largest = as_fraction(largest_hedge, "largest hedge")
    if largest <= 0:
        raise InputError(f"The largest hedge is {largest_hedge}. Give a size above 0, such as 5%.")
    with portfolios.open_project(**where) as project:
        held, index = portfolios.portfolio_and_benchmark(project, path, portfolio, benchmark, reading)
        assert held is not None
        standing = portfolio and project.config.portfolios[portfolio].benchmark
        against = benchmark or (standing and (standing.path or f"the benchmark of {portfolio}"))
        if active and not against:
            raise InputError("--active needs a benchmark. Give one with --benchmark FILE.")
        asked: dict[str, Any] = {
            "date": date,
            "known_at": where.get("known_at"),
            "drop_uncovered": drop_uncovered or rescale,
        }
        tried = None
        if trades is None:
            before = project.risk(held, index, **asked)
            if rescale:
                before = before.rescaled()
        elif rescale:
            raise InputError("Trades are tried on the weights as they are. Leave out --rescale.")
        else:
            tried = project.what_if(held, trades, index, aliases=reading.get("aliases"), **asked)
            before = tried.before
        forecast = before.forecast
        tables = RiskTables(
            horizon=forecast.calendar.periods_in(horizon),
            level=confidence,
            is_active=active,
            value=before.value,
            against=str(against or model_of(forecast).market_description),
            market=project.market(asked["known_at"]),
            is_long_only=not (allow_shorts or has_shorts(forecast, measurement_of(before).direct_holdings)),
            largest_hedge=largest,
        )
        announce(forecast, style, tables.holdings_line(before), *remarks((tried or before).notes))

        if style == Format.table and tried is None:
            tables.print_risk(before, by and by.value)
        elif style == Format.table and tried is not None:
            tables.print_trades(tried, by and by.value)
        elif by is not None:
            _print_split(tables, tried or before, by, project, style)
        else:
            is_simulated = project.store.is_simulated
            rows = [tables.row(before, is_simulated)]
            if tried is not None:
                rows = [
                    {"when": "before"} | rows[0],
                    {"when": "after"} | tables.row(tried.after, is_simulated),
                ]
            print_table(pd.DataFrame(rows), style)


def _print_split(
    tables: "RiskTables", result: "Risk | WhatIf", by: Split, project: "Project", style: Format
) -> None:
    """One table of contributions, for programs."""
    from netrisk.core.risk import Risk

    if isinstance(result, Risk):
        units = f"fractions per {result.forecast.calendar.noun} unless annualised"
    else:
        units = "annualised fractions"
    tell(f"Contributions to the {tables.measure}, as {units}.")
    table = tables.split(result, by.value)
    if isinstance(result, Risk) and by in (Split.asset, Split.holding):
        print_weights(table, "weight", project, style)
    else:
        print_table(table, style)
