"""The gate's check of the forecast itself: the market's risk moves only as far as its returns explain."""

import numpy as np
import pandas as pd

from netrisk.core.forecast import Forecast
from netrisk.core.horizon import steady
from netrisk.core.observations import Observations

FREE_CHANGE = 1.5  # ratio by which the median asset's volatility may change in a period, with no cause
_FEWEST_MEMBERS = 5  # with fewer, one company's news can move the median


def unexplained_jump(published: Forecast, forecast: Forecast, since: Observations) -> str | None:
    """Why `forecast` cannot follow the last `published` one, given the periods `since`, if it cannot.

    A forecast is a weighted mean of what was expected and what happened. So the median asset's volatility
    cannot rise by more than the median asset's returns exceeded their forecast, and it can only fall slowly.
    """
    before = _members_volatility(published)
    changes = (_members_volatility(forecast) / before).dropna()
    if len(changes) < _FEWEST_MEMBERS:
        return None
    change = changes.median()
    free_change = FREE_CHANGE ** np.sqrt(len(since))
    surprise = (_realised_volatility(since) / before).median()
    largest_rise = free_change * np.fmax(surprise, 1.0)
    if change > largest_rise:
        return (
            f"the median asset's risk would rise to {change:.3g} times the last forecast's, "
            f"and the returns explain at most {largest_rise:.2g} times"
        )
    if change < 1 / free_change:
        return f"the median asset's risk would fall to {change:.0%} of the last forecast's at once"
    return None


def _members_volatility(forecast: Forecast) -> pd.Series:
    """Without earnings weeks and the market's surge, which come and go quickly by design."""
    volatility = np.sqrt(steady(forecast._form, forecast._term).diagonal())
    return pd.Series(volatility, index=forecast.assets)[forecast.estimation_weights > 0]


def _realised_volatility(observed: Observations) -> pd.Series:
    """By asset, per period: from the periods' returns or from their days, whichever is larger."""
    panels = [observed.returns] if observed.moves is None else [observed.returns, observed.moves]
    squares = np.max([np.nansum(panel.values**2, axis=0) for panel in panels], axis=0)
    volatility = pd.Series(np.sqrt(squares / len(observed)), index=observed.returns.assets)
    return volatility[volatility > 0]
