"""One period of the engine. A backfill, a scheduled run and a backtest all take this same step."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.network import Network
from netrisk.core.panel import Panel
from netrisk.core.settings import ModelSettings
from netrisk.engine.draft import Draft, Warm, draft_period, places_in
from netrisk.strategies.alignment import aligned
from netrisk.strategies.risk_model.calibration import Calibration

_UNDATED_YEAR = 52


@dataclass(frozen=True, eq=False)
class Previous:
    """The last covariance before calibration: the next returns score it, and the next factors follow it."""

    names: np.ndarray
    form: FactorForm


@dataclass(frozen=True, eq=False)
class State:
    """All that one period passes to the next."""

    warm: Warm | None = None
    previous: Previous | None = None
    calibration: Calibration = field(default_factory=Calibration)


def step(
    state: State, window: Panel, network: Network | None, settings: ModelSettings, *, cold: bool = False
) -> tuple[Draft | None, Forecast | None, State]:
    """The forecast for the period after `window`, which holds the past only, and the state to carry on."""
    draft, warm = draft_period(None if cold else state.warm, window, network, settings)
    return draft, *finish_period(replace(state, warm=warm), draft, window, settings)


def finish_period(
    state: State, draft: Draft | None, window: Panel, settings: ModelSettings
) -> tuple[Forecast | None, State]:
    """The cheap half of a period, which must run in order: align the factors, then calibrate."""
    if draft is None:
        return None, replace(state, previous=None)
    names = window.names[draft.columns]
    form, factor_returns, calibration = draft.form, draft.factor_returns.copy(), state.calibration
    r = form.n_dense
    if state.previous is not None:
        places = places_in(state.previous.names, names)
        form, rotation = aligned(form, state.previous.form, places)
        factor_returns[:r] = factor_returns[:r] @ rotation
        if settings.risk_model == "full":
            realised = np.full(len(state.previous.names), np.nan)
            realised[places[places >= 0]] = window.values[-1, draft.columns[places >= 0]]
            calibration = _learn(calibration, state.previous.form, realised, settings)

    final = calibration.apply(form, draft.minimum_variance) if settings.risk_model == "full" else form
    added = ["unit"] * (final.n_dense - r)
    # Patterns have no lasting identity, so a series of their returns would mean nothing.
    is_pattern = [name.startswith("pattern:") for name in draft.group_factors]
    factor_returns[r:][is_pattern] = np.nan
    forecast = Forecast(
        as_of=window.periods[-1],
        assets=window.assets if len(names) == len(window.assets) else window.assets[draft.columns],
        factors=(*(f"factor_{number + 1}" for number in range(r)), *added, *draft.group_factors),
        frequency=settings.frequency,
        estimate=replace(draft.estimate, regime=calibration.regime),
        _form=final,
        _history=draft.history,
        _factor_returns=np.insert(factor_returns, r, [np.nan] * len(added)),
        _groups=draft.groups,
    )
    return forecast, State(state.warm, Previous(names, form), calibration)


def _learn(calibration: Calibration, form: FactorForm, realised: Any, settings: ModelSettings) -> Calibration:
    # A price that did not move at all is more often stale than calm.
    seen = ~np.isnan(realised) & (realised != 0)
    if seen.sum() < 2:
        return calibration
    return calibration.updated(form if seen.all() else form.take(seen), realised[seen], settings.cadence.pace)


def cold_starts(periods: pd.Index) -> np.ndarray:
    """True for the first period of each year, where tuning starts afresh. Work can be split there."""
    if isinstance(periods, pd.DatetimeIndex):
        return np.diff(periods.year, prepend=0) != 0
    return np.arange(len(periods)) % _UNDATED_YEAR == 0
