"""Statistical factors in words, by the sectors that they lean on."""

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.covariance_model import horizons_per_year, model_of
from netrisk.core.factor_names import factor_description
from netrisk.core.forecast import Forecast
from netrisk.core.outcome import factor_volatilities
from netrisk.core.portfolio.display import plotted
from netrisk.core.portfolio.sources import sectors_of

_ONE_SIDED = 0.9  # the share of assets whose loadings must agree in sign for a factor to be a market
_LEAN = 0.4  # a sector's mean loading, where the root mean square over all assets is about 1
_SECTORAL = 0.25  # the share of the loadings' sum of squares that the sector means must explain


def sector_loadings(forecast: Forecast) -> pd.DataFrame:
    """The mean loading of each sector's assets on each statistical factor.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.

    Returns
    -------
    pandas.DataFrame
        Sectors × factors: an asset's return per unit of the factor's.

    Examples
    --------
    >>> analytics.sector_loadings(forecast).loc["Energy"]
    """
    return statistical_loadings(forecast).groupby(sectors_of(forecast)).mean()


def describe_factors(forecast: Forecast) -> pd.DataFrame:
    """Each statistical factor's volatility, and the sectors that it leans on.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.

    Returns
    -------
    pandas.DataFrame
        By factor: `volatility` per period and `annualised_volatility` as fractions, and a `description`. The
        volatility forecasts the factor's next return, as `Forecast.factor_returns` will give it.

    Examples
    --------
    >>> analytics.describe_factors(forecast)["description"]
    """
    words = descriptions(forecast)
    volatility = volatilities_of(forecast, list(words))
    columns = {
        "volatility": volatility,
        "annualised_volatility": volatility * np.sqrt(horizons_per_year(forecast)),
        "description": list(words.values()),
    }
    table = pd.DataFrame(columns, index=pd.Index(words, name="factor"))
    return plotted(table, "Statistical factors", "annualised_volatility")


def volatilities_of(forecast: Forecast, factors: list[str]) -> Floats:
    """Per period: the forecast standard deviations of these factors' returns."""
    model = model_of(forecast)
    is_asset = ~model.is_added
    form = model.form if is_asset.all() else model.form.take(is_asset)
    return factor_volatilities(form, forecast.factors, [forecast.factors.index(name) for name in factors])


def every_description(forecast: Forecast) -> dict[str, str]:
    """Of each factor: what a statistical one leans on, and what any other is."""
    return {name: factor_description(name) for name in forecast.factors} | descriptions(forecast)


def statistical_loadings(forecast: Forecast) -> pd.DataFrame:
    names = pd.Index(_statistical(forecast), name="factor")
    return pd.DataFrame(
        model_of(forecast).form.dense_loadings[:, : len(names)], index=forecast.assets, columns=names
    )


def descriptions(forecast: Forecast) -> dict[str, str]:
    model = model_of(forecast)
    member_of, sectors = pd.factorize(sectors_of(forecast).to_numpy())
    columns = zip(_statistical(forecast), model.form.dense_loadings.T, strict=False)
    return {name: _described(loadings, model.names, member_of, sectors) for name, loadings in columns}


def _statistical(forecast: Forecast) -> list[str]:
    return [name for name in forecast.factors if name.startswith("factor_")]


def _described(loadings: Floats, assets: pd.Index, member_of: Ints, sectors: np.ndarray) -> str:
    if not loadings.any():
        return "No asset loads on it"
    loadings = loadings / np.sqrt(np.mean(loadings**2))
    means = np.bincount(member_of, loadings) / np.bincount(member_of)
    has_sectors = len(sectors) > 1
    if max((loadings > 0).mean(), (loadings < 0).mean()) >= _ONE_SIDED:
        sign = np.sign(loadings.mean())
        leans, names = (sign * means, sectors) if has_sectors else (sign * loadings, assets)
        market = "Part of the market" if sign > 0 else "Part of the market, reversed"
        return f"{market}: most in {names[leans.argmax()]}, least in {names[leans.argmin()]}"
    if has_sectors and np.mean(means[member_of] ** 2) >= _SECTORAL:
        return _sides(means, sectors)
    by_assets = _sides(loadings, assets)
    return f"Cuts across sectors: {by_assets}" if has_sectors else by_assets


def _sides(leans: Floats, names: np.ndarray | pd.Index) -> str:
    """'A and B against C', leaving out what is small in itself or beside the largest."""
    least = max(_LEAN, np.abs(leans).max() / 3)

    def largest(side: Floats) -> str:
        chosen = [names[place] for place in np.argsort(-side)[:2] if side[place] >= least]
        return " and ".join(chosen) or "the rest"

    return f"{largest(leans)} against {largest(-leans)}"
