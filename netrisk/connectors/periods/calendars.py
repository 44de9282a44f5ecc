"""Trading days, and the periods that days belong to."""

from typing import get_args

import numpy as np

from netrisk.core.arrays import Ints
from netrisk.core.errors import SettingsError
from netrisk.core.frequency import Frequency
from netrisk.settings.sources import SourceSettings, Weekday
from netrisk.tables.dates import Days

_MARGIN = 45  # days, which covers the rest of any period


def weekdays(days: Days) -> Ints:
    """Monday is 0."""
    return (days.astype("int64") + 3) % 7


def period_ends(days: Days, frequency: Frequency, week_ends: Weekday) -> Days:
    """The label of each day's period."""
    if frequency == "weekly":
        return days + (get_args(Weekday).index(week_ends) - weekdays(days)) % 7
    if frequency == "monthly":
        return (days.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    return days


def trading_days(days: Days, settings: SourceSettings) -> Days:
    """The days on which trading is expected, from well before the first of `days` to well after the last."""
    span = np.arange(days[0] - _MARGIN, days[-1] + _MARGIN)
    counts = np.bincount(weekdays(days), minlength=7)
    is_open = counts > 0.5 * counts.max()
    # Weekends count only in daily data that shows them; Sunday to Thursday is a working week too.
    if is_open.sum() < 5:
        is_open[:] = False
    if is_open.tolist() != [True, True, True, True, False, False, True]:
        is_open[:5] = True
    usual = span[is_open[weekdays(span)]]
    return usual if settings.calendar is None else _sessions(settings.calendar, usual)


def _sessions(name: str, usual: Days) -> Days:
    try:
        import exchange_calendars as exchanges
    except ImportError:
        raise SettingsError(
            '`calendar` needs an extra. In a clone of netrisk, run: pip install ".[calendar]"'
        ) from None
    names = exchanges.get_calendar_names()
    known = {other.upper(): other for other in names}.get(name.upper())
    if known is None:
        raise SettingsError(f"The calendar '{name}' is unknown. Use a code such as XNYS, XLON, XETR or XTKS.")
    first, last = usual[0], usual[-1]
    try:
        calendar = exchanges.get_calendar(known, start=str(first), end=str(last))
    except ValueError:
        # Some exchanges' holidays are recorded for certain years only; weekdays stand in beyond them.
        kind = type(exchanges.get_calendar(known))
        first = max(first, np.datetime64((kind.bound_min() or first.item()), "D"))
        last = min(last, np.datetime64((kind.bound_max() or last.item()), "D"))
        if first >= last:
            raise SettingsError(
                f"The calendar {name} does not cover these dates. Remove `calendar`."
            ) from None
        calendar = exchanges.get_calendar(known, start=str(first), end=str(last))
    sessions = calendar.sessions.to_numpy().astype("datetime64[D]")
    return np.concatenate([usual[usual < first], sessions, usual[usual > last]])
