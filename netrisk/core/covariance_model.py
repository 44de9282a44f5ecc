"""The numbers behind a Forecast, for the package's own use. `model_of(forecast)` gives them.

Every member of `Forecast` without an underscore is promised to users, and nothing here is.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.calendar import Horizon, has_unit
from netrisk.core.drivers import Drivers, drivers_of
from netrisk.core.factor_form import FactorForm
from netrisk.core.factor_names import places_of_kind
from netrisk.core.horizon import TermStructure, summed
from netrisk.core.outcome import Outcome, outcome_of
from netrisk.core.panel import names_of
from netrisk.core.references import Reference, exposures_of
from netrisk.core.surge import MarketVariance

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast


@dataclass(frozen=True, eq=False, repr=False)
class CovarianceModel:
    """The covariance of p assets over `horizon` periods. What follows from it is worked out on first use."""

    assets: pd.Index
    factors: tuple[str, ...]
    form: FactorForm
    history: Ints  # p: how many of each asset's own returns the window held
    groups: np.ndarray  # p top-level labels; None where an asset has no label
    regions: np.ndarray | None = None  # p labels of the first crossed grouping, likewise
    term: TermStructure | None = None  # None: every period is like the next
    seven_days: bool = False  # the market trades at weekends too
    estimation_weights: Floats | None = None  # p, from 0 to 1. None: every asset is a full member
    size_weights: Floats | None = None  # the market portfolio, by asset. None: equal weights
    market_variance: MarketVariance | None = None  # what `Forecast.after` carries on. None: no surge
    measure_outcome: Callable[[], Outcome] = Outcome  # gives `last_outcome`
    references: tuple[Reference, ...] = ()

    # A model that is derived from another: over a horizon, after some days, or with added assets.
    horizon: float = 1
    one_period: "CovarianceModel | None" = None  # what `over` made this from
    period_end: pd.Timestamp | None = None  # the `as_of` of what `Forecast.after` made this from
    n_added: int = 0  # the last assets, which are foreign cash or reference series
    origin: "CovarianceModel | None" = None  # see `as_estimated`
    widened: dict[str, "CovarianceModel"] = field(default_factory=dict, init=False)  # kept by widening.py

    @property
    def as_estimated(self) -> "CovarianceModel":
        """The model of a whole period that this one is derived from. Its drivers hold for this one too."""
        return self.origin or self

    def over(self, periods: float) -> Self:
        """The covariance of the return over so many periods, from that of one."""
        if periods == 1:
            return self
        form = summed(self.form, self.term, periods)
        return replace(self, horizon=periods, form=form, term=None, one_period=self, origin=self.as_estimated)

    @cached_property
    def names(self) -> pd.Index:
        """The assets' labels as text, by which they are matched."""
        return pd.Index(names_of(self.assets), dtype=object)

    @property
    def is_added(self) -> Mask:
        """By asset: True for foreign cash and reference series, which are no part of the universe."""
        return np.arange(len(self.assets)) >= len(self.assets) - self.n_added

    @property
    def reference_names(self) -> list[str]:
        return [reference.name for reference in self.references]

    @property
    def yields(self) -> list[str]:
        """The reference series on which a weight is a sensitivity, and no amount of money."""
        return [reference.name for reference in self.references if reference.units == "points"]

    @property
    def membership(self) -> Floats:
        """Each asset's weight in the estimation universe."""
        return np.ones(len(self.assets)) if self.estimation_weights is None else self.estimation_weights

    @property
    def market(self) -> Floats:
        """The market portfolio. What was added for a portfolio's sake is no part of it."""
        if self.size_weights is not None:
            return np.pad(self.size_weights, (0, self.n_added))
        return ~self.is_added / (len(self.assets) - self.n_added)

    @property
    def market_description(self) -> str:
        count = int((self.market > 0).sum())
        if self.size_weights is None:
            return f"equal weights on the {count:,} assets covered"
        return f"the market: {count:,} assets, weighted by size"

    @cached_property
    def currency_factors(self) -> dict[str, int]:
        """The place of each currency's factor, by its code."""
        return places_of_kind(self.factors, "currency")

    @cached_property
    def is_shared_factor(self) -> Mask:
        """False for one firm's own move, even if its share classes and funds have it too."""
        return np.array([not name.startswith("twins:") for name in self.factors], dtype=bool)

    @cached_property
    def drivers(self) -> Drivers:
        if self.origin is None:
            return drivers_of(
                self.form, self.factors, self.groups, self.regions, self.membership, self.size_weights
            )
        drivers = self.origin.drivers
        if not self.n_added:
            return drivers
        added = list(np.eye(len(drivers.each))[drivers.currencies])
        added += [exposures_of(reference, drivers) for reference in self.references]
        return drivers.with_others(np.array(added[: self.n_added]))

    @cached_property
    def drivers_on_factors(self) -> Floats:
        """Factors × drivers: the factor exposures of the portfolio that measures each driver."""
        return self.drivers.factor_exposures(self.form)

    @cached_property
    def last_outcome(self) -> Outcome:
        """The factors' and the drivers' returns in the period that ends at the forecast's `as_of`."""
        return self.measure_outcome()

    def outcome_of(self, returns: Floats, currency_returns: Mapping[str, float]) -> Outcome:
        """What these returns (p, NaN for gaps), of a later time, say of the factors and drivers."""
        return outcome_of(self.form, self.factors, self.drivers, returns, currency_returns)


def model_of(forecast: "Forecast") -> CovarianceModel:
    return forecast._model  # noqa: SLF001


def on_model(forecast: "Forecast", model: CovarianceModel) -> "Forecast":
    """The forecast, with this model in place of its own."""
    return forecast if model is model_of(forecast) else replace(forecast, _model=model)


def with_model(forecast: "Forecast", **changes: Any) -> "Forecast":
    """The forecast, with some fields of its model changed."""
    return on_model(forecast, replace(model_of(forecast), **changes))


def per_period(forecast: "Forecast") -> "Forecast":
    """The forecast of one period that `over` made this one from, or else this one."""
    model = model_of(forecast)
    return on_model(forecast, model.one_period or model)


def for_horizon(forecast: "Forecast", horizon: Horizon) -> "Forecast":
    """As `over`, also for a forecast of several periods. There the number 1 is its own horizon."""
    if forecast.horizon != 1 and has_unit(horizon):
        return per_period(forecast).over(horizon)
    return forecast if forecast.calendar.periods_in(horizon) == 1 else forecast.over(horizon)


def horizons_per_year(forecast: "Forecast") -> float:
    """What turns one of its variances into an annualised one."""
    return forecast.periods_per_year / forecast.horizon
