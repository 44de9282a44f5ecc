"""The risk of one portfolio under one forecast."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from netrisk.core import tails
from netrisk.core.arrays import Floats
from netrisk.core.covariance import Covariance
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.panel import from_polars, names_of, period_text

Weights: TypeAlias = Mapping[Any, float] | pd.Series
Breakdown = Literal["asset", "sector", "factor", "source"]
NO_SECTOR = "(no label)"
_ONE_SIDED = 0.9  # the share of assets whose loadings must agree in sign for a factor to be a market
SOURCES = ("market", "other statistical", "groups", "specific")


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """Figures are fractions of the portfolio's value, per period unless their name says otherwise.

    What the weights leave of 1 is cash, which has no risk. A horizon is in periods, and scales by its root.
    """

    forecast: Any  # the Forecast that made it, which is defined above this module
    _weights: Floats
    _benchmark: Floats | None = None

    def __repr__(self) -> str:
        as_of = period_text(self.forecast.as_of)
        return f"Risk(as_of={as_of}, annualised_volatility={self.annualised_volatility:.2%})"

    @property
    def weights(self) -> pd.Series:
        """The weights that were measured, by asset, without the zeros."""
        return pd.Series(self._weights, index=self.forecast.assets, name="weight")[self._weights != 0]

    @cached_property
    def variance(self) -> float:
        return float(self._weights @ self._covariances)

    @property
    def volatility(self) -> float:
        return float(np.sqrt(self.variance))

    @property
    def annualised_volatility(self) -> float:
        return float(np.sqrt(self.variance * self.forecast.periods_per_year))

    def volatility_over(self, horizon: float) -> float:
        if not 0 < horizon < math.inf:
            raise SettingsError(f"The horizon is {horizon}. Give a positive number of periods.")
        return self.volatility * math.sqrt(horizon)

    @cached_property
    def active(self) -> "Risk":
        """The risk of the portfolio less its benchmark. Its contributions add up to the tracking error."""
        if self._benchmark is None:
            raise InputError("Active risk needs a benchmark. Give one: forecast.risk(weights, benchmark).")
        return Risk(self.forecast, self._weights - self._benchmark)

    @property
    def tracking_error(self) -> float:
        return self.active.volatility

    @property
    def beta(self) -> float:
        """Against the benchmark or, without one, equal weights on every asset that the forecast covers."""
        count = len(self._weights)
        market = np.full(count, 1 / count) if self._benchmark is None else self._benchmark
        variance = Risk(self.forecast, market).variance
        return float(market @ self._covariances) / variance if variance else math.nan

    def value_at_risk(
        self, level: float = 0.99, horizon: float = 1, dof: float | None = tails.RECOMMENDED_DOF
    ) -> float:
        """The loss exceeded with probability 1 − level: under Student's t, or the normal if `dof` is None."""
        return float(tails.value_at_risk(self.volatility_over(horizon), level, dof))

    def expected_shortfall(
        self, level: float = 0.99, horizon: float = 1, dof: float | None = tails.RECOMMENDED_DOF
    ) -> float:
        """The mean loss beyond the value at risk."""
        return float(tails.expected_shortfall(self.volatility_over(horizon), level, dof))

    @property
    def exposures(self) -> pd.Series:
        """Bᵀw, by factor: the portfolio's return per unit of factor return."""
        factors = pd.Index(self.forecast.factors, name="factor")
        return pd.Series(self.forecast._form.exposures(self._weights), index=factors, name="exposure")

    def contributions(self, by: Breakdown = "asset") -> pd.DataFrame:
        """Euler's split of the volatility, largest first. A hedge has a negative part.

        `contribution` adds up to `volatility`, `annualised_contribution` to `annualised_volatility`, and
        `share` to 1. The sources are the market (`unit`, and `factor_1` if nearly all assets load on it with
        one sign), the other statistical factors, the groups (with their patterns) and specific risk.
        """
        if by in ("asset", "sector"):
            columns = {"weight": self._weights, "variance": self._weights * self._covariances}
            table = pd.DataFrame(columns, index=self.forecast.assets)[self._weights != 0]
            if by == "sector":
                table = table.groupby(sectors_of(self.forecast).to_numpy()[self._weights != 0]).sum()
        elif by == "factor":
            table = self._by_factor()
        elif by == "source":
            parts = self._by_factor()["variance"]
            sources = parts.index.map(_source).to_numpy(dtype=object, copy=True)
            if is_market(self.forecast._form.dense_loadings[:, 0]):
                sources[parts.index == "factor_1"] = "market"
            table = parts.groupby(sources).sum().reindex(SOURCES, fill_value=0.0).to_frame()
        else:
            raise SettingsError(f"Risk cannot be split by {by!r}. Choose asset, sector, factor or source.")
        variances = table.pop("variance")
        table["contribution"] = variances / (self.volatility or 1.0)
        table["annualised_contribution"] = table["contribution"] * math.sqrt(self.forecast.periods_per_year)
        table["share"] = variances / (self.variance or math.nan)
        return table.rename_axis(by).sort_values("contribution", ascending=False, kind="stable")

    def summary(self, horizon: float = 1, level: float = 0.99) -> pd.Series:
        """The main figures by name. Those that start with `horizon_` are over the horizon."""
        figures = {"volatility": self.volatility}
        if self._benchmark is not None:
            figures["tracking_error"] = self.tracking_error
        year = math.sqrt(self.forecast.periods_per_year)
        annualised = {f"annualised_{name}": value * year for name, value in figures.items()}
        for tail in (self.value_at_risk, self.expected_shortfall):
            figures |= {tail.__name__: tail(level), f"normal_{tail.__name__}": tail(level, dof=None)}
        self.volatility_over(horizon)  # refuses a bad horizon
        longer = {f"horizon_{name}": value * math.sqrt(horizon) for name, value in figures.items()}
        rest = {
            "beta": self.beta,
            "net_weight": self._weights.sum(),
            "gross_weight": abs(self._weights).sum(),
        }
        return pd.Series(figures | annualised | longer | rest, name="value")

    @cached_property
    def _covariances(self) -> Floats:
        """Σw: each asset's covariance with the portfolio."""
        return self.forecast._form.times(self._weights)

    def _by_factor(self) -> pd.DataFrame:
        form, table = self.forecast._form, self.exposures.to_frame()
        exposures = table["exposure"].to_numpy()
        table["variance"] = exposures * form.factor_covariance_times(exposures)
        table = table[exposures != 0]
        table.loc["specific"] = [math.nan, float(self._weights**2 @ form.specific)]
        return table


