"""Historical VaR against plain formulas."""

import contextlib
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import netrisk
from netrisk.analytics import historical_risk
from netrisk.cli import build_app
from tests.portfolio.accounts import DOLLARS, lay_out
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
DAYS = market(6, 1000)[0].set_axis(pd.bdate_range("2020-01-06", periods=1000)) / 2
WEIGHTS = pd.Series({"A000": 0.6, "A001": 0.5, "A002": -0.2})


def risk_of(weights=WEIGHTS, as_of=DAYS.index[-1], **stand_ins):
    forecast = netrisk.Forecast.from_covariance(5 * DAYS.cov(), "weekly", as_of)
    return forecast.with_stand_ins(**stand_ins).risk(weights)


def losses_of(returns, weights=WEIGHTS):
    return -(returns[weights.index] @ weights).dropna().sort_values()


def kinds(past):
    return {note.kind for note in past.notes}


@pytest.mark.parametrize(("horizon", "length", "level", "rank"), [("1d", 1, 0.99, 10), (1, 5, 0.95, 50)])
def test_the_figures_are_those_of_the_sorted_losses(horizon, length, level, rank):
    past = historical_risk(risk_of(), DAYS, level=level, horizon=horizon)
    levels = np.log1p(DAYS).rolling(length).sum()
    losses = losses_of(np.expm1(levels))
    assert past.value_at_risk() == pytest.approx(losses.iloc[rank - 1])
    assert past.expected_shortfall() == pytest.approx(losses.head(rank).mean())
    worst = past.worst()
    assert worst["last"][0] == losses.index[0] and list(worst["loss"]) == pytest.approx(losses[worst["last"]])
    assert (np.diff(np.sort(DAYS.index.get_indexer(worst["last"]))) >= length).all()
    parts = -np.expm1(levels).loc[losses.index[:rank], WEIGHTS.index].mean() * WEIGHTS
    assert past.contributions()["expected_shortfall"].to_dict() == pytest.approx(parts.to_dict())


def test_the_filter_takes_out_an_old_storm_and_scales_to_the_forecast():
    stormy = DAYS.mul(np.where(np.arange(1000) < 400, 4, 1), axis=0)
    past = historical_risk(risk_of(), stormy, level=0.95, horizon="1d")
    normal = risk_of().value_at_risk(0.95, "1d", dof=None)
    assert past.value_at_risk("filtered") == pytest.approx(normal, rel=0.12)
    assert past.value_at_risk() > 2.5 * normal


def test_later_days_change_nothing():
    risk = risk_of(as_of=DAYS.index[702])
    later = DAYS.copy()
    later.iloc[703:] = -0.3
    later.iloc[701:703, 2] = np.nan  # only the later days show that this was a holiday
    assert historical_risk(risk, later).summary().equals(historical_risk(risk, later[:703]).summary())


def test_funds_and_proxies_are_looked_through():
    risk = risk_of({"FUND": 1, "NEW": -0.2}, funds={"FUND": WEIGHTS[:2]}, proxies={"NEW": "A002"})
    past = historical_risk(risk, DAYS)
    assert list(past.summary()) == pytest.approx(list(historical_risk(risk_of(), DAYS).summary()))
    assert list(past.contributions().index) == ["FUND", "NEW"]


@pytest.mark.parametrize("gap", [slice(0, 600), slice(300, 600)])
def test_a_missing_return_is_its_regression_on_the_others(gap):
    holed = DAYS.copy()
    holed.iloc[gap, 2] = np.nan
    others = DAYS.drop(columns="A002")
    slopes = np.linalg.solve(others.cov(), DAYS.cov()["A002"].drop("A002"))
    filled = holed.fillna({"A002": others @ slopes})
    with pytest.warns(netrisk.NetriskWarning, match="estimate of a missing return of A002"):
        past = historical_risk(risk_of(), holed, horizon="1d")
    assert past.expected_shortfall() == pytest.approx(losses_of(filled).head(10).mean())


def test_days_that_lack_much_of_the_portfolio_are_left_out():
    holed = DAYS.copy()
    holed.iloc[:600, 0] = np.nan
    past = historical_risk(risk_of(), holed, horizon="1d")
    assert past.stretches == 400 and "short_history" in kinds(past)
    assert past.value_at_risk() == pytest.approx(losses_of(holed).iloc[3])


@pytest.mark.parametrize("history", [DAYS[-499:], DAYS.shift(5000, "D"), DAYS * 0])
def test_a_history_that_will_not_do_gives_a_note_and_no_figure(history):
    past = historical_risk(risk_of(), history)
    assert past.summary().isna().all() and past.worst().empty and kinds(past) == {"no_figure"}


def test_weekly_rows_serve_and_are_never_taken_for_days():
    weeks = (1 + DAYS).resample("W-FRI").prod() - 1
    weekly = losses_of(weeks).iloc[1]
    assert historical_risk(risk_of(), weeks).value_at_risk() == pytest.approx(weekly)
    assert historical_risk(risk_of(), weeks, horizon="1d").value_at_risk() == pytest.approx(weekly / 5**0.5)
    mixed = pd.concat([weeks[:100], DAYS[500:]])
    assert historical_risk(risk_of(), mixed, horizon="1d").stretches == 500


def test_days_are_still_days_after_a_run_of_holidays():
    days = DAYS.drop(DAYS.index[[-2, -3, -4, -5, -7, -8, -9]])
    past = historical_risk(risk_of(), days, horizon="1d")
    assert past.value_at_risk() == pytest.approx(losses_of(days).iloc[9])


def test_bad_input_is_refused():
    with pytest.raises(netrisk.NetriskError, match="no column for A001"):
        historical_risk(risk_of(), DAYS.drop(columns="A001"))
    with pytest.raises(netrisk.NetriskError, match="The level is 99"):
        historical_risk(risk_of(), DAYS, level=99)
    with pytest.raises(netrisk.NetriskError, match="no method 'plain'"):
        historical_risk(risk_of(), DAYS).worst("plain")


def test_the_project_and_the_command_count_foreign_cash(tmp_path):
    lay_out(tmp_path).run()
    held = pd.Series({"A006": 0.7, "A001": 0.3, "JPY": -0.7}, name="weight").rename_axis("ticker")
    held.to_csv(tmp_path / "hedged.csv")
    losses = losses_of(DOLLARS.pct_change(), held)
    with contextlib.chdir(tmp_path), netrisk.Project("config.yaml") as project:
        past = project.historical_risk("hedged.csv", horizon="1d")
        command = ["risk", "hedged.csv", "--horizon", "1d"]
        text = CliRunner().invoke(build_app(), command).stdout
        (row,) = json.loads(CliRunner().invoke(build_app(), [*command, "--format", "json"]).stdout)
    assert past.value_at_risk() == row["horizon_historical_value_at_risk"] == pytest.approx(losses.iloc[1])
    assert f"{losses.iloc[1]:.2%}" in text and f"{losses.index[0]:%Y-%m-%d}" in text
