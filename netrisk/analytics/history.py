"""Assets, pairs, factors and tuning through time. Each takes a store, or some forecasts."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netrisk.analytics.factors import descriptions, volatilities_of
from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import horizons_per_year, model_of
from netrisk.core.errors import InputError
from netrisk.core.factor_names import factor_description
from netrisk.core.forecast import Forecast
from netrisk.core.notes import Note
from netrisk.core.panel import names_of
from netrisk.core.portfolio.composition import Composition, composition_of
from netrisk.core.portfolio.display import noted, plotted
from netrisk.core.portfolio.sources import of_kind
from netrisk.core.portfolio.widening import widened_for
from netrisk.core.risk import risk_of_vectors
from netrisk.core.spelling import known, spelling_hint
from netrisk.store.reader import Store

_TUNING = ("penalty", "n_factors", "alpha", "m", "adjusted_error", "regime")
Forecasts: TypeAlias = Iterable[Forecast] | Store  # a store stands for all of its forecasts


def asset_history(forecasts: Forecasts, asset: str | int) -> pd.DataFrame:
    """One asset's volatility, beta and loadings, in each forecast that covers it.

    Parameters
    ----------
    forecasts : Store or iterable of Forecast
        The forecasts, oldest first. A store stands for all of its own.
    asset : str
        An asset's name, or a fund's.

    Returns
    -------
    pandas.DataFrame
        By `as_of`. Volatilities are fractions, per period unless named annualised. Beta is against the market
        portfolio. A loading is missing while its factor does not exist. Patterns, which do not last, are left
        out.

    Examples
    --------
    >>> analytics.asset_history(store, "AAPL")[["annualised_volatility", "beta"]]
    """
    rows = []
    notes: list[Note] = []
    for forecast, composition in _covering(forecasts, [asset]):
        (weights,) = composition.shares.toarray()
        rows.append(_asset_figures(forecast, weights))
        notes += forecast.stand_ins.notes(composition.used)
    return plotted(noted(by_date(rows), notes), str(asset), "annualised_volatility")


def _asset_figures(forecast: Forecast, weights: Floats) -> dict[str, Any]:
    """`weights` has the covered assets in one unit of it."""
    form = model_of(forecast).form
    risk = risk_of_vectors(forecast, weights)
    loadings = form.exposures(weights)
    # What it shares with its other share classes and its funds is its own move all the same.
    twins = list(of_kind(forecast, "twins").values())
    twins_variance = loadings[twins] @ form.factor_covariance_times(loadings)[twins]
    figures = {
        "as_of": forecast.as_of,
        "volatility": risk.volatility,
        "annualised_volatility": risk.annualised_volatility,
        "specific_volatility": math.sqrt(weights**2 @ form.specific + twins_variance),
        "beta": risk.beta,
    }
    for place in np.flatnonzero(loadings):
        if not forecast.factors[place].startswith("pattern:"):
            figures[forecast.factors[place]] = loadings[place]
    return figures


def pair_history(forecasts: Forecasts, first: str | int, second: str | int) -> pd.DataFrame:
    """Two assets' correlation, in each forecast that covers both.

    Parameters
    ----------
    forecasts : Store or iterable of Forecast
        The forecasts, oldest first. A store stands for all of its own.
    first, second : str
        The names of two assets or funds.

    Returns
    -------
    pandas.DataFrame
        By `as_of`: their `correlation`, and their `covariance` per period.

    Examples
    --------
    >>> analytics.pair_history(store, "AAPL", "XOM")["correlation"]
    """
    rows = []
    notes: list[Note] = []
    for forecast, composition in _covering(forecasts, [first, second]):
        sigma = composition.shares @ model_of(forecast).form.times(composition.shares.toarray().T)
        correlation = sigma[0, 1] / (math.sqrt(sigma[0, 0] * sigma[1, 1]) or math.nan)
        rows.append({"as_of": forecast.as_of, "correlation": correlation, "covariance": sigma[0, 1]})
        notes += forecast.stand_ins.notes(composition.used)
    return plotted(noted(by_date(rows), notes), f"{first} and {second}", "correlation")


def factor_history(forecasts: Forecasts, factor: str | None = None) -> pd.DataFrame:
    """The return and the forecast volatility of each statistical factor, or of one factor or driver.

    Parameters
    ----------
    forecasts : Store or iterable of Forecast
        The forecasts, oldest first. A store stands for all of its own.
    factor : str, optional
        A factor's or a driver's name. A style's or a currency's factor, such as "style:momentum", stands for
        its driver.

    Returns
    -------
    pandas.DataFrame
        By `as_of`, a row for each `factor`, in fractions. `factor_return` is that of the period `as_of`, and
        `volatility` and `annualised_volatility` forecast the next one.

    Examples
    --------
    >>> analytics.factor_history(store, "momentum")["annualised_volatility"].plot()
    """
    rows = []
    names: dict[str, None] = {}
    for forecast in each_of(forecasts):
        if factor:
            names |= dict.fromkeys([*forecast.factors, *model_of(forecast).drivers.names])
        for name, (move, volatility, description) in _factor_figures(forecast, factor).items():
            row = {"as_of": forecast.as_of, "factor": name, "factor_return": move, "volatility": volatility}
            row["annualised_volatility"] = volatility * math.sqrt(horizons_per_year(forecast))
            rows.append(row | {"description": description})
    if factor is not None and names:
        known(factor, list(names), "factor or driver")
    table = by_date(rows)
    whose = ["factor"] if table.index.has_duplicates else []
    return plotted(table, "Annualised factor volatility", *whose, "annualised_volatility")


def _factor_figures(forecast: Forecast, factor: str | None) -> dict[str, tuple[float, float, str]]:
    """By name: the last return, the next one's volatility, and a description."""
    model = model_of(forecast)
    if factor is not None and (driver := model.drivers.named_by(factor)):
        drivers = model.drivers
        place = drivers.names.get_loc(driver)
        volatility = math.sqrt(drivers.covariance(model.form)[place, place])
        move = forecast.driver_returns.get(driver, math.nan)
        return {factor: (move, volatility, drivers.each[place].description)}
    words = descriptions(forecast)
    if factor is not None:
        if factor not in forecast.factors:
            return {}
        words = {factor: words.get(factor) or factor_description(factor)}
    returns = forecast.factor_returns
    volatilities = volatilities_of(forecast, list(words)) if words else np.zeros(0)
    return {
        name: (returns.get(name, math.nan), volatility, words[name])
        for name, volatility in zip(words, volatilities, strict=True)
    }