def sectors_of(forecast: Covariance) -> pd.Series:
    """Each asset's top-level group, with a name for having none."""
    return forecast.groups.fillna(NO_SECTOR).rename("sector")


def is_market(loadings: Floats) -> bool:
    return bool(max((loadings > 0).mean(), (loadings < 0).mean()) >= _ONE_SIDED)


def checked_weights(weights: Any) -> pd.Series:
    """Finite weights by asset name, without the zeros. A table holds the assets first, or as its index."""
    weights = from_polars(weights) if hasattr(weights, "columns") else weights
    if isinstance(weights, pd.DataFrame):
        is_numbered = isinstance(weights.index, pd.RangeIndex)
        if weights.shape[1] == 1 + is_numbered:
            weights = (weights.set_index(weights.columns[0]) if is_numbered else weights).iloc[:, 0]
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError("Weights are matched by name, never by position. Give a mapping or Series by asset.")
    given = weights if isinstance(weights, pd.Series) else pd.Series(dict(weights), dtype=object)
    names = pd.Index(names_of(given.index), dtype=object)
    amounts = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(amounts).all():
        raise InputError(f"The weight of {listed(names[~np.isfinite(amounts)])} is not a number. Correct it.")
    if names.has_duplicates:
        raise InputError(f"{listed(names[names.duplicated()])} has several weights. Add them up into one.")
    return pd.Series(amounts[amounts != 0], index=names[amounts != 0], name="weight")


def with_weights(weights: pd.Series, most: int | None = None) -> str:
    """'A (weight 0.1), B (weight -0.02)', largest first, for messages."""
    ordered = weights.sort_values(key=abs, ascending=False, kind="stable")
    return listed((f"{name} (weight {amount:.4g})" for name, amount in ordered.items()), most or len(weights))


def _source(factor: str) -> str:
    if factor == "unit":
        return "market"
    if factor == "specific" or factor.startswith("twins:"):  # what share classes have in common is one firm's
        return "specific"
    return "groups" if ":" in factor else "other statistical"
