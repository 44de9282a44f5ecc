"""A Forecast as rows of the store's tables, and back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from netrisk.core.arrays import Floats, Ints
from netrisk.core.covariance_model import CovarianceModel, model_of
from netrisk.core.estimate import Estimate
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.core.horizon import Surge, TermStructure
from netrisk.core.outcome import Outcome
from netrisk.core.surge import MarketVariance
from netrisk.store.driver_rows import Columns, driver_rows
from netrisk.store.format import Connection
from netrisk.store.names import Numbering

ESTIMATE_COLUMNS = [field.name for field in fields(Estimate)]
_DENSE = -1
_GONE = -1  # the position of a factor that has a return in the period, but is not in its forecast
_TERM = "coalesce(long_run, 0) AS long_run, seasons"
_READS = {
    "_members": (
        "asset_id, variance, history, group_id, coalesce(region_id, -1) AS region_id, "
        f"estimation_weight, coalesce(market_weight, 0) AS market_weight, "
        f"coalesce(size_weight, 'NaN') AS size_weight, {_TERM}"
    ),
    "_factors": "factor_id, position, layer, coalesce(factor_return, 'NaN') AS factor_return",
    "_loadings": "factor_id, asset_id, loading",
    "_factor_covariance": f"factor_a, factor_b, covariance, coalesce(surge, 0) AS surge, {_TERM}",
    "_driver_returns": "driver, driver_return, coalesce(standard_error, 'NaN') AS standard_error",
}


def estimate_of(forecast: Forecast) -> dict[str, Any]:
    """The columns of `_estimates` that come from the forecast itself."""
    model = model_of(forecast)
    term = model.term
    market = model.market_variance
    return {name: getattr(forecast.estimate, name) for name in ESTIMATE_COLUMNS} | {
        "as_of": forecast.as_of.date(),
        "n_assets": len(forecast.assets),
        "checksum": checksum(forecast),
        "fade": term and term.fade.tolist(),
        "cycle": term and term.seasons.shape[1],
        "surge_half_life": term and term.surge and term.surge.half_life,
        "market_variance": market and market.usual,
        "market_running": market and market.running.tolist(),
        "seven_days": model.seven_days,
        "cash": [str(name) for name in forecast.cash],
    }


def checksum(forecast: Forecast) -> int:
    """The bits of all its numbers, added up. Neither their order nor a zero left out changes it."""
    model = model_of(forecast)
    form = model.form
    term = model.term
    parts = [form.dense_loadings, form.sparse_loadings.data, form.dense_covariance, form.sparse_variances]
    parts.append(form.specific)
    if term:
        parts += [term.dense_covariance, term.variances, term.seasons]
    if term and term.surge:
        parts.append(term.surge.covariance)
    if market := model.market_variance:
        parts += [market.weights, market.running, np.array([market.usual])]
    return int(np.sum([np.add(part, 0.0, dtype=float).view(np.int64).sum() for part in parts]))


def rows_of(forecast: Forecast, assets: Numbering, names: Numbering) -> dict[str, Columns]:
    """The columns that one forecast adds to each large table, without its estimate_id."""
    model = model_of(forecast)
    asset_ids = assets.ids(forecast.assets.tolist())
    factor_ids = names.ids(forecast.factors)
    return {
        **driver_rows(forecast, asset_ids),
        "_members": _member_rows(forecast, asset_ids, names),
        "_factors": _factor_rows(forecast, names),
        "_loadings": _loading_rows(model.form, asset_ids, factor_ids),
        "_factor_covariance": _covariance_rows(model.form, model.term, factor_ids),
    }


def _member_rows(forecast: Forecast, asset_ids: Ints, names: Numbering) -> Columns:
    model = model_of(forecast)
    n_assets = len(asset_ids)
    unknown = pa.nulls(n_assets, pa.float64())
    long_run = unknown
    seasons = pa.nulls(n_assets, pa.list_(pa.float32()))
    if model.term is not None:
        n_sparse = len(model.form.sparse_variances)  # a term structure lists these first, then the assets
        long_run = pa.array(model.term.variances[n_sparse:])
        seasons = _lists(model.term.seasons[n_sparse:])
    return {
        "asset_id": asset_ids,
        "variance": model.form.specific,
        "history": model.history.astype(np.int32),
        "group_id": names.ids(model.groups),
        "region_id": np.full(n_assets, -1, np.int32) if model.regions is None else names.ids(model.regions),
        "long_run": long_run,
        "seasons": seasons,
        "estimation_weight": forecast.estimation_weights.to_numpy(),
        "market_weight": pa.array(model.market_variance.weights) if model.market_variance else unknown,
        "size_weight": unknown if model.size_weights is None else pa.array(model.size_weights),
    }


def _loading_rows(form: FactorForm, asset_ids: Ints, factor_ids: Ints) -> Columns:
    """Every loading on a dense factor, then those that exist on the sparse ones."""
    dense_ids = factor_ids[: form.n_dense]
    sparse_ids = factor_ids[form.n_dense :]
    loaded = form.sparse_loadings.tocsc().tocoo()
    return {
        "factor_id": np.concatenate([np.repeat(dense_ids, len(asset_ids)), sparse_ids[loaded.col]]),
        "asset_id": np.concatenate([np.tile(asset_ids, form.n_dense), asset_ids[loaded.row]]),
        "loading": np.concatenate([form.dense_loadings.ravel("F"), loaded.data]),
    }


def _covariance_rows(form: FactorForm, term: TermStructure | None, factor_ids: Ints) -> Columns:
    """The dense factors' cells that are not zero, then the sparse factors' variances."""
    sparse_ids = factor_ids[form.n_dense :]
    n_sparse = len(sparse_ids)
    is_stored = form.dense_covariance != 0
    if term is not None:
        is_stored |= term.dense_covariance != 0
    first, second = np.nonzero(is_stored)
    n_cells = len(first) + n_sparse
    long_run = pa.nulls(n_cells, pa.float64())
    seasons = pa.nulls(n_cells, pa.list_(pa.float32()))
    surge = pa.nulls(n_cells, pa.float64())
    if term is not None:
        long_run = pa.array(np.concatenate([term.dense_covariance[first, second], term.variances[:n_sparse]]))
        seasons = pa.concat_arrays([seasons[: len(first)], _lists(term.seasons[:n_sparse])])
        if term.surge is not None:
            surge = pa.concat_arrays([pa.array(term.surge.covariance[first, second]), surge[:n_sparse]])
    return {
        "factor_a": np.concatenate([factor_ids[first], sparse_ids]),
        "factor_b": np.concatenate([factor_ids[second], sparse_ids]),
        "covariance": np.concatenate([form.dense_covariance[first, second], form.sparse_variances]),
        "long_run": long_run,
        "seasons": seasons,
        "surge": surge,
    }


def _factor_rows(forecast: Forecast, names: Numbering) -> Columns:
    model = model_of(forecast)
    returns = model.last_outcome.factor_returns
    factors = list(dict.fromkeys([*forecast.factors, *returns]))
    places = np.arange(len(factors), dtype=np.int32)
    return {
        "factor_id": names.ids(factors),
        "position": np.where(places < len(forecast.factors), places, _GONE),
        "layer": np.where(places < model.form.n_dense, _DENSE, 0).astype(np.int32),
        "factor_return": pa.array(map(returns.get, factors), pa.float64()),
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
        with_gone = _sorted_by(tables["_factors"][place], "position")
        factors = {name: column[with_gone["position"] != _GONE] for name, column in with_gone.items()}
        cells = tables["_factor_covariance"][place]
        position_of = _places(factors["factor_id"])
        cells |= {"first": position_of[cells["factor_a"]], "second": position_of[cells["factor_b"]]}
        k = int((factors["layer"] == _DENSE).sum())
        n_factors = len(factors["layer"])
        dense, rest = _loadings(tables["_loadings"][place], members, position_of, k, n_factors)
        omega, variances = _omega(cells, "covariance", k, n_factors)
        tuning: Any = {name: _frozen(estimate[name]) for name in ESTIMATE_COLUMNS}
        yield Forecast(
            as_of=pd.Timestamp(estimate["as_of"]),
            frequency=frequency,
            estimate=Estimate(**tuning),
            cash=tuple(estimate["cash"] or ()),
            _model=CovarianceModel(
                assets=pd.Index(assets[members["asset_id"]], dtype="str"),
                factors=tuple(names[factors["factor_id"]]),
                form=FactorForm(dense, omega, rest, variances, members["variance"]),
                history=members["history"],
                estimation_weights=members["estimation_weight"],
                size_weights=None if np.isnan(members["size_weight"]).any() else members["size_weight"],
                measure_outcome=partial(_outcome, with_gone, tables["_driver_returns"][place], names),
                groups=names[members["group_id"]],
                regions=names[members["region_id"]] if (members["region_id"] >= 0).any() else None,
                term=None if estimate["fade"] is None else _term(estimate, members, cells, k, n_factors),
                market_variance=_market_variance(estimate, members),
                seven_days=bool(estimate["seven_days"]),
            ),
        )


def _outcome(factors: Columns, drivers: Columns, names: np.ndarray) -> Outcome:
    def known(keys: np.ndarray, values: Floats) -> dict[str, float]:
        is_known = ~np.isnan(values)
        return dict(zip(keys[is_known], values[is_known].tolist(), strict=True))

    return Outcome(
        known(names[factors["factor_id"]], factors["factor_return"]),
        known(drivers["driver"], drivers["driver_return"]),
        known(drivers["driver"], drivers["standard_error"]),
    )


def _lists(seasons: Floats) -> pa.Array:
    is_plain = (seasons == 1).all(axis=1)
    offsets = np.r_[0, np.cumsum(~is_plain) * seasons.shape[1]].astype(np.int32)
    return pa.ListArray.from_arrays(
        offsets, seasons[~is_plain].astype(np.float32).ravel(), mask=pa.array(is_plain)
    )


def _unlisted(lists: pa.Array, cycle: int) -> Floats:
    seasons = np.ones((len(lists), cycle))
    seasons[lists.is_valid().to_numpy(zero_copy_only=False)] = lists.flatten().to_numpy().reshape(-1, cycle)
    return seasons


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _split(connection: Connection, table: str, ids: Ints) -> list[Columns]:
    # The range lets DuckDB skip whole row groups.
    where = f"estimate_id BETWEEN {ids.min()} AND {ids.max()} AND estimate_id IN ({', '.join(map(str, ids))})"
    found = connection.sql(f"SELECT estimate_id, {_READS[table]} FROM {table} WHERE {where}").to_arrow_table()
    columns = {
        name: column.combine_chunks() if name == "seasons" else column.to_numpy()
        for name, column in zip(found.column_names, found.columns, strict=True)
    }
    columns = _sorted_by(columns, "estimate_id")
    starts, stops = np.searchsorted(columns["estimate_id"], [ids, ids + 1])
    return [
        {name: column[start:stop] for name, column in columns.items()}
        for start, stop in zip(starts, stops, strict=True)
    ]


def _sorted_by(columns: Columns, key: str) -> Columns:
    if (columns[key][1:] >= columns[key][:-1]).all():
        return columns
    order = np.argsort(columns[key], kind="stable")
    return {name: column.take(order) for name, column in columns.items()}


def _places(ids: Ints) -> Ints:
    places = np.zeros(ids.max() + 1, dtype=np.int32)
    places[ids] = np.arange(len(ids))
    return places


def _loadings(
    rows: Columns, members: Columns, position_of: Ints, k: int, n_factors: int
) -> tuple[Floats, sparse.csr_array]:
    asset = _places(members["asset_id"])[rows["asset_id"]]
    factor = position_of[rows["factor_id"]]
    dense = np.zeros((len(members["asset_id"]), k))
    is_dense = factor < k
    dense[asset[is_dense], factor[is_dense]] = rows["loading"][is_dense]
    cells = asset[~is_dense], factor[~is_dense] - k
    return dense, sparse.csr_array((rows["loading"][~is_dense], cells), shape=(len(dense), n_factors - k))


def _omega(cells: Columns, column: str, k: int, n_factors: int) -> tuple[Floats, Floats]:
    """The dense factors' covariance, and the sparse factors' variances."""
    is_dense = cells["first"] < k
    omega = np.zeros((k, k))
    variances = np.zeros(n_factors - k)
    omega[cells["first"][is_dense], cells["second"][is_dense]] = cells[column][is_dense]
    variances[cells["first"][~is_dense] - k] = cells[column][~is_dense]
    return omega, variances


def _term(
    estimate: Mapping[str, Any], members: Columns, cells: Columns, k: int, n_factors: int
) -> TermStructure:
    omega, variances = _omega(cells, "long_run", k, n_factors)
    rows = np.flatnonzero(cells["first"] >= k)
    lists = [cells["seasons"].take(rows[np.argsort(cells["first"][rows])]), members["seasons"]]
    half_life = estimate["surge_half_life"]
    return TermStructure(
        np.array(estimate["fade"]),
        omega,
        np.concatenate([variances, members["long_run"]]),
        _unlisted(pa.concat_arrays(lists), estimate["cycle"]),
        None if half_life is None else Surge(_omega(cells, "surge", k, n_factors)[0], half_life),
    )


def _market_variance(estimate: Mapping[str, Any], members: Columns) -> MarketVariance | None:
    if estimate["market_variance"] is None:
        return None
    running = np.array(estimate["market_running"])
    return MarketVariance(members["market_weight"], estimate["market_variance"], running)
