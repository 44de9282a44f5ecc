"""The user's table of listings: a row for each asset, or for each name that it has had."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code
from netrisk.connectors.keyed_table import Records, read_records
from netrisk.connectors.mentions import mentions_in
from netrisk.connectors.networks.network_table import validity
from netrisk.core.errors import InputError, listed
from netrisk.core.listings import Alias, Listing, Listings, earlier_name
from netrisk.core.markets import UNKNOWN, spelt_plainly
from netrisk.core.matching import Mention, match
from netrisk.core.notes import Note
from netrisk.settings.files import ListingFile
from netrisk.tables.cells import quoted
from netrisk.tables.headers import find, named
from netrisk.tables.sheets import Sheet

_DATES = {
    "first_day": words.FIRST_DAY,
    "last_day": words.LAST_DAY,
    "renamed_on": words.RENAMED_ON,
    "valid_from": words.VALID_FROM,
    "valid_to": words.VALID_TO,
}
_OTHERS = {
    "former": words.FORMER_TICKER,
    "end_reason": words.END_REASON,
    "last_return": words.LAST_RETURN,
    "currency": words.CURRENCY,
}
_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class ListingTable:
    """`currencies` has codes as in `Currencies`, if the table gives any."""

    listings: Listings
    currencies: dict[str, str]
    reading: str
    findings: list[Note]


def read_listings(source: Path | Sheet, options: ListingFile, assets: Collection[str]) -> ListingTable:
    """`assets` are the names in the prices. The table may hold others, such as a new name for one of them."""
    roles = _DATES | _OTHERS
    known = {*words.ASSET, *(name for names in roles.values() for name in names)}
    records = read_records(source, options, known, assets)
    places = {role: found[0] for role, names in roles.items() if (found := find(records.names, names))}
    asset = _asset_column(records, options, places, assets)
    records.keep(records.columns[asset] != "")
    identifiers = [place for place in find(records.names, words.TICKER) if place != asset]

    mentions = mentions_in(records, records.columns[asset], [asset], is_of_listings=True)
    names = _assets_of(mentions, assets)
    days = validity(records, {role: place for role, place in places.items() if role in _DATES})
    last_returns = _last_returns(records, places.get("last_return"))
    as_priced = {spelt_plainly(name): name for name in assets}
    rows = []
    currencies = {}
    for row, name in enumerate(names):
        cells = {role: records.columns[place][row] for role, place in places.items()}
        dated = {role: column[row].item() for role, column in days.items()}
        aliases = [
            Alias(records.columns[place][row], dated.get("valid_from"), dated.get("valid_to"))
            for place in identifiers
            if records.columns[place][row] not in ("", name)
        ]
        if cells.get("former"):
            renamed_on = dated.get("renamed_on")
            former = cells["former"]
            if former not in assets:
                former = as_priced.get(spelt_plainly(former), former)
            aliases.append(Alias(former, valid_to=renamed_on - _DAY if renamed_on else date.max))
        if code := currency_code(cells.get("currency", "")):
            currencies[name] = code
        rows.append(
            Listing(
                name,
                mentions[row].markets,
                tuple(aliases),
                dated.get("first_day"),
                dated.get("last_day"),
                cells.get("end_reason") or None,
                last_returns[row],
            )
        )
    listings = _one_each(_with_earlier_listings(rows), records.sheet.name)
    if not any(alias.name in assets for listing in listings for alias in listing.names):
        raise InputError(
            f"{records.sheet.name} lists none of the assets: it has {listed(names, 3)}, and the prices "
            f"{listed(assets, 3)}. Name them as the prices do, or set `listings.asset_column`."
        )
    used = [records.title(place) for place in sorted({*identifiers, *places.values()})]
    reading = (
        f"{records.sheet.name}: assets in {records.title(asset)}; also {', '.join(used) or 'their markets'}"
    )
    return ListingTable(Listings(listings), currencies, reading, records.findings)


def _asset_column(
    records: Records, options: ListingFile, places: dict[str, int], assets: Collection[str]
) -> int:
    if options.asset_column:
        return named(records.names, options.asset_column, "asset_column", records.sheet.name)
    best = records.asset_column(None, assets)
    tickers = find(records.names, words.TICKER)
    return tickers[0] if best == places.get("former") and tickers else best


def _assets_of(mentions: list[Mention], assets: Collection[str]) -> list[str]:
    """This table says where a bare ticker is listed, so any market fits one that no other row claims."""
    plain = [replace(mention, isin="") for mention in mentions]
    found = match(Listings.of(assets), plain)
    claimed = set(found.assets.values())
    return [
        mention.name if mention in found.namesakes and mention.name not in claimed else found.name_of(mention)
        for mention in plain
    ]


def _last_returns(records: Records, place: int | None) -> list[float | None]:
    if place is None:
        return [None] * len(records.row_numbers)
    cells = records.columns[place]
    returns = records.numbers([place])[0][:, 0]
    # CRSP writes a letter for a return that is unknown.
    is_code = np.array([bool(re.fullmatch("[A-Z]?", cell)) for cell in cells], dtype=bool)
    wrong = np.flatnonzero(~(np.isfinite(returns) & (returns >= -1)) & ~is_code)
    if len(wrong):
        row = wrong[0]
        raise InputError(
            f"Row {records.row_numbers[row]} of {records.sheet.name} has the last return "
            f"{quoted(cells[row])}. Write a loss of 90% as -0.9 or -90%."
        )
    return [None if np.isnan(one) else float(one) for one in returns]


def _with_earlier_listings(rows: list[Listing]) -> list[Listing]:
    """A row that ends before another of its ticker begins is another firm."""
    starts: dict[str, date] = {}
    for row in rows:
        starts[row.asset] = max(starts.get(row.asset, date.min), row.first_day or date.min)
    found = []
    for row in rows:
        if row.last_day and row.last_day < starts[row.asset]:
            aliases = (*row.aliases, Alias(row.asset, valid_to=row.last_day))
            found.append(replace(row, asset=earlier_name(row.asset, row.last_day), aliases=aliases))
        else:
            found.append(row)
    return found


def _one_each(rows: list[Listing], source: str) -> list[Listing]:
    """An asset's rows add up their names. In all else they may leave gaps, but not disagree."""
    by_asset: dict[str, Listing] = {}
    for row in rows:
        old = by_asset.setdefault(row.asset, row)
        if old is row:
            continue
        markets = [one.stated_markets for one in (old, row) if one.stated_markets]
        facts = {
            name: {getattr(one, name) for one in (old, row)} - {None}
            for name in ("first_day", "last_day", "end_reason", "last_return")
        }
        shared = frozenset.intersection(*markets) if markets else UNKNOWN
        clashes = [name for name, values in facts.items() if len(values) > 1]
        if clashes or (markets and not shared):
            raise InputError(
                f"{source} has rows for {row.asset} that differ in {listed(clashes) or 'their market'}. Keep "
                "one or, for two firms in turn, give each its first_day and last_day."
            )
        by_asset[row.asset] = Listing(
            row.asset,
            shared,
            tuple(dict.fromkeys(old.aliases + row.aliases)),
            **{name: next(iter(values), None) for name, values in facts.items()},
        )
    return list(by_asset.values())
