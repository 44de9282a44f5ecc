from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from netrisk import NetriskWarning
from netrisk.core.covariance_model import model_of, with_model
from netrisk.core.factor_form import FactorForm
from tests.answers import dense, dense_drivers, world


def random_book(seed=0):
    return pd.Series(np.random.default_rng(seed).normal(0.02, 0.05, 60), index=world().assets)


def bet(exposures):
    return (exposures - exposures.mean()) / 30


def test_each_driver_matches_the_dense_projection():
    forecast, w = world(), random_book()
    loadings, volatility = forecast.loadings, np.sqrt(w @ dense(forecast) @ w)
    moves = forecast.factor_covariance @ loadings.T @ w
    x, h, _ = dense_drivers(forecast)
    euro = loadings["currency:EUR"] * moves["currency:EUR"]
    own = w * forecast.specific_variance + loadings["twins:W00"] * moves["twins:W00"]
    with_local = dense(forecast) @ w - euro
    expected = ((w @ x) * (with_local @ h)).to_dict()
    residual_weights = w - h @ (w @ x)
    expected["currencies", "EUR"] = w @ euro
    expected["specific", "specific"] = residual_weights @ own
    expected["other factors", "other factors"] = residual_weights @ (with_local - own)
    expected = pd.Series(expected) / volatility

    risk = forecast.risk(w)
    table = risk.contributions("driver")
    assert table["contribution"].to_dict() == pytest.approx(expected.to_dict())
    assert table.loc[("sectors", "Tech"), "exposure"] == pytest.approx(w[forecast.groups == "Tech"].sum())
    by_source = (
        expected.groupby(level=0).sum().rename({"sectors": "groups", "other factors": "other statistical"})
    )
    assert risk.contributions("source")["contribution"].to_dict() == pytest.approx(by_source.to_dict())
    assert risk.style_exposures.to_dict() == pytest.approx({"momentum": w @ loadings["style:momentum"]})


def test_a_bet_is_named_for_what_it_is_whichever_factor_carries_it():
    forecast = world(20)
    for exposures, source in [
        (forecast.loadings["factor_2"], "groups"),  # a statistical factor that is banks against energy
        (forecast.regions == "Asia", "regions"),
        (forecast.loadings["style:momentum"], "styles"),
        (forecast.loadings["factor_3"], "other statistical"),
    ]:
        shares = forecast.risk(bet(exposures)).contributions("source")["share"].drop("specific")
        assert shares.idxmax() == source
        assert shares[source] > 0.7 * shares.sum()


def test_the_split_does_not_depend_on_how_the_factors_are_rotated():
    forecast, turn = world(), np.eye(5)
    turn[:3, :3] = np.random.default_rng(0).normal(size=(3, 3))
    form, back = model_of(forecast).form, np.linalg.inv(turn)
    turned = replace(
        form,
        dense_loadings=form.dense_loadings @ turn,
        dense_covariance=back @ form.dense_covariance @ back.T,
    )
    tables = (
        each.risk(random_book()).contributions("driver")
        for each in (forecast, with_model(forecast, form=turned))
    )
    pd.testing.assert_frame_equal(*tables)


def test_a_bill_fund_among_stocks_gets_no_large_parts_that_cancel():
    forecast = world()
    form, scales = model_of(forecast).form, np.where(forecast.assets == "W03", 1e-2, 1.0)
    calm = replace(
        form,
        dense_loadings=form.dense_loadings * (scales == 1)[:, None],
        sparse_loadings=form.sparse_loadings.multiply(scales[:, None]).tocsr(),
        specific=form.specific * scales**2,
    )
    assert with_model(forecast, form=calm).risk({"W03": 1}).contributions("source")["share"].abs().sum() < 1.5


@pytest.mark.parametrize("count", [0, 2])
def test_a_market_without_labels_has_the_four_rows_that_programs_know(count):
    form = FactorForm.without_groups(np.ones((60, count)), np.eye(count) * 1e-4, np.full(60, 1e-3))
    factors = ("factor_1", "unit")[:count]
    bare = with_model(world(), form=form, factors=factors, groups=np.full(60, None), regions=None, term=None)
    shares = bare.risk({"W01": 1}).contributions("source")["share"]
    market = (count + 10 / 60) / (count + 10)  # the market holds a sixtieth of the asset
    expected = {"market": market, "other statistical": 0, "groups": 0, "specific": 1 - market}
    assert shares.to_dict() == pytest.approx(expected)


def test_drivers_that_share_a_label_get_names_of_their_own():
    labels = np.where(model_of(world()).groups == "Tech", "market", model_of(world()).groups)
    regions = np.where(model_of(world()).regions == "Asia", "Banks", model_of(world()).regions)
    names = with_model(world(), groups=labels, regions=regions).drivers.index
    assert names.is_unique and {"market", "market (sector)", "Banks", "Banks (region)"} <= set(names)


def test_a_benchmark_that_is_partly_uncovered_can_be_rescaled():
    with pytest.warns(NetriskWarning, match="Dropped"):
        risk = world().risk(random_book(), {"W01": 0.5, "W02": 0.3, "GONE": 0.2}, drop_uncovered=True)
    whole = world().risk(random_book(), {"W01": 0.625, "W02": 0.375})
    pd.testing.assert_series_equal(risk.rescaled().summary(), whole.summary())
    assert risk.rescaled().active.contributions("holding")["share"].sum() == pytest.approx(1)
