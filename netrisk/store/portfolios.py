"""The positions of standing portfolios, their risk, and their breaches of limits."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from netrisk.store.format import Connection
from netrisk.store.versions import known_at_filter, supersede
from netrisk.store.writer import Writer

_KEYS = ("model", "portfolio", "as_of")
_POSITION_KEYS = ["portfolio", "role", "date", "is_dated"]
_FIGURES_AT_ONCE = 2_000
Row = tuple[Any, ...]  # begins with the keys


@dataclass(frozen=True, eq=False)
class Positions:
    """One date of one portfolio's holdings or benchmark. `rows` is called only if the digest is new."""

    portfolio: str
    role: str
    date: pd.Timestamp
    is_dated: bool
    digest: str
    rows: Callable[[], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class PortfolioRows:
    """Rows for the views `portfolio_risk` and `limit_breaches`. A column that is left out is NULL.

    Each model, portfolio and `as_of` in `risk` replaces what the store has for it, breaches included.
    `dates` has, by portfolio and role, all the dates that its source now gives. Later ones than its first
    that it no longer gives are withdrawn, and earlier ones stay.

    Rows with a `period_end` are of a close after that period, and a portfolio keeps only its newest such.
    `var_days` are new rows for the view `var_record`, and `ended_var_days` the keys of those that go.
    `parts` has, by those keys, the columns that say what a whole period's risk consists of.
    """

    risk: pd.DataFrame
    breaches: pd.DataFrame
    positions: Sequence[Positions] = ()
    dates: Mapping[tuple[str, str], Collection[pd.Timestamp]] = field(default_factory=dict)
    var_days: Sequence["VarDay"] = ()
    ended_var_days: Sequence[Row] = ()
    parts: Mapping[tuple[str, str, date], Mapping[str, np.ndarray]] = field(default_factory=dict)


class VarDay(NamedTuple):
    """A row of the view `var_record`."""

    model: str
    portfolio: str
    as_of: date
    date: date
    value_at_risk: float
    realised_return: float
    made_from: str


def read_positions(connection: Connection, portfolio: str, known_at: datetime | None) -> pd.DataFrame:
    query = (
        "SELECT * EXCLUDE (superseded_at) FROM _positions "
        f"WHERE portfolio = ? AND {known_at_filter(known_at)} ORDER BY role, date, rowid"
    )
    return connection.execute(query, [portfolio]).df()


def withdraw_outdated(writer: Writer, written_at: datetime) -> None:
    """End the figures whose forecast has been restated or withdrawn since they were measured."""
    for table in ("_portfolio_risk", "_limit_breaches"):
        writer.change(
            f"UPDATE {table} t SET superseded_at = ? WHERE superseded_at IS NULL AND NOT EXISTS ("
            "FROM _keys k WHERE k.model = t.model AND k.as_of = coalesce(t.period_end, t.as_of) "
            "AND k.superseded_at IS NULL AND k.written_at <= t.written_at)",
            None,
            [written_at],
        )
        # A close inside a period is the last one only until that period is stored.
        writer.change(
            f"UPDATE {table} t SET superseded_at = ? WHERE superseded_at IS NULL AND EXISTS ("
            "FROM _keys k WHERE k.model = t.model AND k.as_of > t.period_end AND k.superseded_at IS NULL)",
            None,
            [written_at],
        )


def save_portfolios(writer: Writer, given: PortfolioRows, written_at: datetime) -> None:
    """What the store has already is not written again."""
    _save_positions(writer, given, written_at)
    if given.ended_var_days:
        supersede(writer, "_var_record", _columns(list(given.ended_var_days), list(_KEYS)), written_at)
    if given.var_days:
        columns = _columns(list(given.var_days), list(VarDay._fields))
        writer.insert("_var_record", **columns, written_at=written_at)
    if not given.risk.empty:
        _save_risk(writer, given, written_at)
    _save_parts(writer, given)


def _save_parts(writer: Writer, given: PortfolioRows) -> None:
    """Each current figure that lacks its parts gets them."""
    lacking = writer.query(
        f"SELECT {', '.join(_KEYS)}, written_at FROM portfolio_risk "
        f"ANTI JOIN _portfolio_parts USING ({', '.join(_KEYS)}, written_at)"
    ).fetchall()
    keys = [row for row in lacking if row[:3] in given.parts]
    for first in range(0, len(keys), _FIGURES_AT_ONCE):
        batch = keys[first : first + _FIGURES_AT_ONCE]
        parts = [given.parts[key[:3]] for key in batch]
        owner = np.repeat(np.arange(len(parts)), [len(part["kind"]) for part in parts])
        columns = {name: cells.take(owner) for name, cells in _columns(batch, [*_KEYS, "written_at"]).items()}
        for name in parts[0]:
            columns[name] = pa.array(np.concatenate([part[name] for part in parts]), from_pandas=True)
        writer.insert("_portfolio_parts", **columns)


def _save_risk(writer: Writer, given: PortfolioRows, written_at: datetime) -> None:
    wanted = {row[:3] for row in _rows(given.risk, list(_KEYS))}
    measured = {key[:2] for key in wanted}
    closes = writer.query(f"SELECT {', '.join(_KEYS)} FROM unfinished_risk").fetchall()
    wanted.update(key for key in closes if key[:2] in measured)
    changed = set()
    tables = {}
    for table, frame in (("_portfolio_risk", given.risk), ("_limit_breaches", given.breaches)):
        found = writer.query(
            f"SELECT * EXCLUDE (written_at, superseded_at) FROM {table} "
            "WHERE superseded_at IS NULL AND as_of >= ?",
            [min(day for *_, day in wanted)],
        )
        names = [column[0] for column in found.description]
        old = Counter(row for row in found.fetchall() if row[:3] in wanted)
        new = _rows(frame, names)
        differing = (old - Counter(new)) + (Counter(new) - old)
        changed |= {row[:3] for row in differing}
        tables[table] = names, new
    for table, (names, new) in tables.items():
        if changed:
            supersede(writer, table, _columns(list(changed), list(_KEYS)), written_at)
        if kept := [row for row in new if row[:3] in changed]:
            writer.insert(table, **_columns(kept, names), written_at=written_at)


def _save_positions(writer: Writer, given: PortfolioRows, written_at: datetime) -> None:
    found = writer.query(
        f"SELECT DISTINCT {', '.join(_POSITION_KEYS)}, digest FROM _positions WHERE superseded_at IS NULL"
    )
    stored = {row[:-1]: row[-1] for row in found.fetchall()}
    stated = {(one.portfolio, one.role, one.date.date(), one.is_dated): one for one in given.positions}
    new = {key: one for key, one in stated.items() if stored.get(key) != one.digest}
    ended = [key for key in new if key in stored]
    dates = {side: {day.date() for day in days} for side, days in given.dates.items()}
    for portfolio, role, day, is_dated in stored:
        given_now = dates.get((portfolio, role), {day})
        if is_dated and day not in given_now and day >= min(given_now, default=day):
            ended.append((portfolio, role, day, is_dated))
    if ended:
        supersede(writer, "_positions", _columns(ended, _POSITION_KEYS), written_at)
    if new:
        parts = [one.rows() for one in new.values()]
        keys = _columns([(*key, one.digest) for key, one in new.items()], [*_POSITION_KEYS, "digest"])
        owner = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        columns = {name: column.take(owner) for name, column in keys.items()}
        columns |= {name: pa.array(cells) for name, cells in pd.concat(parts, ignore_index=True).items()}
        writer.insert("_positions", **columns, written_at=written_at)


def _rows(frame: pd.DataFrame, names: list[str]) -> list[Row]:
    table = frame.reindex(columns=names)
    table = table.assign(as_of=pd.to_datetime(table["as_of"]).dt.date).astype(object)
    return list(table.where(table.notna(), None).itertuples(index=False, name=None))


def _columns(rows: list[Row], names: list[str]) -> dict[str, pa.Array]:
    return dict(zip(names, map(pa.array, zip(*rows, strict=True)), strict=True))
