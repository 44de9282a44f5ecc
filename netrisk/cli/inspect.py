"""`netrisk inspect`: say how the input was read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netrisk.cli import options, portfolios
from netrisk.cli.holdings_flags import HoldingsFlags, read_portfolio
from netrisk.cli.output import Format, print_table, tell
from netrisk.cli.printing import print_section
from netrisk.core.errors import InputError, listed

if TYPE_CHECKING:
    from netrisk.connectors.holdings.statement import Holdings
    from netrisk.project.project import Project


def inspect(
    config: options.ConfigFile = None,
    style: options.Style = Format.table,
    everything: Annotated[bool, typer.Option("--all", help="List every finding, not the worst few.")] = False,
    holdings: Annotated[Path | None, options.flag("Read a holdings file instead.", "--holdings")] = None,
    portfolio: portfolios.Standing = None,
    date: portfolios.Day = None,
    store: options.StoreFile = None,
    model: options.ModelName = None,
    known_at: portfolios.KnownAt = None,
    *,
    data: options.Data,
    reading: HoldingsFlags,
) -> None:
    """Say how the input was read, and what looks wrong in it. --format csv prints the period returns."""
    from netrisk.cli.config import load_config
    from netrisk.connectors import load_market, summarise
    from netrisk.connectors.description import describe

    if holdings or portfolio:
        from netrisk.project.project import Project

        if data:
            raise InputError("Inspect the holdings and the market's data one at a time.")
        with Project(config, store=store, model=model) as project:
            held, _ = portfolios.portfolio_and_benchmark(project, holdings, portfolio, None, reading)
            assert held is not None
            _print_holdings(project.holdings(held, date=date, known_at=known_at), project, style)
        return
    read_portfolio(None, reading)  # refuses flags that are about holdings
    if date or known_at or model:
        raise InputError("--date, --known-at and --model are about holdings. Give some, or leave them out.")
    settings = load_config(config, **data)
    market = load_market(settings)  # as Project.inspect does, without the time to load the store's libraries
    if style is Format.table:
        print(describe(market, settings.frequency, everything))
        return
    if market.simulated:
        tell("These returns are simulated.")
    for line in summarise(market.findings):
        tell(f"Warning: {line}")
    print_table(market.returns.to_frame().reset_index(allow_duplicates=True), style)


def _print_holdings(held: "Holdings", project: "Project", style: Format) -> None:
    import pandas as pd

    from netrisk.core.spelling import spelling_hint

    if project.config.store.exists():
        if project.store.is_simulated:
            tell("SIMULATED market: these are not real prices.")
        assets = project.market().assets
        known = [
            *assets,
            *project.config.funds,
            *project.config.proxies,
            *project.config.references,
            *held.foreign_cash,
        ]
        if unknown := held.weights.index.difference(known).tolist():
            tell(f"The store does not have {listed(unknown, 12)}.{spelling_hint(unknown, assets)}")
    rest = round(1 - held.weights.sum(), 12)  # with derivatives, the cash of a plain book of the same risk
    table = pd.DataFrame({"asset": [*held.weights.index, "(cash)"], "weight": [*held.weights, rest]})
    print_table(table if held.value is None else table.assign(value=table["weight"] * held.value), style)
    if held.instruments is not None and style is Format.table:
        title = f"The weights count these exposures, and the cash offsets them. True cash is {held.cash:z.2%}"
        print_section(title, held.instruments, dict.fromkeys(("weight", "exposure"), "z.2%"))
