from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone

import duckdb
import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.core.errors import InputError, StoreError
from netrisk.store.backtests import save_backtest
from netrisk.store.forecast_rows import read_forecasts
from netrisk.store.sandbox import select
from tests.operating import Site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("reader"))
    site.returns.iloc[:22, 0] = site.returns.iloc[17:, 1] = np.nan
    site.labels = site.labels.drop("A007")
    site.write()
    site.run()
    return site


@pytest.mark.filterwarnings("ignore:No label")
def test_a_forecast_comes_back_whole(site):
    made = netrisk.forecasts(site.returns, netrisk.Network.from_groups(site.labels), min_periods=20)
    with netrisk.open(site.store) as store:
        for found, wanted in zip(store.forecasts(), made, strict=True):
            assert (found.as_of, found.factors) == (wanted.as_of, wanted.factors)
            for part in ("loadings", "factor_covariance"):
                pd.testing.assert_frame_equal(getattr(found, part), getattr(wanted, part))
            for part in ("specific_variance", "history", "groups", "factor_returns"):
                pd.testing.assert_series_equal(getattr(found, part), getattr(wanted, part), check_dtype=False)
            for name, value in vars(wanted.estimate).items():
                assert getattr(found.estimate, name) == pytest.approx(value)


def test_a_date_finds_the_latest_forecast_on_or_before_it(site):
    with netrisk.open(site.store) as store:
        assert store.dates() == site.days[19:]
        assert store.forecast(str(site.days[21] + pd.Timedelta(days=6))).as_of == site.days[21]
        assert [one.as_of for one in store.forecasts(site.days[20], site.days[21])] == site.days[20:22]
        with pytest.raises(StoreError, match=f"The first is as of {site.days[19]:%Y-%m-%d}"):
            store.forecast("2019-01-01")
        with pytest.raises(InputError, match="YYYY-MM-DD"):
            store.forecast("01/06/2020")
        with pytest.raises(StoreError, match=r"no model named 'other'.*default"):
            store.forecast(model="other")


def test_a_forecast_that_is_asked_for_again_is_read_once_and_shares_no_table(site, monkeypatch):
    reads = []

    def counted(connection, estimates, *rest):
        reads.extend(estimate["as_of"] for estimate in estimates)
        return read_forecasts(connection, estimates, *rest)

    monkeypatch.setattr("netrisk.store.snapshot.read_forecasts", counted)
    with netrisk.open(site.store) as store:
        first = store.forecast()
        wanted = first.specific_variance.copy()
        changed = first.specific_variance
        changed.iloc[:] = 0.0
        store.forecast(site.days[20])
        pd.testing.assert_series_equal(store.forecast().specific_variance, wanted)
    assert reads == [site.days[-1].date(), site.days[20].date()]


def test_known_at_takes_dates_and_zones(site):
    written = site.sql("SELECT max(written_at) AS at FROM estimates")["at"][0].to_pydatetime()
    east = written.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=9)))
    with netrisk.open(site.store) as store:
        for moment in (written, east, east.isoformat(), written.date(), str(written.date())):
            assert len(store.dates(known_at=moment)) == 7
        assert len(store.dates(known_at=np.datetime64(written.date()))) == 7
        assert store.dates(known_at=east - timedelta(microseconds=1)) == []
        assert store.returns(known_at="2020-01-01").empty
        with pytest.raises(StoreError, match="held no forecast"):
            store.forecast(known_at=datetime(2020, 1, 1))


def test_threads_share_a_store(site):
    with netrisk.open(site.store) as store, ThreadPoolExecutor(4) as pool:
        assert [one.as_of for one in pool.map(store.forecast, site.days[19:])] == site.days[19:]


def test_a_closed_store_says_so(site):
    with netrisk.open(site.store) as store:
        lazy = store.forecasts()
    for use in (store.dates, lambda: next(lazy)):
        with pytest.raises(StoreError, match="has been closed"):
            use()


def test_readers_in_the_writers_process_see_each_publish(tmp_path):
    site = Site(tmp_path)
    site.run(20)
    with netrisk.open(site.store) as first, netrisk.open(site.store) as second:
        lazy = first.forecasts()
        for until in (21, 22):
            site.run(until)
            assert first.forecast().as_of == site.days[until]
        assert second.dates() == site.days[19:23]
        assert [one.as_of for one in lazy] == site.days[19:21]
        second.close()
        assert len(first.sql("FROM estimates")) == 4


def test_a_store_made_by_a_backtest_alone_can_be_read_and_then_run(tmp_path):
    site = Site(tmp_path, 21)
    summary = pd.DataFrame({"model": ["a", "O'b"], "score": [1.5, np.nan], "note": ["best", None]})
    series = pd.DataFrame({"date": site.days[:2], "model": ["a", "a"], "loss": [0.1, 0.2]})
    save_backtest(site.store, "risk", summary, series, "a wins", {"window": 52}, simulated=False)
    with netrisk.open(site.store) as store:
        assert (store.models(), store.dates(), store.backtest("factors")) == ([], [], None)
        assert store.returns().empty
        with pytest.raises(StoreError, match="no forecasts yet"):
            store.forecast()
        site.run()
        assert store.dates() == site.days[19:]
        saved = store.backtest("risk")
    assert (saved.verdict, saved.settings) == ("a wins", {"window": 52})
    pd.testing.assert_frame_equal(saved.summary, summary)
    pd.testing.assert_frame_equal(saved.series, series, check_dtype=False)


def test_an_answer_that_does_not_fit_in_memory_is_an_error():
    small = {"memory_limit": "8MB", "temp_directory": ""}
    with (
        duckdb.connect(config=small) as connection,
        pytest.raises(InputError, match="does not fit in memory"),
    ):
        select(connection, "select list(range) from range(100000000)", None)
