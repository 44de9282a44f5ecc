"""Which periods a backtest scores, and which assets an estimator that needs complete data can use."""

from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.panel import Panel, as_day, period_text

WARM_UP_YEARS = 3  # on less, the baselines are at a loss and a win over them means little
LEAST_COVERAGE = 0.9  # of a window's periods
LATEST_ROWS = 21  # enough for their usual spacing to show through a run of holidays
_PERIOD_OVERHEAD = 200  # a period costs as much as this many more assets would
_WORTH_CORES = 120_000  # periods × assets


def quarter_of(year: int) -> int:
    """The longer horizon, in periods."""
    return round(year / 4)


def workers_for(panel: Panel, workers: int | None, scheduler: str | None) -> int | None:
    """Unless told otherwise, work that would be over before other processes had started stays in this one."""
    is_small = len(panel) * (len(panel.assets) + _PERIOD_OVERHEAD) < _WORTH_CORES
    return 1 if is_small and workers is None and scheduler is None else workers


def first_scored(panel: Panel, earliest: int, warm_up: int, year: int, start: Any) -> int:
    """The row of the first period on or after `start`. `earliest` is the first that can be forecast.

    Without a start, `warm_up` periods go unscored, or as many as leave a `year` to score.
    """
    if earliest >= len(panel):
        raise InputError(
            f"Too little history: all {len(panel)} periods go into the first estimate, which leaves none to "
            "score. Add data, or lower min_periods."
        )
    if start is None:
        return max(earliest, min(warm_up, len(panel) - year))
    if isinstance(panel.periods, pd.DatetimeIndex):
        row = panel.periods.tz_localize(None).searchsorted(as_day(start))
    else:
        row = panel.periods.get_indexer([start])[0]
    if not earliest <= row < len(panel):
        raise SettingsError(
            f"The backtest cannot start at {period_text(start)}. Choose a start from "
            f"{period_text(panel.periods[earliest])} to {period_text(panel.periods[-1])}."
        )
    return int(row)


def first_of_latest_spacing(rows: pd.Index) -> int:
    """Where a history that begins in longer rows, such as weeks before days, changes to its latest kind."""
    if not isinstance(rows, pd.DatetimeIndex) or len(rows) < 5:
        return 0
    steps = (rows[1:] - rows[:-1]).days.to_numpy()
    is_long = steps > 3 * np.median(steps[1 - LATEST_ROWS :])
    # Holidays make a long step or two, but not three in a row.
    runs = np.flatnonzero(is_long[:-2] & is_long[1:-1] & is_long[2:])
    return int(runs[-1]) + 4 if len(runs) else 0


def usable(window: Floats) -> Mask:
    """The assets that vary, and have returns in 90% of the periods in which any asset has one (T × p)."""
    seen = ~np.isnan(window)
    if not seen.any():
        return np.zeros(window.shape[1], dtype=bool)
    is_covered = seen.sum(axis=0) >= LEAST_COVERAGE * seen.any(axis=1).sum()
    return is_covered & (np.fmax.reduce(window) > np.fmin.reduce(window))


def completed(window: Floats) -> Floats:
    """A window of usable assets (T × p) without its gaps, by a rule that favours no model.

    A period with no returns is dropped. In a gap, an asset follows its regression on the cross-sectional
    mean. Its other residuals grow by √(T / observed), so that it keeps its residual variance.
    """
    missing = np.isnan(window)
    if not missing.any():
        return window
    kept = ~missing.all(axis=1)
    window = window[kept]
    missing = missing[kept]
    ragged = missing.any(axis=0)
    seen = ~missing[:, ragged]
    own = window[:, ragged]
    counts = seen.sum(axis=0)
    means = np.nanmean(own, axis=0)
    market = np.nanmean(window, axis=1)
    moves = market[:, None] - market @ seen / counts
    spread = np.maximum((seen * moves**2).sum(axis=0), np.finfo(float).tiny)
    fitted = means + moves * (np.nansum(moves * (own - means), axis=0) / spread)
    window[:, ragged] = fitted + np.where(seen, own - fitted, 0.0) * np.sqrt(len(window) / counts)
    return window


def coverage_notes(panel: Panel, first: int, scored: Mask, noun: str, reason: str) -> list[str]:
    """What was scored and what was not. `scored` is (periods from `first` on) × assets."""
    periods = panel.periods[first:]
    observed = ~np.isnan(panel.values[first:])
    counts = scored.sum(axis=1)
    used = periods[counts > 0]
    fewest = counts[counts > 0].min()
    n_assets = str(fewest) if fewest == counts.max() else f"{fewest} to {counts.max()}"
    nouns = f"{noun}s" if len(used) > 1 else noun
    span = f"{period_text(used[0])} to {period_text(used[-1])}"
    notes = [f"Scored {len(used)} {nouns}, {span}, on {n_assets} of {len(panel.assets)} assets."]
    left_out = (observed & ~scored)[counts > 0]
    if left_out.any():
        worst_first = np.argsort(-left_out.sum(axis=0), kind="stable")[: left_out.any(axis=0).sum()]
        notes.append(
            f"Left out {left_out.sum():,} of {observed[counts > 0].sum():,} returns, for every model alike, "
            f"where {reason}: {listed(panel.names[worst_first])}."
        )
    if len(used) < len(periods):
        notes.append(f"Too few assets could be scored on {listed(map(period_text, periods[counts == 0]))}.")
    return notes
