"""Results in a notebook."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from netrisk import analytics
from netrisk.core.covariance_model import with_model
from netrisk.core.portfolio import display
from tests.answers import SCRIPT, world

BOOK = {SCRIPT: 0.6, "W02": 0.4}


@pytest.fixture(scope="module")
def results():
    forecast = with_model(world(), assets=pd.Index([SCRIPT, *world().assets[1:]]))
    days = pd.date_range("2024-01-05", periods=3, freq="7D")
    forecasts = [replace(forecast, as_of=day) for day in days]
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.02, (3, 60)), days, forecast.assets)
    return [
        forecast,
        forecast.risk(BOOK, {"W03": 1}),
        analytics.shock(forecast, assets={SCRIPT: -0.1}),
        analytics.what_if(forecast, BOOK, {"W05": 0.1}),
        analytics.optimise(forecast, list(BOOK), sectors=(0, 1)),
        analytics.attribute(forecasts, returns, BOOK, start=days[0]),
        forecast.risk(BOOK).contributions("driver"),
        analytics.shock(forecast, market=-0.1).impact(BOOK),
        analytics.portfolio_history(forecasts, returns, BOOK),
        analytics.factor_history(forecasts),
        analytics.tuning_history(forecasts),
    ]


def test_each_is_a_table_and_a_chart_in_which_names_stay_text(results, monkeypatch):
    monkeypatch.setattr(display, "find_spec", lambda name: None)  # as without Matplotlib
    for result in results:
        assert "<table" in result._repr_html_()
        figure = result.plot()
        assert len(figure.data[0].x) > 1
        assert "<script" not in result._repr_html_() + str(figure.to_dict())


def test_a_table_is_still_a_dataframe_that_pandas_can_draw():
    pytest.importorskip("matplotlib").use("agg")
    table = world().risk({"W01": 0.6, "W02": 0.4}).contributions()
    assert type(table * 2) is pd.DataFrame
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(table)), table)
    assert sorted(bar.get_width() for bar in table.plot().patches) == sorted(table["annualised_contribution"])
    assert [bar.get_height() for bar in table.plot.bar(y="weight").patches] == list(table["weight"])
