"""Tilts whose members change, so that a window of past returns cannot see their risk."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import running_sums
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import neighbour_mean
from netrisk.strategies.risk_model.robust import band_means, weighted_mean
from netrisk.strategies.risk_model.sample import Sample

_BANDS = np.array([0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.94, 0.98, 1])
_BAND_SCORES = ndtri((_BANDS[1:] + _BANDS[:-1]) / 2)
_LEAST_VARIANCE = 1e-3  # of the scores: with less, the members do not differ, and there is no style
_LEAST_SLOPE = 0.02  # of the middle bands' range, for each unit of score: near ties get near scores


@dataclass(frozen=True, eq=False)
class Styles:
    """The exposures that the next period's returns meet, and a book for each: long high scores, short low."""

    names: list[str]
    exposures: Floats  # p × s: mean 0 and root mean square 1 over the ordinary members
    books: Floats  # p × s: of members alone. Each has no net weight, and exposure 1 to its own style


def price_characteristics(year: Sample, market_weights: Floats) -> dict[str, Floats]:
    """From the last year's returns by period. NaN where an asset was observed for under half of the span."""
    returns = year.values
    per_year = year.clock.cadence.periods_per_year
    week = max(round(per_year / 52), 1)
    month = max(round(per_year / 13), 1)
    ages = np.arange(returns.shape[1])[::-1]

    def mean(values: Floats, newest: float = 0, oldest: float = per_year) -> Floats:
        span = ((ages >= newest) & (ages < oldest)).astype(float)
        count = year.coverage(span)
        is_enough = 2 * count >= max(year.is_open @ span, 1)
        return values @ span / np.where(is_enough, count, np.nan)

    market = market_weights @ returns
    variance = mean(returns**2)
    lowest_gain = running_sums(returns[:, ::-1]).min(axis=0, initial=0)
    found = {
        "momentum": mean(returns, newest=month),
        "short_momentum": mean(returns, newest=week, oldest=per_year * c.SHORT_MOMENTUM),
        "reversal": mean(returns, oldest=month),
        "short_reversal": mean(returns, oldest=week),
        "drawdown": np.where(np.isnan(variance), np.nan, -lowest_gain),
        "volatility": np.sqrt(variance),
        "beta": mean(returns * (market - market.mean())),
    }
    if week == month:
        del found["short_reversal"]
    return found


def styles_of(
    characteristics: Mapping[str, Floats],
    relative_volatility: Floats,
    ordinary: Floats,
    votes: Floats,
    holdings: Floats,
    levels: list[Level],
) -> Styles:
    """Normal scores among the voters, tilted toward wild assets. A missing value takes its neighbours'."""
    scores = np.column_stack([normal_scores(values, votes) for values in characteristics.values()])
    is_known = ~np.isnan(scores)
    scores = np.where(is_known, scores, 0.0)
    if not is_known.all():
        known_votes = np.where(is_known, votes[:, None], 0.0)
        scores = np.where(is_known, scores, neighbour_mean(levels, scores, known_votes))
    scores -= weighted_mean(scores, votes)
    varies = weighted_mean(scores**2, votes) > _LEAST_VARIANCE
    scores = scores[:, varies]

    tilt = relative_volatility.clip(1 / c.LARGEST_TILT, c.LARGEST_TILT) ** c.STYLE_TILT
    exposures = scores * tilt[:, None]
    exposures -= weighted_mean(exposures, votes)
    exposures *= ordinary[:, None] / np.sqrt(weighted_mean(exposures**2, votes))

    books = holdings[:, None] * (scores - weighted_mean(scores, holdings))
    books /= np.vecdot(books.T, exposures.T)
    names = [name for name, is_kept in zip(characteristics, varies, strict=True) if is_kept]
    return Styles(names, exposures, books)


def book_weights(votes: Floats, relative_volatility: Floats) -> Floats:
    """Equal weights (p) of the voters, except that a wild one brings less risk the wilder it is."""
    weights = votes * np.minimum(c.LARGEST_BOOK_RISK / relative_volatility, 1.0) ** 2
    return weights / weights.sum()


def normal_scores(values: Floats, votes: Floats) -> Floats:
    """About the normal quantile of each value's rank (p) among the voters. NaN stays NaN.

    Scores are interpolated between the means of a few bands of ranks. So they do not jump when two assets
    change places, and no value scores beyond the outermost band.
    """
    votes = np.where(np.isnan(values), 0.0, votes)
    if not votes.any():
        return np.full(len(values), np.nan)
    knots = band_means(values, votes, _BANDS * votes.sum())
    middle_range = knots[-4] - knots[3]
    if middle_range <= 1e-9 * np.abs(knots[3]):  # nearly all are tied, as in a flag
        middle_range = knots[-1] - knots[0]
    if middle_range <= 1e-9 * np.abs(knots[3]):
        return np.where(np.isnan(values), np.nan, 0.0)
    return np.interp(values, knots + _LEAST_SLOPE * middle_range * _BAND_SCORES, _BAND_SCORES)
