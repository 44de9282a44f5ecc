"""The plain model: the paper's loadings on an equally weighted window, plus diagonal residuals."""

import numpy as np

from netrisk.core.factor_form import FactorForm
from netrisk.core.settings import ModelSettings
from netrisk.strategies.estimator import WarmStart
from netrisk.strategies.layout import Layout
from netrisk.strategies.risk_model.loadings import fit_with_gaps
from netrisk.strategies.risk_model.neighbours import borrowed_variance
from netrisk.strategies.risk_model.result import ModelFit
from netrisk.strategies.risk_model.sample import Sample

_TOLERANCE = 1e-7
_LEAST_SPECIFIC = 1e-4  # of an asset's variance; two share classes would otherwise leave none


def fit_paper_model(
    sample: Sample, layout: Layout, settings: ModelSettings, warm: WarmStart | None
) -> ModelFit:
    """S (B Bᵀ + diag(mean squared residual)) S, where S holds the window's standard deviations."""
    n_periods = sample.values.shape[1]
    weights, history = np.full(n_periods, 1 / n_periods), sample.history
    centred = sample.values - sample.mean(sample.values, weights)[:, None]
    sample.clear_gaps(centred)
    variances = (centred**2).sum(axis=1) / np.maximum(history - 1, 1)
    variances = borrowed_variance(layout.levels, variances, history, n_periods)
    scales = np.sqrt(variances)[:, None]
    scaled = centred / (scales * np.sqrt(n_periods))
    fit, _, loadings = fit_with_gaps(scaled, sample, weights, layout, settings, warm, _TOLERANCE)

    residuals = scaled - loadings @ fit.vectors.T
    sample.clear_gaps(residuals)
    shares = np.maximum((residuals**2).sum(axis=1) * n_periods / history, _LEAST_SPECIFIC)
    specific = borrowed_variance(layout.levels, shares * variances, history, n_periods)
    return ModelFit(FactorForm.without_groups(loadings * scales, np.eye(fit.n_factors), specific), [], fit)
