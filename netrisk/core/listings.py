"""The table of listings: which firm each asset is, what else it is called, and when it traded."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, Self

from netrisk.core.markets import UNKNOWN, Markets, narrowed, parse_symbol

NO_PRICES = "no prices"  # why a listing counts as ended until it has one again


class Alias(NamedTuple):
    """Another name of an asset, such as its ISIN or an earlier ticker, and the days on which it held."""

    name: str
    valid_from: date | None = None
    valid_to: date | None = None  # `date.max` for a former ticker whose last day is not known
    is_inferred: bool = False  # from the prices, and not stated

    def holds_on(self, day: date | None) -> bool:
        """Without a day, whether it still holds."""
        if day is None:
            return self.valid_to is None
        return (self.valid_from or date.min) <= day <= (self.valid_to or date.max)


def earlier_name(ticker: str, last_day: date) -> str:
    """The name of a listing whose ticker has since passed to another."""
    return f"{ticker} (to {last_day})"


@dataclass(frozen=True)
class Listing:
    """One firm's shares in one market, under the name that netrisk knows them by."""

    asset: str
    stated_markets: Markets = UNKNOWN  # by its exchange, its country or its currency
    aliases: tuple[Alias, ...] = ()
    first_day: date | None = None
    last_day: date | None = None
    end_reason: str | None = None
    last_return: float | None = None  # what a holder got after the last price
    joined_after: date | None = None  # if it came with a history: the last period stored without it

    @cached_property
    def markets(self) -> Markets:
        """Where it may be listed. Empty if neither its name nor the table says."""
        return narrowed(parse_symbol(self.asset).markets, self.stated_markets)

    @property
    def names(self) -> tuple[Alias, ...]:
        """Its own, and then the others."""
        return Alias(self.asset), *self.aliases

    @property
    def has_ended_for_good(self) -> bool:
        """False if it is only without prices, as in a halt."""
        return self.last_day is not None and self.end_reason != NO_PRICES

    def ended_before(self, day: date) -> bool:
        """Whether it has ended for good, with a last day before this one."""
        return self.has_ended_for_good and self.last_day is not None and self.last_day < day


class Listings(Collection[str]):
    """A collection of assets' names, each with its `Listing`.

    `overrides` gives the asset of a name, in capitals, whatever else is known of it.

    Examples
    --------
    >>> listings = Listings([Listing("META", aliases=(Alias("FB", valid_to=date(2022, 6, 8)),))])
    >>> [one.asset for one in listings.called("FB US Equity")]
    ['META']
    """

    def __init__(self, listings: Iterable[Listing] = (), overrides: Mapping[str, str] | None = None) -> None:
        self.by_asset = {listing.asset: listing for listing in listings}
        self.overrides = overrides or {}

    @classmethod
    def of(cls, assets: Iterable[str]) -> Self:
        """Listings stay as they are. Of plain names, all that is known is what they say themselves."""
        return assets if isinstance(assets, cls) else cls(map(Listing, assets))

    def __contains__(self, asset: object) -> bool:
        return asset in self.by_asset

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_asset)

    def __len__(self) -> int:
        return len(self.by_asset)

    def __getitem__(self, asset: str) -> Listing:
        """An asset that the table lacks has a listing that says nothing."""
        return self.by_asset.get(asset) or Listing(asset)

    def including(self, assets: Iterable[str]) -> "Listings":
        """These listings, and plain ones for any other assets."""
        others = [Listing(asset) for asset in assets if asset not in self]
        return self.updated(others) if others else self

    def only(self, assets: Iterable[str]) -> "Listings":
        return Listings(map(self.__getitem__, assets), self.overrides)

    def updated(self, listings: Iterable[Listing]) -> "Listings":
        """With these in the place of those of the same assets."""
        return Listings([*self.by_asset.values(), *listings], self.overrides)

    def renamed(self, former: Alias, asset: str) -> "Listings":
        """With the listing of a former name become part of this asset's."""
        old = self[former.name]
        new = self[asset]
        aliases = [alias for alias in (*new.aliases, *old.aliases, former) if alias.name != asset]
        joined = replace(new, aliases=tuple(dict.fromkeys(aliases)))
        others = [listing for listing in self.by_asset.values() if listing.asset != former.name]
        return Listings([*others, joined], self.overrides)

    def parted(self, ticker: str, last_day: date) -> "Listings":
        """With a listing of its own for the firm that had this ticker up to a day."""
        name = earlier_name(ticker, last_day)
        alias = Alias(ticker, valid_to=last_day, is_inferred=True)
        earlier = Listing(name, self[ticker].markets, (alias,), last_day=last_day, end_reason="ticker reused")
        return self if name in self else self.updated([earlier])

    @property
    def joined_after(self) -> dict[str, date]:
        return {one.asset: one.joined_after for one in self.by_asset.values() if one.joined_after}

    @cached_property
    def former_names(self) -> list[tuple[str, Alias]]:
        """Each asset with each name that it no longer has."""
        return [
            (one.asset, alias) for one in self.by_asset.values() for alias in one.aliases if alias.valid_to
        ]

    def hand_down(self, by_ticker: dict[str, Any]) -> None:
        """Give each listing that lacks an entry the one of a ticker that it once had."""
        for asset, alias in self.former_names:
            if alias.name in by_ticker:
                by_ticker.setdefault(asset, by_ticker[alias.name])

    @property
    def has_dated_names(self) -> bool:
        return bool(self.former_names)

    def called(self, name: str, day: date | None = None) -> list[Listing]:
        """The listings with this name's ticker, in any market: those that had it on that day, if any did."""
        found = self._by_ticker.get(parse_symbol(name).ticker, [])
        if len(found) < 2:
            return [listing for listing, _ in found]
        in_force = [(listing, alias) for listing, alias in found if alias.holds_on(day)]
        # Of firms that had one very name in turn: the first whose turn was not over, or else the last.
        choose = min if in_force else max
        ends: dict[str, date] = {}
        for _, alias in in_force or found:
            end = alias.valid_to or date.max
            ends[alias.name] = choose(ends.get(alias.name, end), end)
        holders = [
            one for one, alias in in_force or found if (alias.valid_to or date.max) == ends[alias.name]
        ]
        return list({listing.asset: listing for listing in holders}.values())

    def asset_named(self, name: str, day: date | None) -> str:
        """The asset that had exactly this name on a day. A name that none has given up is itself."""
        if name not in self._given_up:
            return name
        holders = [one for one in self.called(name, day) if any(alias.name == name for alias in one.names)]
        return holders[0].asset if len(holders) == 1 else name

    @cached_property
    def _given_up(self) -> set[str]:
        return {alias.name for _, alias in self.former_names}

    @cached_property
    def _by_ticker(self) -> dict[str, list[tuple[Listing, Alias]]]:
        by_ticker = defaultdict(list)
        for listing in self.by_asset.values():
            for alias in listing.names:
                ticker = parse_symbol(alias.name).ticker
                for spelling in {ticker, ticker.replace(".", "")} - {""}:  # some write BRKB
                    by_ticker[spelling].append((listing, alias))
        return by_ticker
