"""A reference series as its source gives it, and its moves on other dates."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats

# A price's move is its return. A yield is quoted in points, and its move is its change: 0.01 for one point.
Units = Literal["price", "points"]


@dataclass(frozen=True, eq=False)
class ReferenceSeries:
    """`table` has the columns `level` and `move` by date, oldest first. A move is from the date before."""

    name: str
    units: Units
    table: pd.DataFrame

    @classmethod
    def from_levels(cls, name: str, units: Units, levels: pd.Series) -> "ReferenceSeries":
        moves = levels.diff() / 100 if units == "points" else levels.pct_change()
        return cls(name, units, pd.DataFrame({"level": levels, "move": moves}))

    def period_moves(self, periods: pd.Index) -> Floats:
        """As `moves_on`, but NaN after a gap: a move from before a period's start is not that period's."""
        has_value = np.isin(np.arange(len(periods)), periods.searchsorted(self.table.index))
        return np.where(np.append(False, has_value[:-1]), self.moves_on(periods), np.nan)

    def moves_on(self, rows: pd.Index) -> Floats:
        """The move up to each of these dates. NaN is no new value, and the next move covers the gap."""
        moves = self.table["move"].dropna()
        row_of = rows.searchsorted(moves.index)
        is_inside = (row_of > 0) & (row_of < len(rows))  # nothing says when the first row began
        steps = moves.to_numpy() if self.units == "points" else np.log1p(moves.to_numpy())
        sums = np.bincount(row_of[is_inside], steps[is_inside], len(rows))
        has_value = np.bincount(row_of[is_inside], minlength=len(rows)) > 0
        return np.where(has_value, sums if self.units == "points" else np.expm1(sums), np.nan)
