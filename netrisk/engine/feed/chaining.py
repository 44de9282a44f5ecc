"""The return to an asset's first price in the source, from its last price in the store.

A source of recent days has no earlier price for an asset that was halted. One that begins on a Monday has
none for any asset.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netrisk.connectors.periods.unfinished import UnfinishedPeriod
from netrisk.core.delistings import is_new_listing
from netrisk.core.notes import Note
from netrisk.core.panel import Panel, compound, period_text
from netrisk.store.inputs import MOVES, RATE_MOVES, RATES, RETURNS, finest

_LARGE = np.log(1.15)  # a dividend moves a price by less, and a split by more


@dataclass(frozen=True)
class Link:
    """From an asset's close of a stored period to its first price in the source."""

    asset: str
    since: pd.Timestamp
    day: pd.Timestamp
    growth: float

    @property
    def is_to_another_firm(self) -> bool:
        return is_new_listing((self.day - self.since).days, self.growth)


def links_to(
    first_prices: Mapping[str, tuple[pd.Timestamp, float]], stored: Panel | None, before: pd.Timestamp
) -> list[Link]:
    """Those whose stored price, in the table `stored`, is of a period that ends before this day."""
    if stored is None:
        return []
    links = []
    for asset, column in zip(first_prices, stored.assets.get_indexer(list(first_prices)), strict=True):
        day, price = first_prices[asset]
        if column < 0:
            continue
        earlier = stored.values[: stored.periods.searchsorted(day), column]
        priced = np.flatnonzero(~np.isnan(earlier))
        if len(priced) and stored.periods[priced[-1]] < before:
            links.append(Link(asset, stored.periods[priced[-1]], day, price / earlier[priced[-1]]))
    return links


def chain(source: dict[str, Panel], stored: Mapping[str, Panel], links: list[Link]) -> list[Note]:
    """Give `source` the moves and period returns that the links make known."""
    if not links:
        return []
    moves = _writable(source, MOVES)
    returns = _writable(source, RETURNS)
    names = pd.Index([link.asset for link in links])
    known = finest(stored).on(moves.periods, names).values
    periods = stored[RETURNS].periods.union(returns.periods)
    period_of = returns.periods.searchsorted(moves.periods)
    made = []
    for place, (link, column) in enumerate(zip(links, moves.assets.get_indexer(names), strict=True)):
        row = moves.periods.get_loc(link.day)
        period = period_of[row]
        is_after_a_gap = periods[periods.searchsorted(link.day) - 1] != link.since
        # A stored move was made when both prices had one basis, or nearer to that time.
        if np.isnan(known[row, place]):
            moves.values[row, column] = link.growth - 1
            made.append((link, is_after_a_gap))
        else:
            moves.values[row, column] = known[row, place]
        if not is_after_a_gap:
            returns.values[period, column] = compound(moves.values[period_of == period, column, None])[0]
    _chain_rates(source, stored)
    return list(_notes(made))


def chain_unfinished(days: UnfinishedPeriod, stored: Panel | None, priced: pd.Index) -> UnfinishedPeriod:
    """The same for the days since the last whole period. The assets in `priced` have a price before them."""
    prices = days.prices
    first_prices = {}
    for column in np.flatnonzero(~prices.assets.isin(priced)):
        rows = np.flatnonzero(~np.isnan(prices.values[:, column]))
        if len(rows):
            first_prices[prices.names[column]] = (prices.periods[rows[0]], prices.values[rows[0], column])
    moves = days.moves.values.copy()
    for link in links_to(first_prices, stored, pd.Timestamp.max):
        cell = days.moves.periods.get_loc(link.day), days.moves.assets.get_loc(link.asset)
        if np.isnan(moves[cell]) and not link.is_to_another_firm:
            moves[cell] = link.growth - 1
    return replace(days, moves=replace(days.moves, values=moves))


def _chain_rates(source: dict[str, Panel], stored: Mapping[str, Panel]) -> None:
    """Rates that begin with the source's first period lack their first move too."""
    if RATE_MOVES not in source or RATES not in stored or not np.isnan(source[RATE_MOVES].values[0]).any():
        return
    moves = _writable(source, RATE_MOVES)
    end = source[RETURNS].periods[:1]
    earlier = stored[RATES].periods[stored[RATES].periods < end[0]][-1:]
    if len(earlier):
        growth = source[RATES].on(end, moves.assets).values / stored[RATES].on(earlier, moves.assets).values
        later = np.nanprod(1 + moves.until(end[0]).values, axis=0)
        np.copyto(moves.values[0], growth[0] / later - 1, where=np.isnan(moves.values[0]))


def _writable(source: dict[str, Panel], name: str) -> Panel:
    source[name] = replace(source[name], values=source[name].values.copy(order="F"))
    return source[name]


def _notes(made: list[tuple[Link, bool]]) -> Iterator[Note]:
    has_routine = False
    for link, is_after_a_gap in made:
        if not is_after_a_gap and abs(np.log(link.growth)) < _LARGE:
            has_routine = True
            continue
        text = (
            f"{link.asset} moved {link.growth - 1:+.0%} from its stored close of {period_text(link.since)} "
            f"to its first price in the source, on {period_text(link.day)}. If a split lies between, give "
            "prices that reach back before it."
        )
        yield Note("chained", text, link.asset, link.day.date())
    if has_routine:
        text = (
            "The source lacks closes before its first period, so the stored ones are used. A dividend by "
            "which it would adjust them is missed. To have those, include the last day of the period before."
        )
        yield Note("chained_feed", text)
