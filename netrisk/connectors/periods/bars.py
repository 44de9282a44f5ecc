"""Weekly and monthly rows: which period each belongs to, and whether the last is complete."""

from typing import get_args

import numpy as np

from netrisk.connectors.periods.calendars import FRIDAY, MONDAY, SATURDAY, weekdays
from netrisk.connectors.prices.quotes import History
from netrisk.core.calendar import Calendar, today
from netrisk.core.frequency import CADENCES, Frequency
from netrisk.core.notes import Note
from netrisk.settings.files import PriceFile
from netrisk.settings.sources import SourceSettings, Weekday
from netrisk.tables.dates import Days


def bar_ends(
    history: History, spacing: Frequency, options: PriceFile, settings: SourceSettings, trading: Days
) -> tuple[Days, np.datetime64]:
    """The end of each row's period, and the day up to which the data is complete."""
    days = history.days
    closes = weekly_closes(history, options, settings.week_ends) if spacing == "weekly" else days
    ends = Calendar(spacing, settings.week_ends).ends_of(closes)
    last_session = trading[np.searchsorted(trading, ends[-1], side="right") - 1]

    # Rows that are dated early in their period as a rule, as Yahoo's are, do not show when they were taken.
    early = (ends - days).astype(int)
    slack = 0 if spacing == "weekly" else 4
    usually = int(np.median(early))
    is_alone = len(ends) < 2 or ends[-1] != ends[-2]
    is_as_usual = usually > slack and abs(early[-1] - usually) <= slack + 1 and is_alone
    is_complete = days[-1] >= last_session or (is_as_usual and last_session.item() < today())

    if usually > slack:
        noun = CADENCES[spacing].noun
        history.reading["Stamps"] = f"rows are dated before the end of their {noun}, and taken as its close"
    if (shared := days[1:-1][ends[1:-1] == ends[:-2]]).size:
        message = (
            f"{history.source} is {spacing}, but {shared[0]} shares its period with the row before. "
            "Check `week_ends` and `spacing`."
        )
        history.findings.append(Note("stamps", message, date=shared[0].item()))
    if spacing != settings.frequency:
        message = f"{history.source} is weekly, so each month is made of the weeks that end in it."
        history.findings.append(Note("stamps", message))
    return ends, ends[-1] if is_complete else ends[-1] - 1


def weekly_closes(history: History, options: PriceFile, week_ends: Weekday) -> Days:
    """The day whose close each row holds."""
    days = history.days
    stamped = options.stamped or history.stamped
    usual = int(np.bincount(weekdays(days)).argmax())
    if stamped is None and usual == get_args(Weekday).index(week_ends):
        return days
    if stamped is None and usual == SATURDAY:  # the day after a close, and not the start of any usual week
        stamped = "end"
        history.reading["Stamps"] = "rows are dated on Saturdays, and taken as the close of the day before"
    if stamped is None and usual > FRIDAY:
        message = (
            f"The weekly rows of {history.source} are dated on Sundays, and were taken to start their "
            "weeks. If they end them, as after pandas' resample('W'), set `stamped: end`, or else `start`."
        )
        history.findings.append(Note("stamps", message))
    if stamped == "end":
        return days - np.maximum(weekdays(days) - FRIDAY, 0)
    if stamped == "start" or usual > FRIDAY or usual == MONDAY:
        # A week's first day may itself be a Friday, which would close the week before.
        within_week = np.where(weekdays(days) == usual, days + 1, days)
        return Calendar("weekly", "friday").ends_of(within_week)
    return days
