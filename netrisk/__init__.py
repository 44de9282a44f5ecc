"""A rolling portfolio risk engine with network-penalised factors.

The names below are the public interface. They load on first use, so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netrisk.core.version import VERSION

if TYPE_CHECKING:
    from netrisk.backtest.factors import backtest_factors
    from netrisk.backtest.risk import backtest_risk
    from netrisk.connectors.local_prices import in_base_currency
    from netrisk.core.errors import NetriskError, NetriskWarning
    from netrisk.core.forecast import Forecast
    from netrisk.core.network import Network
    from netrisk.engine.live.engine import Engine
    from netrisk.engine.rolling import forecasts
    from netrisk.store.reader import open
    from netrisk.strategies.factors.factor_model import NetworkFactorModel

__version__ = VERSION

_HOMES = {
    "Engine": "engine.live.engine",
    "Forecast": "core.forecast",
    "NetriskError": "core.errors",
    "NetriskWarning": "core.errors",
    "Network": "core.network",
    "NetworkFactorModel": "strategies.factors.factor_model",
    "backtest_factors": "backtest.factors",
    "backtest_risk": "backtest.risk",
    "forecasts": "engine.rolling",
    "in_base_currency": "connectors.local_prices",
    "open": "store.reader",
}
__all__ = [
    "Engine",
    "Forecast",
    "NetriskError",
    "NetriskWarning",
    "Network",
    "NetworkFactorModel",
    "backtest_factors",
    "backtest_risk",
    "forecasts",
    "in_base_currency",
    "open",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netrisk' has no attribute {name!r}")
    return getattr(import_module(f"netrisk.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
