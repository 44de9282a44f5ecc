"""Verify a store, put back its previous copy, or write it anew without its free space."""

import filecmp
import shutil
from pathlib import Path

import duckdb

from netrisk.core.covariance_model import model_of
from netrisk.core.errors import StoreError
from netrisk.store import format
from netrisk.store.damage import find_damage, named_forecasts
from netrisk.store.forecast_rows import checksum
from netrisk.store.format import PREVIOUS, DamagedStore
from netrisk.store.snapshot import PublishedSnapshot, Snapshot
from netrisk.store.writer import side_file, writing

REPLACED = ".replaced"
_CELLS = """
SELECT name, count(*) FROM (
    SELECT series_id, period FROM _cells WHERE superseded_at IS NULL GROUP BY ALL
    HAVING count(*) > bit_count(bitstring_agg(column_id, 0, {most}))
        OR NOT bool_and(coalesce(isfinite(value), false))
        OR (series_id, period) NOT IN (SELECT (series_id, period) FROM _rows WHERE superseded_at IS NULL)
) JOIN _series ON id = series_id GROUP BY ALL
"""


def verify(path: Path) -> list[str]:
    """A sentence for each fault. Every byte is read, and every version of every forecast is rebuilt."""
    try:
        if faults := find_damage(path):
            return faults
        snapshot = PublishedSnapshot(path)
        try:
            return _bad_inputs(snapshot) + _bad_forecasts(snapshot)
        finally:
            snapshot.close()
    except DamagedStore as error:
        return [error.cause]


def restore(path: Path) -> Path | None:
    """Put back the store from before the last run that wrote. Returns where the replaced one is kept."""
    previous = side_file(path, PREVIOUS)
    with writing(path, may_be_damaged=True) as writer:
        if not previous.exists():
            raise StoreError(
                f"There is no {previous.name} beside the store: the second run that writes makes it. Restore "
                "a backup, or move the store away and backfill with `netrisk run`."
            )
        if faults := verify(previous):
            raise StoreError(
                f"Nothing was changed, as {previous} is damaged too: {faults[0]}. Restore a backup."
            )
        existed = writer.path.exists()
        if existed and filecmp.cmp(previous, writer.path, shallow=False):
            raise StoreError(f"{path} is the same as {previous.name} already. Only one earlier copy is kept.")
        writer.replace_with(lambda copy: shutil.copy(previous, copy), REPLACED)
    return side_file(path, REPLACED) if existed else None


def compact(path: Path) -> tuple[int, int]:
    """Every row stays, superseded ones too. Returns the size in bytes before and after."""

    def copy_rows(copy: Path) -> None:
        with format.attach(copy, writable=True) as connection:
            copy.chmod(0o600)
            format.limit_memory(connection, copy)
            connection.execute(f"ATTACH {format.quoted(writer.path)} AS old (TYPE duckdb, READ_ONLY)")
            connection.execute("COPY FROM DATABASE old TO store; CHECKPOINT store")

    format.open_checked(path)[0].close()
    with writing(path) as writer:
        before = writer.path.stat().st_size
        writer.replace_with(copy_rows, None)  # the previous copy stays that of before the last run
        return before, writer.path.stat().st_size


def _bad_inputs(snapshot: Snapshot) -> list[str]:
    with snapshot.reading() as connection:
        (most,) = connection.execute("SELECT coalesce(max(column_id), 0) FROM _cells").fetchall()[0]
        faults = [
            f"{count} dates of its {name} have values that are repeated, stray or not finite"
            for name, count in connection.execute(_CELLS.format(most=most)).fetchall()
        ]
        for (view,) in connection.execute(
            "SELECT view_name FROM duckdb_views() WHERE NOT internal"
        ).fetchall():
            try:
                connection.view(view).limit(0).fetchall()
            except (duckdb.BinderException, duckdb.CatalogException):
                faults.append(f"the view {view} no longer works")
    return faults


def _bad_forecasts(snapshot: Snapshot) -> list[str]:
    estimates = snapshot.estimates("FROM _estimates JOIN _models USING (model_id) ORDER BY estimate_id")
    changed = [
        f"{row['model']} {row['as_of']}"
        for row, forecast in zip(estimates, snapshot.read(estimates), strict=True)
        if row["checksum"] not in (None, checksum(forecast)) or not model_of(forecast).form.is_sound()
    ]
    return named_forecasts(changed, "have other numbers than were published")
