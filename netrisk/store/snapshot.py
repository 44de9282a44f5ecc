"""One state of a store, which never changes. A call that stays with one snapshot never mixes two."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import duckdb
import numpy as np
import pandas as pd

from netrisk.core.covariance_model import with_model
from netrisk.core.errors import StoreError, listed
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.store import format, sandbox
from netrisk.store.forecast_rows import read_forecasts
from netrisk.store.format import Connection
from netrisk.store.listings import load_new_names
from netrisk.store.names import read_names
from netrisk.store.references import read_fits
from netrisk.store.stand_ins import load_stand_ins
from netrisk.store.upgrade import upgrade
from netrisk.store.versions import known_at_filter

CLOSED = "This store has been closed. Read it inside its `with` block, or open it again with netrisk.open."
_ASSETS_AT_ONCE = 20_000  # summed over the forecasts that one query reads
_FORECASTS_KEPT = 3  # two that are compared, and the newest


class Snapshot:
    def __init__(self, path: Path, cursor: Callable[[], Connection]) -> None:
        self.path = path
        self._cursor = cursor
        self._recent: dict[tuple[int, datetime | None], Forecast] = {}  # by estimate_id and known_at
        with self.reading() as connection:
            self.meta = format.read_meta(connection)
            self.models = dict(
                connection.execute("SELECT model, model_id FROM _models ORDER BY 2").fetchall()
            )

    @property
    def frequency(self) -> Frequency:
        return cast(Frequency, self.meta["frequency"])

    @property
    def is_latest(self) -> bool:
        return True

    def close(self) -> None:
        """Let go of the file, if this snapshot holds one."""

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection for each call, so that threads can share a Store."""
        try:
            with self._cursor() as connection:
                yield connection
        except duckdb.ConnectionException:
            raise StoreError(CLOSED) from None
        except (duckdb.Error, OSError) as error:
            if format.is_corruption(error) or isinstance(error, duckdb.CatalogException | duckdb.IOException):
                raise format.DamagedStore(self.path, error) from None
            raise

    def model_name(self, model: str | None) -> str:
        if not self.models:
            raise StoreError(f"{self.path} holds no forecasts yet. Add them with `netrisk run`.")
        if model is not None:
            name = model
        elif len(self.models) == 1:
            (name,) = self.models
        else:
            name = "default"
        if name not in self.models:
            problem = "several models" if model is None else f"no model named {model!r}"
            raise StoreError(f"The store has {problem}. Name one of: {listed(self.models, 20)}.")
        return name

    def from_clause(self, model: str | None, known_at: datetime | None) -> str:
        """The FROM and WHERE clauses for one model's estimates."""
        model_id = self.models[self.model_name(model)]
        return f"FROM _estimates WHERE model_id = {model_id} AND {known_at_filter(known_at)}"

    def estimates(self, clauses: str) -> list[dict[str, Any]]:
        with self.reading() as connection:
            result = connection.execute(f"SELECT * {clauses}")
            names = [column[0] for column in result.description]
            return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def estimate(self, estimate_id: int) -> Forecast:
        return next(self.read(self.estimates(f"FROM _estimates WHERE estimate_id = {estimate_id}")))

    def read_one(self, estimate: dict[str, Any], known_at: datetime | None) -> Forecast:
        """The last few are kept, since the parts of one answer often ask for the same."""
        key = (estimate["estimate_id"], known_at)
        recent = self._recent  # replaced and never changed, so that threads can share it
        if key not in recent:
            recent = dict(list(recent.items())[1 - _FORECASTS_KEPT :])
            recent[key] = next(self.read([estimate], known_at))
            self._recent = recent
        return with_model(recent[key])  # a new object, so that callers share none of the tables that it gives

    def read(self, estimates: list[dict[str, Any]], known_at: datetime | None = None) -> Iterator[Forecast]:
        step = max(_ASSETS_AT_ONCE // max((row["n_assets"] for row in estimates), default=1), 1)
        for first in range(0, len(estimates), step):
            with self.reading() as connection:
                stand_ins = load_stand_ins(connection, known_at)
                batch = estimates[first : first + step]
                ids = [row["estimate_id"] for row in batch]
                new_names = load_new_names(connection, ids, known_at)
                references = read_fits(connection, ids, known_at)
                try:
                    part = list(read_forecasts(connection, batch, *self._names, self.frequency))
                except (IndexError, ValueError):
                    raise format.DamagedStore(
                        self.path, "the rows of a forecast do not fit together"
                    ) from None
            for estimate_id, forecast in zip(ids, part, strict=True):
                assets = forecast.assets
                if renames := new_names.get(estimate_id):
                    assets = pd.Index([renames.get(name, name) for name in assets], dtype=assets.dtype)
                fitted = references.get(estimate_id, ())
                yield with_model(replace(forecast, stand_ins=stand_ins), assets=assets, references=fitted)

    @cached_property
    def _names(self) -> tuple[np.ndarray, np.ndarray]:
        with self.reading() as connection:
            return read_names(connection, "_assets"), read_names(connection, "_names")


class PublishedSnapshot(Snapshot):
    """The file that was at `path` when this was opened."""

    def __init__(self, path: Path) -> None:
        while True:
            self._identity = _identity(path)
            try:
                connection, version = format.open_checked(path)
            except StoreError:
                if self._identity == _identity(path):
                    raise
            else:
                if self._identity == _identity(path):
                    break
                connection.close()  # replaced while it was being opened
        if not format.is_current(version):
            connection.close()
            connection = self._migrated_privately(path)
        sandbox.confine(connection)
        self._connection = connection
        super().__init__(path, lambda: format.cursor(connection))

    @property
    def is_latest(self) -> bool:
        return self._identity == _identity(self.path)

    def close(self) -> None:
        self._connection.close()

    def _migrated_privately(self, path: Path) -> Connection:
        self._folder = tempfile.TemporaryDirectory(prefix="netrisk-", ignore_cleanup_errors=True)
        copy = shutil.copyfile(path, Path(self._folder.name) / "store.duckdb")
        with format.attach(copy, writable=True) as connection:
            upgrade(connection, path)
        return format.attach(copy)


def _identity(path: Path) -> tuple[int, ...]:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_mtime_ns, found.st_size
