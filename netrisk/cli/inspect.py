"""`netrisk inspect`: say how the input was read."""

from typing import Annotated

import typer

from netrisk.cli import options
from netrisk.cli.output import Format, print_table, tell


def inspect(
    config: options.ConfigFile = None,
    prices: options.Prices = None,
    returns: options.Returns = None,
    groups: options.Groups = None,
    edges: options.Edges = None,
    frequency: options.Frequency = None,
    style: options.Style = Format.table,
    everything: Annotated[bool, typer.Option("--all", help="List every finding, not the worst few.")] = False,
) -> None:
    """Say how the input was read, and what looks wrong in it. --format csv prints the period returns."""
    from netrisk.cli.config import load_config
    from netrisk.connectors import load_market, summarise
    from netrisk.connectors.description import describe

    settings = load_config(
        config, prices=prices, returns=returns, groups=groups, edges=edges, frequency=frequency
    )
    market = load_market(settings)
    if style is Format.table:
        print(describe(market, settings.frequency, everything))
        return
    if market.simulated:
        tell("These returns are simulated.")
    for line in summarise(market.findings):
        tell(f"Warning: {line}")
    print_table(market.returns.to_frame().reset_index(allow_duplicates=True), style)
