"""Tilts whose members change, so that a window of past returns cannot see their risk."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from netrisk.core.arrays import Floats, Mask
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import neighbour_mean
from netrisk.strategies.risk_model.sample import Sample


@dataclass(frozen=True, eq=False)
class Styles:
    """The exposures that the next period's returns meet, and the portfolios that earn each style's return."""

    names: list[str]
    exposures: Floats  # p × s: 0 for assets that are not ordinary
    portfolios: Floats  # p × s: each has exposure 1 to its own style, and no net weight


def ordinary(betas: Floats, volatilities: Floats, is_spread: Mask) -> Mask:
    """The assets of the main kind, such as the stocks beside a few bond funds. Only they share calibration."""
    beta, volatility = np.median(betas[~is_spread]), np.median(volatilities[~is_spread])
    follows = betas / (beta or 1.0)
    is_wild = (volatilities > c.ORDINARY_VOLATILITY * volatility) & (follows > -c.ORDINARY_BETA)
    return ~is_spread & ((follows > c.ORDINARY_BETA) | is_wild)


def price_characteristics(periods: Sample, is_ordinary: Mask) -> dict[str, Floats]:
    """From each period's return (p × N). NaN where an asset was observed for under half of the time."""
    per_year = periods.clock.cadence.periods_per_year
    year, month = min(per_year, len(periods.is_open)), max(round(per_year / 13), 1)
    ages = np.arange(year)[::-1]
    spans = np.zeros((len(periods.is_open), 4))
    spans[-year:] = np.column_stack(
        [ages >= month, (ages >= month) & (ages < per_year / 2), ages < month, ages >= 0]
    )
    counts = periods.coverage(spans)
    counts[2 * counts < np.maximum(periods.is_open @ spans, 1)] = np.nan
    returns = periods.values[:, -year:]
    means = np.log1p(np.maximum(returns, -0.99)) @ spans[-year:, :3] / counts[:, :3]
    market = is_ordinary @ returns
    path = np.log1p(np.maximum(returns, -0.99)).cumsum(axis=1)
    extra = {'hi': path[:, -1] - path.max(axis=1), 'r1': returns[:, -1], 'm13': path[:, -1] - path[:, -min(14, year)]}
    return {k: extra[k] for k in c.EXTRA} | {
        "momentum": means[:, 0],
        "short_momentum": means[:, 1],
        "reversal": means[:, 2],
        "volatility": np.vecdot(returns, returns) / counts[:, 3],
        "beta": returns @ (market - market.mean()) / counts[:, 3],
    }


def styles_of(
    characteristics: Mapping[str, Floats], volatilities: Floats, is_ordinary: Mask, levels: list[Level]
) -> Styles:
    """Ranks as normal scores, times relative volatility. A missing value takes its neighbours' mean score."""
    values = np.where(is_ordinary[:, None], np.column_stack(list(characteristics.values())), np.nan)
    scores = np.column_stack([normal_scores(column) for column in values.T])
    is_known = ~np.isnan(scores)
    scores[~is_known] = 0.0
    if not is_known[is_ordinary].all():
        scores = np.where(
            is_known, scores, neighbour_mean(levels, scores, is_known * 1.0)[levels[-1].member_of]
        )
    relative = (volatilities[is_ordinary] / np.median(volatilities[is_ordinary])).clip(
        1 / 3, 3
    ) ** c.STYLE_TILT
    tilts = scores[is_ordinary] * relative[:, None]
    tilts -= tilts.mean(axis=0)
    lengths = np.sqrt(np.mean(tilts**2, axis=0))
    exists = lengths > 1e-9
    exposures = np.zeros((len(values), exists.sum()))
    exposures[is_ordinary] = tilts[:, exists] / lengths[exists]
    books = np.zeros_like(exposures)
    books[is_ordinary] = (scores[is_ordinary] - scores[is_ordinary].mean(axis=0))[:, exists]
    names = [name for name, kept in zip(characteristics, exists, strict=True) if kept]
    return Styles(names, exposures, books / np.vecdot(books.T, exposures.T))


def normal_scores(values: Floats) -> Floats:
    """The normal quantile of each value's rank. Ties share their mean rank, and NaN stays NaN."""
    known = np.sort(values[~np.isnan(values)])
    ranks = (np.searchsorted(known, values, "left") + np.searchsorted(known, values, "right")) / 2
    return ndtri(np.where(np.isnan(values), np.nan, ranks / max(len(known), 1)))
