"""The plain model: the paper's loadings on an equally weighted window, plus diagonal residuals."""

from functools import partial

import numpy as np

from netrisk.core.factor_form import FactorForm
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model.loadings import fit_loadings, members_rows
from netrisk.strategies.risk_model.neighbours import borrowed, likeness
from netrisk.strategies.risk_model.sample import Sample

_TOLERANCE = 1e-7
_LEAST_SPECIFIC = 1e-4  # of an asset's variance; two share classes would otherwise leave none


def fit_paper_model(
    sample: Sample, layout: Layout, settings: ModelSettings, warm: WarmStart | None
) -> tuple[FactorForm, FactorFit]:
    """S (B Bᵀ + diag(mean squared residual)) S, where S holds the window's standard deviations."""
    levels = layout.levels
    weights = sample.weights(np.inf)
    history = sample.history[:, None]
    n_periods = sample.is_open.sum()
    alike = likeness(sample, levels, sample.mean(np.abs(sample.values), weights), is_robust=False)
    with_neighbours = partial(
        borrowed, sample, levels, weights=weights[:, None], alike=alike, power=2, is_robust=False
    )

    means = sample.mean(sample.values, weights[:, None])
    centred = sample.residuals(sample.values, means, sample.is_open[:, None].astype(float))
    variances = with_neighbours(np.vecdot(centred, centred)[:, None] / np.maximum(history - 1, 1))
    scaled = centred / np.sqrt(variances * n_periods)
    rows = members_rows(scaled, sample, alike, levels)
    loadings = fit_loadings(
        scaled, rows, sample, weights, alike, levels, layout.spectrum, settings, warm, _TOLERANCE
    )

    fit = loadings.fit
    residuals = sample.residuals(scaled, loadings.shrunk, fit.vectors)
    shares = np.maximum(np.vecdot(residuals, residuals)[:, None] * n_periods / history, _LEAST_SPECIFIC)
    specific = with_neighbours(shares * variances)[:, 0]
    form = FactorForm.without_groups(loadings.shrunk * np.sqrt(variances), np.eye(fit.n_factors), specific)
    return form, fit
