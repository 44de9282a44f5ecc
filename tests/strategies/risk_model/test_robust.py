"""Weighted statistics across assets, against plain formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk.strategies.risk_model.robust import band_means, nth_largest, typical, winsorised


@given(st.integers(0, 10_000))
def test_a_whole_weight_counts_as_so_many_copies(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=30)
    weights = rng.multinomial(50, np.full(30, 1 / 30))
    copies = np.sort(values.repeat(weights))
    assert band_means(values, weights, np.arange(0, 51, 5)) == pytest.approx(
        copies.reshape(10, 5).mean(axis=1)
    )
    assert typical(values, weights) == pytest.approx(copies[20:30].mean())
    assert nth_largest(values, weights, 10) == pytest.approx(copies[-10])
    assert winsorised(values, weights) == pytest.approx(values.clip(copies[1], copies[-2]))


def test_nothing_jumps_when_two_values_of_different_weight_change_places():
    weights = np.array([1, 0.1, 1, 0.7, 1])
    below, above = (typical(np.array([0, 1 + step, 1, 5, 9]), weights) for step in (-1e-9, 1e-9))
    assert below == pytest.approx(above)


def test_with_too_few_assets_the_smallest_stands_for_the_rank():
    assert nth_largest(np.array([3.0, 1.0, 2.0, -9.0]), np.array([1, 1, 1, 0]), 10) == 1
