"""The default model on real prices, which are not part of the project."""

import runpy

import numpy as np
import pytest

import netrisk
from benchmarks.warm_tuning import agreement
from netrisk.connectors import load_market
from netrisk.core.covariance_model import model_of
from netrisk.settings.sources import SourceSettings

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")


def panel(shared, name):
    folder = shared / "data" / name
    market = load_market(
        SourceSettings.checked({"prices": folder / "prices.parquet", "groups": folder / "sectors.csv"})
    )
    return market.returns.to_frame(), market.network


def test_the_independent_scorer_finds_it_accurate_and_calibrated(shared):
    scorer = runpy.run_path(str(shared / "tools" / "score.py"))
    returns, labels = scorer["load"](shared / "data" / "sp500")
    scores = scorer["score"](returns, scorer["netrisk"](returns, labels))
    assert scores.pop("nll") <= -2.265
    assert scores.pop("minvar_vol") <= 9.9
    assert all(0.95 <= bias <= 1.05 for bias in scores.values()), scores


def test_on_the_ragged_panel_forecasts_are_sound_and_newcomers_calibrated(shared):
    returns, network = panel(shared, "sp500")
    outcomes = returns.shift(-1)
    outcomes.loc["2005-12-30", "CBS"] = np.nan  # a false jump of +176%, in its fourth week
    scores = []
    for forecast in netrisk.forecasts(returns, network):
        assert model_of(forecast).form.is_sound()
        is_new = forecast.history <= 26
        scores += (outcomes.loc[forecast.as_of] / forecast.volatility[is_new]).dropna().tolist()
    assert len(scores) > 1500
    assert 0.85 < np.sqrt(np.mean(np.square(scores))) < 1.15


def test_warm_tuning_agrees_with_the_whole_grid(shared):
    share, evaluations = agreement(*panel(shared, "sp100"))
    assert share >= 0.98  # one period of 53
    assert evaluations <= 4
