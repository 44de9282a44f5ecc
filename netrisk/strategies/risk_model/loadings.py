"""Loadings on the statistical factors: the penalised estimator on a window with gaps, and its corrections."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart, fit_factors
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import leaning_means, neighbour_mean
from netrisk.strategies.risk_model.sample import Sample


def fit_with_gaps(
    scaled: Floats,
    sample: Sample,
    weights: Floats,
    alike: Floats,
    layout: Layout,
    settings: EstimatorSettings,
    warm: WarmStart | None,
    tolerance: float,
) -> tuple[FactorFit, Floats, Floats]:
    """The fit, and the loadings (p × r) before and after shrinkage.

    `scaled` is p × T: standardised returns times √weights, 0 in the gaps. While the factors are found, a
    gap stands at the neighbours' mean of that row. An asset with gaps is then regressed on the factors
    over its own rows only, with its neighbours' loadings as the prior, as far as it is `alike`.
    """
    ragged, levels = sample.ragged, layout.levels
    filled, groups = scaled, levels[-1].member_of[ragged]
    if len(ragged):
        moves = leaning_means(levels, levels[-1].members @ scaled, sample.counts(levels[-1]))
        filled = scaled.copy()
        filled[ragged] += (1 - sample.seen) * moves[groups] * alike[:, None]
    size = 1 / float(weights @ weights)
    fit = fit_factors(filled, layout.spectrum, settings, sample_size=size, warm=warm, tolerance=tolerance)
    if not len(ragged):
        return fit, fit.raw, fit.shrunk

    coverage = sample.coverage(weights)
    prior = neighbour_mean(levels, fit.raw, coverage[:, None])[groups] * alike[:, None]
    strength = c.LOADING_PRIOR * weights.max() * np.maximum(1 - coverage[ragged, None], 1e-9)
    r = fit.n_factors
    products = (fit.vectors[:, :, None] * fit.vectors[:, None, :]).reshape(len(weights), r * r)
    grams = (sample.seen @ products).reshape(-1, r, r) + strength[:, :, None] * np.eye(r)
    raw, moments = fit.raw.copy(), scaled[ragged] @ fit.vectors + strength * prior
    raw[ragged] = np.linalg.solve(grams, moments[:, :, None])[:, :, 0]
    return fit, raw, fit.smoother.apply(raw)


def without_noise(fit: FactorFit, raw: Floats, shrunk: Floats) -> Floats:
    """The loadings (p × r), each factor scaled down by the share of its eigenvalue that noise would give.

    The first factor skips the network's shrinkage: differences in market beta are real, and optimisers live
    on them. The others were picked as the largest of many, so they lose more than the mean noise.
    """
    n_assets, r = raw.shape
    noise = fit.noise * fit.sample_size * n_assets / max(n_assets - r, 1)
    margins = np.append(1.0, np.full(r - 1, c.NOISE_MARGIN + fit.smoother.trace / fit.sample_size))
    signal = 1 - noise * margins / np.maximum(fit.shrunk_eigenvalues[:r], 1e-300)
    return np.hstack([raw[:, :1], shrunk[:, 1:]]) * np.sqrt(np.maximum(signal, c.LEAST_SIGNAL))


def slopes(residuals: Floats, series: Floats, weights: Floats) -> Floats:
    """The weighted regression (p × r) of residuals (p × T) on series (T × r)."""
    weighted = series * weights[:, None]
    gram = series.T @ weighted
    return residuals @ (weighted @ np.linalg.pinv(gram, hermitian=True))
