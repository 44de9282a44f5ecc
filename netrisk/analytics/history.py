"""Assets, pairs, factors and tuning through time. Each takes forecasts, such as `store.forecasts()`."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.factors import descriptions
from netrisk.analytics.stress import known
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.panel import names_of, spelling_hint
from netrisk.core.risk import Risk

_TUNING = ("penalty", "n_factors", "alpha", "m", "adjusted_error", "regime")


def asset_history(forecasts: Iterable[Forecast], asset: Any) -> pd.DataFrame:
    """By `as_of`, wherever the asset is covered: its volatility, beta and loadings.

    Volatilities are per period unless named annualised. Beta is against equal weights on all covered assets.
    A loading is missing while its factor does not exist. Patterns, which do not last, are left out.
    """
    rows = []
    for forecast, (place,) in _covering(forecasts, [asset]):
        alone = np.zeros(len(forecast.assets))
        alone[place] = 1.0
        risk, loadings = Risk(forecast, alone), forecast._form.exposures(alone)
        row = {
            "as_of": forecast.as_of,
            "volatility": risk.volatility,
            "annualised_volatility": risk.annualised_volatility,
            "specific_volatility": math.sqrt(forecast._form.specific[place]),
            "beta": risk.beta,
        }
        named = ((forecast.factors[factor], loadings[factor]) for factor in np.flatnonzero(loadings))
        rows.append(row | {name: loading for name, loading in named if not name.startswith("pattern:")})
    return by_date(rows)


def pair_history(forecasts: Iterable[Forecast], first: Any, second: Any) -> pd.DataFrame:
    """By `as_of`, wherever both are covered: their correlation, and their covariance per period."""
    rows = []
    for forecast, places in _covering(forecasts, [first, second]):
        sigma = forecast._form.take(places).matrix()
        covariance = sigma[0, 0] if places[0] == places[1] else sigma[0, 1]
        correlation = covariance / math.sqrt(sigma[0, 0] * sigma[1, 1])
        rows.append({"as_of": forecast.as_of, "correlation": correlation, "covariance": covariance})
    return by_date(rows)


def factor_history(forecasts: Iterable[Forecast], factor: str | None = None) -> pd.DataFrame:
    """By `as_of`, a row for each statistical factor, or for the one factor named, which may be a group's.

    `factor_return` is that of the period `as_of`; the volatility is the forecast for the next.
    """
    rows, names = [], dict[str, None]()
    for forecast in forecasts:
        form, year = forecast._form, math.sqrt(forecast.periods_per_year)
        volatilities = np.sqrt(np.concatenate([np.diag(form.dense_covariance), form.sparse_variances]))
        is_statistical = factor is None or factor.startswith("factor_")
        words = descriptions(forecast) if is_statistical else {}
        names |= dict.fromkeys(forecast.factors)
        rows += [
            {
                "as_of": forecast.as_of,
                "factor": name,
                "factor_return": forecast._factor_returns[place],
                "volatility": volatilities[place],
                "annualised_volatility": volatilities[place] * year,
            }
            | ({"description": words[name]} if name in words else {})
            for place, name in enumerate(forecast.factors)
            if name == factor or (factor is None and name in words)
        ]
    if factor is not None and names:
        known(factor, list(names), "factor")
    return by_date(rows)


def tuning_history(forecasts: Iterable[Forecast]) -> pd.DataFrame:
    """By `as_of`: the number of assets and of factors, α, m, the adjusted error and the regime multiplier."""
    return by_date(list(map(tuning_of, forecasts))).astype({"m": "Int64"})


def tuning_of(forecast: Forecast) -> dict[str, Any]:
    tuning = {name: getattr(forecast.estimate, name) for name in _TUNING}
    return {"as_of": forecast.as_of, "n_assets": len(forecast.assets)} | tuning


def by_date(rows: list[dict[str, Any]]) -> pd.DataFrame:
    if not rows:
        raise InputError("There is no forecast between those dates. Widen them.")
    return pd.DataFrame(rows).set_index("as_of")


def _covering(forecasts: Iterable[Forecast], assets: list[Any]) -> Iterator[tuple[Forecast, Any]]:
    """The forecasts that cover all the assets, with their positions. It is an error if none does."""
    names, forecast, is_found = names_of(assets), None, False
    for forecast in forecasts:
        places = forecast._names.get_indexer(names)
        if (places >= 0).all():
            is_found = True
            yield forecast, places
    if forecast is not None and not is_found:
        raise InputError(
            f"No forecast between those dates covers {' together with '.join(names)}."
            f"{spelling_hint(names, forecast._names)} Check the spelling, or widen the dates."
        )
