"""From a source's columns, which are tickers, to one column for each firm's listing."""

from collections import Counter
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from netrisk.connectors.periods.copies import copied_pairs, copy_note, ends_as_copy
from netrisk.connectors.prices.quotes import History
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.delistings import SHORTEST_RELISTING, is_new_listing
from netrisk.core.listings import Alias, Listings, earlier_name
from netrisk.core.notes import Note

_LEAST_GROWTH = 1e-6  # a price cannot be zero
_SHARED_GAP = 0.1  # of the assets; a gap that so many share is in the data, and not in their lives
_SAME_SCALE = 0.05  # a dividend may lie between two sets of prices
_SAME_RETURN = 0.01  # over the rows compared, two firms part by more
_ROWS_COMPARED = 20
_LONGEST_HOLIDAY = 4  # rows


class _Gap(NamedTuple):
    """A column, its last row with a value before a gap, and its first after."""

    place: int
    last: int
    first: int


def follow_listings(history: History, listings: Listings) -> Listings:
    """Join the columns of one firm, part those of two, and end what has ended. `history` is changed.

    The listings that come back have what was inferred on the way, and every asset of the history.
    """
    follow_names(history, listings)
    listings = _join_copies(history, listings)
    listings = _part_reused_tickers(history, listings)
    _end_as_stated(history, listings)
    delisted = [
        replace(listings[asset], last_day=day, end_reason="delisted")
        for asset, day in history.delisted.items()
        if asset in history.assets and listings[asset].last_day is None
    ]
    return listings.updated(delisted).including(history.assets)


def follow_names(history: History, listings: Listings) -> None:
    """Move the values under each former ticker to the listing that had it then."""
    columns = set(history.assets)
    moves = [(alias, asset) for asset, alias in listings.former_names if alias.name in columns]
    _move(history, moves)


def _join_copies(history: History, listings: Listings) -> Listings:
    """A column that another repeats up to its last day, and then outlives, is that one's former ticker."""
    moves = []
    for pair in copied_pairs(history):
        stops = {place: _given(history, place)[-1] for place in pair}
        old, new = sorted(pair, key=stops.__getitem__)
        old_name = history.assets[old]
        new_name = history.assets[new]
        is_stated = listings[old_name].last_day is not None
        if is_stated or stops[old] == stops[new] or not ends_as_copy(history, old, new):
            history.findings.append(copy_note(history, *pair))
            continue
        alias = Alias(old_name, valid_to=history.days[stops[old]].item(), is_inferred=True)
        moves.append((alias, new_name))
        history.findings.append(renamed_note(old_name, new_name))
    _move(history, moves)
    for alias, asset in moves:
        listings = listings.renamed(alias, asset)
    return listings


def renamed_note(old: str, new: str) -> Note:
    return Note(
        "renamed", f"{new} has the history of {old} and goes on from it, so they count as one asset.", new
    )


def reused_note(asset: str, last: date, first: date) -> Note:
    text = (
        f"{asset} has no price between {last} and {first}, so it counts as a new listing from then, and the "
        f"earlier one as {earlier_name(asset, last)}. If it is one firm, give its first_day in `listings`."
    )
    return Note("new_listing", text, asset, first)


def _part_reused_tickers(history: History, listings: Listings) -> Listings:
    """At a stated first day or else, where there is none, after each long gap."""
    ends = []
    for gap in _long_gaps(history):
        asset = history.assets[gap.place]
        if listings[asset].first_day is None:
            last_day = history.days[gap.last].item()
            history.findings.append(reused_note(asset, last_day, history.days[gap.first].item()))
            ends.append((asset, last_day))
    for place, asset in enumerate(history.assets):
        if first_day := listings[asset].first_day:
            days = history.days[_given(history, place)]
            earlier = days[days < np.datetime64(first_day)]
            if len(earlier):
                ends.append((asset, earlier[-1].item()))
    for asset, last_day in ends:
        listings = listings.parted(asset, last_day)
    _move(history, [(Alias(asset, valid_to=day), earlier_name(asset, day)) for asset, day in ends])
    return listings


def _long_gaps(history: History) -> list[_Gap]:
    """The gaps that a new listing ends."""
    days = history.days.astype(int)
    found = []
    for part in history.chunks():
        given = ~np.isnan(history.values[:, part])
        reopenings = np.flatnonzero((given[1:] & ~given[:-1]).sum(axis=0) > ~given[0])
        for place in part.start + reopenings:
            rows = _given(history, place)
            for gap in np.flatnonzero((np.diff(days[rows]) > SHORTEST_RELISTING) & (np.diff(rows) > 2)):
                last, first = rows[gap : gap + 2]
                before, after = history.values[[last, first], place]
                growth = after / before if history.kind == "prices" else 1 + after
                if is_new_listing(days[first] - days[last], growth):
                    found.append(_Gap(int(place), int(last), int(first)))
    n_alike = Counter((gap.last, gap.first) for gap in found)
    most_alike = max(2, _SHARED_GAP * len(history.assets))
    return [gap for gap in found if n_alike[gap.last, gap.first] <= most_alike]


