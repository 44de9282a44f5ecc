"""Questions put to stored forecasts. A portfolio's risk at one date is `Forecast.risk`."""

from netrisk.analytics.changes import changes
from netrisk.analytics.export import export
from netrisk.analytics.factors import describe_factors, sector_loadings
from netrisk.analytics.history import asset_history, factor_history, pair_history, tuning_history
from netrisk.analytics.minimum_variance import minimum_variance
from netrisk.analytics.stress import replay, shock
from netrisk.analytics.track_record import portfolio_history

__all__ = [
    "asset_history",
    "changes",
    "describe_factors",
    "export",
    "factor_history",
    "minimum_variance",
    "pair_history",
    "portfolio_history",
    "replay",
    "sector_loadings",
    "shock",
    "tuning_history",
]
