"""A portfolio's weights by asset name, as a user gives them."""

from collections.abc import Container, Mapping, Sized
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netrisk.core.errors import InputError, listed, warn
from netrisk.core.panel import from_polars, names_of

Weights: TypeAlias = Mapping[Any, float] | pd.Series
_PERCENT_GROSS = (20, 1000)  # less may be leverage, and more is money


def is_base_cash(name: str) -> bool:
    return name.casefold() in ("cash", "$cash")


def cash_name(currency: str, assets: Container[str]) -> str:
    """What cash in a foreign currency is called among holdings: its code, unless an asset has that ticker."""
    return f"CASH {currency}" if currency in assets else currency


def checked_weights(weights: Any) -> pd.Series:
    """Finite weights by asset name, without the zeros. A table holds the assets first, or as its index."""
    given = numbers_by_name(weights, "weight")
    return given[given.to_numpy() != 0]


def numbers_by_name(numbers: Any, what: str) -> pd.Series:
    numbers = from_polars(numbers) if hasattr(numbers, "columns") else numbers
    if isinstance(numbers, pd.DataFrame):
        is_numbered = isinstance(numbers.index, pd.RangeIndex)
        if numbers.shape[1] == 1 + is_numbered:
            numbers = (numbers.set_index(numbers.columns[0]) if is_numbered else numbers).iloc[:, 0]
    if not isinstance(numbers, Mapping | pd.Series):
        cure = "Give a mapping or Series by asset"
        if not isinstance(numbers, Sized):
            cure += ", such as project.holdings(portfolio).weights"
        raise InputError(f"{what.capitalize()}s are matched by name, never by position. {cure}.")
    given = numbers if isinstance(numbers, pd.Series) else pd.Series(dict(numbers), dtype=object)
    names = pd.Index(names_of(given.index.to_numpy(dtype=object)), dtype=object)
    amounts = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(amounts).all():
        raise InputError(f"The {what} of {listed(names[~np.isfinite(amounts)])} is not a number. Correct it.")
    if names.has_duplicates:
        raise InputError(f"{listed(names[names.duplicated()])} has several {what}s. Add them up into one.")
    return pd.Series(amounts, index=names, name=what)


def warn_of_percentages(weights: pd.Series, where: str = "") -> None:
    sizes = np.abs(weights.to_numpy())
    net = weights.to_numpy().sum()
    if _PERCENT_GROSS[0] <= sizes.sum() <= _PERCENT_GROSS[1] and sizes.max() > 1.5 and abs(net - 1) > 0.02:
        warn(
            f"The weights{where} look like percentages: their sizes add up to {sizes.sum():.4g}. They were "
            "taken as fractions, where 1 is the whole portfolio. If they are percentages, divide them by 100."
        )


def with_weights(weights: pd.Series, most: int | None = None) -> str:
    """'A (weight 0.1), B (weight -0.02)', largest first, for messages."""
    ordered = weights.sort_values(key=abs, ascending=False, kind="stable")
    return listed((f"{name} (weight {amount:.4g})" for name, amount in ordered.items()), most or len(weights))
