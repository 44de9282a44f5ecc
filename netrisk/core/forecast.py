"""The one result type: a covariance forecast for the period after `as_of`, which can measure portfolios."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from netrisk.core.portfolio.coverage import Coverage
from netrisk.core.portfolio.display import chart, page
from netrisk.core.portfolio.weights import Weights, checked_weights, warn_of_percentages
from netrisk.core.risk import Risk


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Coverage):
    """Covariance B Ω Bᵀ + diag(d) of simple returns, per period, for the period after `as_of`."""

    def risk(
        self, weights: Weights, benchmark: Weights | None = None, *, drop_uncovered: bool = False
    ) -> Risk[Self]:
        """The risk of a portfolio, from its weights by asset. Assets left out have weight 0; CASH is cash.

        An asset that the forecast does not cover is an error or, with `drop_uncovered`, is left out with a
        warning. The other weights are never rescaled.
        """
        held = checked_weights(weights)
        warn_of_percentages(held)
        vector, makeup = self._spread(held, drop_uncovered)
        if benchmark is None:
            return Risk(self, vector, None, held, None, self._notes(makeup.used))
        against = checked_weights(benchmark)
        warn_of_percentages(against, " in the benchmark")
        reference, its = self._spread(against, drop_uncovered, " in the benchmark")
        return Risk(self, vector, reference, held, against, self._notes(makeup.used + its.used))

    def plot(self, backend: str | None = None) -> Any:
        """The most volatile assets."""
        return chart(self._by_asset()[["annualised_volatility"]], "Annualised volatility", backend)

    def _repr_html_(self) -> str:
        return page(repr(self), {"By asset": self._by_asset()})

    def _by_asset(self) -> pd.DataFrame:
        table = pd.concat([self.groups, self.regions, self.history], axis=1).dropna(axis=1, how="all")
        table["annualised_volatility"] = self.volatility * self._year**0.5
        return table.sort_values("annualised_volatility", ascending=False)
