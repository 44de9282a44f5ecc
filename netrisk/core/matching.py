"""Which listing each row of a table means. A ticker alone is not a firm: MRK is two, in two markets."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from netrisk.core.errors import listed
from netrisk.core.listings import Listing, Listings
from netrisk.core.markets import (
    DOMICILES,
    UNKNOWN,
    US,
    Markets,
    describe_markets,
    narrowed,
    parse_symbol,
    spelt_plainly,
)
from netrisk.core.notes import Note

_NEARLY_ALL = 0.9
_MOST = 2 / 3
_FEWEST_ALIKE = 2  # one shared ticker is chance


@dataclass(frozen=True)
class Mention:
    """What one row says of a security. Its currency and its country only hint at its market."""

    name: str
    exchange: Markets = UNKNOWN
    currency: Markets = UNKNOWN
    country: Markets = UNKNOWN
    isin: str = ""
    day: date | None = None

    @cached_property
    def stated(self) -> Markets:
        return narrowed(parse_symbol(self.name).markets, self.exchange)

    @cached_property
    def markets(self) -> Markets:
        return narrowed(self.stated, narrowed(self.currency, self.country))


@dataclass
class Matches:
    """`assets` has the mentions that mean one asset, and `rivals` those that could be any of several.

    `namesakes` has those that only share a ticker with an asset, or with another row.
    """

    assets: dict[Mention, str] = field(default_factory=dict)
    rivals: dict[Mention, list[str]] = field(default_factory=dict)
    namesakes: set[Mention] = field(default_factory=set)
    notes: list[Note] = field(default_factory=list)

    def name_of(self, mention: Mention) -> str:
        """The asset, or else a name that cannot be taken for one."""
        if mention in self.rivals:
            return f"{mention.name} ({' or '.join(self.rivals[mention])})"
        if mention in self.namesakes:
            return f"{mention.name} ({describe_markets(mention.markets)})"
        return self.assets.get(mention, mention.name)


def match(listings: Listings, mentions: Iterable[Mention]) -> Matches:
    """The assets that the rows of one table mean. The rows are judged together, as they show its habits.

    Examples
    --------
    >>> row = Mention("MRK", exchange=markets_of_exchange("Xetra"))
    >>> match(Listings.of(["MRK", "MRK.DE"]), [row]).name_of(row)
    'MRK.DE'
    """
    rows = [mention for mention in dict.fromkeys(mentions) if mention.name]
    found = Matches()
    found.assets = {row: asset for row in rows if (asset := _beyond_doubt(listings, row))}
    candidates = {row: listings.called(row.name, row.day) for row in rows if row not in found.assets}
    placed = {row: options for row, options in candidates.items() if row.markets}
    homes = _homes_of_bare_tickers(listings, placed)

    for row, options in placed.items():
        agreeing = [one for one in options if row.markets & (one.markets or homes & US)]
        _settle(found, row, agreeing)
    _match_leniently(found, placed, homes - US, _main_market(rows))
    _match_unplaced(found, listings, {row: options for row, options in candidates.items() if not row.markets})

    n_places = Counter(name for name, _ in {(row.name, row.markets) for row in placed})
    for row, options in placed.items():
        is_open = row not in found.assets and row not in found.rivals
        is_shared = row.name in listings or n_places[row.name] > 1
        if is_open and (is_shared or (options and not parse_symbol(row.name).markets)):
            found.namesakes.add(row)
    return found


def _beyond_doubt(listings: Listings, row: Mention) -> str | None:
    """By the user's word, by an ISIN, or by an asset's whole name with its market in it."""
    if asset := listings.overrides.get(row.name.upper()) or listings.overrides.get(row.isin):
        return asset
    if len(by_isin := listings.called(row.isin, row.day) if row.isin else []) == 1:
        return by_isin[0].asset
    is_whole = row.name in listings and parse_symbol(row.name).markets
    return row.name if is_whole and not (row.day and listings.has_dated_names) else None


def _settle(found: Matches, row: Mention, options: list[Listing]) -> None:
    """Of several, one that is spelt as the row is comes first."""
    exact = [one for one in options if one.asset == row.name]
    alike = [one for one in options if spelt_plainly(one.asset) == spelt_plainly(row.name)]
    best = sorted(one.asset for one in exact or alike or options)
    if len(best) == 1:
        found.assets[row] = best[0]
    elif best:
        found.rivals[row] = best


def _homes_of_bare_tickers(listings: Listings, placed: dict[Mention, list[Listing]]) -> Markets:
    """Where the assets that name no market are listed: in the United States, unless the table shows more.

    It does if nearly all of its rows from some market are such assets, or if they are most of those assets.
    Countries may be mere domiciles, so the rows that give nothing else are judged as one market.
    """
    n_bare = sum(not listing.markets for listing in listings.by_asset.values())
    named = UNKNOWN.union(*(parse_symbol(asset).markets for asset in listings))
    groups: dict[Markets, list[Mention]] = defaultdict(list)
    for row in placed:
        groups[US if row.markets & US else row.stated].append(row)
    hits = {
        key: {one.asset for row in rows for one in placed[row] if not one.markets}
        for key, rows in groups.items()
    }
    homes = US
    for key, rows in groups.items():
        markets = UNKNOWN.union(*(row.markets for row in rows))
        is_by_currency = not any(row.stated or row.country for row in rows)  # which may be the value's
        if key == US or markets & named or len(hits[key]) < (1 if is_by_currency else _FEWEST_ALIKE):
            continue
        if len(hits[key]) > max(n_bare / 2, len(hits.get(US, ()))) and key:
            homes = (homes | markets) - US
        elif len(hits[key]) >= min(_NEARLY_ALL * len({row.name for row in rows}), _MOST * n_bare):
            homes |= markets
    return homes


def _main_market(rows: list[Mention]) -> Markets:
    counts = Counter(row.markets for row in rows if row.markets)
    return next((markets for markets, count in counts.items() if count >= _MOST * counts.total()), UNKNOWN)


def _match_leniently(
    found: Matches, placed: dict[Mention, list[Listing]], homes: Markets, main: Markets
) -> None:
    """Rows whose market is not known to be their asset's, where no other row has a claim to that asset.

    Bare tickers may be at home there, and numbers are nowhere American. Or a fund of one market holds a firm
    that is domiciled abroad.
    """
    claims: dict[str, list[Mention]] = defaultdict(list)
    for row, options in placed.items():
        if row in found.assets or row in found.rivals:
            continue
        is_domicile = not row.stated and row.markets <= DOMICILES
        possible = [
            one
            for one in options
            if (not one.markets and (row.markets & homes or one.asset[0].isdigit()))
            or (is_domicile and main & (one.markets or US))
        ]
        if len(possible) == 1:
            claims[possible[0].asset].append(row)
    taken = set(found.assets.values())
    assumed = []
    for asset, rows in claims.items():
        if asset not in taken and frozenset.intersection(*(row.markets for row in rows)):
            found.assets |= dict.fromkeys(rows, asset)
            assumed.append(f"{asset} ({describe_markets(rows[0].markets)})")
    if assumed:
        text = (
            f"The prices do not confirm the market of {listed(assumed)}, which were matched by ticker alone. "
            "To be sure that they are the same firms, give each asset's exchange or ISIN in `listings`."
        )
        found.notes.append(Note("market_assumed", text))


def _match_unplaced(found: Matches, listings: Listings, candidates: dict[Mention, list[Listing]]) -> None:
    """Rows that name no market. One with several listings is judged by where the other rows lie."""
    for row, options in candidates.items():
        if len(options) == 1:
            _settle(found, row, options)
    matched = [(row, listings[found.assets[row]]) for row in candidates if row in found.assets]
    usual = UNKNOWN.union(*(listing.markets or US for _, listing in matched))
    # The table leaves out the suffixes of these markets, so there a bare ticker is not the asset's name.
    unmarked = UNKNOWN.union(
        *(parse_symbol(one.asset).markets for row, one in matched if row.name != one.asset)
    )
    bare = [row.name for row, listing in matched if not listing.markets]
    if bare and len(unmarked) == 1 and unmarked != US and len(matched) - len(bare) >= _MOST * len(matched):
        text = (
            f"Most rows are listings in {describe_markets(unmarked)}, but for {listed(bare)} the prices "
            "have only a ticker without a suffix, which was used. If that is another firm, add a column of "
            "exchanges."
        )
        found.notes.append(Note("market_assumed", text))
    for row, options in candidates.items():
        if len(options) < 2:
            continue
        alike = [one for one in options if spelt_plainly(one.asset) == spelt_plainly(row.name)]
        rivals = [one for one in options if one not in alike and one.markets & unmarked]
        if alike and rivals:
            found.rivals[row] = sorted(one.asset for one in alike + rivals)
        else:
            _settle(found, row, alike or [one for one in options if (one.markets or US) & usual] or options)
