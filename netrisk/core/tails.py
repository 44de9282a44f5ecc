"""Value at risk and expected shortfall of a zero-mean return, and the loss once such a move compounds."""

import math
from typing import Any

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.errors import SettingsError

RECOMMENDED_DOF = 5.0
_STEP = 0.25  # standard deviations between the milder moves that are tried


def value_at_risk(volatility: Any, level: float, dof: float | None = RECOMMENDED_DOF) -> Any:
    """The loss exceeded with probability 1 − level, under Student's t, or the normal if `dof` is None."""
    from scipy import special

    _check(level, dof)
    if dof is None or dof == math.inf:
        return volatility * float(special.ndtri(level))
    return volatility * float(special.stdtrit(dof, level)) * ((dof - 2) / dof) ** 0.5


def expected_shortfall(volatility: Any, level: float, dof: float | None = RECOMMENDED_DOF) -> Any:
    """The mean loss beyond the value at risk."""
    from scipy import special

    _check(level, dof)
    if dof is None or dof == math.inf:
        return volatility * math.exp(-(special.ndtri(level) ** 2) / 2) / math.sqrt(2 * math.pi) / (1 - level)
    quantile = float(special.stdtrit(dof, level))
    density = (1 + quantile**2 / dof) ** (-(dof + 1) / 2) / (
        math.sqrt(dof) * float(special.beta(0.5, dof / 2))
    )
    return volatility * density * (dof + quantile**2) / (dof - 1) / (1 - level) * ((dof - 2) / dof) ** 0.5


def compounded_loss(weights: Floats, slopes: Floats, deviations: float, periods: float) -> float:
    """The loss of holdings that are left alone, when the sum of their periods' returns is `deviations` down.

    `slopes` are the assets' expected summed returns per standard deviation of the portfolio's. Each move is
    spread over the periods and compounded, less the drag of its path's volatility. So one period is linear, a
    long holding loses at most its worth, and a short one has no such bound.
    """
    periods = max(periods, 1)
    # Once the longs are gone, a larger move only helps the shorts. The worst loss on the way counts.
    sizes = np.append(np.arange(0, min(deviations, 100), _STEP), deviations)
    growth = np.maximum(1 - np.outer(sizes, slopes) / periods, 0) ** periods
    return float(((1 - growth * np.exp(-(slopes**2) * (1 - 1 / periods) / 2)) @ weights).max())


def _check(level: float, dof: float | None) -> None:
    if not 0.5 < level < 1:
        raise SettingsError(f"The level is {level}. Give a fraction between 0.5 and 1, such as 0.99.")
    if dof is not None and not dof > 2:
        raise SettingsError(f"Student's t with {dof} degrees of freedom has no variance. Give more than 2.")
