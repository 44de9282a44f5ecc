import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from netrisk.strategies.factors.rotation import varimax


def test_a_hidden_simple_structure_is_recovered():
    simple = np.kron(np.diag([3.0, 2.0, 1.0]), np.linspace(0.5, 1, 6)[:, None])
    mixed = simple @ ortho_group.rvs(3, random_state=0)
    assert_allclose(mixed @ varimax(mixed), simple, atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_no_angle_beats_it_in_two_dimensions(seed):
    loadings = np.random.default_rng(seed).normal(size=(25, 2))
    unit = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)

    def criterion(rotation):
        return np.var((unit @ rotation) ** 2, axis=0).sum()

    angles = np.linspace(0, np.pi / 2, 500)
    best = max(criterion(np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]])) for a in angles)
    found = varimax(loadings)
    assert_allclose(found.T @ found, np.eye(2), atol=1e-12)
    assert criterion(found) >= best - 1e-12


def test_one_factor_and_an_empty_row():
    assert_allclose(varimax(np.array([[-1.0], [0.0], [-2.0]])), [[-1.0]])
