"""`netrisk inspect`: say how the input was read."""

from netrisk.cli import options
from netrisk.cli.output import Format, print_table


def inspect(
    config: options.ConfigFile = None,
    prices: options.Prices = None,
    returns: options.Returns = None,
    groups: options.Groups = None,
    edges: options.Edges = None,
    frequency: options.Frequency = None,
    style: options.Style = Format.table,
) -> None:
    """Say how the input was read, and what looks wrong in it. --format csv prints the period returns."""
    from netrisk.cli.config import load_config
    from netrisk.connectors import load_market

    settings = load_config(
        config, prices=prices, returns=returns, groups=groups, edges=edges, frequency=frequency
    )
    print_table(load_market(settings).returns.to_frame().reset_index(), style)
