"""The drivers as the store's views give them."""

from itertools import pairwise

import duckdb
import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError, analytics
from netrisk.core.covariance_model import model_of
from netrisk.core.portfolio.widening import with_foreign_cash
from netrisk.store.upkeep import verify
from tests.operating import World
from tests.store.test_format import unpack
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")

BOOK = {"A001": 0.5, "A002": 0.3, "A008": 0.4, "A009": -0.3}
INDEX = {"A001": 0.2, "A003": 0.3, "A010": 0.5}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = World(tmp_path_factory.mktemp("drivers"), 30)
    sizes = pd.DataFrame(np.arange(1.0, 13)[None], site.prices.index[:1], site.prices.columns)
    sizes.to_csv(site.folder / "sizes.csv")
    site.prices.iloc[121:126, 7:] = np.nan  # Europe is shut for a whole week
    site.write()
    for name, weights in (("book", BOOK), ("index", INDEX)):
        pd.Series(weights, name="weight").rename_axis("ticker").to_csv(site.folder / f"{name}.csv")
    site.configure(
        characteristics={"size": "sizes.csv"},
        portfolios={"own": {"holdings": "book.csv", "benchmark": "index.csv"}},
    )
    netrisk.Project(site.folder / "config.yaml").run(until=site.days[26], force=True)
    site.moment = pd.Timestamp.now("UTC")
    netrisk.Project(site.folder / "config.yaml").run(force=True)
    return site


def wide(store, view, column, day, index="asset", columns="driver"):
    rows = store.sql(f"FROM {view} WHERE as_of = ? AND model = ?", [day, store.models()[0]])
    if index is None:
        return rows.set_index(columns)[column]
    return rows.pivot(index=index, columns=columns, values=column).fillna(0.0)


def assert_reconciles(store, book, days):
    """From the views alone: each asset's return, and a book's attribution. `days` are pairs of `as_of`."""
    returns = store.returns()
    for before, after in days:
        exposures = wide(store, "driver_exposures", "exposure", before)
        moves = wide(store, "driver_returns", "driver_return", after, None)
        residuals = wide(store, "residual_returns", "residual_return", after, None, "asset")
        assert set(moves.index) == set(exposures.columns) and moves.notna().all()
        known = returns.loc[after, exposures.index].dropna()
        rebuilt = (exposures @ moves + residuals).dropna()
        pd.testing.assert_series_equal(rebuilt, known, check_names=False, atol=1e-12, check_like=True)

        held = pd.Series(book).filter(known.index)
        parts = analytics.attribution(store, held, start=before, end=after, model=store.models()[0])
        expected = (held @ exposures.loc[held.index] * moves).to_dict()
        expected["stock selection"] = held @ residuals[held.index]
        found = parts.contributions("driver")["contribution"].droplevel("source").to_dict()
        assert found == pytest.approx(expected, abs=1e-10)


def test_exposures_returns_and_residuals_add_up_even_after_a_market_was_shut(site):
    with netrisk.open(site.store) as store:
        dates = store.dates()
        assert store.returns().loc[dates].isna().any(axis=None)
        assert_reconciles(store, BOOK, pairwise(dates))


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_store_gets_its_drivers(tmp_path, version):
    site, _ = unpack(tmp_path, version)
    with netrisk.open(site.store) as store:
        dates = store.dates()
        book = dict.fromkeys(store.forecast().assets[[0, -1]], 0.5)
        assert_reconciles(store, book, pairwise(dates))
    site.run()
    with netrisk.open(site.store) as store:
        assert_reconciles(store, book, [(dates[-1], store.dates()[len(dates)])])
    assert verify(site.store) == []


def test_the_market_is_weighted_by_size_and_the_covariance_is_that_of_the_stored_returns(site):
    """Drivers' returns are linear in the assets' and the currency's, so one week for each finds the map."""
    with netrisk.open(site.store) as store:
        forecast = store.forecast()
        weights = wide(store, "market_weights", "weight", forecast.as_of, None, "asset")
        stored = wide(store, "driver_covariance", "covariance", forecast.as_of, "driver_a", "driver_b")
    sizes = pd.Series(np.arange(1.0, 13), forecast.assets) * forecast.estimation_weights
    assert weights.to_dict() == pytest.approx((sizes / sizes.sum())[weights.index].to_dict())
    columns = [
        model_of(forecast).outcome_of(move[:12], {"EUR": move[12]}).driver_returns
        for move in 1e-4 * np.eye(13)
    ]
    measuring = pd.DataFrame(columns) / 1e-4
    sigma = with_foreign_cash(forecast).covariance().to_numpy()
    expected = measuring.T @ sigma @ measuring
    np.testing.assert_allclose(stored.loc[expected.index, expected.columns], expected, atol=1e-12)
    np.testing.assert_allclose(forecast.driver_covariance, expected, atol=1e-12)


