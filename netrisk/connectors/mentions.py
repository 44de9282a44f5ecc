"""What a table says of each row's security beside its name, and the assets that its names mean."""

import re
from collections.abc import Callable, Collection, Sequence
from datetime import date
from functools import cache
from itertools import repeat

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code, major_unit
from netrisk.connectors.identifiers import ISIN
from netrisk.connectors.keyed_table import Records, Texts
from netrisk.core.errors import listed
from netrisk.core.listings import Listings
from netrisk.core.markets import (
    UNKNOWN,
    Markets,
    markets_of_country,
    markets_of_currency,
    markets_of_exchange,
    narrowed,
)
from netrisk.core.matching import Mention, match
from netrisk.core.notes import Note
from netrisk.tables.headers import find, key

_MOST = 0.8
_AN_EXCHANGE = re.compile(r"(?i)exchange|nasdaq|nyse|xetra|euronext|b[oö]rs|bolsa|\basx\b|^X[A-Z]{3}$")


def mentions_in(
    records: Records,
    names: Texts,
    taken: Sequence[int],
    days: Sequence[date | None] | None = None,
    is_of_listings: bool = False,
) -> list[Mention]:
    """One for each row. `taken` has the column of names, and then any that say nothing of the listing."""
    places = [place for place in range(len(records.names)) if place not in taken and records.cells(place)]
    isins = next((records.columns[one] for one in places if _mostly(records, one, ISIN.fullmatch)), None)
    isins_by_row = (
        [""] * len(names) if isins is None else [one if ISIN.fullmatch(one) else "" for one in isins]
    )

    exchanges = _markets(records, [one for one in places if _has_exchanges(records, one)], _of_exchange)
    heading = records.names[taken[0]]
    if _AN_EXCHANGE.search(heading):  # such as "ASX code"
        exchanges = [exchange or markets_of_exchange(heading) for exchange in exchanges]
    quoted_in = [one for one in places if _has_currencies(records, one, is_of_listings)]
    currencies = _markets(records, quoted_in, _of_currency)
    countries = _markets(records, [one for one in places if _has_countries(records, one)], markets_of_country)

    @cache  # a table of many dates repeats its rows
    def mention(
        name: str, exchange: Markets, currency: Markets, country: Markets, isin: str, day: date | None
    ) -> Mention:
        return Mention(name, exchange, currency, country or markets_of_country(isin[:2]), isin, day)

    return list(map(mention, names, exchanges, currencies, countries, isins_by_row, days or repeat(None)))


def assets_meant(
    mentions: Sequence[Mention], assets: Collection[str], source: str, are_dated: bool = False
) -> tuple[list[str], list[Note]]:
    """Each row's asset, for a table that describes assets, and what is doubtful.

    A row that is not surely about an asset gets a name that no asset has. An asset that has a row under its
    very name takes no other, unless the rows are dated.
    """
    found = match(Listings.of(assets), mentions)
    own = {asset for mention, asset in found.assets.items() if mention.name == asset}
    names = []
    for mention in mentions:
        name = found.name_of(mention)
        if name in own and name != mention.name and not are_dated:
            name = f"{mention.name} ({name})" if mention.name in assets else mention.name
        names.append(name)
    notes = list(found.notes)
    if found.rivals:
        text = (
            f"In {source}, {listed(map(found.name_of, found.rivals))} could be any of these assets, and "
            "went to none. Add a column of exchanges, or name them as the prices do."
        )
        notes.append(Note("namesake", text))
    described = set(names)
    lost = [one for one in found.namesakes if one.name in assets and one.name not in described]
    if lost:
        text = (
            f"{source} has {listed(sorted(map(found.name_of, lost)))}, but the prices have that ticker in "
            "another market, so the row was not used. If they are one firm, give its exchange in `listings`."
        )
        notes.append(Note("namesake", text))
    return names, notes


def assets_named(names: Sequence[str] | Texts, assets: Collection[str]) -> list[str]:
    """As `assets_meant`, where there is nothing but the names."""
    if all(name in assets for name in names):
        return list(names)
    return assets_meant([Mention(name) for name in names], assets, "")[0]


def _markets(records: Records, places: list[int], read: Callable[[str], Markets]) -> list[Markets]:
    """By row, what these columns say together."""
    found = [UNKNOWN] * len(records.row_numbers)
    for place in places:
        meaning = {cell: read(cell) for cell in set(records.columns[place])}
        found = list(map(narrowed, found, map(meaning.__getitem__, records.columns[place])))
    return found


def _of_exchange(cell: str) -> Markets:
    return markets_of_exchange(cell) or markets_of_country(cell)


def _of_currency(cell: str) -> Markets:
    return markets_of_currency(major_unit(currency_code(cell) or "")[0])


def _mostly(records: Records, place: int, test: Callable[[str], object]) -> bool:
    cells = records.cells(place)[:200]
    return sum(bool(test(cell)) for cell in cells) > _MOST * len(cells)


def _has_exchanges(records: Records, place: int) -> bool:
    if words.SAYS_EXCHANGE.search(key(records.names[place])):
        return True
    return _mostly(records, place, lambda cell: _AN_EXCHANGE.search(cell) and markets_of_exchange(cell))


def _has_countries(records: Records, place: int) -> bool:
    """A code of two letters could be a state's, so it needs a heading."""
    if words.SAYS_COUNTRY.search(key(records.names[place])):
        return True
    return _mostly(records, place, lambda cell: len(cell) > 3 and markets_of_country(cell))


def _has_currencies(records: Records, place: int, is_of_listings: bool) -> bool:
    """Those of the listings. One currency throughout may only be the one that the values are in."""
    if not _mostly(records, place, currency_code):
        return False
    is_varied = len(set(records.cells(place))) > 1
    weights = find(records.names, words.WEIGHT)
    has_weights_alone = bool(weights) and sum(map(records.is_numeric, range(len(records.names)))) == 1
    return (
        is_of_listings
        or is_varied
        or has_weights_alone
        or bool(words.SAYS_QUOTED.search(records.names[place]))
    )
