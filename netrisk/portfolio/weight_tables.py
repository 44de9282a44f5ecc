"""Weights as they are given in Python: by asset, by date, or as a long or a wide table."""

from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd
import polars as pl

from netrisk.connectors import vocabulary as words
from netrisk.core.calendar import DayLike
from netrisk.core.errors import InputError, listed
from netrisk.core.panel import as_day, from_polars
from netrisk.core.portfolio.weights import Weights, checked_weights, warn_of_percentages
from netrisk.tables.headers import key

Table: TypeAlias = pd.DataFrame | pl.DataFrame
DatedWeights: TypeAlias = Weights | Mapping[DayLike, Weights] | Table


def is_dates_by_assets(table: Table) -> bool:
    frame = from_polars(table)
    if not isinstance(frame, pd.DataFrame):
        return False
    dates = [name for name in frame.columns if str(name).lower() == "date"]
    if not dates and not isinstance(frame.index, pd.DatetimeIndex):
        return False
    numbers = frame.drop(columns=dates)
    amounts = (*words.WEIGHT, *words.SHARES, *words.MARKET_VALUE)
    # A long table may have numbers for tickers. A short heading, such as W, may be a ticker itself.
    has_amounts = any(len(str(name)) > 4 and key(str(name)) in amounts for name in numbers)
    return all(kind.kind in "fiu" for kind in numbers.dtypes) and not has_amounts


def has_amounts_of_money(given: DatedWeights) -> bool:
    if not isinstance(given, pd.DataFrame | pl.DataFrame) or is_dates_by_assets(given):
        return False
    return any(key(str(name)) in (*words.SHARES, *words.MARKET_VALUE) for name in given.columns)


def dated_weights(given: DatedWeights) -> dict[pd.Timestamp | None, pd.Series]:
    """Checked weights by date, oldest first. Weights without a date are under None."""
    holdings = from_polars(given)
    if isinstance(holdings, pd.Series) and holdings.index.nlevels == 2:
        holdings = holdings.rename("weight").rename_axis(["date", "asset"]).reset_index()
    pairs: list[tuple[object, object]] = [(None, holdings)]
    if isinstance(holdings, pd.DataFrame):
        pairs = _rows_by_date(holdings) or pairs
    elif isinstance(holdings, Mapping) and all(hasattr(each, "keys") for each in holdings.values()):
        pairs = list(holdings.items())
    dated = {None if day is None else as_day(day): checked_weights(weights) for day, weights in pairs}
    if len(dated) != len(pairs) or not dated or (None in dated and len(dated) > 1):
        raise InputError(
            "The holdings are empty, or repeat or lack a date. Give one set of weights for each."
        )
    warn_of_percentages(next(iter(dated.values())))
    return dict(sorted(dated.items())) if len(dated) > 1 else dated


def _rows_by_date(holdings: pd.DataFrame) -> list[tuple[object, object]]:
    """Each date of a table with its weights, or nothing if it has no dates."""
    table = holdings.rename(columns=lambda name: "date" if str(name).lower() == "date" else name)
    table = table.set_index("date") if "date" in table else table
    if table.index.name != "date" and not isinstance(table.index, pd.DatetimeIndex):
        return []
    weight = next((name for name in table if str(name).lower() == "weight"), None)
    if weight is None:
        return [(day, row.dropna()) for day, row in table.iterrows()]
    if table.shape[1] != 2:
        raise InputError(f"The holdings have the columns {listed(holdings)}. Keep date, ticker and weight.")
    (name,) = table.columns.drop(weight)
    return [(day, rows.set_index(name)[weight]) for day, rows in table.groupby(level=0, dropna=False)]
