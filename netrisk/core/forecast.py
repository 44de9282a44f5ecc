"""The one result type: a covariance forecast for the period after `as_of`."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.factor_form import FactorForm
from netrisk.core.frequency import CADENCES, Frequency
from netrisk.core.panel import names_of, period_text, spelling_hint
from netrisk.core.risk import Risk, Weights, checked_weights, with_weights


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
    regime: float = 1.0  # the multiplier that calibration applied


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Covariance B Ω Bᵀ + diag(d) of simple returns, per period, for the period after `as_of`.

    Factor names show their kind: `factor_1` … are statistical, `unit` has loading 1 on every asset,
    `group:…` belongs to one group, `pattern:…` is a residual pattern inside a top-level group, and `twins:…`
    joins assets that move as one, such as share classes.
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

    def __repr__(self) -> str:
        sizes = f"{len(self.assets)} assets, {len(self.factors)} factors"
        return f"Forecast(as_of={period_text(self.as_of)}, {sizes})"

    @property
    def periods_per_year(self) -> int:
        return CADENCES[self.frequency].periods_per_year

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
    def groups(self) -> pd.Series:
        """Each asset's top-level group (its community, for an edge list); missing where it has none."""
        return pd.Series(self._groups, index=self.assets, name="group", dtype="str")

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

    def risk(
        self, weights: Weights, benchmark: Weights | None = None, *, drop_uncovered: bool = False
    ) -> Risk:
        """The risk of a portfolio, from its weights by asset. Assets left out have weight 0.

        An asset that the forecast does not cover is an error or, with `drop_uncovered`, is left out with a
        warning. The other weights are never rescaled.
        """
        held = self._weight_vector(weights, drop_uncovered)
        if benchmark is None:
            return Risk(self, held)
        return Risk(self, held, self._weight_vector(benchmark, drop_uncovered, " in the benchmark"))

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

    def _weight_vector(self, weights: Any, drop_uncovered: bool = False, where: str = "") -> Floats:
        given = checked_weights(weights)
        places = self._names.get_indexer(given.index)
        if (places < 0).any():
            missing = with_weights(given[places < 0])
            problem = f"The forecast of {period_text(self.as_of)} does not cover {missing}{where}."
            problem += spelling_hint(given.index[places < 0], self._names)
            if (places < 0).all():
                raise InputError(
                    f"{problem} Check the spelling: it covers names such as {listed(self._names, 3)}."
                )
            if not drop_uncovered:
                raise InputError(
                    f"{problem} Check the spelling, add the returns to the data, or leave it out with "
                    "--drop-uncovered (drop_uncovered=True in Python)."
                )
            share = given[places < 0].abs().sum() / given.abs().sum()
            warn(f"{problem} Dropped: {share:.1%} of the gross weight. The other weights are not rescaled.")
        vector = np.zeros(len(self.assets))
        vector[places[places >= 0]] = given.to_numpy()[places >= 0]
        return vector
