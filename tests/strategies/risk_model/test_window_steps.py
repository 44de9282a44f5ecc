"""Each step on one window, against a plain formula or a planted truth."""

import numpy as np
import pandas as pd
import pytest

from netrisk import Network
from netrisk.core.frequency import CADENCES
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.graph.ordering import lay_out
from netrisk.strategies.risk_model import correlation, loadings, patterns, scaling, signals, twins, variances
from netrisk.strategies.risk_model.neighbours import borrowed, neighbour_mean
from netrisk.strategies.risk_model.sample import Sample
from tests.support import market


def prepared(returns, labels):
    layout = lay_out(Network.from_groups(labels), tuple(returns.columns))
    return Sample.of(returns.to_numpy().T[layout.order].copy(), CADENCES["weekly"]), layout


def decay(n, half_life):
    weights = 0.5 ** (np.arange(n)[::-1] / half_life)
    return weights / weights.sum()


def unit_rows(returns, layout):
    rows = returns.to_numpy().T[layout.order]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def test_gaps_and_stale_runs_are_left_out_of_means():
    nan = np.nan
    values = np.array([[1, 0, 0, 0, 3, nan], [0, 0, 2, nan, 4, nan], [1, 2, 3, 4, 5, nan]], dtype=float)
    sample = Sample.of(values, CADENCES["weekly"])
    assert sample.history.tolist() == [2, 4, 5]
    assert sample.mean(sample.values, sample.weights(np.inf)) == pytest.approx([2, 1.5, 3])
    assert sample.weights(4)[-1] == 0


def test_scaling_matches_the_plain_formula():
    returns, labels = market(20, 70)
    returns.iloc[30, 3] = 5.0
    sample, layout = prepared(returns, labels)
    x, w = sample.values.copy(), decay(70, scaling.HALF_LIFE)
    variance = np.clip(x / (1.35 * np.abs(x) @ w)[:, None], -10, 10).var(axis=0)
    spread = np.sqrt(variance.mean() + (variance - variance.mean()) * 19 / 24 + 0.02)
    spread /= spread @ w
    bound = 4.5 * 1.35 * (np.abs(x) @ w)[:, None]
    clipped = np.clip(x / spread, -bound, bound)

    scaled = scaling.standardise(sample, layout.levels)
    assert scaled.values == pytest.approx(clipped * np.sqrt(w / (clipped**2 @ w)[:, None]))
    assert scaled.scales[:, None] * scaled.values * scaled.units == pytest.approx(clipped * spread)
    assert (clipped * spread).max() < 2


def test_small_groups_lean_on_their_parents_and_the_unlabelled_on_the_market():
    layout = lay_out(Network.from_groups({"a": "x", "b": "x", "c": "y"}), ("a", "b", "c", "d"))
    values = np.array([[1.0], [3.0], [10.0], [6.0]])[layout.order]
    means = neighbour_mean(layout.levels, values, np.ones((4, 1)))[layout.levels[0].member_of][layout.unsort]
    assert means[:, 0] == pytest.approx([(4 + 2 * 5) / 4, (4 + 2 * 5) / 4, (10 + 2 * 5) / 3, 5])


def test_borrowing_fades_as_history_arrives():
    returns, labels = market(30, 100)
    for column, count in enumerate((1, 10, 60)):
        returns.iloc[:-count, column] = np.nan
    sample, layout = prepared(returns, labels)
    own = np.where(sample.history < 100, 3.0, 1.0)[:, None]
    blended = borrowed(sample, layout.levels, own, sample.weights(52)[:, None])[layout.unsort, 0]
    assert 1 < blended[0] < 1.8 < blended[1] < 2.9 < blended[2] < 3
    assert (blended[3:] == 1).all()


def test_an_asset_with_half_the_history_is_not_given_half_the_loading():
    returns, labels = market(60, 200)
    returns["A001"] = returns["A000"].where(np.arange(200) >= 100)
    labels.loc["A001"] = labels.loc["A000"]
    sample, layout = prepared(returns, labels)
    scaled = scaling.standardise(sample, layout.levels)
    settings = EstimatorSettings(n_factors=3)
    _, raw, _ = loadings.fit_with_gaps(scaled.values, sample, scaled.weights, layout, settings, None, 0.0)
    assert raw[layout.unsort[1], 0] == pytest.approx(raw[layout.unsort[0], 0], rel=0.15)


def test_factors_of_noise_are_damped_and_the_market_is_not():
    returns, labels = market(60, 200, n_sectors=1)
    sample, layout = prepared(returns, labels)
    scaled = scaling.standardise(sample, layout.levels)
    settings = EstimatorSettings(penalty="none", n_factors=5)
    fit, raw, shrunk = loadings.fit_with_gaps(
        scaled.values, sample, scaled.weights, layout, settings, None, 0.0
    )
    kept = np.sum(loadings.without_noise(fit, raw, shrunk) ** 2, axis=0) / np.sum(raw**2, axis=0)
    spectrum = np.linalg.eigvalsh(scaled.values @ scaled.values.T)[::-1]
    assert kept[0] == pytest.approx(1 - spectrum[5:].mean() / spectrum[0])
    assert kept[-1] < 0.4


