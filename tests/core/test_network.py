import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from netrisk import NetriskError, Network
from netrisk.core.panel import names_of

MATRIX = np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0.0]])
EDGES = pd.DataFrame({"source": ["b", "c"], "target": ["a", "b"], "weight": [2, 1]})


def test_labels_read_alike_from_every_container_and_order():
    series = pd.Series({"a": "x", "b": "y", "c": "x"}, name="group")
    table = pl.DataFrame({"ticker": ["c", "a", "b"], "group": ["x", "x", "y"]})
    given = (series, series.iloc[::-1], series.to_dict(), series.to_frame(), table)
    assert len({Network.from_groups(labels).fingerprint for labels in given}) == 1
    assert (
        Network.from_groups(series.replace("y", "x")).fingerprint != Network.from_groups(series).fingerprint
    )


def test_adjacency_and_edges_give_one_network():
    names = ["a", "b", "c"]
    frame = pd.DataFrame(MATRIX, index=names, columns=names)
    both_ways = pd.concat([EDGES, EDGES.rename(columns={"source": "target", "target": "source"})])
    networks = [
        Network.from_edges(EDGES),
        Network.from_edges(both_ways),
        Network.from_adjacency(frame[["c", "a", "b"]]),
        Network.from_adjacency(MATRIX + np.eye(3), names),
        Network.from_adjacency(sparse.coo_array(MATRIX), names),
    ]
    assert len({network.fingerprint for network in networks}) == 1


def test_dated_labels_follow_the_calendar():
    labels = pd.DataFrame(
        {
            "sector": ["x", "y", "x"],
            "valid_from": [None, "2021-01-01", "2020-06-01"],
            "valid_to": [None, None, "2020-12-31"],
        },
        index=["a", "a", "b"],
    )
    network = Network.from_groups(labels)
    assert network.at("2020-05-31").labels["sector"].to_dict() == {"a": "x"}
    assert network.at("2020-12-31").labels["sector"].to_dict() == {"a": "x", "b": "x"}
    assert network.at("2021-01-01").labels["sector"].to_dict() == {"a": "y"}


@pytest.mark.parametrize(
    ("build", "given", "message"),
    [
        (Network.from_groups, pd.Series(["x", "y"], index=["a", "a"]), "more than one group"),
        (Network.from_groups, pd.Series([None], index=["a"]), "empty"),
        (Network.from_edges, EDGES.assign(weight=[-1, 1]), "0 or more"),
        (Network.from_edges, EDGES.drop(columns="target"), "source and target"),
        (Network.from_edges, EDGES.assign(source=["b", "a"]), "more than one weight"),
        (Network.from_adjacency, np.triu(MATRIX), "not symmetric"),
        (Network.from_adjacency, MATRIX[:2], "square"),
        (Network.from_adjacency, MATRIX * np.nan, "missing or infinite"),
    ],
)
def test_bad_networks_are_refused(build, given, message):
    with pytest.raises(NetriskError, match=message):
        build(given)


@pytest.mark.parametrize("columns", [["a", "b", "c"], [1, 2, 3], [0, 1], [0, 1, 2, 3]])
def test_a_matrix_without_names_fits_only_the_same_positions(columns):
    network = Network.from_adjacency(MATRIX)
    network.require_match(names_of([2, 0, 1]))
    with pytest.raises(NetriskError, match=r"from_adjacency\(matrix, assets=names\)"):
        network.require_match(names_of(columns))


def test_tables_without_an_index_name_their_assets():
    labels = pd.DataFrame({"ticker": ["a", "b", "c"], "sector": ["x", "x", "y"]})
    expected = Network.from_groups(labels.set_index("ticker")).fingerprint
    assert Network.from_groups(labels).fingerprint == expected
    assert Network.from_groups(pl.from_pandas(labels).lazy()).fingerprint == expected
    levels = labels[["sector", "ticker"]]
    for numbered in (levels, levels.to_numpy()):
        assert Network.from_groups(numbered).assets == {"0", "1", "2"}
    square = Network.from_adjacency(pl.DataFrame(MATRIX, schema=["a", "b", "c"]))
    assert square.fingerprint == Network.from_edges(EDGES).fingerprint


def test_edges_keep_capitalised_weights_and_whole_numbers():
    edges = Network.from_edges(pd.DataFrame({"Source": [1], "Target": [2.0], "Weight": [3]})).edges
    assert edges.to_numpy().tolist() == [["1", "2", 3.0]]


@pytest.mark.parametrize(
    ("build", "given", "words"),
    [
        (Network.from_groups, "sectors.csv", "not a path"),
        (Network.from_edges, "edges.csv", "not a path"),
        (Network.from_groups, {"x": ["a", "b"]}, "one label for each asset"),
        (Network.from_adjacency, np.array([["a", "b"], ["c", "d"]]), "numbers alone"),
    ],
)
def test_what_is_no_table_of_the_kind_is_refused(build, given, words):
    with pytest.raises(NetriskError, match=words):
        build(given)
