"""What a stored forecast was made from: the model's identity, its method, and its network."""

from datetime import date
from typing import Any

import pandas as pd

from netrisk.connectors.networks.labels import with_earlier_listings
from netrisk.core.errors import SettingsError
from netrisk.core.listings import Listings
from netrisk.core.network import Network
from netrisk.core.notes import Note
from netrisk.core.version import VERSION
from netrisk.settings.model import ModelSettings
from netrisk.store.models import Origin, StoredModel
from netrisk.strategies.risk_model import constants

_FREE = ("trust",)  # settings about the data, which may change under one model's name


def described(settings: ModelSettings, network: Network | None) -> dict[str, Any]:
    """The kind of network is part of it, so that a forgotten --groups cannot turn a model into plain PCA."""
    tables = {"groups": network and network.labels, "edges": network and network.edges}
    kinds = [kind for kind, table in tables.items() if table is not None]
    return settings.model_dump(mode="json") | {"network": " and ".join(kinds) or "none"}


def require_same(what: str, stored: dict[str, Any], given: dict[str, Any], ways_forward: str) -> None:
    """A setting that the store has never heard of came with a later release, and cannot differ."""
    changes = [
        f"  {key}: {stored[key]} in the store, {value} now"
        for key, value in given.items()
        if stored.get(key, value) != value and key not in _FREE
    ]
    if changes:
        heading = f"{what} was made with other settings, and the two must not mix:"
        raise SettingsError("\n".join([heading, *changes, ways_forward]))


def has_other_method(origin: Origin) -> bool:
    return (origin.package_version, origin.method) != (VERSION, constants.fingerprint())


def method_finding(name: str, stored: StoredModel, last: pd.Timestamp, first: pd.Timestamp | None) -> Note:
    """`last` is the earlier method's last period, and `first` the first of today's, if one is due."""
    origin = stored.origins[last]
    cause = f"were made by netrisk {origin.package_version}, with an earlier method"
    if not has_other_method(origin):
        cause = "do not come out the same from the same input, so the code or a library under it has changed"
    elif origin.method == constants.fingerprint():
        cause = (
            f"were made by netrisk {origin.package_version}, whose method may differ from that of {VERSION}"
        )
    since = f"{first:%Y-%m-%d}" if first else "the next period"
    message = (
        f"The forecasts of '{name}' up to {last:%Y-%m-%d} {cause}. From {since} on the model is the newer "
        "one, and figures may step there. To make them one series: "
        f"netrisk run --restate-from {min(stored.origins):%Y-%m-%d}"
    )
    return Note("method_changed", message, date=(first or last).date())


def with_inherited_labels(network: Network, listings: Listings) -> Network:
    """As the reader of labels does, for listings that only the store still knows."""
    if not listings.former_names:
        return network
    labels, across = (
        None if table is None else with_earlier_listings(table, listings).sort_index(kind="stable")
        for table in (network.labels, network.across)
    )
    return Network(labels, network.edges, across=across)


def with_departed(network: Network, earlier: Network, departed: pd.Index) -> Network:
    """Assets that have left the source keep their stored labels and edges, as they keep their returns."""
    gone = departed.difference(list(network.assets))
    tables = {part: getattr(network, part) for part in ("labels", "edges", "across")}
    for part, table in tables.items():
        old = getattr(earlier, part)
        if table is None or old is None or not old.columns.equals(table.columns):
            continue
        if part == "edges":
            kept = old[old["source"].isin(gone) | old["target"].isin(gone)]
            tables[part] = Network.from_edges(pd.concat([table, kept])).edges if len(kept) else table
        elif len(kept := old[old.index.isin(gone)]):
            tables[part] = pd.concat([table, kept]).sort_index(kind="stable")
    return Network(**tables)


def network_changes(
    stored: StoredModel,
    earlier: Network,
    network: Network,
    listings: Listings,
    restate_from: pd.Timestamp | None,
) -> list[Note]:
    """A warning if the assets of forecasts that will stay are not linked as in the `earlier` network."""
    staying = [day for day in sorted(stored.origins) if not (restate_from and day >= restate_from)]
    if not staying:
        return []
    assets = _known_by(staying[-1].date(), listings)
    used = _among(earlier, assets)
    given = _among(network, assets)
    for day in staying:
        if used.at(day).fingerprint == given.at(day).fingerprint:
            continue
        cure = "Stored forecasts stay as they were. To write new versions: netrisk run --restate-from "
        cure += f"{day:%Y-%m-%d}"
        if network.is_dated:
            message = f"The dated labels or edges now differ from those used as of {day:%Y-%m-%d}. {cure}"
            return [Note("network_changed", message, date=day.date())]
        day = restate_from or max(stored.origins) + pd.Timedelta(days=1)
        message = (
            f"The labels or edges changed, and forecasts from {day:%Y-%m-%d} on take them as a correction. "
            f"If the old ones were right in their time, date the rows with valid_from. {cure}"
        )
        return [Note("network_changed", message, date=day.date())]
    return []


def _known_by(day: date, listings: Listings) -> list[str]:
    """The assets that a forecast of this day could have had under today's names."""
    renamed = {asset for asset, _ in listings.former_names}
    return [
        one.asset
        for one in listings.by_asset.values()
        if (one.first_day or date.max) <= day
        and (one.joined_after or date.min) < day
        and one.asset not in renamed
    ]


def _among(network: Network, assets: list[str]) -> Network:
    labels, across = (
        None if table is None else table[table.index.isin(assets)]
        for table in (network.labels, network.across)
    )
    edges = network.edges
    if edges is not None:
        edges = edges[edges["source"].isin(assets) & edges["target"].isin(assets)]
    return Network(labels, edges, across=across)
