"""A table's column of dates."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from netrisk.core.arrays import Floats
from netrisk.core.dates import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, readings, seconds_of, standing_orders
from netrisk.core.errors import InputError
from netrisk.tables.cells import quoted
from netrisk.tables.choices import standing
from netrisk.tables.options import TableOptions

Days = NDArray[np.datetime64]

_COUNT = re.compile(r"\d\d[,. ]?\d{3}(\.\d+)?|7\d{5}(\.\d+)?")
_IN_UTC = re.compile(r"\d{9,}(\.0*)?|.*:\d\d(\.\d+)? ?(Z|UTC|GMT|\+00:?00)")
_ORDERS = ("day first", "month first", "year first")


class AmbiguousDatesError(InputError):
    """Dates that make sense both day first and month first."""


class DateReader:
    """Reads one table's dates. Afterwards `way` and `day_first` say how, if there was a choice."""

    def __init__(self, options: TableOptions, source: str, serials: bool = False) -> None:
        self._options = options
        self._source = source
        self._serials = serials
        self._origin = re.fullmatch(r"days since (\d{4}-\d\d-\d\d)", options.date_format or "")
        self.day_first: bool | None = None
        self.way = ""

    def is_date(self, text: str) -> bool:
        if self._origin:
            return bool(re.fullmatch(r"-?\d{1,6}(\.\d+)?", text))
        return readings(text, self._options.date_format, self._serials) is not None

    def read(self, texts: Sequence[str]) -> Days:
        """The days of texts that all pass `is_date`."""
        if self._origin:
            return np.datetime64(self._origin[1]) + np.floor(np.array(texts, dtype=float)).astype("int64")
        self._refuse_sum_of_dates(texts)
        found = [readings(text, self._options.date_format, self._serials) for text in texts]
        # A column for each way to read a text: three orders of day, month and year, or three origins.
        table = np.array(found, dtype=float).reshape(-1, 3)
        is_ambiguous = (table != table[:, :1]).any(axis=1)
        way = 0
        if is_ambiguous.any():
            example = texts[int(is_ambiguous.argmax())]
            way = self._origin_of(example, table) if _COUNT.fullmatch(example) else self._order(texts, table)
        days = table[:, way].astype("int64").astype("datetime64[D]")
        if _are_eastern_midnights(texts, days):
            self.way = "midnights east of Greenwich, written in UTC"
            return days + 1
        return days

    def _refuse_sum_of_dates(self, texts: Sequence[str]) -> None:
        """A row of totals adds up dates such as 20240308 into what could pass for a Unix time."""
        numbers = [text for text in texts if text.isdigit()]
        longest = max(numbers, key=len, default="")
        if len(longest) > 8 and sum(len(text) == 8 for text in numbers) > len(texts) / 2:
            raise InputError(
                f"{self._source} has {quoted(longest)} among dates of eight digits. Remove its row."
            )

    def _order(self, texts: Sequence[str], table: Floats) -> int:
        def misfits(order: int) -> list[str]:
            return [texts[row] for row in np.flatnonzero(np.isnan(table[:, order])).tolist()]

        ways = standing_orders(texts, table)
        if (stated := self._options.day_first) is not None:
            ways = [DAY_FIRST if stated else MONTH_FIRST]
            if wrong := misfits(ways[0]):
                raise InputError(
                    f"{self._source} has the date {quoted(wrong[0])}, which does not fit "
                    f"`day_first: {str(stated).lower()}`. Correct the setting."
                )
        is_invalid = np.isnan(table[:, :2]).all(axis=1)
        if not ways and is_invalid.any():
            raise InputError(
                f"{self._source} has {quoted(texts[int(is_invalid.argmax())])}, which is no valid date. "
                "Correct it, or set `date_format`."
            )
        if not ways:
            raise InputError(
                f"{self._source} mixes month-first dates ({misfits(DAY_FIRST)[0]}) with day-first ones "
                f"({misfits(MONTH_FIRST)[0]}). Write them all as YYYY-MM-DD, or set `date_format`."
            )
        if len(ways) > 1:
            example = texts[int(np.argmax(table[:, 0] != table[:, 1]))]
            raise AmbiguousDatesError(
                f"The dates in {self._source} are ambiguous: {example} could be day first or month first. "
                "Set `day_first: true` or `day_first: false` for this file in the config, "
                "or write YYYY-MM-DD."
            )
        self.way = _ORDERS[ways[0]]
        self.day_first = None if ways == [YEAR_FIRST] else ways == [DAY_FIRST]
        return ways[0]

    def _origin_of(self, example: str, table: Floats) -> int:
        """Programs count days from different origins. The right one gives past days that suit a calendar."""
        soon = (date.today() - date(1970, 1, 1)).days + 366
        past = [way for way in range(3) if table[:, way].max() <= soon] or [0]
        fits = {way: _calendar_fit(table[:, way].astype("int64").astype("datetime64[D]")) for way in past}
        ways = standing(fits, 0.05)
        n_whole_digits = 6 if re.match(r"7\d{5}", example) else 5  # six in a count from the year 0
        count = int(re.sub(r"\D", "", example)[:n_whole_digits])
        days = [np.datetime64(int((readings(example, None, True) or table[0])[way]), "D") for way in ways]
        if len(ways) > 1:
            choices = [f"{day} (`date_format: days since {day - count}`)" for day in days]
            raise InputError(
                f"The dates in {self._source} are day numbers, and {example} could be "
                f"{' or '.join(choices)}. Set one for this file in the config, or write YYYY-MM-DD."
            )
        self.way = f"days since {days[0] - count}"
        return ways[0]


def shape_of(text: str) -> str:
    """How a date is written, whatever its language: 'maj 17, 2024' and 'Apr. 5, 2024' are both 'a 0, 0'."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+\.?", "a", text))


def _calendar_fit(days: Days) -> float:
    """The share of days that are weekdays or, for more credit, first or last in their months."""
    at_edge = (days - 1).astype("datetime64[M]") != (days + 1).astype("datetime64[M]")
    credit_for_months = at_edge.mean() if at_edge.mean() > 0.5 else 0
    return float(np.mean(np.is_busday(days) | at_edge) + credit_for_months)


def _are_eastern_midnights(texts: Sequence[str], days: Days) -> bool:
    """Monday in Tokyo begins on Sunday in UTC, so such days run from Sunday to Thursday."""
    if len(texts) < 5 or not _IN_UTC.fullmatch(texts[0]) or len(np.unique(days)) < len(days):
        return False
    seconds = np.array([seconds_of(text) for text in texts])
    is_midnight = (seconds >= 13 * 3600) & (seconds % 1800 == 0)
    return bool(
        is_midnight.all() and np.is_busday(days).mean() < 0.9 and np.is_busday(days + 1).mean() > 0.99
    )
