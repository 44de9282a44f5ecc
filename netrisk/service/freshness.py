"""When a store is behind the calendar."""

from datetime import date, datetime, timedelta

import pandas as pd

from netrisk.core.calendar import WEEKDAYS, Calendar
from netrisk.core.frequency import Frequency

_CLOSE_HOUR = 16  # from then on, a period that ends today is looked for


def next_period(latest: date, frequency: Frequency) -> date:
    """The day on which the period after `latest` ends. Holidays are not known here."""
    day = pd.Timestamp(latest)
    end: date = Calendar(frequency, WEEKDAYS[day.day_of_week]).next_end(day).date()
    return end


def is_late(latest: date, frequency: Frequency, now: datetime) -> bool:
    """True if another period has ended by this local time."""
    last_closed = now.date() if now.hour >= _CLOSE_HOUR else now.date() - timedelta(days=1)
    return next_period(latest, frequency) <= last_closed


def is_stale(latest: date, frequency: Frequency, today: date, grace_days: int) -> bool:
    """True if another period ended more than `grace_days` ago."""
    return (today - next_period(latest, frequency)).days > grace_days
