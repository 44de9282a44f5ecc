"""One period of the engine. A backfill, a scheduled run and a backtest all take this same step."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.network import Network
from netrisk.core.panel import Panel
from netrisk.engine.draft import Draft, Warm, draft_period, places_in
from netrisk.engine.threads import one_blas_thread
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.alignment import aligned, in_return_units
from netrisk.strategies.risk_model.calibration import Calibration, without_false_jumps
from netrisk.strategies.risk_model.outlook import Evidence, Outlook

_UNDATED_YEAR = 52


@dataclass(frozen=True, eq=False)
class Previous:
    """The last covariance before calibration: the next returns score it, and the next factors follow it."""

    names: np.ndarray
    form: FactorForm
    evidence: Evidence | None


@dataclass(frozen=True, eq=False)
class State:
    """All that one period passes to the next."""

    warm: Warm | None = None
    previous: Previous | None = None
    outlook: Outlook = field(default_factory=Outlook)
    calibration: Calibration = field(default_factory=Calibration)


def step(
    state: State, window: Panel, network: Network | None, settings: ModelSettings, *, cold: bool = False
) -> tuple[Draft | None, Forecast | None, State]:
    """The forecast for the period after `window`, which holds the past only, and the state to carry on."""
    with one_blas_thread():
        draft, warm = draft_period(None if cold else state.warm, window, network, settings)
        return draft, *finish_period(replace(state, warm=warm), draft, window, settings)


def finish_period(
    state: State, draft: Draft | None, window: Panel, settings: ModelSettings
) -> tuple[Forecast | None, State]:
    """The cheap half of a period, which must run in order: learn from its returns, align, and calibrate."""
    if draft is None:
        return None, replace(state, previous=None)
    names, latest = draft.names, window.values[-1, draft.columns]
    form, previous = draft.form, state.previous
    places = places_in(previous.names, names) if previous else np.zeros(0, dtype=int)
    if draft.evidence:
        state = _learn(state, latest, places, settings.cadence.pace)
        form = state.outlook.apply(form, draft.evidence)
    form = in_return_units(form)
    if previous:
        form = aligned(form, previous.form, places)
    final = state.calibration.apply(form) if draft.evidence else form

    r, added = form.n_dense, ["unit"] * (final.n_dense - form.n_dense)
    moves = _factor_returns(form, latest)
    # Patterns have no lasting identity, so a series of their returns would mean nothing.
    moves[r:][[name.startswith("pattern:") for name in draft.group_factors]] = np.nan
    given_order = np.argsort(draft.columns)
    forecast = Forecast(
        as_of=window.periods[-1],
        assets=window.assets if len(names) == len(window.assets) else window.assets[np.sort(draft.columns)],
        factors=(*(f"factor_{number + 1}" for number in range(r)), *added, *draft.group_factors),
        frequency=settings.frequency,
        estimate=replace(draft.estimate, regime=state.calibration.regime),
        _form=final.take(given_order),
        _history=draft.history[given_order],
        _factor_returns=np.concatenate([moves[:r], [np.nan] * len(added), moves[r:]]),
        _groups=draft.groups[given_order],
    )
    return forecast, replace(state, previous=Previous(names, form, draft.evidence))


def _learn(state: State, latest: Floats, places: Ints, pace: float) -> State:
    """Score the last forecast on the returns that it was made for. `places` finds their assets in it."""
    if state.previous is None or state.previous.evidence is None:
        return state
    form, evidence = state.previous.form, state.previous.evidence
    realised = np.full(len(form.specific), np.nan)
    realised[places[places >= 0]] = latest[places >= 0]
    seen = ~np.isnan(realised) & (realised != 0)  # a price that did not move is more often stale than calm
    if seen.sum() < 2:
        return state
    if not seen.all():
        form, evidence, realised = form.take(seen), evidence.take(seen), realised[seen]
    realised = without_false_jumps(realised, form)
    solved = form.solve(realised)
    moves = form.dense_covariance @ (solved @ form.dense_loadings)
    return replace(
        state,
        outlook=state.outlook.updated(evidence, realised - form.dense_loadings @ moves, pace),
        calibration=state.calibration.updated(form, realised, solved, pace),
    )


def _factor_returns(form: FactorForm, latest: Floats) -> Floats:
    """E[factor returns | the returns that were observed]."""
    seen = ~np.isnan(latest)
    if not seen.any():
        return np.full(form.n_dense + len(form.sparse_variances), np.nan)
    form = form if seen.all() else form.take(seen)
    return form.factor_covariance_times(form.exposures(form.solve(latest[seen])))


def cold_starts(periods: pd.Index) -> np.ndarray:
    """True for the first period of each year, where tuning starts afresh. Work can be split there."""
    if isinstance(periods, pd.DatetimeIndex):
        return np.diff(periods.year, prepend=0) != 0
    return np.arange(len(periods)) % _UNDATED_YEAR == 0


def years(periods: pd.Index, first: int) -> list[range]:
    """The rows from `first` on, split where tuning starts cold."""
    cold = np.flatnonzero(cold_starts(periods))
    return [range(*ends) for ends in pairwise(sorted({first, *cold[cold > first].tolist(), len(periods)}))]
