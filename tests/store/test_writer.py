import errno
import functools
import os
import signal
import stat

import duckdb
import pytest

import netrisk
from benchmarks.kills import PROCESSES, kill_many
from netrisk.core.errors import StoreError
from netrisk.store import recorder
from netrisk.store import writer as writer_module
from netrisk.store.writer import writing
from tests.operating import Site, assert_same, identity, wait_for

_PARTS = """
SELECT (SELECT count(*) FROM estimates), (SELECT count(*) FROM specific_risk) / 12,
       (SELECT count(DISTINCT as_of) FROM loadings), (SELECT count(DISTINCT as_of) FROM factor_covariance),
       (SELECT count(*) FROM returns) / 12 - 19
"""


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path, 23)
    site.run(20)
    return site


@pytest.mark.slow
def test_killed_runs_leave_whole_periods_and_the_next_run_mends_all(tmp_path):
    assert kill_many(tmp_path, kills=4, seed=0, n_assets=30, n_forecasts=2).total() == 4


def die_at_the_rename():
    os.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.slow
def test_a_finished_copy_that_was_never_published_is_not_trusted(site):
    with site.process("run", before=die_at_the_rename) as process:
        process.join()
    assert (site.folder / "risk.duckdb.next").exists() and len(site.covariances()) == 2
    assert "killed" in site.cli("status").out
    site.run(20)
    assert not list(site.folder.glob("*.next*")) and len(site.covariances()) == 2


@pytest.mark.slow
def test_readers_poll_through_50_publishes_while_another_sits_idle(tmp_path):
    site = Site(tmp_path, 70, publish_seconds=0)
    site.run(19)
    seen = set()
    with netrisk.open(site.store) as store, site.process("run") as process:
        idle = duckdb.connect(site.store, read_only=True)
        while process.is_alive():
            with duckdb.connect() as bare:
                bare.execute(f"ATTACH '{site.store}' (READ_ONLY); USE risk")
                counts = bare.sql(_PARTS).fetchall()[0]
            assert len(set(counts)) == 1
            assert store.forecast().as_of >= site.days[18 + counts[0]]
            seen.add(counts[0])
            process.join(0.1)
        assert process.exitcode == 0, site.output(process)
        assert store.dates() == site.days[19:] and len(seen) > 3
        assert idle.sql(_PARTS).fetchall()[0][0] < 51
        idle.close()
    assert len(site.sql("SELECT DISTINCT written_at FROM estimates")) == 51


def test_a_restatement_too_large_to_hold_is_still_all_or_nothing(site, monkeypatch):
    monkeypatch.setattr(recorder, "_ROWS_HELD", 1)
    monkeypatch.setattr(writer_module, "_MOST_BYTES_HELD", 0)
    before, untouched = identity(site.store), []
    site.returns.iloc[19] += 0.01
    site.write()
    site.run(restate_from=19, progress=lambda *_: untouched.append(identity(site.store) == before))
    assert untouched == [True] * 4
    assert_same(site.covariances(), site.fresh())


@pytest.mark.slow
def test_of_two_writers_one_waits(site):
    with site.process("run") as first, site.process("run") as second:
        first.join()
        second.join()
    assert (first.exitcode, second.exitcode) == (0, 0)
    assert sorted("nothing to add" in site.output(one) for one in (first, second)) == [False, True]
    assert_same(site.covariances(), site.fresh())


def lose_patience():
    writer_module.LOCK_SECONDS = 0.05


@pytest.mark.slow
def test_a_writer_that_has_waited_too_long_is_refused_and_harms_nothing(site):
    (site.folder / "link.duckdb").symlink_to(site.store)
    with writing(site.store) as writer:
        writer.insert("_meta", key="note", value="kept")
        with site.process("run", "--store", "link.duckdb", before=lose_patience) as process:
            process.join()
        writer.publish()
    assert process.exitcode == 2 and "Another run is writing" in site.output(process)
    assert len(site.sql("FROM _meta WHERE key = 'note'")) == 1


def limit_files(size):
    import resource

    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize("share", [0.5, 1.0], ids=["while copying", "while writing"])
@pytest.mark.slow
def test_a_full_disk_gives_a_clear_error_and_leaves_the_store(site, share):
    before = identity(site.store)
    with site.process("run", before=functools.partial(limit_files, int(share * len(before[2])))) as process:
        process.join()
    output = site.output(process)
    assert process.exitcode == 2 and "disk is not full" in output and "Traceback" not in output
    assert identity(site.store) == before and not list(site.folder.glob("*.next*"))
    assert site.run().models[0].added == site.days[21:]


def test_a_reader_that_blocks_a_publish_on_windows_is_named(site, monkeypatch):
    def in_use(*_):
        error = PermissionError(errno.EACCES, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.setattr("netrisk.store.writer._keep", in_use)
    with pytest.raises(StoreError, match="Close whatever is reading the store"):
        site.run()


def test_a_write_that_fails_only_when_flushed_is_not_published(site, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = identity(site.store)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StoreError, match="No space left"):
        site.run()
    assert identity(site.store) == before


def test_a_symlink_and_permissions_survive_a_publish(tmp_path):
    site, real = Site(tmp_path / "desk", 22), tmp_path / "real.duckdb"
    site.store.symlink_to("../real.duckdb")
    site.run(19)
    real.chmod(0o640)
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(real, *owner)
    assert site.cli("run").code == 0
    assert site.store.is_symlink() and len(site.covariances()) == 3
    assert (real.stat().st_uid, real.stat().st_gid) == owner
    for path in (real, tmp_path / "real.duckdb.runs.jsonl"):
        assert stat.S_IMODE(path.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    "name", ['O\'Neil "ü" [a]* %s;/my risk.duckdb', "store.duckdb", "memory.duckdb", "md:x", "a.csv"]
)
def test_any_path_will_do(tmp_path, name):
    site = Site(tmp_path, 21, store=name)
    site.store.parent.mkdir(exist_ok=True)
    site.run(19)
    site.run()
    assert len(site.covariances()) == 2
    assert {path.name for path in tmp_path.rglob("*") if "wal" in path.name or "next" in path.name} == set()


def test_a_path_that_duckdb_would_misread_is_refused(tmp_path):
    with pytest.raises(StoreError, match="question mark"):
        Site(tmp_path, store="what?.duckdb").run()


def edit_by_hand(path):
    connection = duckdb.connect(path)
    connection.execute("CREATE TABLE notes AS SELECT 'mine' AS note")
    signal.pause()


@pytest.mark.slow
def test_changes_that_another_program_has_not_saved_are_never_lost(site):
    editor = PROCESSES.Process(target=edit_by_hand, args=[site.store])
    editor.start()
    try:
        log = site.folder / "risk.duckdb.wal"
        wait_for(lambda: log.exists() and b"mine" in log.read_bytes())
        with pytest.raises(StoreError, match="open for writing"):
            site.run()
    finally:
        editor.kill()
        editor.join()
    with pytest.raises(StoreError, match="open the store once with duckdb"):
        site.run()
    assert len(site.covariances()) == 2
    duckdb.connect(site.store).close()
    site.run()
    assert site.sql("FROM notes")["note"].tolist() == ["mine"] and len(site.covariances()) == 4


def test_a_log_left_by_a_deleted_store_is_refused(tmp_path):
    site = Site(tmp_path)
    (tmp_path / "risk.duckdb.wal").write_bytes(b"left over")
    with pytest.raises(StoreError, match="delete that file"):
        site.run()
    assert not site.store.exists()
