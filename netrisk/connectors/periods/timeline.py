"""Which period each row of a source belongs to, and which periods are complete."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from netrisk.connectors.periods.bars import bar_ends
from netrisk.connectors.periods.calendars import trading_days
from netrisk.connectors.periods.closures import absences, holidays, is_made_of, weekends
from netrisk.connectors.prices.quotes import History
from netrisk.core.arrays import Ints, Mask
from netrisk.core.calendar import Calendar, today
from netrisk.core.errors import InputError, listed
from netrisk.core.frequency import CADENCES, Frequency, frequency_of
from netrisk.core.notes import Note
from netrisk.settings.files import PriceFile
from netrisk.settings.sources import SourceSettings
from netrisk.tables.dates import Days

_ORDER = ("daily", "weekly", "monthly")
_SPARSE = 0.2  # a day with under this share of the day before's values is probably a holiday
_LAGGING = 0.1  # more of the assets than this do not stop trading in one period by chance
_ROWS_RECALLED = 400  # enough to have seen each market's holidays
_LAST_CLOSE = np.timedelta64(30, "h")  # after a day begins in UTC, by when every market has reported it


@dataclass(frozen=True, eq=False)
class Timeline:
    """The rows that lie in complete periods, which are the first `len(days)` of the source."""

    spacing: Frequency
    days: Days  # the day whose close each row holds
    starts: Days  # the close before it, from which a row's own return starts
    period: Ints  # each row's place in `grid`
    grid: Days  # the end of each complete period
    first: int  # the first period that has a return
    absent: Ints  # the periods that lack an expected row
    markets: Ints  # for each asset, a number that those with the same holidays share
    is_shut: Mask  # rows × markets

    @property
    def periods(self) -> pd.DatetimeIndex:
        return as_labels(self.grid[self.first :])

    @property
    def first_row(self) -> int:
        """The first row of the first period that has a return."""
        return int(np.searchsorted(self.period, self.first))

    def excused(self, given: Mask, part: slice) -> Mask:
        """Where some assets (rows × assets) may lack a return, and the rest still add up to the period's."""
        if self.spacing != "daily":
            return np.zeros_like(given)
        return self.is_shut[:, self.markets[part]] | weekends(given, self.days)


def as_labels(days: Days) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def spacing_of(history: History, options: PriceFile, frequency: Frequency) -> Frequency:
    """How far apart the rows are, which may not be further than the periods wanted."""
    days = history.days
    spacing = options.spacing or (frequency if len(days) < 2 else frequency_of(pd.DatetimeIndex(days)))
    steps = np.sort(np.diff(days))
    if len(steps) > 2 and steps[len(steps) // 4] > np.timedelta64(80, "D"):
        raise InputError(
            f"The rows of {history.source} ({days[0]}, {days[1]}, …) are a quarter or more apart, not daily, "
            "weekly or monthly. Give finer data or, if the dates were misread, set `date_format`."
        )
    if spacing is None:  # gaps can hide the spacing of a short history from the median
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
    history: History,
    spacing: Frequency,
    options: PriceFile,
    settings: SourceSettings,
    markets: Ints,
    stored_until: pd.Timestamp | None = None,
) -> Timeline:
    """What is odd about the dates is added to the history's findings.

    A store that has prices up to `stored_until` can give the close before the source's first period.
    """
    frequency = settings.frequency
    noun = CADENCES[settings.frequency].noun
    _refuse_stray_future(history)
    trading, findings = trading_days(history.days, settings)
    history.findings += findings
    is_sparse, is_holiday = _thin_days(history, markets)
    # The data is complete up to the day `reached`, and each of the `expected` days should have a row.
    if spacing == "daily":
        days = history.days
        reached = _last_full_day(history, settings)
        expected = _expected_days(days, trading, settings)
    else:
        days, reached = bar_ends(history, spacing, options, settings, trading)
        # The ends of weeks or months stand in for the trading days.
        trading = _grid(days[0] - 40, days[-1] + 40, spacing, settings)
        expected = trading

    period_ends = expected if frequency == "daily" else _grid(days[0], days[-1], frequency, settings)
    grid = _complete_periods(period_ends, trading, reached)
    period = np.searchsorted(grid, days)
    n_rows = int(np.searchsorted(period, len(grid)))
    _note_empty_periods(history, grid, period, noun)
    if spacing == "daily" and not settings.calendar:
        _note_sparse_days(history, is_sparse)
    if n_rows < len(days):
        history.reading["Left out"] = f"the {noun} from {history.days[n_rows]} on, which is not complete"

    close_before = trading[np.searchsorted(trading, days[:1]) - 1]
    if not len(grid):
        has_first_return = False
    elif history.kind == "prices":
        has_first_return = _follows_on(grid, days[0], trading, stored_until)
    else:  # returns that begin within a period do not cover it
        has_first_return = Calendar(frequency, settings.week_ends).ends_of(close_before)[0] != grid[0]
    first = 0 if has_first_return else 1
    if len(grid) <= first:
        raise InputError(
            f"{history.source} runs from {history.days[0]} to {history.days[-1]}, which is too short for one "
            f"complete {frequency} return. Give a longer history."
        )
    if spacing == "daily":
        _note_lagging(history, int(np.searchsorted(period, len(grid) - 1)), n_rows, noun)
    absent = _periods_lacking_rows(grid, expected, days)
    is_shut = (is_holiday | is_sparse[:, None])[:n_rows]
    days = days[:n_rows]
    if spacing == "daily":
        starts = np.r_[close_before, days[:-1]]
    else:
        starts = trading[np.searchsorted(trading, days) - 1]
    return Timeline(spacing, days, starts, period[:n_rows], grid, first, absent, markets, is_shut)


