"""Read a store. A reader never blocks the writer, and sees each new period as soon as it is published."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self, cast

import duckdb
import numpy as np
import pandas as pd

from netrisk.core.errors import InputError, StoreError, listed
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.core.panel import as_day
from netrisk.store import format, sandbox
from netrisk.store.backtests import StoredBacktest, read_backtest
from netrisk.store.forecast_rows import read_forecasts
from netrisk.store.inputs import known_at_filter, read_returns
from netrisk.store.names import read_names

When = str | date | np.datetime64 | None
_ASSETS_AT_ONCE = 50_000  # summed over the forecasts that one query reads
_CLOSED = "This store has been closed. Read it inside its `with` block, or open it again with netrisk.open."


def open(path: str | os.PathLike[str]) -> "Store":
    """Open a store for reading. Use it in a `with` block, or call `close`."""
    return Store(path)


class Store:
    """The stored history.

    `model` may be left out if there is one model, or one named "default". `known_at` asks for what the
    store held at an earlier time: UTC unless it has a zone, and a bare date means the end of that day.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self._open: _Edition | None = _Edition(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def close(self) -> None:
        if self._open is not None:
            self._open.connection.close()
        self._open = None

    @property
    def is_simulated(self) -> bool:
        """True if the forecasts are of the simulated market."""
        return self._latest().meta.get("simulated") == "true"

    def models(self) -> list[str]:
        return list(self._latest().models)

    def dates(self, model: str | None = None, known_at: When = None) -> list[pd.Timestamp]:
        """The `as_of` of every forecast, oldest first."""
        edition = self._latest()
        if model is None and not edition.models:
            return []
        rows = (
            edition.cursor().execute(f"SELECT as_of {edition.of(model, known_at)} ORDER BY as_of").fetchall()
        )
        return [pd.Timestamp(day) for (day,) in rows]

    def forecast(self, date: When = None, model: str | None = None, known_at: When = None) -> Forecast:
        """The latest forecast whose `as_of` is on or before `date`; without a date, the latest of all."""
        edition = self._latest()
        found = edition.estimates(
            f"{edition.of(model, known_at)} {_between(None, date)} ORDER BY as_of DESC LIMIT 1"
        )
        if found:
            return next(edition.read(found))
        if dates := self.dates(model, known_at):
            raise StoreError(
                f"There is no forecast on or before {as_day(date):%Y-%m-%d}. The first is as of "
                f"{dates[0]:%Y-%m-%d}: ask for that date or a later one."
            )
        raise StoreError(f"The store held no forecast at {known_at}. Ask for a later time.")

    def forecasts(
        self, start: When = None, end: When = None, model: str | None = None, known_at: When = None
    ) -> Iterator[Forecast]:
        """The forecasts with `as_of` from `start` to `end`, both included: oldest first, read lazily."""
        edition = self._latest()
        return edition.read(
            edition.estimates(f"{edition.of(model, known_at)} {_between(start, end)} ORDER BY as_of")
        )

    def returns(self, known_at: When = None) -> pd.DataFrame:
        """The simple returns that the models used, periods × assets, as fractions. NaN is a gap."""
        returns = read_returns(self._latest().cursor(), _moment(known_at)).to_frame()
        return returns if known_at is None else returns.dropna(axis=1, how="all")

    def backtest(self, kind: str) -> StoredBacktest | None:
        """The latest saved backtest of a kind, "factors" or "risk", if there is one."""
        if kind not in ("factors", "risk"):
            raise InputError(f"There is no backtest of the kind {kind!r}. Ask for 'factors' or 'risk'.")
        return read_backtest(self._latest().cursor(), kind)

    def sql(self, query: str, parameters: Sequence[Any] | None = None) -> pd.DataFrame:
        """Run one SELECT, with a parameter for each `?`. It cannot write, or read any other file."""
        return sandbox.select(self._latest().cursor(), query, parameters)

    def _latest(self) -> "_Edition":
        if self._open is None:
            raise StoreError(_CLOSED)
        if self._open.identity != _identity(self.path):
            self._open = _Edition(self.path)  # the old one closes when its last lazy reader is done
        return self._open


class _Edition:
    """One published file, which never changes. A call that stays with one edition never mixes two."""

    def __init__(self, path: Path) -> None:
        while True:
            self.identity = _identity(path)
            try:
                self.connection, version = format.open_checked(path)
            except StoreError:
                if self.identity == _identity(path):
                    raise
            else:
                if self.identity == _identity(path):
                    break
                self.connection.close()  # replaced while it was being opened
        if not format.is_current(version):
            self._migrate_privately(path)
        sandbox.confine(self.connection)
        self.path, self.meta = path, format.read_meta(self.connection)
        self.models = dict(
            self.connection.execute("SELECT model, model_id FROM _models ORDER BY 2").fetchall()
        )

    def _migrate_privately(self, path: Path) -> None:
        self.connection.close()
        self._folder = tempfile.TemporaryDirectory(prefix="netrisk-", ignore_cleanup_errors=True)
        copy = shutil.copyfile(path, Path(self._folder.name) / "store.duckdb")
        with format.attach(copy, writable=True) as connection:
            format.migrate(connection)
        self.connection = format.attach(copy)

    def cursor(self) -> format.Connection:
        """One for each call, so that threads can share a Store."""
        try:
            return self.connection.cursor().execute("USE store; SET enable_progress_bar = false")
        except duckdb.ConnectionException:
            raise StoreError(_CLOSED) from None

    def of(self, model: str | None, known_at: When) -> str:
        """The FROM and WHERE clauses for one model's estimates."""
        if not self.models:
            raise StoreError(f"{self.path} holds no forecasts yet. Add them with `netrisk run`.")
        name = model if model is not None else next(iter(self.models)) if len(self.models) == 1 else "default"
        if name not in self.models:
            problem = "several models" if model is None else f"no model named {model!r}"
            raise StoreError(f"The store has {problem}. Name one of: {listed(self.models, 20)}.")
        return (
            f"FROM _estimates WHERE model_id = {self.models[name]} AND {known_at_filter(_moment(known_at))}"
        )

    def estimates(self, clauses: str) -> list[dict[str, Any]]:
        result = self.cursor().execute(f"SELECT * {clauses}")
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def read(self, estimates: list[dict[str, Any]]) -> Iterator[Forecast]:
        step = max(_ASSETS_AT_ONCE // max((row["n_assets"] for row in estimates), default=1), 1)
        frequency = cast(Frequency, self.meta["frequency"])
        for first in range(0, len(estimates), step):
            yield from read_forecasts(self.cursor(), estimates[first : first + step], *self._names, frequency)

    @cached_property
    def _names(self) -> tuple[np.ndarray, np.ndarray]:
        return read_names(self.cursor(), "_assets"), read_names(self.cursor(), "_names")


def _identity(path: Path) -> tuple[int, ...]:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_mtime_ns, found.st_size


def _between(start: When, end: When) -> str:
    limits = ((">=", start), ("<=", end))
    return " ".join(
        f"AND as_of {sign} DATE '{as_day(day).date()}'" for sign, day in limits if day is not None
    )


def _moment(when: When) -> datetime | None:
    if when is None:
        return None
    day = as_day(when)
    if isinstance(when, np.datetime64) and when.dtype == "datetime64[D]":
        when = day.date()
    if type(when) is date or (isinstance(when, str) and len(when.strip()) <= len("2000-01-01")):
        return cast(datetime, (day + pd.Timedelta(days=1, microseconds=-1)).to_pydatetime())
    moment = pd.Timestamp(when)
    return cast(datetime, (moment.tz_convert(None) if moment.tzinfo else moment).to_pydatetime(warn=False))
