"""A portfolio as the optimiser sees it: weights to choose, beside those that stay as they are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.analytics.optimiser.programme import LinearLimit, Variance
from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import horizons_per_year, model_of
from netrisk.core.forecast import Forecast
from netrisk.core.notes import collected_notes
from netrisk.core.panel import names_of
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.risk import Risk


@dataclass(frozen=True, eq=False)
class Book:
    """n candidates, under a forecast of p assets for one period. All series are weights by name."""

    forecast: Forecast
    labels: pd.Index  # of the candidates, as the forecast has them
    shares: sparse.csr_array  # n × p: the assets in one unit of each
    holdings: pd.Series | None  # before any trade
    kept: pd.Series  # the holdings that are no candidates, and are not sold
    overlay: pd.Series  # exposures that are no holdings, such as those of futures
    benchmark: pd.Series | None

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index(names_of(self.labels), dtype=object)

    @cached_property
    def origin(self) -> Floats:
        """The candidates' weights before any trade."""
        if self.holdings is None:
            return np.zeros(len(self.names))
        return self.holdings.reindex(self.names, fill_value=0.0).to_numpy()

    @cached_property
    def sold(self) -> pd.Series:
        """The holdings that are no candidates, and are not kept."""
        if self.holdings is None:
            return self.kept
        return self.holdings[~self.holdings.index.isin(self.names.union(self.kept.index))]

    @cached_property
    def fixed(self) -> pd.Series:
        """All that adds to the risk and is not chosen."""
        return self.kept.add(self.overlay, fill_value=0.0)

    def offset(self, is_active: bool) -> Floats:
        """The weights on the p assets that do not depend on the choice."""
        return self._fixed_by_asset - self._benchmark_by_asset if is_active else self._fixed_by_asset

    def annual_variance(self, forecast: Forecast, is_active: bool) -> Variance:
        """Under this book's forecast over some horizon."""
        return Variance(
            model_of(forecast).form.scaled(horizons_per_year(forecast)), self.shares, self.offset(is_active)
        )

    def exposure_limit(
        self, words: str, exposures: Floats, ends: tuple[float, float], is_active: bool
    ) -> LinearLimit:
        """Bounds on a sum over the p assets, of each one's weight times its entry of `exposures`."""
        lower, upper = np.array(ends) - self.offset(is_active) @ exposures
        return LinearLimit(words, (self.shares @ exposures)[None], lower, upper)

    def held(self, weights: Floats) -> pd.Series:
        """The holdings after the trades, by name."""
        return pd.concat([pd.Series(weights, index=self.names), self.kept])

    def trades(self, weights: Floats) -> pd.Series:
        """The changes of weight from the holdings, without the zeros."""
        trades = self.held(weights).sub(self.holdings, fill_value=0.0)
        return trades[trades != 0].rename("trade").rename_axis("asset")

    def risk(self, holdings: pd.Series) -> Risk:
        """Of any holdings, with the overlay. It gives no notes, and leaves out what is not covered."""
        with collected_notes(quietly=True):
            exposures = holdings.add(self.overlay, fill_value=0.0)
            return self.forecast.risk(exposures, self.benchmark, drop_uncovered=True)

    @cached_property
    def risk_before(self) -> Risk:
        """Of the holdings before any trade, which must have been given."""
        assert self.holdings is not None
        return self.risk(self.holdings)

    @cached_property
    def _fixed_by_asset(self) -> Floats:
        return self._by_asset(self.fixed)

    @cached_property
    def _benchmark_by_asset(self) -> Floats:
        return self._by_asset(pd.Series(dtype=float) if self.benchmark is None else self.benchmark)

    def _by_asset(self, weights: pd.Series) -> Floats:
        return composition_of(self.forecast, weights.index).shares.T @ weights.to_numpy()
