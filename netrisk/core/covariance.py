"""A covariance in factor form, with the names of its assets and factors."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.factor_form import FactorForm
from netrisk.core.frequency import CADENCES, SEVEN_DAYS, Frequency
from netrisk.core.horizon import TermStructure, summed
from netrisk.core.panel import names_of, period_text
from netrisk.core.spelling import spelling_hint


@dataclass(frozen=True)
class Estimate:
    """How the statistical factors of one period were estimated."""

    penalty: str
    n_factors: int
    alpha: float
    m: int | None  # None for penalties that have no m
    adjusted_error: float
    evaluations: int  # grid points at which C_L was computed
    eigenvalues: tuple[float, ...]  # the leading ones, as shares of total variance, before shrinkage
    shrunk_eigenvalues: tuple[float, ...]  # the same after shrinkage, as shares of the unshrunk total
    regime: float = 1.0  # the multiplier that calibration applied to the market's variance


@dataclass(frozen=True, eq=False, repr=False)
class Covariance:
    """Covariance B Ω Bᵀ + diag(d) of simple returns, per period, for the period after `as_of`.

    Factor names show their kind: `factor_1` … are statistical, `unit` has loading 1 on every asset,
    `group:…` belongs to one group, `pattern:…` is a residual pattern inside a top-level group, and `twins:…`
    is an asset's own move where others share it, as its share classes and funds do. `style:…` is a tilt like
    momentum, `across:…` belongs to a crossed group such as a region, and `currency:…` is a currency's return.
    """

    as_of: Any
    assets: pd.Index
    factors: tuple[str, ...]
    frequency: Frequency
    estimate: Estimate
    _form: FactorForm
    _history: Ints  # p
    _factor_returns: Floats  # one per factor; NaN where the factor has none
    _groups: np.ndarray  # p top-level labels; None where an asset has no label
    _regions: np.ndarray | None = None  # p labels of the first crossed grouping, likewise
    _term: TermStructure | None = None  # None: every period is like the next
    _estimation_weights: Floats | None = None  # p, from 0 to 1. None: every asset is a full member
    _seven_days: bool = False  # daily rows include weekends
    cash: tuple[
        str, ...
    ] = ()  # columns whose return never varies. They have no risk, and are not in `assets`
    horizon: float = 1  # the periods that every "per period" figure covers; see `over`

    def __repr__(self) -> str:
        sizes = f"{len(self.assets)} assets, {len(self.factors)} factors"
        return f"Forecast(as_of={period_text(self.as_of)}, {sizes})"

    @property
    def periods_per_year(self) -> int:
        return (SEVEN_DAYS if self._seven_days else CADENCES[self.frequency]).periods_per_year

    @property
    def loadings(self) -> pd.DataFrame:
        """B, assets × factors: an asset's return per unit of factor return."""
        return pd.DataFrame(self._form.loadings(), index=self.assets, columns=self.factors)

    @property
    def factor_covariance(self) -> pd.DataFrame:
        """Ω, factors × factors, per period."""
        return pd.DataFrame(self._form.factor_covariance(), index=self.factors, columns=self.factors)

    @property
    def specific_variance(self) -> pd.Series:
        """d, by asset, per period."""
        return pd.Series(self._form.specific, index=self.assets, name="specific_variance")

    @property
    def volatility(self) -> pd.Series:
        """Each asset's volatility, per period."""
        return pd.Series(np.sqrt(self._form.diagonal()), index=self.assets, name="volatility")

    @property
    def history(self) -> pd.Series:
        """How many of each asset's own returns the window held. With few, it leans on its neighbours."""
        return pd.Series(self._history, index=self.assets, name="history")

    @property
    def estimation_weights(self) -> pd.Series:
        """Each asset's weight in the estimation universe, from which all that assets share is learnt.

        Returns
        -------
        pandas.Series
            By asset: 1 for a full member, and 0 for an asset that is covered but teaches the members nothing.

        Examples
        --------
        >>> members = forecast.estimation_weights.loc[lambda weight: weight > 0].index
        """
        weights = 1.0 if self._estimation_weights is None else self._estimation_weights
        return pd.Series(weights, index=self.assets, name="estimation_weight")

    @property
    def groups(self) -> pd.Series:
        """Each asset's top-level group (its community, for an edge list); missing where it has none."""
        return self._labels(self._groups, "group")

    @property
    def regions(self) -> pd.Series:
        """Each asset's label in the first crossed grouping (`across`); missing where it has none."""
        return self._labels(self._regions, "region")

    @property
    def factor_returns(self) -> pd.Series:
        """The estimated return of each statistical and group factor in the period `as_of`."""
        return pd.Series(self._factor_returns, index=self.factors, name="factor_return").dropna()

    def covariance(self, assets: Iterable[Any] | None = None) -> pd.DataFrame:
        """The labelled p × p matrix, per period, of all assets or of those named."""
        if assets is None:
            return pd.DataFrame(self._form.matrix(), index=self.assets, columns=self.assets)
        places = self._places(assets)
        labels = self.assets[places]
        return pd.DataFrame(self._form.take(places).matrix(), index=labels, columns=labels)

    def over(self, horizon: float) -> Self:
        """The same for the next `horizon` periods taken together, in place of the next one.

        Volatility reverts to its long-run level, and each earnings week counts once. Loadings do not change.
        """
        if self.horizon != 1:
            raise SettingsError(
                f"This is over {self.horizon:g} periods already. Use the one-period forecast."
            )
        if horizon == 1:
            return self
        return replace(self, horizon=horizon, _form=summed(self._form, self._term, horizon), _term=None)

    def _labels(self, labels: np.ndarray | None, name: str) -> pd.Series:
        given = pd.Series(labels, index=self.assets, name=name, dtype=object)
        return given.astype("str").where(given.notna())  # pandas 2 would spell a gap "None"

    @cached_property
    def _names(self) -> pd.Index:
        return pd.Index(names_of(self.assets), dtype=object)

    def _places(self, assets: Any) -> Ints:
        """The positions of the named assets, in the order given, or of all. A Series of numbers by asset,
        such as weights, names those of its index.
        """
        if assets is None:
            return np.arange(len(self.assets))
        if isinstance(assets, pd.Series) and assets.dtype.kind == "f":
            assets = assets.index
        names = names_of([assets] if np.isscalar(assets) else assets)
        if not len(names):
            raise InputError("The list of assets is empty. Name some, or leave it out for all.")
        places = self._names.get_indexer(names)
        if len(unknown := names[places < 0]):
            raise InputError(
                f"The forecast of {period_text(self.as_of)} does not cover {listed(unknown, 10)}."
                f"{spelling_hint(unknown, self._names)} "
                "Check the spelling, add the returns to the data, or leave it out."
            )
        if (repeated := pd.Index(places).duplicated()).any():
            raise InputError(f"{listed(names[repeated])} is named twice. Name each asset once.")
        return places
