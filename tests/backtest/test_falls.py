"""The VaR from every close, against a user's own loop over the forecasts."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.backtest.var_after_falls import falls_table
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore:No edges")
OWN = pd.Series({"A000": 0.8, "A001": 0.5, "A002": -0.3})


@pytest.mark.parametrize("has_days", [True, False])
def test_the_scores_are_those_of_a_plain_loop(has_days, tmp_path):
    rows = market(8, 300 if has_days else 90)[0] * 1.5
    if has_days:
        rows = rows.set_axis(pd.bdate_range("2020-01-06", periods=300)) / 2
    options = {"frequency": "weekly", "min_periods": 30}
    start = pd.Timestamp("2020-10-02")
    result = netrisk.backtest_risk(
        rows, baselines=[], holdings=OWN, start=start, store=tmp_path / "risk.duckdb", **options
    )

    weekly = {forecast.as_of: forecast for forecast in netrisk.forecasts(rows, **options)}
    recent = (1 + rows.mean(axis=1)).rolling(5 if has_days else 1).apply(np.prod) - 1
    record = []
    for close, day in zip(rows.index[:-1], rows.index[1:], strict=True):
        if close >= start - pd.Timedelta(weeks=1):
            forecast = weekly[max(friday for friday in weekly if friday <= close)]
            risk = forecast.after(rows[:close]).risk(OWN).over("1d" if has_days else 1)
            earned = rows.loc[day, OWN.index] @ OWN
            record.append((recent[close] < -0.04, earned / risk.volatility, earned < -risk.value_at_risk()))
    record = pd.DataFrame(record, columns=["fallen", "z", "breach"])

    scores = result.summary.iloc[0]
    for scope, part in {"every": record, "fallen": record[record["fallen"]]}.items():
        assert scores[f"{scope}_closes_own"] == scores[f"garch_{scope}_closes_own"] == len(part) > 2
        assert scores[f"{scope}_bias_own"] == pytest.approx(np.sqrt((part["z"] ** 2).mean()))
        assert scores[f"{scope}_breach_rate_own"] == pytest.approx(part["breach"].mean())
    assert scores["garch_every_bias_own"] == pytest.approx(1, abs=0.25)
    assert f"One-{'day' if has_days else 'week'} 99% VaR of the portfolio own" in result.verdict
    with netrisk.open(tmp_path / "risk.duckdb") as store:
        pd.testing.assert_frame_equal(
            falls_table(store.backtest("risk").summary), falls_table(result.summary)
        )
