"""VaR and expected shortfall: by formula within one period, and simulated where holdings compound."""

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.errors import SettingsError
from netrisk.core.factor_form import FactorForm

RECOMMENDED_DOF = 5.0
_OUTCOMES = 8192
_BLOCK = 64  # assets that are simulated at a time, which bounds the memory


def value_at_risk(volatility: Any, level: float, dof: float | None = RECOMMENDED_DOF) -> Any:
    """The loss exceeded with probability 1 − level, under Student's t, or the normal if `dof` is None."""
    from scipy import special

    _check_level(level)
    _check_dof(dof)
    if dof is None or dof == math.inf:
        return volatility * float(special.ndtri(level))
    return volatility * float(special.stdtrit(dof, level)) * ((dof - 2) / dof) ** 0.5


def expected_shortfall(volatility: Any, level: float, dof: float | None = RECOMMENDED_DOF) -> Any:
    """The mean loss beyond the value at risk."""
    from scipy import special

    _check_level(level)
    _check_dof(dof)
    if dof is None or dof == math.inf:
        return volatility * math.exp(-(special.ndtri(level) ** 2) / 2) / math.sqrt(2 * math.pi) / (1 - level)
    quantile = float(special.stdtrit(dof, level))
    density = (1 + quantile**2 / dof) ** (-(dof + 1) / 2) / (
        math.sqrt(dof) * float(special.beta(0.5, dof / 2))
    )
    return volatility * density * (dof + quantile**2) / (dof - 1) / (1 - level) * ((dof - 2) / dof) ** 0.5


def _check_level(level: float) -> None:
    if not 0.5 < level < 1:
        raise SettingsError(f"The level is {level}. Give a fraction between 0.5 and 1, such as 0.99.")


def _check_dof(dof: float | None) -> None:
    if dof is not None and not dof > 2:
        raise SettingsError(f"Student's t with {dof} degrees of freedom has no variance. Give more than 2.")


class Tail(NamedTuple):
    """Positive losses, as fractions of the portfolio's value."""

    value_at_risk: float
    expected_shortfall: float


class Losses(NamedTuple):
    """Simulated losses, largest first, as fractions of the portfolio's value."""

    amounts: Floats
    probabilities: Floats

    def tail(self, level: float) -> Tail:
        _check_level(level)
        worse = np.cumsum(self.probabilities) - self.probabilities
        cutoff = float(np.interp(1 - level, worse + self.probabilities / 2, self.amounts))
        excess = float(self.probabilities @ np.maximum(self.amounts - cutoff, 0))
        return Tail(cutoff, cutoff + excess / (1 - level))


class _Outcomes(NamedTuple):
    """What all assets share in each simulated outcome."""

    moves: Floats  # the portfolio's summed return, in standard deviations
    scales: Floats  # the multiple of every volatility
    probabilities: Floats


def linear_tail(weights: Floats, volatility: float, level: float, dof: float | None) -> Tail:
    """Within one period. A book without shorts loses at most what it holds."""
    most = float(weights.sum()) if (weights >= 0).all() else math.inf
    return Tail(
        min(value_at_risk(volatility, level, dof), most),
        min(expected_shortfall(volatility, level, dof), most),
    )


def compounded_losses(
    form: FactorForm, weights: Floats, names: Sequence[str], periods: float, dof: float | None
) -> Losses:
    """For holdings that are left alone for several periods.

    Parameters
    ----------
    form : FactorForm
        The covariance of p assets' returns, summed over the periods. The portfolio must have some risk.
    weights : numpy.ndarray
        The p assets' fractions of the portfolio's value.
    names : sequence of str
        Of the factors, and then of the assets. Each seeds its own draws, so the order of the assets does not
        matter, and a small trade makes a small change.
    periods : float
        More than 1.
    dof : float or None
        As for `value_at_risk`.
    """
    _check_dof(dof)
    outcomes = _outcomes(dof)
    losses = -_returns(form, weights, names, periods, outcomes)
    order = np.argsort(-losses)
    return Losses(losses[order], outcomes.probabilities[order])


@lru_cache(maxsize=4)
def _outcomes(dof: float | None) -> _Outcomes:
    """The portfolio's own move is a grid of quantiles that is finest among losses, and so adds no noise."""
    from scipy import special

    edges = np.linspace(0, 1, _OUTCOMES + 1) ** 3
    quantiles = (edges[:-1] + edges[1:]) / 2
    if dof is None or dof == math.inf:
        return _Outcomes(special.ndtri(quantiles), np.ones(_OUTCOMES), np.diff(edges))
    # Student's t is a normal of random scale. Given the move, the scale's square is inverse chi-squared.
    moves = special.stdtrit(dof, quantiles) * math.sqrt((dof - 2) / dof)
    chi_squares = np.random.default_rng(0).chisquare(dof + 1, _OUTCOMES // 2).repeat(2)
    return _Outcomes(moves, np.sqrt((dof - 2 + moves**2) / chi_squares), np.diff(edges))


def _returns(
    form: FactorForm, weights: Floats, names: Sequence[str], periods: float, outcomes: _Outcomes
) -> Floats:
    """The portfolio's compounded return in each outcome."""
    factor_names = np.array(names[: -len(weights)], dtype=object)
    asset_names = np.array(names[-len(weights) :], dtype=object)
    values, vectors = np.linalg.eigh(form.dense_covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    dense_moves = root @ _normals(factor_names[: form.n_dense], "factor")
    groups = np.unique(form.sparse_loadings.indices)
    group_moves = _normals(factor_names[form.n_dense + groups], "factor")
    group_moves *= np.sqrt(form.sparse_variances[groups, None])
    group_loadings = form.sparse_loadings[:, groups]

    def drawn(block: slice) -> Floats:
        """Normal summed returns, assets × half of the outcomes."""
        own_moves = _normals(asset_names[block], "asset") * np.sqrt(form.specific[block, None])
        return form.dense_loadings[block] @ dense_moves + group_loadings[block] @ group_moves + own_moves

    blocks = [slice(first, first + _BLOCK) for first in range(0, len(weights), _BLOCK)]
    volatility = math.sqrt(form.variance(weights))
    slopes = form.times(weights) / volatility
    drawn_moves = sum(weights[block] @ drawn(block) for block in blocks) / volatility
    drags = form.diagonal() * (1 - 1 / periods) / 2
    returns = np.zeros(_OUTCOMES)
    for block in blocks:
        # What is left of each draw without the portfolio's move serves two outcomes, with either sign.
        rest = drawn(block) - np.outer(slopes[block], drawn_moves)
        rest = np.stack([rest, -rest], axis=2).reshape(len(rest), _OUTCOMES)
        summed = np.outer(slopes[block], outcomes.moves) + rest * outcomes.scales
        with np.errstate(divide="ignore"):  # a holding that is wiped out
            logs = periods * np.log1p(np.maximum(summed / periods, -1))
        returns += weights[block] @ np.expm1(logs - np.outer(drags[block], outcomes.scales**2))
    return returns


def _normals(names: np.ndarray, kind: str) -> Floats:
    """Standard normal draws, names × half of the outcomes. A name always gets the same."""
    return np.array([_draws(f"{kind} {name}") for name in names]).reshape(len(names), _OUTCOMES // 2)


@lru_cache(maxsize=512)  # 17 MB. A search for trades, or a history, asks for the same ones again and again
def _draws(name: str) -> Floats:
    return np.random.default_rng(zlib.crc32(name.encode())).standard_normal(_OUTCOMES // 2)
