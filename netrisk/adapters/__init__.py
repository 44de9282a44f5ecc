"""Forecasts in the shapes that other libraries take. Only NetworkCovariance imports one of them."""

from typing import TYPE_CHECKING, Any

from netrisk.adapters.tables import cvxportfolio_inputs, pypfopt_covariance

if TYPE_CHECKING:
    from netrisk.adapters.estimator import NetworkCovariance

__all__ = ["NetworkCovariance", "cvxportfolio_inputs", "pypfopt_covariance"]


def __getattr__(name: str) -> Any:
    if name != "NetworkCovariance":
        raise AttributeError(f"module 'netrisk.adapters' has no attribute {name!r}")
    from netrisk.adapters.estimator import NetworkCovariance

    return NetworkCovariance
