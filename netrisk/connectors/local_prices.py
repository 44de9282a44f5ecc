"""Prices in several currencies, given in Python."""

from collections.abc import Mapping

import pandas as pd

from netrisk.connectors.currency_codes import CODES
from netrisk.connectors.loading import load_market
from netrisk.connectors.prices.suspicious import summarise
from netrisk.core.errors import warn
from netrisk.core.frequency import Frequency
from netrisk.core.observations import Observations
from netrisk.settings.sources import SourceSettings
from netrisk.tables.sheets import frame_sheet


def in_base_currency(
    prices: pd.DataFrame,
    currencies: Mapping[str, str] | pd.Series | pd.DataFrame,
    rates: pd.DataFrame,
    base_currency: str,
    frequency: Frequency = "weekly",
) -> Observations:
    """Returns in the base currency, to give to `forecasts`, which then has a factor for each currency.

    The tables are checked as files are.

    Parameters
    ----------
    prices : pandas.DataFrame
        Dates × assets, in the assets' own currencies.
    currencies : mapping, pandas.Series or DataFrame
        ISO codes by asset. "GBp" is pence.
    rates : pandas.DataFrame
        Dates × ISO codes, in base currency per unit.
    base_currency : str
        The ISO code of the currency to convert to.
    frequency : {"daily", "weekly", "monthly"}, default "weekly"
        The length of a forecast's period.

    Returns
    -------
    Observations
        To give to `forecasts` or `backtest_risk` in place of a table of returns.

    Examples
    --------
    >>> prices = pd.read_csv("prices.csv", index_col="date", parse_dates=True)
    >>> rates = pd.read_csv("rates.csv", index_col="date", parse_dates=True)
    >>> currencies = dict.fromkeys(prices.columns, "USD") | {"7203.T": "JPY"}
    >>> in_dollars = netrisk.in_base_currency(prices, currencies, rates, "USD")
    >>> next(netrisk.forecasts(in_dollars)).driver_exposures["JPY"]
    """
    if isinstance(currencies, Mapping | pd.Series):
        currencies = pd.Series(currencies, name="currency").rename_axis("ticker")
    base = base_currency.upper()
    rates = rates.rename(columns=lambda name: name + base if name in CODES - {base} else name)  # as pairs
    tables = {"prices": prices, "currencies": currencies, "rates": rates}
    market = load_market(
        SourceSettings.checked({"base_currency": base_currency, "frequency": frequency}),
        {name: frame_sheet(table, f"`{name}`", "a table in Python") for name, table in tables.items()},
    )
    for line in summarise(market.findings):
        warn(line)
    return market.observed
