"""The market's variance in the short run: how far it stands above or below its level of recent months.

That multiple, the surge, reacts within days, more to a fall than to a rise, and fades within weeks. A model
sets it at the end of each period, and `Forecast.after` carries it on day by day.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.core.horizon import Surge

# The next day's variance is a blend of three running means of the market's squared returns.
HALF_LIVES = (2.5, 12.0, 260.0)  # trading days
SHARES = (0.4, 0.4, 0.2)
FALL_WEIGHTS = (0.95, 0.9, 0.3)  # a fall's square counts 1 + this, and a rise's 1 − this
FADE_DAYS = 15.0  # the half-life of a surge
OTHER_FACTORS = 0.5  # elasticity to it of the other statistical factors' variances
FEWEST_TRIMMED = 10  # assets. Among fewer, the extreme ones are much of the market
LARGEST_SCORE = 6.0  # σ of one asset's day that count toward the market's, and more when all are wild


@dataclass(frozen=True, eq=False)
class MarketVariance:
    """What the market's next days update. Variances are per trading day."""

    weights: Floats  # p: the market portfolio
    usual: float  # its variance over recent months, on which the forecast without a surge rests
    running: Floats  # the three running means, as multiples of that

    @classmethod
    def of(cls, weights: Floats, returns: Floats, days: Floats, usual_weights: Floats) -> "MarketVariance":
        """From the market's returns in T rows of so many `days` each. A row with no days was not observed."""
        squares = returns**2 / np.where(days > 0, days, 1)
        usual = max(float(usual_weights @ squares), 1e-300)
        ages = days.sum() - days.cumsum()
        decay = days * 0.5 ** (ages / np.array(HALF_LIVES)[:, None])
        signed = squares * (1 - np.outer(FALL_WEIGHTS, np.sign(returns)))
        return cls(weights, usual, np.vecdot(decay, signed) / decay.sum(axis=1) / usual)

    @classmethod
    def steady(cls, weights: Floats, usual: float) -> "MarketVariance":
        return cls(weights, max(usual, 1e-300), np.ones(len(HALF_LIVES)))

    def damped(self, share: float) -> "MarketVariance":
        """With only that share of the surge's logarithm."""
        return replace(self, running=self.running * max(self.multiple, 1e-300) ** (share - 1))

    def padded(self, count: int) -> "MarketVariance":
        """For so many more assets, which are no part of the market."""
        return replace(self, weights=np.append(self.weights, np.zeros(count)))

    def take(self, assets: Ints) -> "MarketVariance":
        return replace(self, weights=self.weights[assets])

    @property
    def multiple(self) -> float:
        """The next day's variance over the usual one."""
        return float(np.dot(SHARES, self.running))

    def after(self, returns: Floats, volatilities: Floats) -> "MarketVariance":
        """With some more days' returns (days × p, NaN for no price), given the assets' daily volatilities."""
        running = self.running
        for day in returns:
            weights = self.weights * ~np.isnan(day)
            share_open = np.abs(weights).sum() / np.abs(self.weights).sum()
            if not share_open:
                continue
            moves = _without_lone_jumps(np.nan_to_num(day), volatilities, weights)
            market = market_returns(self.weights, moves[:, None])[0] / share_open
            signed = market**2 * (1 - np.array(FALL_WEIGHTS) * np.sign(market)) / self.usual
            kept = 0.5 ** (share_open / np.array(HALF_LIVES))  # a day on which half was shut counts half
            running = kept * running + (1 - kept) * signed
        return replace(self, running=running)


def market_returns(weights: Floats, returns: Floats) -> Floats:
    """The sum of weights (p) × returns (p × T), where a row's highest and lowest part count as the next.

    So no one asset can start a surge.
    """
    is_held = weights != 0
    parts = np.multiply(returns[is_held].T, weights[is_held], order="C")
    if parts.shape[1] < FEWEST_TRIMMED:
        return parts.sum(axis=1)
    rows = np.arange(len(parts))
    highest = rows, parts.argmax(axis=1)
    parts[highest] = -np.inf
    parts[highest] = parts.max(axis=1)
    lowest = rows, parts.argmin(axis=1)
    parts[lowest] = np.inf
    parts[lowest] = parts.min(axis=1)
    return parts.sum(axis=1)


def _without_lone_jumps(returns: Floats, volatilities: Floats, weights: Floats) -> Floats:
    """A crash stays whole, since its bound rises with the others' moves. One asset's bad price does not."""
    scores = np.minimum(np.abs(returns) / volatilities, LARGEST_SCORE)
    bounds = LARGEST_SCORE * max(np.average(scores, weights=np.abs(weights)), 1.0) * volatilities
    return returns.clip(-bounds, bounds)


def surge_of(omega: Floats, dense_factors: Sequence[str], multiple: float, days_per_period: float) -> Surge:
    """What that multiple of the market's variance adds to the covariance (k × k) of the named factors."""
    elasticities = np.array([_elasticity(name) for name in dense_factors])
    scales = multiple ** (elasticities / 2)
    return Surge(omega * np.outer(scales, scales) - omega, FADE_DAYS / days_per_period)


def _elasticity(factor: str) -> float:
    """The unit factor and the styles, which are paired with it, move with the market. Currencies do not."""
    if factor.startswith("currency:"):
        return 0.0
    if factor.startswith("factor_") and factor != "factor_1":
        return OTHER_FACTORS
    return 1.0
