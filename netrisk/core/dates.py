"""Dates as people write them: every way to read one, and the way that a column of them bears out."""

import calendar
import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed
from netrisk.core.month_names import MONTH_NAMES

# Days since 1970 in each of three ways, with NaN where a way gives no date. The ways are day, month and year
# first or, for a count of days, its possible origins.
Readings = tuple[float, float, float]
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = range(3)
ORIGINS = {5: (-25569, -3653, 0), 6: (-719529, -719163, np.nan)}  # by digits: Excel, Stata, R; MATLAB, Python

_MONTHS = {name: month for month, names in MONTH_NAMES.items() for name in names.split()}
_CLOCK = re.compile(
    r"(?:t|,?\s+(?:at\s+)?)\d{1,2}:\d\d.*$|(?<=\d{8})[t ]\d{4,6}z?$|(?<=-\d\d)(?:z|[+-]\d\d:\d\d)$"
)
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b"
    r"|(?<=\d{4}) ?[грr]\.$"  # "year", in Russian, Ukrainian and Polish
)
_DAY = 86400  # seconds
_EPOCH = date(1970, 1, 1).toordinal()


@lru_cache(maxsize=2**17)
def readings(text: str, pattern: str | None, serials: bool) -> Readings | None:
    """None for what is no date. With `serials`, a plain number may be a count of days or seconds."""
    if pattern:
        try:
            moment = datetime.strptime(text, pattern)
            return _one(moment.year, moment.month, moment.day)
        except (ValueError, re.error):
            if not re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\dZ?)?", text):  # how true date cells arrive
                return None
    if len(text) > 60:
        return None
    if iso := re.fullmatch(r"(?:\d{4}-\d\d-\d\d/)?(\d{4})-(\d\d)-(\d\d)", text):  # or a pandas period
        return _one(*map(int, iso.groups()))
    text = _CLOCK.sub("", unicodedata.normalize("NFKC", text).lower())
    if serials and re.fullmatch(r"\d\d([,. ])\d{3}(\1\d{3})?", text):  # formatted as an amount
        text = re.sub(r"\D", "", text)
    if number := re.fullmatch(r"(\d+)(\.\d+)?", text):
        return _from_digits(number[1], number[2] or "", serials)
    text = re.sub(r"[年月日년월일–‐‑−]|(?<=\d{4})m(?=\d)", "-", _FILLER.sub(" ", text))
    text = "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    )
    if not re.fullmatch(r"[\w\s./,'-]+", text) or "_" in text:
        return None
    numbers = re.findall(r"\d+", text)
    if words := re.findall(r"[^\W\d]+", text):
        month = _month_of(words[0]) if numbers and len(words) == 1 else None
        return _with_month(month, numbers) if month else None
    return None if re.match(r"-|\d+[.,]\d+$|.*\d,\d", text) else _from_numbers(numbers)


