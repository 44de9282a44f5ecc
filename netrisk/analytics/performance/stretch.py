"""One stretch of an attribution: a time with one forecast before it, and no trade inside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of
from netrisk.core.forecast import Forecast
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.sources import SOURCE_OF_KIND

SELECTION = "stock selection"  # the residual
UNCOVERED = "not covered"
CASH = "cash"
CASH_ROW = "CASH"  # among assets and sectors
_NO_WEIGHT = 1e-9

ByDriver = dict[tuple[str, str], float]  # by source and driver


@dataclass(frozen=True, eq=False)
class Stretch:
    """Each table of returns adds up to the portfolio's return, less the benchmark's."""

    figures: dict[str, Any]  # a row of `Attribution.periods`, with its `date`
    by_driver: ByDriver
    by_asset: pd.Series
    by_sector: pd.DataFrame
    variances: ByDriver = field(default_factory=dict)  # annualised
    exposures: ByDriver = field(default_factory=dict)


def split_by_driver(
    forecast: Forecast, weights: pd.Series, returns: Floats, driver_returns: Mapping[str, float]
) -> ByDriver:
    """Exposures times the drivers' returns, and the residual. A holding with no price (NaN) adds 0."""
    composition = composition_of(forecast, weights.index)
    priced = np.where(np.isnan(returns), 0.0, weights.to_numpy())
    earned = priced * np.nan_to_num(returns)
    drivers = model_of(forecast).drivers
    exposures = (composition.shares.T @ priced) @ drivers.exposures
    named = {
        (SOURCE_OF_KIND[driver.kind], driver.name): exposure * driver_returns[driver.name]
        for driver, exposure in zip(drivers.each, exposures, strict=True)
        if driver.name in driver_returns
    }
    is_measured = composition.has_covered
    is_unknown = ~is_measured & composition.has_uncovered
    rest = {
        SELECTION: earned[is_measured].sum() - sum(named.values()),
        UNCOVERED: earned[is_unknown].sum(),
        CASH: earned[~is_measured & ~is_unknown].sum(),
    }
    return named | {(name, name): part for name, part in rest.items()}


def split_by_asset(assets: pd.DataFrame) -> pd.Series:
    """Active weight times the asset's return less the benchmark's, so an overweight laggard detracts.

    `assets` has `weight`, `benchmark_weight`, `return` and `is_money`, with a row for cash. A weight on a
    yield is no money, and so forgoes nothing of the benchmark's return.
    """
    benchmark_return = assets["benchmark_weight"] @ assets["return"]
    forgone = np.where(assets["is_money"], benchmark_return, 0.0)
    return (assets["weight"] - assets["benchmark_weight"]) * (assets["return"] - forgone)


def split_by_sector(assets: pd.DataFrame, sectors: np.ndarray) -> pd.DataFrame:
    """Brinson and Fachler's allocation and selection. Selection includes their interaction.

    A sector that the benchmark lacks is all allocation.
    """
    parts = assets[["weight", "benchmark_weight"]].assign(
        contribution=split_by_asset(assets), benchmark_part=assets["benchmark_weight"] * assets["return"]
    )
    table = parts.groupby(sectors).sum()
    benchmark_parts = table.pop("benchmark_part")
    is_in_benchmark = table["benchmark_weight"].abs() > _NO_WEIGHT
    sector_returns = benchmark_parts / table["benchmark_weight"].where(is_in_benchmark)
    allocation = (table["weight"] - table["benchmark_weight"]) * (sector_returns - benchmark_parts.sum())
    table["allocation"] = allocation.where(is_in_benchmark, table["contribution"])
    table["selection"] = table["contribution"] - table["allocation"]
    return table
