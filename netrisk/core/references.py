"""Reference series: an index, a commodity or a yield that is no asset of the universe.

A reference's move is a mix of the drivers' returns, plus a move of its own. The mix is fitted after the
forecast is made, so a reference teaches the model nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Floats
from netrisk.core.drivers import Drivers
from netrisk.core.factor_form import FactorForm
from netrisk.core.horizon import TermStructure

# A price's move is its return. A yield is quoted in points, and its move is its change: 0.01 for one point.
Units = Literal["price", "points"]

_STAYS_SPECIFIC = 1e-9  # of a specific variance that has become a factor, so that Σ stays invertible


@dataclass(frozen=True, eq=False)
class Reference:
    """How one reference series moves with the m drivers of a forecast."""

    name: str
    units: Units
    mix: Floats  # m: its move per unit of each driver's return
    own_variance: float  # per period


def reference_description(name: str, units: Units) -> str:
    if units == "points":
        return f"The change of the reference series {name}, where 0.01 is one percentage point."
    return f"The return of the reference series {name}."


def covariance_with_references(covariance: Floats, references: Sequence[Reference]) -> Floats:
    """The drivers' covariance (m × m), with a further row and column for each reference."""
    n_drivers = len(covariance)
    mixes = np.vstack([np.eye(n_drivers), *(reference.mix for reference in references)])
    own = np.append(np.zeros(n_drivers), [reference.own_variance for reference in references])
    return mixes @ covariance @ mixes.T + np.diag(own)


def exposures_of(reference: Reference, drivers: Drivers) -> Floats:
    """The m exposures of the portfolio that mimics it. So an index has sector weights, as the market has."""
    exposures = drivers.portfolios @ reference.mix @ drivers.exposures
    exposures[drivers.currencies] = reference.mix[drivers.currencies]
    return exposures


def with_references(
    form: FactorForm, term: TermStructure, drivers: Drivers, references: Sequence[Reference]
) -> tuple[FactorForm, TermStructure]:
    """The covariance of the p assets and then the references.

    An index shares in its members' own moves, so each asset's own move becomes one of p more factors.
    """
    n_assets = len(form.specific)
    n_sparse = len(form.sparse_variances)
    mixes = np.column_stack([reference.mix for reference in references])
    own_variances = np.array([reference.own_variance for reference in references])
    loadings = (drivers.factor_exposures(form) @ mixes).T
    blocks = [
        [form.sparse_loadings, sparse.eye_array(n_assets)],
        [sparse.csr_array(loadings[:, form.n_dense :]), sparse.csr_array((drivers.portfolios @ mixes).T)],
    ]

    def widened(variances: Floats) -> Floats:
        shared, specific = variances[:n_sparse], variances[n_sparse:]
        parts = [shared, specific * (1 - _STAYS_SPECIFIC), specific * _STAYS_SPECIFIC, own_variances]
        return np.concatenate(parts)

    variances = widened(np.append(form.sparse_variances, form.specific))
    wider = FactorForm(
        dense_loadings=np.vstack([form.dense_loadings, loadings[:, : form.n_dense]]),
        dense_covariance=form.dense_covariance,
        sparse_loadings=sparse.block_array(blocks, format="csr"),
        sparse_variances=variances[: n_sparse + n_assets],
        specific=variances[n_sparse + n_assets :],
    )
    no_seasons = np.ones((len(references), term.seasons.shape[1]))
    seasons = np.vstack([term.seasons, term.seasons[n_sparse:], no_seasons])
    return wider, replace(term, variances=widened(term.variances), seasons=seasons)


@dataclass(frozen=True, eq=False)
class ReferenceSeries:
    """`table` has the columns `level` and `move` by date, oldest first. A move is from the date before."""

    name: str
    units: Units
    table: pd.DataFrame

    @classmethod
    def from_levels(cls, name: str, units: Units, levels: pd.Series) -> "ReferenceSeries":
        moves = levels.diff() / 100 if units == "points" else levels.pct_change()
        return cls(name, units, pd.DataFrame({"level": levels, "move": moves}))

    def period_moves(self, periods: pd.Index) -> Floats:
        """As `moves_on`, but NaN after a gap: a move from before a period's start is not that period's."""
        has_value = np.isin(np.arange(len(periods)), periods.searchsorted(self.table.index))
        return np.where(np.append(False, has_value[:-1]), self.moves_on(periods), np.nan)

    def moves_on(self, rows: pd.Index) -> Floats:
        """The move up to each of these dates. NaN is no new value, and the next move covers the gap."""
        moves = self.table["move"].dropna()
        row_of = rows.searchsorted(moves.index)
        is_inside = (row_of > 0) & (row_of < len(rows))  # nothing says when the first row began
        steps = moves.to_numpy() if self.units == "points" else np.log1p(moves.to_numpy())
        sums = np.bincount(row_of[is_inside], steps[is_inside], len(rows))
        has_value = np.bincount(row_of[is_inside], minlength=len(rows)) > 0
        return np.where(has_value, sums if self.units == "points" else np.expm1(sums), np.nan)
