"""How a forecast reads the assets and weights that it is given."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

from netrisk import NetriskError, analytics
from tests.answers import WEIGHTS, dense, forecasts


@pytest.fixture
def forecast():
    return forecasts()[-1]


def test_assets_are_one_name_a_list_or_the_index_of_weights(forecast):
    sigma, names = dense(forecast), list(WEIGHTS.index)
    np.testing.assert_allclose(forecast.covariance("A010"), [[sigma.loc["A010", "A010"]]])
    for given in (names, pd.Series(names), WEIGHTS, WEIGHTS.to_dict()):
        np.testing.assert_allclose(forecast.covariance(given), sigma.loc[names, names])


def test_an_asset_named_twice_is_refused(forecast):
    """Its two copies would share no specific risk, so their covariance would be too low."""
    with pytest.raises(NetriskError, match="A010 is named twice"):
        forecast.covariance(["A010", "A011", "A010"])


def test_weights_may_be_a_table(forecast):
    table = WEIGHTS.rename("weight").rename_axis("asset").to_frame()
    for given in (table, table.reset_index(), pl.from_pandas(table.reset_index())):
        assert forecast.risk(given).volatility == forecast.risk(WEIGHTS).volatility
    with pytest.raises(NetriskError, match="never by position"):
        forecast.risk(table.reset_index(drop=True))


def test_a_name_in_another_case_is_suggested_and_never_guessed(forecast):
    for ask in (
        lambda: forecast.risk({"oneil": 0.5, "A010": 0.5}),
        lambda: analytics.shock(forecast, assets={"oneil": -0.1}),
        lambda: analytics.asset_history([forecast], "oneil"),
    ):
        with pytest.raises(NetriskError, match="Did you mean O'Neil for oneil"):
            ask()


def test_infinite_degrees_of_freedom_are_the_normal(forecast):
    risk = forecast.risk(WEIGHTS)
    for tail in (risk.value_at_risk, risk.expected_shortfall):
        assert tail(dof=math.inf) == pytest.approx(tail(dof=1e7), rel=1e-5)
