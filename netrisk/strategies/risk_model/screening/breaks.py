"""A lasting change in one asset's volatility, as after a takeover bid. History from before it is dropped."""

from functools import lru_cache

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import evidence_against
from netrisk.strategies.risk_model.sample import Sample


def find_breaks(sample: Sample) -> tuple[Ints, Ints]:
    """The assets whose mean absolute return changed many times over, and the first row of each since."""
    n_rows, weight = sample.values.shape[1], sample.clock.usual_count**-0.5  # a week's days say much the same
    lengths, steps = _spans(n_rows)
    parts = np.add.reduceat(sample.absolute, np.append(0, n_rows - lengths[::-1]), axis=1)
    sums, counts = parts.T[::-1].cumsum(axis=0), sample.coverage(steps).T
    ratios = _ratios(sums[:-1], counts[:-1], sums[-1], counts[-1])
    market = np.partition(ratios, len(sample.values) // 2, axis=1)[:, len(sample.values) // 2]
    support = np.minimum(counts[:-1], counts[-1] - counts[:-1])  # a change is as sure as its shorter side
    assets, rows = [], []
    for asset in np.flatnonzero(
        _evidence(ratios, market[:, None], support * weight, c.BREAK_SEARCH[1]).any(0)
    ):
        ages = np.flatnonzero(sample.absolute[asset, ::-1])
        sizes, since = sample.absolute[asset, n_rows - 1 - ages], np.arange(1.0, len(ages) + 1)
        ratio = _ratios(sizes.cumsum(), since, sizes.sum(), since[-1])
        others = np.interp(ages + 1, lengths, market)
        evidence = _evidence(ratio, others, np.minimum(since, since[-1] - since) * weight, 1.0)
        # The likeliest date, if sizes are exponential with one mean before it and another since.
        likelihood = since[-1] * np.log(since * ratio + since[-1] - since) - since * np.log(ratio)
        best = int(np.where(evidence > 0, likelihood, -np.inf).argmax())
        if evidence[best] and (ratio[best] < 1 or _has_risen_for_good(sizes, best + 1, others[best])):
            assets.append(asset)
            rows.append(n_rows - 1 - ages[best])
    return np.array(assets, dtype=int), np.array(rows, dtype=int)


@lru_cache(maxsize=16)
def _spans(n_rows: int) -> tuple[Ints, Floats]:
    """Some numbers of latest rows, and their indicators (T × n + 1), followed by the whole window's."""
    fewest, before = c.BREAK_ROWS
    lengths = np.unique(
        np.geomspace(fewest, max(n_rows - before, fewest), c.BREAK_SEARCH[0]).round().astype(int)
    )
    lengths = lengths[lengths < n_rows]
    return lengths, 1.0 * (np.arange(n_rows)[:, None] >= n_rows - np.append(lengths, n_rows))


def _ratios(sums: Floats, counts: Floats, total: Floats, count: Floats) -> Floats:
    """The mean since over the mean before; 1 where either has too few values."""
    is_known = (counts >= c.BREAK_ROWS[0]) & (count - counts >= c.BREAK_ROWS[1]) & (sums > 0) & (total > sums)
    return np.divide(
        sums * (count - counts), (total - sums) * counts, out=np.ones(sums.shape), where=is_known
    )


def _evidence(ratios: Floats, market: Floats, counts: Floats, strictness: float) -> Floats:
    """0 unless the change is large and sure, also after allowing for the whole market's."""
    change = np.minimum(np.maximum(ratios, 1 / ratios), np.maximum(ratios / market, market / ratios))
    found, is_large = np.zeros(ratios.shape), change > c.BREAK_RATIO**strictness
    found[is_large] = evidence_against(1 / change[is_large], counts[is_large])
    return found * (found > strictness * c.BREAK_EVIDENCE)


def _has_risen_for_good(sizes: Floats, since: int, market: float) -> bool:
    """One jump raises a mean, but not a median."""
    return bool(np.median(sizes[:since]) > c.BREAK_RATIO * max(market, 1) * np.median(sizes[since:]))
