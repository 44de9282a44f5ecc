"""The baselines and users' estimators that the risk backtest fits afresh on each window."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np
import pandas as pd

from netrisk.backtest.periods import completed
from netrisk.core.arrays import Floats, Ints
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.frequency import CADENCES, frequency_of
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, period_text
from netrisk.settings.backtest import BASELINES
from netrisk.settings.model import ModelSettings
from netrisk.strategies import baselines
from netrisk.strategies.baselines import Covariance, DenseForm
from netrisk.strategies.factors.estimator import usual_factors


class Estimator(Protocol):
    """As scikit-learn's are: `fit` takes returns, rows × assets, and sets the covariance of one row."""

    covariance_: "np.ndarray | pd.DataFrame"

    def fit(self, returns: pd.DataFrame, /) -> object: ...


@dataclass(frozen=True, eq=False)
class Window:
    """The history that a rival may read: the assets at `columns` of some periods."""

    observed: Observations
    columns: Ints

    @cached_property
    def complete(self) -> Panel:
        """The periods' returns, without gaps."""
        history = self.observed.returns
        values = history.values[:, self.columns]
        periods = history.periods[~np.isnan(values).all(axis=1)]
        return Panel(periods, history.assets[self.columns], completed(values))

    @cached_property
    def days(self) -> Panel:
        """The days' returns. A day without a price has 0, since the next return holds its move."""
        moves = self.observed.moves or self.observed.returns
        values = moves.values[:, self.columns]
        is_open = ~np.isnan(values).all(axis=1)
        return Panel(moves.periods[is_open], moves.assets[self.columns], np.nan_to_num(values[is_open]))


@dataclass(frozen=True, eq=False)
class Rival:
    """`estimate` is given the last `window` periods."""

    estimate: Callable[[Window], Covariance]
    window: int


def has_days(observed: Observations) -> bool:
    return frequency_of((observed.moves or observed.returns).periods[-60:]) == "daily"


def rivals_for(
    names: Iterable[str],
    estimators: Mapping[str, Estimator],
    daily_estimators: Mapping[str, Estimator],
    settings: ModelSettings,
) -> dict[str, Rival]:
    """`settings` are those of the reference model, whose window the rivals share."""
    cadence = settings.cadence
    n_factors = settings.n_factors if isinstance(settings.n_factors, int) else None
    known: dict[str, Callable[[Floats], Covariance]] = {
        "pca": partial(_pca, n_factors=n_factors),
        "sample": baselines.sample,
        "ewma": partial(baselines.ewma, half_life=52 * cadence.pace),
        "ledoit_wolf": baselines.ledoit_wolf,
        "nonlinear_shrinkage": baselines.nonlinear_shrinkage,
    }
    estimates = {name: partial(_on_values, estimate) for name, estimate in known.items()}
    estimates["daily"] = partial(_on_days, CADENCES["weekly"].periods_per_year / cadence.periods_per_year)
    rivals = {}
    for name in names:
        if name not in estimates:
            raise SettingsError(f"There is no baseline named {name!r}. Choose from {listed(BASELINES, 9)}.")
        # Ledoit-Wolf's minimum-variance portfolio of S&P 500 stocks is calmer on three years than on five.
        is_shorter = name in ("ledoit_wolf", "daily")
        window = min(settings.window, 3 * cadence.periods_per_year) if is_shorter else settings.window
        rivals[name] = Rival(estimates[name], window)
    if twice := estimators.keys() & daily_estimators.keys():
        raise SettingsError(f"Two estimators are named {listed(sorted(twice))}. Rename one.")
    for name, estimator in {**estimators, **daily_estimators}.items():
        if name in rivals:
            raise SettingsError(f"The estimator {name!r} has a baseline's name. Rename it.")
        if isinstance(estimator, type) or not callable(getattr(estimator, "fit", None)):
            raise SettingsError(
                f"The estimator {name!r} must be an object whose fit(returns) sets covariance_."
            )
        rivals[str(name)] = Rival(
            partial(_fitted, name, estimator, name in daily_estimators), settings.window
        )
    return rivals


def _on_values(estimate: Callable[[Floats], Covariance], window: Window) -> Covariance:
    return estimate(window.complete.values)


def _on_days(weeks_per_period: float, window: Window) -> Covariance:
    """A row lasts its share of its period, so holidays and an early history without days count rightly."""
    observed = window.observed
    counts = np.diff(observed.ends, prepend=0)
    lengths = 1 / counts.repeat(counts)
    weeks_ago = (lengths.sum() - lengths.cumsum()) * weeks_per_period
    moves = (observed.moves or observed.returns).values[: len(lengths), window.columns]
    return baselines.daily(moves / np.sqrt(lengths)[:, None], weeks_ago)


def _pca(returns: Floats, n_factors: int | None) -> Covariance:
    return baselines.pca(returns, n_factors or usual_factors(returns))


def _fitted(name: str, estimator: Estimator, reads_days: bool, history: Window) -> Covariance:
    """A fresh copy each period, so that no state leaks and a cluster gives the same result."""
    window = history.days if reads_days else history.complete
    fresh = deepcopy(estimator)
    p = len(window.assets)
    try:
        fresh.fit(window.to_frame().copy())
        found = fresh.covariance_
        if isinstance(found, pd.DataFrame):
            found = found.loc[window.assets, window.assets]
        sigma = np.asarray(found, dtype=float)
    except Exception as error:
        raise InputError(
            f"The estimator {name!r} failed on the window ending {period_text(window.periods[-1])} "
            f"({type(error).__name__}: {error}). Its fit(returns) must set covariance_."
        ) from error
    is_sound = sigma.shape == (p, p) and np.isfinite(sigma).all()
    if not is_sound or abs(sigma - sigma.T).max() > 1e-6 * sigma.max():
        raise InputError(
            f"The estimator {name!r} gave no finite, symmetric {p} × {p} covariance_ for the window ending "
            f"{period_text(window.periods[-1])}. Mend it, or leave it out."
        )
    return DenseForm(sigma * len(window) / len(history.complete))  # a period has so many of its rows
