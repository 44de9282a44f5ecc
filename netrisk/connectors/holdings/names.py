"""Matching the names in a file to the assets that are known."""

import re
from collections.abc import Collection, Iterable
from functools import cached_property, lru_cache
from pathlib import Path

from netrisk.connectors.keyed_table import read_records
from netrisk.core.errors import InputError
from netrisk.settings.files import TableFile

# A market's suffixes at Yahoo, Reuters and Bloomberg, and its exchanges' prefixes.
_MARKETS = (
    "US UN UW UQ UA UP UR UF N O OQ K NYSE NASDAQ NYSEARCA AMEX XNYS XNAS ARCX",
    "L LN UK LON LSE XLON",
    "T JP JT TYO XTKS",
    "DE GY GR ETR XETRA XETR",
    "PA FP EPA XPAR",
    "AS NA AMS XAMS",
    "SW SE VX S SWX XSWX",
    "MI IM BIT XMIL",
    "MC SM SQ BME XMAD",
    "HK HKG HKEX XHKG",
    "TO CN CT TSX XTSE",
    "AX AU AT ASX XASX",
    "NS IS IN NSE XNSE",
    "KS KP KRX XKRX",
    "TW TT TPE XTAI",
    "SA BZ BS BVMF",
)
_MARKET_OF = {code: codes.split()[0] for codes in _MARKETS for code in codes.split()}


class Matcher:
    """A name matches the one asset with its ticker, unless the two name different markets."""

    def __init__(self, assets: Collection[str], aliases: Path | None) -> None:
        self.assets = frozenset(assets)
        self._aliases = _read_aliases(aliases, self.assets) if aliases else {}

    @cached_property
    def _by_root(self) -> dict[str, list[tuple[str, str | None]]]:
        by_root: dict[str, list[tuple[str, str | None]]] = {}
        for asset in self.assets:
            root, market = _parts(asset)
            for form in {root, root.replace(".", "")}:
                by_root.setdefault(form, []).append((asset, market))
        return by_root

    def matches(self, names: Iterable[str]) -> dict[str, str]:
        """The asset of each name that has one."""
        names = set(names) - {""}
        parts = {name: _parts(name) for name in names if name not in self.assets}
        # MRK in Frankfurt is not MRK in New York. Bare tickers are foreign only if the whole file is.
        markets = {market for _, market in parts.values()} - {None}
        home = min(filter(None, markets)) if len(markets) == 1 and len(parts) == len(names) > 1 else "US"
        found = {name: name for name in names if name in self.assets}
        for name, (root, market) in parts.items():
            alike = self._by_root.get(root, [])
            same = [asset for asset, its in alike if (its or home) == (market or home)]
            alike_enough = same or [asset for asset, _ in alike if market is None]
            if len(alike_enough) == 1:
                found[name] = alike_enough[0]
        return found | {name: self._aliases[name.upper()] for name in names if name.upper() in self._aliases}


@lru_cache(maxsize=2**16)
def _parts(name: str) -> tuple[str, str | None]:
    """The ticker in one spelling, and its market if the name gives one."""
    text = re.sub(r"(?<=^\d{4}) [^ -~].*", "", name.upper())  # a code, and then the firm's name
    market = None
    if bloomberg := re.fullmatch(r"(.+?)[ _]+([A-Z]{2})[ _]+(?:EQUITY|EQ)", text):
        text, market = bloomberg[1], _MARKET_OF.get(bloomberg[2], bloomberg[2])
    elif (suffix := re.fullmatch(r"(.+)[ .:-](\w+)", text)) and suffix[2] in _MARKET_OF:
        text, market = suffix[1], _MARKET_OF[suffix[2]]
    elif (prefix := re.fullmatch(r"(\w+): ?(.+)", text)) and prefix[1] in _MARKET_OF:
        text, market = prefix[2], _MARKET_OF[prefix[1]]
    return re.sub(r"[ ./_-]+", ".", text.removesuffix(" EQUITY")).strip(".").lstrip("0"), market


def _read_aliases(path: Path, assets: frozenset[str]) -> dict[str, str]:
    """One column names the assets: the one that matches them, or else the last. The others hold aliases."""
    records = read_records(path, TableFile(), ("alias", "from", "to", "asset", "ticker", "isin"), assets)
    places = range(len(records.names))
    own = max(places, key=lambda place: (len(assets.intersection(records.columns[place])), place))
    pairs = [(records.names[place], records.names[own]) for place in places if records.names[own] in assets]
    pairs += [
        pair for place in places for pair in zip(records.columns[place], records.columns[own], strict=True)
    ]
    meanings: dict[str, set[str]] = {}
    for alias, asset in pairs:
        if alias and asset:
            meanings.setdefault(alias.upper(), set()).add(asset)
    if len(places) == 2 and (unclear := [alias for alias, its in meanings.items() if len(its) > 1]):
        raise InputError(f"{records.sheet.name} gives {unclear[0]} several assets. Keep one.")
    return {alias: min(its) for alias, its in meanings.items() if len(its) == 1}
