"""The outside world, turned into a Panel and a Network."""

from netrisk.connectors.holdings.reader import read_holdings
from netrisk.connectors.loading import Market, load_market
from netrisk.connectors.prices.suspicious import summarise
from netrisk.settings.config_file import read_config_file

__all__ = ["Market", "load_market", "read_config_file", "read_holdings", "summarise"]
