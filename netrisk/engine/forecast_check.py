"""The gate's check of the forecast itself: the market's risk moves only as far as its returns explain."""

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of
from netrisk.core.forecast import Forecast
from netrisk.core.horizon import steady
from netrisk.core.observations import Observations
from netrisk.engine.estimation.period import places_in

FREE_CHANGE = 1.5  # ratio by which the median asset's volatility may change in a period, with no cause
_FEWEST_MEMBERS = 5  # with fewer, one company's news can move the median


def unexplained_jump(published: Forecast, forecast: Forecast, since: Observations) -> str | None:
    """Why `forecast` cannot follow the last `published` one, given the periods `since`, if it cannot.

    A forecast is a weighted mean of what was expected and what happened. So the median asset's volatility
    cannot rise by more than the median asset's returns exceeded their forecast, and it can only fall slowly.
    """
    before = _members_volatility(published)
    changes = _known(
        _on_assets_of(published, _members_volatility(forecast), model_of(forecast).names) / before
    )
    if len(changes) < _FEWEST_MEMBERS:
        return None
    change = np.median(changes)
    free_change = FREE_CHANGE ** np.sqrt(len(since))
    surprises = _known(_on_assets_of(published, _realised_volatility(since), since.returns.names) / before)
    largest_rise = free_change * (max(np.median(surprises), 1.0) if len(surprises) else 1.0)
    if change > largest_rise:
        return (
            f"the median asset's risk would rise to {change:.3g} times the last forecast's, "
            f"and the returns explain at most {largest_rise:.2g} times"
        )
    if change < 1 / free_change:
        return f"the median asset's risk would fall to {change:.0%} of the last forecast's at once"
    return None


def _members_volatility(forecast: Forecast) -> Floats:
    """Without earnings weeks and the market's surge, which come and go by design. NaN for an outsider."""
    model = model_of(forecast)
    volatility = np.sqrt(steady(model.form, model.term).diagonal())
    return np.where(model.membership > 0, volatility, np.nan)


def _realised_volatility(observed: Observations) -> Floats:
    """By asset, per period: from the periods' returns or their days, whichever is larger. NaN if it is 0."""
    panels = [observed.returns] if observed.moves is None else [observed.returns, observed.moves]
    squares = np.max([np.nansum(np.square(panel.values, order="C"), axis=0) for panel in panels], axis=0)
    return np.where(squares > 0, np.sqrt(squares / len(observed)), np.nan)


def _on_assets_of(forecast: Forecast, values: Floats, names: np.ndarray | pd.Index) -> Floats:
    """The values of the assets `names`, for the forecast's assets. NaN where one is not among them."""
    return np.append(values, np.nan)[places_in(np.asarray(names), np.asarray(model_of(forecast).names))]


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
