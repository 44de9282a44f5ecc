"""The risk of one portfolio under one forecast."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from netrisk.core.arrays import Floats

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast


@dataclass(frozen=True, eq=False)
class Risk:
    """Figures are fractions of the portfolio's value, per period unless their name says otherwise."""

    forecast: "Forecast"
    _weights: Floats

    @cached_property
    def variance(self) -> float:
        return float(self._weights @ self.forecast._form.times(self._weights))

    @property
    def volatility(self) -> float:
        return float(np.sqrt(self.variance))

    @property
    def annualised_volatility(self) -> float:
        return float(np.sqrt(self.variance * self.forecast.periods_per_year))
