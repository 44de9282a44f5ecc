"""A user's own covariance matrix, checked and put into factor form."""

import numpy as np
import pandas as pd

from netrisk.core.errors import InputError, listed
from netrisk.core.factor_form import FactorForm

_ROUNDING = 1e-8  # in a correlation
_LEAST_SPECIFIC = 1e-10  # of an asset's variance, so that a singular matrix can still be solved


def as_factor_form(covariance: pd.DataFrame) -> FactorForm:
    """The same matrix, with the assets in the order of its rows.

    The correlation matrix's least eigenvalue is each asset's specific share, and its principal components
    carry the rest.
    """
    if not isinstance(covariance, pd.DataFrame) or covariance.empty:
        raise InputError("Give the covariance as a DataFrame with the assets' names on both sides.")
    assets = covariance.index
    if assets.has_duplicates or covariance.columns.has_duplicates or set(assets) != set(covariance.columns):
        raise InputError("The covariance's rows and columns must name the same assets, each once.")
    matrix = covariance[assets].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    is_unusable = ~np.isfinite(matrix).all(axis=1) | ~(np.diag(matrix) > 0)
    if is_unusable.any():
        raise InputError(
            f"The covariance of {listed(assets[is_unusable])} has gaps, or no positive variance. "
            "Complete it, or leave those assets out."
        )
    volatilities = np.sqrt(np.diag(matrix))
    correlation = matrix / np.outer(volatilities, volatilities)
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise InputError("The covariance is not symmetric. Check the order of its rows and columns.")
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    if eigenvalues[0] < -_ROUNDING * eigenvalues[-1]:
        raise InputError(
            "The covariance gives some portfolios a negative variance, as pairwise estimates from returns "
            "with gaps can. Estimate it from complete rows, or repair it first."
        )
    specific_share = max(eigenvalues[0], _LEAST_SPECIFIC)
    common = np.flatnonzero(eigenvalues > specific_share + _LEAST_SPECIFIC)[::-1]
    loadings = volatilities[:, None] * eigenvectors[:, common]
    # Loadings have a root mean square of 1 and a positive sum, so that a factor's return reads as an asset's.
    scales = np.sqrt((loadings**2).mean(axis=0)) * np.where(loadings.sum(axis=0) < 0, -1, 1)
    variances = (eigenvalues[common] - specific_share) * scales**2
    return FactorForm.without_groups(loadings / scales, np.diag(variances), specific_share * volatilities**2)
