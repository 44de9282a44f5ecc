"""Each quick form of an operation on a window, against the plain one."""

import numpy as np
import pytest
from scipy import sparse

from netrisk.strategies import large_arrays as large

RNG = np.random.default_rng(0)
WINDOW = RNG.normal(size=(701, 900))


@pytest.fixture(params=[(np.float64, 1e-11), (np.float32, 1e-3)], ids=["double", "single"])
def case(request):
    precision, tolerance = request.param

    def check(found, expected):
        assert found.dtype == np.float64
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)

    return WINDOW.astype(precision), check


@pytest.mark.parametrize("shape", [(900,), (900, 1), (900, 17), (900, 300)])
def test_products_with_series(case, shape):
    window, check = case
    series = RNG.normal(size=shape)
    check(large.times(window, series), WINDOW @ series)
    check(large.times(np.asfortranarray(window), np.asfortranarray(series)), WINDOW @ series)
    check(large.times(window[:0], series), WINDOW[:0] @ series)


def test_sums_over_assets_leave_the_weights_as_they_were(case):
    window, check = case
    weights = sparse.csr_array(RNG.normal(size=(4, 701)).clip(0))
    check(large.combined(weights, window), weights.toarray() @ WINDOW)
    check(large.combined(weights.toarray(), window), weights.toarray() @ WINDOW)
    check(large.squared_lengths(window), (WINDOW**2).sum(axis=1))
    assert weights.dtype == np.float64


def test_blocks_cover_every_asset_once():
    assert len(large.blocks(WINDOW)) > 1
    assert np.array_equal(large.by_blocks(np.abs, WINDOW), np.abs(WINDOW))


@pytest.mark.parametrize("n_assets", [3, 701])
def test_running_sums(n_assets):
    assert np.array_equal(large.running_sums(WINDOW[:n_assets]), WINDOW[:n_assets].cumsum(axis=1).T)


def test_gaps_and_zeros_are_not_moves():
    window = np.where(WINDOW > 3, np.nan, WINDOW.round())
    assert np.array_equal(large.are_nonzero(window), np.abs(window) > 0)


def test_weighted_counts():
    mask = WINDOW < 3
    assert 0 < mask.all(axis=1).sum() < len(mask)
    flags = large.Flags(mask)
    votes = RNG.random(701)
    weights = RNG.random(900)
    assert flags.by_row(votes) == pytest.approx(votes @ mask, rel=1e-5)
    assert flags.by_asset(weights) == pytest.approx(mask @ weights, rel=1e-5)


def test_assets_are_taken_in_single_precision_unless_a_number_is_too_large():
    assets = RNG.permutation(701)[:500]
    assert np.array_equal(large.taken(WINDOW, assets, np.float32), WINDOW[assets].astype(np.float32))
    assert np.array_equal(large.taken(1e100 * WINDOW, assets, np.float32), 1e100 * WINDOW[assets])


def test_the_callers_buffer_size_is_given_back():
    before = np.getbufsize()
    with large.unbuffered():
        assert np.getbufsize() < before
    assert np.getbufsize() == before