def tuning_history(forecasts: Forecasts) -> pd.DataFrame:
    """How each forecast's statistical factors were tuned.

    Parameters
    ----------
    forecasts : Store or iterable of Forecast
        The forecasts, oldest first. A store stands for all of its own.

    Returns
    -------
    pandas.DataFrame
        By `as_of`: `n_assets`, `penalty`, `n_factors`, `alpha`, `m`, `adjusted_error` and the `regime`
        multiplier of the market's variance.

    Examples
    --------
    >>> analytics.tuning_history(store)[["n_factors", "alpha"]]
    """
    table = by_date(list(map(tuning_of, each_of(forecasts)))).astype({"m": "Int64"})
    return plotted(table, "Tuning", "n_factors", "regime")


def tuning_of(forecast: Forecast) -> dict[str, Any]:
    tuning = {name: getattr(forecast.estimate, name) for name in _TUNING}
    return {"as_of": forecast.as_of, "n_assets": len(forecast.assets)} | tuning


def each_of(forecasts: Forecasts) -> Iterable[Forecast]:
    return forecasts.forecasts() if isinstance(forecasts, Store) else forecasts


def by_date(rows: list[dict[str, Any]]) -> pd.DataFrame:
    if not rows:
        raise InputError(
            "There is no forecast between those dates. Widen them. In Python, `store.forecasts()` "
            "can be read only once: call it again, or keep a list of it."
        )
    return pd.DataFrame(rows).set_index("as_of")


def _covering(forecasts: Forecasts, assets: list[str | int]) -> Iterator[tuple[Forecast, Composition]]:
    """The forecasts that cover all the assets, with what those consist of. It is an error if none does."""
    names = pd.Index(names_of(assets), dtype=object)
    forecast = None
    is_found = False
    for forecast in each_of(forecasts):
        forecast = widened_for(forecast, names)
        composition = composition_of(forecast, names)
        if not composition.uncovered:
            is_found = True
            yield forecast, composition
    if forecast is not None and not is_found:
        raise InputError(
            f"No forecast between those dates covers {' together with '.join(names)}."
            f"{spelling_hint(names, model_of(forecast).names)} Check the spelling, or widen the dates."
        )
