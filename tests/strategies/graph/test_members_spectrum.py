import numpy as np
import pytest

from netrisk import Network
from netrisk.strategies.graph.ordering import lay_out, members_spectrum
from netrisk.strategies.graph.penalties import Shrinkage
from tests.support import group_adjacency, market


def test_the_members_smoother_is_that_of_the_weighted_graph():
    labels = market(24, 2)[1]
    labels.iloc[3, 1] = labels.iloc[7] = None
    network = Network.from_groups(labels)
    layout = lay_out(network, tuple(labels.index))
    membership = np.random.default_rng(0).uniform(-0.3, 1.5, 24).clip(0, 1)
    shares = membership[membership > 0]

    adjacency = group_adjacency(labels.loc[layout.names[membership > 0]])
    roots = np.sqrt(shares)
    laplacian = np.diag(adjacency @ shares) - adjacency * np.outer(roots, roots)
    mean_degree = shares @ adjacency @ shares / shares.sum()
    expected = np.linalg.inv(np.eye(len(shares)) + 0.7 * laplacian / mean_degree)

    smoother = members_spectrum(network, layout, membership).smoother(Shrinkage("laplacian", 0.7))
    assert smoother.apply(np.eye(len(shares))) == pytest.approx(expected)
    assert smoother.trace == pytest.approx(expected.diagonal() @ shares / shares.mean())
