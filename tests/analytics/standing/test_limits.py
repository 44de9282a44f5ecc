import numpy as np
import pandas as pd
import pytest
from scipy import stats

from netrisk.analytics.standing.limits import Check, check_limits
from tests.answers import world

FORECAST = world(2)
MATRIX, MOMENTUM = FORECAST.covariance(), FORECAST.loadings["style:momentum"]
HELD = pd.Series(np.random.default_rng(3).normal(0.04, 0.08, 24), MATRIX.index)
INDEX = pd.Series(1 / 24, MATRIX.index)
SHARES = HELD * (MATRIX @ HELD) / (HELD @ MATRIX @ HELD)
RISK = FORECAST.risk(HELD, INDEX)


def rows(limits, risk=RISK):
    return [tuple(row) for row in check_limits(risk, limits).fillna({"subject": ""}).to_numpy()]


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("volatility", np.sqrt(52 * HELD @ MATRIX @ HELD)),
        ("tracking_error", np.sqrt(52 * (HELD - INDEX) @ MATRIX @ (HELD - INDEX))),
        ("value_at_risk", np.sqrt(HELD @ MATRIX @ HELD * 3 / 5) * stats.t.ppf(0.99, 5)),
        ("beta", HELD @ MATRIX @ INDEX / (INDEX @ MATRIX @ INDEX)),
        ("position_share", SHARES.max()),
        ("sector_share", SHARES.groupby(FORECAST.groups).sum().max()),
        ("style_exposure", HELD @ MOMENTUM),
        ("active_style_exposure", (HELD - INDEX) @ MOMENTUM),
    ],
)
def test_each_measure_is_the_dense_one_and_breaches_only_beyond_its_bound(measure, value):
    for factor, is_breach in [(0.999, True), (1, False), (1.001, False)]:
        (row,) = rows({measure: float(abs(value) * factor)})
        assert row[2:] == (pytest.approx(value), pytest.approx(value * factor), is_breach)


def test_a_range_names_the_end_that_is_nearer_or_broken():
    beta = RISK.beta
    assert rows({"beta": [beta + 0.1, beta + 1]})[0][3:] == (beta + 0.1, True)
    assert rows({"beta": [beta - 1, beta + 0.1]})[0][3:] == (beta + 0.1, False)
    assert rows({"beta": {"min": beta - 0.1}})[0][3:] == (beta - 0.1, False)


def test_value_at_risk_takes_a_level_and_a_horizon():
    (row,) = rows({"value_at_risk": {"max": "5%", "level": "95%", "horizon": "4w"}})
    assert row[2:4] == (RISK.value_at_risk(0.95, 4), 0.05)


def test_every_position_over_the_limit_is_named_unless_it_has_its_own():
    first, *others = SHARES[SHARES > 0.05].sort_values(ascending=False).index
    found = rows({"position_share": {"each": 0.05, first: 0.99}})
    assert others and [(row[1], row[4]) for row in found] == [
        (first, False),
        *((one, True) for one in others),
    ]


def test_a_fund_is_one_position():
    forecast = FORECAST.with_stand_ins({"FUND": {**HELD.iloc[1:], "CASH": 1 - HELD.iloc[1:].sum()}})
    (row,) = rows({"position_share": 0.5}, forecast.risk({"FUND": 1, "W00": HELD["W00"]}))
    assert row[1:3] == ("FUND", pytest.approx(SHARES.iloc[1:].sum()))


def test_what_is_not_held_has_no_share_and_what_is_not_known_has_no_value():
    limits = {"position_share": {"W05": 0.1, "W5": 0.1}, "sector_share": {"Energy": 0.1, "Enrgy": 0.1}}
    found = check_limits(FORECAST.risk({"W00": 1}), limits | {"style_exposure": {"value": 1}})
    np.testing.assert_equal(found["value"].to_numpy(), [0, np.nan, 0, np.nan, np.nan])
    assert not found["breached"].any()


def test_a_narrow_breach_is_told_with_enough_digits():
    told = Check("volatility", None, 0.200004, 0.2, True).describe()
    assert told == "annualised volatility is 20.0004%, above its limit of 20.0000%"
