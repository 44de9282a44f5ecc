"""One stretch's return by source, from a forecast that was made before it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Mask
from netrisk.core.forecast import Forecast
from netrisk.core.portfolio.sources import OTHER, asset_moves, of_kind, sources_of

SELECTION, UNCOVERED, CASH = "stock selection", "not covered", "cash"
_JUMP = 10  # times the larger of an asset's volatility and the median asset's move in those units

Moves = tuple[Floats, Floats]  # of the K factors, and what they leave of the p assets'
Drivers = dict[tuple[str, str], float]


def factor_moves(forecast: Forecast, returns: Floats, is_usable: Mask, rates: pd.Series) -> Moves:
    """The K factors' expected returns, given p assets' returns and the currencies' in `rates`.

    One asset's jump, such as a takeover or a false price, is left out: it says nothing of the factors.
    """
    form, moves = forecast._form, np.zeros(len(forecast.factors))
    is_free = np.ones(len(moves), dtype=bool)
    for currency, place in of_kind(forecast, "currency").items():
        if currency in rates.index:
            moves[place], is_free[place] = rates[currency], False
    if not is_usable.any():
        return moves, np.zeros(len(returns))
    local = returns - asset_moves(form, moves)
    sizes = np.abs(local) / np.sqrt(form.diagonal())
    is_usable = is_usable & (sizes <= _JUMP * max(float(np.median(sizes[is_usable])), 1.0))
    rest = replace(
        form,
        dense_loadings=form.dense_loadings * is_free[: form.n_dense],
        sparse_variances=form.sparse_variances * is_free[form.n_dense :],
    ).take(is_usable)
    moves += rest.factor_covariance_times(rest.exposures(rest.solve(local[is_usable]))) * is_free
    common = asset_moves(form, moves * sources_of(forecast).is_common)
    return moves, np.where(is_usable, returns - common, 0.0)


def split_return(forecast: Forecast, weights: pd.Series, returns: Floats, moves: Moves) -> Drivers:
    """What each driver added to weights @ returns. A holding whose return is NaN had no price, and adds 0."""
    makeup, earned = forecast._makeup(weights.index), weights.to_numpy() * np.nan_to_num(returns)
    sources, priced = sources_of(forecast), np.where(np.isnan(returns), 0.0, weights.to_numpy())
    exposed = makeup.shares.T @ priced
    _, named, other = sources.split(forecast._form, exposed, moves[0])
    named += sources.from_peers(exposed, moves[1])
    is_measured = np.diff(makeup.shares.indptr) > 0
    is_unknown = ~is_measured & np.isin(np.arange(len(earned)), [row for row, *_ in makeup.uncovered])
    rest = {
        OTHER: other,
        SELECTION: earned[is_measured].sum() - named.sum() - other,
        UNCOVERED: earned[is_unknown].sum(),
        CASH: earned[~is_measured & ~is_unknown].sum(),
    }
    return dict(zip(sources.drivers, named, strict=True)) | {
        (name, name): part for name, part in rest.items()
    }
