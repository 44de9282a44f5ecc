import numpy as np
import pandas as pd
import pytest

import netrisk

NAMES = ["A", "B", "C", "D", "E", "F"]
BOOKS = {
    "pair": [-0.5, 0.5, 0, 0, 0, 0],
    "short": [-1, 0, 0, 0, 0, 0],
    "long": [0.1, 0.1, 0.2, 0.2, 0.2, 0.2],
    "hedged": [-0.3, 0, 0.4, 0.4, 0.5, -0.2],
}


def weekly():
    volatilities = np.array([0.7, 0.6, 0.3, 0.25, 0.2, 0.4]) / 52**0.5
    correlation = 0.35 + 0.65 * np.eye(6)
    return pd.DataFrame(correlation * np.outer(volatilities, volatilities), NAMES, NAMES)


@pytest.mark.parametrize(("periods", "dof"), [(4, None), (13, 5), (52, None)])
def test_tails_match_a_plain_simulation_of_every_period(periods, dof):
    rng, count = np.random.default_rng(1), 120_000
    scales = np.sqrt((dof - 2) / rng.chisquare(dof, (count, 1))) if dof else 1
    growth, root = np.ones((count, 6)), np.linalg.cholesky(weekly())
    for _ in range(periods):
        growth *= np.maximum(1 + scales * rng.standard_normal((count, 6)) @ root.T, 0)
    forecast = netrisk.Forecast.from_covariance(weekly(), "weekly", "2025-06-27")
    for weights in BOOKS.values():
        losses, risk = (1 - growth) @ weights, forecast.risk(pd.Series(weights, NAMES))
        for level in (0.95, 0.99):
            cut = np.quantile(losses, level)
            assert risk.value_at_risk(level, periods, dof) == pytest.approx(cut, rel=0.05)
            beyond = losses[losses > cut].mean()
            assert risk.expected_shortfall(level, periods, dof) == pytest.approx(beyond, rel=0.05)


@pytest.mark.parametrize("dof", [None, 5])
def test_tails_do_not_jump_after_one_period(dof):
    forecast = netrisk.Forecast.from_covariance(weekly(), "weekly", "2025-06-27")
    risk = forecast.risk(pd.Series(BOOKS["hedged"], NAMES))
    for tail in (risk.value_at_risk, risk.expected_shortfall):
        assert tail(0.99, 1.0001, dof) == pytest.approx(tail(0.99, 1, dof), rel=1e-3)
