"""The books that people hold on purpose: tilts toward a style, and one group against the rest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netrisk.backtest.periods import completed, usable
from netrisk.core.arrays import Floats

STYLES = ("momentum", "reversal", "volatility", "beta")
_FIFTH = 5
_RUIN = -0.999  # keeps the logarithm of a total loss finite


def price_styles(year: Floats, month: int) -> dict[str, Floats]:
    """Each asset's score on each style, from up to a year of returns (T × p). NaN where it has too few.

    These are the textbook definitions, on purpose not the model's own.
    """
    known = usable(year)
    past = completed(year[:, known]) if known.any() else year[:0]
    if len(past) <= month:
        return {}
    growth, scores = np.log1p(past.clip(_RUIN)), np.full((len(STYLES), len(known)), np.nan)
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
            high, low = values >= ranked[-count], values <= ranked[count - 1]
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
