"""Returns in each asset's own currency, against prices that are known in both."""

import numpy as np
import pandas as pd
import pytest

from netrisk.core.observations import Observations
from netrisk.core.panel import as_panel
from netrisk.engine.estimation.window import Window
from netrisk.settings.model import ModelOptions


@pytest.fixture
def window_and_local_returns():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2024-01-01", periods=61)
    currencies = {"HOME": "USD", "PARIS": "EUR", "TOKYO": "JPY", "DEPOSIT": "EUR"}
    rates = pd.DataFrame(np.exp(rng.normal(0, 0.01, (61, 2)).cumsum(axis=0)), days, ["EUR", "JPY"])
    prices = pd.DataFrame(np.exp(rng.normal(0, 0.01, (61, 4)).cumsum(axis=0)), days, list(currencies))
    prices = prices.assign(DEPOSIT=1.0).mask(rng.random(prices.shape) < 0.25)
    prices.iloc[[0, 1, -1]] = 1.0

    def returns_of(table):
        return as_panel((table / table.ffill().shift() - 1).iloc[1:])

    moves = returns_of(prices * rates.assign(USD=1.0)[list(currencies.values())].to_numpy())
    del currencies["HOME"]
    observed = Observations(moves, moves, currencies=currencies, rate_moves=returns_of(rates))
    return Window.of(observed, ModelOptions().resolved("daily")), returns_of(prices).values.T


def test_a_move_across_a_gap_loses_the_rates_move_over_the_same_days(window_and_local_returns):
    window, expected = window_and_local_returns
    np.testing.assert_allclose(window._local(np.arange(4)), expected, atol=1e-14)


def test_a_foreign_deposit_is_constant_in_its_own_currency(window_and_local_returns):
    is_listed, is_constant = window_and_local_returns[0].coverage()
    assert is_listed.all()
    assert is_constant.tolist() == [False, False, False, True]
