"""Shocks: what every asset is expected to do, given the moves of some parts of the market."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netrisk.analytics.stress import AssetMoves, Scenario, asset_moves_of
from netrisk.core.arrays import Floats
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import for_horizon, model_of
from netrisk.core.drivers import MARKET
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import SCOPE, Note
from netrisk.core.portfolio.composition import selection_of
from netrisk.core.portfolio.sources import of_kind, sectors_of
from netrisk.core.portfolio.widening import with_reference_series
from netrisk.core.references import Reference
from netrisk.core.spelling import known
from netrisk.settings.scenarios import as_move, as_points

Shocks = Mapping[Any, float] | None
_DEPENDENT = 1e-10  # the least eigenvalue of the shocks' correlation matrix, below which one implies another
_MOST_FOLLOWERS = 4  # drivers that are named as moving along with a shock


class _Shock(NamedTuple):
    """A shocked return: a portfolio's (p), whose exposures to the factors may differ from its assets'."""

    words: str
    size: float
    portfolio: Floats
    factor_exposures: Floats
    driver: str | None = None  # what it is when the other drivers are held still
    notes: tuple[Note, ...] = ()


def shock(
    forecast: Forecast,
    *,
    market: float | None = None,
    factors: Shocks = None,
    sectors: Shocks = None,
    regions: Shocks = None,
    currencies: Shocks = None,
    assets: Shocks = None,
    drivers: Shocks = None,
    references: Mapping[str, float | str] | None = None,
    isolated: bool = False,
    horizon: Horizon = 1,
) -> Scenario:
    """Every asset's expected return, given that all the named returns happen together within `horizon`.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.
    market : float, optional
        The return of the market portfolio, as a fraction.
    factors : mapping, optional
        By name, a stored factor's return. A style's or a driver's name stands for that driver.
    sectors, regions : mapping, optional
        By name, the plain mean of the members' whole returns: {"Energy": -0.2}.
    currencies, assets : mapping, optional
        By name, a return in the base currency.
    drivers : mapping, optional
        By name, a driver's return: {"momentum": -0.02}. A sector's is relative to the market.
    references : mapping, optional
        By name, in the series' own units: a price's return, or a yield's change in points or as "25bp".
    isolated : bool, default False
        Move the drivers of these names alone, and hold the other drivers and the residuals at 0.
    horizon : float or str, default 1
        The time in which it happens. This changes how rare it is, and little else.

    Returns
    -------
    Scenario
        Each asset's return. Its `impact` gives a portfolio's.

    Examples
    --------
    >>> analytics.shock(forecast, market=-0.1, references={"US10Y": "+50bp"}).impact(weights)
    """
    forecast = with_reference_series(for_horizon(forecast, horizon))
    named: dict[str, Mapping[Any, Any] | None] = {
        "market": None if market is None else {"the market": market},
        "factor": factors,
        "sector": sectors,
        "region": regions,
        "currency": currencies,
        "asset": assets,
        "driver": drivers,
        "reference": references,
    }
    shocks = [
        _shock_of(forecast, kind, str(name), size)
        for kind, sizes in named.items()
        if sizes is not None
        for name, size in sizes.items()
    ]
    if not shocks:
        raise InputError("There is no shock. Give the return of the market, a factor, a sector or an asset.")
    scenario = _isolated(forecast, shocks) if isolated else _with_all_that_follows(forecast, shocks)
    moves = asset_moves_of(scenario)
    if (impossible := moves.returns < -1 - 1e-9).any():
        warn(
            f"The model is linear, and has {listed(moves.returns.index[impossible])} lose more than 100%. "
            "Each is taken to lose all."
        )
    return replace(scenario, _moves=replace(moves, returns=moves.returns.clip(lower=-1.0)))


def _with_all_that_follows(forecast: Forecast, shocks: list[_Shock]) -> Scenario:
    """Cov(r, s) Cov(s, s)⁻¹ s, for the shocked returns s."""
    form = model_of(forecast).form
    portfolios = np.column_stack([each.portfolio for each in shocks])
    exposures = np.column_stack([each.factor_exposures for each in shocks])
    with_factors = form.factor_covariance_times(exposures)
    specific = portfolios * form.specific[:, None]
    shock_covariance = exposures.T @ with_factors + portfolios.T @ specific
    scales = np.sqrt(np.diag(shock_covariance))
    if not scales.all() or np.linalg.eigvalsh(shock_covariance / np.outer(scales, scales))[0] < _DEPENDENT:
        raise InputError("One of the shocks is already fixed by the others. Leave one out.")
    sizes = np.array([each.size for each in shocks])
    regression_weights = np.linalg.solve(shock_covariance, sizes)
    moves = pd.Series(
        (form.asset_moves(with_factors) + specific) @ regression_weights, index=forecast.assets, name="move"
    )

    noun = forecast.calendar.noun
    span = f"one {noun}" if forecast.horizon == 1 else f"{forecast.horizon:.4g} {noun}s"
    words = ", ".join(each.words for each in shocks)
    event = f"{words} ({math.sqrt(sizes @ regression_weights):.1f} standard deviations of {span})"
    scenario = Scenario(event, AssetMoves(forecast, moves))
    notes = [note for each in shocks for note in each.notes]
    return replace(scenario, notes=(*notes, *_followers(scenario, shocks)))


def _followers(scenario: Scenario, shocks: list[_Shock]) -> list[Note]:
    """A book can gain on the fall of a style that it holds, through what moves along. So name that."""
    moves = scenario.driver_moves.drop([each.driver for each in shocks], errors="ignore")
    largest = moves.loc[moves.abs().nlargest(_MOST_FOLLOWERS).index]
    largest = largest[largest.abs() >= 5e-4]
    if largest.empty or not all(each.driver for each in shocks):
        return []
    said = ", ".join(f"{name} {move:+.1%}" for name, move in largest.items())
    text = f"Other drivers are expected to move too, most of all {said}. An isolated shock holds them still."
    return [Note(SCOPE, text)]


def _isolated(forecast: Forecast, shocks: list[_Shock]) -> Scenario:
    drivers = model_of(forecast).drivers
    names = [each.driver for each in shocks]
    if lacking := [each.words for each in shocks if each.driver not in drivers.names]:
        raise InputError(
            f"Only drivers can be shocked in isolation, and {listed(lacking)} names none. Shock the market, "
            "a sector, a region, a style or a currency, or leave out --isolated."
        )
    if len(set(names)) < len(names):
        raise InputError("One driver is shocked twice. Leave one of its shocks out.")
    sizes = pd.Series([each.size for each in shocks], index=names)
    driver_moves = sizes.reindex(drivers.names, fill_value=0.0)
    moves = pd.Series(drivers.exposures @ driver_moves.to_numpy(), index=forecast.assets, name="move")
    event = f"{', '.join(each.words for each in shocks)}, with the other drivers held still"
    return Scenario(event, AssetMoves(forecast, moves, driver_moves=driver_moves))


def _shock_of(forecast: Forecast, kind: str, name: str, size: Any) -> _Shock:
    model = model_of(forecast)
    form = model.form
    drivers = model.drivers
    if kind == "reference":
        references = {reference.name: reference for reference in model.references}
        return _reference_shock(forecast, references[known(name, references, kind)], size)
    size = _checked_size(name, size)
    words = f"{name} {size:+.1%}"
    if kind == "currency":
        name = "currency:" + known(name, of_kind(forecast, kind), kind)
    if kind in ("factor", "currency"):
        names = [*model.as_estimated.factors, *drivers.names]
        driver = drivers.named_by(known(name, names, "factor"))
        if driver is None:
            pick = np.eye(1, len(forecast.factors), forecast.factors.index(name))[0]
            return _Shock(words, size, np.zeros(len(forecast.assets)), pick)
        kind = "driver"
        name = driver
    if kind == "driver":
        place = drivers.names.get_loc(known(name, list(drivers.names), kind))
        return _Shock(
            words, size, drivers.portfolios[:, place], drivers.factor_exposures(form)[:, place], name
        )
    if kind == "market":
        return _Shock(words, size, model.market, form.exposures(model.market), MARKET)
    if kind == "asset":
        chosen = selection_of(forecast, [name])
        portfolio = chosen.shares.toarray()[0]
        return _Shock(words, size, portfolio, form.exposures(portfolio), None, chosen.notes)
    labels = sectors_of(forecast) if kind == "sector" else forecast.regions
    is_member = (labels == known(name, sorted(labels.dropna().unique()), kind)).to_numpy() & ~model.is_added
    portfolio = is_member / is_member.sum()
    return _Shock(words, size, portfolio, form.exposures(portfolio), drivers.of_group(kind, name))


def _reference_shock(forecast: Forecast, reference: Reference, given: float | str) -> _Shock:
    model = model_of(forecast)
    if reference.units == "points":
        size = as_points(given) / 100
        words = f"{reference.name} {100 * size:+.2f} points"
    else:
        size = _checked_size(reference.name, as_move(given))
        words = f"{reference.name} {size:+.1%}"
    portfolio = np.asarray(model.names == reference.name, dtype=float)
    return _Shock(words, size, portfolio, model.form.exposures(portfolio))


def _checked_size(name: Any, size: Any) -> float:
    if not isinstance(size, Real) or not -1 <= float(size) < math.inf:
        raise InputError(f"The shock to {name} is {size!r}. Give a return of -1 or more: -0.1 is a 10% fall.")
    return float(size)
