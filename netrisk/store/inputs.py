"""The dated tables that the forecasts were made from. A changed value supersedes the stored one."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Ints, Mask
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel
from netrisk.store.format import Connection
from netrisk.store.names import read_names
from netrisk.store.versions import known_at_filter, supersede
from netrisk.store.writer import Writer

RETURNS = "returns"
MOVES = "moves"
RATE_MOVES = "rate_moves"
PRICES = "prices"
RATES = "rates"
CHARACTERISTIC = "characteristic:"  # and then its name
DAILY_TRADED_VALUE = "daily traded value"  # the meta entry `size`, if sizes were made from daily volumes
# What is known of the periods that the gate set aside. No model reads it.
SALVAGED_MOVES = "salvaged_moves"
SALVAGED_RATE_MOVES = "salvaged_rate_moves"
SALVAGED = (SALVAGED_MOVES, SALVAGED_RATE_MOVES)
# The days of the period that is not over. No model reads them, and they end when that period is stored.
UNFINISHED_MOVES = "unfinished_moves"
UNFINISHED_RATE_MOVES = "unfinished_rate_moves"
UNFINISHED_PRICES = "unfinished_prices"
UNFINISHED_RATES = "unfinished_rates"
UNFINISHED = (UNFINISHED_MOVES, UNFINISHED_RATE_MOVES, UNFINISHED_PRICES, UNFINISHED_RATES)
# The other series have a column for each asset.
BY_CURRENCY = (RATE_MOVES, RATES, SALVAGED_RATE_MOVES, UNFINISHED_RATE_MOVES, UNFINISHED_RATES)
_BATCH = 1_000_000  # cells held at once


@dataclass(frozen=True, eq=False)
class Change:
    """A series as it should be, and the cells of it that the store lacks or holds otherwise."""

    panel: Panel
    unsaved: Mask


def is_by_asset(series: str) -> bool:
    """True for the series of whole periods that have a column for each asset."""
    return series in (RETURNS, MOVES, PRICES) or series.startswith(CHARACTERISTIC)


def finest(series: Mapping[str, Panel]) -> Panel:
    """The assets' days or, where there are none, their periods."""
    return series.get(MOVES, series[RETURNS])


def as_series(observed: Observations) -> dict[str, Panel]:
    named = {RETURNS: observed.returns, MOVES: observed.moves, RATE_MOVES: observed.rate_moves}
    named |= {CHARACTERISTIC + name: known for name, known in observed.characteristics.items()}
    return {name: panel for name, panel in named.items() if panel is not None}


def as_observations(series: Mapping[str, Panel], currencies: Mapping[str, str]) -> Observations:
    known = {
        name.removeprefix(CHARACTERISTIC): series[name]
        for name in sorted(series)
        if name.startswith(CHARACTERISTIC)
    }
    return Observations(series[RETURNS], series.get(MOVES), known, currencies, series.get(RATE_MOVES))


def series_names(connection: Connection, known_at: datetime | None = None) -> list[str]:
    used = f"SELECT series_id FROM _rows WHERE {known_at_filter(known_at)}"
    found = connection.execute(f"SELECT name FROM _series WHERE id IN ({used}) ORDER BY id")
    return [name for (name,) in found.fetchall()]


def read_observations(connection: Connection) -> Observations:
    names = {RETURNS, *series_names(connection)} - {PRICES, RATES, *SALVAGED, *UNFINISHED}
    return as_observations(
        {name: read_series(connection, name) for name in names}, read_currencies(connection)
    )


def read_currencies(connection: Connection, known_at: datetime | None = None) -> dict[str, str]:
    query = f"SELECT asset, currency FROM _currencies WHERE {known_at_filter(known_at)} ORDER BY asset"
    return dict(connection.execute(query).fetchall())


def read_series(
    connection: Connection,
    name: str,
    known_at: datetime | None = None,
    start: date = date.min,
    end: date = date.max,
) -> Panel:
    where = f"{_of(connection, name, known_at)} AND period BETWEEN DATE '{start}' AND DATE '{end}'"
    periods = connection.execute(f"SELECT period FROM _rows {where} ORDER BY period")
    days = periods.fetchnumpy()["period"].astype("datetime64[D]")
    columns = _column_names(connection, name)
    ids = np.arange(len(columns))
    if name in BY_CURRENCY:
        ids = connection.execute(f"SELECT DISTINCT column_id FROM _cells {where}").fetchnumpy()["column_id"]
        ids = ids[np.argsort(columns[ids])]
    place_of = np.zeros(len(columns), dtype=int)
    place_of[ids] = np.arange(len(ids))
    values = np.full((len(days), len(ids)), np.nan, order="F")
    cells = connection.sql(f"SELECT period, column_id, value FROM _cells {where}")
    for batch in cells.to_arrow_reader(_BATCH):
        period, column, value = (part.to_numpy(zero_copy_only=False) for part in batch.columns)
        values[np.searchsorted(days, period), place_of[column]] = value
    labels = pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")
    return Panel(labels, pd.Index(columns[ids], dtype="str"), values)


