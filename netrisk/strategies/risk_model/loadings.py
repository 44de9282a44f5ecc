"""The penalised factor estimator on a window that has gaps."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.settings import EstimatorSettings
from netrisk.strategies.estimator import FactorFit, WarmStart, fit_factors
from netrisk.strategies.layout import Layout
from netrisk.strategies.risk_model.neighbours import neighbour_mean
from netrisk.strategies.risk_model.sample import Sample

PRIOR_PERIODS = 20.0  # the neighbours' loadings count as this many periods of an asset's own


def fit_with_gaps(
    scaled: Floats,
    sample: Sample,
    weights: Floats,
    layout: Layout,
    settings: EstimatorSettings,
    warm: WarmStart | None,
    tolerance: float,
) -> tuple[FactorFit, Floats, Floats]:
    """The fit, and the loadings (p × r) before and after shrinkage.

    `scaled` is p × T: standardised returns times √weights, 0 in the gaps. While the factors are found, a
    gap stands at the neighbours' mean of that period. An asset with gaps is then regressed on the factors
    over its own periods only, with its neighbours' loadings as the prior.
    """
    ragged = sample.ragged
    observed = scaled[ragged]
    if len(ragged):
        votes = np.ones_like(scaled)
        votes[ragged] = sample.seen
        scaled[ragged] += (1 - sample.seen) * neighbour_mean(layout.levels, scaled, votes)[ragged]
    sample_size = 1 / float(weights @ weights)
    fit = fit_factors(
        scaled, layout.spectrum, settings, sample_size=sample_size, warm=warm, tolerance=tolerance
    )
    if not len(ragged):
        return fit, fit.raw, fit.shrunk
    scaled[ragged] = observed

    coverage = sample.coverage(weights)
    prior = neighbour_mean(layout.levels, fit.raw, coverage[:, None])[ragged]
    strength = PRIOR_PERIODS * weights[-1] * np.maximum(1 - coverage[ragged, None], 1e-9)
    r = fit.n_factors
    products = (fit.vectors[:, :, None] * fit.vectors[:, None, :]).reshape(len(weights), r * r)
    grams = (sample.seen @ products).reshape(-1, r, r) + strength[:, :, None] * np.eye(r)
    raw = fit.raw.copy()
    raw[ragged] = np.linalg.solve(grams, (observed @ fit.vectors + strength * prior)[:, :, None])[:, :, 0]
    return fit, raw, fit.smoother.apply(raw)
