"""Dated holdings, carried through the returns: set at a day's close, and then left to drift."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import frequency_of
from netrisk.core.panel import Panel, as_day, from_polars, period_text
from netrisk.core.portfolio.look_through import LookThrough
from netrisk.core.portfolio.weights import checked_weights, warn_of_percentages, with_weights
from netrisk.core.spelling import spelling_hint

Dated = dict[pd.Timestamp | None, pd.Series]  # None: the weights have no date


def dated_weights(holdings: Any) -> Dated:
    """Checked weights by date, oldest first.

    They come from {date: weights}, a table of `date`, a name and `weight`, a table of dates × assets in which
    a blank is not held, or plain weights.
    """
    holdings = from_polars(holdings)
    if isinstance(holdings, pd.Series) and holdings.index.nlevels == 2:
        holdings = holdings.rename("weight").rename_axis(["date", "asset"]).reset_index()
    pairs: Any = [(None, holdings)]
    if isinstance(holdings, pd.DataFrame):
        table = holdings.rename(columns=lambda name: "date" if str(name).lower() == "date" else name)
        table = table.set_index("date") if "date" in table else table
        weight = next((name for name in table if str(name).lower() == "weight"), None)
        is_dated = table.index.name == "date" or isinstance(table.index, pd.DatetimeIndex)
        if is_dated and weight is None:
            pairs = [(day, row.dropna()) for day, row in table.iterrows()]
        elif is_dated and table.shape[1] == 2:
            (name,) = table.columns.drop(weight)
            pairs = [
                (day, rows.set_index(name)[weight]) for day, rows in table.groupby(level=0, dropna=False)
            ]
        elif is_dated:
            raise InputError(
                f"The holdings have the columns {listed(holdings)}. Keep date, ticker and weight."
            )
    elif isinstance(holdings, Mapping) and all(hasattr(each, "keys") for each in holdings.values()):
        pairs = list(holdings.items())
    dated = {None if day is None else as_day(day): checked_weights(weights) for day, weights in pairs}
    if len(dated) != len(pairs) or not dated or (None in dated and len(dated) > 1):
        raise InputError(
            "The holdings are empty, or repeat or lack a date. Give one set of weights for each."
        )
    warn_of_percentages(next(iter(dated.values())))
    return dict(sorted(dated.items())) if len(dated) > 1 else dated


@dataclass
class Closes:
    """The closes that a panel of returns knows. Close n lies after n rows."""

    panel: Panel
    shifted: list[pd.Timestamp] = field(default_factory=list)  # days that had no close of their own

    def __post_init__(self) -> None:
        self.columns = pd.Index(self.panel.names, dtype=object)
        seen = ~np.isnan(self.panel.values)
        self.first_rows = np.where(seen.any(axis=0), seen.argmax(axis=0), len(seen))
        self.last_rows = len(seen) - 1 - seen[::-1].argmax(axis=0)
        self.opening = self.panel.periods[0] - self._length(0)

    def day(self, close: int) -> pd.Timestamp:
        return self.panel.periods[close - 1] if close else self.opening

    def at(self, day: pd.Timestamp) -> int:
        """A day inside a longer row counts as that row's end, so nothing is held before it is bought."""
        if day < self.opening:
            raise InputError(
                f"The returns start after {period_text(self.opening)}, "
                f"so nothing is known of {period_text(day)}. "
                "Leave out the earlier holdings, or give a later start."
            )
        close = int(self.panel.periods.searchsorted(day, side="right"))
        if close == len(self.panel) or not weekdays(self.day(close), day):
            return close
        if isinstance(self._length(close), pd.offsets.BDay):  # a holiday
            return close
        if weekdays(day, self.day(close + 1)):
            self.shifted.append(day)
        return close + 1

    def growth(self, first: int, stop: int) -> Floats:
        """Each asset's return between two closes; NaN if it had no price."""
        block = self.panel.values[first:stop]
        return np.where(np.isnan(block).all(axis=0), np.nan, np.nanprod(1 + block, axis=0) - 1)

    def periods_between(self, first: int, stop: int, forecast: Forecast) -> float:
        if forecast.frequency == "daily":
            return stop - first
        count = max(weekdays(self.day(first), self.day(stop)), 1)
        return count / (5 if forecast.frequency == "weekly" else 21.75)

    def _length(self, row: int) -> Any:
        frequency = frequency_of(self.panel.periods[max(row - 2, 0) : row + 4]) or "weekly"
        return {"daily": pd.offsets.BDay(), "weekly": pd.Timedelta(days=7), "monthly": pd.offsets.MonthEnd()}[
            frequency
        ]


