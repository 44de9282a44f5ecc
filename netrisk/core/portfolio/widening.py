"""Foreign cash and reference series, added to a forecast's assets for a portfolio that holds some."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.covariance_model import CovarianceModel, model_of, on_model
from netrisk.core.factor_form import FactorForm
from netrisk.core.factor_names import OWN_MOVE
from netrisk.core.horizon import TermStructure, flat
from netrisk.core.portfolio.weights import cash_name
from netrisk.core.references import with_references

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast


def widened_for(forecast: "Forecast", names: Iterable[str]) -> "Forecast":
    """The forecast, with foreign cash and reference series among its assets if these names need them."""
    model = model_of(forecast)
    if not (model.currency_factors or model.references):
        return forecast
    held = set(names)
    for name in forecast.stand_ins.reached_from(held).names:
        held.update(forecast.stand_ins.members(name))
    if not held.isdisjoint(model.reference_names):
        return with_reference_series(forecast)
    return forecast if held.isdisjoint(foreign_cash(model)) else with_foreign_cash(forecast)


def with_foreign_cash(forecast: "Forecast") -> "Forecast":
    """With an asset for each foreign currency. It loads 1 on that currency, and has no other risk."""
    return on_model(forecast, _widened(model_of(forecast), _add_cash))


def with_reference_series(forecast: "Forecast") -> "Forecast":
    """As `with_foreign_cash`, and with an asset for each reference series after those."""
    return on_model(forecast, _widened(model_of(forecast), _add_references))


def foreign_cash(model: CovarianceModel) -> dict[str, int]:
    """The name of cash in each currency that is not yet an asset, and the place of its factor."""
    if model.n_added:
        return {}
    return {cash_name(code, model.names): place for code, place in model.currency_factors.items()}


def _widened(model: CovarianceModel, widen: Callable[[CovarianceModel], CovarianceModel]) -> CovarianceModel:
    """The result is kept, since many portfolios are measured under one forecast."""
    if widen.__name__ not in model.widened:
        model.widened[widen.__name__] = widen(model)
    return model.widened[widen.__name__]


def _add_cash(model: CovarianceModel) -> CovarianceModel:
    factor_of = foreign_cash(model)
    count = len(factor_of)
    if not count:
        return model
    if model.one_period is not None:
        return _widened(model.one_period, _add_cash).over(model.horizon)

    more_rows = ((0, count), (0, 0))
    loadings = np.pad(model.form.dense_loadings, more_rows)
    loadings[np.arange(-count, 0), list(factor_of.values())] = 1.0
    no_groups = sparse.csr_array((count, len(model.form.sparse_variances)))
    form = replace(
        model.form,
        dense_loadings=loadings,
        sparse_loadings=sparse.vstack([model.form.sparse_loadings, no_groups], format="csr"),
        specific=np.pad(model.form.specific, (0, count)),
    )
    term = model.term
    if term is not None:
        seasons = np.pad(term.seasons, more_rows, constant_values=1.0)
        term = replace(term, variances=np.pad(term.variances, (0, count)), seasons=seasons)
    return _with_assets(model, list(factor_of), form, term)


def _add_references(model: CovarianceModel) -> CovarianceModel:
    names = model.reference_names
    if not names or names[0] in model.names:
        return _widened(model, _add_cash)
    if model.one_period is not None:
        return _widened(model.one_period, _add_references).over(model.horizon)
    narrow = _widened(model, _add_cash)
    term = narrow.term or flat(narrow.form)
    form, term = with_references(narrow.form, term, narrow.drivers, model.references)
    factors = (*model.factors, *(f"{OWN_MOVE}{name}" for name in narrow.names))
    return replace(_with_assets(narrow, names, form, term), factors=factors)


def _with_assets(
    model: CovarianceModel, names: list[str], form: FactorForm, term: TermStructure | None
) -> CovarianceModel:
    """With more things that can be held, given the covariance of all."""
    count = len(names)
    no_labels = np.full(count, None)
    return replace(
        model,
        assets=model.assets.append(pd.Index(names)).rename(model.assets.name),
        form=form,
        term=term,
        history=np.pad(model.history, (0, count), "maximum"),
        groups=np.append(model.groups, no_labels),
        regions=None if model.regions is None else np.append(model.regions, no_labels),
        estimation_weights=np.pad(model.membership, (0, count)),
        market_variance=model.market_variance and model.market_variance.padded(count),
        n_added=model.n_added + count,
        origin=model.as_estimated,
    )
