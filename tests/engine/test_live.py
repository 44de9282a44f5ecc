"""Rows pushed one at a time give what a whole table gives."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import Engine, NetriskError, Network
from netrisk.connectors.sources.simulated_days import simulate_days
from netrisk.engine.live.engine import stream_of
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
SHORT = {"window": 26, "min_periods": 22}


@pytest.fixture(scope="module")
def days():
    """Across a new year, with a holiday Friday, a shut week, a listing, a halt and a delisting."""
    made = simulate_days(14, 226, gaps=False)
    returns, size = made.returns.iloc[1:].shift(42, "D"), made.size.iloc[1::7].shift(42, "D")
    returns.iloc[:140, 0] = returns.iloc[150:162, 1] = returns.iloc[20:, 2] = np.nan
    fridays = returns.index[returns.index.day_of_week == 4]
    returns = returns.drop([fridays[30], *pd.bdate_range(end=fridays[34], periods=5)])
    return returns, size.reindex(returns.index).dropna(how="all"), Network.from_groups(made.labels)


def push(engine, returns, size=None):
    made = {}
    for day, row in returns.iterrows():
        known = {"size": size.loc[day]} if size is not None and day in size.index else None
        if forecast := engine.update(day, row.dropna().sample(frac=1, random_state=0), characteristics=known):
            made[forecast.as_of] = forecast
    return made


def assert_same(found, expected):
    assert found
    for day, one in found.items():
        for horizon in (1, 13):
            matrix = expected[day].over(horizon).covariance()
            assert sorted(one.assets) == sorted(matrix.index)
            pd.testing.assert_frame_equal(
                one.over(horizon).covariance().loc[matrix.index, matrix.index],
                matrix,
                rtol=1e-6,
                atol=0,
                check_index_type=False,
                check_column_type=False,
                check_names=False,
            )


def rolled(*arguments, **options):
    return {one.as_of: one for one in netrisk.forecasts(*arguments, **options)}


@pytest.mark.parametrize("risk_model", ["full", "paper"])
def test_pushed_days_give_the_weekly_forecasts_of_the_table(days, risk_model):
    returns, size, network = days
    options = {"frequency": "weekly", "risk_model": risk_model, **SHORT}
    found = push(Engine(network, **options), returns, size)
    expected = rolled(returns, network, characteristics={"size": size}, **options)
    assert list(found) == list(expected)
    assert_same(found, expected)


@pytest.mark.parametrize("spacing", ["W-FRI", "B", "ME"])
def test_rows_that_are_periods_tell_their_frequency(spacing):
    returns, labels = market(10, 32)
    returns = returns.set_axis(pd.date_range(end="2021-01-08", periods=32, freq=spacing))
    returns.iloc[24:26, 0] = returns.iloc[:25, 1] = np.nan
    network = Network.from_groups(labels)
    found, expected = push(Engine(network, **SHORT), returns), rolled(returns, network, **SHORT)
    assert list(found) == list(expected)
    assert_same(found, expected)


def test_it_holds_only_its_window_and_forgets_departed_assets(days):
    returns, _, network = days
    engine = Engine(network, frequency="weekly", **SHORT)
    push(engine, returns)
    assert stream_of(engine).moves.values.shape == (26 * 5 - 6, 13)


@pytest.mark.parametrize("stop", [3, 152, 155])
def test_a_saved_engine_goes_on_as_if_it_had_never_stopped(days, tmp_path, stop):
    returns, size, network = days
    engine = Engine(network, frequency="weekly", proxies={"NEW": returns.columns[4]}, **SHORT)
    push(engine, returns.iloc[:stop], size)
    engine.save(tmp_path / "engine.npz")
    found = push(Engine.load(tmp_path / "engine.npz"), returns.iloc[stop:170], size)
    assert_same(found, push(engine, returns.iloc[stop:170], size))
    last = found[max(found)]
    assert last.risk({"NEW": 1}).volatility == pytest.approx(last.volatility[returns.columns[4]])
    with np.load(tmp_path / "engine.npz", allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive)


def test_a_file_that_is_no_saved_engine_is_neither_read_nor_overwritten(tmp_path):
    (path := tmp_path / "prices.csv").write_text("date,A\n")
    for call in (Engine.load, Engine().save):
        with pytest.raises(NetriskError, match="not a saved engine"):
            call(path)
    assert path.read_text() == "date,A\n"


def test_saving_spares_other_archives_and_loading_notices_any_damage(tmp_path):
    np.savez(tmp_path / "other.npz", values=[1])
    with pytest.raises(NetriskError, match="left alone"):
        Engine().save(tmp_path / "other.npz")
    returns, _ = market(6, 24)
    push(engine := Engine(**SHORT), returns)
    engine.save(path := tmp_path / "engine")
    whole, expected = path.read_bytes(), engine.forecast.covariance()
    for place in np.random.default_rng(0).integers(len(whole), size=60):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert Engine.load(path).forecast.covariance().equals(expected)  # some bytes are only padding
        except NetriskError as error:
            assert "damaged" in str(error) or "another release" in str(error)


def test_a_new_network_applies_from_the_next_forecast(tmp_path):
    returns, labels = market(12, 26)
    engine = Engine(Network.from_groups(labels), **SHORT)
    found = push(engine, returns.iloc[:24])
    moved = pd.DataFrame({"sector": "S2", "industry": "I2", "valid_from": returns.index[24]}, index=["A000"])
    dated = Network.from_groups(pd.concat([labels, moved]))
    engine.network = dated
    engine.save(tmp_path / "engine")
    found |= push(Engine.load(tmp_path / "engine"), returns.iloc[24:])
    assert_same(found, rolled(returns, dated, **SHORT))
    with pytest.raises(NetriskError, match="match no asset"):
        engine.network = Network.from_groups({"other": "x"})


def test_a_bad_row_is_explained_and_changes_nothing():
    returns, labels = market(10, 26)
    network = Network.from_groups(labels)
    engine, day, row = Engine(network, **SHORT), returns.index[24], returns.iloc[24]
    push(engine, returns.iloc[:24])
    for date, given, words in [
        (returns.index[23], row, "given already"),
        (returns.index[3], row, "is late"),
        (returns.index[23] + pd.Timedelta(days=1), row, "were weekly"),
        ("01/02/2024", row, "not a date"),
        (day, row.to_numpy(), "never by position"),
        (day, {**row, "A001": "n/a"}, "A001 are not numbers"),
        (day, {**row, "A002": np.inf}, "A002 are not numbers"),
        (day, pd.concat([row, row.iloc[:1]]), "A000 twice"),
        (day, 100 * (1 + row), "looks like prices"),
        (day, 100 * row, "in percent"),
        (day, {}, "is empty"),
    ]:
        with pytest.raises(NetriskError, match=words):
            engine.update(date, given)
    assert_same(push(engine, returns.iloc[24:]), rolled(returns, network, **SHORT))


def test_an_engine_goes_on_from_a_store_with_currencies(tmp_path):
    from netrisk.engine.run import run
    from netrisk.settings.config import Config

    made = simulate_days(10, 141, gaps=False)
    prices, names = made.prices, list(made.prices.columns)
    moves = np.random.default_rng(0).normal(0, 0.005, len(prices))
    rates = pd.DataFrame({"EUR": 1.1 * np.exp(moves.cumsum())}, index=prices.index)
    tables = {
        "prices": prices,
        "rates": rates,
        "groups": made.labels,
        "currencies": pd.DataFrame({"currency": ["EUR"] * 4 + ["USD"] * 6}, index=made.labels.index),
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv")
    files = {name: tmp_path / f"{name}.csv" for name in tables}
    config = Config.checked({**files, "base_currency": "USD", "store": tmp_path / "s.duckdb", **SHORT})
    run(config, until=prices.index[125].date())
    engine = Engine.from_store(config.store)
    dollars = prices.assign(**{name: prices[name] * rates["EUR"] for name in names[:4]}).pct_change()
    with pytest.raises(NetriskError, match="EUR is missing"):
        engine.update(prices.index[126], dollars.iloc[126])
    found = [
        engine.update(day, dollars.loc[day], currency_returns=rates.pct_change().loc[day])
        for day in prices.index[126:]
    ]
    run(config)
    with netrisk.open(config.store) as store:
        assert_same({one.as_of: one for one in found if one}, {one.as_of: one for one in store.forecasts()})
    assert found[-1].loadings["currency:EUR"][names].tolist() == [1] * 4 + [0] * 6