def read_days(connection: Connection, start: date, end: date, known_at: datetime | None) -> Panel:
    """All the moves that are known in a span: of whole periods, set-aside ones and the unfinished one."""
    names = series_names(connection, known_at)
    days = read_series(connection, MOVES if MOVES in names else RETURNS, known_at, start, end)
    for name in (SALVAGED_MOVES, UNFINISHED_MOVES):
        if name in names and len(more := read_series(connection, name, known_at, start, end)):
            rows = days.periods.union(more.periods)
            values = days.on(rows).values
            is_blank = np.isnan(values).all(axis=1, keepdims=True)
            days = Panel(rows, days.assets, np.where(is_blank, more.on(rows).values, values))
    return days


def last_period(
    connection: Connection, day: date, known_at: datetime | None, name: str = RETURNS
) -> date | None:
    query = f"SELECT max(period) FROM _rows {_of(connection, name, known_at)} AND period <= DATE '{day}'"
    last: date | None = connection.execute(query).fetchall()[0][0]
    return last


def newest_when_stored(connection: Connection, name: str, known_at: datetime | None) -> pd.Series:
    """By period, the last one of the run that stored it."""
    found = connection.execute(
        f"SELECT period, max(period) OVER (PARTITION BY run_id) AS newest FROM (FROM _rows "
        f"{_of(connection, name, known_at)}) ASOF JOIN _runs ON written_at >= started_at"
    ).df()
    return found.set_index("period")["newest"]


def read_latest(connection: Connection, name: str, day: date, known_at: datetime | None) -> pd.Series:
    """Each column's last value on or before `day`."""
    found = connection.execute(
        f"SELECT column_id, arg_max(value, period) AS value FROM _cells {_of(connection, name, known_at)} "
        f"AND period <= DATE '{day}' GROUP BY 1 ORDER BY 1"
    ).fetchnumpy()
    columns = pd.Index(_column_names(connection, name)[found["column_id"]], dtype="str")
    return pd.Series(found["value"], index=columns, dtype=float)


def write_series(
    writer: Writer, series_id: int, change: Change, column_ids: Ints, last: pd.Timestamp, written_at: datetime
) -> None:
    """Record the unsaved cells up to `last`. A NaN withdraws a value, and so does a row that has gone."""
    panel = change.panel.until(last)
    days = panel.periods.to_numpy("datetime64[D]")
    current = f"series_id = {series_id} AND superseded_at IS NULL"
    stored = writer.query(f"SELECT period FROM _rows WHERE {current}").fetchnumpy()["period"]
    stored = stored.astype("datetime64[D]")
    if len(gone := np.setdiff1d(stored, days)):
        for table in ("_rows", "_cells"):
            update = f"UPDATE {table} SET superseded_at = ? WHERE {current} AND period IN (FROM given)"
            writer.change(update, {"period": gone}, [written_at])
    fixed: dict[str, Any] = {"series_id": series_id, "written_at": written_at}
    writer.insert("_rows", period=np.setdiff1d(days, stored), **fixed)

    cells = change.unsaved[: len(panel)]
    is_stored = np.isin(days, stored)
    changed = np.flatnonzero(cells.any(axis=1))
    step = max(_BATCH // max(len(column_ids), 1), 1)
    for first in range(0, len(changed), step):
        part = changed[first : first + step]
        rows, columns = np.nonzero(cells[part])
        rows = part[rows]
        period = days[rows]
        column_id = column_ids[columns]
        values = panel.values[rows, columns]
        if (old := is_stored[rows]).any():
            writer.change(
                f"UPDATE _cells c SET superseded_at = ? FROM given g WHERE {current} "
                f"AND c.period BETWEEN DATE '{period[0]}' AND DATE '{period[-1]}' "
                "AND c.period = g.period AND c.column_id = g.column_id",
                {"period": period[old], "column_id": column_id[old]},
                [written_at],
            )
        seen = ~np.isnan(values)
        writer.insert("_cells", period=period[seen], column_id=column_id[seen], value=values[seen], **fixed)
    cells[:] = False


def write_currencies(writer: Writer, currencies: Mapping[str, str], written_at: datetime) -> None:
    stored = read_currencies(writer.connection)
    ended = [asset for asset, code in stored.items() if currencies.get(asset) != code]
    supersede(writer, "_currencies", {"asset": ended}, written_at)
    new = {asset: code for asset, code in currencies.items() if stored.get(asset) != code}
    writer.insert("_currencies", asset=list(new), currency=list(new.values()), written_at=written_at)


def _column_names(connection: Connection, name: str) -> np.ndarray:
    return read_names(connection, "_names" if name in BY_CURRENCY else "_assets")[:-1]


def _of(connection: Connection, name: str, known_at: datetime | None) -> str:
    (number,) = connection.execute("SELECT max(id) FROM _series WHERE name = ?", [name]).fetchall()[0]
    return f"WHERE series_id = {-1 if number is None else number} AND {known_at_filter(known_at)}"
