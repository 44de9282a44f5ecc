"""The default model's steps on one window. docs/risk-model.md gives the reason for each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats, Mask
from netrisk.core.factor_form import FactorForm
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.breaks import find_breaks
from netrisk.strategies.risk_model.correlation import residual_factors
from netrisk.strategies.risk_model.loadings import fit_with_gaps, slopes, without_noise
from netrisk.strategies.risk_model.outlook import Evidence
from netrisk.strategies.risk_model.sample import Clock, Sample
from netrisk.strategies.risk_model.scaling import standardise
from netrisk.strategies.risk_model.signals import activity_of, seasonal_signals, steady_signals
from netrisk.strategies.risk_model.spreads import Spreads, find_spreads, fitted
from netrisk.strategies.risk_model.styles import Styles, ordinary, price_characteristics, styles_of
from netrisk.strategies.risk_model.variances import ResidualSizes, factor_covariances, restored_share


@dataclass(frozen=True, eq=False)
class Start:
    """What the next period starts from."""

    patterns: Floats  # k × p
    spreads: Spreads

    def moved(self, places: np.ndarray) -> "Start":
        """For a new universe, given each asset's position in the old one, or −1."""
        return Start(self.patterns[:, places] * (places >= 0), self.spreads.moved(places))


@dataclass(frozen=True, eq=False)
class WindowFit:
    """A covariance from one window alone, of the assets and spreads, and what learning will need."""

    form: FactorForm  # dense: the statistical factors, then the currencies, on which nothing loads yet
    sparse_names: list[str]
    long_run: Floats  # the dense factors' covariance
    evidence: Evidence
    styles: Styles
    spreads: Spreads
    is_ordinary: Mask


