"""A network laid over one universe of assets: their order, their groups and the graph's spectrum."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Ints
from netrisk.core.network import Network
from netrisk.strategies.groups import GroupSpectrum, Level, nested_levels
from netrisk.strategies.penalties import Spectrum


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


@lru_cache(maxsize=4)
def lay_out(network: Network | None, names: tuple[str, ...]) -> Layout:
    """Edges, if there are any, give the spectrum. Labels give the groups, or else the edges' communities."""
    labels = _labels(network).reindex(pd.Index(names, dtype=object))
    labels = labels.where(labels.notna().cummin(axis=1))  # a finer label means nothing without its parent
    codes = np.array([pd.factorize(column, sort=True)[0] for _, column in labels.items()])
    order = np.lexsort([np.argsort(np.argsort(np.array(names, dtype=object))), *codes[::-1]])
    levels = nested_levels(codes[:, order])
    spectrum: Spectrum
    if network is None or network.edges is None:
        spectrum = GroupSpectrum(levels)
    else:
        from netrisk.strategies.edges import EdgeSpectrum

        spectrum = EdgeSpectrum(_adjacency(network.edges, labels.index[order]))
    group_names = _group_names(labels.to_numpy()[order], levels)
    return Layout(
        order, np.argsort(order), np.array(names, dtype=object)[order], levels, group_names, spectrum
    )


def _labels(network: Network | None) -> pd.DataFrame:
    if network is not None and network.labels is not None:
        return network.labels
    if network is not None and network.edges is not None and len(network.edges):
        return _communities(network)
    return pd.DataFrame({"group": []}, dtype=object)


@lru_cache(maxsize=4)
def _communities(network: Network) -> pd.DataFrame:
    """The coarsest and finest Louvain partitions, each community named after its best-connected member."""
    import networkx

    graph = networkx.from_pandas_edgelist(network.edges, edge_attr="weight")
    partitions = list(networkx.community.louvain_partitions(graph, seed=0))
    degree = dict(graph.degree(weight="weight"))
    levels = {}
    for depth, partition in enumerate(partitions[-1:] + partitions[:-1][:1]):
        hubs = [max(sorted(members), key=degree.__getitem__) for members in partition]
        levels[depth] = {
            asset: f"around {hub}" for hub, members in zip(hubs, partition, strict=True) for asset in members
        }
    return pd.DataFrame(levels)


def _group_names(labels: np.ndarray, levels: list[Level]) -> list[np.ndarray]:
    def path(parts: np.ndarray) -> str:
        # Doubling a slash that belongs to a label keeps different groups' names apart.
        return " / ".join(part.replace(" / ", " // ") for part in parts) if len(parts) > 1 else parts[0]

    return [
        np.array(
            [
                path(labels[start, : depth + 1]) if is_labelled else None
                for start, is_labelled in zip(level.starts, level.labelled, strict=True)
            ],
            dtype=object,
        )
        for depth, level in enumerate(levels)
    ]


def _adjacency(edges: pd.DataFrame, names: pd.Index) -> sparse.csr_array:
    source, target = names.get_indexer(edges["source"]), names.get_indexer(edges["target"])
    inside = (source >= 0) & (target >= 0)
    entries = (edges["weight"].to_numpy()[inside], (source[inside], target[inside]))
    one_way = sparse.csr_array(entries, shape=(len(names), len(names)))
    return one_way + one_way.T
