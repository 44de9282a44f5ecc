import shutil

import duckdb
import pytest

import netrisk
from netrisk.core.errors import StoreError
from netrisk.store import upkeep
from tests.operating import Site, assert_same, identity


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """Stored through row 21, of 23, in two runs."""
    site = Site(tmp_path_factory.mktemp("upkeep"), 23)
    site.run(20)
    site.run(21)
    return site


@pytest.fixture
def site(tmp_path, begun):
    shutil.copytree(begun.folder, tmp_path, dirs_exist_ok=True)
    return Site(tmp_path, 23)


def flip(path, share):
    content = bytearray(path.read_bytes())
    content[int(share * len(content))] ^= 0xFF
    path.write_bytes(content)


@pytest.mark.parametrize("share", [2e-6, 0.1, 0.5, 0.7])
def test_a_flipped_byte_is_found_and_never_built_on(site, share):
    flip(site.store, share)
    before = identity(site.store)
    checked, ran = site.cli("verify"), site.cli("run")
    assert checked.code == 1 and "is damaged" in checked.out
    assert ran.code == 2 and "netrisk restore" in ran.err and identity(site.store) == before
    assert site.cli("history", "--asset", "A000").code in (0, 2)


def test_a_wiped_block_is_found_and_readers_say_so(site):
    with duckdb.connect(site.store, read_only=True) as bare:
        used = "SELECT max(block_id) FROM pragma_storage_info('_loadings') WHERE column_name = 'loading'"
        (block,) = bare.sql(used).fetchall()[0]
    with site.store.open("r+b") as file:
        file.seek(3 * 4096 + block * 262_144)
        file.write(bytes(262_144))
    assert "the table _loadings cannot be read" in upkeep.verify(site.store)
    for read in (
        lambda store: store.forecast(),
        lambda store: store.sql("SELECT sum(loading) FROM loadings"),
    ):
        with pytest.raises(StoreError, match="is damaged"), netrisk.open(site.store) as store:
            read(store)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("UPDATE _loadings SET loading = loading * 1.001 WHERE estimate_id = 1", "other numbers"),
        ("DELETE FROM _members WHERE estimate_id = 0 AND asset_id = 3", "lack assets"),
        ("DELETE FROM _loadings WHERE estimate_id = 2", "lack their loadings"),
        ("INSERT INTO _cells FROM _cells LIMIT 1", "repeated"),
        ("DROP TABLE _edges", "edges no longer works"),
    ],
)
def test_an_edit_by_hand_is_found(site, edit, words):
    with duckdb.connect(site.store) as connection:
        connection.execute(edit)
    assert words in upkeep.verify(site.store)[0]


@pytest.mark.parametrize("harm", [lambda path: flip(path, 2e-6), lambda path: path.unlink()])
def test_one_command_puts_back_the_copy_from_before_the_last_run(site, harm):
    harm(site.store)
    harmed = site.store.read_bytes() if site.store.exists() else None
    result = site.cli("restore")
    assert result.code == 0 and f"as of {site.days[20]:%Y-%m-%d}" in result.out
    assert site.cli("verify").code == 0 and "already" in site.cli("restore").err
    assert harmed is None or (site.folder / "risk.duckdb.replaced").read_bytes() == harmed
    assert site.run().models[0].added == site.days[21:]


def test_a_damaged_or_missing_copy_is_not_put_back(site):
    previous, before = site.folder / "risk.duckdb.previous", identity(site.store)
    flip(previous, 0.5)
    assert "damaged too" in site.cli("restore").err
    previous.unlink()
    assert "There is no risk.duckdb.previous" in site.cli("restore").err and identity(site.store) == before


def test_compacting_keeps_every_version_and_gives_the_size_of_a_backfill(site, tmp_path):
    site.run(restate_from=21)
    with duckdb.connect(site.store) as connection:
        # A dropped table's blocks make the file too large, however the runs happened to pack it.
        connection.execute("CREATE TABLE waste AS SELECT random() FROM range(400000); CHECKPOINT")
        connection.execute("CREATE TABLE notes AS SELECT 'mine' AS note; CHECKPOINT")
        connection.execute("DROP TABLE waste")
    versions, before = site.sql("FROM loadings_versions ORDER BY ALL"), site.store.stat().st_size
    assert site.cli("compact").code == 0
    whole = Site(tmp_path / "whole", 23)
    whole.run()
    assert site.store.stat().st_size < min(before, 1.2 * whole.store.stat().st_size)
    assert (
        site.sql("FROM loadings_versions ORDER BY ALL").equals(versions) and len(site.sql("FROM notes")) == 1
    )
    assert upkeep.verify(site.store) == [] and site.run().models[0].added == []
    assert_same(site.covariances(), whole.covariances())
    assert site.sql("SELECT correlation('A000', 'A000', horizon := 4) AS one")["one"][0] == pytest.approx(1)
    assert site.cli("compact", "--store", "absent.duckdb").code == 2


def test_duckdb_shows_a_new_period_only_once_every_connection_is_closed(site):
    def latest():
        with duckdb.connect(site.store, read_only=True) as connection:
            return connection.sql("SELECT max(as_of) FROM estimates").fetchall()[0][0]

    with duckdb.connect(site.store, read_only=True):
        site.run()
        assert latest() == site.days[21].date()
    assert latest() == site.days[22].date()
