"""`netrisk risk`: a portfolio's risk, where it comes from, and what trades would do to it."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.holdings_flags import HoldingsFlags, holdings_options, tell_reading
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, tell
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.connectors import Holdings
    from netrisk.core.forecast import Forecast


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
    level: Annotated[float, flag("The level of VaR and expected shortfall. Default: 0.99.")] = 0.99,
    by: Annotated[Split | None, flag("Print this one table of contributions, in full.")] = None,
    active: Annotated[
        bool, flag("Split and hedge the tracking error, not the volatility.", "--active")
    ] = False,
    holdings: portfolios.HoldingsFlag = None,
    drop_uncovered: portfolios.Drop = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.Where,
    reading: HoldingsFlags,
) -> None:
    """A portfolio's volatility, beta, VaR and expected shortfall, and what contributes to them."""
    import pandas as pd

    from netrisk.analytics import what_if
    from netrisk.cli.risk_tables import View

    if (path := portfolios.one_file(file, holdings)) is None:
        raise InputError(
            "There are no holdings. Give a file of assets and weights: netrisk risk holdings.csv"
        )
    if active and benchmark is None:
        raise InputError("--active needs a benchmark. Give one with --benchmark FILE.")
    with portfolios.consulting(**where) as source:
        forecast, is_simulated = source.forecast(date), source.store.is_simulated
        held = source.holdings(path, reading, forecast)
        assert held is not None
        reference = source.benchmark(benchmark, reading, forecast)
        changes = None if trades is None else _read_trades(trades, held, reading, source, forecast)
    against = str(benchmark or f"equal weights on the {len(forecast.assets):,} assets covered")
    view = View(forecast._periods(horizon), level, active, held.value, against)
    before = forecast.risk(held.weights, reference, drop_uncovered=drop_uncovered)
    tried = None
    if changes is not None:
        tried = what_if(forecast, held.weights, changes, reference, drop_uncovered=drop_uncovered)
    portfolios.announce(forecast, style, view.holdings_line(before), *(tried or before).notes)

    if style == Format.table:
        view.print_risk(before, by and by.value) if tried is None else view.print_trades(
            tried, by and by.value
        )
    elif by is not None:
        units = (
            "annualised fractions"
            if tried
            else f"fractions per {portfolios.noun_of(forecast)} unless annualised"
        )
        tell(f"Contributions to the {view.measure}, as {units}.")
        print_table(view.split(tried or before, by.value), style)
    else:
        books = {"before": before, "after": tried.after} if tried else {"": before}
        rows = [
            ({"when": when} if when else {}) | view.row(each, is_simulated) for when, each in books.items()
        ]
        print_table(pd.DataFrame(rows), style)


def _read_trades(
    path: Path, held: "Holdings", flags: dict[str, Any], source: portfolios.Source, forecast: "Forecast"
) -> "pd.Series":
    from netrisk.connectors.holdings.reader import read_trades

    trades = read_trades(
        path,
        held,
        options=holdings_options(portfolios.shared_flags(flags)),
        assets=portfolios.known_names(forecast),
        valuation=source.store.valuation(forecast.as_of, source.known_at),
    )
    tell_reading(trades)
    return trades.values