def weekdays(after: date, until: date) -> int:
    first, last = (np.datetime64(day, "D") + 1 for day in (after, until))
    return int(np.busday_count(first, last))


class Drifting:
    """One book's weights over the columns of the returns, as fractions of its value at the latest close."""

    def __init__(self, dated: Dated, closes: Closes, start: int, stop: int, title: str) -> None:
        self.closes, self.title = closes, title
        self.weights = np.zeros(len(closes.columns))
        self.used: dict[str, None] = {}
        self.unknown: dict[str, float] = {}
        # Of the weights from before the start, only the last count.
        days = [day for day in dated if day is not None and day <= closes.day(start)][-1:]
        days += [day for day in dated if day is not None and day > closes.day(start)]
        settings = {start: dated[None]} if None in dated else {closes.at(day): dated[day] for day in days}
        if min(settings) > start:
            raise InputError(
                f"The {title} begins on {period_text(days[0])}, after {period_text(closes.day(start))}. "
                "Add earlier weights, or give a later start."
            )
        self.settings = {close: weights for close, weights in settings.items() if close < stop}

    def start(self, close: int, stand_ins: Forecast) -> None:
        """Let weights that were set earlier drift up to a close."""
        if close not in self.settings:
            self.rebalance(earlier := min(self.settings), stand_ins)
            self.advance(np.nan_to_num(self.closes.growth(earlier, close)), close)

    def rebalance(self, close: int, stand_ins: Forecast) -> None:
        """A fund or a proxied asset earns its own return if it has one, and otherwise its stand-ins'."""
        if close not in self.settings:
            return
        columns, first_rows = self.closes.columns, self.closes.first_rows
        priced = set(columns[first_rows <= close])
        funds = {fund: members for fund, members in stand_ins._funds.items() if fund not in priced}
        walk = LookThrough(funds, stand_ins._proxies, priced, stand_ins.cash)
        listed_later = set(columns[first_rows < len(self.closes.panel)])
        self.weights = np.zeros(len(columns))
        for name, weight in self.settings[close].items():
            for asset, share in walk.members(str(name)).items():
                if asset in listed_later:
                    self.weights[columns.get_loc(asset)] += weight * share
                else:
                    self.unknown[asset] = weight * share
        self.used |= dict.fromkeys(walk.used)

    def check_known(self, drop_uncovered: bool) -> None:
        if not self.unknown:
            return
        problem = f"There are no returns for {with_weights(pd.Series(self.unknown), 20)} in the {self.title}."
        problem += spelling_hint(self.unknown, self.closes.columns)
        if not drop_uncovered:
            raise InputError(
                f"{problem} Check the spelling, name a stand-in under `proxies`, or count it as cash with "
                "--drop-uncovered (drop_uncovered=True in Python)."
            )
        warn(f"{problem} Counted as cash, which earns nothing.")

    def advance(self, returns: Floats, close: int) -> float:
        """Earn the returns, in which 0 stands for no new price, and give the book's."""
        earned = float(self.weights @ returns)
        if earned <= -1:
            day = period_text(self.closes.day(close))
            raise InputError(
                f"The {self.title} has lost all its value by {day}. Check its weights, "
                "or give an earlier end."
            )
        self.weights = self.weights * (1 + returns) / (1 + earned)
        return earned
