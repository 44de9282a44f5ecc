"""A network laid over one universe of assets: their order, their groups and the graph's spectrum."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Floats, Ints
from netrisk.core.network import Network
from netrisk.strategies.graph.groups import GroupSpectrum, Level, nested_levels
from netrisk.strategies.graph.penalties import Spectrum


@dataclass(frozen=True, eq=False)
class Layout:
    """Assets sorted by group, then by name, so that no result depends on the order they came in.

    `values[order]` sorts an array by asset, and `sorted_values[unsort]` undoes that. All else is sorted.
    """

    order: Ints
    unsort: Ints
    names: np.ndarray
    levels: list[Level]  # coarse to fine; at least one
    group_names: list[np.ndarray]  # by level and run: "Energy / Drilling", or None where there is no label
    spectrum: Spectrum
    crossed: list[Ints]  # for each crossed grouping, each asset's group, or −1
    crossed_names: list[list[str]]
    regions: np.ndarray | None  # each asset's label in the first of them


@lru_cache(maxsize=4)
def lay_out(network: Network | None, names: tuple[str, ...]) -> Layout:
    """Edges, if there are any, give the spectrum. Labels give the groups, or else the edges' communities."""
    labelled, codes, paths = _coded(network)
    given = np.array(names, dtype=object)
    codes = codes.take(labelled.get_indexer(pd.Index(given, dtype=object)), axis=1)
    by_name = np.array(sorted(range(len(names)), key=names.__getitem__))
    order = by_name[np.lexsort(codes[::-1, by_name])]
    levels = nested_levels(codes[:, order])
    crossed, titles, regions = _crossed(network, given[order])
    spectrum = _spectrum(network, given[order], levels, None)
    group_names = [paths[depth][codes[depth, order[level.starts]]] for depth, level in enumerate(levels)]
    return Layout(
        order=order,
        unsort=np.argsort(order),
        names=given[order],
        levels=levels,
        group_names=group_names,
        spectrum=spectrum,
        crossed=crossed,
        crossed_names=titles,
        regions=regions,
    )


def members_spectrum(network: Network | None, layout: Layout, membership: Floats) -> Spectrum:
    """Of the graph among the members, in which each asset counts as its membership (p)."""
    if (membership == 1).all():
        return layout.spectrum
    is_member = membership > 0
    levels = layout.levels
    codes = np.array([np.where(level.labelled[level.member_of], level.member_of, -1) for level in levels])
    return _spectrum(
        network, layout.names[is_member], nested_levels(codes[:, is_member]), membership[is_member]
    )


def _spectrum(
    network: Network | None, names: np.ndarray, levels: list[Level], shares: Floats | None
) -> Spectrum:
    if network is None or network.edges is None:
        return GroupSpectrum(levels, shares)
    from netrisk.strategies.graph.edges import EdgeSpectrum

    adjacency = _adjacency(network, names)
    if shares is not None:
        scaling = sparse.diags_array(shares)
        adjacency = sparse.csr_array(scaling @ adjacency @ scaling)
    return EdgeSpectrum(adjacency)


def _crossed(
    network: Network | None, names: np.ndarray
) -> tuple[list[Ints], list[list[str]], np.ndarray | None]:
    """The codes and names of each crossed grouping, and the labels of the first."""
    if network is None or network.across is None:
        return [], [], None
    table = network.across.astype(object).reindex(names)
    codes = []
    titles = []
    for title, column in table.items():
        numbers, labels = pd.factorize(column, sort=True)
        if len(labels):
            codes.append(numbers)
            titles.append([label if table.shape[1] == 1 else f"{title} / {label}" for label in labels])
    first = table.iloc[:, 0]
    return codes, titles, first.where(first.notna(), None).to_numpy(dtype=object)


@lru_cache(maxsize=4)
def _coded(network: Network | None) -> tuple[pd.Index, Ints, list[np.ndarray]]:
    """The labelled assets, their group codes (levels × assets), and each level's group names by code.

    Position and code −1 both mean no label, so the arrays end in an entry for that.
    """
    labels = _labels(network).astype("str")
    codes = np.full((labels.shape[1], len(labels) + 1), -1)
    paths = []
    parents = None
    for depth, (_, column) in enumerate(labels.items()):
        # Doubling a slash that belongs to a label keeps different groups' names apart.
        own = column.str.replace(" / ", " // ", regex=False)
        parents = own if parents is None else parents + " / " + own  # missing if any part is
        codes[depth, :-1], found = pd.factorize(parents if depth else column, sort=True)
        paths.append(np.array([*found, None], dtype=object))
    return pd.Index(labels.index, dtype=object), codes, paths


def _labels(network: Network | None) -> pd.DataFrame:
    if network is not None and network.labels is not None:
        return network.labels
    if network is not None and network.edges is not None and len(network.edges):
        return _communities(network)
    return pd.DataFrame({"group": []}, dtype=object)


def _communities(network: Network) -> pd.DataFrame:
    """The coarsest and finest Louvain partitions, each community named after its best-connected member."""
    import networkx

    graph = networkx.from_pandas_edgelist(network.edges, edge_attr="weight")
    partitions = list(networkx.community.louvain_partitions(graph, seed=0))
    degree = dict(graph.degree(weight="weight"))
    levels = {}
    coarse_to_fine = [partitions[-1], partitions[0]] if len(partitions) > 1 else partitions
    for depth, partition in enumerate(coarse_to_fine):
        hubs = [max(sorted(members), key=degree.__getitem__) for members in partition]
        levels[depth] = {
            asset: f"around {hub}" for hub, members in zip(hubs, partition, strict=True) for asset in members
        }
    return pd.DataFrame(levels)


@lru_cache(maxsize=4)
def _whole_graph(network: Network) -> tuple[pd.Index, Ints, Floats]:
    """The linked assets, each edge's two ends as positions among them (2 × edges), and the weights."""
    assert network.edges is not None
    ends, linked = pd.factorize(pd.concat([network.edges["source"], network.edges["target"]]))
    return pd.Index(linked, dtype=object), ends.reshape(2, -1), network.edges["weight"].to_numpy()


def _adjacency(network: Network, names: np.ndarray) -> sparse.csr_array:
    linked, ends, weights = _whole_graph(network)
    source, target = pd.Index(names, dtype=object).get_indexer(linked)[ends]
    inside = (source >= 0) & (target >= 0)
    one_way = sparse.csr_array((weights[inside], (source[inside], target[inside])), shape=(len(names),) * 2)
    return one_way + one_way.T
