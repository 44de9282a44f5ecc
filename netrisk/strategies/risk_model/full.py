"""The default model's steps on one window. docs/risk-model.md gives the reason for each."""

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm

from netrisk.core.factor_form import FactorForm
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.estimator import WarmStart
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model.correlation import ResidualStart, residual_factors
from netrisk.strategies.risk_model.loadings import beta_drift, fit_with_gaps, without_noise
from netrisk.strategies.risk_model.outlook import Evidence
from netrisk.strategies.risk_model.result import ModelFit
from netrisk.strategies.risk_model.sample import Sample
from netrisk.strategies.risk_model.scaling import standardise
from netrisk.strategies.risk_model.signals import recent_return, variance_signals
from netrisk.strategies.risk_model.variances import ResidualSizes, factor_variances, restored_share

TOLERANCE = 0.02


def fit_full_model(
    sample: Sample,
    layout: Layout,
    settings: ModelSettings,
    warm: WarmStart | None,
    start: ResidualStart | None,
) -> ModelFit:
    """Each step overwrites the window where it can: passes over p × T memory are most of the cost."""
    levels = layout.levels
    scaled = standardise(sample, levels)
    fit, raw, shrunk = fit_with_gaps(scaled.values, sample, scaled.weights, layout, settings, warm, TOLERANCE)
    loadings = without_noise(fit, raw, shrunk)
    drift = recent_return(scaled, sample)

    residuals = dgemm(-1.0, fit.vectors, loadings.T, 1.0, scaled.values.T, overwrite_c=True).T  # Z − L Vᵀ
    sample.clear_gaps(residuals)
    coverage = sample.coverage(scaled.weights)
    left = np.maximum(np.vecdot(residuals, residuals) / coverage, 1e-6)
    restored = restored_share(loadings, left, coverage)
    loadings[:, 0] += beta_drift(residuals, fit.vectors[:, 0], scaled, sample)

    absolute = np.abs(residuals)
    sizes = ResidualSizes.of(absolute, scaled, sample, levels)
    signals = variance_signals(absolute, sizes, drift, scaled, sample, levels[0], settings.seasonality)
    variances = sizes.variance * restored
    heat = coverage * np.log(sizes.variance / (scaled.scales**2 * left))

    residuals *= left[:, None] ** -0.5
    groups, start = residual_factors(residuals, sample, scaled.weights, layout, start)
    layer, asset = np.nonzero(groups.ids >= 0)
    form = FactorForm(
        dense_loadings=loadings * scaled.scales[:, None],
        dense_covariance=np.diag(factor_variances(fit.vectors.T * scaled.units, sample)),
        sparse_loadings=sparse.csr_array(
            ((groups.loadings * np.sqrt(variances))[layer, asset], (asset, groups.ids[layer, asset])),
            shape=(len(variances), len(groups.names)),
        ),
        sparse_variances=np.ones(len(groups.names)),
        specific=groups.specific * variances,
    )
    return ModelFit(form, groups.names, fit, Evidence(signals, variances, heat), start)
