"""The names that a user gives for assets, in a file of aliases."""

from collections.abc import Collection
from pathlib import Path

from netrisk.connectors.keyed_table import read_records
from netrisk.core.errors import InputError
from netrisk.core.listings import Listings
from netrisk.settings.files import TableFile


def with_aliases(assets: Collection[str], path: Path | None) -> Listings:
    """The assets' listings, under which these aliases overrule all else."""
    listings = Listings.of(assets)
    if path is None:
        return listings
    return Listings(listings.by_asset.values(), _read_aliases(path, frozenset(assets)))


def _read_aliases(path: Path, assets: frozenset[str]) -> dict[str, str]:
    """One column names the assets: the one that matches them, or else the last. The others hold aliases."""
    records = read_records(path, TableFile(), ("alias", "from", "to", "asset", "ticker", "isin"), assets)
    places = range(len(records.names))
    asset_place = max(places, key=lambda place: (len(assets.intersection(records.columns[place])), place))
    pairs = []
    if records.names[asset_place] in assets:  # what was read as a header is the first row
        pairs = [(name, records.names[asset_place]) for name in records.names]
    for column in records.columns:
        pairs += zip(column, records.columns[asset_place], strict=True)

    assets_by_alias: dict[str, set[str]] = {}
    for alias, asset in pairs:
        if alias and asset:
            assets_by_alias.setdefault(alias.upper(), set()).add(asset)
    unclear = [alias for alias, meant in assets_by_alias.items() if len(meant) > 1]
    if len(places) == 2 and unclear:
        raise InputError(f"{records.sheet.name} gives {unclear[0]} several assets. Keep one.")
    return {alias: min(meant) for alias, meant in assets_by_alias.items() if len(meant) == 1}
