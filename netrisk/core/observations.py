"""All that a model may read about the market, and what values a holding."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from netrisk.core.arrays import Ints
from netrisk.core.panel import Panel


@dataclass(frozen=True, eq=False)
class Observations:
    """Everything is in the base currency, and has the assets of `returns` in their order.

    `returns` holds complete periods, each labelled with its last day; a period after a gap has no return.
    `moves` holds the finest rows that the source has, days or periods. There NaN means no price, and the next
    return covers the time since the last price. A row belongs to the first period that ends on or after it,
    and periods need not all be split alike. Without `moves` the model reads `returns`.
    """

    returns: Panel
    moves: Panel | None = None
    characteristics: Mapping[str, Panel] = field(default_factory=dict)  # on the periods, as known at each end
    currencies: Mapping[str, str] = field(default_factory=dict)  # ISO codes of the assets not in the base one
    rate_moves: Panel | None = None  # each currency's return in the base one, on the rows of `moves`

    def __len__(self) -> int:
        return len(self.returns)

    @property
    def sizes(self) -> Panel | None:
        """The characteristic that is called size, however it is capitalised."""
        names = [name for name in sorted(self.characteristics) if name.lower() == "size"]
        return self.characteristics[names[0]] if names else None

    @cached_property
    def ends(self) -> Ints:
        """For each period, the number of rows of `moves` up to its end."""
        if self.moves is None:
            return np.arange(1, len(self) + 1)
        return self.moves.periods.searchsorted(self.returns.periods, side="right")

    def rows(self, start: int, stop: int) -> "Observations":
        """A view of some consecutive periods."""
        ends = self.ends[start:stop]
        first = int(self.ends[start - 1]) if start else 0
        last = int(ends[-1]) if len(ends) else first
        part = replace(
            self,
            returns=self.returns.rows(start, stop),
            moves=None if self.moves is None else self.moves.rows(first, last),
            characteristics={name: known.rows(start, stop) for name, known in self.characteristics.items()},
            rate_moves=None if self.rate_moves is None else self.rate_moves.rows(first, last),
        )
        part.__dict__["ends"] = ends - first
        return part


@dataclass(frozen=True, eq=False)
class Valuation:
    """What turns shares and foreign amounts into the base currency, on one day.

    Attributes
    ----------
    day : pandas.Timestamp
        The close.
    prices : pandas.Series
        By asset, the last price in the base currency.
    rates : pandas.Series
        By ISO code, base currency per unit.
    base_currency : str or None
        Its ISO code.
    currencies : mapping
        The ISO code of each asset that is not quoted in it.
    levels : mapping
        The level of each reference series that is a price.
    yields : collection of str
        The other reference series.
    """

    day: pd.Timestamp
    prices: pd.Series
    rates: pd.Series
    base_currency: str | None
    currencies: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, float] = field(default_factory=dict)
    yields: Collection[str] = ()