def fit_full_model(
    values: Floats,
    clock: Clock,
    rates: Floats,
    characteristics: Mapping[str, Floats],
    layout: Layout,
    settings: ModelSettings,
    warm: WarmStart | None,
    start: Start | None,
) -> tuple[WindowFit, FactorFit, Start]:
    """From local returns (p × T, NaN for gaps), currencies' returns (c × T) and characteristics (p each)."""
    levels = layout.levels
    sample, spreads, sought = _basis(values, clock, layout, start)
    returns = sample.by_period(clock.sums(sample.values))
    if c.LAG and clock.is_fine:
        lagged = sample.values.copy()
        lagged[:, 1:] += c.LAG * sample.values[:, :-1]
        lagged[sample.ragged] *= sample.seen
        sample = Sample(lagged / np.sqrt(1 + c.LAG**2), clock, sample.is_open, sample.ragged, sample.seen)
    scaled = standardise(sample, levels)
    if settings.n_factors == "auto":
        settings = settings.model_copy(update={"n_factors": max(1, min(c.N_FACTORS, min(values.shape) // 5))})
    fit, raw, shrunk = fit_with_gaps(
        scaled.values, sample, scaled.weights, scaled.alike, layout, settings, warm, c.TOLERANCE
    )
    loadings = without_noise(fit, raw, shrunk)
    residuals = sample.residuals(scaled.values, loadings, fit.vectors)
    coverage = sample.coverage(scaled.weights)
    left = np.maximum(np.vecdot(residuals, residuals) / coverage, 1e-6)
    restored = restored_share(loadings, left, coverage)
    recent = sample.weights(c.BETA_HALF_LIFE) / np.where(sample.is_open, scaled.weights, 1.0)
    loadings[:, :1] += c.BETA_DRIFT * slopes(residuals, fit.vectors[:, :1], recent)

    per_row = scaled.units / np.sqrt(clock.counts[clock.period_of])
    serial = np.zeros(len(values))
    if clock.is_fine:
        moves = (residuals + scaled.excess) * per_row
        sums = clock.sums(moves)
        squares = clock.sums(moves * moves)
        periods = sample.by_period(np.sqrt((1 - c.SUM_SHARE) * squares + c.SUM_SHARE * sums**2))
        usual = periods.weights(c.HALF_LIFE)
        serial = 2 * np.log(
            (np.abs(sums) @ usual * 1.2 + 2 * usual.max()) / (np.sqrt(squares) @ usual + 2 * usual.max())
        )
        level = clock.sums(per_row**2 * scaled.weights) / np.maximum(clock.sums(scaled.weights), 1e-300)
        level = np.maximum(clock.sums(per_row**2 * scaled.weights), 1e-300)
        factor_sums = clock.sums(fit.vectors.T * per_row).T
        k = min(fit.n_factors, 5)
        loadings[:, :k] += (
            c.PERIOD_LOADINGS
            * slopes(sums, factor_sums[:, :k], usual / level)
            * np.append(1, np.full(k - 1, c.PERIOD_OTHERS))
        )
    else:
        periods = sample.by_period(np.abs(residuals) * per_row)
    sizes = ResidualSizes.of(periods, scaled, levels, clock.usual_count)
    is_spread = np.diff(spreads.weights.indptr) > 0
    is_ordinary = ordinary(loadings[:, 0] * scaled.scales, scaled.scales, is_spread)
    per_size = scaled.scales / sizes.long
    activity = activity_of(periods, per_size, is_ordinary)
    drift = scaled.values @ (sample.weights(8) * per_row * clock.counts[clock.period_of]) * scaled.scales
    own = {
        "recent_return": drift / np.sqrt(sizes.variance) * ~is_spread,
        "own_serial": serial,
        "own_share": np.log(left) - np.median(np.log(left)),
    }
    variances = sizes.variance * restored
    evidence = Evidence(
        steady=steady_signals(periods, sizes, activity, own, levels[0], is_ordinary),
        seasonal=seasonal_signals(periods, per_size, activity, is_ordinary)
        if settings.seasonality and settings.frequency != "daily"
        else np.zeros((len(c.SEASONAL), len(values), 1)),
        variances=variances,
        heat=coverage * np.log(sizes.variance / (scaled.scales**2 * left)),
        long_run=(c.LONG_SHARE * sizes.long + (1 - c.LONG_SHARE) * sizes.medium) ** 2
        * sizes.sigma_per_size**2
        / sizes.variance,
    )

    residuals *= left[:, None] ** -0.5
    common = residual_factors(residuals, sample, scaled.weights, layout, start.patterns if start else None)
    series = np.vstack([fit.vectors.T * scaled.units, rates * np.sqrt(clock.counts[clock.period_of])])
    covariance, long_run = factor_covariances(series, sample, fit.n_factors)
    form = (
        FactorForm(
            dense_loadings=np.hstack(
                [loadings * scaled.scales[:, None], np.zeros((len(values), len(rates)))]
            ),
            dense_covariance=covariance,
            sparse_loadings=common.loadings,
            sparse_variances=np.ones(len(common.names)),
            specific=common.specific,
        )
        .with_residuals_scaled(variances)
        .with_sparse_in_return_units()
    )
    known = price_characteristics(returns, is_ordinary) | dict(characteristics)
    styles = styles_of(known, scaled.scales, is_ordinary, levels)
    found = WindowFit(form, common.names, long_run, evidence, styles, spreads, is_ordinary)
    return found, fit, Start(common.directions, sought)


def _basis(
    values: Floats, clock: Clock, layout: Layout, start: Start | None
) -> tuple[Sample, Spreads, Spreads]:
    """The sample with each tracker as its spread, and without the history that a break has outdated."""
    sample = Sample.of(values, clock)
    sought = start.spreads if start else find_spreads(sample, layout.levels[0])
    spreads, flattery = fitted(sought, sample)
    if len(trackers := spreads.trackers):
        own = values[trackers]
        values = values.copy()
        spread = (own - spreads.weights[trackers] @ values) * flattery[trackers, None]
        # An exact copy has no spread, and must still have a variance.
        is_exact = np.nansum(np.abs(spread), axis=1) < c.LEAST_SPREAD_SIZE * np.nansum(np.abs(own), axis=1)
        values[trackers] = np.where(
            is_exact[:, None], c.LEAST_SPREAD_SIZE * np.abs(own) * (-1) ** np.arange(own.shape[1]), spread
        )
        sample = Sample.of(values, clock)
    assets, rows = find_breaks(sample)
    if len(assets):
        values = values.copy()
        values[assets] = np.where(np.arange(values.shape[1]) < rows[:, None], np.nan, values[assets])
        sample = Sample.of(values, clock)
    return sample, spreads, sought
