"""The default model."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm
from netrisk.core.settings import ModelSettings
from netrisk.strategies.estimator import WarmStart
from netrisk.strategies.layout import Layout
from netrisk.strategies.risk_model.correlation import residual_factors
from netrisk.strategies.risk_model.loadings import fit_with_gaps
from netrisk.strategies.risk_model.neighbours import borrowed_variance
from netrisk.strategies.risk_model.result import ModelFit
from netrisk.strategies.risk_model.sample import Sample, decay


def fit_full_model(
    sample: Sample, layout: Layout, settings: ModelSettings, warm: WarmStart | None, patterns: Floats | None
) -> ModelFit:
    x = sample.values
    n_periods = x.shape[1]

    def ew(half_life: float) -> Floats:
        return decay(n_periods, half_life * settings.cadence.pace)

    weights, history, levels = ew(104), sample.history, layout.levels
    squares = x * x
    variances = borrowed_variance(levels, sample.mean(squares, weights), history, n_periods)
    present = np.maximum(sample.presence(np.ones(len(x))), 1)
    spread = np.sqrt(
        np.maximum(1 / variances @ squares / present - (variances**-0.5 @ x / present) ** 2, 0) + 0.02
    )
    bound = 4 * np.sqrt(
        borrowed_variance(levels, sample.mean(squares, weights / spread**2), history, n_periods)
    )
    scaled = np.clip(x / spread, -bound[:, None], bound[:, None]) * np.sqrt(weights)
    coverage = sample.coverage(weights)
    scales = np.sqrt(borrowed_variance(levels, (scaled**2).sum(axis=1) / coverage, history, n_periods))
    scaled /= scales[:, None]
    fit, raw, shrunk = fit_with_gaps(scaled, sample, weights, layout, settings, warm, 0.02)
    loadings = np.hstack([raw[:, :1], shrunk[:, 1:]])
    series = fit.vectors.T * (spread / np.sqrt(weights))
    omega = series**2 @ (0.6 * ew(6) + 0.4 * ew(26))

    errors = (x - (loadings * scales[:, None]) @ series) ** 2
    sample.clear_gaps(errors)
    errors = np.minimum(errors, 25 * sample.mean(errors, weights)[:, None])
    residual = 0.3 * sample.mean(errors, ew(8)) + 0.7 * sample.mean(errors, ew(52))
    logs = np.log(np.maximum(borrowed_variance(levels, residual, history, n_periods), 1e-4 * scales**2))
    top = levels[0]
    residual = np.exp(0.85 * logs + 0.15 * (top.members @ logs / top.sizes)[top.member_of])
    scaled -= loadings @ fit.vectors.T
    sample.clear_gaps(scaled)
    left = np.maximum((scaled**2).sum(axis=1) / coverage, 1e-6)
    residual *= 1 + coverage * (np.maximum(1 - (loadings**2).sum(axis=1), 0.05) / np.maximum(left, 0.05) - 1)
    scaled /= np.sqrt(left)[:, None]
    groups, patterns = residual_factors(scaled, sample, weights, layout, patterns)
    specific = residual * np.maximum(1 - (groups.loadings**2).sum(axis=0), 0.05)
    form = FactorForm(
        loadings * scales[:, None],
        np.diag(omega),
        groups.ids,
        groups.loadings * np.sqrt(residual),
        np.ones(len(groups.names)),
        specific,
    )
    return ModelFit(form, groups.names, fit, patterns)
