"""Fully invested weights of least variance. The work is linear in the number of assets."""

import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.optimisation import candidates, optimise
from netrisk.analytics.optimiser.bounds import checked_cap
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import for_horizon
from netrisk.core.errors import SettingsError
from netrisk.core.forecast import Forecast
from netrisk.core.portfolio.display import noted


def minimum_variance(
    forecast: Forecast,
    assets: Iterable[Any] | None = None,
    *,
    long_only: bool = False,
    cap: float | None = None,
    horizon: Horizon = 1,
    ended: Collection[str] = (),
) -> pd.Series:
    """The fully invested weights of least variance.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.
    assets : list of names, optional
        The candidates. By default they are all that the forecast covers.
    long_only : bool, default False
        Allow no shorts.
    cap : float, optional
        The largest weight, long or short, as a fraction.
    horizon : float or str, default 1
        A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
    ended : list of names, optional
        Assets that cannot be traded, as from `MarketHistory.ended`. They are left out, with a warning.

    Returns
    -------
    pandas.Series
        Fractions by asset, which add up to 1.

    Examples
    --------
    >>> analytics.minimum_variance(forecast, long_only=True, cap=0.2).nlargest(3)
    """
    forecast = for_horizon(forecast, horizon)
    chosen = candidates(forecast, assets, ended)
    highest = checked_cap(cap)
    if highest * (count := len(chosen.labels)) < 1 - 1e-12:
        raise SettingsError(
            f"{count} assets capped at {cap:g} cannot add up to 1. "
            f"Raise the cap to {math.ceil(1e4 / count) / 1e4:g} or more."
        )
    if chosen.form.specific.all():  # a fund beside its members has no inverse
        weights = chosen.form.solved_ones / chosen.form.solved_ones.sum()
        if np.abs(weights).max() <= highest and not (long_only and weights.min() < 0):
            return noted(pd.Series(weights, index=chosen.labels.rename("asset"), name="weight"), chosen.notes)
    return optimise(forecast, chosen.labels, long_only=long_only, cap=cap).weights
