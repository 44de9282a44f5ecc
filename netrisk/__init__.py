"""A rolling portfolio risk engine with network-penalised factors.

The names below are the public interface. They load on first use, so that the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netrisk.core.version import VERSION

if TYPE_CHECKING:
    from netrisk.analytics.bridge import Bridge
    from netrisk.analytics.driver_history import DriverHistory
    from netrisk.analytics.optimiser.optimum import Optimum
    from netrisk.analytics.optimiser.orders import Orders
    from netrisk.analytics.performance.result import Attribution
    from netrisk.analytics.simulation import HistoricalRisk
    from netrisk.analytics.stress import Scenario, StressTest
    from netrisk.analytics.what_if import WhatIf
    from netrisk.backtest.factors import backtest_factors
    from netrisk.backtest.result import Backtest
    from netrisk.backtest.risk import backtest_risk
    from netrisk.connectors.holdings.statement import Holdings
    from netrisk.connectors.local_prices import in_base_currency
    from netrisk.core.calendar import Calendar
    from netrisk.core.errors import NetriskError
    from netrisk.core.forecast import Forecast
    from netrisk.core.history import MarketHistory
    from netrisk.core.network import Network
    from netrisk.core.notes import NetriskWarning, Note
    from netrisk.core.risk import Risk
    from netrisk.engine.live.engine import Engine
    from netrisk.engine.rolling import forecasts
    from netrisk.engine.run_report import RunReport
    from netrisk.portfolio.portfolio import Portfolio
    from netrisk.project.project import Project
    from netrisk.project.returns import read_returns
    from netrisk.service.status import Status
    from netrisk.store.reader import Store, open
    from netrisk.strategies.factors.factor_model import NetworkFactorModel

__version__ = VERSION

_HOMES = {
    "Attribution": "analytics.performance.result",
    "Backtest": "backtest.result",
    "Bridge": "analytics.bridge",
    "Calendar": "core.calendar",
    "DriverHistory": "analytics.driver_history",
    "Engine": "engine.live.engine",
    "Forecast": "core.forecast",
    "HistoricalRisk": "analytics.simulation",
    "Holdings": "connectors.holdings.statement",
    "MarketHistory": "core.history",
    "NetriskError": "core.errors",
    "NetriskWarning": "core.notes",
    "Network": "core.network",
    "NetworkFactorModel": "strategies.factors.factor_model",
    "Note": "core.notes",
    "Optimum": "analytics.optimiser.optimum",
    "Orders": "analytics.optimiser.orders",
    "Portfolio": "portfolio.portfolio",
    "Project": "project.project",
    "Risk": "core.risk",
    "RunReport": "engine.run_report",
    "Scenario": "analytics.stress",
    "Status": "service.status",
    "Store": "store.reader",
    "StressTest": "analytics.stress",
    "WhatIf": "analytics.what_if",
    "backtest_factors": "backtest.factors",
    "backtest_risk": "backtest.risk",
    "forecasts": "engine.rolling",
    "in_base_currency": "connectors.local_prices",
    "open": "store.reader",
    "read_returns": "project.returns",
}
__all__ = [
    "Attribution",
    "Backtest",
    "Bridge",
    "Calendar",
    "DriverHistory",
    "Engine",
    "Forecast",
    "HistoricalRisk",
    "Holdings",
    "MarketHistory",
    "NetriskError",
    "NetriskWarning",
    "Network",
    "NetworkFactorModel",
    "Note",
    "Optimum",
    "Orders",
    "Portfolio",
    "Project",
    "Risk",
    "RunReport",
    "Scenario",
    "Status",
    "Store",
    "StressTest",
    "WhatIf",
    "backtest_factors",
    "backtest_risk",
    "forecasts",
    "in_base_currency",
    "open",
    "read_returns",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netrisk' has no attribute {name!r}")
    return getattr(import_module(f"netrisk.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
