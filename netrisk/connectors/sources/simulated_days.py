"""The simulated market day by day, with volumes, momentum and size factors, and earnings days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netrisk.connectors.sources import simulated as weekly
from netrisk.core.arrays import Floats

_WEEK = 5  # in trading days; there are no holidays
_MONTH = 20
_QUARTER = 65
_MOMENTUM_MONTHS = 13
_EARNINGS = 4.0  # an earnings day's specific volatility over a usual day's


@dataclass(frozen=True, eq=False)
class SimulatedDays:
    """Tables of days × assets, in which NaN is no trade, and labels (assets × sector, industry)."""

    prices: pd.DataFrame
    volumes: pd.DataFrame
    labels: pd.DataFrame

    @property
    def returns(self) -> pd.DataFrame:
        """Each covers the time since the asset's last price."""
        return (self.prices / self.prices.ffill().shift() - 1).iloc[1:]

    @property
    def size(self) -> pd.DataFrame:
        """Mean traded value over the last 63 days."""
        return (self.prices * self.volumes).rolling(63, min_periods=1).mean()

    def long(self) -> pd.DataFrame:
        """The columns date, ticker, adj_close and volume, as in a vendor's file."""
        columns = {"adj_close": self.prices.stack(), "volume": self.volumes.stack()}
        return pd.DataFrame(columns).dropna().rename_axis(["date", "ticker"]).reset_index()


def simulate_days(n_assets: int = 120, n_days: int = 1561, seed: int = 0, gaps: bool = True) -> SimulatedDays:
    """Weekdays up to a Friday, with the sectors, volatility, crisis and `gaps` of `simulate_market`.

    The exposures to momentum (the last year's return without its last month) and to size (log market value)
    follow the prices, month by month. Each asset reports every 13 weeks, on a day of its own.
    """
    rng = np.random.default_rng(seed)
    n_industries, industry, sector = weekly.draw_industries(rng, n_assets)
    week = np.arange(n_days) // _WEEK
    n_weeks = int(week[-1]) + 1
    weekly_crisis, weekly_level = weekly.draw_regime(rng, n_weeks)
    crisis = weekly_crisis[week]
    level = weekly_level[week]
    # Other volatilities rise less than the market's, so correlations rise in the crisis.
    other_level = level[:, None] ** 0.6

    def factors(count: int, volatility: float) -> Floats:
        scales = volatility * rng.uniform(0.7, 1.3, count) * weekly.clustered(rng, n_weeks, count)[week]
        return scales * other_level * weekly.shocks(rng, (n_days, count))

    market = 0.0004 - 0.005 * crisis + 0.0076 * level * weekly.shocks(rng, n_days)
    styles = factors(2, 0.003)
    sectors = factors(len(weekly.SECTORS), 0.0054)
    groups = sectors[:, np.arange(n_industries) % sectors.shape[1]] + factors(n_industries, 0.004)
    log_value = rng.normal(np.log(8e9), 1.1, n_assets)
    scale = rng.lognormal(0, 0.24, n_assets) * np.exp(-0.12 * _scores(log_value))
    beta = (
        rng.uniform(0.7, 1.25, len(weekly.SECTORS))[sector]
        * np.sqrt(scale)
        * rng.lognormal(0, 0.15, n_assets)
    )
    in_group = scale * rng.uniform(0.6, 1.4, n_assets)
    reports = rng.integers(_QUARTER, size=n_assets)
    own_level = weekly.clustered(rng, n_weeks, n_assets)
    first_price = rng.uniform(20, 200, n_assets)
    usual_volume = np.exp(log_value) / first_price * rng.lognormal(np.log(0.004), 0.3, n_assets)

    prices = np.empty((n_days, n_assets))
    volumes = np.empty((n_days, n_assets))
    month_ends = [np.zeros(n_assets)]  # log returns since the start
    for start in range(0, n_days, _MONTH):
        days = np.arange(start, min(start + _MONTH, n_days))
        year = month_ends[-_MOMENTUM_MONTHS - 1 : -1] or month_ends
        exposures = np.array([_scores(year[-1] - year[0]), _scores(log_value + month_ends[-1])])
        news = weekly.shocks(rng, (len(days), n_assets)) * own_level[week[days]] * other_level[days]
        news[days[:, None] % _QUARTER == reports] *= _EARNINGS
        logs = 0.0097 * scale * news + np.outer(market[days], beta) + styles[days] @ exposures
        logs += groups[days][:, industry] * in_group
        path = month_ends[-1] + np.clip(logs, -0.3, 0.25).cumsum(axis=0)
        prices[days] = first_price * np.exp(path)
        volumes[days] = np.ceil(usual_volume * (0.6 + 0.5 * np.abs(news)))
        month_ends = [*month_ends[-_MOMENTUM_MONTHS:], path[-1]]
    if gaps:
        weekly.open_gaps(rng, prices)
        volumes[np.isnan(prices)] = np.nan

    labels = weekly.labels_of(sector, industry)
    dates = pd.bdate_range(end=weekly.LAST_WEEK, periods=n_days, name="date")
    tickers = labels.index.rename(None)
    return SimulatedDays(
        pd.DataFrame(prices, dates, tickers, copy=False),
        pd.DataFrame(volumes, dates, tickers, copy=False),
        labels,
    )


def _scores(values: Floats) -> Floats:
    return np.clip((values - values.mean()) / (values.std() or 1), -3, 3)
