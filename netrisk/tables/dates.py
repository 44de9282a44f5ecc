"""Dates as people write them."""

import calendar
import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netrisk.connectors.vocabulary import quoted
from netrisk.core.errors import InputError
from netrisk.settings.files import TableFile

Days = NDArray[np.datetime64]

_MONTH_NAMES = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa maer",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_MONTHS = {start: month for month, starts in enumerate(_MONTH_NAMES, 1) for start in starts.split()}
_CLOCK = re.compile(
    r"(?:t|,?\s+(?:at\s+)?)\d{1,2}:\d\d.*$|(?<=\d{8})[t ]\d{4,6}z?$|(?<=-\d\d)(?:z|[+-]\d\d:\d\d)$"
)
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b")
_EPOCH = date(1970, 1, 1).toordinal()


class AmbiguousDatesError(InputError):
    """Dates that make sense both day first and month first."""


class Readings(NamedTuple):
    """Days since 1970, read day first and month first. None is a reading that is no date."""

    day_first: int | None
    month_first: int | None


class DateReader:
    """Reads one table's dates. Afterwards `day_first` says which way round they were, if that mattered."""

    def __init__(self, options: TableFile, source: str, serials: bool = False) -> None:
        self._options, self._source, self._serials = options, source, serials
        self.day_first: bool | None = None

    def is_date(self, text: str) -> bool:
        return _readings(text, self._options.date_format, self._serials) is not None

    def read(self, texts: Sequence[str]) -> Days:
        """The days of texts that all pass `is_date`."""
        both = [_readings(text, self._options.date_format, self._serials) for text in texts]
        table = np.array(list(chain.from_iterable(filter(None, both))), dtype=float).reshape(-1, 2)
        if not np.array_equal(table[:, 0], table[:, 1]):
            self.day_first = self._is_day_first(texts, table)
        return table[:, 0 if self.day_first else 1].astype("int64").astype("datetime64[D]")

    def _is_day_first(self, texts: Sequence[str], table: NDArray[np.float64]) -> bool:
        against = [[texts[row] for row in np.flatnonzero(np.isnan(table[:, way]))[:1]] for way in (0, 1)]
        if (stated := self._options.day_first) is not None:
            if wrong := against[0 if stated else 1]:
                raise InputError(
                    f"{self._source} has the date {quoted(wrong[0])}, which does not fit "
                    f"`day_first: {str(stated).lower()}`. Correct the setting."
                )
            return stated
        if against[0] and against[1]:
            raise InputError(
                f"{self._source} mixes month-first dates ({against[0][0]}) with day-first ones "
                f"({against[1][0]}). Write them all as YYYY-MM-DD, or set `date_format`."
            )
        if against[0] or against[1]:
            return bool(against[1])
        example = texts[int(np.argmax(table[:, 0] != table[:, 1]))]
        if re.match(r"\d+\. ?\d+\.", example):  # no country writes the month first with dots
            return True
        # Years of monthly dates, read the wrong way round, are twelve days in each January.
        longest = [np.diff(np.unique(table[:, way])).max(initial=0) for way in (0, 1)]
        if len(texts) > 12 and min(longest) <= 35 and max(longest) > 300:
            return bool(longest[0] < longest[1])
        raise AmbiguousDatesError(
            f"The dates in {self._source} are ambiguous: {example} could be day first or month first. "
            "Set `day_first: true` or `day_first: false` for this file in the config, or write YYYY-MM-DD."
        )


@lru_cache(maxsize=2**17)
def _readings(text: str, pattern: str | None, serials: bool) -> Readings | None:
    if pattern:
        try:
            moment = datetime.strptime(text, pattern)
            return _one(moment.year, moment.month, moment.day)
        except (ValueError, re.error):
            if not re.fullmatch(r"\d{4}-\d\d-\d\d( 00:00:00)?", text):  # how true date cells arrive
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
    if not re.fullmatch(r"[a-z\d\s./,'-]+", text):
        return None
    numbers, words = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    if words:
        month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3])
        return _with_month(month, numbers) if month and len(words) == 1 else None
    return None if re.match(r"-|\d+[.,]\d+$|.*\d,\d", text) else _from_numbers(numbers)


def _from_digits(digits: str, decimals: str, serials: bool) -> Readings | None:
    whole = not decimals.strip(".0")
    if whole and len(digits) in (8, 14):
        return _one(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if whole and len(digits) == 6:
        return _one(int(digits[:4]), int(digits[4:]))
    if not serials:  # these forms are dates only in a column that is called so
        return None
    if len(digits) == 5:
        day = date(1899, 12, 30) + timedelta(days=int(digits))
    elif len(digits) in (9, 10, 12, 13, 18, 19):
        per_second = 1 if len(digits) <= 10 else 10**3 if len(digits) <= 13 else 10**9
        day = date(1970, 1, 1) + timedelta(seconds=int(digits) // per_second)
    else:
        return None
    return _one(day.year, day.month, day.day)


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
    first, second = int(numbers[0]), int(numbers[1])
    both = Readings(_day(_year(numbers[2]), second, first), _day(_year(numbers[2]), first, second))
    return None if both == (None, None) else both


def _year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    return 2000 + int(digits) - (100 if 2000 + int(digits) > date.today().year + 10 else 0)


def _one(year: int, month: int, day: int | None = None) -> Readings | None:
    days = _day(year, month, day)
    return None if days is None else Readings(days, days)


def _day(year: int, month: int, day: int | None) -> int | None:
    """A month without a day stands for its last day."""
    if not (1800 <= year < 2200 and 1 <= month <= 12):
        return None
    last = calendar.monthrange(year, month)[1]
    return date(year, month, day or last).toordinal() - _EPOCH if day is None or 1 <= day <= last else None
