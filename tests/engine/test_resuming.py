"""Whatever is corrected, later forecasts are those of a store that never saw the error."""

import shutil

import numpy as np
import pytest

import netrisk
from netrisk.engine import joiners, provenance
from netrisk.engine.resuming import resume_point
from netrisk.engine.rolling import advance
from netrisk.strategies import large_arrays
from netrisk.strategies.risk_model import constants
from tests.operating import Site, World, assert_same, since


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """Stored through row 22, of 24."""
    world = World(tmp_path_factory.mktemp("begun"), 24)
    world.run(22)
    return world.store, world.fresh()


@pytest.fixture
def world(tmp_path, begun):
    world = World(tmp_path, 24)
    shutil.copy(begun[0], world.store)
    return world


def steps_of(site, **options):
    """The run's report, and how many periods it estimated."""
    steps = []
    return site.run(progress=lambda *_: steps.append(1), **options), len(steps)


def method_warnings(report):
    return [one.text for one in report.findings if one.kind == "method_changed"]


def test_a_run_in_single_precision_resumes_where_it_stood(tmp_path, monkeypatch):
    monkeypatch.setattr(large_arrays, "_FEWEST_SINGLE", 0)
    world = World(tmp_path, 24)
    world.run(22)
    report, n_steps = steps_of(world)
    assert n_steps <= 2 and not method_warnings(report)
    assert_same(world.covariances(), world.fresh())


@pytest.mark.parametrize(
    ("table", "cell", "value"),
    [
        ("prices", (-6, 0), 500.0),
        ("prices", (-13, 0), 150.0),  # a Wednesday, so that no weekly return changes
        ("rates", (-13, 0), 1.2),
        ("scores", (5, 3), 5.0),
        ("listings", (0, 0), "Europe"),
    ],
)
def test_any_revision_is_replayed_and_told(world, begun, table, cell, value):
    getattr(world, table).iloc[cell] = value
    world.write()
    report, wanted = world.run(), world.fresh()
    assert len(report.revised) or any("--restate-from" in one.text for one in report.findings)
    assert not np.allclose(wanted[world.days[23]], begun[1][world.days[23]], rtol=1e-6, atol=0)
    assert_same(world.covariances(), begun[1] | since(wanted, world.days[23]))
    assert not method_warnings(report)


def test_a_replay_takes_even_the_differences_that_are_no_revision(world):
    world.prices.iloc[-13, 0] *= 1.1
    world.prices.iloc[-9, 1] *= 1 + 5e-5
    world.write()
    assert world.run().revised.empty
    assert_same(world.covariances(start=world.days[23]), since(world.fresh(), world.days[23]), rtol=1e-9)


def test_a_source_of_recent_days_continues_the_store_exactly(world, begun):
    world.rates, world.scores = world.rates.iloc[-13:], world.scores.iloc[-2:]
    world.write(world.prices.iloc[-13:, ::-1])
    assert steps_of(world)[1] == 2  # the new period, and the last one again
    assert_same(world.covariances(), begun[1])


def test_a_source_too_short_for_sizes_keeps_the_stored_ones(tmp_path):
    world = World(tmp_path, 21, characteristics={"size": "scores.csv"})
    world.scores = np.exp(world.scores.iloc[:3])
    world.write()
    world.run(19)
    wanted = world.fresh()
    world.configure(characteristics={})
    world.write(world.prices.iloc[-13:])
    assert "stale_size" in [one.kind for one in world.run().findings]
    assert_same(world.covariances(), wanted)


def test_days_take_the_place_of_stored_weeks(tmp_path, begun):
    world = World(tmp_path, 24, use_days=False)
    world.run(20)
    world.configure(use_days=True)
    assert world.run().revised.empty
    assert_same(world.covariances(start=world.days[21]), since(begun[1], world.days[21]))


