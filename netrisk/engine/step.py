"""One period of the engine. A backfill, a scheduled run, a backtest and a live Engine all take this step."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.horizon import TermStructure
from netrisk.core.network import Network
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel
from netrisk.engine.drafting.draft import Draft, Warm, draft_period, places_in
from netrisk.engine.threads import one_blas_thread
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.alignment import turn_for
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.learning.assembly import Claim, Lessons, assemble, learn, of_assets

_UNDATED_YEAR = 52


@dataclass(frozen=True, eq=False)
class Previous:
    """The last forecast: the next returns score its claim, and the next loadings follow its own."""

    names: np.ndarray
    loadings: Floats
    claim: Claim | None


@dataclass(frozen=True, eq=False)
class State:
    """All that one period passes to the next."""

    warm: Warm | None = None
    previous: Previous | None = None
    lessons: Lessons = field(default_factory=Lessons)


def step(
    state: State,
    window: Observations,
    network: Network | None,
    settings: ModelSettings,
    *,
    cold: bool = False,
) -> tuple[Draft | None, Forecast | None, State]:
    """The forecast for the period after `window`, which holds the past only, and the state to carry on."""
    with one_blas_thread():
        draft, warm = draft_period(None if cold else state.warm, window, network, settings)
        return draft, *finish_period(replace(state, warm=warm), draft, window.returns, settings)


def finish_period(
    state: State, draft: Draft | None, window: Panel, settings: ModelSettings
) -> tuple[Forecast | None, State]:
    """The cheap half of a period, which must run in order: learn from its returns, calibrate, and align."""
    if draft is None:
        return None, replace(state, previous=None)
    fit, previous, lessons, r = draft.fit, state.previous, state.lessons, draft.estimate.n_factors
    places = places_in(previous.names, draft.names) if previous else np.full(len(draft.names), -1)
    latest, names = draft.latest, [f"factor_{number + 1}" for number in range(r)]
    term: TermStructure | None = None
    claim: Claim | None = None
    if isinstance(fit, FactorForm):
        form, moves = fit, fit.factor_returns(latest)
    else:
        style_returns: dict[str, float] = {}
        if previous and previous.claim:
            realised = np.full(len(previous.names), np.nan)
            realised[places[places >= 0]] = draft.scored[places >= 0]
            lessons, style_returns = learn(lessons, previous.claim, realised, settings.cadence.pace)
        form, term, claim = assemble(fit, lessons, settings.cadence.pace)
        form, term, members = of_assets(form, term, fit.spreads)
        form, term = _in_base_currency(form, term, draft)
        implied = claim.form.factor_returns(fit.spreads.taken_from(latest))
        # Patterns have no lasting identity, so a series of their returns would mean nothing.
        is_pattern = [name.startswith("pattern:") for name in fit.sparse_names]
        parts = {
            "currency:{}": dict(zip(draft.currencies, draft.currency_returns, strict=True)),
            "{}": {"unit": np.nan},
            "style:{}": {name: style_returns.get(name, np.nan) for name in fit.styles.names},
        }
        named = {title.format(name): move for title, part in parts.items() for name, move in part.items()}
        names += [*named, *fit.sparse_names, *(f"twins:{name}" for name in draft.names[members])]
        rest = np.where(is_pattern, np.nan, implied[claim.form.n_dense :])
        moves = np.concatenate([implied[:r], list(named.values()), rest, np.full(len(members), np.nan)])

    count = len(draft.names)
    turn = turn_for(form.dense_loadings[:count, :r], previous.loadings if previous else None, places)
    form, term, moves = _turned(form, term, moves, turn)
    given_order = np.argsort(draft.columns)
    forecast = Forecast(
        as_of=window.periods[-1],
        assets=window.assets
        if len(given_order) == len(window.assets)
        else window.assets[np.sort(draft.columns)],
        factors=tuple(names),
        frequency=settings.frequency,
        estimate=replace(draft.estimate, regime=float(1 + lessons.calibration.excess[0])),
        cash=draft.cash,
        _form=form.take(given_order),
        _history=draft.history[given_order],
        _factor_returns=moves,
        _groups=draft.groups[given_order],
        _regions=None if draft.regions is None else draft.regions[given_order],
        _term=term and term.take(given_order, len(form.sparse_variances)),
        _seven_days=draft.has_seven_days,
    )
    return forecast, State(state.warm, Previous(draft.names, form.dense_loadings[:count, :r], claim), lessons)


def _in_base_currency(
    form: FactorForm, term: TermStructure, draft: Draft
) -> tuple[FactorForm, TermStructure]:
    """Each foreign asset loads 1 on its currency. Foreign cash has that risk alone."""
    if not draft.currencies:
        return form, term
    added, r = len(draft.columns) - len(draft.names), draft.estimate.n_factors
    loadings, foreign = (
        np.pad(form.dense_loadings, ((0, added), (0, 0))),
        np.flatnonzero(draft.currency_of >= 0),
    )
    loadings[foreign, r + draft.currency_of[foreign]] = 1.0
    own = np.full(
        added, c.OWN_SHARE * form.dense_covariance.diagonal()[r : r + len(draft.currencies)].max() + 1e-20
    )
    rest = sparse.vstack([form.sparse_loadings, sparse.csr_array((added, len(form.sparse_variances)))], "csr")
    seasons = np.pad(term.seasons, ((0, added), (0, 0)), constant_values=1.0)
    return (
        replace(form, dense_loadings=loadings, sparse_loadings=rest, specific=np.append(form.specific, own)),
        replace(term, variances=np.append(term.variances, own), seasons=seasons),
    )


def _turned(
    form: FactorForm, term: TermStructure | None, moves: Floats, turn: Floats
) -> tuple[FactorForm, TermStructure | None, Floats]:
    """The same covariance, with the first loadings times `turn`."""
    whole = np.eye(form.n_dense)
    whole[: len(turn), : len(turn)] = turn
    back = np.linalg.inv(whole)

    def moved(omega: Floats) -> Floats:
        omega = back @ omega @ back.T
        return (omega + omega.T) / 2

    return (
        replace(
            form, dense_loadings=form.dense_loadings @ whole, dense_covariance=moved(form.dense_covariance)
        ),
        term and replace(term, dense_covariance=moved(term.dense_covariance)),
        np.append(back[: len(turn), : len(turn)] @ moves[: len(turn)], moves[len(turn) :]),
    )


def cold_starts(periods: pd.Index, n_earlier: int = 0) -> np.ndarray:
    """True for the first period of each year, where tuning starts afresh. Work can be split there."""
    if isinstance(periods, pd.DatetimeIndex):
        return np.diff(periods.year, prepend=0) != 0
    return (n_earlier + np.arange(len(periods))) % _UNDATED_YEAR == 0


def years(periods: pd.Index, first: int) -> list[range]:
    """The rows from `first` on, split where tuning starts cold."""
    cold = np.flatnonzero(cold_starts(periods))
    return [range(*ends) for ends in pairwise(sorted({first, *cold[cold > first].tolist(), len(periods)}))]
