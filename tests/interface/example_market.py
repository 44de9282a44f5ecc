"""The files and the names that the docstrings' examples use: a small simulated market under real tickers."""

import copy
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import netrisk
from netrisk import adapters, analytics

SECTORS = {
    "Tech": ["AAPL", "MSFT", "NVDA", "ORCL", "CSCO"],
    "Energy": ["XOM", "CVX", "COP", "SLB", "EOG"],
    "Banks": ["JPM", "BAC", "WFC", "GS", "MS"],
    "Cars": ["7203.T", "GM", "TSLA", "APTV", "BWA"],
}
WEIGHTS = {"AAPL": 0.3, "MSFT": 0.25, "XOM": 0.2, "JPM": 0.15, "GM": 0.1}
CONFIG = """
prices: prices.csv
groups: sectors.csv
currencies: currencies.csv
rates: rates.csv
base_currency: USD
characteristics: {size: sizes.csv}
store: risk.duckdb
min_periods: 93
workers: 1
references:
  oil: {path: macro.csv, column: oil}
  US10Y: {path: macro.csv, column: US10Y, units: points}
instruments:
  CLZ5: {type: future, underlying: oil, multiplier: 1000}
portfolios:
  growth:
    holdings: positions.csv
    benchmark: index.csv
    limits: {sector_share: 40%}
"""


def write_files():
    """In the working folder, with a store that two runs have written."""
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2023-06-02", "2025-07-01", name="date")
    sectors = pd.Series({name: sector for sector, names in SECTORS.items() for name in names}, name="sector")
    sectors = sectors.rename_axis("ticker")

    def walk(volatility, n_columns):
        return rng.normal(0, volatility, (len(days), n_columns)).cumsum(axis=0)

    by_sector = walk(0.007, len(SECTORS))[:, sectors.factorize()[0]]
    logs = walk(0.009, 1) + by_sector + walk(0.011, len(sectors))
    prices = pd.DataFrame(100 * np.exp(logs), days, list(sectors.index))
    prices.to_csv("prices.csv")
    (prices * rng.lognormal(18, 0.5, len(sectors))).to_csv("sizes.csv")
    sectors.to_csv("sectors.csv")
    pd.DataFrame(0.007 * np.exp(walk(0.005, 1)), days, ["JPY"]).to_csv("rates.csv")
    macro = np.hstack([75 * np.exp(walk(0.015, 1)), 4 + walk(0.04, 1)])
    pd.DataFrame(macro, days, ["oil", "US10Y"]).to_csv("macro.csv")
    currencies = pd.Series("USD", sectors.index, name="currency")
    currencies["7203.T"] = "JPY"
    currencies.to_csv("currencies.csv")

    pd.Series(1 / len(sectors), sectors.index, name="weight").to_csv("index.csv")
    values = pd.Series(WEIGHTS, name="market_value").rename_axis("ticker") * 1e7
    values.to_csv("book.csv")
    values.to_csv("broker.csv")
    pd.concat({"2025-04-04": values, "2025-05-30": values}, names=["date"]).to_csv("positions.csv")
    Path("hedged.csv").write_text("ticker,quantity\nXOM,50000\nCVX,50000\nCLZ5,-10\n")
    Path("config.yaml").write_text(CONFIG)
    with netrisk.Project("config.yaml") as project:
        project.run(until="2025-06-20")
        project.run()


class Names:
    """What an example may use without making it. Each is made when it is first needed."""

    np = np
    pd = pd
    netrisk = netrisk
    analytics = analytics
    adapters = adapters

    def __init__(self):
        self.project = netrisk.Project("config.yaml")
        self.weights = WEIGHTS
        self.book = netrisk.Portfolio.read("broker.csv")
        self.index = pd.read_csv("index.csv", index_col="ticker")["weight"]
        self.views = pd.Series(np.linspace(0.02, 0.1, len(self.index)), self.index.index)
        self.network = netrisk.Network.from_groups(pd.read_csv("sectors.csv", index_col="ticker"))

    @property
    def store(self):
        return self.project.store

    @property
    def market(self):
        return self.project.market()

    @cached_property
    def daily(self):
        return netrisk.read_returns("prices.csv")

    @cached_property
    def weekly_returns(self):
        return self.store.returns()

    @cached_property
    def forecast(self):
        return self.project.forecast()

    @cached_property
    def risk(self):
        return self.forecast.risk(self.weights, self.index)

    @cached_property
    def attribution(self):
        return self.project.attribution("growth")

    @property
    def engine(self):
        """One that has had the days up to a Friday."""
        return copy.copy(self._engine)

    @cached_property
    def _engine(self):
        engine = netrisk.Engine(self.network, frequency="weekly")
        for day, returns in self.daily.loc["2024-06-24":"2025-06-27"].iterrows():
            engine.update(day, returns)
        return engine
