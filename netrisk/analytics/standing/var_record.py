"""Each standing portfolio's one-day value at risk, beside the return of the next day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from netrisk.analytics.standing.recorded import RecordedPortfolio
from netrisk.core.calendar import Calendar
from netrisk.core.errors import InputError, listed
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.panel import period_text
from netrisk.engine.last_close import DAYS_BEFORE, at_last_close, why_no_close
from netrisk.portfolio.account import risk_of
from netrisk.store.portfolios import VarDay
from netrisk.store.reader import Store

LEVEL = 0.99
N_DAYS = 250  # over which breaches are counted, and so how far back the record is filled in
_ROWS_RECALLED = 10  # an asset with a price in none of them is not expected to have one


@dataclass(frozen=True)
class Day:
    """From the close `as_of` to the next, `date`."""

    as_of: pd.Timestamp
    date: pd.Timestamp
    period_end: pd.Timestamp  # of the forecast that was in force
    version: int  # of that forecast
    digest: str  # of the returns from `period_end` to `date`

    def made_from(self, portfolio: RecordedPortfolio) -> str:
        """Changes with the forecast, the dated holdings, the stand-ins or the returns."""
        return f"{portfolio.made_from(self.as_of, self.version, roles=['holdings'])}, returns {self.digest}"


class VarRecord:
    """One model's last days. `versions` has the version of each of its forecasts, by `as_of`."""

    def __init__(
        self,
        store: Store,
        market: MarketHistory,
        latest: Forecast,
        model: str,
        versions: Mapping[pd.Timestamp, int],
    ) -> None:
        self._store = store
        self._market = market
        self._calendar = latest.calendar
        self._model = model
        self._versions = versions
        # Days are measured in order, and for all portfolios at once.
        self._of_period = lru_cache(maxsize=1)(lambda end: store.forecast(end, model))
        self._at_close = lru_cache(maxsize=1)(self._forecast)

    @cached_property
    def days(self) -> list[Day]:
        """The last `N_DAYS` that start with a forecast. There are none if the rows are not days."""
        moves = self._market.moves
        ends = pd.DatetimeIndex(sorted(self._versions))
        days = []
        for row, next_row in pairwise(self._closes()):
            as_of = moves.periods[row]
            period_end = ends[ends.searchsorted(as_of, side="right") - 1]
            is_daily = Calendar.of_row(moves.periods, next_row).frequency == "daily"
            if next_row > row + 1 and self._is_set_aside(row + 1, next_row):
                continue  # the return would be of several days
            if is_daily and period_end <= as_of < self._calendar.next_end(period_end):
                first = moves.periods.searchsorted(period_end, side="right")
                digest = f"{np.nansum(moves.values[first : next_row + 1]):z.8f}"
                days.append(
                    Day(as_of, moves.periods[next_row], period_end, self._versions[period_end], digest)
                )
        return days[-N_DAYS:]

    def stored(self, portfolio: str) -> dict[pd.Timestamp, str]:
        """By `as_of`, what the portfolio's rows from the first of `days` on were made from."""
        if not self.days:
            return {}
        query = "SELECT as_of, made_from FROM var_record WHERE model = ? AND portfolio = ? AND as_of >= ?"
        rows = self._store.sql(query, [self._model, portfolio, self.days[0].as_of.date()])
        return dict(zip(rows["as_of"], rows["made_from"], strict=True))

    def measure(self, portfolio: RecordedPortfolio, day: Day) -> VarDay:
        """What was held at the day's start is held through it, so no trade counts as a return."""
        account = portfolio.account_on("holdings", day.as_of, day.period_end)
        held = account.on(day.as_of, day.as_of)
        risk = risk_of(self._at_close(day), held, None, portfolio.settings.drop_uncovered)

        # What the forecast leaves out earns nothing here, so that both figures are of one portfolio.
        weights = risk.weights
        first = self._market.close_at(day.as_of)
        stop = self._market.close_at(day.date)
        places = self._market.columns.get_indexer(weights.index)
        is_unknown = (places < 0) | self._market.is_unknown[first:stop, places].any(axis=0)
        if is_unknown.any():
            raise InputError(
                f"The return of {listed(weights.index[is_unknown])} on {period_text(day.date)} is unknown. "
                "Complete or correct the data."
            )
        return VarDay(
            self._model,
            portfolio.name,
            day.as_of.date(),
            day.date.date(),
            risk.value_at_risk(LEVEL, "1d"),
            float(weights.to_numpy() @ (self._market.growth(first, stop)[places] - 1)),
            day.made_from(portfolio),
        )

    def _closes(self) -> Iterator[int]:
        """The recent rows that a figure can be as of."""
        returns = self._market.moves.values[:, : len(self._market.assets)]
        for row in range(max(len(returns) - 2 * N_DAYS, 1), len(returns)):
            was_quoted = np.isfinite(returns[max(row - _ROWS_RECALLED, 0) : row]).sum(axis=0) > 0
            if was_quoted.any() and not why_no_close(returns, row, was_quoted):
                yield row

    def _is_set_aside(self, first: int, stop: int) -> bool:
        return any(note.kind == "set_aside" for note in self._market.notes(self._market.columns, first, stop))

    def _forecast(self, day: Day) -> Forecast:
        moves = self._market.moves.until(day.as_of)
        first = int(moves.periods.searchsorted(day.period_end - DAYS_BEFORE))
        return at_last_close(self._of_period(day.period_end), moves.rows(first, len(moves)))
