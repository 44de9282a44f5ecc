"""A lasting change in one asset's volatility, as after a takeover bid. History from before it is dropped."""

import numpy as np

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import evidence_against
from netrisk.strategies.risk_model.sample import Sample


def find_breaks(sample: Sample) -> tuple[Ints, Ints]:
    """The assets whose mean absolute return changed many times over, and the first row of each since."""
    n_rows = sample.values.shape[1]
    lengths = np.unique(np.geomspace(4, max(n_rows - 8, 4), 14).astype(int))
    is_after = np.arange(n_rows)[:, None] >= n_rows - lengths
    steps = np.column_stack([is_after, np.ones(n_rows)])
    absolute = np.abs(sample.values)
    sums, counts = absolute @ steps, sample.coverage(steps)
    ratios = _ratios(sums[:, :-1], counts[:, :-1], sums[:, -1:], counts[:, -1:])
    market = np.median(ratios, axis=0)
    weight = sample.clock.usual_count**-0.5  # days of one week say much the same
    suspects = np.flatnonzero((_evidence(ratios, market, counts[:, :-1] * weight, 0.7) > 0).any(axis=1))
    assets, rows = [], []
    for asset in suspects:
        sizes = absolute[asset, ::-1]
        observed = np.flatnonzero(sizes)
        sizes, since = sizes[observed], np.arange(1.0, len(observed) + 1)
        ratio = _ratios(sizes.cumsum(), since, sizes.sum(), len(sizes))
        evidence = _evidence(ratio, np.interp(observed + 1, lengths, market), since * weight, 1.0)
        best = int(evidence.argmax())
        # One jump is no lasting rise.
        if evidence[best] > 0 and (ratio[best] < 1 or _is_lasting(sizes, best + 1)):
            assets.append(asset)
            rows.append(n_rows - 1 - observed[best])
    return np.array(assets, dtype=int), np.array(rows, dtype=int)


def _ratios(sums: Floats, counts: Floats, total: Floats, count: Floats) -> Floats:
    """The mean since over the mean before; 1 where either has too few values."""
    is_known = (counts >= 4) & (count - counts >= 8) & (sums > 0) & (total > sums)
    return np.where(is_known, sums * (count - counts) / np.where(is_known, (total - sums) * counts, 1), 1.0)


def _evidence(ratios: Floats, market: Floats, counts: Floats, strictness: float) -> Floats:
    """Positive where the change is large and sure, also after allowing for the whole market's."""
    own = ratios / np.clip(market, np.minimum(ratios, 1), np.maximum(ratios, 1))
    is_large = np.abs(np.log(own)) > strictness * np.log(c.BREAK_RATIO)
    return is_large * evidence_against(np.minimum(own, 1 / own), counts) - strictness * c.BREAK_EVIDENCE


def _is_lasting(sizes: Floats, since: int) -> bool:
    return bool(np.median(sizes[:since]) > c.BREAK_RATIO * np.median(sizes[since:]))
