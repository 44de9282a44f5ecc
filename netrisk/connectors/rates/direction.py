"""Which way round an exchange rate is, and for how many units: its name proposes, and its level tests."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netrisk.connectors.rates.names import Quote
from netrisk.connectors.rates.usual_levels import usual_worth
from netrisk.core.arrays import Floats
from netrisk.tables.dates import Days

# Distances between the logarithms of rates.
_WITHIN_A_YEAR = 0.08  # twice what a rate usually strays from its yearly mean
_PER_HUNDRED = 0.15  # the handicap of a reading per 100 units that no name states
_FAR = float(np.log(3))


class Reading(NamedTuple):
    """`is_turned` says that the numbers are prices of the counter currency, against what the name says."""

    is_turned: bool
    units: float


@dataclass(frozen=True, eq=False)
class RateSeries:
    """One column of a table of rates."""

    name: str
    quote: Quote
    days: Days
    values: Floats

    def prices(self, reading: Reading) -> Floats:
        """Counter currency for one unit of the priced one."""
        return reading.units / self.values if reading.is_turned else self.values / reading.units

    def against(self, counter: str) -> "Evidence":
        """How far each reading is from the usual rate. `counter` stands in where the name has none."""
        given = ~np.isnan(self.values)
        priced = usual_worth(self.quote.priced, self.days[given])
        other = usual_worth(self.quote.counter or counter, self.days[given])
        units = self.quote.units
        handicaps = {Reading(False, units): 0.0, Reading(True, 1 / units): 0.0}
        if priced is None or other is None:
            return Evidence(handicaps, np.inf)
        if units == 1:
            handicaps |= {Reading(False, 100): _PER_HUNDRED, Reading(True, 100): _PER_HUNDRED}
        usual = priced.log_worth - other.log_worth
        misfits = {
            reading: handicap + float(np.median(np.abs(np.log(self.prices(reading)[given]) - usual)))
            for reading, handicap in handicaps.items()
        }
        return Evidence(misfits, priced.doubt + other.doubt)


@dataclass(frozen=True)
class Evidence:
    """Each reading's distance from the usual rate, and how far off the usual rate itself may be."""

    misfits: dict[Reading, float]
    doubt: float

    def best(self, is_turned: bool) -> Reading:
        """The best reading in one direction. It is per 100 units only if that fits."""
        readings = [reading for reading in self.misfits if reading.is_turned == is_turned]
        best = min(readings, key=self.misfits.__getitem__)
        return best if self.misfits[best] < _FAR and self.doubt < 1 else readings[0]

    def misfit(self, is_turned: bool) -> float:
        return self.misfits[self.best(is_turned)]

    @property
    def least_misfit(self) -> float:
        """Without any handicap."""
        best = min(self.misfits, key=self.misfits.__getitem__)
        return self.misfits[best] - (_PER_HUNDRED if best.units == 100 and len(self.misfits) > 2 else 0)

    @property
    def is_turned(self) -> bool | None:
        """None unless one direction is clearly nearer to the usual rate than the other."""
        near, far = sorted((self.misfit(False), self.misfit(True)))
        if far - near <= max(_WITHIN_A_YEAR + self.doubt, near):
            return None
        return self.misfit(True) < self.misfit(False)

    def leans_against(self, is_turned: bool) -> bool:
        """Whether the other direction fits better, by more than the least that could be chance."""
        return self.misfit(is_turned) - self.misfit(not is_turned) > (_WITHIN_A_YEAR + self.doubt) / 2

    @property
    def rules_out_the_name(self) -> bool:
        as_named = next(iter(self.misfits.values()))
        return bool(self.is_turned) and as_named > _FAR
