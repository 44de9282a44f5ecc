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
from netrisk.strategies.risk_model.correlation import residual_factors
from netrisk.strategies.risk_model.loadings import (
    beta_drift,
    count_factors,
    fit_with_gaps,
    lagged_loadings,
    market_first,
    without_noise,
)
from netrisk.strategies.risk_model.sample import Clock, Sample
from netrisk.strategies.risk_model.scaling import standardise
from netrisk.strategies.risk_model.screening.breaks import find_breaks
from netrisk.strategies.risk_model.screening.spreads import Spreads, as_spreads, find_spreads, fitted
from netrisk.strategies.risk_model.signals import Evidence, evidence_of
from netrisk.strategies.risk_model.styles import (
    Styles,
    ordinary,
    price_characteristics,
    styles_of,
    unit_loadings,
)
from netrisk.strategies.risk_model.variances import factor_covariances, restored_share


@dataclass(frozen=True, eq=False)
class Start:
    """What the next period starts from."""

    patterns: Floats  # k × p
    spreads: Spreads
    n_factors: int

    def moved(self, places: np.ndarray) -> "Start":
        """For a new universe, given each asset's position in the old one, or −1."""
        return Start(self.patterns[:, places] * (places >= 0), self.spreads.moved(places), self.n_factors)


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
    unit: Floats  # p: the unit factor's loadings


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
    """From local returns (p × T, NaN for gaps), currencies' returns (c × T) and characteristics (p each).

    Without a `start`, trackers are sought and the factors counted afresh.
    """
    levels = layout.levels
    sample, spreads, sought = _screened(values, clock, layout, start)
    scaled = standardise(sample, levels)
    if settings.n_factors == "auto":
        count = start.n_factors if start else count_factors(scaled.values, scaled.weights)
        settings = settings.model_copy(update={"n_factors": min(count, min(values.shape) - 1)})
    fit, raw, shrunk = fit_with_gaps(
        scaled.values, sample, scaled.weights, scaled.alike, layout, settings, warm, c.TOLERANCE
    )
    turn = market_first(raw, scaled.scales)
    damped, factors = without_noise(fit, raw, shrunk, turn), fit.vectors @ turn
    residuals = sample.residuals(scaled.values, damped, factors)
    coverage = sample.coverage(scaled.weights)
    left = np.maximum(np.vecdot(residuals, residuals) / coverage, 1e-6)

    is_spread = np.diff(spreads.weights.indptr) > 0
    is_ordinary = ordinary(damped[:, 0] * scaled.scales, scaled.scales, is_spread, levels[0])
    loadings = damped.copy()
    loadings[:, 0] += is_ordinary * beta_drift(residuals, factors[:, 0], scaled.weights, sample)
    if clock.is_fine:
        loadings += lagged_loadings(residuals, factors, scaled.weights, left, clock.usual_count)
    loadings *= scaled.scales[:, None]
    series = np.vstack([factors.T * scaled.units, rates])
    covariance, long_run = factor_covariances(series, sample)

    restored = restored_share(damped, left, coverage)
    seasonality = settings.seasonality and settings.frequency != "daily"
    evidence = evidence_of(residuals, left, restored, scaled, sample, levels, is_ordinary, seasonality)
    unit_residuals = residuals * left[:, None] ** -0.5
    common = residual_factors(
        unit_residuals, sample, scaled.weights, layout, start.patterns if start else None
    )
    dense = np.hstack([loadings, np.zeros((len(values), len(rates)))])
    form = FactorForm(dense, covariance, common.loadings, np.ones(len(common.names)), common.specific)
    form = form.with_residuals_scaled(evidence.variances).with_sparse_in_return_units()

    year = sample.by_period(clock.sums(sample.values, last=clock.cadence.periods_per_year))
    known = price_characteristics(year, is_ordinary) | dict(characteristics)
    styles = styles_of(known, scaled.scales, is_ordinary, levels)
    unit = unit_loadings(is_ordinary, spreads, scaled.scales)
    found = WindowFit(form, common.names, long_run, evidence, styles, spreads, is_ordinary, unit)
    return found, fit, Start(common.directions, sought, fit.n_factors)


def _screened(
    values: Floats, clock: Clock, layout: Layout, start: Start | None
) -> tuple[Sample, Spreads, Spreads]:
    """The sample with each tracker as its spread, and without the history that a break has outdated.

    Also gives the spreads that hold in this window, and those to try in the next.
    """
    sample = Sample.of(values, clock)
    sought = find_spreads(sample, layout.levels[0], start.spreads if start else None)
    spreads, flattery = fitted(sought, sample)
    if len(spreads.trackers):
        values = as_spreads(values, spreads, flattery, clock)
        sample = Sample.of(values, clock)
    assets, rows = find_breaks(sample)
    if len(assets):
        values = values.copy()
        values[assets] = np.where(np.arange(values.shape[1]) < rows[:, None], np.nan, values[assets])
        sample = Sample.of(values, clock)
    return sample, spreads, sought
