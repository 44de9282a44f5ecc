"""The `backtest` block of the config."""

from netrisk.core.settings import Settings


class BacktestSettings(Settings):
    pass
