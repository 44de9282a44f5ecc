"""One side of an attribution, the portfolio or its benchmark: its weights at each close of a span."""

from bisect import bisect_right

import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, warn
from netrisk.core.notes import ASSUMED, LEFT_OUT, READING, Note, emit
from netrisk.core.panel import period_text
from netrisk.core.portfolio.look_through import warn_of_partial_fund
from netrisk.core.portfolio.weights import with_weights
from netrisk.core.spelling import spelling_hint
from netrisk.portfolio.account import Account

_MOST_REMARKS = 10  # on how the later dates were read


class Side:
    """The holdings that are in force between two closes. `title` is "portfolio" or "benchmark"."""

    def __init__(self, account: Account, first: int, stop: int, title: str) -> None:
        self.title = title
        self._account = account
        self._stop = stop
        market = account.market
        start = market.day_of(first)
        # Of the dates up to the start, only the last counts. Of those that share a close, likewise.
        earlier = [day for day in account.dates if day <= start]
        days = [*earlier[-1:], *account.dates[len(earlier) :]] or [start]
        if market.close_at(days[0]) > first:
            raise InputError(
                f"The {title} begins on {period_text(days[0])}, after {period_text(start)}. "
                "Add earlier weights, or give a later start."
            )
        by_close = {market.close_at(day): day for day in days}
        self.days = [day for close, day in by_close.items() if close < stop]
        self._held = [account.bought(day, market.day_of(stop)) for day in self.days]
        self._drifts = list(map(account.drift, self._held, self.days))
        self._closes = [drift.bought for drift in self._drifts]

    @property
    def rebalances(self) -> set[int]:
        """The closes at which it is rebalanced, or a holding takes over from its stand-ins."""
        ends = [*self._closes[1:], self._stop]
        closes = set(self._closes)
        for drift, end in zip(self._drifts, ends, strict=True):
            closes.update(close for close in drift.listings if close < end)
        return closes

    @property
    def used(self) -> list[str]:
        return [name for drift in self._drifts for name in drift.used]

    def weights(self, close: int) -> Floats:
        """Over the market's columns, as fractions of the value at that close."""
        drift = self._drifts[bisect_right(self._closes, close) - 1]
        holdings, columns = drift.at(close)
        worth = drift.worth(holdings)
        if worth <= 0:
            raise self.total_loss_error(close)
        return columns / worth

    def total_loss_error(self, close: int) -> InputError:
        day = period_text(self._account.market.day_of(close))
        return InputError(
            f"The {self.title} has lost all its value by {day}. Check its weights, or give an earlier end."
        )

    def emit_reading_notes(self) -> None:
        """All about the first date, and what is new about the later ones."""
        first, *later = (held.notes for held in self._held)
        others = [note for notes in later for note in notes if note.kind not in (READING, LEFT_OUT)]
        others = [note for note in dict.fromkeys(others) if note not in first]
        remarks = [note for note in others if not note.is_warning]
        emit(*first, *(note for note in others if note.is_warning), *remarks[:_MOST_REMARKS])
        if len(remarks) > _MOST_REMARKS:
            emit(Note(ASSUMED, f"There are {len(remarks) - _MOST_REMARKS} more such notes on later dates."))

    def emit_history_notes(self) -> None:
        """What is known against the returns that it earned."""
        for drift, end in zip(self._drifts, [*self._closes[1:], self._stop], strict=True):
            emit(*drift.notes(end))
        funds = self._account.stand_ins.funds
        for fund in dict.fromkeys(name for name in self.used if name in funds):
            warn_of_partial_fund(fund, funds[fund])

    def check_known(self, drop_uncovered: bool) -> None:
        unknown = {name: weight for drift in self._drifts for name, weight in drift.unknown.items()}
        if not unknown:
            return
        problem = f"There are no returns for {with_weights(pd.Series(unknown), 20)} in the {self.title}."
        problem += spelling_hint(unknown, self._account.market.columns)
        if not drop_uncovered:
            raise InputError(
                f"{problem} Check the spelling, name a stand-in under `proxies`, or count it as cash with "
                "--drop-uncovered (drop_uncovered=True in Python)."
            )
        warn(f"{problem} Counted as cash, which earns nothing.", "uncovered")
