"""Loadings on the statistical factors. The members give the factors, and every asset is regressed on them."""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart, fit_factors
from netrisk.strategies.factors.subspace import Subspace
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.graph.penalties import Spectrum
from netrisk.strategies.large_arrays import combined, double, like, squared_lengths, times
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import leaning_means, neighbour_mean
from netrisk.strategies.risk_model.robust import typical
from netrisk.strategies.risk_model.sample import Sample, group_votes, overlapping


@dataclass(frozen=True, eq=False)
class Loadings:
    """The paper's fit on the members, and all p assets' loadings on its r factors."""

    fit: FactorFit
    raw: Floats  # p × r: by least squares
    shrunk: Floats  # p × r: drawn toward the neighbours'


def members_rows(scaled: Floats, sample: Sample, alike: Floats, levels: list[Level]) -> Floats:
    """What the factors are found in: the members' rows of `scaled` (p × T), each times √membership.

    A gap stands at the neighbours' mean of that row, as far as the asset is `alike`.
    """
    membership = sample.membership
    is_member = membership > 0
    if not len(sample.ragged) and (membership == 1).all():
        return scaled
    rows = scaled.compress(is_member, axis=0)
    is_filled = is_member[sample.ragged]
    if is_filled.any():
        assets = sample.ragged[is_filled]
        votes = group_votes(levels[-1], membership)
        present = sample.present_in_groups(levels[-1], membership)
        moves = like(scaled, leaning_means(levels, combined(votes, scaled), present))
        fillers = moves[levels[-1].member_of[assets]] * like(scaled, alike[is_filled, None])
        rows[is_member.cumsum()[assets] - 1] += (1 - sample.seen[is_filled]) * fillers
    shares = membership[is_member]
    rows[shares < 1] *= like(rows, np.sqrt(shares[shares < 1, None]))
    return rows


def fit_loadings(
    scaled: Floats,
    rows: Floats,
    sample: Sample,
    weights: Floats,
    alike: Floats,
    levels: list[Level],
    spectrum: Spectrum,
    settings: EstimatorSettings,
    warm: WarmStart | None,
    tolerance: float,
) -> Loadings:
    """Fit the penalised estimator to the members' `rows` and their graph's `spectrum`, and cover the rest.

    `scaled` is p × T: standardised returns times √weights, 0 in the gaps.
    """
    sample_size = 1 / float(weights @ weights)
    fit = fit_factors(rows, spectrum, settings, sample_size=sample_size, warm=warm, tolerance=tolerance)
    if rows is scaled:
        return Loadings(fit, fit.raw, fit.shrunk)

    membership = sample.membership[:, None]
    is_member = sample.membership > 0
    coverage = sample.coverage(weights)[:, None]
    raw = np.empty((len(scaled), fit.n_factors))
    raw[~is_member] = times(scaled[~is_member], fit.vectors)
    raw[is_member] = fit.raw / np.sqrt(membership[is_member])
    prior = neighbour_mean(levels, raw, membership * coverage)
    raw[sample.ragged] = _regress_with_gaps(
        scaled, sample, fit.vectors, weights, prior[sample.ragged] * alike[:, None]
    )

    # The graph smooths what an asset is as a member. What it is as an outsider is shrunk as much, toward
    # the members of its group if there are any, and passes nothing on to them.
    top = levels[0]
    n_members = np.where(top.labelled, np.add.reduceat(sample.membership, top.starts), 0.0)
    n_neighbours = n_members[top.member_of, None]
    pull = (1 - fit.smoother.trace / spectrum.size) * n_neighbours / (n_neighbours + c.PARENT_VOTES)
    shrunk = (1 - membership) * (raw + pull * (prior - raw))
    roots = np.sqrt(membership[is_member])
    shrunk[is_member] += roots * fit.smoother.apply(roots * raw[is_member])
    return Loadings(fit, raw, shrunk)


def _regress_with_gaps(
    scaled: Floats, sample: Sample, factors: Floats, weights: Floats, prior: Floats
) -> Floats:
    """Ridge regressions of the assets with gaps on the factors (T × r), each over its own rows alone."""
    n_rows, r = factors.shape
    missing_share = np.maximum(1 - times(sample.seen, weights), 1e-9)
    strength = c.LOADING_PRIOR * weights.max() * missing_share[:, None]
    series = np.ascontiguousarray(like(scaled, factors.T))
    products = (series[:, None] * series).reshape(r * r, n_rows)
    grams = double(sample.seen @ products.T).reshape(-1, r, r) + strength[:, :, None] * np.eye(r)
    moments = times(scaled[sample.ragged], factors) + strength * prior
    return np.linalg.solve(grams, moments[:, :, None])[:, :, 0]


