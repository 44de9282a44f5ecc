"""Derivatives and bonds, as a table of their values and exposures."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

_DUST = 1e-14  # what adding an exposure and taking it away again may leave


class Leg(NamedTuple):
    """One exposure of a position. Both numbers are fractions of the portfolio's value."""

    position: str
    type: str
    underlying: str
    weight: float  # what the position is worth, on its first leg, and 0 on the others
    exposure: float  # the portfolio's return per unit of the underlying's move


def instrument_table(legs: Iterable[Leg]) -> pd.DataFrame:
    return pd.DataFrame(list(legs), columns=Leg._fields).astype({"weight": float, "exposure": float})


def overlay_of(instruments: pd.DataFrame | None) -> pd.Series:
    """The instruments' exposures, by underlying."""
    if instruments is None:
        return pd.Series(index=pd.Index([], dtype=object), dtype=float)
    return instruments.groupby("underlying", sort=False)["exposure"].sum()


def with_overlay(weights: pd.Series, instruments: pd.DataFrame) -> pd.Series:
    """Direct holdings, with the instruments' exposures added to them."""
    both = pd.concat([weights, overlay_of(instruments)])
    return both.groupby(level=0, sort=False).sum().rename(weights.name).rename_axis(weights.index.name)


def unfunded(instruments: pd.DataFrame | None) -> float:
    """By how much the instruments' exposures exceed their value. That much of the weights took no cash."""
    return 0.0 if instruments is None else float(instruments["exposure"].sum() - instruments["weight"].sum())


def held_directly(weights: pd.Series, instruments: pd.DataFrame | None) -> pd.Series:
    """The weights without the instruments' exposures. Those may be on names that the weights leave out."""
    if instruments is None:
        return weights
    direct = weights - overlay_of(instruments).reindex(weights.index, fill_value=0.0)
    return direct[direct.abs() > _DUST]
