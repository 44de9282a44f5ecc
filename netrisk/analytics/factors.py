"""Statistical factors in words, by the sectors that they lean on."""

import numpy as np
import pandas as pd

from netrisk.core.forecast import Forecast
from netrisk.core.risk import is_market, sectors_of

_LEAN = 0.4  # a sector's mean loading, where the root mean square over all assets is about 1
_SECTORAL = 0.25  # the share of the loadings' sum of squares that the sector means must explain


def sector_loadings(forecast: Forecast) -> pd.DataFrame:
    """The mean loading of each sector's assets on each statistical factor: sectors × factors."""
    return statistical_loadings(forecast).groupby(sectors_of(forecast)).mean()


def describe_factors(forecast: Forecast) -> pd.DataFrame:
    """By statistical factor: its volatility per period and annualised, and what it leans on."""
    loadings, sectors = statistical_loadings(forecast), sectors_of(forecast)
    volatility = np.sqrt(np.diag(forecast._form.dense_covariance))[: loadings.shape[1]]
    columns = {
        "volatility": volatility,
        "annualised_volatility": volatility * np.sqrt(forecast.periods_per_year),
        "description": [_described(column, sectors) for _, column in loadings.items()],
    }
    return pd.DataFrame(columns, index=loadings.columns)


def statistical_loadings(forecast: Forecast) -> pd.DataFrame:
    names = pd.Index([name for name in forecast.factors if name.startswith("factor_")], name="factor")
    return pd.DataFrame(forecast._form.dense_loadings[:, : len(names)], index=forecast.assets, columns=names)


def _described(loadings: pd.Series, sectors: pd.Series) -> str:
    size = float(np.sqrt((loadings**2).mean()))
    if not size:
        return "No asset loads on it"
    loadings = loadings / size
    means = loadings.groupby(sectors).mean()
    if is_market(loadings.to_numpy()):
        ranked = (means.abs() if len(means) > 1 else loadings.abs()).sort_values().index
        market = "The market" if loadings.mean() > 0 else "The market, reversed"
        return f"{market}: most in {ranked[-1]}, least in {ranked[0]}"
    if len(means) > 1 and (sectors.map(means) ** 2).mean() >= _SECTORAL:
        return _sides(means)
    return f"{'Cuts across sectors: ' * (len(means) > 1)}{_sides(loadings)}"


def _sides(leans: pd.Series) -> str:
    """'A and B against C', leaving out what is small in itself or beside the largest."""
    clear = leans[leans.abs() >= max(_LEAN, leans.abs().max() / 3)]
    up, down = (" and ".join(map(str, side[side > 0].nlargest(2).index)) for side in (clear, -clear))
    return f"{up or 'the rest'} against {down or 'the rest'}"
