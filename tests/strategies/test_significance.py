import numpy as np
import pytest
from scipy import signal, stats

from netrisk.strategies.significance import bias_p_value, christoffersen, diebold_mariano, kupiec, margin


def persistent(n_series, n_periods):
    shocks = np.random.default_rng(0).normal(size=(n_series, n_periods))
    return signal.lfilter([1], [1, -0.6], shocks)


def test_the_paired_test_keeps_its_size_where_a_plain_t_test_does_not():
    series = persistent(1500, 200)
    robust = np.mean([diebold_mariano(each + 5, np.full(200, 5.0))[1] < 0.05 for each in series])
    assert 0.035 < robust < 0.075
    assert np.mean(stats.ttest_1samp(series, 0, axis=1).pvalue < 0.05) > 0.25
    assert np.mean([abs(each.mean()) > margin(each) for each in series]) == pytest.approx(robust)


def test_the_paired_test_sees_a_gain_under_shared_noise():
    noise, own = persistent(2, 200)
    statistic, p_value = diebold_mariano(100 * noise + own - 1, 100 * noise)
    assert statistic < 0
    assert p_value < 0.001


def test_rounding_and_short_series_are_not_evidence():
    losses = persistent(1, 100)[0]
    assert diebold_mariano(losses + 1e-12, losses) == (0.0, 1.0)
    assert np.isnan(diebold_mariano(losses[:5] + 1, losses[:5])).all()


@pytest.mark.parametrize("hits", [0, 3, 12, 250])
def test_kupiec_is_the_binomial_likelihood_ratio(hits):
    ratio = stats.binom.logpmf(hits, 250, hits / 250) - stats.binom.logpmf(hits, 250, 0.01)
    assert kupiec(np.arange(250) < hits, 0.01) == pytest.approx(stats.chi2.sf(2 * ratio, 1))


def test_christoffersen_is_the_g_test_on_transitions():
    breaches = np.isin(np.arange(200), [20, 21, 22, 90, 150, 151])
    transitions = stats.contingency.crosstab(breaches[:-1], breaches[1:]).count
    expected = stats.chi2_contingency(transitions, correction=False, lambda_="log-likelihood").pvalue
    assert christoffersen(breaches) == pytest.approx(expected)
    assert christoffersen(np.zeros(50, dtype=bool)) == 1.0


def test_overlapping_horizons_are_not_taken_for_more_evidence():
    squares = np.random.default_rng(0).standard_t(8, size=(1500, 172)) ** 2 * 6 / 8
    quarters = np.lib.stride_tricks.sliding_window_view(squares, 13, axis=1).mean(axis=2)
    assert 0.03 < np.mean([bias_p_value(each, 13) < 0.05 for each in quarters]) < 0.08
    assert np.mean([bias_p_value(each) < 0.05 for each in quarters]) > 0.08
    assert np.mean([bias_p_value(each * 1.4**2, 13) < 0.05 for each in quarters]) > 0.9
    assert np.isnan(margin(quarters[0, :51], 13))
