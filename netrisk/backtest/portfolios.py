"""The portfolios on which the risk backtest measures bias: random ones, tilts, bets and the user's own."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netrisk.backtest.periods import completed, usable
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.portfolio.look_through import LookThrough, StandIns
from netrisk.core.portfolio.weights import checked_weights, warn_of_percentages
from netrisk.core.spelling import spelling_hint

STYLES = ("momentum", "reversal", "volatility", "beta")
_FIFTH = 5
_RUIN = -0.999  # keeps the logarithm of a total loss finite
_RANDOM = 50  # random portfolios
_HELD = 20  # assets in each of them, at most
_SIGNALS = 20
_SUBSETS = 5


@dataclass(frozen=True, eq=False)
class Portfolios:
    """Drawn once for the whole panel, and cut down to the assets that each period scores."""

    sides: Floats  # p × 50: +1 or −1 for the assets of each random portfolio, else 0
    signals: Floats  # p × 20 made-up expected returns
    subsets: Mask  # p × 5
    own: dict[str, Floats]  # family name → p weights

    @classmethod
    def draw(cls, names: np.ndarray, own: Any = None) -> "Portfolios":
        """The draws follow names, not positions. `own` is one set of weights, or several by name."""
        rng = np.random.default_rng(0)
        p = len(names)
        by_name = np.argsort(names)
        sides = np.zeros((p, _RANDOM))
        signals = np.empty((p, _SIGNALS))
        subsets = np.zeros((p, _SUBSETS), bool)
        leg = min(_HELD // 2, max(p // 3, 1))
        for side in sides.T:
            side[rng.choice(by_name, 2 * leg, replace=False)] = np.repeat([1.0, -1.0], leg)
        signals[by_name] = rng.standard_normal(signals.shape)
        for subset in subsets.T:
            subset[rng.choice(by_name, max(p // 4, 2), replace=False)] = True
        own_weights = {family: _vector(weights, names) for family, weights in _named(own).items()}
        return cls(sides, signals, subsets, own_weights)

    def fixed(self, columns: Ints) -> dict[str, Floats]:
        """The families that no model has a say in, as weights of len(columns) × n. Scale does not matter."""
        sides = self.sides[columns]
        longs = sides > 0
        shorts = sides < 0
        return {
            "equal_weight": np.full((len(columns), 1), 1 / len(columns)),
            "long": np.abs(sides),
            "neutral": (longs * shorts.sum(axis=0) - shorts * longs.sum(axis=0)).astype(float),
        } | {name: weights[columns, None] for name, weights in self.own.items()}


def _named(own: Any) -> dict[str, Any]:
    if own is None:
        return {}
    if (
        isinstance(own, Mapping)
        and own
        and all(isinstance(each, Mapping | pd.Series) for each in own.values())
    ):
        return {f"own_{name}": each for name, each in own.items()}
    return {"own": own}


def looked_through(weights: pd.Series, walk: LookThrough) -> pd.Series:
    """Weights on the assets themselves: without cash, and with funds and proxied assets replaced."""
    held: dict[str, float] = defaultdict(float)
    for name, weight in weights.items():
        for asset, share in walk.members(name).items():
            held[asset] += weight * share
    return pd.Series(held, dtype=float)


def _vector(weights: Any, names: np.ndarray) -> Floats:
    held = looked_through(checked_weights(weights), LookThrough(StandIns(), set(names)))
    warn_of_percentages(held)
    if len(unknown := held.index[~held.index.isin(names)]):
        raise InputError(
            f"The holding of {listed(unknown)} matches no asset in the returns."
            f"{spelling_hint(unknown, names)} Check the spelling, or leave it out."
        )
    if held.empty:
        raise InputError("The holdings are empty. Give at least one weight that is not zero.")
    return held.reindex(names, fill_value=0.0).to_numpy()


def price_styles(year: Floats, month: int) -> dict[str, Floats]:
    """Each asset's score on each style, from up to a year of returns (T × p). NaN where it has too few.

    These are the textbook definitions, on purpose not the model's own.
    """
    known = usable(year)
    past = completed(year[:, known]) if known.any() else year[:0]
    if len(past) <= month:
        return {}
    growth = np.log1p(past.clip(_RUIN))
    scores = np.full((len(STYLES), len(known)), np.nan)
    scores[:, known] = [
        growth[:-month].sum(axis=0),
        growth[-month:].sum(axis=0),
        past.std(axis=0),
        past.mean(axis=1) @ (past - past.mean(axis=0)),
    ]
    return dict(zip(STYLES, scores, strict=True))


def tilts(scores: Mapping[str, Floats]) -> dict[str, Floats]:
    """For each score, long the top fifth and short the bottom fifth, p × 1. Assets that tie go together."""
    books = {}
    for name, values in scores.items():
        ranked = np.sort(values[~np.isnan(values)])
        if count := len(ranked) // _FIFTH:
            high = values >= ranked[-count]
            low = values <= ranked[count - 1]
            books[name] = (high / high.sum() - low / low.sum())[:, None]
    return books


def members(labels: np.ndarray) -> Floats:
    """p × groups: 1 where an asset belongs. An asset without a label belongs to none."""
    codes, found = pd.factorize(labels)
    return (codes[:, None] == np.arange(len(found))).astype(float)


def overweights(labels: np.ndarray) -> Floats:
    """Each group of two or more, equally weighted, against all the assets: p × groups."""
    inside = members(labels)
    inside = inside[:, inside.sum(axis=0) > 1]
    return inside / inside.sum(axis=0) - 1 / len(labels)
