"""Questions put to stored forecasts. A portfolio's risk at one date is `Forecast.risk`."""

from netrisk.analytics.bridge import bridge
from netrisk.analytics.changes import changes
from netrisk.analytics.driver_history import driver_history, exposure_history
from netrisk.analytics.export import export
from netrisk.analytics.factors import describe_factors, sector_loadings
from netrisk.analytics.history import asset_history, factor_history, pair_history, tuning_history
from netrisk.analytics.minimum_variance import minimum_variance
from netrisk.analytics.optimisation import optimise
from netrisk.analytics.performance.attribution import attribute, attribution
from netrisk.analytics.replays import replay, scenario
from netrisk.analytics.shocks import shock
from netrisk.analytics.simulation import historical_risk
from netrisk.analytics.standing.limits import check_limits
from netrisk.analytics.track_record import portfolio_history
from netrisk.analytics.what_if import hedges, what_if

__all__ = [
    "asset_history",
    "attribute",
    "attribution",
    "bridge",
    "changes",
    "check_limits",
    "describe_factors",
    "driver_history",
    "export",
    "exposure_history",
    "factor_history",
    "hedges",
    "historical_risk",
    "minimum_variance",
    "optimise",
    "pair_history",
    "portfolio_history",
    "replay",
    "scenario",
    "sector_loadings",
    "shock",
    "tuning_history",
    "what_if",
]
