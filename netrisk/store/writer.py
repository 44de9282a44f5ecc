"""Publish by copy: changes go into a private copy, which then replaces the store in one atomic rename.

DuckDB lets a reader lock out a writer. This way neither ever waits for the other, and a crash at any moment
leaves the old store or the new one.
"""

import os
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import duckdb
import filelock
import pyarrow as pa

from netrisk.core.errors import StoreError
from netrisk.store import format
from netrisk.store.damage import find_damage
from netrisk.store.format import Connection
from netrisk.store.upgrade import upgrade

LOCK_SECONDS = 20.0
_MOST_BYTES_HELD = 30_000_000
_IN_USE_ON_WINDOWS = (5, 32)  # access denied, and a sharing violation
_WRITE_FAILURES = (
    OSError,
    duckdb.IOException,
    duckdb.FatalException,
    duckdb.TransactionException,
    duckdb.OutOfMemoryException,
)


def now() -> datetime:
    """The time in UTC, without a zone, as the store keeps it."""
    return datetime.now(UTC).replace(tzinfo=None)


def side_file(store: Path, suffix: str) -> Path:
    """A file beside the real store, whatever link it was reached through."""
    real = Path(os.path.realpath(store))
    return real.with_name(real.name + suffix)


@contextmanager
def locked(store: Path, suffix: str, seconds: float, if_busy: str, check: bool = True) -> Iterator[None]:
    """Hold a lock beside the store. The system releases it if the process dies."""
    path = side_file(store, "")
    if not path.parent.is_dir():
        raise StoreError(f"The folder {path.parent} does not exist. Create it, or name another store.")
    if "?" in str(path):  # DuckDB takes it for the start of a URL's query, and misplaces its log
        raise StoreError(f"DuckDB cannot write to a path with a question mark: {path}. Name another store.")
    if check and path.exists():
        format.open_checked(path)[0].close()  # before anything is put beside a file that is not ours
    lock = filelock.FileLock(side_file(path, suffix), timeout=seconds)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise StoreError(if_busy) from None
    except OSError as error:
        raise _not_written(path, error) from None
    try:
        yield
    finally:
        lock.release()


def is_locked(store: Path, suffix: str) -> bool:
    """Whether someone holds that lock. On POSIX this needs no right to write, which a monitor may lack."""
    path = side_file(store, suffix)
    try:
        with path.open("rb") as file:
            if sys.platform == "win32":
                with filelock.FileLock(path, timeout=0):
                    return False
            import fcntl

            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, filelock.Timeout):
        return True
    except OSError:
        return False
    return False


@contextmanager
def writing(store: Path, may_be_damaged: bool = False) -> Iterator["Writer"]:
    """Hold the store's one write lock. What has not been published on leaving is discarded."""
    if_busy = f"Another run is writing to {store}. Try again when it has finished."
    is_first_write = not side_file(store, ".lock").exists()
    with locked(store, ".lock", LOCK_SECONDS, if_busy, check=is_first_write and not may_be_damaged):
        writer = Writer(side_file(store, ""))
        try:
            writer.discard()  # what a killed run left
            if not may_be_damaged and writer.path.exists() and (faults := find_damage(writer.path)):
                raise format.DamagedStore(store, faults[0])
            yield writer
        finally:
            writer.discard()