def _complete_periods(period_ends: Days, trading: Days, reached: np.datetime64) -> Days:
    """A period is complete once no trading day is left in it."""
    next_trading_day = trading[np.searchsorted(trading, reached, side="right")]
    complete = period_ends[period_ends < next_trading_day]
    return complete[: np.searchsorted(complete, reached) + 1]


def _periods_lacking_rows(grid: Days, expected: Days, days: Days) -> Ints:
    lacking = expected[(expected > days[0]) & ~np.isin(expected, days)]
    periods = np.searchsorted(grid, lacking)
    return periods[periods < len(grid)]


def _follows_on(
    grid: Days, first_day: np.datetime64, trading: Days, last_stored: pd.Timestamp | None
) -> bool:
    """Whether the source begins with the period after the stored ones, or holds only the last of them."""
    if last_stored is None:
        return False
    stored_until = np.datetime64(last_stored.date())
    n_between = np.count_nonzero((trading > stored_until) & (trading < first_day))
    is_next = first_day > stored_until and n_between <= 1  # which may be a holiday
    return bool(is_next or (len(grid) == 1 and grid[0] == stored_until))


def _refuse_stray_future(history: History) -> None:
    """One mistyped year would put every period up to it into the store, as empty ones."""
    last = history.days[-4:]
    is_stray = (np.diff(last).astype(int) > 300) & (last[1:] > np.datetime64(today()))
    if is_stray.any():
        row = int(is_stray.argmax())
        raise InputError(
            f"{history.source} leaps from {last[row]} to {last[row + 1]}, which is in the future. "
            "Correct that date, or remove its row."
        )


def _grid(first: np.datetime64, last: np.datetime64, frequency: Frequency, settings: SourceSettings) -> Days:
    return np.unique(Calendar(frequency, settings.week_ends).ends_of(np.arange(first, last + 1)))


def _thin_days(history: History, markets: Ints) -> tuple[Mask, Mask]:
    """The rows on which few assets have a value, weekends aside, and each market's holidays."""
    counts = np.zeros((len(history.days), markets.max() + 1), dtype=int)
    due = np.zeros(len(history.days), dtype=int)
    for part in history.chunks():
        given = ~np.isnan(history.values[:, part])
        due[1:] += (given[:-1] & ~weekends(given, history.days)[1:]).sum(axis=1)
        for market in np.unique(markets[part]):
            counts[:, market] += given[:, markets[part] == market].sum(axis=1)
    return counts.sum(axis=1) < _SPARSE * due, holidays(counts)


