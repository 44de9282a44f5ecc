"""The plain model: the paper's loadings on an equally weighted window, plus diagonal residuals."""

import numpy as np

from netrisk.core.factor_form import FactorForm
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model.loadings import fit_with_gaps
from netrisk.strategies.risk_model.neighbours import borrowed, likeness
from netrisk.strategies.risk_model.sample import Sample

_TOLERANCE = 1e-7
_LEAST_SPECIFIC = 1e-4  # of an asset's variance; two share classes would otherwise leave none


def fit_paper_model(
    sample: Sample, layout: Layout, settings: ModelSettings, warm: WarmStart | None
) -> tuple[FactorForm, FactorFit]:
    """S (B Bᵀ + diag(mean squared residual)) S, where S holds the window's standard deviations."""
    weights, history = sample.weights(np.inf), sample.history[:, None]
    column, n_periods = weights[:, None], sample.is_open.sum()
    centred = sample.residuals(
        sample.values, sample.mean(sample.values, column), 1.0 * sample.is_open[:, None]
    )
    alike = likeness(sample, layout.levels, sample.mean(np.abs(sample.values), weights))
    variances = np.vecdot(centred, centred)[:, None] / np.maximum(history - 1, 1)
    variances = borrowed(sample, layout.levels, variances, column, alike, power=2)
    scaled = centred / np.sqrt(variances * n_periods)
    fit, _, loadings = fit_with_gaps(scaled, sample, weights, alike, layout, settings, warm, _TOLERANCE)

    residuals = sample.residuals(scaled, loadings, fit.vectors)
    shares = np.maximum(np.vecdot(residuals, residuals)[:, None] * n_periods / history, _LEAST_SPECIFIC)
    specific = borrowed(sample, layout.levels, shares * variances, column, alike, power=2)[:, 0]
    return FactorForm.without_groups(loadings * np.sqrt(variances), np.eye(fit.n_factors), specific), fit