def test_a_day_that_the_source_has_removed_is_withdrawn(world):
    world.write(world.prices.drop(world.prices.index[-13]))
    world.run(restate_from=0)
    assert_same(world.covariances(), world.fresh())
    assert world.prices.index[-13] not in set(world.sql("FROM days")["date"])


def test_a_recent_revision_or_a_new_listing_replays_little(tmp_path):
    site = Site(tmp_path, 45, risk_model="paper", n_factors=2)
    site.run(42)
    site.returns.iloc[41, 0] += 0.02
    site.write()
    assert steps_of(site, until=43)[1] == 11  # from the state of row 32, so that row 40 is checked
    site.returns["NEW"], site.labels.loc["NEW"] = [np.nan] * 44 + [0.01], site.labels.iloc[0]
    site.write()
    assert steps_of(site)[1] == 2
    wanted = site.fresh(risk_model="paper", n_factors=2)
    assert_same(site.covariances(start=site.days[44]), since(wanted, site.days[44]))


def test_an_asset_that_has_left_every_file_keeps_its_label(world):
    world.prices.iloc[-5:, 0] = np.nan
    world.write()
    wanted = world.fresh()
    world.labels, world.listings = world.labels.iloc[1:], world.listings.iloc[1:]
    world.scores = world.scores.iloc[:, 1:]
    world.write(world.prices.iloc[:, 1:])
    assert steps_of(world)[1] == 2
    assert_same(world.covariances(end=world.days[22]), {day: wanted[day] for day in world.days[19:23]})
    assert (
        world.sql("SELECT top_group FROM specific_risk WHERE asset = 'A000'")["top_group"].tolist()
        == ["S0"] * 5
    )


def test_trust_may_change_under_one_name(world):
    world.prices.iloc[-13, 0] *= 100
    world.write()
    assert [one.asset for one in world.run(restate_from=0).findings if one.kind == "fault"][:1] == ["A000"]
    assert len(world.sql("FROM warnings WHERE kind = 'fault'"))
    world.configure(trust=["A000"])
    world.run(restate_from=23)
    assert_same(world.covariances(start=world.days[23]), since(world.fresh(), world.days[23]))


@pytest.mark.parametrize(
    ("module", "name", "value"), [(constants, "REVISION", -1), (provenance, "VERSION", "9.0")]
)
def test_another_method_or_release_is_told_until_all_is_restated(world, monkeypatch, module, name, value):
    monkeypatch.setattr(module, name, value)
    assert "From the next period on" in method_warnings(world.run(22))[0]
    (warning,) = method_warnings(world.run())
    assert (
        f"From {world.days[23]:%Y-%m-%d} on" in warning
        and f"--restate-from {world.days[19]:%Y-%m-%d}" in warning
    )
    assert not method_warnings(world.run(restate_from=19))


def test_a_change_that_no_version_shows_is_found_by_making_a_forecast_again(world, monkeypatch):
    def changed(state, observed, start, network_at, settings, cluster):
        return advance(
            state, observed, start, network_at, settings.model_copy(update={"window": 21}), cluster
        )

    monkeypatch.setattr(joiners, "advance", changed)
    assert "do not come out the same" in method_warnings(world.run())[0]
    world.configure(window=21)
    assert_same(world.covariances(start=world.days[23]), since(world.fresh(), world.days[23]))


@pytest.mark.parametrize("is_revised", [False, True])
def test_a_model_can_be_carried_on_outside_the_store(world, is_revised):
    world.prices.iloc[-13, 0] *= 1 + 0.05 * is_revised
    world.write()
    world.run(22)
    with netrisk.open(world.store) as store:
        point = resume_point(store)
    assert (len(point.observed), point.week_ends) == (23, "friday")
    observed = netrisk.connectors.load_market(world.config).observed
    (period,) = advance(point.state, observed, 23, point.network.at, point.settings, None)
    assert_same({world.days[23]: period.forecast.covariance()}, since(world.fresh(), world.days[23]))
