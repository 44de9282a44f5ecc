"""A rolling portfolio risk engine with network-penalised factors.

The names below are the public interface. They load on first use, so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netrisk.core.errors import NetriskError, NetriskWarning
    from netrisk.core.forecast import Forecast
    from netrisk.core.network import Network
    from netrisk.engine.backtest.factors import backtest_factors
    from netrisk.engine.backtest.risk import backtest_risk
    from netrisk.engine.rolling import forecasts
    from netrisk.engine.store.reader import open
    from netrisk.strategies.factor_model import NetworkFactorModel

__version__ = "0.1.0"

_HOMES = {
    "Forecast": "core.forecast",
    "NetriskError": "core.errors",
    "NetriskWarning": "core.errors",
    "Network": "core.network",
    "NetworkFactorModel": "strategies.factor_model",
    "backtest_factors": "engine.backtest.factors",
    "backtest_risk": "engine.backtest.risk",
    "forecasts": "engine.rolling",
    "open": "engine.store.reader",
}
__all__ = [
    "Forecast",
    "NetriskError",
    "NetriskWarning",
    "Network",
    "NetworkFactorModel",
    "backtest_factors",
    "backtest_risk",
    "forecasts",
    "open",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netrisk' has no attribute {name!r}")
    return getattr(import_module(f"netrisk.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
