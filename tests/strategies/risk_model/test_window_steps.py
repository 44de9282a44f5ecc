"""Each step on one window, against a plain formula or a planted truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from netrisk import Network
from netrisk.core.frequency import CADENCES
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.graph.ordering import lay_out
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model import correlation, loadings, patterns, scaling, signals, styles, variances
from netrisk.strategies.risk_model.neighbours import borrowed, likeness, neighbour_mean
from netrisk.strategies.risk_model.sample import Clock, Sample
from tests.support import market


def weeks(count, rows=1):
    return Clock(np.full(count, rows), CADENCES["weekly"])


def prepared(returns, labels, rows=1):
    layout = lay_out(Network.from_groups(labels), tuple(returns.columns))
    return Sample.of(returns.to_numpy().T[layout.order].copy(), weeks(len(returns) // rows, rows)), layout


def decay(n, half_life):
    weights = 0.5 ** (np.arange(n)[::-1] / half_life)
    return weights / weights.sum()


def fitted_loadings(sample, layout, **settings):
    scaled = scaling.standardise(sample, layout.levels)
    rows = loadings.members_rows(scaled.values, sample, scaled.alike, layout.levels)
    arguments = sample, scaled.weights, scaled.alike, layout.levels, layout.spectrum
    return scaled, loadings.fit_loadings(
        scaled.values, rows, *arguments, EstimatorSettings(**settings), None, 0
    )


def unit_rows(returns, layout):
    rows = returns.to_numpy().T[layout.order]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def test_gaps_are_left_out_of_means():
    nan = np.nan
    values = np.array([[1, nan, nan, nan, 3, nan], [0, 0, 2, nan, 4, nan], [1, 2, 3, 4, 5, nan]], dtype=float)
    sample = Sample.of(values, weeks(6))
    assert sample.history.tolist() == [2, 4, 5]
    assert sample.mean(sample.values, sample.weights(np.inf)) == pytest.approx([2, 1.5, 3])
    assert sample.weights(4)[-1] == 0


def test_scaling_matches_the_plain_formula():
    returns, labels = market(20, 70)
    returns.iloc[30, 3], returns.iloc[40, 4] = 5.0, 0.35
    sample, layout = prepared(returns, labels)
    x, w = sample.values.copy(), decay(70, c.HALF_LIFE)
    sizes = 1.35 * (np.abs(x) @ w)[:, None]
    squares = np.clip(x / sizes, -10, 10) ** 2
    bound = 6 * sizes * np.sqrt(np.maximum((squares.sum(axis=0) - squares) / 19, 1))
    kept = np.clip(x, -bound, bound) * np.clip(3 - np.abs(x) / bound, 0, 1)
    variance = (kept / sizes).var(axis=0)
    spread = np.sqrt(variance.mean() + (variance - variance.mean()) * 19 / 24 + 0.02)
    spread /= spread @ w
    clipped = kept / spread

    scaled = scaling.standardise(sample, layout.levels)
    assert scaled.values == pytest.approx(clipped * np.sqrt(w / (clipped**2 @ w)[:, None]))
    assert scaled.scales[:, None] * scaled.values * scaled.units == pytest.approx(clipped * spread)
    assert (clipped * spread).max() < 2


def test_small_groups_lean_on_their_parents_and_the_unlabelled_on_the_market():
    layout = lay_out(Network.from_groups({"a": "x", "b": "x", "c": "y"}), ("a", "b", "c", "d"))
    values = np.array([[1.0], [3.0], [10.0], [6.0]])[layout.order]
    means = neighbour_mean(layout.levels, values, np.ones((4, 1)))[layout.unsort]
    assert means[:, 0] == pytest.approx([(4 + 2 * 5) / 4, (4 + 2 * 5) / 4, (10 + 2 * 5) / 3, 5])


def test_borrowing_fades_as_history_arrives():
    returns, labels = market(30, 100)
    for column, count in enumerate((1, 10, 60)):
        returns.iloc[:-count, column] = np.nan
    sample, layout = prepared(returns, labels)
    own = np.where(sample.history < 100, 3.0, 1.0)[:, None]
    blended = borrowed(sample, layout.levels, own, sample.weights(52)[:, None], np.ones(3))[layout.unsort, 0]
    assert 1 < blended[0] < 1.8 < blended[1] < 2.9 < blended[2] < 3
    assert (blended[3:] == 1).all()


def test_an_asset_with_half_the_history_is_not_given_half_the_loading():
    returns, labels = market(60, 200)
    returns["A001"] = returns["A000"].where(np.arange(200) >= 100)
    labels.loc["A001"] = labels.loc["A000"]
    sample, layout = prepared(returns, labels)
    raw = fitted_loadings(sample, layout, n_factors=3)[1].raw
    assert raw[layout.unsort[1], 0] == pytest.approx(raw[layout.unsort[0], 0], rel=0.15)


def test_factors_of_noise_are_damped_and_the_market_is_not():
    returns, labels = market(60, 200, n_sectors=1)
    sample, layout = prepared(returns, labels)
    scaled, found = fitted_loadings(sample, layout, penalty="none", n_factors=5)
    kept = np.sum(loadings.without_noise(found, np.eye(5), 60) ** 2, axis=0) / np.sum(found.raw**2, axis=0)
    spectrum = np.linalg.eigvalsh(scaled.values @ scaled.values.T)[::-1]
    assert kept[0] == pytest.approx(1 - spectrum[5:].mean() / spectrum[0])
    assert kept[-1] < 0.4


def test_beta_drift_is_part_of_a_recent_regression():
    sample, layout = prepared(*market(10, 120))
    scaled = scaling.standardise(sample, layout.levels)
    factor, residuals = np.random.default_rng(0).normal(size=120), scaled.values
    root = np.sqrt(decay(120, 26) / scaled.weights)
    slopes = np.linalg.lstsq((factor * root)[:, None], (residuals * root).T)[0][0]
    assert loadings.beta_drift(residuals, factor, scaled.weights, sample) == pytest.approx(
        c.BETA_DRIFT * slopes
    )


def test_factor_variances_are_running_means_of_squares():
    sample, _ = prepared(*market(4, 60))
    series = np.random.default_rng(0).normal(size=(2, 60))
    now, long_run = variances.factor_covariances(series, sample)
    assert np.diag(now) == pytest.approx(series**2 @ (0.6 * decay(60, 6) + 0.4 * decay(60, 26)))
    assert np.diag(long_run) == pytest.approx(series**2 @ decay(60, 52))


def test_what_a_damped_factor_gives_up_stays_in_the_residuals():
    raw = np.random.default_rng(0).normal(size=(20, 3))
    damped = raw * [0.99, 0.8, 0.3]
    left = raw - loadings.removed_from_returns(damped, raw, np.ones(20))
    assert (damped**2 + left**2)[:, 1:] == pytest.approx(raw[:, 1:] ** 2)
    assert left[:, 0] == pytest.approx(0.01 * raw[:, 0])


def test_an_outsider_is_regressed_on_the_factors_that_the_members_alone_give():
    sample, layout = prepared(*market(30, 120))
    scaled = scaling.standardise(sample, layout.levels)
    is_member = np.arange(30) % 3 > 0
    sample = replace(sample, membership=1.0 * is_member)
    spectrum = lay_out(None, tuple(layout.names[is_member])).spectrum
    rows = loadings.members_rows(scaled.values, sample, scaled.alike, layout.levels)
    arguments = sample, scaled.weights, scaled.alike, layout.levels, spectrum, EstimatorSettings(n_factors=2)
    found = loadings.fit_loadings(scaled.values, rows, *arguments, None, 0)
    factors = np.linalg.svd(scaled.values[is_member])[2][:2].T
    slopes = np.linalg.lstsq(factors, scaled.values.T)[0].T
    assert found.shrunk @ found.fit.vectors.T == pytest.approx(slopes @ factors.T)


def test_signals_see_an_earnings_week_a_fall_and_a_calm_asset():
    returns, labels = market(30, 208, n_sectors=1)
    returns.iloc[::52, 0] = 0.15  # whole years before the period to come
    returns.iloc[-6:, 1] = -0.06
    returns.iloc[:, 2] *= 0.2
    sample, layout = prepared(returns, labels)
    scaled = scaling.standardise(sample, layout.levels)
    periods, _ = variances.period_sizes(scaled.values, scaled, sample)
    sizes = variances.ResidualSizes.of(periods, scaled, layout.levels, 1)
    clipped = np.abs(scaled.values) * scaled.units * scaled.scales[:, None]
    assert sizes.medium == pytest.approx(1.35 * clipped @ decay(208, 52))

    arguments = (scaled.values, np.ones(30), scaled, sample, layout.levels, np.ones(30))
    predictors = signals.residual_predictors(*arguments, True)
    found = pd.DataFrame(predictors.signals.T, layout.names, [*c.STEADY, *c.SEASONAL])
    assert found["own_year"].idxmax() == "A000"
    assert predictors.seasonal[0, layout.unsort[0]].argmax() == 0
    assert found["recent_return"].idxmin() == "A001"
    assert found["group_level"].idxmax() == "A002"
    assert not signals.residual_predictors(*arguments, False).seasonal.any()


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
    cold, directions = patterns.leading_patterns(rows, *[np.ones(len(rows))] * 2, layout.levels[0], None, 1)
    warm, _ = patterns.leading_patterns(rows, *[np.ones(len(rows))] * 2, layout.levels[0], directions, 1)
    for found in (cold, warm):
        assert found[:, :size].T @ found[:, :size] == pytest.approx(expected, abs=1e-6)


def test_residual_factors_complete_a_unit_diagonal_and_measure_crossed_groups():
    returns, labels = market(24, 300)
    regions = pd.Series(np.where(np.arange(24) < 12, "East", "West"), labels.index)
    layout = lay_out(Network.from_groups(labels, across=regions), tuple(returns.columns))
    rows, sample = unit_rows(returns, layout), prepared(returns, labels)[0]
    factors = correlation.residual_factors(rows, sample, sample.weights(np.inf), layout, None)
    assert factors.loadings.power(2).sum(axis=1) + factors.specific == pytest.approx(1)
    assert {"across:East", "across:West"} <= set(factors.names)
    east = rows[layout.regions == "East"]
    found = correlation.crossed_correlations(rows, sample, sample.weights(np.inf), layout.crossed[0])
    assert found[layout.regions == "East"] == pytest.approx((east @ east.T)[~np.eye(12, dtype=bool)].mean())


def test_borrowing_gives_way_to_an_assets_own_returns():
    returns, labels = market(30, 100)
    returns.iloc[:-8, :2] = returns.iloc[:-1, 2] = np.nan
    returns.iloc[:, 1:3] /= 50
    sample, layout = prepared(returns, labels)
    alike = likeness(sample, layout.levels, sample.mean(np.abs(sample.values), sample.weights(52)))
    alike = dict(zip(layout.names[sample.ragged], alike, strict=True))
    assert alike["A000"] > 0.95
    assert alike["A001"] < 1e-4
    assert alike["A002"] > 0.5  # one calm week proves nothing


@pytest.mark.parametrize("n_factors", [1, 4, 9])
def test_factors_are_counted_from_the_data(n_factors):
    rng = np.random.default_rng(n_factors)
    data = rng.normal(size=(100, n_factors)) @ rng.normal(0, 0.4, (n_factors, 400)) + rng.normal(
        size=(100, 400)
    )
    assert loadings.count_factors(data, np.full(400, 1 / 400), 100) == n_factors


def test_sums_by_period_allow_for_holidays():
    rng = np.random.default_rng(0)
    clock = Clock(rng.integers(1, 6, 200), CADENCES["weekly"])
    values = rng.normal(size=(120, clock.counts.sum()))
    expected = pd.DataFrame(values.T).groupby(clock.period_of).sum().to_numpy().T
    assert clock.sums(values) == pytest.approx(expected)
    assert clock.sums(values, last=21) == pytest.approx(expected[:, -21:])
    assert clock.sums(values[:2], last=21) == pytest.approx(expected[:2, -21:])


def test_an_asset_that_follows_a_day_late_gains_four_fifths_of_that_loading_over_a_week():
    rng = np.random.default_rng(0)
    factor, noise = rng.normal(size=5000), rng.normal(0, 0.3, (20, 5000))
    residuals = (np.outer(np.arange(20) < 10, np.roll(factor, 1)) + noise) / 5000**0.5
    arguments = factor[:, None] / np.linalg.norm(factor), np.full(5000, 1 / 5000)
    sample = Sample.of(residuals, weeks(1000, 5))
    gains = loadings.lagged_loadings(residuals, *arguments, np.vecdot(residuals, residuals), sample)
    assert gains[:, 0] == pytest.approx(0.8 * (np.arange(20) < 10), abs=0.06)


def test_normal_scores_follow_the_ranks_however_skewed_the_values():
    values = np.exp(np.random.default_rng(0).normal(size=500))
    expected = stats.norm.ppf((stats.rankdata(values) - 0.5) / 500).clip(-2.3, 2.3)
    values[values.argmax()] = 1e30
    scores = styles.normal_scores(np.append(values, np.nan), np.ones(501))
    assert np.isnan(scores[-1])
    assert np.sqrt(np.mean((scores[:-1] - expected) ** 2)) < 0.15


def test_normal_scores_do_not_jump_at_a_tie_and_keep_a_flag():
    values = np.append(np.zeros(30), np.linspace(1, 2, 70))
    nudged = values + 1e-9 * np.random.default_rng(0).normal(size=100)
    votes = np.ones(100)
    assert styles.normal_scores(nudged, votes) == pytest.approx(styles.normal_scores(values, votes), abs=1e-6)
    flags = styles.normal_scores(1.0 * (np.arange(100) < 5), votes)
    assert flags[0] > flags[-1] + 1
    assert not styles.normal_scores(np.full(100, 0.1), votes).any()


def test_outsiders_get_the_correlation_that_they_share():
    rng = np.random.default_rng(0)
    returns, labels = market(90, 2000)
    sample, layout = prepared(returns, labels)
    is_outside = np.arange(90) % 2 == 0
    in_first_group = layout.levels[0].member_of == 0
    shared = np.outer(is_outside, rng.normal(size=2000)) * 0.1**0.5
    shared += np.outer(is_outside & in_first_group, rng.normal(size=2000)) * 0.4**0.5
    rows = shared + rng.normal(size=shared.shape) * np.sqrt(1 - shared.var(axis=1, keepdims=True))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    sample = replace(sample, membership=1.0 - is_outside)
    found = correlation.residual_factors(rows, sample, sample.weights(np.inf), layout, None)
    small = pd.DataFrame(found.loadings.toarray(), columns=found.names).filter(like="small")
    assert not small[~is_outside].any(axis=None)
    assert (small["small"] ** 2)[is_outside].tolist() == pytest.approx([0.1] * 45, abs=0.02)
    assert (small["small:S0"] ** 2).max() == pytest.approx(0.4, abs=0.04)


def test_price_characteristics_match_their_definitions():
    returns, labels = market(10, 52)
    sample, layout = prepared(returns, labels)
    x, found = returns[layout.names], styles.price_characteristics(sample, np.ones(10))
    path = x.cumsum()
    expected = {
        "momentum": x.iloc[:-4].mean(),
        "short_momentum": x.iloc[-19:-1].mean(),
        "reversal": x.iloc[-4:].mean(),
        "short_reversal": x.iloc[-1],
        "drawdown": path.max().clip(lower=0) - path.iloc[-1],
        "volatility": (x**2).mean() ** 0.5,
        "beta": x.apply(x.sum(axis=1).cov) * 51 / 52,
    }
    pd.testing.assert_frame_equal(
        pd.DataFrame(found, x.columns), pd.DataFrame(expected), check_index_type=False
    )


def test_a_missing_characteristic_borrows_from_the_network():
    _, labels = market(30, 10)
    layout = lay_out(Network.from_groups(labels), tuple(labels.index))
    size = (labels["sector"] == "S0")[layout.names] * 10 + np.linspace(0, 1, 30)
    size.loc[["A000", "A001"]] = np.nan
    ones = np.ones(30)
    found = styles.styles_of({"size": size.to_numpy()}, ones, ones, ones, ones / 30, layout.levels)
    exposures = pd.Series(found.exposures[:, 0], layout.names)
    assert exposures["A000"] > 0.7 > -0.3 > exposures["A001"]
    assert (exposures.mean(), (exposures**2).mean()) == pytest.approx((0, 1))
    assert found.books.T @ found.exposures == pytest.approx(1)