def _from_digits(digits: str, decimals: str, serials: bool) -> Readings | None:
    whole = not decimals.strip(".0")
    if whole and (len(digits) in (8, 14) or re.fullmatch(r"(19|20)\d{10}", digits)):
        return _one(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if whole and len(digits) == 6 and digits[0] != "7":
        return _one(int(digits[:4]), int(digits[4:]))
    if not serials:  # these forms are dates only in a column that is called so
        return None
    if origins := ORIGINS.get(len(digits)):
        return int(digits) + origins[0], int(digits) + origins[1], int(digits) + origins[2]
    if len(digits) not in (9, 10, 12, 13, 15, 16, 18, 19):
        return None
    day = _unix_seconds(digits) // _DAY
    return (day, day, day) if day < _day(2199, 12, 31) else None


def _unix_seconds(digits: str) -> int:
    """Its length tells seconds from their thousandths, millionths and billionths."""
    return int(digits) // 1000 ** ((len(digits) - 8) // 3)


@lru_cache(maxsize=2**10)
def _month_of(word: str) -> int | None:
    """A month's name in any language, or three or more letters with which only one month's names begin."""
    if word in _MONTHS:
        return _MONTHS[word]
    months = {month for name, month in _MONTHS.items() if name.startswith(word)}
    return months.pop() if len(word) >= 3 and len(months) == 1 else None


def _with_month(month: int, numbers: list[str]) -> Readings | None:
    if len(numbers) == 1 and len(numbers[0]) in (2, 4):
        return _one(_year(numbers[0]), month)
    if len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _one(_year(year), month, int(day))


def _from_numbers(numbers: list[str]) -> Readings | None:
    if len(numbers) == 2:
        year, month = sorted(numbers, key=len, reverse=True)
        return _one(int(year), int(month)) if len(year) == 4 and len(month) <= 2 else None
    if len(numbers) != 3:
        return None
    if len(numbers[0]) == 4:
        return _one(*map(int, numbers))
    if len(numbers[0]) == 3 and numbers[0][0] == "1":  # Taiwan counts its years from 1912
        return _one(1911 + int(numbers[0]), int(numbers[1]), int(numbers[2]))
    first = int(numbers[0])
    second = int(numbers[1])
    last = _year(numbers[2])
    year_first = _day(_year(numbers[0]), second, int(numbers[2])) if len(numbers[0]) == 2 else np.nan
    ways = (_day(last, second, first), _day(last, first, second), year_first)
    return None if all(map(math.isnan, ways)) else ways


def _year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    return 2000 + int(digits) - (100 if 2000 + int(digits) > date.today().year + 10 else 0)


def _one(year: int, month: int, day: int | None = None) -> Readings | None:
    days = _day(year, month, day)
    return None if math.isnan(days) else (days, days, days)


def _day(year: int, month: int, day: int | None) -> float:
    """A month without a day stands for its last day."""
    if not (1800 <= year < 2200 and 1 <= month <= 12):
        return np.nan
    last = calendar.monthrange(year, month)[1]
    return date(year, month, day or last).toordinal() - _EPOCH if day is None or 1 <= day <= last else np.nan


def seconds_of(text: str) -> float:
    """The time of day in a date's text, or 0."""
    if clock := re.search(r"(?<![\d+-])(\d\d?):(\d\d)(?::(\d\d))?(?:\.\d+)? ?([ap]m)?", text.lower()):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        return 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
    if clock := re.fullmatch(r"(?:19|20)\d{6}[T ]?(\d\d)(\d\d)(\d\d)?Z?", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
    if number := re.fullmatch(r"(\d{5,6}|\d{9,})(\.\d+)?", text):
        return round(float(text) % 1 * _DAY) if len(number[1]) < 9 else _unix_seconds(number[1]) % _DAY
    return 0


def standing_orders(texts: Sequence[str], table: Floats) -> list[int]:
    """The orders of day, month and year that these dates allow. `table` is texts × 3 readings."""
    whole = [way for way in (DAY_FIRST, MONTH_FIRST) if not np.isnan(table[:, way]).any()]
    if len(texts) > 2 and not np.isnan(table[:, YEAR_FIRST]).any():
        # With the year and the day exchanged, each row is years from the next.
        steps = np.median(np.nan_to_num(np.abs(np.diff(table, axis=0)), nan=np.inf), axis=0)
        if steps[YEAR_FIRST] <= 31 and steps[:YEAR_FIRST].min() > 300:
            return [YEAR_FIRST]
    if len(whole) < 2:
        return whole
    differs = table[:, DAY_FIRST] != table[:, MONTH_FIRST]
    if not differs.any() or re.match(r"\d+\. ?\d+\.", texts[int(differs.argmax())]):
        return [DAY_FIRST]  # no country writes the month first with dots
    # Years of monthly dates, read the wrong way round, are twelve days in each January.
    longest = [np.diff(np.unique(table[:, way])).max(initial=0) for way in whole]
    if len(texts) > 12 and min(longest) <= 35 and max(longest) > 300:
        return [int(np.argmin(longest))]
    return whole


def as_periods(index: pd.Index) -> pd.Index:
    """Dates however they are held become a DatetimeIndex; any other labels stay as they are."""
    if isinstance(index, pd.DatetimeIndex | pd.RangeIndex) or index.empty:
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(how="end").normalize()
    if index.inferred_type in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(index)
    if index.inferred_type not in ("string", "integer") or index.hasnans:
        return index
    texts = [str(label).strip() for label in index]
    table = np.array([readings(text, None, False) or (np.nan,) * 3 for text in texts])
    ways = standing_orders(texts, table)
    if len(ways) == 1:
        seconds = table[:, ways[0]] * _DAY + [seconds_of(text) for text in texts]
        return pd.DatetimeIndex(seconds.astype("datetime64[s]").astype("datetime64[us]"), name=index.name)
    if np.isnan(table).all() or not all(len(re.findall(r"\d+|[A-Za-z]{3,}", text)) > 2 for text in texts):
        return index
    problem = "could have the day or the month first" if ways else "look like dates, but not all are"
    raise InputError(
        f"The periods {listed(index, 3)} {problem}. Convert them with pandas.to_datetime(..., format=...)."
    )
