"""What a stretch of time brought: the factors' and the drivers' returns, by the forecast made before it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.drivers import Drivers
from netrisk.core.factor_form import FactorForm
from netrisk.core.factor_names import places_of_kind

_JUMP = 10  # times the larger of an asset's volatility and the median asset's move in those units


@dataclass(frozen=True)
class Outcome:
    """Returns by name. A standard error is the noise that assets' own moves put into a driver's return."""

    factor_returns: Mapping[str, float] = field(default_factory=dict)
    driver_returns: Mapping[str, float] = field(default_factory=dict)
    standard_errors: Mapping[str, float] = field(default_factory=dict)

    def itself(self) -> "Outcome":
        """For a forecast, which keeps a function that gives its outcome."""
        return self


def outcome_of(
    form: FactorForm,
    factors: Sequence[str],
    drivers: Drivers,
    returns: Floats,
    currency_returns: Mapping[str, float],
) -> Outcome:
    """From the assets' returns (p, NaN for gaps), and the currencies' by ISO code.

    A factor's return is its expectation given the assets'. So the loadings times the factors' returns are
    all that the assets had in common, counted once.
    """
    if np.isnan(returns).all():
        return Outcome()
    rates = _currency_returns(form, factors, returns, currency_returns)
    local_form = form.without_factors(drivers.currency_factors)
    local = _completed(local_form, drivers.local(returns, rates))
    factor_returns = local_form.factor_returns(local)
    factor_returns[drivers.currency_factors] = rates
    errors = np.sqrt(form.specific @ drivers.portfolios**2)
    names = [driver.name for driver in drivers.each]
    return Outcome(
        dict(zip(factors, factor_returns.tolist(), strict=True)),
        dict(zip(names, drivers.returns(local, rates).tolist(), strict=True)),
        {name: error for name, error in zip(names, errors.tolist(), strict=True) if error},
    )


def factor_volatilities(form: FactorForm, factors: Sequence[str], places: Sequence[int]) -> Floats:
    """The forecast standard deviations of the returns that `outcome_of` will give some of the factors.

    They lie below the roots of Ω's diagonal, since the assets' returns show only part of a factor's move.
    """
    currencies = list(places_of_kind(factors, "currency").values())
    local_form = form.without_factors(currencies)
    picks = np.zeros((len(factors), len(places)))
    picks[places, range(len(places))] = 1.0
    with_factors = form.factor_covariance_times(picks)
    with_assets = local_form.asset_moves(with_factors)
    shown = np.vecdot(with_assets.T, local_form.solve(with_assets).T)
    whole = np.vecdot(picks.T, with_factors.T)
    return np.sqrt(np.where(np.isin(places, currencies), whole, np.maximum(shown, 0.0)))


def _currency_returns(
    form: FactorForm, factors: Sequence[str], returns: Floats, given: Mapping[str, float]
) -> Floats:
    """In the factors' order. One that is not given is its expectation given the assets' returns."""
    places = places_of_kind(factors, "currency")
    rates = np.array([given.get(code, np.nan) for code in places], dtype=float)
    if not np.isnan(rates).any():
        return rates
    expected = form.factor_returns(_completed(form, returns))[list(places.values())]
    return np.where(np.isnan(rates), expected, rates)


def _completed(form: FactorForm, returns: Floats) -> Floats:
    """The returns (p), with each gap at its expectation given the rest.

    One asset's jump, such as a takeover or a false price, says nothing of the others, and counts as a gap.
    """
    scores = np.abs(returns) / np.sqrt(form.diagonal())
    usual = float(np.median(scores[~np.isnan(scores)]))
    return form.given(returns, scores <= _JUMP * max(usual, 1.0))
