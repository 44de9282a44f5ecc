import gzip
import json
import lzma
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.connectors import load_market
from netrisk.core.errors import StoreError
from netrisk.store import format
from netrisk.store.upkeep import verify
from tests.operating import Site, identity
from tests.store.make_fixture import held_at


def unpack(folder, version):
    """The stored sample of a format, with its source, and what was recorded beside it."""
    sample = Path(__file__).parent / "fixtures" / f"format-{version}"
    record = json.loads(sample.with_suffix(".json").read_text())
    site = Site(folder, **{"returns": None} | record["settings"])
    site.store.write_bytes(lzma.decompress(sample.with_suffix(".duckdb.xz").read_bytes()))
    for name in [name for name in record if name.endswith(".csv")]:
        (folder / name).write_text(record[name])
    site.returns = load_market(site.config).returns.to_frame()
    return site, record


def assert_reads_back(site, record):
    with netrisk.open(site.store) as store:
        for horizon, key in ((1, "covariances_known_at"), (13, "quarters_known_at")):
            for moment, covariances in record.get(key, {}).items():
                found = held_at(store, moment, horizon)
                assert list(found) == list(covariances)
                np.testing.assert_allclose(list(found.values()), list(covariances.values()), rtol=1e-12)
        stored = site.returns.iloc[:-2]
        np.testing.assert_allclose(store.returns().loc[stored.index], stored, rtol=1e-12, atol=1e-15)
        assert store.is_simulated and store.backtest("risk").verdict == "A sample."


@pytest.mark.parametrize("version", range(1, format.FORMAT_VERSION + 1))
def test_the_sample_of_each_format_reads_back_and_is_continued(tmp_path, version):
    site, record = unpack(tmp_path, version)
    assert_reads_back(site, record)
    with netrisk.open(site.store) as store:
        for view, count in record.get("rows", {}).items():
            assert len(store.sql(f"FROM {view}")) == count
    report = site.run()
    assert report.models[0].added == site.days[-2:] and report.revised.empty
    assert_reads_back(site, record)
    assert verify(site.store) == []


def test_the_schema_changes_only_with_the_format_version(tmp_path):
    new = Site(tmp_path / "new", 20)
    new.run()
    columns = "SELECT table_name, column_name, data_type FROM information_schema.columns ORDER BY ALL"
    for version in range(1, format.FORMAT_VERSION + 1):
        pd.testing.assert_frame_equal(
            unpack(tmp_path / str(version), version)[0].sql(columns), new.sql(columns)
        )


def test_a_released_store_is_carried_on_with_days_and_says_from_when(shared, tmp_path):
    released, site = shared / "data/released/58cb61a", Site(tmp_path)
    for path in (released / "inputs").iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    site.store.write_bytes(gzip.decompress((released / "risk.duckdb.gz").read_bytes()))
    before = site.sql("FROM loadings_versions ORDER BY ALL")
    result = site.cli("run", "--model", "default", "--until", "2017-10-06")
    assert result.code == 0 and "From 2017-10-06 on the model is the newer one" in result.err
    assert site.sql("FROM loadings_versions WHERE as_of < '2017-10-06' ORDER BY ALL").equals(before)
    assert site.cli("run", "--model", "default", "--until", "2017-10-06", "--store", "new.duckdb").code == 0
    with netrisk.open(site.store) as store, netrisk.open(tmp_path / "new.duckdb") as new:
        pd.testing.assert_frame_equal(store.days(), new.days())
        np.testing.assert_allclose(store.forecast().covariance(), new.forecast().covariance(), rtol=1e-6)


@pytest.fixture
def next_format(monkeypatch):
    """Pretend that this release has a newer format, reached by the migration given."""

    def install(migration):
        monkeypatch.setitem(format.MIGRATIONS, format.FORMAT_VERSION, migration)
        monkeypatch.setattr(format, "FORMAT_VERSION", format.FORMAT_VERSION + 1)

    return install


def test_readers_migrate_privately_and_a_run_migrates_the_file(tmp_path, next_format):
    site, recorded = unpack(tmp_path, 1)
    before = identity(site.store)
    next_format(lambda connection: connection.execute("ALTER TABLE _runs ADD COLUMN desk VARCHAR"))
    assert_reads_back(site, recorded)
    assert "desk" in site.sql("FROM runs") and identity(site.store) == before

    assert site.run().models[0].added == site.days[22:]
    assert_reads_back(site, recorded)
    with duckdb.connect(site.store, read_only=True) as bare:
        assert format.read_meta(bare)["format_version"] == str(format.FORMAT_VERSION)
        assert "desk" in bare.sql("FROM runs").columns


def test_a_failed_migration_leaves_the_store(tmp_path, next_format):
    site, _ = unpack(tmp_path, 1)
    before = identity(site.store)
    next_format(lambda connection: connection.execute("DROP TABLE _loadings; SELECT error('broken')"))
    with pytest.raises(StoreError, match=r"could not be brought up to date.*broken"):
        site.run()
    assert identity(site.store) == before


def edit(path, sql):
    with duckdb.connect(path) as connection:
        connection.execute(sql)


def newer(path):
    unpack(path.parent, 1)
    edit(path, "UPDATE _meta SET value = '99' WHERE key = 'format_version'")


def cut_short(path):
    unpack(path.parent, 1)
    path.write_bytes(path.read_bytes()[:20_000])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (newer, "format 99, from a newer netrisk"),
        (cut_short, "damaged"),
        (lambda path: edit(path, "CREATE TABLE estimates AS SELECT 1"), "not a netrisk store"),
        (lambda path: path.write_text("date,price\n"), "not a netrisk store"),
        (lambda path: path.touch(), "not a netrisk store"),
    ],
)
def test_other_files_are_refused_untouched(tmp_path, make, words):
    site = Site(tmp_path)
    make(site.store)
    before = identity(site.store), sorted(tmp_path.iterdir())
    for command in (["run"], ["query", "select 1"], ["status"], ["schedule"]):
        result = site.cli(*command)
        assert result.code == 2 and words in result.err
    assert (identity(site.store), sorted(tmp_path.iterdir())) == before
