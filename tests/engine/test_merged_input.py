"""A broken feed is held, stores nothing, and leaves no trace once it is mended."""

import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.core import calendar
from netrisk.core.errors import InputError, SettingsError
from tests.operating import Site, World, assert_same, identity, since

STORED = (
    "SELECT (SELECT count(*) FROM _cells), (SELECT count(*) FROM _estimates), (SELECT count(*) FROM _labels)"
)


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """Stored through row 21, of 24."""
    world = World(tmp_path_factory.mktemp("begun"), 24)
    world.run(21)
    return world.store, world.fresh(), world.sql(STORED)


@pytest.fixture
def world(tmp_path, begun):
    world = World(tmp_path, 24)
    shutil.copy(begun[0], world.store)
    return world


def times_100(world):
    world.prices.iloc[-10:] *= 100


def times_100_for_a_day(world):
    world.prices.iloc[-8] *= 100


def times_100_in_the_past(world):
    world.prices.iloc[50:] *= 100


def shifted_header(world):
    world.prices.columns = np.roll(world.prices.columns, 1)


def shifted_dates(world):
    world.prices = world.prices.shift(5).bfill()


def half_the_labels(world):
    world.labels = world.labels.iloc[:6]


def rate_in_cents(world):
    world.rates.iloc[-10:] *= 100


def assert_held(world, begun, words):
    result = world.cli("run", "--until", world.days[22].date())
    assert result.code == 3 and words in result.err and "--force" in result.err, result.err
    assert world.sql(STORED).equals(begun[2])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (times_100, "12 of 12 prices (A000, A001, A002 and 9 more) changed by one factor"),
        (times_100_for_a_day, "changed by one factor"),
        (times_100_in_the_past, "revises the past"),
        (shifted_header, "header fits the columns"),
        (shifted_dates, "most past returns of 12 assets have changed"),
        (half_the_labels, "6 of 12 assets have lost their label"),
        (rate_in_cents, "5 of 12 prices (A007"),
    ],
)
def test_a_broken_feed_is_held_and_nothing_of_it_is_stored(world, begun, spoil, words):
    spoil(world)
    world.write()
    assert_held(world, begun, words)


@pytest.mark.parametrize(
    ("forgotten", "words"), [({"across": None}, "crossed"), ({"characteristics": {}}, "score")]
)
def test_a_forgotten_table_is_held_until_it_is_forced(world, begun, forgotten, words):
    world.configure(**forgotten)
    assert_held(world, begun, words)
    world.run(22, force=True)
    assert not world.run().is_waiting
    assert_same(world.covariances(start=world.days[22]), since(world.fresh(), world.days[22]))


def test_a_file_that_ends_inside_its_last_number_is_held(world, begun):
    text = world.prices.iloc[:-5].to_csv(float_format="%.4f")
    (world.folder / "prices.csv").write_text(text[: -len(".0000\n")])
    assert_held(world, begun, "prices.csv")


def test_a_bad_old_period_is_set_aside_and_the_run_goes_on(world, begun):
    prices = world.prices.copy()
    times_100(world)
    world.write()
    report = world.run()
    assert report.models[0].added == world.days[23:] and report.newly_skipped and not report.is_waiting
    assert f"--restate-from {world.days[22]:%Y-%m-%d} --force" in report.describe_held()[0]
    assert world.sql("SELECT max(asset_return) AS top FROM days")["top"][0] < 1
    before, again = identity(world.store), world.run(force=True)
    assert again.revised.empty and not again.newly_skipped and identity(world.store) == before

    world.write(prices)
    world.run(restate_from=22)
    assert_same(world.covariances(), begun[1])


def test_a_bad_period_before_the_first_forecast_is_set_aside_too(tmp_path):
    site = Site(tmp_path, 21)
    site.returns.iloc[12] = 99.0 + 100 * site.returns.iloc[12]
    site.write()
    assert f"{site.days[12]:%Y-%m-%d} are set aside" in site.run().describe_held()[0]
    site.returns.iloc[12] = np.nan
    assert_same(site.covariances(), site.fresh())


def test_the_future_is_never_published(tmp_path, monkeypatch):
    site = Site(tmp_path, 24)
    monkeypatch.setattr(calendar, "today", lambda: site.days[21].date() + timedelta(days=5))
    result = site.cli("run", "--force")
    assert result.code == 3 and f"{site.days[22]:%Y-%m-%d} and later periods: today is only" in result.err
    assert (
        list(site.covariances()) == site.days[19:22]
        and site.sql("FROM returns")["date"].max() == site.days[21]
    )
    monkeypatch.setattr(calendar, "today", lambda: site.days[0].date() - timedelta(days=30))
    with pytest.raises(InputError, match="Every period of the source is in the future"):
        site.run()


def test_a_stray_future_row_does_not_close_this_week(world, monkeypatch):
    monkeypatch.setattr(calendar, "today", lambda: world.days[22].date() - timedelta(days=1))
    world.write(world.prices.drop(world.prices.index[-8:-1]))
    assert world.run(force=True).is_waiting and max(world.covariances()) == world.days[21]


def test_restating_withdraws_a_future_that_was_stored(world, monkeypatch):
    then = pd.Timestamp.now("UTC")
    monkeypatch.setattr(calendar, "today", lambda: world.days[20].date())
    world.write(world.prices.loc[: world.days[20]])
    assert "future" in [one.kind for one in world.run().findings]
    world.run(restate_from=20)
    with netrisk.open(world.store) as store:
        assert store.dates()[-1] == store.days().index[-1] == world.days[20]
        assert store.dates(known_at=then)[-1] == store.returns(known_at=then).index[-1] == world.days[21]


def test_a_shut_week_and_a_fall_on_reopening_are_published(world):
    world.prices.iloc[-5:] *= 0.85
    world.write(world.prices.drop(world.prices.index[-10:-5]))
    assert not world.run(22).is_waiting and not world.run().is_waiting
    assert_same(world.covariances(), world.fresh())


def test_base_currencies_never_mix(world):
    world.configure(currencies=None, rates=None, base_currency=None)
    with pytest.raises(SettingsError, match="base_currency: USD in the store, none now"):
        world.run()
