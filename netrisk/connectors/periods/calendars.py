"""Trading days, and the periods that days belong to."""

import numpy as np

from netrisk.core.arrays import Ints
from netrisk.core.errors import SettingsError
from netrisk.core.notes import Note
from netrisk.settings.sources import SourceSettings
from netrisk.tables.dates import Days

MONDAY = 0
FRIDAY = 4
SATURDAY = 5
SUNDAY = 6
_MARGIN = 45  # days, which covers the rest of any period
_WEEKS_SEEN = 8  # from which the working week is told


def weekdays(days: Days) -> Ints:
    """Monday is 0."""
    return (days.astype("int64") + 3) % 7


def trading_days(days: Days, settings: SourceSettings) -> tuple[Days, list[Note]]:
    """The days on which trading is expected, from well before the first of `days` to well after the last."""
    usual = _working_days(days)
    if settings.calendar is None:
        return usual, []
    sessions, first, last = _sessions(settings.calendar, usual)
    unrecorded = []
    if days[0] < first:
        unrecorded.append(f"before {first}")
    next_day = usual[usual > days[-1]][0]  # on which it depends whether the newest period is over
    if next_day > last:
        unrecorded.append(f"after {last}")
    findings = [
        Note(
            "calendar_ends",
            f"The calendar {settings.calendar} records no holidays {when}, so every weekday counts as a "
            "trading day there. Upgrade exchange-calendars, or remove `calendar`.",
        )
        for when in unrecorded
    ]
    return np.concatenate([usual[usual < first], sessions, usual[usual > last]]), findings


def _working_days(days: Days) -> Days:
    """Each week is like the weeks before it, so that a seven-day asset may join or leave."""
    monday = days[0] - _MARGIN - weekdays(days[:1] - _MARGIN)[0]
    week = (days - monday).astype(int) // 7
    weeks = monday + np.arange(7 * (week[-1] + _MARGIN // 7 + 2)).reshape(-1, 7)
    so_far = np.isin(weeks, days).cumsum(axis=0)
    # Each week is judged by those up to the one before it, and the first few by all of those few.
    latest = np.minimum(np.maximum(np.arange(len(weeks)) - 1, week[0] + _WEEKS_SEEN - 1), week[-1])
    counts = so_far[latest] - so_far[np.maximum(latest - _WEEKS_SEEN, 0)]
    is_open = counts > 0.5 * counts.max(axis=1, keepdims=True)
    # Weekends count only in daily data that shows them; Sunday to Thursday is a working week too.
    is_open[is_open.sum(axis=1) < 5] = False
    is_sunday_to_thursday = (is_open == [True, True, True, True, False, False, True]).all(axis=1)
    is_open[~is_sunday_to_thursday, :SATURDAY] = True
    return weeks[is_open]


def _sessions(name: str, usual: Days) -> tuple[Days, np.datetime64, np.datetime64]:
    """An exchange's sessions within the span of `usual`, and the first and last day that it has on record."""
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
    first = usual[0]
    last = usual[-1]
    try:
        calendar = exchanges.get_calendar(known, start=str(first), end=str(last))
    except ValueError:
        # Some exchanges' holidays are recorded for certain years only; weekdays stand in beyond them.
        kind = type(exchanges.get_calendar(known))
        first = max(first, np.datetime64((kind.bound_min() or first.item()), "D"))
        last = min(last, np.datetime64((kind.bound_max() or last.item()), "D"))
        if first >= last:
            return usual[:0], first, last
        calendar = exchanges.get_calendar(known, start=str(first), end=str(last))
    return calendar.sessions.to_numpy().astype("datetime64[D]"), first, last
