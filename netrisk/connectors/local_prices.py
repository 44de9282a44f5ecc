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

    `prices` is dates × assets, in the assets' own currencies. `currencies` is a Series or mapping of codes by
    asset ("GBp" is pence). `rates` is dates × codes, in base currency per unit. All are checked as files are.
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
