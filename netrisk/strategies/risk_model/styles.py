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
from netrisk.strategies.risk_model.screening.spreads import Spreads


@dataclass(frozen=True, eq=False)
class Styles:
    """The exposures that the next period's returns meet, and a book for each: long high scores, short low."""

    names: list[str]
    exposures: Floats  # p × s: mean 0 and root mean square 1 over the ordinary assets, and 0 for the rest
    books: Floats  # p × s: each has no net weight, and exposure 1 to its own style


def ordinary(betas: Floats, volatilities: Floats, is_spread: Mask, top: Level) -> Mask:
    """The assets of the main kind, such as stocks beside a few bond funds. Only they share calibration."""
    follows = betas / (_middle(betas[~is_spread]) or 1.0)
    relative = volatilities / _middle(volatilities[~is_spread])
    is_plain = follows > np.where(relative > c.ORDINARY_VOLATILITY, -c.ORDINARY_BETA, c.ORDINARY_BETA)
    # An optimiser would pile into a defensive stock that was let off, so its group can vouch for it.
    is_vouched = (np.bincount(top.member_of, is_plain) > top.sizes / 2)[top.member_of]
    return ~is_spread & (is_plain | (is_vouched & (relative > c.VOUCHED_VOLATILITY)))


def unit_loadings(is_ordinary: Mask, spreads: Spreads, volatilities: Floats) -> Floats:
    """Loadings (p) that come to 1 for each ordinary asset, and for each tracker whose legs nearly do.

    Otherwise a share class with a beta of 0.95 to its twin would seem to escape a twentieth of the factor.
    """
    loadings = is_ordinary * 1.0
    if len(trackers := spreads.trackers):
        bound = c.UNIT_SPREAD * volatilities[trackers] / _middle(volatilities[is_ordinary])
        of_assets = spreads.legs @ loadings
        is_near = np.abs(1 - of_assets[trackers]) < bound
        of_assets[trackers[is_near]] = 1.0
        loadings[trackers] = spreads.taken_from(of_assets)[trackers].clip(-bound, bound)
    return loadings


def price_characteristics(year: Sample, is_ordinary: Mask) -> dict[str, Floats]:
    """From the last year's returns by period. NaN where an asset was observed for under half of the span."""
    returns, per_year = year.values, year.clock.cadence.periods_per_year
    week, month = max(round(per_year / 52), 1), max(round(per_year / 13), 1)
    ages = np.arange(returns.shape[1])[::-1, None]
    spans = 1.0 * (
        (ages >= [month, week, 0, 0, 0])
        & (ages < [per_year, per_year * c.SHORT_MOMENTUM, month, week, per_year])
    )
    counts = year.coverage(spans)
    counts[2 * counts < np.maximum(year.is_open @ spans, 1)] = np.nan
    market, since = is_ordinary @ returns, returns[:, ::-1].cumsum(axis=1)
    momentum, short_momentum, reversal, short_reversal, _ = (returns @ spans / counts).T
    found = {
        "momentum": momentum,
        "short_momentum": short_momentum,
        "reversal": reversal,
        "short_reversal": short_reversal,
        "drawdown": np.where(np.isnan(counts[:, -1]), np.nan, -since.min(axis=1, initial=0)),
        "volatility": np.vecdot(returns, returns) / counts[:, -1],
        "beta": returns @ (market - market.mean()) / counts[:, -1],
    }
    return {name: values for name, values in found.items() if week < month or name != "short_reversal"}


def styles_of(
    characteristics: Mapping[str, Floats], volatilities: Floats, is_ordinary: Mask, levels: list[Level]
) -> Styles:
    """Ranks as normal scores, tilted toward wild assets. A missing value takes its neighbours' mean score."""
    scores = normal_scores(np.where(is_ordinary, np.array(list(characteristics.values())), np.nan)).T
    is_known = ~np.isnan(scores)
    scores = np.where(is_known, scores, 0.0)
    if not is_known[is_ordinary].all():
        borrowed = neighbour_mean(levels, scores, is_known * 1.0)[levels[-1].member_of]
        scores = np.where(is_known, scores, borrowed)
    relative = (volatilities / _middle(volatilities[is_ordinary])).clip(1 / c.LARGEST_TILT, c.LARGEST_TILT)
    shares = is_ordinary / is_ordinary.sum()
    books = (scores - shares @ scores) * is_ordinary[:, None]
    tilts = books * relative[:, None] ** c.STYLE_TILT
    exists = shares @ books**2 > 1e-12
    books, tilts = books[:, exists], (tilts - shares @ tilts)[:, exists] * is_ordinary[:, None]
    exposures = tilts / np.sqrt(shares @ tilts**2)
    names = [name for name, kept in zip(characteristics, exists, strict=True) if kept]
    return Styles(names, exposures, books / np.vecdot(books.T, exposures.T))


def normal_scores(values: Floats) -> Floats:
    """The normal quantile of each value's rank in its row (s × p). Ties share a rank, and NaN stays NaN."""
    order, places = values.argsort(axis=1), np.arange(values.shape[1])
    ascending = np.take_along_axis(values, order, axis=1)
    differs = np.ones((len(values), len(places) + 1), dtype=bool)
    differs[:, 1:-1] = ascending[:, 1:] != ascending[:, :-1]
    first = np.maximum.accumulate(places * differs[:, :-1], axis=1)
    last = np.minimum.accumulate(np.where(differs[:, :0:-1], places[::-1], len(places)), axis=1)[:, ::-1]
    counts = np.maximum((~np.isnan(values)).sum(axis=1, keepdims=True), 1)
    scores = np.empty_like(values)
    np.put_along_axis(scores, order, ndtri((first + last + 1) / 2 / counts + 0 * ascending), axis=1)
    return scores


def _middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
