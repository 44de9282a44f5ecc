import numpy as np

from netrisk.strategies.garch import gjr_variances


def simulated(count=2500):
    returns, variances = np.empty(count), np.empty(count)
    variance = 1e-4
    for row, shock in enumerate(np.random.default_rng(0).normal(size=count)):
        variances[row] = variance
        returns[row] = shock * variance**0.5
        variance = 3e-6 + (0.03 + 0.14 * (shock < 0)) * returns[row] ** 2 + 0.87 * variance
    return returns, variances


def test_it_finds_the_variances_of_a_gjr_process():
    returns, variances = simulated()
    errors = np.log(gjr_variances(returns, 500) / variances)[500:]
    assert np.sqrt(np.mean(errors**2)) < 0.25 * np.log(variances).std()


def test_a_forecast_reads_neither_its_own_return_nor_a_later_one():
    returns, _ = simulated(400)
    changed = np.where(np.arange(400) >= 300, -0.2, returns)
    np.testing.assert_array_equal(gjr_variances(changed, 100)[:301], gjr_variances(returns, 100)[:301])
