"""The days of an unfinished period: in the store, through the gate, in answers and in an Engine."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.core import calendar
from tests.midweek import (
    FRIDAY,
    MONDAY,
    NEXT_FRIDAY,
    TUESDAY,
    WEDNESDAY,
    falling_world,
    in_dollars,
    project_of,
    run_to,
)
from tests.operating import World, assert_same, identity

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
JAPAN = Path(os.environ.get("NETRISK_SHARED", Path(__file__).parents[3] / "shared")) / "data" / "japan"


@pytest.fixture
def world(tmp_path):
    return falling_world(tmp_path / "world")


def returns_of(world):
    prices = in_dollars(world)
    return prices / prices.ffill().shift() - 1


def assert_alike(found, wanted):
    assert found.as_of == wanted.as_of
    for horizon in (1, "3m"):
        matrices = (one.over(horizon).covariance(wanted.assets) for one in (found, wanted))
        np.testing.assert_allclose(*matrices, rtol=1e-6)


def test_a_midweek_run_keeps_the_days_and_answers_use_them(world):
    report = run_to(world, WEDNESDAY)
    assert report.last_close == WEDNESDAY and not report.is_waiting
    project = project_of(world)
    friday = project.store.forecast()
    assert (
        friday.as_of == project.store.days().index[-1] == project.market().period_returns.index[-1] == FRIDAY
    )
    assert_alike(project.forecast(), friday.after(returns_of(world).loc[:WEDNESDAY]))
    assert project.forecast(FRIDAY).covariance().equals(friday.covariance())
    assert project.verify() == []

    names = world.prices.columns[[0, 8]]
    shares = pd.DataFrame({"ticker": names, "shares": [10, 20]})
    value = in_dollars(world).loc[WEDNESDAY, names] @ [10, 20]
    assert project.risk(shares).value == pytest.approx(value)
    bought = project.holdings({FRIDAY: dict.fromkeys(names, 0.5)})
    growth = in_dollars(world).loc[WEDNESDAY, names] / in_dollars(world).loc[FRIDAY, names]
    np.testing.assert_allclose(bought.weights[names], growth / growth.sum())

    before = identity(world.store)
    run_to(world, WEDNESDAY)
    assert identity(world.store) == before


def test_every_command_says_its_close(world):
    run_to(world, MONDAY)
    pd.Series(0.25, world.prices.columns[5:9].rename("ticker"), name="weight").to_csv(
        world.folder / "book.csv"
    )
    for command in (["risk", "book.csv"], ["stress", "--market=-10%"], ["optimise", "--long-only"]):
        result = world.cli(*command)
        assert result.code == 0 and "as of 2020-05-25" in result.out + result.err, result.err
    assert "next 1 day" in world.cli("risk", "book.csv", "--horizon", "1d").out
    assert "2020-05-25" in world.cli("risk", "book.csv", "--format", "json").out
    assert world.cli("report", "--holdings", "book.csv", "--start", "2020-05-15").code == 0
    assert "brought up to the close of 25 May 2020" in (world.folder / "report.html").read_text()


def test_a_midweek_report_ranks_the_risk_of_its_own_close(world, monkeypatch):
    monkeypatch.setattr("netrisk.report.sections.overview._FEWEST_TO_RANK", 2)
    run_to(world, MONDAY)
    for date, is_highest in ((FRIDAY, False), (MONDAY, True)):
        assert world.cli("report", "--date", f"{date:%Y-%m-%d}").code == 0
        assert ("Risk is at its highest" in (world.folder / "report.html").read_text()) == is_highest


def test_later_days_change_no_earlier_answer_and_no_weekly_forecast(world):
    answers = {}
    known = {}
    shares = pd.DataFrame({"ticker": world.prices.columns[[0, 8]], "shares": [10, 20]})
    for day in (MONDAY, TUESDAY, WEDNESDAY, NEXT_FRIDAY):
        report = run_to(world, day)
        assert report.revised.empty and not report.models[0].restated
        project = project_of(world)
        answers[day] = project.risk(shares)
        known[day] = pd.Timestamp.now("UTC")
        assert answers[day].forecast.as_of == day
        for earlier, answer in answers.items():
            for again in (project.risk(shares, date=earlier), project.risk(shares, known_at=known[earlier])):
                assert_alike(again.forecast, answer.forecast)
                assert again.value == pytest.approx(answer.value)
    assert_same(world.covariances(), world.fresh())
    assert world.sql("FROM unfinished_days").empty and len(world.sql("FROM unfinished_days_versions")) == 31
    assert world.sql("FROM days_versions WHERE superseded_at IS NOT NULL").empty


@pytest.mark.parametrize("source", ["prices", "returns"])
def test_until_keeps_the_days_up_to_it(world, source):
    if source == "returns":
        (world.prices / world.prices.ffill().shift() - 1).iloc[1:].to_csv(world.folder / "returns.csv")
        world.configure(prices=None, returns="returns.csv")
    run_to(world, NEXT_FRIDAY, until=WEDNESDAY)
    stored = world.sql("FROM unfinished_days").pivot(index="date", columns="asset", values="asset_return")
    np.testing.assert_allclose(stored, returns_of(world).loc[MONDAY:WEDNESDAY, stored.columns])


@pytest.mark.parametrize("fault", ["implausible", "missing", "copied", "future"])
def test_a_faulty_day_is_not_used_and_is_named(world, fault, monkeypatch):
    prices = world.prices.ffill()
    if fault == "implausible":
        prices.loc[TUESDAY] *= 100
    elif fault == "missing":
        prices.loc[TUESDAY, prices.columns[2:]] = np.nan
    elif fault == "copied":
        world.rates.loc[TUESDAY] = world.rates.loc[MONDAY]
        prices.loc[TUESDAY] = prices.loc[MONDAY]
    else:
        monkeypatch.setattr(calendar, "today", MONDAY.date)
    report = run_to(world, TUESDAY, prices)
    (note,) = [note for note in report.notes if note.kind == "day_held"]
    assert "2020-05-26" in note and note.is_warning
    assert project_of(world).forecast().as_of == report.last_close == MONDAY

    monkeypatch.undo()
    run_to(world, TUESDAY)
    assert project_of(world).forecast().as_of == TUESDAY


def test_a_thin_day_is_no_close_once_its_week_is_stored_either(world):
    world.prices.loc[TUESDAY, world.prices.columns[1:]] = np.nan
    run_to(world, NEXT_FRIDAY)
    assert project_of(world).forecast(TUESDAY).as_of == MONDAY


def test_a_split_within_the_week_leaves_earlier_shares_their_value(world):
    run_to(world, MONDAY)
    asset = world.prices.columns[0]
    halved = world.prices.assign(**{asset: world.prices[asset] / 2})
    run_to(world, WEDNESDAY, halved)
    market = project_of(world).market()
    assert market.valuation(MONDAY).prices[asset] == pytest.approx(world.prices.loc[MONDAY, asset])
    assert market.valuation(WEDNESDAY).prices[asset] == pytest.approx(halved.loc[WEDNESDAY, asset])


def test_an_engine_between_weeks(world, tmp_path):
    days = returns_of(world).iloc[1:]
    engine = netrisk.Engine(netrisk.Network.from_groups(world.labels), frequency="weekly", min_periods=20)
    assert engine.forecast is None
    for day, row in days.loc[:FRIDAY].iterrows():
        friday = engine.update(day, row)
    assert_alike(engine.forecast, friday)
    assert engine.update(MONDAY, days.loc[MONDAY]) is None
    engine.save(tmp_path / "engine.npz")
    for one in (engine, netrisk.Engine.load(tmp_path / "engine.npz")):
        assert_alike(one.forecast, friday.after(days.loc[:MONDAY]))
        one.update(TUESDAY, days.loc[TUESDAY])
        assert_alike(one.forecast, friday.after(days.loc[:TUESDAY]))
        assert one.forecast.estimate == friday.estimate and one.forecast.groups.equals(friday.groups)


@pytest.mark.parametrize("first", [MONDAY, WEDNESDAY])
def test_an_engine_from_a_store_goes_on_after_its_days_or_takes_them_again(world, tmp_path, first):
    run_to(world, TUESDAY)
    netrisk.Engine.from_store(world.store).save(tmp_path / "engine.npz")
    engine = netrisk.Engine.load(tmp_path / "engine.npz")
    assert_alike(engine.forecast, project_of(world).forecast())
    for day, row in returns_of(world).loc[first:].iterrows():
        due = engine.update(day, row, currency_returns=world.rates.pct_change().loc[day])
    world.write()
    assert_alike(due, world.clean()[-1])


@pytest.mark.skipif(not JAPAN.exists(), reason="needs the shared real prices")
def test_the_evening_of_tokyos_fall(tmp_path):
    prices = pd.read_parquet(JAPAN / "prices.parquet")
    prices = prices.set_index("date") if "date" in prices else prices
    prices = prices.set_axis(pd.to_datetime(prices.index)).loc["2022-08-01":"2024-08-16"].iloc[:, ::6]
    site = World(tmp_path)
    for name, last, flags in (("ends", "2024-08-05", []), ("until", "2024-08-16", ["--until", "2024-08-05"])):
        prices.loc[:last].to_csv(tmp_path / "japan.csv")
        (tmp_path / "config.yaml").write_text(f"prices: japan.csv\nstore: {name}.duckdb\nmin_periods: 90\n")
        assert site.cli("run", "--groups", JAPAN / "sectors.csv", *flags).code == 0
        assets = project_of(site).forecast().assets.rename("ticker")
        pd.Series(1 / len(assets), assets, name="weight").to_csv(tmp_path / "equal.csv")
        (monday,), (friday,) = (
            json.loads(site.cli("risk", "equal.csv", "--format", "json", *date).out)
            for date in ([], ["--date", "2024-08-02"])
        )
        assert monday["as_of"].startswith("2024-08-05")
        assert monday["volatility"] >= 1.7 * friday["volatility"]
