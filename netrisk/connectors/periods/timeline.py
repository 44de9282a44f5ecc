"""Which period each row of a source belongs to, and which periods are complete."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from netrisk.connectors.periods.bars import bar_ends
from netrisk.connectors.periods.calendars import period_ends, trading_days
from netrisk.connectors.prices.quotes import History
from netrisk.core.arrays import Ints, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.findings import Finding
from netrisk.core.frequency import CADENCES, Frequency, frequency_of
from netrisk.settings.files import PriceFile
from netrisk.settings.sources import SourceSettings
from netrisk.tables.dates import Days

_ORDER = ("daily", "weekly", "monthly")
_SPARSE = 0.2  # a day with under this share of the day before's values is probably a holiday
_LAGGING = 0.1  # more of the assets than this do not stop trading in one period by chance


@dataclass(frozen=True, eq=False)
class Timeline:
    """The rows that lie in complete periods, which are the first `len(days)` of the source."""

    spacing: Frequency
    days: Days  # the day whose close each row holds
    before: np.datetime64  # the close before the first row, from which a first return starts
    period: Ints  # each row's place in `grid`
    grid: Days  # the end of each complete period
    first: int  # the first period that has a return
    absent: Ints  # the periods that lack an expected row
    is_needed: Mask  # the rows without which an asset's returns do not add up to a period's

    @property
    def periods(self) -> pd.DatetimeIndex:
        return as_labels(self.grid[self.first :])


def as_labels(days: Days) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def spacing_of(history: History, options: PriceFile, frequency: Frequency) -> Frequency:
    """How far apart the rows are, which may not be further than the periods wanted."""
    days = history.days
    spacing = options.spacing or (frequency if len(days) < 2 else frequency_of(pd.DatetimeIndex(days)))
    if spacing is None:  # gaps can hide the spacing of a short history from the median
        steps = np.sort(np.diff(days))
        spacing = frequency_of(pd.DatetimeIndex([days[0], days[0] + steps[len(steps) // 4]]))
    if spacing is None:
        raise InputError(
            f"The dates in {history.source} ({days[0]}, {days[1]}, …) are not daily, weekly or monthly. "
            "If they were misread, set `date_format`; otherwise set `spacing`."
        )
    if _ORDER.index(spacing) > _ORDER.index(frequency):
        raise InputError(
            f"{history.source} holds {spacing} data, from which {frequency} returns cannot be made. "
            f"Pass --frequency {spacing}, or set `frequency: {spacing}` in the config."
        )
    return spacing


def timeline_of(
    history: History, spacing: Frequency, options: PriceFile, settings: SourceSettings
) -> Timeline:
    """What is odd about the dates is added to the history's findings."""
    frequency, noun = settings.frequency, CADENCES[settings.frequency].noun
    _refuse_stray_future(history)
    counts = np.zeros(len(history.days), dtype=int)
    for part in history.chunks():
        counts += (~np.isnan(history.values[:, part])).sum(axis=1)
    trading = trading_days(history.days, settings)
    if spacing == "daily":
        days, reached = history.days, _last_full_day(history.days, counts, settings)
        expected = _expected_days(days, trading, settings)
        if frequency != "daily":
            expected = expected if settings.calendar else days
    else:
        days, reached = bar_ends(history, spacing, options, settings, trading)
        expected = trading = _grid(days[0] - 40, days[-1] + 40, spacing, settings)

    grid = expected if frequency == "daily" else _grid(days[0], days[-1], frequency, settings)
    # A period is complete once no trading day is left in it.
    grid = grid[grid < trading[np.searchsorted(trading, reached, side="right")]]
    grid = grid[: np.searchsorted(grid, reached) + 1]
    period = np.searchsorted(grid, days)
    n_rows = int(np.searchsorted(period, len(grid)))
    _note_days(history, spacing, counts, grid, period, settings)
    if n_rows < len(days):
        history.reading["Left out"] = f"the {noun} from {history.days[n_rows]} on, which is not complete"

    before = trading[np.searchsorted(trading, days[:1]) - 1]
    starts_within = len(grid) > 0 and period_ends(before, frequency, settings.week_ends)[0] == grid[0]
    first = int(history.kind == "prices" or starts_within)
    if len(grid) <= first:
        raise InputError(
            f"{history.source} runs from {history.days[0]} to {history.days[-1]}, which is too short for one "
            f"complete {frequency} return. Give a longer history."
        )
    if history.kind == "prices" and spacing == "daily":
        _note_lagging(history, np.flatnonzero(period == len(grid) - 1), noun)
    absent = np.searchsorted(grid, expected[(expected > days[0]) & ~np.isin(expected, days)])
    is_needed = ~_is_sparse(counts)[:n_rows] if spacing == "daily" else np.ones(n_rows, dtype=bool)
    return Timeline(
        spacing, days[:n_rows], before[0], period[:n_rows], grid, first, absent[absent < len(grid)], is_needed
    )


