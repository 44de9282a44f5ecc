"""The steps that learn from outcomes, in worlds where the truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from netrisk.core.factor_form import FactorForm
from netrisk.strategies.risk_model.learning.calibration import Calibration
from netrisk.strategies.risk_model.learning.outlook import PRIOR, Evidence, Outlook


def one_factor(betas):
    return FactorForm.without_groups(betas[:, None], np.array([[4.0]]), np.linspace(2, 6, len(betas)))


def minimum_variance(form):
    return 1 / np.linalg.inv(form.matrix()).sum()


def test_the_outlook_learns_the_true_coefficients():
    rng, outlook = np.random.default_rng(0), Outlook()
    truth = np.linspace(-0.3, 0.3, len(PRIOR))
    for _ in range(300):
        evidence = Evidence(rng.normal(0, 0.5, (len(PRIOR), 200)), np.full(200, 4.0), np.zeros(200))
        residuals = rng.normal(size=200) * 2 * np.exp(truth @ evidence.signals / 2)
        outlook = outlook.updated(evidence, residuals, 1.0)
    assert outlook.coefficients == pytest.approx(truth, abs=0.05)


def test_a_season_scales_residuals_alone_and_a_fall_the_loadings_too():
    form, outlook = one_factor(np.ones(3)), Outlook(np.zeros((len(PRIOR),) * 2), 50 * (0.5 - PRIOR))
    signals = np.zeros((len(PRIOR), 3))
    signals[-1, 0] = signals[5, 1] = 1.0
    result = outlook.apply(form, Evidence(signals, form.specific, np.zeros(3)))
    assert result.specific / form.specific == pytest.approx([np.exp(0.5), np.exp(0.5), 1])
    assert result.dense_loadings[:, 0] / result.dense_loadings[2, 0] == pytest.approx([1, np.exp(0.1), 1])


def test_the_regime_is_a_running_mean_of_surprises():
    form, calibration = one_factor(np.linspace(0.5, 1.5, 8)), Calibration()
    draws = np.random.default_rng(0).normal(size=(20, 8)) * 3
    for realised in draws:
        calibration = calibration.updated(form, realised, form.solve(realised), 1.0)
    surprises = [1, *(min(x @ np.linalg.solve(form.matrix(), x) / 8, 6) for x in draws)]
    assert calibration.regime == pytest.approx(
        np.average(surprises, weights=0.5 ** (np.arange(21)[::-1] / 13))
    )


def test_the_unit_factor_gives_the_hedged_portfolio_its_past_variance_and_spares_long_ones():
    form = one_factor(np.linspace(0.3, 1.7, 60))
    result = Calibration(np.array([1.0, 1.0, 2.0]), np.ones(3)).apply(form)
    hedged, equal = np.linalg.inv(form.matrix()).sum(axis=1) * minimum_variance(form), np.full(60, 1 / 60)
    assert result.variance(hedged) == pytest.approx(2 * minimum_variance(form))
    assert result.variance(equal) == pytest.approx(form.variance(equal), rel=0.01)


def test_without_a_common_market_nothing_is_taken_from_the_first_factor():
    form = one_factor(np.linspace(-1, 1.01, 60))
    result = Calibration(np.array([1.0, 1.0, 2.0]), np.ones(3)).apply(form)
    assert result.dense_covariance[0, 0] == 4
    assert minimum_variance(result) == pytest.approx(2 * minimum_variance(form))


def test_calibration_mends_an_understated_market():
    rng, calibration = np.random.default_rng(0), Calibration()
    believed = one_factor(np.linspace(0.5, 1.5, 40))
    truth, equal = replace(believed, dense_covariance=np.array([[8.0]])), np.full(40, 1 / 40)
    for realised in rng.multivariate_normal(np.zeros(40), truth.matrix(), 800):
        calibration = calibration.updated(believed, realised, believed.solve(realised), 1.0)
    assert calibration.apply(believed).variance(equal) == pytest.approx(truth.variance(equal), rel=0.2)
