"""Value at risk and expected shortfall of one period's return, which has a mean of zero."""

import math
from typing import Any

from netrisk.core.errors import SettingsError

RECOMMENDED_DOF = 5.0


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


def _check(level: float, dof: float | None) -> None:
    if not 0.5 < level < 1:
        raise SettingsError(f"The level is {level}. Give a fraction between 0.5 and 1, such as 0.99.")
    if dof is not None and not dof > 2:
        raise SettingsError(f"Student's t with {dof} degrees of freedom has no variance. Give more than 2.")
