"""Loadings on the statistical factors: the penalised estimator on a window with gaps, and its corrections."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart, fit_factors
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import leaning_means, neighbour_mean
from netrisk.strategies.risk_model.sample import Sample, overlapping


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


def without_noise(fit: FactorFit, raw: Floats, shrunk: Floats, turn: Floats) -> Floats:
    """The loadings (p × r) times `turn`, each factor less the share of its eigenvalue that noise would give.

    The first factor skips the network's shrinkage: differences in market beta are real, and optimisers live
    on them. The others were picked as the largest of many, so they lose more than the mean noise.
    """
    n_assets, r = raw.shape
    noise = fit.noise * fit.sample_size * n_assets / max(n_assets - r, 1)
    margins = np.append(1.0, np.full(r - 1, c.NOISE_MARGIN + fit.smoother.trace / fit.sample_size))
    signal = 1 - noise * margins / np.maximum(fit.shrunk_eigenvalues[:r] @ turn**2, 1e-300)
    return np.hstack([raw @ turn[:, :1], shrunk @ turn[:, 1:]]) * np.sqrt(np.maximum(signal, c.LEAST_SIGNAL))


def market_first(loadings: Floats, scales: Floats) -> Floats:
    """The reflection (r × r) that makes the first factor the largest in returns, and not in correlations.

    A block of calm bond funds can have as large an eigenvalue as the stocks beside it. The two would mix, and
    the market's swings in variance would then show as a correlation between them.
    """
    weighted = (
        loadings * np.minimum(scales, np.partition(scales, len(scales) // 2)[len(scales) // 2])[:, None]
    )
    market = np.linalg.eigh(weighted.T @ weighted)[1][:, -1]
    mirror = market * (1 if market[0] >= 0 else -1) + np.eye(len(market))[0]
    return np.outer(mirror, mirror) / mirror[0] - np.eye(len(market))


def count_factors(scaled: Floats, weights: Floats) -> int:
    """How many eigenvalues stand clear of the largest that noise gives (Marchenko and Pastur's edge).

    The noise is what the factors leave, so each one that is found may reveal another.
    """
    n_assets, n_rows = scaled.shape
    values = np.linalg.eigvalsh(scaled @ scaled.T if n_assets < n_rows else scaled.T @ scaled)[::-1]
    most = max(min(c.MOST_FACTORS, min(n_assets, n_rows) // 3), 1)
    noise = (values.sum() - values[:most].cumsum()) / np.maximum(n_assets - 1 - np.arange(most), 1)
    margins = c.FACTOR_MARGIN + c.FACTOR_COST * np.arange(most) * (weights @ weights)
    is_clear = values[:most] > margins * noise * (1 + np.sqrt(n_assets * weights @ weights)) ** 2
    return max(int(np.logical_and.accumulate(is_clear).sum()), 1)


def beta_drift(residuals: Floats, market: Floats, weights: Floats, sample: Sample) -> Floats:
    """Part of the change in each first loading (p) that the last half year of residuals (p × T) shows."""
    recent = market * sample.weights(c.BETA_HALF_LIFE) / np.where(sample.is_open, weights, 1.0)
    share = c.BETA_DRIFT_DAYS if sample.clock.is_fine else c.BETA_DRIFT
    return share * (residuals @ recent) / max(float(market @ recent), 1e-300)


def lagged_loadings(residuals: Floats, factors: Floats, weights: Floats, left: Floats, count: int) -> Floats:
    """What loadings (p × r) gain when returns are summed over `count` rows, less what noise would give.

    An asset that trades late, or in another time zone, takes part of a factor's move on the next day.
    `factors` is T × r and orthonormal, and `left` holds the residuals' variances.
    """
    spread = overlapping(overlapping(factors.T, count)[:, ::-1], count)[:, ::-1].T / count
    moments = factors.T @ spread
    instruments = (spread - factors @ moments) @ np.linalg.pinv(moments, hermitian=True)
    gains = residuals @ instruments
    noise = left.sum() * (weights @ instruments**2)
    return gains * np.maximum(1 - noise / np.maximum(np.vecdot(gains.T, gains.T), 1e-300), 0)
