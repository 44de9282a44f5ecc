"""Score every model's covariance against the period that it forecast, and the quarter that begins there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from netrisk.backtest.families import QUARTER, is_own, tilt_name
from netrisk.backtest.periods import LEAST_COVERAGE, quarter_of
from netrisk.backtest.portfolios import Portfolios, members, overweights, price_styles, tilts
from netrisk.backtest.rivals import Rival, Window
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.factor_form import FactorForm
from netrisk.core.observations import Observations
from netrisk.core.tails import value_at_risk
from netrisk.strategies.baselines import Covariance, DenseForm

VAR_LEVEL = 0.99
_DENSE = 300  # up to this many assets, a plain matrix is quicker to solve than the factor form
_MONTHS = 13  # of four weeks, in a year


@dataclass(frozen=True, eq=False)
class Trial:
    """One period to score: the assets, their labels, and the models' forecasts for just those."""

    row: int
    columns: Ints
    groups: np.ndarray
    regions: np.ndarray
    forms: dict[str, tuple[FactorForm, FactorForm]]  # the next period, and the next quarter's mean period


@dataclass(frozen=True, eq=False)
class Scored:
    """One model in one period. A singular covariance has no minimum-variance weights."""

    row: int
    model: str
    scores: dict[str, float]
    columns: Ints
    minvar: dict[str, Floats]  # by the horizon's prefix: weights of all the panel's assets


@dataclass(frozen=True, eq=False)
class _Outcome:
    """What followed a forecast, for those of a trial's assets that are `kept`."""

    prefix: str
    kept: Mask
    returns: Floats  # periods × kept
    families: dict[str, Floats]
    signals: Floats
    subsets: Sequence[Ints]


def score_batch(
    part: Observations,
    offset: int,
    trials: list[Trial],
    rivals: dict[str, Rival],
    portfolios: Portfolios,
    year: int,
) -> list[Scored]:
    """`part` begins at the panel's row `offset`, and holds each trial's history and the quarter after it."""
    scored = []
    for trial in trials:
        place = trial.row - offset
        columns = trial.columns
        outcomes = _outcomes(part, place, trial, portfolios, year)
        lengths = {rival.window for rival in rivals.values()}
        windows = {length: Window(part.rows(max(0, place - length), place), columns) for length in lengths}
        for name in [*trial.forms, *rivals]:
            if name in rivals:  # its quarter is so many times its period, and one factorisation serves both
                forms = [_quickest(rivals[name].estimate(windows[rivals[name].window]))] * 2
            else:
                forms = [_quickest(form) for form in trial.forms[name]]
            result = Scored(trial.row, name, {}, columns, {})
            for form, outcome in zip(forms, outcomes, strict=True):
                scores, minvar = _scores(form, outcome)
                result.scores.update(scores)
                if minvar is not None:
                    result.minvar[outcome.prefix] = np.zeros(len(part.returns.assets))
                    result.minvar[outcome.prefix][columns[outcome.kept]] = minvar
            scored.append(result)
    return scored


def _outcomes(
    part: Observations, place: int, trial: Trial, portfolios: Portfolios, year: int
) -> tuple[_Outcome, _Outcome]:
    values = part.returns.values
    columns = trial.columns
    styles = price_styles(values[max(0, place - year) : place, columns], round(year / _MONTHS))
    for name, known in part.characteristics.items():
        styles[tilt_name(name)] = known.values[place - 1, columns]
    bets = {
        "sector": members(trial.groups),
        "sector_bet": overweights(trial.groups),
        "region_bet": overweights(trial.regions),
    }
    fixed = portfolios.fixed(columns)
    subsets = [np.flatnonzero(subset) for subset in portfolios.subsets[columns].T if subset.any()]
    signals = portfolios.signals[columns]
    everything = np.ones(len(columns), dtype=bool)
    families = _not_empty(fixed | bets | tilts(styles))
    period = _Outcome("", everything, values[place : place + 1, columns], families, signals, subsets)

    # A period in which many assets were shut is passed over. An asset with any other gap is left out.
    ahead = values[place : place + quarter_of(year), columns]
    ahead = ahead[(~np.isnan(ahead)).mean(axis=1) >= LEAST_COVERAGE]
    kept = ~np.isnan(ahead).any(axis=0)
    held = _not_empty({name: fixed[name][kept] for name in fixed if name == "long" or is_own(name)})
    return period, _Outcome(QUARTER, kept, ahead[:, kept], held, signals[kept, :0], [])


