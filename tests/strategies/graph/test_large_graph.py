import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from netrisk.strategies.graph import edges
from netrisk.strategies.graph.penalties import Shrinkage
from tests.support import dense_smoother


def connected_graph(size, degree=20, seed=0):
    """A ring, so that it is connected, with random edges that mostly stay near."""
    rng = np.random.default_rng(seed)
    source = np.tile(np.arange(size), degree // 2)
    hops = np.where(
        rng.random(len(source)) < 0.9, rng.integers(1, 60, len(source)), rng.integers(1, size, len(source))
    )
    hops[:size] = 1
    one_way = sparse.csr_array(
        (rng.uniform(0.5, 2, len(source)), (source, (source + hops) % size)), (size, size)
    )
    return one_way + one_way.T


@pytest.mark.parametrize("penalty", ["laplacian", "projection", "combined"])
@pytest.mark.parametrize("alpha", [0.1, 4.0, 500.0])
def test_sparse_methods_match_the_dense_smoother(penalty, alpha, monkeypatch):
    monkeypatch.setattr(edges, "LARGEST_DENSE", 100)
    adjacency = connected_graph(500)
    m = None if penalty == "laplacian" else 8
    smoother = edges.EdgeSpectrum(adjacency).smoother(Shrinkage(penalty, alpha, m))
    expected, columns = dense_smoother(adjacency.toarray(), penalty, alpha, m), np.eye(500)[:, :5]
    assert smoother.apply(columns) == pytest.approx(expected[:, :5], abs=1e-7)
    assert smoother.trace == pytest.approx(np.trace(expected), rel=0.01)


def test_ten_thousand_assets_need_no_dense_matrix():
    adjacency, columns = connected_graph(10_000), np.random.default_rng(0).normal(size=(10_000, 3))
    tracemalloc.start()
    smoothed = edges.EdgeSpectrum(adjacency).smoother(Shrinkage("laplacian", 0.5)).apply(columns)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    degrees = adjacency.sum(axis=1)[:, None]
    restored = smoothed + 0.5 * (degrees * smoothed - adjacency @ smoothed) / degrees.mean()
    assert restored == pytest.approx(columns, abs=1e-6)
    assert peak < 10_000**2 * 8 / 10
