import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.core.errors import InputError, SettingsError
from netrisk.store.writer import writing
from tests.operating import Site, assert_same, identity


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_a_second_run_adds_nothing_and_leaves_the_file_alone(site):
    assert site.run().models[0].added == site.days[19:]
    before = identity(site.store)
    for until in (None, 21, 3):
        report = site.run(until).models[0]
        assert (report.added, report.latest) == ([], site.days[-1])
    assert identity(site.store) == before


@pytest.mark.parametrize(
    "settings", [{}, {"penalty": "combined", "window": 21}, {"risk_model": "paper", "n_factors": "ratio"}]
)
def test_a_run_in_pieces_equals_the_engine_in_one_go(tmp_path, settings):
    site = Site(tmp_path, **settings)
    site.returns.index -= pd.Timedelta(weeks=24)  # over a new year, where tuning starts afresh
    site.returns.iloc[:22, 0] = site.returns.iloc[17:, 1] = site.returns.iloc[21, 2] = np.nan
    site.write()
    for until in (19, 21, 23, None):
        site.run(until)
    assert_same(site.covariances(), site.fresh(**settings))


@pytest.mark.parametrize(("frequency", "spacing"), [("daily", "B"), ("monthly", "ME")])
def test_other_frequencies_go_through_the_store(tmp_path, frequency, spacing):
    site = Site(tmp_path, frequency=frequency)
    site.returns.index = pd.date_range("2020-01-01", periods=26, freq=spacing, name="date")
    site.write(site.returns.iloc[:22])
    site.run()
    site.write(site.returns.iloc[-10:])
    assert site.run().revised.empty
    assert_same(site.covariances(), site.fresh())
    with netrisk.open(site.store) as store:
        assert store.forecast().frequency == frequency


def test_a_lost_state_is_rebuilt_from_the_stored_returns(site):
    site.run(22)
    with writing(site.store) as writer:
        writer.change("DELETE FROM _state")
        writer.publish()
    assert site.run().models[0].added == site.days[23:]
    assert_same(site.covariances(), site.fresh())


def test_models_resume_on_their_own_after_an_interruption(tmp_path):
    site = Site(tmp_path, 23, models={"a": {}, "b": {"penalty": "none"}, "c": {"n_factors": 2}})
    site.configure(publish_seconds=0)

    def interrupt(model, done, _):
        if (model, done) == ("b", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        site.run(progress=interrupt)
    site.configure(publish_seconds=10)
    assert [len(model.added) for model in site.run().models] == [0, 2, 4]
    for name, own in site.settings["models"].items():
        assert_same(site.covariances(model=name), site.fresh(**own))


def test_changed_settings_show_the_difference_and_write_nothing(site):
    site.run(21)
    before = identity(site.store)
    site.configure(models={"aaa": {}, "default": {"window": 30}})
    with pytest.raises(SettingsError, match=r"(?s)window: 260 in the store, 30 now.*new name.*another store"):
        site.run()
    site.configure(models={}, groups=None)
    with pytest.raises(SettingsError, match="network: groups in the store, none now"):
        site.run()
    site.configure(week_ends="saturday")
    with pytest.raises(SettingsError, match="week_ends: friday in the store, saturday now"):
        site.run()
    assert identity(site.store) == before


def test_simulated_and_real_data_never_share_a_store(site):
    site.run(21)
    site.configure(groups=None)
    site.write(site.returns.set_axis([f"SIM{number:04d}" for number in range(12)], axis=1))
    with pytest.raises(SettingsError, match="simulated: false in the store, true now"):
        site.run()


@pytest.mark.parametrize(
    ("settings", "until", "words"),
    [({}, 10, "Too little history"), ({"n_factors": 12}, None, "more than 12 assets allow")],
)
def test_a_refused_first_run_leaves_no_store(tmp_path, settings, until, words):
    site = Site(tmp_path, **settings)
    with pytest.raises(InputError, match=words):
        site.run(until)
    assert [path.name for path in tmp_path.glob("risk*")] == ["risk.duckdb.lock"]


def test_labels_that_match_no_asset_are_refused(site):
    site.labels.index = "other " + site.labels.index
    site.write()
    with pytest.raises(InputError, match=r"match no asset|none of"):
        site.run()


def test_a_constant_series_and_an_infinite_value_are_named(site):
    site.returns["A003"], site.returns.iloc[5, 4] = 0.001, np.inf
    site.write()
    site.run()
    named = site.sql("SELECT kind, asset FROM warnings").to_numpy().tolist()
    assert ["constant", "A003"] in named and ["infinite", "A004"] in named
    latest = site.covariances()[site.days[-1]]
    assert "A003" not in latest and np.isfinite(latest).all(axis=None)
