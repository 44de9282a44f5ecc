"""The default model's steps on one window. docs/model-formulas.md gives their formulas, as steps 4 to 12."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.factor_form import FactorForm
from netrisk.core.surge import MarketVariance
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart
from netrisk.strategies.graph.ordering import Layout
from netrisk.strategies.graph.penalties import Spectrum
from netrisk.strategies.large_arrays import like, squared_lengths
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.correlation import residual_factors
from netrisk.strategies.risk_model.loadings import (
    beta_drift,
    count_factors,
    fit_loadings,
    lagged_loadings,
    market_first,
    members_rows,
    removed_from_returns,
    without_noise,
)
from netrisk.strategies.risk_model.ordinary_assets import ordinary_weights, unit_loadings
from netrisk.strategies.risk_model.robust import typical
from netrisk.strategies.risk_model.sample import Clock, Sample
from netrisk.strategies.risk_model.scaling import standardise
from netrisk.strategies.risk_model.screening.breaks import find_breaks
from netrisk.strategies.risk_model.screening.spreads import Spreads, fitted, spread_returns
from netrisk.strategies.risk_model.screening.trackers import find_spreads
from netrisk.strategies.risk_model.signals import ResidualPredictors, residual_predictors
from netrisk.strategies.risk_model.styles import Styles, book_weights, price_characteristics, styles_of
from netrisk.strategies.risk_model.variances import factor_covariances, market_variance


@dataclass(frozen=True, eq=False)
class Inputs:
    """One window, with its p assets in the order of `layout`."""

    returns: Floats  # p × T, in local currency, with NaN for gaps. The fit overwrites them
    is_quoted: Mask  # p × T: False where a return is missing, or is its share of a later move
    clock: Clock
    membership: Floats  # p
    rates: Floats  # currencies × T: their returns
    characteristics: Mapping[str, Floats]  # p each
    layout: Layout
    spectrum_of: Callable[[Floats], Spectrum]  # of the graph among the members, given a membership


@dataclass(frozen=True, eq=False)
class Start:
    """What the next period starts from."""

    patterns: Floats  # k × p
    spreads: Spreads
    n_factors: int

    def moved(self, places: Ints) -> "Start":
        """For a new universe, given each asset's position in the old one, or −1."""
        patterns = np.where(places >= 0, self.patterns[:, places], 0.0)
        return Start(patterns, self.spreads.moved(places), self.n_factors)


@dataclass(frozen=True, eq=False)
class WindowFit:
    """A covariance from one window alone, of the assets and spreads, and what learning will need."""

    form: FactorForm  # dense: the statistical factors, then the currencies, on which nothing loads yet
    sparse_names: list[str]
    long_run: Floats  # the dense factors' covariance
    predictors: ResidualPredictors
    styles: Styles
    spreads: Spreads
    membership: Floats  # p
    ordinary: Floats  # p
    market: MarketVariance
    unit: Floats  # p: the unit factor's loadings
    deal_variances: Floats  # p: specific variance that no return has shown yet


def fit_full_model(
    inputs: Inputs, settings: ModelSettings, warm: WarmStart | None, start: Start | None
) -> tuple[WindowFit, FactorFit, Start]:
    """Without a `start`, trackers are sought and the factors counted afresh."""
    clock = inputs.clock
    levels = inputs.layout.levels

    # Screening: each tracker becomes its spread, and history that no longer describes an asset is discounted.
    sample = Sample.of(inputs.returns, clock, inputs.membership)
    sought = find_spreads(sample, levels[0], start.spreads if start else None)
    spreads, inflation = fitted(sought, sample)
    membership = np.where(spreads.is_broad, 0.0, inputs.membership)  # an index says nothing new
    if len(spreads.trackers):
        sample = sample.rewritten(spreads.trackers, spread_returns(sample, spreads, inflation), membership)
    breaks = find_breaks(sample, spreads.is_tracker)
    sample = sample.discounted(breaks.assets, breaks.credit)
    year = sample.by_period(clock.sums(sample.values, last=clock.cadence.periods_per_year).astype(float))

    # The statistical factors, in standardised returns.
    scaled = standardise(sample, levels)
    rows = members_rows(scaled.values, sample, scaled.alike, levels)
    if settings.n_factors == "auto":
        count = start.n_factors if start else count_factors(rows, scaled.weights, membership.sum())
        settings = settings.model_copy(update={"n_factors": min(count, min(rows.shape) - 1)})
    spectrum = inputs.spectrum_of(membership)
    found = fit_loadings(
        scaled.values,
        rows,
        sample,
        scaled.weights,
        scaled.alike,
        levels,
        spectrum,
        settings,
        warm,
        c.TOLERANCE,
    )
    reflection = market_first(found.raw, scaled.scales, membership)
    factors = found.fit.vectors @ reflection
    damped = without_noise(found, reflection, membership.sum())
    removed = removed_from_returns(damped, found.raw @ reflection, membership)
    residuals = sample.residuals(scaled.values, removed, factors)
    coverage = sample.coverage(scaled.weights)
    left = np.maximum(squared_lengths(residuals) / coverage, 1e-6)

    # Their loadings and covariance, in returns.
    betas = damped[:, 0] * scaled.scales
    ordinary = ordinary_weights(betas, scaled.scales, membership, spreads, levels[0])
    loadings = damped.copy()
    if clock.is_fine:
        loadings[:, 0] += ordinary * beta_drift(residuals, factors[:, 0], scaled.weights, sample)
        loadings += lagged_loadings(residuals, factors, scaled.weights, left, sample)
    loadings = np.hstack([loadings * scaled.scales[:, None], np.zeros((len(loadings), len(inputs.rates)))])
    covariance, long_run = factor_covariances(np.vstack([factors.T * scaled.units, inputs.rates]), sample)

    # The residuals' variances and correlations.
    seasonality = settings.seasonality and settings.frequency != "daily"
    predictors = residual_predictors(residuals, left, scaled, sample, levels, ordinary, seasonality)
    residuals *= like(residuals, left[:, None] ** -0.5)
    common = residual_factors(
        residuals, sample, scaled.weights, inputs.layout, start.patterns if start else None
    )
    form = FactorForm(loadings, covariance, common.loadings, np.ones(len(common.names)), common.specific)
    form = form.with_residuals_scaled(predictors.variances).with_sparse_in_return_units()

    # The portfolios whose outcomes will calibrate it. An asset that opposes the market is held short in it.
    votes = membership * ordinary
    volatilities = np.sqrt(form.diagonal())
    holdings = book_weights(votes, volatilities / typical(volatilities, votes))
    sides = np.clip(betas / (c.ORDINARY_BETA[0] * typical(np.abs(betas), votes) + 1e-300), -1, 1)
    relative_betas = loadings[:, 0] / (holdings @ loadings[:, 0] or 1.0)
    relative_scales = scaled.scales / typical(scaled.scales, votes)
    characteristics = price_characteristics(year, book_weights(votes, relative_scales))
    characteristics.update(inputs.characteristics)

    window_fit = WindowFit(
        form=form,
        sparse_names=common.names,
        long_run=long_run,
        predictors=predictors,
        styles=styles_of(characteristics, relative_scales, ordinary, votes, holdings, levels),
        spreads=spreads,
        membership=membership,
        ordinary=ordinary,
        market=market_variance(holdings * sides, inputs.is_quoted, scaled, sample),
        unit=unit_loadings(ordinary, spreads, relative_betas, relative_scales),
        deal_variances=breaks.deal_variances,
    )
    return window_fit, found.fit, Start(common.directions, sought, found.fit.n_factors)
