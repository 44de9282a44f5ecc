"""Bring an older store up to today's format: its tables by SQL, and then the drivers that it never had."""

from collections import defaultdict
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of, with_model
from netrisk.core.drivers import market_weights
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.store import format
from netrisk.store.driver_rows import Columns, driver_rows, stacked
from netrisk.store.forecast_rows import read_forecasts
from netrisk.store.format import Connection
from netrisk.store.names import read_names

_ASSETS_AT_ONCE = 20_000  # summed over the forecasts that are held in memory
# Each version of a forecast is set against the forecast before it, and the inputs, that it last stood beside.
_LAST_MOMENT = "coalesce(e.superseded_at - INTERVAL 1 MICROSECOND, TIMESTAMP '9999-01-01')"
_LINK_TO_PREVIOUS = f"""
UPDATE _estimates e SET previous_id = (
    SELECT arg_max(p.estimate_id, p.as_of) FROM _estimates p
    WHERE p.model_id = e.model_id AND p.as_of < e.as_of
      AND p.written_at <= {_LAST_MOMENT} AND coalesce(p.superseded_at > {_LAST_MOMENT}, true)
)
"""
_INPUTS = f"""
SELECT e.estimate_id, lower(s.name) AS series, column_id,
       CASE WHEN s.name = 'rate_moves' THEN product(1 + value) - 1 ELSE any_value(value) END AS value
FROM _estimates e
JOIN _series s ON lower(s.name) IN ('returns', 'rate_moves', 'characteristic:size')
JOIN _cells c ON c.series_id = s.id AND c.period <= e.as_of AND c.period > CASE
    WHEN s.name = 'rate_moves' THEN (
        SELECT max(period) FROM _rows r JOIN _series ON id = r.series_id
        WHERE name = 'returns' AND period < e.as_of
    )
    ELSE e.as_of - 1
END
WHERE e.estimate_id BETWEEN $first AND $last AND c.period BETWEEN $start AND $end
  AND c.written_at <= {_LAST_MOMENT} AND coalesce(c.superseded_at > {_LAST_MOMENT}, true)
GROUP BY e.estimate_id, s.name, column_id
"""
Inputs = dict[str, pd.Series]  # one period's values of each series, by column


def upgrade(connection: Connection, path: Path) -> None:
    """`connection` is to a writable copy of the store at `path`."""
    if not format.migrate(connection, path):
        return
    try:
        _add_drivers(connection)
    except (IndexError, ValueError):
        raise format.DamagedStore(path, "the rows of a forecast do not fit together") from None


def _add_drivers(connection: Connection) -> None:
    lacking = "FROM _estimates WHERE estimate_id NOT IN (SELECT estimate_id FROM _drivers)"
    if not _rows(connection, f"{lacking} LIMIT 1"):
        return
    connection.execute(_LINK_TO_PREVIOUS)
    estimates = _rows(connection, f"{lacking} ORDER BY estimate_id")
    count = max(_ASSETS_AT_ONCE // max(row["n_assets"] for row in estimates), 1)
    batches = [estimates[first : first + count] for first in range(0, len(estimates), count)]
    # All the market portfolios first, since a forecast's outcome is measured with another forecast's.
    for batch in batches:
        _add_market_weights(connection, batch)
    by_id = {row["estimate_id"]: row for row in estimates}
    for batch in batches:
        wanted = {row[key] for row in batch for key in ("estimate_id", "previous_id")} - {None}
        _add_driver_rows(connection, batch, _forecasts(connection, [by_id[key] for key in sorted(wanted)]))


def _add_market_weights(connection: Connection, estimates: list[dict[str, Any]]) -> None:
    inputs = _inputs(connection, estimates)
    members = connection.execute(
        "SELECT estimate_id, asset_id, name, estimation_weight FROM _members JOIN _assets ON id = asset_id "
        "WHERE estimate_id BETWEEN ? AND ?",
        [estimates[0]["estimate_id"], estimates[-1]["estimate_id"]],
    ).df()
    parts: dict[int, Columns] = {}
    for key, rows in members.groupby("estimate_id"):
        estimate_id = cast(int, key)
        sizes = _values(inputs[estimate_id], "characteristic:size", rows["name"])
        weights = market_weights(sizes, rows["estimation_weight"].to_numpy())
        if weights is not None:
            parts[estimate_id] = {"asset_id": rows["asset_id"].to_numpy(), "weight": weights}
    if parts:
        _run(
            connection,
            "UPDATE _members m SET size_weight = g.weight FROM given g "
            "WHERE m.estimate_id = g.estimate_id AND m.asset_id = g.asset_id",
            stacked(parts),
        )


def _add_driver_rows(
    connection: Connection, estimates: list[dict[str, Any]], forecasts: dict[int, Forecast]
) -> None:
    inputs = _inputs(connection, estimates)
    assets = pd.Index(read_names(connection, "_assets")[:-1], dtype=object)
    tables: dict[str, dict[int, Columns]] = defaultdict(dict)
    for row in estimates:
        estimate_id = row["estimate_id"]
        forecast = forecasts[estimate_id]
        if previous := forecasts.get(row["previous_id"]):
            returns = _values(inputs[estimate_id], "returns", model_of(previous).names)
            rates = inputs[estimate_id].get("rate_moves", pd.Series()).to_dict()
            forecast = with_model(
                forecast, measure_outcome=model_of(previous).outcome_of(returns, rates).itself
            )
        asset_ids = assets.get_indexer(model_of(forecast).names).astype(np.int32)
        for table, columns in driver_rows(forecast, asset_ids).items():
            tables[table][estimate_id] = columns
    for table, parts in tables.items():
        _run(connection, f"INSERT INTO {table} BY NAME FROM given", stacked(parts))


def _inputs(connection: Connection, estimates: list[dict[str, Any]]) -> dict[int, Inputs]:
    days = [row["as_of"] for row in estimates]
    span = {
        "first": estimates[0]["estimate_id"],
        "last": estimates[-1]["estimate_id"],
        "start": (pd.Timestamp(min(days)) - pd.DateOffset(months=2)).date(),
        "end": max(days),
    }
    cells = connection.execute(_INPUTS, span).df()
    assets = read_names(connection, "_assets")
    currencies = read_names(connection, "_names")
    inputs: dict[int, Inputs] = defaultdict(dict)
    for (estimate_id, series), rows in cells.groupby(["estimate_id", "series"]):
        names = currencies if series == "rate_moves" else assets
        inputs[estimate_id][series] = pd.Series(rows["value"].to_numpy(), index=names[rows["column_id"]])
    return inputs


def _values(inputs: Inputs, series: str, names: pd.Index | pd.Series) -> Floats:
    return inputs.get(series, pd.Series(dtype=float)).reindex(names).to_numpy()


def _forecasts(connection: Connection, estimates: list[dict[str, Any]]) -> dict[int, Forecast]:
    frequency = cast(Frequency, format.read_meta(connection)["frequency"])
    names = read_names(connection, "_assets"), read_names(connection, "_names")
    forecasts = read_forecasts(connection, estimates, *names, frequency)
    return {row["estimate_id"]: forecast for row, forecast in zip(estimates, forecasts, strict=True)}


def _rows(connection: Connection, query: str) -> list[dict[str, Any]]:
    return list(connection.sql(query).to_arrow_table().to_pylist())


def _run(connection: Connection, sql: str, given: Columns) -> None:
    connection.register("given", pa.table(given))
    connection.execute(sql)
    connection.unregister("given")
