"""Periods, horizons and sizes, against plain counting."""

import pickle

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import Calendar, Forecast, NetriskError, Note, adapters, analytics
from netrisk.core.percent import as_fraction
from tests.answers import dense, world
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")


@pytest.mark.parametrize("has_weekends", [False, True])
@pytest.mark.parametrize(
    ("frequency", "week_ends", "rule"),
    [("weekly", "friday", "W-FRI"), ("weekly", "sunday", "W-SUN"), ("monthly", "friday", "M")],
)
def test_periods_are_those_of_pandas(frequency, week_ends, rule, has_weekends):
    calendar = Calendar(frequency, week_ends, has_weekends)
    days = pd.date_range("2023-11-01", "2024-07-01", freq="D" if has_weekends else "B")
    periods = days.to_period(rule)
    for place in range(1, len(days) - 1):
        day, period = days[place], periods[place]
        ends = [calendar.previous_end(day), calendar.end_of(day), calendar.next_end(day)]
        assert ends == [(period + step).end_time.normalize() for step in (-1, 0, 1)]
        assert calendar.is_over(day) == (periods[place + 1] != period)
        assert calendar.is_first(day) == (periods[place - 1] != period)


def days(count, freq="B", first="2023-01-04"):
    returns, _ = market(8, count)
    return returns.set_axis(pd.date_range(first, periods=count, freq=freq, name="date")) / 2


def test_a_week_of_a_seven_day_market_has_seven_days():
    *_, forecast = netrisk.forecasts(days(160, "D"), frequency="weekly", min_periods=20)
    risk = forecast.risk({"A000": 1})
    assert risk.volatility_over("1d") == pytest.approx(risk.volatility / 7**0.5, rel=0.02)  # a surge fades
    assert risk.volatility_over("365d") == pytest.approx(risk.volatility_over("1y"), rel=0.005)
    assert forecast.periods_per_year == 52


@pytest.mark.parametrize("first", ["2023-01-02", "2023-01-04"])
def test_a_file_a_table_and_an_engine_give_the_same_forecasts(first, tmp_path):
    returns = days(120, first=first)
    returns.iloc[50, 0] = np.nan
    with netrisk.Project(returns=returns, store=tmp_path / "risk.duckdb", min_periods=20) as project:
        project.run()
        stored = list(project.store.forecasts())
    engine = netrisk.Engine(frequency="weekly", min_periods=20)
    live = filter(None, (engine.update(day, row) for day, row in returns.iterrows()))
    rolled = netrisk.forecasts(returns, frequency="weekly", min_periods=20)
    for one, *others in zip(stored, live, rolled, strict=True):
        for other in others:
            assert other.as_of == one.as_of
            np.testing.assert_allclose(other.covariance(), one.covariance(), rtol=1e-8)


def test_an_engine_reads_a_date_that_is_written_as_a_number():
    returns = days(40)
    engine = netrisk.Engine(min_periods=38)
    *_, live = (engine.update(int(f"{day:%Y%m%d}"), row) for day, row in returns.iterrows())
    *_, rolled = netrisk.forecasts(returns, min_periods=38)
    assert (live.as_of, live.frequency) == (rolled.as_of, "daily")
    np.testing.assert_allclose(live.covariance(), rolled.covariance())


def test_a_time_means_that_time_under_a_forecast_of_several_periods():
    best = analytics.optimise(world(), long_only=True, horizon="3m")
    weekly = world().risk(best.weights)
    for horizon in ("1w", "2w"):
        assert best.risk.value_at_risk(horizon=horizon) == pytest.approx(
            weekly.value_at_risk(horizon=horizon)
        )
    for limit in ({"max": "4%", "horizon": "1w"}, "4%"):
        value = analytics.check_limits(best.risk, {"value_at_risk": limit})["value"].item()
        assert value == pytest.approx(weekly.value_at_risk())
    assert best.risk.value_at_risk() == pytest.approx(weekly.value_at_risk(horizon="3m"))
    assert "over 13 weeks" in repr(best.risk.forecast) and "weekly" in repr(world())
    returns = pd.DataFrame(0.01, pd.date_range("2024-01-05", periods=3, freq="7D"), world().assets)
    with pytest.raises(NetriskError, match="without `over`"):
        analytics.portfolio_history([world().over(13)], returns)