def without_noise(loadings: Loadings, reflection: Floats, n_members: float) -> Floats:
    """The shrunk loadings (p × r), reflected, each factor less the share of its eigenvalue that is noise.

    The factors after the first were picked as the largest of many, so they lose more than the mean noise.
    """
    fit = loadings.fit
    r = fit.n_factors
    n_rows_fitted = len(fit.raw)
    noise = fit.noise * fit.sample_size * n_rows_fitted / max(n_members - r, 1)
    dof = fit.smoother.trace * n_members / n_rows_fitted
    margins = np.append(1.0, np.full(r - 1, c.NOISE_MARGIN + dof / fit.sample_size))
    eigenvalues = np.maximum(fit.shrunk_eigenvalues[:r] @ reflection**2, 1e-300)
    signal_share = np.maximum(1 - noise * margins / eigenvalues, c.LEAST_SIGNAL)
    return loadings.shrunk @ reflection * np.sqrt(signal_share)


def removed_from_returns(damped: Floats, raw: Floats, membership: Floats) -> Floats:
    """The loadings (p × r) whose part is taken from the returns to leave the residuals.

    A factor that keeps s² of its variance must leave 1 − s² in the residuals, where the groups and patterns
    can find it. Taking a share a of the factor's part leaves (1 − a)², so a = 1 − √(1 − s²). The market's
    variance changes too much for any of it to be left.
    """
    kept = (membership @ damped**2) / np.maximum(membership @ (damped * raw), 1e-300)
    kept = kept.clip(1e-6, 1)
    shares = 1 - np.sqrt(1 - kept**2)
    shares[0] = kept[0]
    return damped * (shares / kept)


def market_first(loadings: Floats, scales: Floats, membership: Floats) -> Floats:
    """The reflection (r × r) that makes the first factor the largest in returns, and not in correlations.

    A block of calm bond funds can have as large an eigenvalue as the stocks beside it. The two would mix, and
    the market's swings in variance would then show as a correlation between them.
    """
    volatilities = np.minimum(scales, typical(scales, membership))
    weighted = loadings * (volatilities * np.sqrt(membership))[:, None]
    market = np.linalg.eigh(weighted.T @ weighted)[1][:, -1]
    identity = np.eye(len(market))
    mirror = identity[0] + (market if market[0] >= 0 else -market)
    return np.outer(mirror, mirror) / mirror[0] - identity


def count_factors(rows: Floats, weights: Floats, n_members: float) -> int:
    """How many eigenvalues stand clear of the largest that noise gives (Marchenko and Pastur's edge).

    The noise is what the factors leave, so each one that is found may reveal another.
    """
    most = max(min(c.MOST_FACTORS, int(min(n_members, len(weights))) // 3), 1)
    eigenvalues = Subspace.leading(rows, most).principal(most).values
    ranks = np.arange(len(eigenvalues))
    sample_size = 1 / (weights @ weights)
    noise = (squared_lengths(rows).sum() - eigenvalues.cumsum()) / np.maximum(n_members - 1 - ranks, 1)
    edge = noise * (1 + np.sqrt(n_members / sample_size)) ** 2
    is_clear = eigenvalues > c.FACTOR_MARGIN * edge
    return max(int(np.logical_and.accumulate(is_clear).sum()), 1)


def beta_drift(residuals: Floats, market: Floats, weights: Floats, sample: Sample) -> Floats:
    """Part of the change in each first loading (p) that the last half year of residuals (p × T) shows."""
    recent = market * sample.weights(c.BETA_HALF_LIFE) / np.where(sample.is_open, weights, 1.0)
    return c.BETA_DRIFT * times(residuals, recent) / max(float(market @ recent), 1e-300)


def _around_each_row(series: Floats, count: int) -> Floats:
    """Each value (T × r) plus its neighbours, as far as they fall in one run of `count` rows with it."""
    backward = overlapping(series.T, count)
    return overlapping(backward[:, ::-1], count)[:, ::-1].T / count


def lagged_loadings(
    residuals: Floats, factors: Floats, weights: Floats, left: Floats, sample: Sample
) -> Floats:
    """What loadings (p × r) gain when returns are summed over a period's rows, less what noise would give.

    An asset that trades late, or in another time zone, takes part of a factor's move on the next day.
    `factors` is T × r and orthonormal, and `left` holds the residuals' variances.
    """
    smoothed = _around_each_row(factors, sample.clock.usual_count)
    moments = factors.T @ smoothed
    instruments = (smoothed - factors @ moments) @ np.linalg.inv(moments)
    gains = times(residuals, instruments)
    noise_per_variance = weights @ instruments**2

    def signal_share(votes: Floats) -> Floats:
        noise = (votes @ left) * noise_per_variance
        return np.maximum(1 - noise / np.maximum(votes @ gains**2, 1e-300), 0)

    # Small stocks trade later than the members do, so their gains are more than noise more often.
    membership = sample.membership[:, None]
    as_member = signal_share(sample.membership)
    as_outsider = signal_share(np.ones(len(left)))
    return gains * (membership * as_member + (1 - membership) * as_outsider)
