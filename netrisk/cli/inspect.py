"""`netrisk inspect`: say how the input was read."""

from pathlib import Path
from typing import Annotated, Any

import typer

from netrisk.cli import options
from netrisk.cli.holdings_flags import HoldingsFlags, load_holdings
from netrisk.cli.output import Format, print_table, tell
from netrisk.core.errors import InputError, listed


def inspect(
    config: options.ConfigFile = None,
    style: options.Style = Format.table,
    everything: Annotated[bool, typer.Option("--all", help="List every finding, not the worst few.")] = False,
    holdings: Annotated[Path | None, options.flag("Read a holdings file instead.", "--holdings")] = None,
    store: options.StoreFile = None,
    *,
    data: options.Data,
    reading: HoldingsFlags,
) -> None:
    """Say how the input was read, and what looks wrong in it. --format csv prints the period returns."""
    from netrisk.cli.config import load_config
    from netrisk.connectors import load_market, summarise
    from netrisk.connectors.description import describe

    if holdings:
        if data:
            raise InputError("Inspect the holdings and the market's data one at a time.")
        _inspect_holdings(holdings, reading, store, load_config(config).store, style)
        return
    load_holdings(None, reading)  # refuses flags that are about holdings
    settings = load_config(config, **data)
    market = load_market(settings)
    if style is Format.table:
        print(describe(market, settings.frequency, everything))
        return
    if market.simulated:
        tell("These returns are simulated.")
    for line in summarise(market.findings):
        tell(f"Warning: {line}")
    print_table(market.returns.to_frame().reset_index(allow_duplicates=True), style)


def _inspect_holdings(
    path: Path, reading: dict[str, Any], stated: Path | None, usual: Path, style: Format
) -> None:
    """The store, if there is one, gives the assets' names, prices and rates."""
    import pandas as pd

    from netrisk.cli.stores import open_store
    from netrisk.core.spelling import spelling_hint

    store = open_store(None, stated or usual) if stated or usual.exists() else None
    assets = [] if store is None else store.sql("SELECT DISTINCT asset FROM returns")["asset"].tolist()
    held = load_holdings(path, reading, assets, store)
    assert held is not None
    if assets and (unknown := held.weights.index.difference(assets).tolist()):
        tell(f"The store does not have {listed(unknown, 12)}.{spelling_hint(unknown, assets)}")
    table = pd.DataFrame(
        {"asset": [*held.weights.index, "(cash)"], "weight": [*held.weights, round(held.cash, 12)]}
    )
    print_table(table if held.value is None else table.assign(value=table["weight"] * held.value), style)
