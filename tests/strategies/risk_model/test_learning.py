"""The steps that learn from outcomes, in worlds where the truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from netrisk.core.factor_form import FactorForm
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.learning.calibration import Calibration
from netrisk.strategies.risk_model.learning.outlook import Outlook
from netrisk.strategies.risk_model.signals import ResidualPredictors
from netrisk.strategies.risk_model.styles import Styles

N_SIGNALS = len(c.STEADY) + len(c.SEASONAL)


def one_factor(betas):
    return FactorForm.without_groups(betas[:, None], np.array([[4.0]]), np.linspace(2, 6, len(betas)))


def minimum_variance(form):
    return 1 / np.linalg.inv(form.matrix()).sum()


def two_styles(count):
    exposures = np.random.default_rng(0).normal(size=(count, 2))
    exposures -= exposures.mean(axis=0)
    return Styles(["a", "b"], exposures, exposures / (exposures**2).sum(axis=0))


def calibrated(form, excess, styles):
    """The form after calibration, and the portfolios that it was calibrated on."""
    ones = np.ones(len(form.specific))
    hedge = np.linalg.solve(form.matrix(), ones)
    market = np.sign(form.dense_loadings[:, 0]) / len(ones)
    portfolios = np.column_stack([market, hedge / hedge.sum(), styles.books])
    loadings = np.column_stack([form.dense_loadings, ones, styles.exposures])
    expected = np.diag(portfolios.T @ form.matrix() @ portfolios)
    calibration = Calibration(styles.names, np.array(excess), np.ones(len(excess)))
    omega = calibration.apply(form.dense_covariance, loadings.T @ portfolios, expected)
    return replace(form, dense_loadings=loadings, dense_covariance=omega), portfolios


def test_the_outlook_learns_the_true_coefficients():
    rng, outlook = np.random.default_rng(0), Outlook()
    truth = np.linspace(-0.3, 0.3, N_SIGNALS)
    for _ in range(300):
        signals = rng.normal(0, 0.4, (N_SIGNALS, 200))
        scores = rng.normal(size=200) * np.exp((truth - outlook.coefficients) @ signals / 2)
        outlook = outlook.updated(signals, scores, np.ones(200), 1.0)
    assert outlook.coefficients == pytest.approx(truth, abs=0.07)


def test_a_season_scales_the_specific_variance_alone_and_a_fall_the_loadings_too():
    form, outlook = one_factor(np.ones(3)), Outlook()
    outlook = replace(outlook, moments=c.OUTLOOK_PRIOR * (0.5 - outlook.coefficients))
    steady, seasonal = np.zeros((len(c.STEADY), 3)), np.zeros((len(c.SEASONAL), 3, 4))
    seasonal[-1, 0, 0] = seasonal[0, 2, 3] = steady[list(c.STEADY).index("recent_return"), 1] = 1.0
    predictors = ResidualPredictors(steady, seasonal, form.specific, np.zeros(3), np.ones(3))
    result, reverts_to, seasons = outlook.apply(form, predictors, np.ones(3), np.ones(3))
    assert result.specific / form.specific == pytest.approx([np.exp(0.5), np.exp(0.5), 1])
    response = result.dense_loadings[:, 0] / result.dense_loadings[2, 0]
    assert response == pytest.approx([1, np.exp(0.5 * c.LOADING_RESPONSE), 1])
    assert reverts_to == pytest.approx([1, np.exp(-0.5), 1])
    assert seasons[2] == pytest.approx([1, 1, 1, np.exp(0.5)])


def test_each_excess_is_a_running_mean_of_surprises():
    calibration, draws = Calibration().of(["a"]), np.random.default_rng(0).normal(size=(20, 3)) * 3
    for returns in draws:
        calibration = calibration.updated(np.full(3, 4.0), returns, 1.0)
    for place, (half_life, prior) in enumerate([c.MARKET_LEARNING, c.HEDGE_LEARNING, c.STYLE_LEARNING]):
        weights = 0.5 ** (np.arange(21)[::-1] / half_life) * [prior, *[1] * 20]
        mean = np.average([1, *draws[:, place] ** 2 / 4], weights=weights)
        assert calibration.excess[place] == pytest.approx(mean - 1)
    assert calibration.of(["new", "a"]).excess[2:] == pytest.approx([0, calibration.excess[2]])


def test_each_portfolio_gets_the_variance_that_it_has_had():
    form = one_factor(np.linspace(0.3, 1.7, 60))
    result, portfolios = calibrated(form, [0.2, 1.0, 0.8, 0.3], two_styles(60))
    ratios = [result.variance(one) / form.variance(one) for one in portfolios.T]
    assert ratios == pytest.approx([1.2, 2 * c.HEDGE_MARGIN, 1.8, 1.3], rel=0.01)
    assert np.linalg.eigvalsh(result.dense_covariance)[0] > 0


def test_the_market_keeps_its_variance_however_much_the_hedge_lacks():
    form = one_factor(np.linspace(0.3, 1.7, 60))
    result, portfolios = calibrated(form, [0, 50.0, 5.0, 5.0], two_styles(60))
    assert result.variance(portfolios[:, 0]) == pytest.approx(form.variance(portfolios[:, 0]), rel=0.01)


def test_a_style_that_lacks_nothing_gets_next_to_no_variance():
    form = one_factor(np.linspace(0.3, 1.7, 60))
    result, portfolios = calibrated(form, [0, -0.5, 0.8, -0.1], two_styles(60))
    assert result.dense_covariance[3, 3] < 1e-3 * result.dense_covariance[2, 2]
    assert result.variance(portfolios[:, 1]) == pytest.approx(minimum_variance(form), rel=0.01)


def test_without_a_common_market_little_is_taken_from_the_first_factor():
    form = one_factor(np.linspace(-1, 1.01, 60))
    result, _ = calibrated(form, [0, 1.0, 0, 0], two_styles(60))
    assert result.dense_covariance[0, 0] == pytest.approx(4, rel=0.01)
    assert minimum_variance(result) == pytest.approx(2 * c.HEDGE_MARGIN * minimum_variance(form), rel=0.01)
