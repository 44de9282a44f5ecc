"""Score every model's covariance against the period that it forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from netrisk.backtest.periods import completed
from netrisk.backtest.portfolios import Portfolios
from netrisk.backtest.rivals import Rival
from netrisk.core.arrays import Floats, Ints
from netrisk.core.factor_form import FactorForm
from netrisk.core.panel import Panel
from netrisk.core.tails import value_at_risk
from netrisk.strategies.baselines import Covariance

VAR_LEVEL = 0.99


@dataclass(frozen=True, eq=False)
class Trial:
    """One period to score: the assets, their top-level groups, and the models' forecasts for just those."""

    row: int
    columns: Ints
    groups: np.ndarray
    forms: dict[str, FactorForm]


@dataclass(frozen=True, eq=False)
class Scored:
    """One model in one period. A singular covariance has no minimum-variance weights."""

    row: int
    model: str
    scores: dict[str, float]
    columns: Ints
    minvar: Floats | None


def score_batch(
    part: Panel, offset: int, trials: list[Trial], rivals: dict[str, Rival], portfolios: Portfolios
) -> list[Scored]:
    """`part` begins at the panel's row `offset`, and holds each trial's period and the window before it."""
    scored = []
    for trial in trials:
        place, columns = trial.row - offset, trial.columns
        returns, fixed = part.values[place, columns], portfolios.fixed(columns, trial.groups)
        signals = portfolios.signals[columns]
        subsets = [np.flatnonzero(subset) for subset in portfolios.subsets[columns].T if subset.any()]
        lengths = {rival.window for rival in rivals.values()}
        windows = {length: _window(part.rows(max(0, place - length), place), columns) for length in lengths}
        for name in [*trial.forms, *rivals]:
            form = (
                trial.forms[name]
                if name in trial.forms
                else rivals[name].estimate(windows[rivals[name].window])
            )
            optimised, minvar = _optimised_scores(form, returns, signals, subsets)
            scored.append(
                Scored(trial.row, name, _fixed_scores(form, returns, fixed) | optimised, columns, minvar)
            )
    return scored


def _window(history: Panel, columns: Ints) -> Panel:
    values = history.values[:, columns]
    return Panel(history.periods[~np.isnan(values).all(axis=1)], history.assets[columns], completed(values))


def _fixed_scores(form: Covariance, returns: Floats, families: dict[str, Floats]) -> dict[str, float]:
    weights = np.hstack(list(families.values()))
    variances, realised = (weights * form.times(weights)).sum(axis=0), returns @ weights
    variances[variances <= 0] = np.nan
    ends = np.cumsum([family.shape[1] for family in families.values()])
    squares = np.split(realised**2 / variances, ends[:-1])
    volatility = float(np.sqrt(variances[0]))  # the equal-weight portfolio comes first
    return {
        "equal_weight_return": float(realised[0]),
        "equal_weight_volatility": volatility,
        "equal_weight_var": value_at_risk(volatility, VAR_LEVEL),
    } | {f"z2_{name}": float(each.mean()) for name, each in zip(families, squares, strict=True)}


def _optimised_scores(
    form: Covariance, returns: Floats, signals: Floats, subsets: Sequence[Ints]
) -> tuple[dict[str, float], Floats | None]:
    """The scores that need Σ⁻¹. The portfolio Σ⁻¹s has the forecast variance sᵀΣ⁻¹s."""
    if isinstance(form, FactorForm) and not form.specific.all():  # of low rank, with no diagonal to lift it
        return {}, None
    p = len(returns)
    right = np.column_stack([returns, np.ones(p), signals])
    try:
        solved, log_det = form.solve_with_log_det(right)
        within = [form.take(each).solve_with_log_det(np.ones((len(each), 1)))[0][:, 0] for each in subsets]
    except LinAlgError:
        return {}, None
    realised, variances = returns @ solved, (right * solved).sum(axis=0)
    squares = realised[1:] ** 2 / variances[1:]
    parts = [(returns[each] @ held) ** 2 / held.sum() for each, held in zip(subsets, within, strict=True)]
    scores = {
        "loss": float((realised[0] + log_det) / p + np.log(2 * np.pi)) / 2,
        "minvar_return": float(realised[1] / variances[1]),
        "z2_minvar": float(squares[0]),
        "z2_sub_minvar": float(np.mean(parts)) if parts else np.nan,
        "z2_signal": float(squares[1:].mean()),
    }
    return scores, solved[:, 1] / variances[1]
