"""Reference series: an index, a commodity or a yield that is no asset of the universe.

A reference's move is a mix of the drivers' returns, plus a move of its own. The mix is fitted after the
forecast is made, so a reference teaches the model nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats
from netrisk.core.drivers import Drivers
from netrisk.core.factor_form import FactorForm
from netrisk.core.horizon import TermStructure
from netrisk.core.reference_series import Units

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
        shared = variances[:n_sparse]
        specific = variances[n_sparse:]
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
