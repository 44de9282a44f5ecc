"""One period of the engine. A backfill, a scheduled run, a backtest and a live Engine all take this step."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Floats
from netrisk.core.calendar import Calendar
from netrisk.core.covariance_model import CovarianceModel
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.horizon import TermStructure
from netrisk.core.network import Network
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel
from netrisk.core.surge import MarketVariance
from netrisk.engine.estimation.period import Estimation, Warm, estimate_period, places_in
from netrisk.engine.threads import one_blas_thread
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.alignment import aligning_rotation
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.full import WindowFit
from netrisk.strategies.risk_model.learning.assembly import (
    LearningState,
    Prediction,
    assemble,
    learn,
    spreads_to_assets,
)
from netrisk.strategies.risk_model.learning.calibration import MARKET

_UNDATED_YEAR = 52


@dataclass(frozen=True, eq=False)
class Previous:
    """The last forecast: the next returns score its prediction, and the next loadings follow its own."""

    names: np.ndarray
    loadings: Floats
    prediction: Prediction | None


@dataclass(frozen=True, eq=False)
class State:
    """All that one period passes to the next."""

    warm: Warm | None = None
    previous: Previous | None = None
    lessons: LearningState = field(default_factory=LearningState)


def step(
    state: State,
    window: Observations,
    network: Network | None,
    settings: ModelSettings,
    *,
    cold: bool = False,
) -> tuple[Estimation | None, Forecast | None, State]:
    """The forecast for the period after `window`, which holds the past only, and the state to carry on."""
    with one_blas_thread():
        estimation, warm = estimate_period(None if cold else state.warm, window, network, settings)
        forecast, state = finish_period(replace(state, warm=warm), estimation, window.returns, settings)
    return estimation, forecast, state


@dataclass(frozen=True, eq=False)
class _Factors:
    """A covariance of the assets in the estimation's order, with its factors' names."""

    form: FactorForm
    term: TermStructure | None
    names: list[str]


def finish_period(
    state: State, estimation: Estimation | None, window: Panel, settings: ModelSettings
) -> tuple[Forecast | None, State]:
    """The cheap half of a period, which must run in order: learn from its returns, calibrate, and align."""
    if estimation is None:
        return None, replace(state, previous=None)
    previous = state.previous
    lessons = state.lessons
    n_modelled = len(estimation.names)
    r = estimation.estimate.n_factors
    places = places_in(previous.names, estimation.names) if previous else np.full(n_modelled, -1)
    weights = np.zeros(len(estimation.columns))  # foreign cash teaches nothing

    prediction: Prediction | None = None
    market: MarketVariance | None = None
    if isinstance(estimation.fit, FactorForm):
        factors = _Factors(estimation.fit, None, _statistical_names(r))
        weights[:n_modelled] = 1.0
    else:
        if previous and previous.prediction:
            realised = np.full(len(previous.names), np.nan)
            realised[places[places >= 0]] = estimation.scored[places >= 0]
            lessons = learn(lessons, previous.prediction, realised, settings.cadence.pace)
        factors, prediction = _calibrated(estimation, estimation.fit, lessons, settings)
        weights[:n_modelled] = estimation.fit.membership
        market = estimation.fit.market.padded(len(estimation.columns) - n_modelled)

    earlier_loadings = previous.loadings if previous else None
    rotation = aligning_rotation(
        factors.form.dense_loadings[:n_modelled, :r], earlier_loadings, places, weights[:n_modelled]
    )
    factors = _rotated(factors, rotation)
    given_order = np.argsort(estimation.columns)
    covers_all = len(given_order) == len(window.assets)
    forecast = Forecast(
        as_of=window.periods[-1],
        frequency=settings.frequency,
        estimate=replace(estimation.estimate, regime=float(1 + lessons.calibration.excess[MARKET])),
        cash=estimation.cash,
        _model=CovarianceModel(
            assets=window.assets if covers_all else window.assets[np.sort(estimation.columns)],
            factors=tuple(factors.names),
            form=factors.form.take(given_order),
            history=estimation.history[given_order],
            groups=estimation.groups[given_order],
            regions=None if estimation.regions is None else estimation.regions[given_order],
            estimation_weights=weights[given_order],
            market_variance=market and market.take(given_order),
            term=factors.term and factors.term.take(given_order, len(factors.form.sparse_variances)),
            seven_days=estimation.has_seven_days,
        ),
    )
    previous = Previous(estimation.names, factors.form.dense_loadings[:n_modelled, :r], prediction)
    return forecast, State(state.warm, previous, lessons)


def _statistical_names(count: int) -> list[str]:
    return [f"factor_{number + 1}" for number in range(count)]


def _calibrated(
    estimation: Estimation, fit: WindowFit, lessons: LearningState, settings: ModelSettings
) -> tuple[_Factors, Prediction]:
    """The default model's forecast, and what the next period's returns will score."""
    r = estimation.estimate.n_factors
    currencies = [f"currency:{code}" for code in estimation.currencies]
    styles = [f"style:{name}" for name in fit.styles.names]
    dense_names = [*_statistical_names(r), *currencies, "unit", *styles]
    calendar = Calendar(settings.frequency, has_weekends=estimation.has_seven_days)
    days_per_period = 1 / calendar.periods_in("1d")
    form, term, prediction = assemble(fit, lessons, dense_names, settings.cadence.pace, days_per_period)
    form, term, twins = spreads_to_assets(form, term, fit.spreads)
    form, term = _in_base_currency(form, term, estimation)

    names = [*dense_names, *fit.sparse_names, *(f"twins:{name}" for name in estimation.names[twins])]
    return _Factors(form, term, names), prediction


def _in_base_currency(
    form: FactorForm, term: TermStructure, estimation: Estimation
) -> tuple[FactorForm, TermStructure]:
    """Each foreign asset loads 1 on its currency. Foreign cash has that risk alone."""
    if not estimation.currencies:
        return form, term
    r = estimation.estimate.n_factors
    n_deposits = len(estimation.columns) - len(estimation.names)
    more_rows = ((0, n_deposits), (0, 0))
    loadings = np.pad(form.dense_loadings, more_rows)
    foreign = np.flatnonzero(estimation.currency_of >= 0)
    loadings[foreign, r + estimation.currency_of[foreign]] = 1.0

    currency_variances = form.dense_covariance.diagonal()[r : r + len(estimation.currencies)]
    own = np.full(n_deposits, c.OWN_SHARE * currency_variances.max() + 1e-20)
    no_loadings = sparse.csr_array((n_deposits, len(form.sparse_variances)))
    form = replace(
        form,
        dense_loadings=loadings,
        sparse_loadings=sparse.vstack([form.sparse_loadings, no_loadings], "csr"),
        specific=np.append(form.specific, own),
    )
    seasons = np.pad(term.seasons, more_rows, constant_values=1.0)
    return form, replace(term, variances=np.append(term.variances, own), seasons=seasons)


def _rotated(factors: _Factors, rotation: Floats) -> _Factors:
    """The same covariance, with the statistical factors' loadings times `rotation` (r × r)."""
    r = len(rotation)
    form = factors.form
    whole = np.eye(form.n_dense)
    whole[:r, :r] = rotation
    inverse = np.linalg.inv(whole)

    def rotated(omega: Floats) -> Floats:
        omega = inverse @ omega @ inverse.T
        return (omega + omega.T) / 2

    term = factors.term
    if term is not None:
        surge = term.surge and replace(term.surge, covariance=rotated(term.surge.covariance))
        term = replace(term, dense_covariance=rotated(term.dense_covariance), surge=surge)
    form = replace(
        form, dense_loadings=form.dense_loadings @ whole, dense_covariance=rotated(form.dense_covariance)
    )
    return _Factors(form, term, factors.names)


def cold_starts(periods: pd.Index, n_earlier: int = 0) -> np.ndarray:
    """True for the first period of each year, where tuning starts afresh. Work can be split there."""
    if isinstance(periods, pd.DatetimeIndex):
        return np.diff(periods.year, prepend=0) != 0
    return (n_earlier + np.arange(len(periods))) % _UNDATED_YEAR == 0


def years(periods: pd.Index, first: int) -> list[range]:
    """The rows from `first` on, split where tuning starts cold."""
    cold = np.flatnonzero(cold_starts(periods))
    edges = sorted({first, *cold[cold > first].tolist(), len(periods)})
    return [range(start, stop) for start, stop in pairwise(edges)]
