"""The drivers: the market, sectors, regions, styles and currencies, and the portfolios that measure them.

Statistical factors soak up most of what sectors and styles do, so a factor's name says little. Drivers
describe the same covariance Σ in people's words. With the exposures X and the measuring portfolios H, both
known at the start of a period, its returns r give

    drivers' returns f = Hᵀ r,    residuals e = r − X f,    drivers' covariance Hᵀ Σ H.

So returns add up exactly, and a driver's volatility forecasts the very return that is stored.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.factor_form import FactorForm
from netrisk.core.factor_names import places_of_kind

Kind = Literal["market", "sector", "region", "style", "currency", "reference"]

MARKET = "market"
REVERSALS = ("reversal", "short_reversal")
_STYLES = {
    "momentum": "the past year's winners",
    "short_momentum": "recent months' winners",
    "reversal": "the past month's winners",
    "short_reversal": "the last five days' winners",
    "drawdown": "assets far below the year's high",
    "volatility": "volatile assets",
    "beta": "assets that amplify the market",
    "size": "large or much-traded assets",
}
_CALM = 0.3  # of the median volatility. A calmer asset, such as a bill fund, has less than a whole exposure
_LEAST_SCALE = 0.5  # of the median volatility, so that no calm asset decides a regression
_OUTSIDER_VOTE = 1e-3  # where a member has 1: enough to measure a sector that has no member
_CONFOUNDED = 0.01  # a mix of unit-length exposures whose square is shorter cannot be told from nothing


class Driver(NamedTuple):
    name: str  # unique in a forecast
    kind: Kind
    description: str
    factor: str | None = None  # for a style or a currency, the factor whose loadings are its exposures


@dataclass(frozen=True, eq=False)
class Drivers:
    """m drivers of p assets. The market is the first."""

    each: tuple[Driver, ...]
    exposures: Floats  # X, p × m
    portfolios: Floats  # H, p × m, hedged into the base currency. A currency's own is empty
    currencies: Ints  # their places among the drivers
    currency_factors: Ints  # and among the factors

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index([driver.name for driver in self.each], name="driver")

    def named_by(self, name: str) -> str | None:
        """The driver that has this name, or whose exposures are the loadings on the factor of this name."""
        return next((driver.name for driver in self.each if name in (driver.name, driver.factor)), None)

    def of_group(self, kind: str, label: str) -> str | None:
        """The driver of a sector or a region, if it has one."""
        names = (label, f"{label} ({kind})")
        return next(
            (driver.name for driver in self.each if driver.kind == kind and driver.name in names), None
        )

    def local(self, returns: Floats, currency_returns: Floats) -> Floats:
        """The assets' returns (p, or rows × p) without what their currencies gave them."""
        return returns - currency_returns @ self.exposures[:, self.currencies].T

    def returns(self, local_returns: Floats, currency_returns: Floats) -> Floats:
        """f (m, or rows × m), from returns that have no gaps."""
        returns = local_returns @ self.portfolios
        returns[..., self.currencies] = currency_returns
        return returns

    def factor_exposures(self, form: FactorForm) -> Floats:
        """Factors × m: each driver's return per unit of each factor's."""
        exposures = form.exposures(self.portfolios)
        exposures[self.currency_factors] = 0.0
        exposures[self.currency_factors, self.currencies] = 1.0
        return exposures

    def covariance(self, form: FactorForm) -> Floats:
        """Hᵀ Σ H, m × m."""
        exposures = self.factor_exposures(form)
        common = exposures.T @ form.factor_covariance_times(exposures)
        specific = (self.portfolios.T * form.specific) @ self.portfolios
        return (common + common.T + specific + specific.T) / 2

    def with_others(self, exposures: Floats) -> Self:
        """For n more things that can be held, with these exposures (n × m). They measure nothing."""
        return replace(
            self,
            exposures=np.vstack([self.exposures, exposures]),
            portfolios=np.vstack([self.portfolios, np.zeros_like(exposures)]),
        )


def are_amounts(sizes: Floats) -> bool:
    """Market values and traded values are positive. A standardised score says nothing of ratios."""
    return bool((sizes > 0).sum() > 4 * (sizes < 0).sum())


def market_weights(sizes: Floats | None, membership: Floats) -> Floats | None:
    """The estimation universe (p) weighted by size (p, NaN if unknown). None if most members lack one."""
    if sizes is None or not are_amounts(sizes):
        return None
    has_size = sizes > 0
    if 2 * (membership @ has_size) <= membership.sum():
        return None
    weights = np.where(has_size, sizes * membership, 0.0)
    return weights / weights.sum()


