"""A forecast's drivers as rows of the store's tables. They are there for SQL: Python derives them anew."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from netrisk.core.arrays import Floats, Ints
from netrisk.core.covariance_model import model_of
from netrisk.core.forecast import Forecast

Columns = dict[str, Any]  # NumPy or Arrow arrays of one length


def driver_rows(forecast: Forecast, asset_ids: Ints) -> dict[str, Columns]:
    """The columns that one forecast adds to each table, without its estimate_id.

    A style's or a currency's exposures are the loadings on its factor, and are not kept twice.
    """
    model = model_of(forecast)
    drivers = model.drivers
    names, kinds, descriptions, factors = zip(*drivers.each, strict=True)
    has_no_factor = np.array([factor is None for factor in factors])
    positions, assets = np.nonzero(drivers.exposures.T * has_no_factor[:, None])
    outcome = model.last_outcome
    return {
        "_drivers": {
            "position": np.arange(len(names), dtype=np.int32),
            "driver": pa.array(names, pa.string()),
            "kind": pa.array(kinds, pa.string()),
            "description": pa.array(descriptions, pa.string()),
            "factor": pa.array(factors, pa.string()),
            "covariances": rows_as_lists(drivers.covariance(model.form)),
        },
        "_driver_loadings": {
            "position": positions.astype(np.int32),
            "asset_id": asset_ids[assets],
            "exposure": drivers.exposures[assets, positions],
        },
        "_driver_returns": {
            "driver": pa.array(list(outcome.driver_returns), pa.string()),
            "driver_return": pa.array(list(outcome.driver_returns.values()), pa.float64()),
            "standard_error": pa.array(
                map(outcome.standard_errors.get, outcome.driver_returns), pa.float64()
            ),
        },
    }


def rows_as_lists(matrix: Floats) -> pa.Array:
    offsets = np.arange(len(matrix) + 1, dtype=np.int32) * matrix.shape[1]
    return pa.ListArray.from_arrays(offsets, matrix.ravel())


def stacked(parts: Mapping[int, Columns]) -> Columns:
    """One table's rows of several forecasts, by estimate_id, with a column for that."""
    first = next(iter(parts.values()))
    sizes = [len(next(iter(part.values()))) for part in parts.values()]
    columns = {name: pa.concat_arrays([pa.array(part[name]) for part in parts.values()]) for name in first}
    return {"estimate_id": np.repeat(np.array(list(parts), dtype=np.int32), sizes), **columns}
