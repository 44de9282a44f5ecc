"""The store's format: creating it, recognising it, and bringing an older one up to date."""

import os
from collections.abc import Callable
from datetime import datetime
from importlib import resources
from pathlib import Path

import duckdb

from netrisk.core.errors import StoreError
from netrisk.core.factor_names import FACTOR_KINDS
from netrisk.store.comments import add_comments

Connection = duckdb.DuckDBPyConnection

FORMAT_VERSION = 3
# MIGRATIONS[n] changes the tables of format n into those of n + 1. Views and macros are then made anew.
MIGRATIONS: dict[int, Callable[[Connection], object]] = {
    1: lambda connection: connection.execute(_script("from_format_1.sql")),
    2: lambda connection: connection.execute(_script("from_format_2.sql")),
}

PREVIOUS = ".previous"  # ends the name of the store as it was before the last run that wrote
KNOWN_AT = "netrisk_known_at"  # a DuckDB variable. While it is set, the views show that time
_INTERFACE = ("views.sql", "driver_views.sql", "macros.sql")
_OFFLINE = {"autoinstall_known_extensions": False, "python_enable_replacements": False}


class DamagedStore(StoreError):
    """A store whose bytes or tables are not as they were written."""

    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(path, cause)
        self.cause = str(cause).splitlines()[0].rstrip(".")

    def __str__(self) -> str:
        return (
            f"The store {self.args[0]} is damaged: {self.cause}. `netrisk verify` says what is affected, and "
            "`netrisk restore` puts back the copy from before the last run."
        )


def is_corruption(error: Exception) -> bool:
    """DuckDB has no class of error for it, and Arrow passes it on as another."""
    return "Corrupt database file" in str(error) or isinstance(error, duckdb.SerializationException)


def attach(path: Path, *, writable: bool = False) -> Connection:
    """A private DuckDB instance with the file as `store`. `connect(path)` would share one, and go stale."""
    connection = duckdb.connect(":memory:", config=dict(_OFFLINE))
    # The default storage version would not open in DuckDB 1.x.
    options = "STORAGE_VERSION 'v1.4.0'" if writable else "READ_ONLY"
    try:
        connection.execute(f"ATTACH {quoted(path)} AS store (TYPE duckdb, {options}); USE store")
        connection.execute("SET enable_progress_bar = false")
    except duckdb.Error:
        connection.close()
        raise
    return connection


def quoted(text: Path | str) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def limit_memory(connection: Connection, path: Path) -> None:
    """Blocks would otherwise stay cached, and memory would grow with the store."""
    # Each thread needs a share of that, so their number must not follow the machine's.
    connection.execute("SET memory_limit = '160MB'; SET threads = 2")
    connection.execute("SET temp_directory = ?", [f"{path}.tmp"])


def cursor(connection: Connection) -> Connection:
    return connection.cursor().execute("USE store; SET enable_progress_bar = false")


def open_checked(path: Path) -> tuple[Connection, int]:
    """A read-only connection and the format version. Anything but a store that we can read is refused."""
    try:
        with path.open("rb") as file:
            is_duckdb = file.read(12)[8:] == b"DUCK"
    except FileNotFoundError:
        raise StoreError(
            f"There is no store at {path}. Check --store, or make one with `netrisk run`."
        ) from None
    except OSError as error:
        raise StoreError(f"The store {path} cannot be read: {error.strerror}. Check --store.") from None
    foreign = StoreError(
        f"{path} is not a netrisk store, so it was left alone. Name another file with --store."
    )
    if not is_duckdb:
        if Path(f"{os.path.realpath(path)}{PREVIOUS}").exists():  # so it was a store
            raise DamagedStore(path, "it does not begin as a DuckDB file does")
        raise foreign
    try:
        connection = attach(path)
    except duckdb.Error as error:
        if "lock" in str(error).lower().split() or "already attached" in str(error):
            raise StoreError(
                f"Another program has {path} open for writing. Close it, and open stores read-only: "
                "`duckdb -readonly` or duckdb.connect(path, read_only=True)."
            ) from None
        raise DamagedStore(path, error) from None
    try:
        meta = read_meta(connection)
        version = int(meta["format_version"]) if meta["application"] == "netrisk" else 0
    except (duckdb.CatalogException, duckdb.BinderException, KeyError, ValueError):
        version = 0
    except duckdb.Error as error:
        connection.close()
        raise DamagedStore(path, error) from None
    if 1 <= version <= FORMAT_VERSION:
        return connection, version
    connection.close()
    if version < 1:
        raise foreign
    raise StoreError(
        f"{path} has store format {version}, from a newer netrisk; this one reads up to {FORMAT_VERSION}. "
        "The file was left alone. Upgrade netrisk."
    )


def show_as_known(connection: Connection, moment: datetime | None) -> None:
    """Have the views of a new connection show what was known at that time (UTC). By default they show now."""
    if moment is not None:
        connection.execute(f"SET VARIABLE {KNOWN_AT} = TIMESTAMP '{moment.isoformat()}'")


def read_meta(connection: Connection) -> dict[str, str]:
    return dict(connection.execute("SELECT key, value FROM _meta").fetchall())


def create(connection: Connection) -> None:
    connection.execute(_script("tables.sql") + _interface())
    add_comments(connection)
    connection.execute(
        f"INSERT INTO _meta VALUES ('application', 'netrisk'), ('format_version', '{FORMAT_VERSION}')"
    )


def migrate(connection: Connection, path: Path) -> bool:
    """Give a writable copy of the store at `path` today's tables and views. False if it had them."""
    version = int(read_meta(connection)["format_version"])
    if version == FORMAT_VERSION:
        return False
    try:
        for older in range(version, FORMAT_VERSION):
            MIGRATIONS[older](connection)
        connection.execute(_interface())
        add_comments(connection)
    except duckdb.Error as error:
        if is_corruption(error):
            raise DamagedStore(path, error) from None
        raise StoreError(
            f"The store could not be brought up to date from format {version}: {error}. It is unchanged. "
            "Check the free space, or keep using the netrisk that wrote it."
        ) from None
    connection.execute(f"UPDATE _meta SET value = '{FORMAT_VERSION}' WHERE key = 'format_version'")
    return True


def is_current(version: int) -> bool:
    return version == FORMAT_VERSION


def _interface() -> str:
    """The SQL that makes every view and macro."""
    moment = f"getvariable('{KNOWN_AT}')::TIMESTAMP"
    was_written = f"({moment} IS NULL OR written_at <= {moment})"
    is_known = (
        f"CASE WHEN {moment} IS NULL THEN superseded_at IS NULL "
        f"ELSE written_at <= {moment} AND coalesce(superseded_at > {moment}, true) END"
    )
    factor_kinds = ", ".join(
        f"({quoted(start)}, {quoted(kind)}, {quoted(words)})" for start, (kind, words) in FACTOR_KINDS.items()
    )
    script = _script(*_INTERFACE).replace(":was_written", was_written).replace(":is_known", is_known)
    return script.replace(":factor_kinds", factor_kinds)


def _script(*names: str) -> str:
    return "".join(resources.files(__package__).joinpath(name).read_text(encoding="utf-8") for name in names)