def test_loadings_times_factor_returns_are_all_that_the_assets_had_in_common(site):
    with netrisk.open(site.store) as store:
        before, after = store.dates()[-2:]
        loadings = wide(store, "loadings", "loading", before, columns="factor")
        omega = wide(store, "factor_covariance", "covariance", before, "factor_a", "factor_b")
        specific = wide(store, "specific_risk", "variance", before, None, "asset")[loadings.index]
        moves = wide(store, "factor_returns", "factor_return", after, None, "factor")
        returns = store.returns().loc[after, loadings.index]
        factors = store.sql("FROM factors").set_index("factor")
    euro = loadings.pop("currency:EUR") * moves["currency:EUR"]
    common = loadings @ omega.loc[loadings.columns, loadings.columns] @ loadings.T
    expected = common @ np.linalg.solve(common + np.diag(specific), returns - euro)
    np.testing.assert_allclose(loadings @ moves[loadings.columns], expected, atol=1e-12)
    assert moves["currency:EUR"] == pytest.approx(site.rates["EUR"][after] / site.rates["EUR"][before] - 1)
    assert factors["description"][moves.index].str.len().min() > 20


def test_python_without_a_store_and_an_engine_give_the_same_outcomes():
    daily, labels = market(12, 130)
    daily = daily.set_axis(pd.bdate_range("2024-01-01", periods=130)) / 2
    daily.iloc[110:115, :3] = np.nan
    network = netrisk.Network.from_groups(labels)
    engine = netrisk.Engine(network, frequency="weekly", min_periods=20)
    streamed = filter(None, (engine.update(day, row) for day, row in daily.iterrows()))
    rolled = list(netrisk.forecasts(daily, network, frequency="weekly", min_periods=20))
    for one, other in zip(streamed, rolled, strict=True):
        assert one.driver_returns.to_dict() == pytest.approx(other.driver_returns.to_dict())
        assert one.factor_returns.to_dict() == pytest.approx(other.factor_returns.to_dict())
    assert rolled[0].driver_returns.empty and "momentum" in rolled[1].driver_returns


def test_a_standing_portfolios_parts_are_those_of_its_risk(site):
    with netrisk.open(site.store) as store:
        risk = store.forecast().risk(BOOK, INDEX)
        day = risk.forecast.as_of
        drivers = store.sql("FROM portfolio_drivers WHERE as_of = ?", [day]).set_index("driver")
        sums = store.sql(
            "SELECT volatility, tracking_error, sum(contribution), sum(active_contribution) "
            "FROM portfolio_contributions JOIN portfolio_risk USING (as_of) GROUP BY ALL"
        ).to_numpy()
        assert len(sums) == 2  # undated holdings are measured once a run
    np.testing.assert_allclose(sums[:, :2], sums[:, 2:])
    for side, prefix in ((risk, ""), (risk.active, "active_")):
        expected = side.contributions("driver").droplevel("source").loc[drivers.index]
        columns = ["exposure", "contribution"]
        np.testing.assert_allclose(
            drivers[[prefix + name for name in columns]], expected[columns], atol=1e-14
        )


def test_the_macros_measure_any_table_of_weights_and_refuse_a_stranger(site):
    held = "WITH held(asset, weight) AS (VALUES ('A001', 0.2), ('A008', -0.4), ('A001', 0.3), ({}, 0.1)) "
    with netrisk.open(site.store) as store:
        day = store.dates()[-3]
        risk = store.forecast(day).risk({"A001": 0.5, "A008": -0.4}).over(13)
        arguments = f"'held', on_date := '{day:%Y-%m-%d}', horizon := 13"
        parts = store.sql(held.format("'CASH'") + f"FROM risk_contributions({arguments})")
        total = store.sql(held.format("'CASH'") + f"SELECT volatility({arguments}) AS v")["v"].item()
        with pytest.raises(NetriskError, match="does not cover TYPO"):
            store.sql(held.format("'TYPO'") + "SELECT volatility('held')")
    assert total == pytest.approx(risk.volatility)
    found = parts.set_index("asset")["contribution"].to_dict()
    assert found == pytest.approx(risk.contributions()["contribution"].to_dict())


