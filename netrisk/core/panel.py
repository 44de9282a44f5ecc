"""Returns by period and asset."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Mask
from netrisk.core.dates import as_periods
from netrisk.core.errors import InputError, listed


@dataclass(frozen=True, eq=False)
class Panel:
    """Simple returns as fractions, T periods × p assets, oldest first. NaN is a return not observed."""

    periods: pd.Index
    assets: pd.Index
    values: Floats

    def __len__(self) -> int:
        return len(self.periods)

    @cached_property
    def names(self) -> np.ndarray:
        """The assets as text, which is how they are matched with networks, weights and the store."""
        return names_of(self.assets)

    def rows(self, start: int, stop: int) -> "Panel":
        """A view of some consecutive periods."""
        part = Panel(self.periods[start:stop], self.assets, self.values[start:stop])
        part.__dict__["names"] = self.names  # a rolling window would otherwise rebuild them every period
        return part

    def until(self, last: date | pd.Timestamp) -> "Panel":
        return self.rows(0, int(self.periods.searchsorted(pd.Timestamp(last), side="right")))

    def on(self, periods: pd.Index, assets: pd.Index | None = None) -> "Panel":
        """The values on these rows and, if they are given, of these assets, with NaN where there are none."""
        assets = self.assets if assets is None else assets
        values = np.full((len(periods), len(assets)), np.nan, order="F")
        rows = periods.get_indexer(self.periods)
        columns = pd.Index(self.names, dtype=object).get_indexer(names_of(assets))
        taken = self.values.T[columns[columns >= 0]]
        values.T[np.ix_(columns >= 0, rows[rows >= 0])] = taken if (rows >= 0).all() else taken[:, rows >= 0]
        return Panel(periods, assets, values)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, index=self.periods, columns=self.assets)


class PolarsTable(Protocol):
    """A polars DataFrame or LazyFrame, named without the cost of importing polars."""

    def lazy(self) -> object: ...


# Rows × assets. A polars table has its dates in a column, and an array has neither dates nor names.
Returns: TypeAlias = pd.DataFrame | PolarsTable | np.ndarray | Panel


def names_of(assets: Any) -> np.ndarray:
    """Asset labels as an object array of text."""
    if isinstance(assets, pd.Index):
        assets = assets.to_numpy(dtype=object)  # Arrow's text is slow to take one by one
    return np.array([asset if type(asset) is str else _name(asset) for asset in assets], dtype=object)


def _name(label: Any) -> str:
    """pandas turns whole numbers into floats unasked, and 7.0 is still asset 7."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def is_polars(table: Any) -> bool:
    return type(table).__module__.startswith("polars")


def from_polars(table: Any) -> Any:
    """A polars table, lazy or not, as pandas. Anything else stays as it is."""
    if not is_polars(table):
        return table
    return (table.collect() if hasattr(table, "collect") else table).to_pandas()


def as_panel(returns: Returns, noun: str = "return") -> Panel:
    """A checked Panel from a pandas or polars table, or a T × p array whose assets are 0 … p − 1.

    `noun` is what messages call one of its numbers.
    """
    if isinstance(returns, Panel):
        return returns
    frame = _as_frame(returns, noun)
    if frame.empty:
        raise InputError(f"The {noun}s are empty. Give one row per period and one column per asset.")
    names = pd.Index(names_of(frame.columns))
    if names.has_duplicates:
        raise InputError(
            f"The {noun}s have several columns named {listed(names[names.duplicated()].unique())}. "
            "Keep one column per asset."
        )
    if frame.index.has_duplicates or frame.index.hasnans:
        repeated = frame.index[frame.index.duplicated() | frame.index.isna()].unique()
        raise InputError(
            f"The {noun}s repeat or lack the period {listed(repeated)}. Keep one row per period."
        )
    if isinstance(frame.index, pd.DatetimeIndex) and not frame.index.is_monotonic_increasing:
        frame = frame.sort_index()
    values = _numbers(frame, noun)
    values.flags.writeable = False
    return Panel(frame.index, frame.columns.to_flat_index(), values)


def _as_frame(returns: Any, noun: str) -> pd.DataFrame:
    returns = from_polars(returns)
    if not isinstance(returns, pd.DataFrame):
        if np.ndim(returns) != 2:
            raise InputError(
                f"{noun.capitalize()}s must be a table with one row per period and one column per asset."
            )
        return pd.DataFrame(np.asarray(returns))
    if isinstance(returns.index, pd.MultiIndex):
        if returns.index.nlevels > 1:
            raise InputError(
                f"The {noun}s' rows have {returns.index.nlevels} index levels. Give one row per date and "
                "one column per asset, as `returns['return'].unstack()` does."
            )
        returns = returns.set_axis(returns.index.get_level_values(0))
    # A column of dates is never an asset, though NumPy would turn it into numbers.
    dated = [
        name
        for name, kind in returns.dtypes.items()
        if kind.kind == "M" or (kind.kind != "f" and str(name).lower() == "date")
    ]
    if len(dated) > 1:
        raise InputError(f"The {noun}s have several columns of dates: {listed(dated)}. Keep one.")
    if dated:
        returns = returns.set_index(dated)
    return returns.set_axis(as_periods(returns.index))


def _numbers(frame: pd.DataFrame, noun: str) -> Floats:
    try:
        # Column order keeps each asset's history contiguous, which is how the models read it.
        values = np.array(frame.to_numpy(dtype=float, na_value=np.nan), order="F")
    except (TypeError, ValueError):
        text = [name for name, kind in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]
        raise InputError(
            f"The {noun}s of {listed(text)} are not numbers. Put dates in the index, and only {noun}s in the "
            "columns."
        ) from None
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"The {noun} of {frame.columns[column]} in period {period_text(frame.index[row])} is infinite, "
            "which a price of zero causes. Correct it, or leave it empty (NaN)."
        )
    return values


def as_day(when: Any) -> pd.Timestamp:
    """A date that a user gave. Text must be year first, since 01/02/2024 could be either of two days."""
    try:
        is_clear = isinstance(when, date | np.datetime64) or re.match(
            r"\s*\d{4}([-/]\d\d?[-/]\d|\d{4})", when
        )
        day = pd.Timestamp(when) if is_clear else pd.NaT
    except (TypeError, ValueError):
        day = pd.NaT
    if pd.isna(day):
        raise InputError(f"{when!r} is not a date. Write it as YYYY-MM-DD.")
    return day.tz_localize(None).normalize()


def period_text(period: Any) -> str:
    """A period's label as it appears in messages."""
    return period.strftime("%Y-%m-%d") if isinstance(period, date) else str(period)


def look_like_prices(values: np.ndarray) -> bool:
    """Returns fall about half of the time. A stray zero or negative quote does not make prices returns."""
    known = values[~np.isnan(values)]
    return bool(len(known) and np.mean(known < 0) < 0.02 and np.median(known) > 0.5)


def compound(returns: Floats) -> Floats:
    """Each asset's return over all the rows (rows × assets), or NaN if it has none."""
    if len(returns) == 1:
        return returns[0].copy()
    return np.where(np.isnan(returns).all(axis=0), np.nan, np.nanprod(1 + returns, axis=0) - 1)


def while_listed(values: Floats) -> Mask:
    """Rows × assets: True from each asset's first value to its last."""
    seen = ~np.isnan(values)
    first = np.where(seen.any(axis=0), seen.argmax(axis=0), len(values))
    stop = len(values) - seen[::-1].argmax(axis=0)
    rows = np.arange(len(values))
    return ((rows >= first[:, None]) & (rows < stop[:, None])).T
