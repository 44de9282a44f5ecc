"""Returns from a file of prices, for use without a store."""

from typing import Literal

import pandas as pd

from netrisk.connectors import summarise
from netrisk.connectors.loading import load_finest
from netrisk.core.errors import SettingsError
from netrisk.core.notes import collected_notes, emit
from netrisk.core.portfolio.display import noted
from netrisk.portfolio.portfolio import File
from netrisk.portfolio.weight_tables import Table
from netrisk.project.config import beside_tables, build_config, split_tables
from netrisk.settings.sources import TABLES


def read_returns(
    source: File | Table,
    *,
    kind: Literal["prices", "returns"] = "prices",
    currencies: File | Table | pd.Series | None = None,
    rates: File | Table | None = None,
    base_currency: str | None = None,
    **options: object,
) -> pd.DataFrame:
    """Simple returns from prices, read and checked as `netrisk run` reads them.

    Use it in place of `pct_change`, which loses the move after every holiday of one market among several.

    Parameters
    ----------
    source : path or DataFrame
        A file, a folder with a file for each ticker, or a table, in any layout that `run` reads.
    kind : {"prices", "returns"}, default "prices"
        What the source holds.
    currencies : path, DataFrame or pandas.Series, optional
        Each asset's currency, as an ISO code.
    rates : path or DataFrame, optional
        The exchange rates by date.
    base_currency : str, optional
        The ISO code of the currency to convert to.
    **options
        Overrides of what is detected, as under `prices` in the config: `value_column`, `day_first`…

    Returns
    -------
    pandas.DataFrame
        Dates × assets, as fractions, on the source's own rows: days, weeks or months. NaN means no price,
        and the next return covers the gap. What looked wrong is warned of, and is in `attrs["notes"]`.

    Examples
    --------
    >>> daily = netrisk.read_returns("prices.csv")
    >>> daily.loc["2025-06", ["AAPL", "XOM"]].std()
    """
    if kind not in ("prices", "returns"):
        raise SettingsError(f"A source cannot hold {kind!r}. Say 'prices' or 'returns'.")
    given = {kind: source, "currencies": currencies, "rates": rates, "base_currency": base_currency}
    flags, tables = split_tables(given)
    config = beside_tables(build_config(None, flags), tables)
    overrides = TABLES[kind].checked({"path": config.options_of(kind).path, **options})
    market = load_finest(config.model_copy(update={kind: overrides}), tables)
    with collected_notes() as notes:
        emit(*summarise(market.findings))
    return noted((market.observed.moves or market.returns).to_frame().copy(), notes)