def test_returns_with_a_time_zone_go_to_cvxportfolio():
    returns = market(8, 24)[0].tz_localize("UTC")
    zoned = adapters.cvxportfolio_inputs(netrisk.forecasts(returns, min_periods=20), returns)
    plain = returns.tz_localize(None)
    np.testing.assert_allclose(
        zoned["d"], adapters.cvxportfolio_inputs(netrisk.forecasts(plain, min_periods=20), plain)["d"]
    )


def test_stand_ins_that_are_not_given_stay():
    forecast = world().with_stand_ins(funds={"F": {"W01": 1}}).with_stand_ins(proxies={"NEW": "W02"})
    assert forecast.risk({"F": 0.5, "NEW": 0.5}).weights.to_dict() == {"W01": 0.5, "W02": 0.5}
    assert not forecast.with_stand_ins().stand_ins


@pytest.mark.parametrize("n_rows", [200, 5])
def test_a_users_covariance_becomes_a_forecast(n_rows):
    returns, labels = market(12, n_rows)
    matrix = returns.cov()
    forecast = Forecast.from_covariance(matrix.iloc[:, ::-1], "weekly", "2024-01-05", labels["sector"])
    np.testing.assert_allclose(dense(forecast), matrix, atol=1e-11)
    weights = pd.Series(np.linspace(0, 1, 12), matrix.index)
    risk = forecast.risk(weights)
    assert risk.volatility_over(4) == pytest.approx((4 * weights @ matrix @ weights) ** 0.5)
    assert risk.contributions("driver")["contribution"].sum() == pytest.approx(risk.volatility)
    moves = analytics.shock(forecast, assets={"A000": -0.1}).moves
    np.testing.assert_allclose(moves, -0.1 * matrix["A000"] / matrix.at["A000", "A000"], atol=1e-8)
    if n_rows > 12:
        solved = np.linalg.solve(matrix, np.ones(12))
        np.testing.assert_allclose(analytics.minimum_variance(forecast), solved / solved.sum())


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([[1, 2], [2, 1]], "negative variance"),
        ([[1, 0.5], [0.1, 1]], "not symmetric"),
        ([[1, np.nan], [0, 1]], "gaps"),
    ],
)
def test_a_matrix_that_is_no_covariance_is_refused(cells, words):
    with pytest.raises(NetriskError, match=words):
        Forecast.from_covariance(pd.DataFrame(cells, ["A", "B"], ["A", "B"]), "weekly", "2024-01-05")


def test_a_size_is_a_fraction_or_has_its_sign():
    assert [as_fraction(given) for given in ("0.7%", " -5 % ", 0.007, "1.5", "250%")] == [
        0.007,
        -0.05,
        0.007,
        1.5,
        2.5,
    ]
    for given in (20, "-2", "nan", "inf%", "five", True):
        with pytest.raises(NetriskError):
            as_fraction(given)


def test_a_note_is_a_string_that_keeps_its_facts():
    note = pickle.loads(pickle.dumps(Note("fault", "A moved.", "A", pd.Timestamp("2024-01-05").date())))
    assert (note, note.kind, note.asset, str(note.date), note.is_warning) == (
        "A moved.",
        "fault",
        "A",
        "2024-01-05",
        True,
    )
    with pytest.warns(netrisk.NetriskWarning) as caught:
        world().risk({"W01": 0.5, "X": 0.5}, drop_uncovered=True)
    assert caught[0].message.args[0].kind == "uncovered"


def test_the_last_row_after_a_long_holiday_is_still_a_day():
    rows = pd.bdate_range("2019-04-01", "2019-04-26").append(pd.DatetimeIndex(["2019-05-07"]))
    assert Calendar.of_row(rows, len(rows) - 1).frequency == "daily"
