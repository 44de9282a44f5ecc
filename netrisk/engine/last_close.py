"""Which days bring a period's forecast up to a later close. A run, a question and an Engine all ask here."""

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Mask
from netrisk.core.covariance_model import model_of
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import frequency_of
from netrisk.core.panel import Panel
from netrisk.engine import gate

DAYS_BEFORE = pd.Timedelta(days=14)  # enough earlier rows to tell days from weeks
_MOSTLY = 0.5


def at_last_close(forecast: Forecast, days: Panel) -> Forecast:
    """A period's forecast after those of `days` that lie inside the next period.

    `days` starts `DAYS_BEFORE` the forecast. A copied day is passed over. A day that lacks most prices is no
    close, but counts once a full one follows, since it may have been a holiday of the larger markets.
    """
    model = model_of(forecast)
    if not isinstance(forecast.as_of, pd.Timestamp) or frequency_of(days.periods) != "daily":
        return forecast
    is_inside = (days.periods > forecast.as_of) & (days.periods < forecast.calendar.next_end(forecast.as_of))
    if not is_inside.any():
        return forecast
    values = days.on(days.periods, model.names).values
    everything = np.ones(len(forecast.assets), dtype=bool)
    inside = np.flatnonzero(is_inside).tolist()
    closes = [row for row in inside if not why_no_close(values, row, everything)]
    if not closes:
        return forecast
    used = [row for row in inside if row <= closes[-1] and not why_copied(values, row)]
    return forecast.after(Panel(days.periods[used], model.names, values[used]))


def why_no_close(returns: Floats, row: int, is_expected: Mask) -> str | None:
    """Why no figure can be as of one row of `returns` (days × assets), if there is a reason."""
    thin = gate.thin_data(returns[row], np.where(is_expected, 0.0, np.nan), _MOSTLY)
    return why_copied(returns, row) or thin


def why_copied(returns: Floats, row: int) -> str | None:
    """Why a row looks like a copy of the prices or the returns of the day before, if it does."""
    day = returns[row]
    if gate.stood_still(day):
        return f"{(day == 0).sum()} of {(~np.isnan(day)).sum()} prices did not move, as if they were copied"
    if row and gate.stood_still(day - returns[row - 1]):
        return "its returns are those of the day before, as if they were copied"
    return None
