"""A Forecast as rows of the store's tables, and back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Ints
from netrisk.core.covariance import Estimate
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.store.format import Connection
from netrisk.store.names import Numbering

Columns = dict[str, np.ndarray]
ESTIMATE_COLUMNS = [field.name for field in fields(Estimate)]
_DENSE = -1
_READS = {
    "_members": "asset_id, variance, history, group_id",
    "_factors": "factor_id, position, layer, coalesce(factor_return, 'NaN') AS factor_return",
    "_loadings": "factor_id, asset_id, loading",
    "_factor_covariance": "factor_a, factor_b, covariance",
}


def rows_of(forecast: Forecast, assets: Numbering, names: Numbering) -> dict[str, Columns]:
    """The columns that one forecast adds to each large table, without its estimate_id."""
    form, k = forecast._form, forecast._form.n_dense
    asset_ids, factor_ids = assets.ids(forecast.assets.tolist()), names.ids(forecast.factors)
    loaded = sparse.hstack([sparse.csc_array(form.dense_loadings), form.sparse_loadings], "csc").tocoo()
    first, second = np.nonzero(form.dense_covariance)
    return {
        "_members": {
            "asset_id": asset_ids,
            "variance": form.specific,
            "history": forecast._history,
            "group_id": names.ids(forecast._groups),
        },
        "_factors": {
            "factor_id": factor_ids,
            "position": np.arange(len(factor_ids), dtype=np.int32),
            "layer": np.where(np.arange(len(factor_ids)) < k, _DENSE, 0).astype(np.int32),
            "factor_return": forecast._factor_returns,
        },
        "_loadings": {
            "factor_id": factor_ids[loaded.col],
            "asset_id": asset_ids[loaded.row],
            "loading": loaded.data,
        },
        "_factor_covariance": {
            "factor_a": np.concatenate([factor_ids[first], factor_ids[k:]]),
            "factor_b": np.concatenate([factor_ids[second], factor_ids[k:]]),
            "covariance": np.concatenate([form.dense_covariance[first, second], form.sparse_variances]),
        },
    }


def read_forecasts(
    connection: Connection,
    estimates: Sequence[Mapping[str, Any]],
    assets: np.ndarray,
    names: np.ndarray,
    frequency: Frequency,
) -> Iterator[Forecast]:
    """The forecasts of these rows of `_estimates`, with one query per table."""
    ids = np.array([estimate["estimate_id"] for estimate in estimates])
    tables = {table: _split(connection, table, ids) for table in _READS}
    for place, estimate in enumerate(estimates):
        members = _sorted_by(tables["_members"][place], "asset_id")
        factors = _sorted_by(tables["_factors"][place], "position")
        tuning: Any = {name: _frozen(estimate[name]) for name in ESTIMATE_COLUMNS}
        yield Forecast(
            as_of=pd.Timestamp(estimate["as_of"]),
            assets=pd.Index(assets[members["asset_id"]], dtype="str"),
            factors=tuple(names[factors["factor_id"]]),
            frequency=frequency,
            estimate=Estimate(**tuning),
            _form=_form(members, factors, tables["_loadings"][place], tables["_factor_covariance"][place]),
            _history=members["history"],
            _factor_returns=factors["factor_return"],
            _groups=names[members["group_id"]],
        )


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _split(connection: Connection, table: str, ids: Ints) -> list[Columns]:
    # The range lets DuckDB skip whole row groups.
    where = f"estimate_id BETWEEN {ids.min()} AND {ids.max()} AND estimate_id IN ({', '.join(map(str, ids))})"
    found = connection.execute(f"SELECT estimate_id, {_READS[table]} FROM {table} WHERE {where}").fetchnumpy()
    columns = _sorted_by({name: np.asarray(column) for name, column in found.items()}, "estimate_id")
    starts, stops = np.searchsorted(columns["estimate_id"], [ids, ids + 1])
    return [
        {name: column[start:stop] for name, column in columns.items()}
        for start, stop in zip(starts, stops, strict=True)
    ]


def _sorted_by(columns: Columns, key: str) -> Columns:
    order = np.argsort(columns[key], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def _places(ids: Ints) -> Ints:
    places = np.zeros(ids.max() + 1, dtype=np.int32)
    places[ids] = np.arange(len(ids))
    return places


def _form(members: Columns, factors: Columns, loadings: Columns, covariances: Columns) -> FactorForm:
    position_of, layers = _places(factors["factor_id"]), factors["layer"]
    k = int((layers == _DENSE).sum())
    cells = _places(members["asset_id"])[loadings["asset_id"]], position_of[loadings["factor_id"]]
    values = sparse.csc_array((loadings["loading"], cells), shape=(len(members["asset_id"]), len(layers)))

    first, second = position_of[covariances["factor_a"]], position_of[covariances["factor_b"]]
    is_dense = first < k
    omega, variances = np.zeros((k, k)), np.zeros(len(layers) - k)
    omega[first[is_dense], second[is_dense]] = covariances["covariance"][is_dense]
    variances[first[~is_dense] - k] = covariances["covariance"][~is_dense]
    return FactorForm(
        values[:, :k].toarray(order="C"), omega, values[:, k:].tocsr(), variances, members["variance"]
    )
