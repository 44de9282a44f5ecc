"""The outside world, turned into a Panel and a Network."""

from netrisk.connectors.checks import summarise
from netrisk.connectors.config_file import read_config_file
from netrisk.connectors.holdings import Holdings, read_holdings
from netrisk.connectors.market import Market, load_market

__all__ = ["Holdings", "Market", "load_market", "read_config_file", "read_holdings", "summarise"]
