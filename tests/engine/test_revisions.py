from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.core.errors import InputError, SettingsError
from tests.operating import Site, assert_same, identity


@pytest.fixture
def site(tmp_path):
    """Stored through row 23, of 26."""
    site = Site(tmp_path)
    site.run(23)
    return site


def test_a_revision_is_told_and_leaves_stored_forecasts_alone(site):
    stored, old = site.covariances(), site.returns.iloc[21, 3]
    site.returns.iloc[21, 3] += 0.05
    site.returns.iloc[10, 4] = np.nan
    site.write()
    revised = site.run().revised.set_index("asset")
    assert revised["date"].to_dict() == {"A003": site.days[21], "A004": site.days[10]}
    assert revised.loc["A003", ["old", "new"]].tolist() == pytest.approx([old, old + 0.05])
    assert_same(site.covariances(end=site.days[23]), stored, rtol=0)
    assert len(site.sql("FROM warnings WHERE kind = 'revision'")) == 2
    assert site.run().revised.empty


def test_a_restatement_equals_a_fresh_run_and_keeps_what_was_known(site):
    stored, returns, then = site.covariances(), site.returns.iloc[:24].copy(), datetime.now(UTC)
    site.returns.iloc[21, 3] += 0.05
    site.write()
    report = site.run(restate_from=21).models[0]
    assert (report.restated, report.added) == (site.days[21:24], site.days[24:])
    assert_same(site.covariances(), site.fresh())
    assert_same(site.covariances(known_at=then), stored, rtol=0)
    assert site.sql("SELECT version FROM estimates ORDER BY as_of")["version"].tolist() == [
        1,
        1,
        2,
        2,
        2,
        1,
        1,
    ]
    assert len(site.sql("SELECT DISTINCT written_at FROM estimates_versions")) == 2
    assert len(site.sql("FROM specific_risk")) == 7 * 12
    with netrisk.open(site.store) as store:
        np.testing.assert_allclose(store.returns(), site.returns)
        assert list(store.returns(known_at=then).index) == list(returns.index)
        np.testing.assert_allclose(store.returns(known_at=then), returns)


def test_a_restatement_may_not_stop_short(site):
    with pytest.raises(SettingsError, match="Leave out --until"):
        site.run(22, restate_from=21)


def test_a_restatement_from_after_the_data_is_refused(site):
    site.write(site.returns.iloc[:24])
    with pytest.raises(SettingsError, match="nothing to restate"):
        site.run(restate_from=25)


def test_rebased_prices_are_no_revision(tmp_path):
    site = Site(tmp_path, returns=None, prices="returns.csv")
    prices = 100 * (1 + site.returns).cumprod()
    site.write(prices.round(4))
    site.run()
    before = identity(site.store)
    site.write((prices * np.linspace(0.3, 0.99, 12)).round(4))
    assert site.run().revised.empty and identity(site.store) == before


@pytest.mark.parametrize("n_rows", [2, 8])
def test_a_source_of_recent_history_continues_the_store(site, n_rows):
    site.write(site.returns.iloc[-n_rows:, ::-1])
    assert site.run().revised.empty
    assert_same(site.covariances(), site.fresh())


def test_a_source_that_ends_early_changes_nothing(site):
    before = identity(site.store)
    site.write(site.returns.iloc[:15])
    assert site.run().models[0].latest == site.days[23] and identity(site.store) == before


def test_a_hole_between_store_and_source_needs_force(site):
    site.write(site.returns.iloc[-1:])
    with pytest.raises(InputError, match="periods between are missing"):
        site.run()
    site.run(force=True)
    site.returns.iloc[24] = np.nan
    assert_same(site.covariances(), site.fresh())


def test_weekdays_between_a_daily_store_and_its_source_are_named(tmp_path):
    site = Site(tmp_path, frequency="daily")
    site.returns.index = pd.bdate_range("2020-01-06", periods=26, name="date")
    site.write(site.returns.iloc[:21])
    site.run()
    site.write(site.returns.iloc[22:])
    assert [one.date for one in site.run().findings if one.kind == "skipped_days"] == [site.days[21].date()]


def test_new_and_dropped_assets_are_no_revision(site):
    returns = site.returns.assign(**{'O\'Neil "B"; --': site.returns["A000"].to_numpy()[::-1]})
    site.write(returns.drop(columns="A005"))
    report = site.run()
    assert report.revised.empty
    assert any(one.kind == "dropped" and "A005" in one.text for one in report.findings)
    with netrisk.open(site.store) as store:
        assert store.forecast().history[returns.columns[-1]] == 26
        assert returns.columns[-1] not in store.forecast(site.days[23]).assets
        assert store.returns()["A005"].notna().tolist() == [True] * 24 + [False] * 2


def test_a_source_that_reaches_further_back_lengthens_the_window(tmp_path):
    site = Site(tmp_path, 30)
    site.write(site.returns.iloc[6:28])
    site.run()
    site.write()
    report = site.run()
    assert report.revised.empty and report.models[0].added == site.days[28:]
    assert site.sql("SELECT max(history) AS n FROM specific_risk")["n"][0] == 30
    site.run(restate_from=0)
    assert_same(site.covariances(), site.fresh())


def test_another_universe_is_refused(site):
    before = identity(site.store)
    site.labels.index = "X" + site.labels.index
    site.write(-site.returns.add_prefix("X"))
    with pytest.raises(InputError, match="none of the store's assets"):
        site.run()
    assert identity(site.store) == before


def test_cheap_prices_rounded_to_cents_hide_no_correction(tmp_path):
    site = Site(tmp_path, returns=None, prices="returns.csv")
    exact = np.geomspace(1.5, 200, 12) * (1 + site.returns).cumprod()
    site.write(exact.round(2))
    site.run()
    rebased = (exact * np.r_[1, np.linspace(0.25, 0.99, 11)]).round(2)
    site.write(rebased)
    assert site.run().revised.empty
    rebased.iloc[10, 0] += 0.01  # a single cent, where nothing else was rounded afresh
    rebased.iloc[15, 8] *= 1.01
    site.write(rebased.round(2))
    assert sorted(site.run().revised["asset"]) == ["A000", "A000", "A008", "A008"]
    site.configure(revision_tolerance=0)
    assert site.run().revised["asset"].nunique() == 11
