import json

import pytest

import netrisk
from netrisk.core.errors import InputError
from tests.operating import Site, identity


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("query"), 21)
    site.run()
    return site


def test_results_come_in_each_format(site):
    sql = "select as_of, n_assets, m from estimates order by as_of limit 1;"
    day = f"{site.days[19]:%Y-%m-%d}"
    assert json.loads(site.cli("query", sql, "--format", "json").out) == [
        {"as_of": day, "n_assets": 12, "m": None}
    ]
    assert site.cli("query", sql, "--format", "csv").out == f"as_of,n_assets,m\n{day},12,\n"
    assert site.cli("query", sql).out.split() == ["as_of", "n_assets", "m", day, "12"]


def test_every_kind_of_reading_works(site):
    with netrisk.open(site.store) as store:
        assert "loadings" in set(store.sql("show tables")["name"])
        assert "variance" in set(store.sql("describe specific_risk")["column_name"])
        assert len(store.sql("summarize loadings")) == 5
        assert store.sql("pivot returns on asset using first(asset_return) group by date; -- wide").shape == (
            21,
            13,
        )
        assert len(store.sql("select now(), * from estimates where written_at < now() + interval 1 day")) == 2
        assert store.sql("select ? as name", ["O'Neil"])["name"][0] == "O'Neil"


def test_a_query_cannot_write_or_touch_other_files(site, monkeypatch):
    monkeypatch.chdir(site.folder)
    before = identity(site.store), sorted(site.folder.iterdir())
    with netrisk.open(site.store) as store:
        for sql in (
            "",
            "delete from _estimates",
            "create temp table estimates as select 1",
            "select 1; drop view loadings",
            "copy estimates to 'out.csv'",
            "copy (pivot returns on asset using first(asset_return)) to 'out.csv'",
            "create table t as pivot returns on asset using first(asset_return)",
            "export database 'out'",
            "explain analyze copy estimates to 'out.csv'",
            "attach 'other.duckdb'",
            "detach store",
            "set enable_external_access = true",
            "from 'returns.csv'",
            "from read_text('config.yaml')",
            "from glob('*')",
            "from query('copy estimates to ''out.csv''')",
            "from enable_logging(storage = 'file', storage_path = 'log.csv')",
            "from enable_profiling(format = 'json', save_location = 'profile.json')",
        ):
            with pytest.raises(InputError):
                store.sql(sql)
            assert len(store.sql("from estimates")) == 2
    assert (identity(site.store), sorted(site.folder.iterdir())) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["from estimats"], "estimates"), (["select 1", "--store", "none.duckdb"], "no store at")],
)
def test_a_mistake_is_explained(site, arguments, words):
    result = site.cli("query", *arguments)
    assert (result.code, result.out) == (2, "") and words in result.err
    assert not (site.folder / "none.duckdb").exists()
