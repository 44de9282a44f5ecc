"""A portfolio's risk against its limits."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netrisk.core.arrays import Ints
from netrisk.core.covariance_model import model_of, per_period
from netrisk.core.errors import InputError, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import STAND_IN
from netrisk.core.percent import LIKELY_PERCENT
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.sources import sectors_of
from netrisk.core.risk import Risk, measurement_of, risk_of_vectors
from netrisk.settings.portfolios import EACH, HorizonLimit, Limits, LossLimit, Range

_SLACK = 1e-9  # a portfolio that was optimised onto a bound is within it
MEASURES = {
    "volatility": "annualised volatility",
    "tracking_error": "annualised tracking error",
    "value_at_risk": "value at risk",
    "relative_value_at_risk": "value at risk as a multiple of the benchmark's",
    "beta": "beta",
    "position_share": "share of risk in {}",
    "sector_share": "share of risk in the sector {}",
    "style_exposure": "exposure to {}",
    "active_style_exposure": "active exposure to {}",
}


class Check(NamedTuple):
    measure: str
    subject: str | None  # the position, sector or style
    value: float  # NaN if the forecast has no such sector or style
    bound: float  # of a range, the nearer end
    breached: bool

    @property
    def name(self) -> str:
        return MEASURES[self.measure].format(self.subject)

    @property
    def is_fraction(self) -> bool:
        return self.measure not in ("beta", "relative_value_at_risk") and "style" not in self.measure

    def describe(self) -> str:
        """As in 'beta is 1.23, above its limit of 1.10'."""
        if math.isnan(self.value):
            return f"{self.name} is not known"
        kind = "%" if self.is_fraction else "f"
        for digits in range(2, 9):  # as many as it takes to tell the two apart
            if f"{self.value:.{digits}{kind}}" != f"{self.bound:.{digits}{kind}}":
                break
        else:
            digits = 2
        place = "within"
        if self.breached:
            place = "above" if self.value > self.bound else "below"
        value = f"{self.value:.{digits}{kind}}"
        bound = f"{self.bound:.{digits}{kind}}"
        return f"{self.name} is {value}, {place} its limit of {bound}"


def check_limits(risk: Risk, limits: Limits | Mapping[str, Any]) -> pd.DataFrame:
    """A portfolio's risk against some limits.

    Parameters
    ----------
    risk : Risk
        The portfolio under a forecast, with its benchmark if a limit needs one.
    limits : mapping
        As in the config: {"volatility": 0.2, "beta": [0.9, 1.1]}. Volatility and tracking error are
        annualised, over the limit's `horizon` if it has one: {"volatility": {"max": 0.2, "horizon": "3m"}}.

    Returns
    -------
    pandas.DataFrame
        A row for each limit: `measure`, `subject`, `value`, `bound` and `breached`. A limit on every
        position, sector or style gives a row for each breach, or else for the one nearest to it. `value` is
        NaN for a sector or style that the forecast does not have.

    Examples
    --------
    >>> analytics.check_limits(risk, {"volatility": 0.2, "sector_share": 0.4}).query("breached")
    """
    rows = checks(risk, limits if isinstance(limits, Limits) else Limits.checked(limits))
    return pd.DataFrame(rows, columns=Check._fields).astype(
        {"value": float, "bound": float, "breached": bool}
    )


def checks(risk: Risk, limits: Limits, keep: Collection[tuple[str, str | None]] = ()) -> list[Check]:
    """The rows of `check_limits`, and those of the measures and subjects in `keep` whatever their value."""
    found = [_check(measure, None, value, bound) for measure, value, bound in _totals(risk, limits)]
    for measure, values, bounds in _by_subject(risk, limits):
        named = {name: bound for name, bound in bounds.items() if name != EACH}
        found += [_check(measure, name, values.get(name, math.nan), bound) for name, bound in named.items()]
        if EACH not in bounds:
            continue
        low, high = _ends(bounds[EACH])
        if "style" in measure and not values:
            found.append(_check(measure, "any style", math.nan, high))
        excess = {name: max(low - size, size - high) for name, size in values.items() if name not in named}
        for rank, name in enumerate(sorted(excess, key=excess.__getitem__, reverse=True)):
            if rank == 0 or excess[name] > _SLACK or (measure, name) in keep:
                found.append(_check(measure, name, values[name], bounds[EACH]))
    for check in found:
        if check.is_fraction and check.bound >= LIKELY_PERCENT:
            cure = f"For {check.bound:g}%, write the percent sign."
            warn(f"The limit on {check.name} is {check.bound:.0%}. {cure}", "like_percent")
    return found


def _totals(risk: Risk, limits: Limits) -> Iterator[tuple[str, float, float | Range]]:
    one_period = risk
    if risk.forecast.horizon != 1:
        one_period = Risk(replace(measurement_of(risk), forecast=per_period(risk.forecast)))

    def over(limit: HorizonLimit) -> Risk:
        """A limit that names no horizon takes the risk as it is given."""
        return one_period.over(limit.horizon) if "horizon" in limit.model_fields_set else risk

    if limit := limits.volatility:
        yield "volatility", over(limit).annualised_volatility, limit.max
    if limit := limits.tracking_error:
        yield "tracking_error", over(limit).active.annualised_volatility, limit.max
    if loss := limits.value_at_risk:
        yield "value_at_risk", one_period.value_at_risk(loss.level, loss.horizon), loss.max
    if loss := limits.relative_value_at_risk:
        yield "relative_value_at_risk", _relative_value_at_risk(one_period, loss), loss.max
    if limits.beta:
        yield "beta", risk.beta, limits.beta


def _relative_value_at_risk(risk: Risk, limit: LossLimit) -> float:
    measured = measurement_of(risk)
    if measured.benchmark is None:
        raise InputError("A limit on relative_value_at_risk needs a benchmark. Give one.")
    own = risk.value_at_risk(limit.level, limit.horizon)
    reference = risk_of_vectors(risk.forecast, measured.benchmark).value_at_risk(limit.level, limit.horizon)
    if reference <= 0:
        raise InputError(
            "The benchmark has no risk, so relative_value_at_risk has no value. Limit value_at_risk."
        )
    return own / reference


def _by_subject(risk: Risk, limits: Limits) -> Iterator[tuple[str, dict[str, float], Mapping[str, Any]]]:
    """On arrays, since a table for each limit would be most of the cost of a hundred portfolios."""
    measured = measurement_of(risk)
    forecast = risk.forecast
    is_held = measured.is_held
    shares = (measured.weights * measured.covariances / (risk.variance or math.inf))[is_held]
    if bounds := limits.position_share:
        values = dict(zip(model_of(forecast).names.to_numpy()[is_held], shares.tolist(), strict=True))
        if any(note.kind == STAND_IN for note in risk.notes):  # a fund is one position
            values = risk.contributions("holding")["share"].fillna(0.0).to_dict()
        unheld = {name: 0.0 for name in bounds if name != EACH and _is_known(risk, name)}
        yield "position_share", unheld | values, bounds
    if bounds := limits.sector_share:
        places, sectors = _sectors(forecast)
        sums = np.bincount(places[is_held], shares, len(sectors))
        yield "sector_share", dict(zip(sectors, sums.tolist(), strict=True)), bounds
    if limits.style_exposure:
        yield "style_exposure", risk.style_exposures.to_dict(), limits.style_exposure
    if limits.active_style_exposure:
        yield "active_style_exposure", risk.active.style_exposures.to_dict(), limits.active_style_exposure


@lru_cache(maxsize=1)
def _sectors(forecast: Forecast) -> tuple[Ints, list[str]]:
    places, sectors = sectors_of(forecast).factorize()
    return places, sectors.tolist()


def _is_known(risk: Risk, name: str) -> bool:
    return not composition_of(risk.forecast, pd.Index([name], dtype=object)).uncovered


def _ends(bound: float | Range) -> tuple[float, float]:
    return bound.ends if isinstance(bound, Range) else (-math.inf, bound)


def _check(measure: str, subject: str | None, value: float, bound: float | Range) -> Check:
    low, high = _ends(bound)
    nearer = low if high == math.inf or value - low < high - value else high
    return Check(measure, subject, float(value), nearer, bool(value < low - _SLACK or value > high + _SLACK))
