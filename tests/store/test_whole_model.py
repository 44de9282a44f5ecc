"""Days, styles, regions, currencies, horizons, stand-ins and portfolios go in and come out."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.core.covariance_model import model_of, with_model
from netrisk.core.errors import InputError, StoreError
from netrisk.core.horizon import TermStructure
from netrisk.engine import joiners
from netrisk.engine.rolling import advance
from netrisk.store.portfolios import PortfolioRows
from tests.operating import World, identity

FUNDS, PROXIES = {"FUND": {"A000": 0.5, "A001": 0.5}}, {"NEW": "A002"}


def with_seasons(forecast):
    """A short history shows no seasons, so some are made up."""
    form, rng = model_of(forecast).form, np.random.default_rng(0)
    variances = np.r_[form.sparse_variances, form.specific]
    seasons = np.ones((len(variances), 5))
    seasons[::3] = rng.uniform(0.5, 2, seasons[::3].shape).astype(np.float32)
    long_run = 2 * form.dense_covariance + 1e-6
    term = TermStructure(
        0.8 ** np.arange(9), long_run, variances * rng.uniform(0.5, 2, len(variances)), seasons
    )
    return with_model(replace(forecast, cash=("BILLS",)), term=term, seven_days=True)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Its last forecast has seasons."""
    world = World(tmp_path_factory.mktemp("whole"), 22, funds=FUNDS, proxies=PROXIES)

    def seasonal(*arguments):
        for period in advance(*arguments):
            yield replace(period, forecast=with_seasons(period.forecast)) if period.row == 21 else period

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(joiners, "advance", seasonal)
        world.run()
    return world


def test_all_of_a_forecast_comes_back(world):
    *made, last = world.clean()
    with netrisk.open(world.store) as store:
        for found, wanted in zip(store.forecasts(), [*made, with_seasons(last)], strict=True):
            assert (found.factors, found.cash) == (wanted.factors, wanted.cash)
            assert found.periods_per_year == wanted.periods_per_year
            assert (found.stand_ins.funds, found.stand_ins.proxies) == (FUNDS, PROXIES)
            pd.testing.assert_series_equal(found.regions, wanted.regions)
            for horizon in (1, 13):
                np.testing.assert_allclose(
                    found.over(horizon).covariance(), wanted.over(horizon).covariance(), 1e-12
                )
    assert {"currency:EUR", "style:score"} <= set(found.factors)
    assert world.cli("verify").code == 0


@pytest.mark.parametrize(("row", "horizon"), [(20, 13), (21, 0.2), (21, 3), (21, 7.5), (21, 52)])
def test_macros_agree_with_the_forecast_over_a_horizon(world, row, horizon):
    which = f"on_date := '{world.days[row]:%Y-%m-%d}', horizon := {horizon}"
    with netrisk.open(world.store) as store:
        wanted = store.forecast(world.days[row]).over(horizon).covariance()
        found = store.sql(f"FROM covariance_matrix({which})").set_index(["asset_a", "asset_b"])
        pair = store.sql(f"SELECT covariance('A000', 'A009', {which}), correlation('A000', 'A009', {which})")
    np.testing.assert_allclose(found["covariance"].unstack(), wanted, rtol=1e-10)
    scale = np.sqrt(wanted.iloc[0, 0] * wanted.iloc[9, 9])
    np.testing.assert_allclose(pair.iloc[0], wanted.iloc[0, 9] / np.array([1, scale]), rtol=1e-10)


def test_a_horizon_must_be_positive(world):
    with pytest.raises(InputError, match="positive number of periods"):
        world.sql("SELECT covariance('A000', 'A001', horizon := 0)")


def test_the_inputs_come_back_in_the_base_currency(world):
    dollars = world.prices.mul(np.where(world.listings["currency"] == "EUR", world.rates, 1))
    days = (dollars / dollars.ffill().shift() - 1).iloc[1:]
    first, last = days.index[[7, 19]]
    with netrisk.open(world.store) as store:
        np.testing.assert_allclose(store.days(), days, atol=1e-14)
        assert list(store.days(first, last).index) == list(days.index[7:20])
        np.testing.assert_allclose(store.rate_moves(), world.rates.pct_change().iloc[1:], atol=1e-14)
        assert store.currencies().to_dict() == dict.fromkeys(world.prices.columns[7:], "EUR")
        np.testing.assert_allclose(store.characteristics()["score"].iloc[-1], world.scores.iloc[-1])
        valuation = store.valuation(world.days[20] + pd.Timedelta(days=3))
        with pytest.raises(StoreError, match="no period on or before"):
            store.valuation("2001-01-01")
    assert (valuation.day, valuation.base_currency) == (world.days[20], "USD")
    pd.testing.assert_series_equal(valuation.prices, dollars.loc[valuation.day], check_names=False)
    assert valuation.rates.to_dict() == pytest.approx(world.rates.loc[valuation.day].to_dict())
    sizes = {"days": days.count().sum(), "characteristics": 22 * 12, "prices": 22 * 12, "rates": 22}
    sizes |= {"currencies": 5, "crossed_labels": 12, "labels": 24, "stand_ins": 3}
    assert {view: len(world.sql(f"FROM {view}")) for view in sizes} == sizes


def test_a_higher_layer_adds_its_rows_to_the_same_publish(world, tmp_path):
    copy = World(tmp_path, 22)
    shutil.copy(world.store, copy.store)

    def watch(weights):
        def rows(store):
            forecast = store.forecast()
            keys = {"model": "default", "portfolio": "O'Neil", "as_of": forecast.as_of}
            risk = pd.DataFrame([keys | {"volatility": forecast.risk(weights).volatility}])
            breach = keys | {"measure": "weight", "value": max(weights.values()), "bound": 0.6}
            return PortfolioRows(risk, pd.DataFrame([breach] * (breach["value"] > 0.6)))

        return rows

    copy.run(restate_from=21, watch=watch({"A000": 1.0}))
    same_publish = "FROM portfolio_risk JOIN estimates USING (model, as_of, written_at)"
    assert copy.sql(same_publish)["volatility"][0] ** 2 == pytest.approx(
        copy.covariances()[copy.days[21]].iloc[0, 0]
    )
    before = identity(copy.store)
    copy.run(watch=watch({"A000": 1.0}))
    assert identity(copy.store) == before and len(copy.sql("FROM limit_breaches")) == 1
    copy.run(watch=watch({"A000": 0.5, "A001": 0.5}))
    views = ("limit_breaches", "limit_breaches_versions", "portfolio_risk", "portfolio_risk_versions")
    assert [len(copy.sql(f"FROM {view}")) for view in views] == [0, 1, 1, 2]