def drivers_of(
    form: FactorForm,
    factors: Sequence[str],
    sectors: np.ndarray,
    regions: np.ndarray | None,
    membership: Floats,
    size_weights: Floats | None,
) -> Drivers:
    """The market is a portfolio, which each asset takes by its beta. What is left of the local returns is
    regressed on sectors, regions and styles together, so their returns are relative to the market.

    All arguments but `factors` are by asset. A missing label is None.
    """
    n_assets = len(form.specific)
    styles = places_of_kind(factors, "style")
    currencies = places_of_kind(factors, "currency")
    local = form.without_factors(list(currencies.values()))

    market = np.full(n_assets, 1 / n_assets) if size_weights is None else size_weights
    with_market = local.times(market)
    betas = with_market / (market @ with_market)

    volatilities = np.sqrt(local.diagonal())
    usual = np.median(volatilities)
    reach = np.minimum(volatilities / (_CALM * usual), 1.0) ** 2
    sector_names, in_sector = _memberships(sectors, reach)
    region_names, in_region = _memberships(regions, reach)
    regressors = np.hstack([in_sector, in_region, form.loadings_on(list(styles.values()))])
    # By volatility and not by variance, or a sector's calmest giants would speak for it.
    votes = np.maximum(membership, _OUTSIDER_VOTE) / np.maximum(volatilities, _LEAST_SCALE * usual)
    fitted = _regression_portfolios(regressors, votes)
    market_neutral = fitted - np.outer(market, betas @ fitted)

    each = [
        Driver(MARKET, "market", _market_description(size_weights is not None, bool(currencies))),
        *(_group_driver(name, "sector") for name in sector_names),
        *(_group_driver(name, "region") for name in region_names),
        *(_style_driver(name) for name in styles),
        *(_currency_driver(code) for code in currencies),
    ]
    return Drivers(
        each=_named_apart(each),
        exposures=np.column_stack([betas, regressors, form.loadings_on(list(currencies.values()))]),
        portfolios=np.column_stack([market, market_neutral, np.zeros((n_assets, len(currencies)))]),
        currencies=np.arange(len(each) - len(currencies), len(each)),
        currency_factors=np.array(list(currencies.values()), dtype=int),
    )


def style_meaning(style: str) -> str:
    """What an exposure above 0 leans to."""
    return _STYLES.get(style, f"high values of {style}")


def _memberships(labels: np.ndarray | None, reach: Floats) -> tuple[list[str], Floats]:
    """The labels in use, and p × labels exposures. One label for all says nothing."""
    nothing: tuple[list[str], Floats] = [], np.zeros((len(reach), 0))
    if labels is None:
        return nothing
    codes, names = pd.factorize(labels, sort=True)
    if (codes == codes[0]).all():
        return nothing
    is_member = codes[:, None] == np.arange(len(names))
    return list(map(str, names)), is_member * reach[:, None]


def _regression_portfolios(exposures: Floats, votes: Floats) -> Floats:
    """p × m weights that give each exposure's weighted least-squares return. Confounded ones share alike."""
    weighted = exposures * votes[:, None]
    gram = exposures.T @ weighted
    lengths = np.sqrt(gram.diagonal())
    lengths = np.where(lengths > 0, lengths, 1.0)
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    is_clear = values > _CONFOUNDED
    directions = vectors[:, is_clear] / lengths[:, None]
    return weighted @ ((directions / values[is_clear]) @ directions.T)


def _market_description(has_sizes: bool, has_currencies: bool) -> str:
    portfolio = "The estimation universe, weighted by size" if has_sizes else "All assets, equally weighted"
    where = ", in local currencies" if has_currencies else ""
    return f"{portfolio}{where}. An asset's exposure is its beta."


def _group_driver(label: str, kind: Kind) -> Driver:
    return Driver(label, kind, f"The {kind} {label}, beyond the market and the other drivers.")


def _style_driver(style: str) -> Driver:
    description = f"One standard deviation toward {style_meaning(style)}, beyond the other drivers."
    if style in REVERSALS:
        description += " Vendors often give this style the opposite sign."
    return Driver(style, "style", description, f"style:{style}")


def _currency_driver(code: str) -> Driver:
    return Driver(code, "currency", f"The return of {code} in the base currency.", f"currency:{code}")


def _named_apart(drivers: Iterable[Driver]) -> tuple[Driver, ...]:
    """A region may be called as a sector is, such as "Other". The later one then gets its kind added."""
    named: dict[str, Driver] = {}
    for driver in drivers:
        name = driver.name
        while name in named:
            name = f"{name} ({driver.kind})"
        named[name] = driver._replace(name=name)
    return tuple(named.values())
