"""Whether a forecast is too old for the day that it is used on."""

from typing import Any

from netrisk.core.forecast import Forecast
from netrisk.core.frequency import CADENCES, Frequency
from netrisk.core.panel import as_day, period_text

# One period, plus a long weekend for the next run to happen.
_FRESH_DAYS: dict[Frequency, int] = {"daily": 5, "weekly": 10, "monthly": 35}


def staleness(forecast: Forecast, day: Any) -> str:
    """A warning, or nothing if the forecast is recent enough."""
    age = (as_day(day) - as_day(forecast.as_of)).days
    if age <= _FRESH_DAYS[forecast.frequency]:
        return ""
    return (
        f"The forecast is old: it is as of {period_text(forecast.as_of)}, {age:,} days before "
        f"{period_text(as_day(day))}, and looks one {CADENCES[forecast.frequency].noun} ahead. "
        "Run netrisk on newer data."
    )