def _not_empty(families: dict[str, Floats]) -> dict[str, Floats]:
    held = {name: weights[:, weights.any(axis=0)] for name, weights in families.items()}
    return {name: weights for name, weights in held.items() if weights.shape[1]}


def _quickest(form: Covariance) -> Covariance:
    return DenseForm(form.matrix()) if isinstance(form, FactorForm) and len(form.specific) <= _DENSE else form


def _scores(form: Covariance, outcome: _Outcome) -> tuple[dict[str, float], Floats | None]:
    if outcome.kept.sum() < 2:
        return {}, None
    if not outcome.kept.all():
        form = form.take(np.flatnonzero(outcome.kept))
    optimised, minvar = _optimised_scores(form, outcome)
    return _fixed_scores(form, outcome) | optimised, minvar


def _fixed_scores(form: Covariance, outcome: _Outcome) -> dict[str, float]:
    if not outcome.families:
        return {}
    weights = np.hstack(list(outcome.families.values()))
    variances = (weights * form.times(weights)).sum(axis=0)
    realised = outcome.returns @ weights
    variances[variances <= 0] = np.nan
    sizes = np.array([family.shape[1] for family in outcome.families.values()])
    squares = np.add.reduceat((realised**2).mean(axis=0) / variances, sizes.cumsum() - sizes) / sizes
    scores = dict(zip((f"z2_{outcome.prefix}{name}" for name in outcome.families), squares, strict=True))
    if outcome.prefix:
        return scores
    volatility = float(np.sqrt(variances[0]))  # the equal-weight portfolio comes first
    return scores | {
        "equal_weight_return": float(realised[0, 0]),
        "equal_weight_volatility": volatility,
        "equal_weight_var": value_at_risk(volatility, VAR_LEVEL),
    }


def _optimised_scores(form: Covariance, outcome: _Outcome) -> tuple[dict[str, float], Floats | None]:
    """The scores that need Σ⁻¹. The portfolio Σ⁻¹s has the forecast variance sᵀΣ⁻¹s."""
    if isinstance(form, FactorForm) and not form.specific.all():  # of low rank, with no diagonal to lift it
        return {}, None
    returns = outcome.returns
    subsets = outcome.subsets
    n, p = returns.shape
    right = np.column_stack([returns.T, np.ones(p), outcome.signals])
    try:
        solved, log_det = form.solve_with_log_det(right)
        within = [_unscaled_minvar(form.take(subset), len(subset)) for subset in subsets]
    except LinAlgError:
        return {}, None
    variances = (right * solved).sum(axis=0)
    squares = ((returns @ solved[:, n:]) ** 2).mean(axis=0) / variances[n:]
    minvar = solved[:, n] / variances[n]
    scores = {
        f"{outcome.prefix}loss": float((variances[:n].mean() + log_det) / p + np.log(2 * np.pi)) / 2,
        f"z2_{outcome.prefix}minvar": float(squares[0]),
    }
    if outcome.prefix:
        return scores | {f"{QUARTER}minvar_variance": float(np.mean((returns @ minvar) ** 2))}, minvar
    parts = [(returns[0, each] @ held) ** 2 / held.sum() for each, held in zip(subsets, within, strict=True)]
    scores["minvar_return"] = float(returns[0] @ minvar)
    scores["z2_sub_minvar"] = float(np.mean(parts)) if parts else np.nan
    scores["z2_signal"] = float(squares[1:].mean())
    return scores, minvar


def _unscaled_minvar(form: Covariance, n_assets: int) -> Floats:
    """Σ⁻¹1, whose sum is its own forecast variance."""
    solved, _ = form.solve_with_log_det(np.ones((n_assets, 1)))
    return solved[:, 0]
