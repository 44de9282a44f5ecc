from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.analytics import bridge
from netrisk.core.covariance_model import model_of, with_model
from netrisk.core.factor_form import FactorForm
from tests.answers import world
from tests.operating import Site

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")

BOOK = {"W01": 0.5, "W02": 0.4, "W07": 0.3, "W12": -0.2}
INDEX = {"W01": 0.3, "W05": 0.7}


def of_matrix(sigma):
    labelled = pd.DataFrame(sigma, world().assets, world().assets)
    return netrisk.Forecast.from_covariance(labelled, "weekly", "2024-01-12")


def with_earnings():
    form, term = model_of(world()).form, model_of(world()).term
    seasons = np.ones((len(term.variances), 4))
    seasons[3:] = np.tile([[2.5, 0.5, 0.5, 0.5], [0.5, 2.5, 0.5, 0.5]], (30, 1))
    return with_model(
        world(),
        form=replace(form, specific=form.specific * seasons[3:, 0]),
        term=replace(term, seasons=seasons),
    )


def with_a_wilder_market():
    sigma = world().covariance().to_numpy()
    with_market = sigma.mean(axis=1)
    return of_matrix(sigma + np.outer(with_market, with_market) / sigma.mean())


def with_wilder_stocks():
    sigma = world().covariance().to_numpy()
    market_part = np.outer(sigma.mean(axis=1), sigma.mean(axis=1)) / sigma.mean()
    return of_matrix(market_part + 2 * (sigma - market_part))


def with_other_correlations():
    """Four assets move together more, in a way that changes no variance and no beta."""
    change = np.zeros((60, 60))
    change[np.ix_([1, 30], [2, 31])] = 1e-4 * np.array([[1, -1], [-1, 1]])
    return of_matrix(world().covariance().to_numpy() + change + change.T)


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (with_earnings, "earnings calendar"),
        (with_a_wilder_market, "market level"),
        (with_wilder_stocks, "other volatilities"),
        (with_other_correlations, "correlations"),
    ],
)
def test_one_change_is_named_for_what_it_is(later, cause):
    found = bridge(world().risk(BOOK, INDEX), later().risk(BOOK, INDEX))
    change = found.after - found.before
    assert (change.abs() > 1e-5).all() and found.main_cause() == cause
    np.testing.assert_allclose(found.steps.loc[cause], change, atol=1e-9)
    np.testing.assert_allclose(found.steps.drop(cause), 0, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_steps_add_up_whatever_changed(seed):
    rng = np.random.default_rng(seed)
    form = FactorForm.without_groups(rng.normal(1, 1, (50, 1)), np.eye(1) * 4e-4, rng.uniform(1e-4, 2e-3, 50))
    sigma = pd.DataFrame(form.matrix(), world().assets[2:52], world().assets[2:52])
    later = netrisk.Forecast.from_covariance(sigma, "weekly", "2024-01-12")
    before = with_earnings().risk(BOOK, INDEX)
    after = later.risk(pd.Series(rng.normal(0, 0.1, 50), later.assets), {"W05": 1})
    found = bridge(before, after, horizon="3m")
    assert found.before["volatility"] == before.over("3m").annualised_volatility
    assert found.after["tracking_error"] == after.active.over("3m").annualised_volatility
    np.testing.assert_allclose(found.steps.sum(), found.after - found.before, atol=1e-12)
    assert found.steps.loc[["coverage", "trades"]].all(axis=None)


def test_a_store_tells_drift_from_trades_and_finds_corrections(tmp_path):
    site = Site(tmp_path, 28)
    wrong = site.returns.copy()
    wrong.iloc[21, 1] += 0.3
    site.write(wrong)
    site.run(until=23)
    site.write()
    site.run(until=25)
    days = site.days
    book = {days[20]: {"A001": 0.6, "A002": 0.4}, days[25]: {"A001": 0.2, "A005": 0.8}}
    project = netrisk.Project(tmp_path / "config.yaml")

    def risk(weights, day, **options):
        return project.risk(weights, date=days[day], **options).annualised_volatility

    steps = project.bridge(days[22], days[25], book).steps["volatility"]
    held = project.holdings(book, date=days[22]).weights
    drifted = project.holdings({days[20]: book[days[20]]}, date=days[25]).weights
    clean = site.fresh()[days[23]].loc[held.index, held.index]
    assert steps["corrections"] == pytest.approx((52 * held @ clean @ held) ** 0.5 - risk(held, 23))
    assert steps["corrections"] < -0.01
    assert steps["drift"] == pytest.approx(risk(drifted, 25) - risk(held, 25))
    assert steps["trades"] == pytest.approx(risk(book, 25) - risk(drifted, 25))
    assert steps.sum() == pytest.approx(risk(book, 25) - risk(book, 22))
    assert project.bridge(days[24], days[25], book).steps["volatility"]["corrections"] == 0
    rebalanced = project.bridge(days[22], days[25], {"A001": 1}, book).steps["tracking_error"]
    errors = [project.risk({"A001": 1}, one).active.annualised_volatility for one in (drifted, book)]
    assert rebalanced[["trades", "benchmark"]].tolist() == pytest.approx([0, errors[1] - errors[0]])
    later_benchmark = project.bridge(days[22], days[25], book, {days[24]: {"A003": 1}})
    assert later_benchmark.steps["volatility"].equals(steps)
    back = project.bridge(days[25], days[22], held).steps["volatility"]
    assert back["corrections"] == pytest.approx(-steps["corrections"])

    first_reported = risk(held, 25)
    wrong.iloc[21, 1] += 0.1
    site.write(wrong)
    site.run(until=26, restate_from=21)
    restated = project.bridge(days[25], days[26], held)
    assert restated.before["volatility"] == first_reported
    assert restated.steps["volatility"]["corrections"] == pytest.approx(risk(held, 25) - first_reported)
    printed = site.cli("history", "--changes", days[25].date(), days[26].date()).out
    assert "corrections" in printed and "as it was known then" in printed
