"""A simulated market, for the demo, tests and benchmarks. Its tickers mark it: SIM0001, SIM0002, …"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints

SECTORS = (
    "Technology",
    "Financials",
    "Health Care",
    "Industrials",
    "Consumer Discretionary",
    "Consumer Staples",
    "Energy",
    "Materials",
    "Utilities",
    "Real Estate",
    "Communication",
)
LAST_WEEK = "2025-12-26"
_BLOCK = 1000  # assets drawn at once, which bounds the temporary arrays


def is_simulated(assets: Iterable[str]) -> bool:
    """True if every ticker bears the mark. Unlike a title row, it survives copying and converting."""
    return all(re.fullmatch(r"SIM\d{4,}", asset) for asset in assets)


def simulate_market(
    n_assets: int = 120, n_periods: int = 312, seed: int = 0, gaps: bool = True
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Weekly simple returns (periods × assets) and labels (assets × sector, industry).

    Returns come from a market, two style factors, sectors and industries, with Student-t shocks, clustered
    volatility and one crisis. With `gaps`, some assets list late, some delist and one is halted for a while.
    """
    rng = np.random.default_rng(seed)
    n_industries, industry, sector = draw_industries(rng, n_assets)
    crisis, level = draw_regime(rng, n_periods)
    # Other volatilities rise less than the market's, so correlations rise in the crisis.
    other_level = level[:, None] ** 0.6
    market = 0.002 - 0.025 * crisis + 0.017 * level * shocks(rng, n_periods)
    styles = 0.006 * other_level * shocks(rng, (n_periods, 2))
    sectors = _group_moves(rng, n_periods, len(SECTORS), 0.012) * other_level
    industries = _group_moves(rng, n_periods, n_industries, 0.009) * other_level
    sector_beta = rng.uniform(0.7, 1.25, len(SECTORS))

    values = np.empty((n_periods, n_assets), order="F")
    for first in range(0, n_assets, _BLOCK):
        part = slice(first, first + _BLOCK)
        count = len(sector[part])
        size = rng.lognormal(0, 0.28, count)
        logs = 0.024 * size * other_level * clustered(rng, n_periods, count) * shocks(rng, (n_periods, count))
        logs += np.outer(market, sector_beta[sector[part]] * np.sqrt(size) * rng.lognormal(0, 0.15, count))
        logs += styles @ rng.normal(size=(2, count))
        logs += sectors[:, sector[part]] * size * rng.uniform(0.6, 1.4, count)
        logs += industries[:, industry[part]] * size * rng.uniform(0.6, 1.4, count)
        values[:, part] = np.expm1(np.clip(logs, -0.6, 0.45))
    if gaps:
        open_gaps(rng, values)

    labels = labels_of(sector, industry)
    weeks = pd.date_range(end=LAST_WEEK, periods=n_periods, freq="W-FRI", name="date")
    returns = pd.DataFrame(values, index=weeks, columns=labels.index.rename(None), copy=False)
    return returns, labels


def draw_industries(rng: np.random.Generator, n_assets: int) -> tuple[int, Ints, Ints]:
    """The number of industries, and each asset's industry and sector."""
    n_industries = int(np.clip(2 * np.sqrt(n_assets), len(SECTORS), 154))
    industry = rng.permutation(np.arange(n_assets) % n_industries)
    return n_industries, industry, industry % len(SECTORS)


def draw_regime(rng: np.random.Generator, n_weeks: int) -> tuple[Floats, Floats]:
    """For each week, the depth of the one crisis (0 to 1) and the market's volatility multiplier."""
    crisis = np.zeros(n_weeks)
    start = int(0.6 * n_weeks)
    crisis[start:] = np.exp(-np.arange(n_weeks - start) / 9)
    return crisis, clustered(rng, n_weeks, 1)[:, 0] * (1 + 2 * crisis)


def shocks(rng: np.random.Generator, shape: int | tuple[int, int]) -> Floats:
    """Student-t with 5 degrees of freedom and unit variance."""
    return rng.standard_t(5, shape) * np.sqrt(3 / 5)


def clustered(rng: np.random.Generator, n_periods: int, count: int) -> Floats:
    """Volatility multipliers near 1, periods × count, whose logs follow a slow AR(1)."""
    persistence = 0.96
    spread = 0.22
    logs = rng.normal(0, spread, (n_periods, count))
    for period in range(1, n_periods):
        logs[period] = persistence * logs[period - 1] + np.sqrt(1 - persistence**2) * logs[period]
    return np.exp(logs - spread**2)


def _group_moves(rng: np.random.Generator, n_periods: int, count: int, volatility: float) -> Floats:
    scales = volatility * rng.uniform(0.6, 1.4, count)
    return scales * clustered(rng, n_periods, count) * shocks(rng, (n_periods, count))


def open_gaps(rng: np.random.Generator, values: Floats) -> None:
    n_periods, n_assets = values.shape
    order = rng.permutation(n_assets)
    late = n_assets // 12
    gone = n_assets // 20
    for asset in order[:late]:
        values[: int(n_periods * rng.uniform(0.1, 0.85)), asset] = np.nan
    for asset in order[late : late + gone]:
        values[int(n_periods * rng.uniform(0.4, 0.9)) :, asset] = np.nan
    halt = int(0.75 * n_periods)
    values[halt : halt + 2, order[-1]] = np.nan


def labels_of(sector: Ints, industry: Ints) -> pd.DataFrame:
    tickers = pd.Index([f"SIM{number + 1:04d}" for number in range(len(sector))], name="ticker")
    sectors = [SECTORS[number] for number in sector]
    industries = [
        f"{name} {number // len(SECTORS) + 1}" for name, number in zip(sectors, industry, strict=True)
    ]
    return pd.DataFrame({"sector": sectors, "industry": industries}, index=tickers)