class Writer:
    """Reads see the published store until the first change, and the private copy from then on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._copy = side_file(path, ".next")
        self._connection: Connection | None = None
        self.has_changes = False
        self._bytes_held = 0
        self._has_published = False

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> Connection:
        return self.connection.execute(sql, parameters)

    @property
    def connection(self) -> Connection:
        if self._connection is None and self.path.exists():
            self._connection, version = format.open_checked(self.path)
            if format.is_current(version):
                format.limit_memory(self._connection, self._copy)
                return self._connection
            return self._editable()
        return self._connection or self._editable()

    def change(self, sql: str, rows: Mapping[str, Any] | None = None, parameters: Sequence[Any] = ()) -> None:
        """Run a statement on the copy. It can read the columns given in `rows` as the table `given`."""
        connection = self._editable()
        with self._explained():
            if rows is None:
                connection.execute(sql, parameters)
                return
            given = pa.table(rows)
            connection.register("given", given)
            connection.execute(sql, parameters)
            connection.unregister("given")
            # DuckDB keeps what was registered until the transaction ends. The rename is what is atomic.
            self._bytes_held += given.nbytes
            if self._bytes_held > _MOST_BYTES_HELD:
                connection.execute("COMMIT; BEGIN")
                self._bytes_held = 0

    def insert(self, table: str, **columns: Any) -> None:
        """Append columns of equal length. Any other value is repeated in every row."""
        rows = {
            name: value
            for name, value in columns.items()
            if isinstance(value, list) or hasattr(value, "nbytes")
        }
        if rows and not len(next(iter(rows.values()))):
            return
        fixed = {name: value for name, value in columns.items() if name not in rows}
        selected = [f'? AS "{name}"' for name in fixed]
        if rows:
            query = f"SELECT {', '.join(['*', *selected])} FROM given"
        else:
            query = f"SELECT {', '.join(selected)}"
        self.change(f"INSERT INTO {table} BY NAME {query}", rows or None, list(fixed.values()))

    def next_id(self, table: str, column: str) -> int:
        return int(self.query(f"SELECT coalesce(max({column}) + 1, 0) FROM {table}").fetchall()[0][0])

    def cursor(self) -> Connection:
        """A second connection, which sees the changes so far."""
        if self.has_changes:
            with self._explained():
                self.connection.execute("COMMIT; BEGIN")
        return format.cursor(self.connection)

    def publish(self, *, is_run: bool = True) -> None:
        """Only a run's first publish replaces the previous copy, so that `restore` always undoes a run."""
        if not self.has_changes:
            return
        with self._explained():
            self.connection.execute("COMMIT; CHECKPOINT store")
            self._close()
            self._swap(format.PREVIOUS if is_run and not self._has_published else None)
        self._has_published = True

    def replace_with(self, make: Callable[[Path], object], keep_as: str | None) -> None:
        """Publish the file that `make` writes. `keep_as` is a suffix under which the present one stays."""
        self.discard()
        self._refuse_if_read_only()
        with self._explained():
            make(self._copy)
            self._swap(keep_as)

    def discard(self) -> None:
        with suppress(duckdb.Error):
            self._close()
        for suffix in ("", ".wal", ".wal.checkpoint", ".wal.recovery", ".kept"):
            with suppress(OSError):
                Path(f"{self._copy}{suffix}").unlink()
        shutil.rmtree(f"{self._copy}.tmp", ignore_errors=True)

    def _editable(self) -> Connection:
        if self._connection is not None and self.has_changes:
            return self._connection
        self._close()
        self._refuse_foreign_log()
        is_new = not self.path.exists()
        self._refuse_if_read_only()
        with self._explained():
            if not is_new:
                self._copy.touch(mode=0o600)  # no wider than the store, even for a moment
                shutil.copyfile(self.path, self._copy)
            connection = format.attach(self._copy, writable=True)
            self._connection = connection
            self.has_changes = True
            format.limit_memory(connection, self._copy)
            connection.execute("BEGIN")
            if is_new:
                format.create(connection)
            else:
                upgrade(connection, self.path)
        return connection

    def _swap(self, keep_as: str | None) -> None:
        self._refuse_foreign_log()
        _flush(self._copy, os.O_RDWR)
        if self.path.exists():
            _copy_permissions(self.path, self._copy)
            if keep_as:
                _keep(self.path, Path(f"{self._copy}.kept"), side_file(self.path, keep_as))
        os.replace(self._copy, self.path)
        if os.name == "posix":
            _flush(self.path.parent, os.O_RDONLY)

    def _refuse_if_read_only(self) -> None:
        if self.path.exists() and not os.access(self.path, os.W_OK):
            raise StoreError(f"The store {self.path} is read-only. Allow writing, or name another store.")

    def _close(self) -> None:
        connection = self._connection
        self._connection = None
        self.has_changes = False
        if connection is not None:
            connection.close()

    def _refuse_foreign_log(self) -> None:
        log = side_file(self.path, ".wal")
        if log.exists():
            raise StoreError(
                f"{log} holds changes that another program made to the store and has not saved. Close that "
                "program; if it crashed, open the store once with duckdb and close it. If the store is gone, "
                "delete that file."
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except _WRITE_FAILURES as error:
            raise _not_written(self.path, error) from None


def _not_written(path: Path, error: Exception) -> StoreError:
    cure = (
        "Check that the folder is writable and that the disk is not full: publishing needs free space for a "
        "copy of the store."
    )
    if getattr(error, "winerror", None) in _IN_USE_ON_WINDOWS:
        cure = (
            "Windows cannot replace a file that another program has open. Close whatever is reading the "
            "store, check that you may write to it, and run again."
        )
    cause = str(error).splitlines()[0]
    return StoreError(f"Could not write {path}: {cause}. What was published before is intact. {cure}")


def _keep(path: Path, temporary: Path, kept: Path) -> None:
    """A second name for the file costs nothing, where the file system has them."""
    try:
        os.link(path, temporary)
    except OSError:
        shutil.copy(path, temporary)
    os.replace(temporary, kept)
    temporary.unlink(missing_ok=True)  # renaming does nothing if both are the same file


def _flush(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _copy_permissions(source: Path, target: Path) -> None:
    if hasattr(os, "chown"):
        owner = source.stat()
        for user in (-1, owner.st_uid):  # only root may give a file away, but the group can be kept
            with suppress(PermissionError):
                os.chown(target, user, owner.st_gid)
    shutil.copystat(source, target)  # mode and access lists
    os.utime(target)
