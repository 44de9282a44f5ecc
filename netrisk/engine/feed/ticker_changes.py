"""The store's columns and listings, brought in line with what the source now says of each firm."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from netrisk.connectors.ticker_changes import renamed_note, reused_note
from netrisk.core.arrays import Floats, Mask
from netrisk.core.delistings import last_days
from netrisk.core.errors import listed
from netrisk.core.listings import NO_PRICES, Alias, Listing, Listings, earlier_name
from netrisk.core.notes import Note
from netrisk.core.panel import Panel
from netrisk.engine.feed.chaining import Link
from netrisk.store.inputs import RETURNS, Change, finest, is_by_asset

_SAME_RETURN = 1e-4
_FEWEST_SAME = 8  # returns that are far from zero, since cash and stale prices agree by nature
_MOSTLY = 0.9


def with_values(panel: Panel) -> pd.Index:
    return panel.assets[~np.isnan(panel.values).all(axis=0)]


class TickerChanges:
    """`stored` is the store's series as they would be had today's names always been used.

    So a history that only changes its name is no revision.
    """

    def __init__(self, stored: Mapping[str, Panel], known: Listings, given: Listings) -> None:
        self.stored = dict(stored)
        self.listings = known.updated(
            _with_what_was_found(one, known[one.asset]) for one in given.by_asset.values()
        )
        self.findings: list[Note] = []
        self._given = given
        self._as_stored = stored
        self._changed: dict[str, None] = {}  # the columns that differ from the store's
        for asset, alias in sorted(given.former_names, key=lambda pair: pair[1].valid_to or date.max):
            if alias not in known[asset].aliases and not self._has_both_histories(alias, asset):
                self._move(alias, asset)

    def follow_moved_histories(self, source: Panel) -> None:
        """An asset that has left the source, while another there has its very returns, was renamed."""
        stored = finest(self.stored)
        gone = stored.assets.difference(source.assets)
        old = stored.on(source.periods, gone)
        for name, returns in zip(old.names, old.values.T, strict=True):
            if (asset := _sole_copy(returns, source)) and self.listings[name].end_reason != "delisted":
                column = stored.values[:, stored.assets.get_loc(name)]
                last_day = stored.periods[~np.isnan(column)][-1].date()
                alias = Alias(name, valid_to=last_day, is_inferred=True)
                self._move(alias, asset)
                self.listings = self.listings.renamed(alias, asset)
                self.findings.append(renamed_note(name, asset))

    def part_reused_tickers(self, links: list[Link]) -> list[Link]:
        """Gives the links that are of one firm."""
        kept = []
        for link in links:
            first_day = self._given[link.asset].first_day
            is_another_firm = link.since.date() < first_day if first_day else link.is_to_another_firm
            if not is_another_firm:
                kept.append(link)
                continue
            stored = finest(self.stored).until(link.since)
            days = stored.periods[~np.isnan(stored.values[:, stored.assets.get_loc(link.asset)])]
            last_day = (days[-1] if len(days) else link.since).date()
            self.listings = self.listings.parted(link.asset, last_day)
            self._move(Alias(link.asset, valid_to=last_day), earlier_name(link.asset, last_day))
            if first_day is None:
                self.findings.append(reused_note(link.asset, last_day, link.day.date()))
        return kept

    def withdraw(self, assets: Collection[str]) -> None:
        gone = [asset for asset in with_values(finest(self.stored)) if asset in assets]
        if not gone:
            return
        for name in filter(is_by_asset, self.stored):
            panel = self._own_copy(name, gone)
            panel.values[:, panel.assets.get_indexer(gone)] = np.nan
        self._changed |= dict.fromkeys(gone)
        text = f"The values of {listed(gone)} were withdrawn, as `exclude` asks. `known_at` still reads them."
        self.findings.append(Note("excluded", text))

    def mark_unsaved(self, changes: Mapping[str, Change]) -> None:
        """Changes are found against `stored`, but in the columns that moved the store holds other values."""
        if not self._changed:
            return
        for name in filter(is_by_asset, changes.keys() & self._as_stored.keys()):
            panel = changes[name].panel
            places = np.flatnonzero(panel.assets.isin(list(self._changed)))
            before = self._as_stored[name].on(panel.periods, panel.assets[places]).values
            is_same = np.isclose(panel.values[:, places], before, rtol=0, atol=0, equal_nan=True)
            changes[name].unsaved[:, places] = ~is_same

    def note_joiners(self, source: Panel) -> None:
        """The history that an asset comes with was not known in the periods that are stored."""
        periods = self.stored[RETURNS].periods
        if len(periods) and source.periods[0] >= finest(self.stored).periods[0]:
            joiners = with_values(source.until(periods[-1])).difference(with_values(finest(self.stored)))
            self.listings = self.listings.updated(
                replace(self.listings[asset], joined_after=periods[-1].date()) for asset in joiners
            )

    def forget_joiners(self) -> None:
        self.listings = Listings(replace(one, joined_after=None) for one in self.listings.by_asset.values())

    def _has_both_histories(self, alias: Alias, asset: str) -> bool:
        """Whether the store has the asset's past already, and another firm's under its former ticker."""
        stored = finest(self.stored)
        if alias.name not in stored.assets or asset not in stored.assets:
            return False
        was_held = self._rows_of(alias, stored)
        has_old, has_new = ~np.isnan(stored.on(stored.periods, pd.Index([alias.name, asset])).values.T)
        is_covered = (has_old & has_new & was_held).sum() > _MOSTLY * (has_old & was_held).sum()
        return bool(is_covered and has_old[~was_held].any())

    def _move(self, alias: Alias, asset: str) -> None:
        stored = finest(self.stored)
        if alias.name not in stored.assets:
            return
        if np.isnan(stored.values[self._rows_of(alias, stored), stored.assets.get_loc(alias.name)]).all():
            return
        for name in filter(is_by_asset, self.stored):
            panel = self._own_copy(name, [asset])
            old = panel.values[:, panel.assets.get_loc(alias.name)]
            new = panel.values[:, panel.assets.get_loc(asset)]
            is_moved = self._rows_of(alias, panel)
            np.copyto(new, old, where=is_moved & np.isnan(new))
            old[is_moved] = np.nan
        self._changed |= dict.fromkeys([alias.name, asset])

    def _rows_of(self, alias: Alias, panel: Panel) -> Mask:
        """Those of the periods in which a name held."""
        periods = self.stored[RETURNS].periods
        days = periods.to_numpy("datetime64[D]")
        span = np.array([alias.valid_from or date.min, alias.valid_to], days.dtype)
        first, last = np.searchsorted(days, span)
        period_of = periods.searchsorted(panel.periods)
        return np.asarray((period_of >= first) & (period_of <= last))

    def _own_copy(self, name: str, assets: list[str]) -> Panel:
        """A series that may be changed, with columns for these assets."""
        panel = self.stored[name]
        new = pd.Index(assets, dtype="str").difference(panel.assets)
        if len(new) or panel is self._as_stored[name]:
            panel = panel.on(panel.periods, panel.assets.append(new))
            self.stored[name] = panel
        return panel


def _with_what_was_found(given: Listing, known: Listing) -> Listing:
    """What a user states can be taken back. What earlier runs saw stays, as the source may not show it."""
    names = {alias.name for alias in given.aliases}
    seen = [alias for alias in known.aliases if alias.is_inferred and alias.name not in names]
    return replace(given, aliases=(*given.aliases, *seen), joined_after=known.joined_after)


def _sole_copy(returns: Floats, source: Panel) -> str | None:
    """The one asset of the source that has these returns, on its rows."""
    rows = np.flatnonzero(np.abs(returns) > 10 * _SAME_RETURN)
    if len(rows) < _FEWEST_SAME:
        return None
    last = rows[-3:]
    agrees_of_late = np.abs(source.values[last] - returns[last, None]) <= _SAME_RETURN
    likely = np.flatnonzero(agrees_of_late.sum(axis=0) >= 2)
    is_same = np.abs(source.values[np.ix_(rows, likely)] - returns[rows, None]) <= _SAME_RETURN
    copies = source.names[likely[is_same.sum(axis=0) >= max(_MOSTLY * (len(rows) - 1), _FEWEST_SAME)]]
    return str(copies[0]) if len(copies) == 1 else None


def listings_as_of(listings: Listings, moves: Panel, kept: Collection[str]) -> Listings:
    """The listings of the assets that have returns or are `kept`, with the days that those returns show."""
    priced = with_values(moves)
    first_rows = pd.Series((~np.isnan(moves.values)).argmax(axis=0), moves.names)[priced]
    first_days = dict(zip(priced, moves.periods.date[first_rows], strict=True))
    silent = last_days(moves, [listings[asset].markets for asset in moves.names])
    found = []
    for asset in dict.fromkeys([*priced, *kept]):
        listing = listings[asset]
        if listing.end_reason == NO_PRICES:
            listing = replace(listing, last_day=None, end_reason=None)
        if listing.last_day is None and asset in silent.index:
            listing = replace(
                listing, last_day=silent[asset].date(), end_reason=listing.end_reason or NO_PRICES
            )
        found.append(replace(listing, first_day=listing.first_day or first_days.get(asset)))
    return Listings(found)