def test_beta_drift_is_part_of_a_recent_regression():
    sample, layout = prepared(*market(10, 120))
    scaled = scaling.standardise(sample, layout.levels)
    factor, residuals = np.random.default_rng(0).normal(size=120), scaled.values
    root = np.sqrt(decay(120, 26) / scaled.weights)
    slopes = np.linalg.lstsq((factor * root)[:, None], (residuals * root).T)[0][0]
    assert loadings.beta_drift(residuals, factor, scaled, sample) == pytest.approx(0.25 * slopes)


def test_a_fall_raises_the_first_factors_variance_more_than_a_rise():
    sample, _ = prepared(*market(4, 60))
    series = np.zeros((2, 60))
    series[:, -1] = 2.0
    plain = 4 * (0.6 * decay(60, 6) + 0.4 * decay(60, 26))[-1]
    assert variances.factor_variances(series, sample) == pytest.approx([0.5 * plain, plain])
    assert variances.factor_variances(-series, sample) == pytest.approx([1.5 * plain, plain])


def test_the_variance_that_shrinkage_took_is_restored():
    shrunk, left = np.array([[0.6, 0.0], [0.3, 0.4]]), np.array([0.5, 0.7])
    assert np.sum(shrunk**2, axis=1) + left * variances.restored_share(
        shrunk, left, np.ones(2)
    ) == pytest.approx(1)


def test_signals_see_an_earnings_week_a_fall_and_a_calm_asset():
    returns, labels = market(30, 208, n_sectors=1)
    returns.iloc[::52, 0] = 0.15  # whole years before the period to come
    returns.iloc[-6:, 1] = -0.06
    returns.iloc[:, 2] *= 0.2
    sample, layout = prepared(returns, labels)
    scaled = scaling.standardise(sample, layout.levels)
    absolute = np.abs(scaled.values)
    sizes = variances.ResidualSizes.of(absolute, scaled, sample, layout.levels)
    clipped = np.abs(scaled.values) * scaled.units * scaled.scales[:, None]
    assert sizes.medium == pytest.approx(clipped @ decay(208, 52))

    arguments = (absolute, sizes, signals.recent_return(scaled, sample), scaled, sample, layout.levels[0])
    names = [*signals.STEADY, *signals.SEASONAL]
    found = pd.DataFrame(signals.variance_signals(*arguments, True).T, layout.names, names)
    assert found["own_year"].idxmax() == "A000"
    assert found["recent_return"].idxmin() == "A001"
    assert found["group_level"].idxmax() == "A002"
    assert not signals.variance_signals(*arguments, False)[len(signals.STEADY) :].any()


def test_group_correlations_are_pairwise_means_beyond_the_parents():
    returns, labels = market(24, 80)
    sample, layout = prepared(returns, labels)
    rows, sorted_labels = unit_rows(returns, layout), labels.iloc[layout.order]
    gains = correlation.group_correlations(rows, sample, sample.weights(np.inf), layout.levels)

    def mean_within(level):
        same = sorted_labels[level].to_numpy() == sorted_labels[level].iloc[0]
        return (rows[same] @ rows[same].T)[~np.eye(same.sum(), dtype=bool)].mean()

    assert gains[0][0] == pytest.approx(mean_within("sector"))
    assert gains[1][0] == pytest.approx(max(mean_within("industry") - mean_within("sector"), 0))


@pytest.mark.parametrize("shape", [(12, 80), (90, 80), (90, 20)])
def test_patterns_are_the_leading_eigenvectors_less_noise(shape):
    returns, labels = market(*shape)
    _, layout = prepared(returns, labels)
    rows, size = unit_rows(returns, layout), shape[0] // 3
    values, vectors = np.linalg.eigh(rows[:size] @ rows[:size].T)
    rank = min(6, size - 1)
    strengths = np.maximum(values[-rank:] - 1.3 * max(values[:-rank].mean(), 0.8), 0)
    expected = (vectors[:, -rank:] * strengths) @ vectors[:, -rank:].T
    cold, directions = patterns.leading_patterns(rows, np.ones(len(rows)), layout.levels[0], None)
    warm, _ = patterns.leading_patterns(rows, np.ones(len(rows)), layout.levels[0], directions)
    for found in (cold, warm):
        assert found[:, :size].T @ found[:, :size] == pytest.approx(expected, abs=1e-6)


def test_twins_get_their_measured_correlation_on_a_unit_diagonal():
    rng = np.random.default_rng(0)
    returns, labels = market(18, 100)
    returns[:] = rng.normal(size=returns.shape)
    returns["A012"] = returns["A006"] + 0.3 * rng.normal(size=100)
    sample, layout = prepared(returns, labels)
    rows, (first, second) = unit_rows(returns, layout), layout.unsort[[6, 12]]
    leaders = twins.find_twins(rows, layout.levels[-1], sample.history)
    assert np.flatnonzero(leaders != np.arange(18)).tolist() == [second]

    factors, start = correlation.residual_factors(rows, sample, sample.weights(np.inf), layout, None)
    assert "twins:A006" in factors.names
    assert np.sum(factors.loadings**2, axis=0) + factors.specific == pytest.approx(1)
    assert factors.loadings[:, first] @ factors.loadings[:, second] == pytest.approx(
        rows[first] @ rows[second], abs=0.01
    )
    without_leader = start.moved(np.delete(np.arange(18), first))
    assert without_leader.leaders.tolist() == list(range(17))
