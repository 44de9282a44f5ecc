"""Cron expressions, with the meaning that Vixie cron and its descendants give them.

cronsim 2.9 was tried in its place, and fails our tests. It never returns where the clocks go back across
midnight (`30 */2 * * 6-7` in America/St_Johns on 2006-10-29), and it refuses `fri-sun` and `thursday`, which
a config of an earlier release may hold. APScheduler's trigger differs in days of the week and clock changes.
"""

import calendar
import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache

_MINUTE = timedelta(minutes=1)
_DAY = timedelta(days=1)
_LEAP_YEAR = 2000
_SHORTHANDS = {
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
    "@monthly": "0 0 1 * *",
    "@weekly": "0 0 * * 0",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@hourly": "0 * * * *",
}


@dataclass(frozen=True)
class _Field:
    noun: str
    lowest: int
    highest: int
    names: str = ""

    def values(self, text: str) -> frozenset[int]:
        return frozenset(value for item in text.split(",") for value in self._range(item))

    def _range(self, item: str) -> range:
        found = re.fullmatch(r"(\w+)|(?:\*|(\w+)-(\w+))(?:/0*([1-9]\d*))?", item, re.ASCII)
        if found is None:
            raise ValueError(f"The {self.noun} cannot be '{item}'. Write it like 5, 1-5, *, */2 or 1-5/2.")
        only, first, last, step = found.groups()
        start = self._number(only or first) if only or first else self.lowest
        stop = self._number(only or last) if only or last else self.highest
        if self.names.startswith("sunday") and stop == 0 < start:
            stop = 7  # as in fri-sun
        if stop < start:
            raise ValueError(f"The {self.noun} range '{item}' runs backwards. Write it as two, with a comma.")
        return range(start, stop + 1, int(step or 1))

    def _number(self, word: str) -> int:
        for number, name in enumerate(self.names.split(), self.lowest):
            if word in (name, name[:3]):
                return number
        if word.isdigit() and self.lowest <= int(word) <= self.highest:
            return int(word)
        name = f", or a name such as {self.names[:3]}" if self.names else ""
        raise ValueError(f"The {self.noun} cannot be '{word}'. Give {self.lowest} to {self.highest}{name}.")


_FIELDS = (
    _Field("minute", 0, 59),
    _Field("hour", 0, 23),
    _Field("day of the month", 1, 31),
    _Field(
        "month",
        1,
        12,
        "january february march april may june july august september october november december",
    ),
    _Field("day of the week", 0, 7, "sunday monday tuesday wednesday thursday friday saturday"),
)


@dataclass(frozen=True)
class Cron:
    minutes: frozenset[int]
    hours: frozenset[int]
    days: frozenset[int]
    months: frozenset[int]
    weekdays: frozenset[int]  # 0 is Sunday
    needs_both_days: bool  # otherwise the day of the month or the day of the week will do
    follows_clock: bool  # otherwise each time of day fires once, however the clocks change

    @classmethod
    def parse(cls, expression: str) -> "Cron":
        """Raises ValueError, with a message for the user."""
        text = expression.strip().lower()
        words = _SHORTHANDS.get(text, text).split()
        if len(words) != len(_FIELDS):
            raise ValueError(
                f"'{expression}' is not a cron expression. Give five fields (minute, hour, day of the month, "
                "month, day of the week), as in '0 6 * * sat', or @hourly, @daily, @weekly or @monthly."
            )
        minutes, hours, days, months, weekdays = map(_Field.values, _FIELDS, words)
        # cron looks at a field's first character only.
        any_minute, any_hour, any_day, _, any_weekday = (word.startswith("*") for word in words)
        needs_both_days = any_day or any_weekday
        follows_clock = any_minute or any_hour
        if needs_both_days and min(days) > max(calendar.monthrange(_LEAP_YEAR, month)[1] for month in months):
            raise ValueError(f"'{expression}' names a day that never comes. Correct the day or the month.")
        weekdays = frozenset(day % 7 for day in weekdays)
        return cls(minutes, hours, days, months, weekdays, needs_both_days, follows_clock)

    def next_after(self, moment: datetime, zone: tzinfo) -> datetime:
        """The first firing later than `moment`, in UTC."""
        moment = moment.astimezone(UTC)
        day = moment.astimezone(zone).date() - _DAY
        while True:
            firings = _firings(self, day, zone)
            if firings and firings[-1] > moment:
                # Where clocks go back over midnight, the firings of two days interleave.
                both_days = sorted(firings + _firings(self, day + _DAY, zone))
                return both_days[bisect_right(both_days, moment)]
            day += _DAY

    def fires_on(self, day: date) -> bool:
        if day.month not in self.months:
            return False
        fits_day = day.day in self.days
        fits_weekday = day.isoweekday() % 7 in self.weekdays
        return (fits_day and fits_weekday) if self.needs_both_days else (fits_day or fits_weekday)


@lru_cache(maxsize=8)
def _firings(cron: Cron, day: date, zone: tzinfo) -> list[datetime]:
    if not cron.fires_on(day):
        return []
    firings: set[datetime] = set()
    for wall in (datetime.combine(day, time(hour, minute)) for hour in cron.hours for minute in cron.minutes):
        if cron.follows_clock:
            firings.update(_moments(wall, zone))
            continue
        while not (moments := _moments(wall, zone)):
            wall += _MINUTE
        firings.add(moments[0])
    return sorted(firings)


def _moments(wall: datetime, zone: tzinfo) -> list[datetime]:
    """When the zone's clocks show this time: never, once or twice."""
    both = {wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(moment for moment in both if moment.astimezone(zone).replace(tzinfo=None) == wall)
