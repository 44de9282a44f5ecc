"""Backtest results in the store. Every backtest is kept; readers get the latest of a kind."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netrisk.core.version import VERSION
from netrisk.store.format import Connection
from netrisk.store.writer import now, writing


@dataclass(frozen=True, eq=False)
class StoredBacktest:
    """A saved backtest, from `Store.backtest`.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row of scores for each model.
    series : pandas.DataFrame
        A row for each model and date, which is the period that was forecast.
    verdict : str
        What the scores show, in words, and then the notes.
    settings : dict
        How it was run.
    simulated : bool
        True if the data was of the simulated market.
    written_at : pandas.Timestamp
        When it was saved, in UTC.
    """

    summary: pd.DataFrame
    series: pd.DataFrame
    verdict: str
    settings: dict[str, Any]
    simulated: bool
    written_at: pd.Timestamp


def save_backtest(
    path: Path,
    kind: str,
    summary: pd.DataFrame,
    series: pd.DataFrame,
    verdict: str,
    settings: Mapping[str, Any],
    simulated: bool,
) -> None:
    """Add one backtest, creating the store if need be. Both tables have a `model`; `series` also a `date`."""
    scores = summary.astype(object).melt("model", var_name="metric")
    texts = [value if isinstance(value, str) else None for value in scores["value"]]
    numbers = [
        None if isinstance(value, str) or pd.isna(value) else float(value) for value in scores["value"]
    ]
    points = series.melt(["date", "model"], var_name="metric").dropna()
    with writing(path) as writer:
        number = writer.next_id("_backtests", "backtest_id")
        writer.insert(
            "_backtests",
            backtest_id=number,
            kind=kind,
            written_at=now(),
            package_version=VERSION,
            simulated=simulated,
            verdict=verdict,
            settings=json.dumps(settings, default=str),
        )
        writer.insert(
            "_backtest_scores",
            backtest_id=number,
            position=np.arange(len(scores)),
            model=scores["model"].tolist(),
            metric=scores["metric"].tolist(),
            value=pa.array(numbers, pa.float64()),
            text=pa.array(texts, pa.string()),
        )
        writer.insert(
            "_backtest_series",
            backtest_id=number,
            date=points["date"].to_numpy("datetime64[D]"),
            model=pa.array(points["model"]),
            metric=pa.array(points["metric"]),
            value=points["value"].to_numpy(dtype=float),
        )
        writer.publish(is_run=False)


def read_backtest(connection: Connection, kind: str, known_at: datetime | None) -> StoredBacktest | None:
    latest = connection.execute(
        "SELECT backtest_id, verdict, settings, simulated, written_at FROM _backtests WHERE kind = ? "
        "AND written_at <= ? ORDER BY backtest_id DESC LIMIT 1",
        [kind, known_at or datetime.max],
    ).fetchone()
    if latest is None:
        return None
    number, verdict, settings, simulated, written_at = latest
    rows: dict[str, dict[str, Any]] = {}
    for model, metric, value, text in connection.execute(
        "SELECT model, metric, value, text FROM _backtest_scores WHERE backtest_id = ? ORDER BY position",
        [number],
    ).fetchall():
        row = rows.setdefault(model, {"model": model})
        if text is not None:
            row[metric] = text
        else:
            row[metric] = np.nan if value is None else value
    points = connection.execute("FROM _backtest_series WHERE backtest_id = ?", [number]).df()
    series = points.pivot(index=["date", "model"], columns="metric", values="value").rename_axis(columns=None)
    return StoredBacktest(
        pd.DataFrame(rows.values()),
        series.reset_index(),
        verdict,
        json.loads(settings),
        simulated,
        pd.Timestamp(written_at),
    )
