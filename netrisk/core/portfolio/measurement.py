"""The numbers behind a Risk, for the package's own use. `measurement_of(risk)` gives them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from netrisk.core import tails
from netrisk.core.arrays import Floats, Mask
from netrisk.core.covariance_model import CovarianceModel, model_of
from netrisk.core.errors import InputError
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.instruments import held_directly
from netrisk.core.portfolio.sources import (
    NO_SECTOR,
    OTHER,
    SOURCE_OF_KIND,
    SOURCE_WORDS,
    SPECIFIC,
    sectors_of,
)
from netrisk.core.portfolio.weights import checked_weights
from netrisk.core.tails import Losses, Tail, compounded_losses, linear_tail

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast

_ALWAYS = ("market", "other statistical", "groups", "specific")  # rows by source, even when they are 0


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """A portfolio, and any benchmark, as weights on a forecast's p assets. Figures are over its horizon."""

    forecast: "Forecast"
    weights: Floats
    benchmark: Floats | None = None
    given: pd.Series | None = None  # the weights by name, before funds are looked through
    given_benchmark: pd.Series | None = None
    instruments: pd.DataFrame | None = None  # as in `Holdings`. The weights have their exposures

    @property
    def model(self) -> CovarianceModel:
        return model_of(self.forecast)

    @property
    def is_held(self) -> Mask:
        return self.weights != 0

    @cached_property
    def covariances(self) -> Floats:
        """Σw: each asset's covariance with the portfolio."""
        return self.model.form.times(self.weights)

    @cached_property
    def factor_covariances(self) -> Floats:
        """ΩBᵀw: each factor's covariance with the portfolio."""
        form = self.model.form
        return form.factor_covariance_times(form.exposures(self.weights))

    @cached_property
    def variance(self) -> float:
        return max(float(self.weights @ self.covariances), 0.0)

    @property
    def volatility(self) -> float:
        return math.sqrt(self.variance)

    @property
    def holdings(self) -> pd.Series:
        """The weights by the names that were given."""
        if self.given is not None:
            return checked_weights(self.given)
        return checked_weights(pd.Series(self.weights, index=self.model.assets))

    @property
    def direct_holdings(self) -> pd.Series:
        """The holdings, without the exposures of derivatives and bonds."""
        return held_directly(self.holdings, self.instruments)

    @property
    def net_weight(self) -> float:
        return float(self._money_weights.sum())

    @property
    def gross_weight(self) -> float:
        return float(abs(self._money_weights).sum())

    @property
    def factor_exposures(self) -> pd.Series:
        """Bᵀw, without the factors that were added along with reference series."""
        factors = pd.Index(self.model.as_estimated.factors, name="factor")
        exposures = self.model.form.exposures(self.weights)[: len(factors)]
        return pd.Series(exposures, index=factors, name="exposure")

    @cached_property
    def active(self) -> Self:
        """Of the portfolio less its benchmark."""
        if self.benchmark is None:
            raise InputError("Active risk needs a benchmark. Give one: forecast.risk(weights, benchmark).")
        given = None
        if self.given is not None and self.given_benchmark is not None:
            given = self.given.sub(self.given_benchmark, fill_value=0.0)
        return replace(
            self, weights=self.weights - self.benchmark, benchmark=None, given=given, given_benchmark=None
        )

    def rescaled(self) -> Self:
        """With the weight that is not covered spread over the rest, on both sides."""
        weights, given = self._rescaled_side(self.weights, self.given)
        rescaled = replace(self, weights=weights, given=given)
        if self.benchmark is None:
            return rescaled
        benchmark, given = self._rescaled_side(self.benchmark, self.given_benchmark)
        return replace(rescaled, benchmark=benchmark, given_benchmark=given)

    def marginal(self, names: pd.Index) -> pd.Series:
        """By name: the rise in volatility per unit of weight that is added to it from cash."""
        covariances = composition_of(self.forecast, names).shares @ self.covariances
        slopes = covariances / (self.volatility or math.nan)
        return pd.Series(slopes, index=names.rename("holding"), name="marginal")

    def tail(self, level: float, dof: float | None) -> Tail:
        if self.model.horizon <= 1 or not self.variance:
            return linear_tail(self.weights, self.volatility, level, dof)
        return self._simulated_losses(dof).tail(level)

    def figures(self, level: float) -> dict[str, float]:
        """The volatility, any tracking error, and the tail's measures under Student's t and the normal."""
        figures = {"volatility": self.volatility}
        if self.benchmark is not None:
            figures["tracking_error"] = self.active.volatility
        student = self.tail(level, tails.RECOMMENDED_DOF)
        normal = self.tail(level, None)
        for name in Tail._fields:
            figures[name] = getattr(student, name)
            figures[f"normal_{name}"] = getattr(normal, name)
        return figures

    def driver_parts(self) -> tuple[Floats, Floats]:
        """The exposure and the part of the variance of each driver, of other factors and of specific risk.

        σ² = Σₖ xₖ Cov(fₖ, wᵀr) + Cov(wᵀe, wᵀr). The last term has a part that assets share, and their own.
        """
        model = self.model
        exposures = self.weights @ model.drivers.exposures
        through_factors = self.factor_covariances @ model.drivers_on_factors
        through_own_moves = (self.weights * model.form.specific) @ model.drivers.portfolios
        named = exposures * (through_factors + through_own_moves)
        residual_exposures = model.form.exposures(self.weights) - model.drivers_on_factors @ exposures
        other = (residual_exposures * self.factor_covariances) @ model.is_shared_factor
        specific = self.variance - named.sum() - other
        return np.append(exposures, [math.nan, math.nan]), np.append(named, [other, specific])

    # In each of these tables, the column `variance` adds up to the portfolio's.

    def by_asset(self) -> pd.DataFrame:
        columns = {"weight": self.weights, "variance": self.weights * self.covariances}
        return pd.DataFrame(columns, index=self.model.assets)[self.is_held]

    def by_holding(self) -> pd.DataFrame:
        holdings = self.holdings
        marginal = self.marginal(holdings.index)
        variances = holdings * marginal.fillna(0.0) * self.volatility
        return pd.DataFrame({"weight": holdings, "marginal": marginal, "variance": variances})

    def by_sector(self) -> pd.DataFrame:
        sectors = sectors_of(self.forecast).to_numpy()
        return self.by_asset().groupby(sectors[self.is_held]).sum()

    def by_region(self) -> pd.DataFrame:
        regions = self.forecast.regions.fillna(NO_SECTOR).to_numpy()
        return self.by_asset().groupby(regions[self.is_held]).sum()

    def by_factor(self) -> pd.DataFrame:
        table = self.factor_exposures.to_frame()
        table["variance"] = table["exposure"] * self.factor_covariances[: len(table)]
        table = table[table["exposure"] != 0]
        table.loc[SPECIFIC] = [math.nan, self.variance - table["variance"].sum()]
        return table

    def by_driver(self) -> pd.DataFrame:
        rows = [(SOURCE_OF_KIND[driver.kind], driver.name) for driver in self.model.drivers.each]
        rows += [(OTHER, OTHER), (SPECIFIC, SPECIFIC)]
        index = pd.MultiIndex.from_tuples(rows, names=["source", "driver"])
        exposures, variances = self.driver_parts()
        return pd.DataFrame({"exposure": exposures, "variance": variances}, index=index)

    def by_source(self) -> pd.DataFrame:
        parts = self.by_driver()["variance"].groupby(level="source", sort=False).sum()
        parts = parts.rename({words: name for name, words in SOURCE_WORDS.items()})
        sources = list(dict.fromkeys([*_ALWAYS, *parts.index]))
        return parts.reindex(sources, fill_value=0.0).to_frame()

    def _simulated_losses(self, dof: float | None) -> Losses:
        """One simulation serves every level."""
        if dof not in self._losses_by_dof:
            model = self.model
            is_held = self.is_held
            names = [*model.factors, *model.names[is_held]]
            self._losses_by_dof[dof] = compounded_losses(
                model.form.take(is_held), self.weights[is_held], names, model.horizon, dof
            )
        return self._losses_by_dof[dof]

    @cached_property
    def _losses_by_dof(self) -> dict[float | None, Losses]:
        return {}

    @property
    def _money_weights(self) -> Floats:
        return self.weights[~self.model.names.isin(self.model.yields)]

    def _rescaled_side(self, weights: Floats, given: pd.Series | None) -> tuple[Floats, pd.Series | None]:
        if given is None:
            return weights, given
        composition = composition_of(self.forecast, given.index)
        dropped = composition.uncovered_total(given.to_numpy())
        if not dropped:
            return weights, given
        if dropped < 0 or (weights < 0).any():
            raise InputError(
                "Only weights without shorts can be rescaled. Name proxies for what is not covered."
            )
        scales = np.where(composition.has_covered, 1 + dropped / weights.sum(), 1.0)
        is_gone = (scales == 1) & composition.has_uncovered
        return weights * scales.max(), (given * scales)[~is_gone]
