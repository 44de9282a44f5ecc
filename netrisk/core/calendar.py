"""When a period ends, whether it is over, how long a horizon is, and what day it is."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netrisk.core.errors import SettingsError
from netrisk.core.frequency import CADENCES, SEVEN_DAYS, Frequency, frequency_of

Horizon: TypeAlias = float | str  # periods, or a time: "1d", "4w", "3m", "1y"
DayLike: TypeAlias = str | date | np.datetime64
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY = pd.Timedelta(days=1)
_HORIZON = re.compile(r"(\d*\.?\d+) ?([dwmy]?)")
_WEEKDAYS_A_MONTH = 21.75


def today() -> date:
    """The date in UTC. No market closes on a day that has not begun there."""
    return datetime.now(UTC).date()


def latest_day() -> pd.Timestamp:
    """The last date that holdings can bear: east of Greenwich it may be tomorrow already."""
    return pd.Timestamp(today()) + _DAY


def weekdays_between(after: date, until: date) -> int:
    """The number of Mondays to Fridays after one day, up to and including another."""
    return int(np.busday_count(np.datetime64(after, "D") + 1, np.datetime64(until, "D") + 1))


def has_unit(horizon: Horizon) -> bool:
    """True for a time such as "1w", and False for a number of periods."""
    parts = _HORIZON.fullmatch(horizon.lower()) if isinstance(horizon, str) else None
    return bool(parts and parts[2])


@dataclass(frozen=True)
class Calendar:
    """How days make up periods. A period is labelled with its last calendar day. Holidays are not known.

    Parameters
    ----------
    frequency : {"daily", "weekly", "monthly"}
        The length of a period.
    week_ends : str
        The last day of a week, such as "friday".
    has_weekends : bool
        True for a market that trades on all seven days.

    Examples
    --------
    >>> netrisk.Calendar("weekly").end_of(pd.Timestamp("2025-06-24"))
    Timestamp('2025-06-27 00:00:00')
    """

    frequency: Frequency = "weekly"
    week_ends: str = "friday"
    has_weekends: bool = False

    def __post_init__(self) -> None:
        if self.frequency not in CADENCES:
            raise SettingsError(
                f"The frequency cannot be {self.frequency!r}. It should be daily, weekly or monthly."
            )
        if self.week_ends not in WEEKDAYS:
            raise SettingsError(f"week_ends cannot be {self.week_ends!r}. Name a day, such as 'friday'.")

    @classmethod
    def of_row(cls, labels: pd.Index, row: int, default: Frequency = "weekly") -> "Calendar":
        """The calendar that the rows around one of `labels` keep. A table may have weeks, and later days.

        Parameters
        ----------
        labels : pandas.DatetimeIndex
            The dates of a table's rows, oldest first.
        row : int
            The position of one of them.
        default : {"daily", "weekly", "monthly"}, default "weekly"
            The frequency to assume if the dates do not show one.

        Examples
        --------
        >>> netrisk.Calendar.of_row(weekly_returns.index, 0).frequency
        'weekly'
        """
        first = max(min(row - 2, len(labels) - 6), 0)  # six rows, at the end too, so a holiday is outvoted
        nearby = labels[first : first + 6]
        frequency = frequency_of(nearby) or frequency_of(labels) or default
        week_ends = WEEKDAYS[labels[row].day_of_week]
        return cls(frequency, week_ends, frequency == "daily" and bool((nearby.day_of_week >= 5).any()))

    @property
    def noun(self) -> str:
        """What one period is called: "day", "week" or "month"."""
        return CADENCES[self.frequency].noun

    @property
    def periods_per_year(self) -> int:
        """252 days (365 with weekends), 52 weeks or 12 months."""
        if self.has_weekends and self.frequency == "daily":
            return SEVEN_DAYS.periods_per_year
        return CADENCES[self.frequency].periods_per_year

    def ends_of(self, days: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
        """The label of the period that each day belongs to.

        Parameters
        ----------
        days : numpy.ndarray
            Days, as `datetime64[D]`. The result has the same type and shape.

        Examples
        --------
        >>> netrisk.Calendar("monthly").ends_of(np.array(["2025-06-24"], dtype="datetime64[D]"))
        array(['2025-06-30'], dtype='datetime64[D]')
        """
        if self.frequency == "weekly":
            weekday = (days.astype("int64") + 3) % 7  # 1970 began on a Thursday
            return days + (WEEKDAYS.index(self.week_ends) - weekday) % 7
        if self.frequency == "monthly":
            return (days.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
        return days

    def labels_of(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """As `ends_of`, for an index of days.

        Parameters
        ----------
        days : pandas.DatetimeIndex
            Days without a time zone.

        Examples
        --------
        >>> weeks = netrisk.Calendar("weekly").labels_of(daily.index)
        """
        plain = days.to_numpy().astype("datetime64[D]")
        return days + (self.ends_of(plain) - plain)

    def end_of(self, day: pd.Timestamp) -> pd.Timestamp:
        """The label of the period that a day belongs to.

        Parameters
        ----------
        day : pandas.Timestamp
            Any calendar day.

        Examples
        --------
        >>> netrisk.Calendar("monthly").end_of(pd.Timestamp("2025-06-24"))
        Timestamp('2025-06-30 00:00:00')
        """
        return self.labels_of(pd.DatetimeIndex([day]))[0]

    def next_end(self, day: pd.Timestamp) -> pd.Timestamp:
        """The label of the period after the one that a day belongs to.

        Parameters
        ----------
        day : pandas.Timestamp
            Any calendar day.

        Examples
        --------
        >>> netrisk.Calendar("weekly").next_end(pd.Timestamp("2025-06-24"))
        Timestamp('2025-07-04 00:00:00')
        """
        if self.frequency == "daily":
            return day + self._trading_day
        return self.end_of(self.end_of(day) + _DAY)

    def previous_end(self, day: pd.Timestamp) -> pd.Timestamp:
        """The label of the period before the one that a day belongs to.

        Parameters
        ----------
        day : pandas.Timestamp
            Any calendar day.

        Examples
        --------
        >>> netrisk.Calendar("weekly").previous_end(pd.Timestamp("2025-06-24"))
        Timestamp('2025-06-20 00:00:00')
        """
        if self.frequency == "daily":
            return day - self._trading_day
        if self.frequency == "weekly":
            return self.end_of(day) - 7 * _DAY
        return day - day.day * _DAY

    def is_over(self, day: pd.Timestamp) -> bool:
        """True if no trading day is left after `day` in its period.

        Parameters
        ----------
        day : pandas.Timestamp
            Any calendar day.

        Examples
        --------
        >>> netrisk.Calendar("monthly").is_over(pd.Timestamp("2025-05-30"))  # a Friday
        True
        """
        return bool(day + self._trading_day > self.end_of(day))

    def is_first(self, day: pd.Timestamp) -> bool:
        """True if no trading day comes before `day` in its period.

        Parameters
        ----------
        day : pandas.Timestamp
            Any calendar day.

        Examples
        --------
        >>> netrisk.Calendar("monthly").is_first(pd.Timestamp("2025-06-02"))  # a Monday
        True
        """
        return bool(day - self._trading_day <= self.previous_end(day))

    def periods_in(self, horizon: Horizon) -> float:
        """A horizon as a number of periods.

        Parameters
        ----------
        horizon : float or str
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".

        Examples
        --------
        >>> netrisk.Calendar("weekly").periods_in("3m")
        13
        """
        count: object = horizon
        if isinstance(horizon, str) and (parts := _HORIZON.fullmatch(horizon.lower())):
            count = round(float(parts[1]) * self._periods_per_unit()[parts[2]], 12)
        if isinstance(count, bool) or not isinstance(count, Real) or not 0 < float(count) < math.inf:
            raise SettingsError(
                f"The horizon is {horizon}. Give a positive number of periods, or a time such as 1d, 4w, "
                "3m or 1y."
            )
        return int(float(count)) if float(count).is_integer() else float(count)

    def periods_between(self, after: pd.Timestamp, until: pd.Timestamp) -> float:
        """The trading time from the close of one day to that of another, in periods. It is a day at least.

        Parameters
        ----------
        after, until : pandas.Timestamp
            The earlier day and the later one.

        Examples
        --------
        >>> netrisk.Calendar("weekly").periods_between(pd.Timestamp("2025-06-20"), pd.Timestamp("2025-06-24"))
        0.4
        """
        if self.has_weekends:
            return max((until - after).days, 1) * self._periods_per_unit()["d"]
        weekdays_a_period = {"daily": 1, "weekly": 5, "monthly": _WEEKDAYS_A_MONTH}[self.frequency]
        return max(weekdays_between(after, until), 1) / weekdays_a_period

    @property
    def _trading_day(self) -> pd.DateOffset:
        return pd.offsets.Day() if self.has_weekends else pd.offsets.BDay()

    def _periods_per_unit(self) -> dict[str, float]:
        year = self.periods_per_year
        days_a_week = 7 if self.has_weekends else 5
        days_a_month = 365 / 12 if self.has_weekends else 21
        days_a_period = {"daily": 1, "weekly": days_a_week, "monthly": days_a_month}[self.frequency]
        week = days_a_week if self.frequency == "daily" else year / 52
        return {"": 1, "d": 1 / days_a_period, "w": week, "m": year / 12, "y": year}
