"""The length of a period, and the defaults that follow from it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

Frequency = Literal["daily", "weekly", "monthly"]


@dataclass(frozen=True)
class Cadence:
    """Defaults for one frequency. Counts are in periods; `pace` multiplies the weekly half-lives."""

    noun: str
    periods_per_year: int
    window: int
    min_periods: int
    max_gap: int
    stale_run: int
    pace: float
    days: int  # trading days in a period


CADENCES: dict[Frequency, Cadence] = {
    "daily": Cadence("day", 252, window=756, min_periods=126, max_gap=20, stale_run=5, pace=3.0, days=1),
    "weekly": Cadence("week", 52, window=260, min_periods=52, max_gap=4, stale_run=3, pace=1.0, days=5),
    "monthly": Cadence("month", 12, window=120, min_periods=24, max_gap=2, stale_run=2, pace=0.4, days=21),
}
SEVEN_DAYS = replace(CADENCES["daily"], periods_per_year=365, pace=4.3)  # as many weeks, in more rows


def frequency_of(periods: pd.Index) -> Frequency | None:
    """The frequency that the usual spacing of dated rows shows, or None if it is none of the three."""
    if not isinstance(periods, pd.DatetimeIndex) or len(periods) < 2:
        return None
    days = float(np.median((periods[1:] - periods[:-1]) / pd.Timedelta(days=1)))
    if 0.9 <= days <= 4:
        return "daily"
    if 5 <= days <= 9:
        return "weekly"
    return "monthly" if 26 <= days <= 35 else None
