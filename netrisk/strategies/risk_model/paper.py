"""The plain model: the paper's loadings on an equally weighted window, plus diagonal residuals."""

import numpy as np

from netrisk.core.factor_form import FactorForm
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.estimator import WarmStart
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model.loadings import fit_with_gaps
from netrisk.strategies.risk_model.neighbours import borrowed
from netrisk.strategies.risk_model.result import ModelFit
from netrisk.strategies.risk_model.sample import Sample

_TOLERANCE = 1e-7
_LEAST_SPECIFIC = 1e-4  # of an asset's variance; two share classes would otherwise leave none


def fit_paper_model(
    sample: Sample, layout: Layout, settings: ModelSettings, warm: WarmStart | None
) -> ModelFit:
    """S (B Bᵀ + diag(mean squared residual)) S, where S holds the window's standard deviations."""
    weights, history = sample.weights(np.inf), sample.history[:, None]
    column, n_periods = weights[:, None], sample.is_open.sum()
    centred = sample.values - sample.mean(sample.values, column)
    sample.clear_gaps(centred)
    variances = np.vecdot(centred, centred)[:, None] / np.maximum(history - 1, 1)
    variances = borrowed(sample, layout.levels, variances, column, power=2)
    scaled = centred / np.sqrt(variances * n_periods)
    fit, _, loadings = fit_with_gaps(scaled, sample, weights, layout, settings, warm, _TOLERANCE)

    residuals = scaled - loadings @ fit.vectors.T
    sample.clear_gaps(residuals)
    shares = np.maximum(np.vecdot(residuals, residuals)[:, None] * n_periods / history, _LEAST_SPECIFIC)
    specific = borrowed(sample, layout.levels, shares * variances, column, power=2)[:, 0]
    return ModelFit(
        FactorForm.without_groups(loadings * np.sqrt(variances), np.eye(fit.n_factors), specific), [], fit
    )