def _end_as_stated(history: History, listings: Listings) -> None:
    """Leave out what comes after a last day, and let the last return follow the last value."""
    for place, asset in enumerate(history.assets):
        listing = listings[asset]
        if listing.last_day is None and listing.last_return is None:
            continue
        column = history.values[:, place]
        stop = len(column)
        if listing.last_day:
            stop = int(np.searchsorted(history.days, np.datetime64(listing.last_day), side="right"))
        if np.isfinite(column[stop:]).any():
            text = f"The values of {asset} after its last day, {listing.last_day}, were left out."
            history.findings.append(Note("after_last_day", text, asset, listing.last_day))
            column[stop:] = np.nan
        rows = _given(history, place)
        if listing.last_return is None or not len(rows) or asset in history.delisted:
            continue
        is_over = listing.last_day is None or np.datetime64(listing.last_day) <= history.days[-1]
        row = max(rows[-1] + 1, stop - 1 if listing.last_day else 0)
        if is_over and row < len(column):
            growth = max(1 + listing.last_return, _LEAST_GROWTH)
            column[row] = column[rows[-1]] * growth if history.kind == "prices" else listing.last_return
            history.delisted[asset] = history.days[row].item()


def _given(history: History, place: int) -> Ints:
    return np.flatnonzero(~np.isnan(history.values[:, place]))


def _move(history: History, moves: list[tuple[Alias, str]]) -> None:
    """Give each asset the values of a column, up to the day on which that name ceased to be its."""
    if not moves:
        return
    new = [asset for asset in dict.fromkeys(asset for _, asset in moves) if asset not in history.assets]
    places = {asset: place for place, asset in enumerate([*history.assets, *new])}
    tables = [_widened(table, len(new)) for table in (history.values, *history.beside.values())]
    # Where one ticker served several firms in turn, the earliest takes its share first.
    for alias, asset in sorted(moves, key=lambda move: move[0].valid_to or date.max):
        source = places[alias.name]
        target = places[asset]
        is_moved = history.days <= np.datetime64(alias.valid_to or date.max)
        is_moved &= history.days >= np.datetime64(alias.valid_from or date.min)
        is_moved &= ~np.isnan(tables[0][:, source])
        if _is_another_firms(history, tables[0][:, source], tables[0][:, target], is_moved):
            continue
        scale, is_taken = _joint(history, tables[0][:, source], tables[0][:, target], is_moved)
        tables[0][:, source] *= np.where(is_moved, scale, 1.0)
        for table in tables:
            table[is_taken, target] = table[is_taken, source]
            table[is_moved, source] = np.nan
        if alias.name in history.delisted and alias.holds_on(history.delisted[alias.name]):
            history.delisted[asset] = history.delisted.pop(alias.name)
    is_kept = np.asarray(~np.isnan(tables[0]).all(axis=0))
    history.assets = [asset for asset, kept in zip(places, is_kept, strict=True) if kept]
    history.values, *beside = (table.T[is_kept].T for table in tables)
    history.beside = dict(zip(history.beside, beside, strict=True))


def _is_another_firms(history: History, old: Floats, new: Floats, is_moved: Mask) -> bool:
    """Whether the column of a former ticker holds the past of the firm that has the ticker today.

    Many sources give whole histories under today's names. Then the new name has a different past of its own,
    and the old name's column runs through the day of the change without a break.
    """
    both = np.flatnonzero(is_moved & ~np.isnan(new))[-_ROWS_COMPARED:]
    if not len(both):
        return False
    next_rows = old[np.flatnonzero(is_moved)[-1] + 1 :][:_LONGEST_HOLIDAY]
    if np.isnan(next_rows).all():
        return False
    if history.kind == "prices":
        return bool(np.ptp(np.log(new[both] / old[both])) > _SAME_RETURN)
    return bool(np.median(np.abs(new[both] - old[both])) > _SAME_RETURN / 10)


def _joint(history: History, old: Floats, new: Floats, is_moved: Mask) -> tuple[float, Mask]:
    """What brings old prices to the basis of the new ones, and the rows that the new name takes.

    Where both have a value the new name keeps its own, as its adjustments are the later ones.
    """
    both = np.flatnonzero(is_moved & ~np.isnan(new))
    if not len(both):
        return 1.0, is_moved
    if history.kind != "prices":
        return 1.0, is_moved & np.isnan(new)
    ratios = new[both[-_ROWS_COMPARED:]] / old[both[-_ROWS_COMPARED:]]
    if np.ptp(np.log(ratios)) > _SAME_SCALE:  # the new name was another firm's then
        return 1.0, is_moved
    return float(new[both[0]] / old[both[0]]), is_moved & np.isnan(new)


def _widened(table: Floats, n_columns: int) -> Floats:
    return np.asfortranarray(np.pad(table, ((0, 0), (0, n_columns)), constant_values=np.nan))
