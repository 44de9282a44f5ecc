from dataclasses import replace

import numpy as np
import pytest

import netrisk
from netrisk.core.covariance_model import model_of, with_model
from netrisk.core.errors import InputError
from netrisk.engine import gate, rolling
from tests.operating import Site, assert_same, identity
from tests.support import market


@pytest.mark.parametrize(
    ("n_assets", "n_lost", "is_held"),
    [(100, 25, False), (100, 26, True), (5, 2, False), (5, 3, True), (2, 2, True)],
)
def test_thin_data_counts_the_assets_lost(n_assets, n_lost, is_held):
    before = np.r_[np.full(n_assets, 0.01), np.full(50, np.nan)]
    now = np.r_[np.full(n_lost, np.nan), np.full(n_assets - n_lost + 50, 0.02)]  # new listings hide nothing
    assert bool(gate.thin_data(now, before, 0.25)) == is_held


def test_prices_copied_from_the_period_before_are_thin():
    assert "did not move" in gate.thin_data(np.r_[np.zeros(19), 0.01], np.full(20, 0.01), 0.25)
    assert gate.thin_data(np.r_[np.zeros(10), np.full(10, 0.01)], np.full(20, 0.01), 0.25) is None


def spoilt(forecast, variance):
    return with_model(
        forecast, form=replace(model_of(forecast).form, specific=np.full(len(forecast.assets), variance))
    )


@pytest.mark.parametrize("variance", [np.nan, np.inf, 0.0, -1e-4])
def test_unsound_forecasts_are_told_from_sound_ones(variance):
    forecast = next(netrisk.forecasts(market(12, 52)[0], penalty="none"))
    assert gate.unsound(forecast) is None
    assert "positive definite" in gate.unsound(spoilt(forecast, variance))


def test_a_held_period_is_published_once_its_data_is_complete(tmp_path):
    site = Site(tmp_path)
    thin = site.returns.copy()
    thin.iloc[-1, :6] = np.nan
    site.write(thin)
    report = site.run()
    assert report.models[0].waiting == {site.days[-1]: "6 of 12 assets suddenly have no data"}
    assert list(site.covariances()) == site.days[19:-1]
    before = identity(site.store)
    assert site.run().is_waiting and identity(site.store) == before

    site.write()
    report = site.run()
    assert not report.is_waiting and report.revised.empty
    assert_same(site.covariances(), site.fresh())


def test_a_real_change_waits_for_force_and_then_needs_it_no_more(tmp_path):
    site = Site(tmp_path)
    site.returns.iloc[23:, :6] = np.nan
    site.write()
    assert list(site.run(24).models[0].waiting) == site.days[23:25]
    assert site.run(24, force=True).models[0].added == site.days[23:25]
    assert site.run().models[0].added == site.days[25:]
    assert site.sql("SELECT forced FROM runs ORDER BY run_id")["forced"].tolist() == [False, True, False]


def test_a_held_period_in_mid_history_is_skipped_and_can_be_filled(tmp_path):
    site = Site(tmp_path)
    site.returns.iloc[22, :6] = np.nan
    site.write()
    site.run(22)
    report = site.run()
    assert list(report.models[0].held) == [site.days[22]] and not report.is_waiting
    assert_same(site.covariances(), {day: one for day, one in site.fresh().items() if day != site.days[22]})
    assert site.run(restate_from=22, force=True).models[0].added == [site.days[22]]
    assert_same(site.covariances(), site.fresh())


def test_force_never_publishes_an_unsound_forecast_nor_half_a_restatement(tmp_path, monkeypatch):
    site, step = Site(tmp_path, publish_seconds=0, min_periods=23), rolling.step
    site.run(24)

    def failing_step(*arguments, **options):
        estimation, forecast, state = step(*arguments, **options)
        return estimation, spoilt(forecast, np.nan) if forecast.as_of >= site.days[24] else forecast, state

    monkeypatch.setattr(rolling, "step", failing_step)
    assert "not finite" in site.run(force=True).models[0].waiting[site.days[25]]
    before = identity(site.store)
    with pytest.raises(InputError, match="Nothing was restated"):
        site.run(restate_from=22, force=True)
    assert identity(site.store) == before
