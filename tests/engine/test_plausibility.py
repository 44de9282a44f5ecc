import numpy as np
import pandas as pd
import pytest

from benchmarks.gate_on_real_weeks import broken_feeds, held_periods, observations
from netrisk.core.observations import Observations
from netrisk.core.panel import as_panel
from netrisk.engine import gate
from netrisk.engine.feed.plausibility import implausible_rows
from tests.support import market

RETURNS = market(40, 70)[0] / 1.5
LAST = RETURNS.iloc[-1].to_numpy()
NOISE = np.random.default_rng(0).standard_normal(40)


def judged(last, returns=RETURNS):
    changed = returns.copy()
    changed.iloc[-1] = last
    return [day for day, _ in implausible_rows(as_panel(changed))]


@pytest.mark.parametrize("fault", broken_feeds(LAST, np.random.default_rng(0)))
def test_a_broken_feed_is_found(fault):
    assert judged(broken_feeds(LAST, np.random.default_rng(0))[fault]) == [RETURNS.index[-1]]


def test_a_feed_that_stays_broken_never_becomes_the_usual():
    returns = market(12, 150)[0]
    returns.iloc[30:] *= 100
    assert [day for day, _ in implausible_rows(as_panel(returns))] == list(returns.index[30:])


@pytest.mark.parametrize(
    ("logs", "usual"),
    [
        pytest.param(-0.23 + 0.08 * NOISE, 0.5, id="October 1987"),
        pytest.param(np.log(0.6) + LAST, 1, id="all down 40%"),
        pytest.param(-0.65 + 0.15 * NOISE, 1, id="an emerging market halves"),
        pytest.param(-0.62 + 0.06 * NOISE, 1.5, id="coins in March 2020"),
        pytest.param(0.7 + 0.6 * NOISE, 8, id="coins in a boom"),
        pytest.param(np.where(np.arange(40) < 8, -0.7, 0) + LAST, 1, id="one country devalues"),
        pytest.param(np.r_[-1.2, -2.3, -4.6, LAST[3:]], 1, id="three banks fail"),
        pytest.param(np.r_[0.7, 0.6, -2.6, -1.8, LAST[4:]], 1, id="volatility funds and their inverses"),
        pytest.param(np.r_[np.log(100), LAST[1:]], 1, id="one bad tick"),
    ],
)
def test_what_markets_have_done_passes(logs, usual):
    assert judged(np.expm1(logs), np.expm1(RETURNS * usual)) == []


def test_a_markets_holiday_passes_but_not_its_disappearance():
    days = market(12, 120)[0].set_axis(pd.bdate_range("2020-01-06", periods=120))
    days.iloc[[10, 30, 55], :6] = np.nan
    days.iloc[100:, :6] = np.nan
    observed = Observations(as_panel(days), as_panel(days))
    held = [row for row in range(40, 120) if gate.incomplete(observed, row, row - 1, 0.25)]
    assert held == [109]  # two weeks after its last close
    days.iloc[70, 3:9] = np.nan  # part of each market
    assert "6 of 12" in gate.incomplete(Observations(as_panel(days), as_panel(days)), 70, 69, 0.25)


@pytest.mark.parametrize("name", ["sp500", "japan", "world", "funds"])
def test_no_real_week_is_held(shared, name):
    observed, config = observations(shared / "data" / name)
    assert len(observed) > 400 and held_periods(observed, config) == {}