def test_a_query_can_be_of_an_earlier_time(site):
    query = (
        "SELECT (SELECT max(as_of) FROM driver_returns) AS a, (SELECT max(date) FROM returns) AS b, "
        "(SELECT max(as_of) FROM portfolio_drivers) AS c, (SELECT count(*) FROM runs) AS runs, "
        "covariance('A001', 'A001') AS variance"
    )
    with netrisk.open(site.store) as store:
        then = store.sql(query, known_at=site.moment).iloc[0].tolist()
        variance = store.forecast(known_at=site.moment).volatility["A001"] ** 2
        assert store.sql(query)["a"].item() == site.days[-1]
    assert then == [site.days[26]] * 3 + [1, pytest.approx(variance)]
    printed = site.cli("query", "SELECT max(as_of) FROM estimates", "--known-at", site.moment.isoformat())
    assert f"{site.days[26]:%Y-%m-%d}" in printed.out


def test_every_view_and_column_has_a_comment(site):
    with duckdb.connect(site.store, read_only=True) as bare:
        dictionary = bare.sql("FROM data_dictionary").df()
    assert len(dictionary) > 400
    assert (
        dictionary.loc[dictionary["comment"].isna(), ["view_name", "column_name"]].to_numpy().tolist() == []
    )


def test_the_history_as_wide_frames_is_that_of_the_forecasts(site):
    with netrisk.Project(site.folder / "config.yaml") as project:
        history = project.drivers(start=site.days[21])
        exposures = project.exposures("own", start=site.days[21])
        before, last = project.store.forecasts(site.days[-2])
        one = analytics.factor_history(project.store, "style:momentum").iloc[-1]
        project.export(site.folder / "drivers.csv", "drivers")
    covariance = last.driver_covariance
    scales = np.sqrt(np.diag(covariance))
    assert history.returns.iloc[-1].to_dict() == pytest.approx(last.driver_returns.to_dict())
    np.testing.assert_allclose(history.volatilities.iloc[-1][covariance.index], scales * 52**0.5)
    correlations = (covariance / np.outer(scales, scales))["size"].drop("size")
    assert history.correlations("size").iloc[-1].to_dict() == pytest.approx(correlations.to_dict())
    noise = (before.market_weights**2 @ before.specific_variance) ** 0.5
    assert history.t_statistics["market"].iloc[-1] == pytest.approx(last.driver_returns["market"] / noise)
    active = last.risk(BOOK, INDEX).active.driver_exposures
    assert exposures.iloc[-1].to_dict() == pytest.approx(active.to_dict())
    assert one["factor_return"] == last.driver_returns["momentum"]
    assert one["annualised_volatility"] == pytest.approx(history.volatilities["momentum"].iloc[-1])
    exported = pd.read_csv(site.folder / "drivers.csv").set_index(["part", "row", "column"])["value"]
    assert exported["driver_exposures", "A008", "size"] == pytest.approx(
        last.driver_exposures["size"]["A008"]
    )
    for plottable in (history, history.volatilities, exposures):
        assert plottable.plot(backend="plotly").data


def test_real_drivers_are_calibrated_and_energy_shows_the_oil_crash(shared, tmp_path):
    folder = shared / "data/us200"
    prices = pd.read_parquet(folder / "prices.parquet").set_index("date")
    project = netrisk.Project(
        prices=prices[pd.to_datetime(prices.index) >= "2013"],
        groups=folder / "sectors.csv",
        characteristics={"size": folder / "size.parquet"},
        store=tmp_path / "risk.duckdb",
    )
    project.run()
    history = project.drivers()
    assert history.returns.iloc[1:].notna().all(axis=None)
    assert history.summary()["bias"].between(0.75, 1.35).all()
    assert (1 + history.returns["Energy"]["2014-07":"2016-01"]).prod() < 0.75
    book = dict.fromkeys(["NFLX", "AAPL", "XOM", "JNJ", "C", "NVDA", "ISRG", "TXN"], 1 / 8)
    assert_reconciles(project.store, book, [(pd.Timestamp("2017-11-24"), pd.Timestamp("2017-12-01"))])
    assert project.bridge("2017-12-22", "2017-12-29", book).main_cause() == "earnings calendar"