def _refuse_stray_future(history: History) -> None:
    """One mistyped year would put every period up to it into the store, as empty ones."""
    last = history.days[-4:]
    is_stray = (np.diff(last).astype(int) > 300) & (last[1:] > np.datetime64(date.today()))
    if is_stray.any():
        row = int(is_stray.argmax())
        raise InputError(
            f"{history.source} leaps from {last[row]} to {last[row + 1]}, which is in the future. "
            "Correct that date, or remove its row."
        )


def _grid(first: np.datetime64, last: np.datetime64, frequency: Frequency, settings: SourceSettings) -> Days:
    return np.unique(period_ends(np.arange(first, last + 1), frequency, settings.week_ends))


def _is_sparse(counts: Ints) -> Mask:
    return np.r_[False, counts[1:] < _SPARSE * counts[:-1]]


def _last_full_day(days: Days, counts: Ints, settings: SourceSettings) -> np.datetime64:
    """A last day that few assets have reached does not close the week for the others."""
    ends = period_ends(days[-31:], settings.frequency, settings.week_ends)
    is_early = 2 * counts[-1] < counts[-31:][ends == ends[-1]].max()
    return days[-1] - int(is_early)


def _expected_days(days: Days, trading: Days, settings: SourceSettings) -> Days:
    """The days that should have a row. Without a calendar, under five weekdays off count as holidays."""
    within = trading[(trading >= days[0]) & (trading <= days[-1])]
    if settings.calendar:
        return within
    absent = within[~np.isin(within, days)]
    gap = np.searchsorted(days, absent)
    return np.union1d(days, absent[np.bincount(gap)[gap] >= 5])


def _note_lagging(history: History, rows: Ints, noun: str) -> None:
    """Name the assets whose prices stop short of the newest period's last day, if they are many."""
    if len(rows) < 2:
        return
    given = ~np.isnan(history.values[rows])
    lagging = np.flatnonzero(given.any(axis=0) & ~given[-1])
    if len(lagging) > max(1, _LAGGING * given.any(axis=0).sum()):
        day = history.days[rows[-1]].item()
        message = (
            f"{listed(history.assets[place] for place in lagging)} have no price on {day}, so an earlier one "
            f"closes their {noun}. If their data is late, complete it, and restate what is stored."
        )
        history.findings.append(Finding("lagging", message, day=day))


def _note_days(
    history: History, spacing: Frequency, counts: Ints, grid: Days, period: Ints, settings: SourceSettings
) -> None:
    noun = CADENCES[settings.frequency].noun
    is_empty = ~np.isin(np.arange(len(grid)), period)
    for day in grid[is_empty & ~np.r_[False, is_empty[:-1]]].tolist():
        message = f"No asset has data for the {noun} of {day}, so returns are missing there."
        history.findings.append(Finding("empty_period", message, day=day))
    if spacing == "daily" and not settings.calendar:
        for day in history.days[_is_sparse(counts)].tolist():
            message = (
                f"Few assets have a value on {day}. If it was a holiday, remove the row or set `calendar`."
            )
            history.findings.append(Finding("sparse_day", message, day=day))
