"""What a new forecast gets besides its covariance: the market portfolio, and what its last period brought."""

from functools import partial

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of, with_model
from netrisk.core.drivers import market_weights
from netrisk.core.forecast import Forecast
from netrisk.core.observations import Observations
from netrisk.core.outcome import Outcome
from netrisk.core.panel import Panel, compound


def with_outcome(forecast: Forecast, previous: Forecast | None, period: Observations) -> Forecast:
    """`period` is the one that ends at its `as_of`, and is split by the forecast before, if there is one."""
    measured = _with_lazy_outcome(forecast, previous, period)
    outcome = model_of(measured).measure_outcome()
    return with_model(measured, measure_outcome=outcome.itself)


def with_outcome_on_demand(forecast: Forecast, previous: Forecast | None, period: Observations) -> Forecast:
    """As `with_outcome`, but worked out when it is first asked for. A backtest never asks."""
    # Without its own outcome, or each forecast would keep all those before it alive.
    unchained = previous and with_model(previous, measure_outcome=Outcome)
    return _with_lazy_outcome(forecast, unchained, period)


def _with_lazy_outcome(forecast: Forecast, previous: Forecast | None, period: Observations) -> Forecast:
    sizes = None if period.sizes is None else _by_asset(period.sizes, forecast)
    rates = period.rate_moves
    currency_returns = {} if rates is None else dict(zip(rates.names, compound(rates.values), strict=True))
    returns = _by_asset(period.returns, previous or forecast)
    measure = partial(_first_outcome, forecast) if previous is None else model_of(previous).outcome_of
    return with_model(
        forecast,
        size_weights=market_weights(sizes, model_of(forecast).membership),
        measure_outcome=partial(measure, returns, currency_returns),
    )


def _first_outcome(forecast: Forecast, returns: Floats, currency_returns: dict[str, float]) -> Outcome:
    """With no forecast before, the factors' own loadings serve. A style's have seen the period's returns."""
    found = model_of(forecast).outcome_of(returns, currency_returns).factor_returns
    return Outcome({name: move for name, move in found.items() if not name.startswith("style:")})


def _by_asset(panel: Panel, forecast: Forecast) -> Floats:
    """The panel's last row, in the order of the forecast's assets."""
    if forecast.assets is panel.assets:
        return panel.values[-1].copy()
    places = pd.Index(panel.names, dtype=object).get_indexer(model_of(forecast).names)
    return np.append(panel.values[-1], np.nan)[places]