def _lagging(history: History, start: int, stop: int) -> tuple[Mask, float, bool]:
    """The assets whose values stop short in these rows, their share, and whether they are whole markets."""
    rows = slice(max(stop - _ROWS_RECALLED, 0), stop)
    given = ~np.isnan(history.values[rows])
    is_active = given[start - stop :].any(axis=0)
    last_due = -1 - weekends(given, history.days[rows])[::-1].argmin(axis=0)
    lagging = is_active & ~given[last_due, np.arange(given.shape[1])]
    if lagging.sum() <= max(1, _LAGGING * is_active.sum()):
        return lagging, 0.0, False
    return lagging, lagging.sum() / is_active.sum(), is_made_of(lagging, absences(given) & is_active)


def _last_full_day(history: History, settings: SourceSettings) -> np.datetime64:
    """A last day does not count while most assets lack it, or a market that may still be open does."""
    days = history.days
    ends = Calendar(settings.frequency, settings.week_ends).ends_of(days[-31:])
    is_daily = settings.frequency == "daily"
    n_rows = min(4, len(days)) if is_daily else int((ends == ends[-1]).sum())
    _, share, are_markets = _lagging(history, len(days) - n_rows, len(days))
    is_running = np.datetime64(datetime.now(UTC).replace(tzinfo=None)) < days[-1] + _LAST_CLOSE
    is_early = (share > 0.5 and (are_markets or not is_daily)) or (are_markets and is_running)
    return days[-1] - 1 if is_early else days[-1]


def _expected_days(days: Days, trading: Days, settings: SourceSettings) -> Days:
    """The days that should have a row. Without a calendar, under five weekdays off count as holidays."""
    within = trading[(trading >= days[0]) & (trading <= days[-1])]
    if settings.calendar:
        return within
    if settings.frequency != "daily":
        return days
    absent = within[~np.isin(within, days)]
    gap = np.searchsorted(days, absent)
    return np.union1d(days, absent[np.bincount(gap)[gap] >= 5])


def _note_lagging(history: History, start: int, stop: int, noun: str) -> None:
    """Name the assets whose values stop short of the newest period's last day, if they are many."""
    if stop - start < 2:
        return
    lagging, share, are_markets = _lagging(history, start, stop)
    if not share:
        return
    day = history.days[stop - 1].item()
    names = listed(history.assets[place] for place in np.flatnonzero(lagging))
    if not are_markets and history.kind == "prices":
        message = (
            f"{names} have no price on {day}, so an earlier one closes their {noun}. If their data is late, "
            "run again once it is in."
        )
        history.findings.append(Note("lagging", message, date=day))
    # Until the source goes on, a holiday cannot be told from a market whose data is late.
    if are_markets and np.isnan(history.values[stop:, lagging]).all():
        message = (
            f"{names} have no value on {day}, which was taken for a holiday of their market. If it was not, "
            "run again once their data is in."
        )
        history.findings.append(Note("holiday", message, date=day))


def _note_empty_periods(history: History, grid: Days, period: Ints, noun: str) -> None:
    is_empty = ~np.isin(np.arange(len(grid)), period)
    for day in grid[is_empty & ~np.r_[False, is_empty[:-1]]].tolist():
        message = f"No asset has data for the {noun} of {day}, so returns are missing there."
        history.findings.append(Note("empty_period", message, date=day))


def _note_sparse_days(history: History, is_sparse: Mask) -> None:
    """Assets that trade by themselves time and again are a market with holidays of its own."""
    given = ~np.isnan(history.values[is_sparse])
    for row, day in enumerate(history.days[is_sparse].tolist()):
        nearby = np.delete(given[max(row - 20, 0) : row + 21], min(row, 20), axis=0)
        if not is_made_of(given[row], nearby):
            message = (
                f"Few assets have a value on {day}. If it was a holiday, remove the row or set `calendar`."
            )
            history.findings.append(Note("sparse_day", message, date=day))
