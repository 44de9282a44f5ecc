"""What weights that were bought at one close have become at a later one, if nothing is traded."""

from collections import defaultdict
from functools import lru_cache

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.history import MarketHistory
from netrisk.core.notes import Note
from netrisk.core.portfolio.look_through import StandIns, refuse_circle
from netrisk.core.portfolio.weights import is_base_cash

_CASH = -1  # in place of a column, for what earns nothing


class Drift:
    """Values are fractions of what the portfolio was worth at the close `bought`.

    A holding earns its own return from the day that it has one. Until then a fund earns its members' and a
    proxied asset its proxy's, and anything else earns nothing.
    """

    def __init__(self, weights: pd.Series, bought: int, market: MarketHistory, stand_ins: StandIns) -> None:
        self.bought = bought
        self.used: dict[str, None] = {}  # the funds and proxied assets whose stand-ins earned for them
        self.unknown: dict[str, float] = {}  # the weights of the names that never have a return
        self._market = market
        self._stand_ins = stand_ins.reached_from(weights.index) if stand_ins else stand_ins
        self._names = weights.index
        self._weights = weights.to_numpy()
        self._growth = lru_cache(maxsize=8)(market.growth)
        self._columns = market.columns.get_indexer(pd.Index(weights.index, dtype=object))
        first_rows = np.append(market.first_rows, market.last_close)[self._columns]
        self._is_plain = (first_rows < market.last_close) & ~weights.index.isin(self._stand_ins.names)
        for line in np.flatnonzero(~self._is_plain):
            self._trace(self._names[line], self._weights[line], ())

    @property
    def listings(self) -> set[int]:
        """The closes at which a holding begins to earn for itself, in place of its stand-ins."""
        return {self._first_row(name) for name in self.used} - {self._market.last_close}

    def at(self, close: int) -> tuple[Floats, Floats]:
        """The value of each holding, and the value that lies in each of the market's columns."""
        holdings = self._weights.copy()
        columns = np.zeros(len(self._market.columns) + 1)
        plain = self._columns[self._is_plain]
        holdings[self._is_plain] *= self._growth(self.bought, close)[plain]
        columns[plain] = holdings[self._is_plain]
        for line in np.flatnonzero(~self._is_plain):
            parts = self._parts(self._names[line], close)
            holdings[line] *= sum(parts.values())
            columns[list(parts)] += self._weights[line] * np.array(list(parts.values()))
        return holdings, columns[:_CASH]

    def worth(self, holdings: Floats) -> float:
        """The whole portfolio's value, given its holdings'. Cash earns nothing."""
        return 1 + float((holdings - self._weights).sum())

    def notes(self, close: int) -> list[Note]:
        """What the history knows against the returns that were earned up to a close."""
        turns = sorted(listing for listing in self.listings if listing < close)
        notes = []
        for first, stop in zip([self.bought, *turns], [*turns, close], strict=True):
            held = self._market.columns[self.at(first)[1] != 0]
            notes += self._market.notes(held, first, stop)
        return notes

    def _first_row(self, name: str) -> int:
        market = self._market
        return (
            market.first_rows[market.columns.get_loc(name)] if name in market.columns else market.last_close
        )

    def _is_stood_in_for(self, name: str) -> bool:
        return bool(self._stand_ins.members(name)) and self._first_row(name) > self.bought

    def _trace(self, name: str, weight: float, path: tuple[str, ...]) -> None:
        refuse_circle(name, path)
        if self._is_stood_in_for(name):
            for member, share in self._stand_ins.members(name).items():
                self._trace(member, weight * share, (*path, name))
            self.used[name] = None
        elif self._first_row(name) == self._market.last_close and weight and not is_base_cash(name):
            self.unknown[name] = self.unknown.get(name, 0.0) + weight

    def _parts(self, name: str, close: int) -> dict[int, float]:
        """By column, what 1 of a holding has become."""
        listing = self._first_row(name)
        has_returns = listing < self._market.last_close
        if self._is_stood_in_for(name) and (close < listing or not has_returns):
            return self._through_stand_ins(name, close)
        if not has_returns:
            return {_CASH: 1.0}
        column = self._market.columns.get_loc(name)
        if not self._is_stood_in_for(name):
            return {column: self._growth(self.bought, close)[column]}
        worth_at_listing = sum(self._through_stand_ins(name, listing).values())
        return {column: worth_at_listing * self._growth(listing, close)[column]}

    def _through_stand_ins(self, name: str, close: int) -> dict[int, float]:
        members = self._stand_ins.members(name)
        parts = defaultdict(float, {_CASH: 1 - sum(members.values())})
        for member, weight in members.items():
            for column, value in self._parts(member, close).items():
                parts[column] += weight * value
        return parts
