"""The risk of standing portfolios, and their breaches of limits."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd
import pyarrow as pa

from netrisk.store.versions import supersede
from netrisk.store.writer import Writer

_KEYS = ("model", "portfolio", "as_of")
Row = tuple[Any, ...]  # begins with the keys


@dataclass(frozen=True, eq=False)
class PortfolioRows:
    """Rows for the views `portfolio_risk` and `limit_breaches`. A column that is left out is NULL.

    Each model, portfolio and `as_of` in `risk` replaces what the store has for it, breaches included.
    """

    risk: pd.DataFrame
    breaches: pd.DataFrame


def save_portfolios(writer: Writer, given: PortfolioRows, written_at: datetime) -> None:
    """What the store has already is not written again."""
    if given.risk.empty:
        return
    wanted, changed, tables = {row[:3] for row in _rows(given.risk, list(_KEYS))}, set(), {}
    for table, frame in (("_portfolio_risk", given.risk), ("_limit_breaches", given.breaches)):
        found = writer.query(
            f"SELECT * EXCLUDE (written_at, superseded_at) FROM {table} "
            "WHERE superseded_at IS NULL AND as_of >= ?",
            [min(day for *_, day in wanted)],
        )
        names = [column[0] for column in found.description]
        old, new = Counter(row for row in found.fetchall() if row[:3] in wanted), _rows(frame, names)
        changed |= {row[:3] for row in (old - Counter(new)) + (Counter(new) - old)}
        tables[table] = names, new
    for table, (names, new) in tables.items():
        if changed:
            supersede(writer, table, _columns(list(changed), list(_KEYS)), written_at)
        if kept := [row for row in new if row[:3] in changed]:
            writer.insert(table, **_columns(kept, names), written_at=written_at)


def _rows(frame: pd.DataFrame, names: list[str]) -> list[Row]:
    table = frame.reindex(columns=names)
    table = table.assign(as_of=pd.to_datetime(table["as_of"]).dt.date).astype(object)
    return list(table.where(table.notna(), None).itertuples(index=False, name=None))


def _columns(rows: list[Row], names: list[str]) -> dict[str, pa.Array]:
    return dict(zip(names, map(pa.array, zip(*rows, strict=True)), strict=True))
