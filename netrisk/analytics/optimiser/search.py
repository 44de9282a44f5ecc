"""The best weights under limits of any kind, or the limits that cannot hold together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TypeAlias

import numpy as np
from scipy import sparse

from netrisk.analytics.optimiser.programme import (
    SOLVED,
    ConvexLimit,
    LinearLimit,
    Objective,
    TradeOff,
    Variance,
    solve,
)
from netrisk.core.arrays import Floats
from netrisk.core.errors import NetriskError, SettingsError

_MOST_STEPS = 80
_FIRST_REACH = 0.25  # the most that one step may move a weight, as a fraction of the largest weight
_SHRINKAGE = 0.88  # of that reach, at each step
_NUDGE = 10  # the first reach from a known answer, as a multiple of the tightening since
_MOST_NUDGES = 12
_PENALTY = 1e3  # for a figure of twice its limit, as a multiple of the objective
_AIM = 1e-5  # how far inside a curved limit a step aims, so that it lands inside
_SETTLED = 2e-6  # a relative change of the objective that ends the search
_STILL = 1e-9  # so does a step that moves no weight by more
_BINDING = 1e-6


@dataclass(frozen=True, eq=False)
class CurvedLimit:
    """A limit that is not convex, such as one on shares of risk.

    `near` gives, at some weights, r figures as multiples of their limits, and their r × n slopes. It may
    leave out the figures that are far below 1.
    """

    words: str
    near: Callable[[Floats], tuple[Floats, Floats]]

    def excess(self, weights: Floats) -> float:
        multiples, _ = self.near(weights)
        return float(multiples.max(initial=0.0)) - 1


Limit: TypeAlias = ConvexLimit | CurvedLimit


def minimised(objective: Objective, limits: Sequence[Limit]) -> Floats:
    """The best weights. Under a curved limit that binds, they are the best of those around them."""
    convex = _convex(limits)
    status, weights = solve(objective, convex)
    if status not in SOLVED:
        raise _failure(status, objective.variance, convex)
    if _excess(limits, weights) <= 0:
        return weights
    kept = []
    for step in _steps(objective, limits, weights, _FIRST_REACH):
        weights = step
        if _excess(limits, step) <= 0:
            kept.append(step)
    if kept:
        return min(kept, key=objective.at)

    def can_hold(some: Sequence[Limit]) -> bool:
        status, start = solve(objective, _convex(some))
        steps = chain([start], _steps(objective, some, start, _FIRST_REACH))
        return status not in SOLVED or any(_excess(some, step) <= 0 for step in steps)

    binding = [limit for limit in limits if limit.excess(weights) > -_BINDING]
    at_odds = _conflict(limits if can_hold(binding) else binding, can_hold)
    raise SettingsError(f"No weights were found that keep all these limits: {at_odds}. Loosen one of them.")


def nudged(objective: Objective, limits: Sequence[Limit], best: Floats, tightening: float) -> Floats | None:
    """Weights near `best`, which were the best under limits looser by the fraction `tightening`, or None."""
    if len(_convex(limits)) == len(limits):
        status, weights = solve(objective, _convex(limits))
        return weights if status in SOLVED else None
    reach = min(_NUDGE * tightening, _FIRST_REACH)
    for first_reach in (reach, max(_NUDGE * reach, _FIRST_REACH)):
        for step in islice(_steps(objective, limits, best, first_reach), _MOST_NUDGES):
            if _excess(limits, step) <= 0:
                return step
    return None


def _convex(limits: Sequence[Limit]) -> list[ConvexLimit]:
    return [limit for limit in limits if not isinstance(limit, CurvedLimit)]


def _excess(limits: Sequence[Limit], weights: Floats) -> float:
    """Over the curved limits. The solver sees to the others."""
    return max((limit.excess(weights) for limit in limits if isinstance(limit, CurvedLimit)), default=-1.0)


def _steps(
    objective: Objective, limits: Sequence[Limit], weights: Floats, first_reach: float
) -> Iterator[Floats]:
    """Weights that keep the convex limits, and come ever nearer to the best that keep the curved ones too.

    Each step solves the problem with the curved limits replaced by their tangents, within a reach of the last
    weights. The reach shrinks, fastest for weights that turn back, so the tangents become exact.
    """
    curved = [limit for limit in limits if isinstance(limit, CurvedLimit)]
    each = sparse.eye_array(len(weights), format="csr")
    longest = first_reach * np.abs(weights).max()
    reach = np.full(len(weights), longest)
    last_move = np.zeros(len(weights))
    for _ in range(_MOST_STEPS):
        size = 1 + abs(objective.at(weights))
        local = [LinearLimit("", each, weights - reach, weights + reach)]
        for multiples, slopes in (limit.near(weights) for limit in curved):
            upper = 1 - _AIM - multiples + slopes @ weights
            local.append(LinearLimit("", slopes, upper=upper, penalty=_PENALTY * size))
        status, found = solve(objective, [*_convex(limits), *local])
        if status not in SOLVED:
            return
        yield found
        move = found - weights
        is_settled = abs(objective.at(found) - objective.at(weights)) < _SETTLED * size
        if (is_settled and _excess(curved, found) <= 0) or np.abs(move).max() < _STILL:
            return
        longest *= _SHRINKAGE
        turns_back = (move * last_move < 0) & (np.abs(move) > reach / 100)
        reach = np.minimum(np.where(turns_back, reach / 2, reach * 1.2), longest)
        weights = found
        last_move = move


def _failure(status: str, variance: Variance, limits: Sequence[ConvexLimit]) -> NetriskError:
    zeros = np.zeros(variance.shares.shape[0])
    least_risk = TradeOff(replace(variance, offset=np.zeros_like(variance.offset)), zeros, zeros, zeros)

    def can_hold(some: Sequence[Limit]) -> bool:
        return solve(least_risk, _convex(some)).status in SOLVED

    if not can_hold(limits):
        at_odds = _conflict(limits, can_hold)
        return SettingsError(f"These limits cannot all hold: {at_odds}. Loosen one of them.")
    if status.endswith("DualInfeasible"):
        return SettingsError("Some mix of the assets has a gain and no risk. Bound the positions.")
    return NetriskError(f"The solver stopped without an answer ({status}). Loosen the tightest limit.")


def _conflict(limits: Sequence[Limit], can_hold: Callable[[Sequence[Limit]], bool]) -> str:
    """The words of some limits that cannot hold together, and that could without any one of them."""
    needed = list(limits)
    for limit in reversed(limits):
        rest = [other for other in needed if other is not limit]
        if not can_hold(rest):
            needed = rest
    return "; ".join(limit.words for limit in needed)
