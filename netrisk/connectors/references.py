"""Read a reference series from a file or a table, in any layout that prices may have."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors.periods.bars import weekly_closes
from netrisk.connectors.prices.quotes import History, Kind
from netrisk.connectors.sources.files import read_history
from netrisk.core.errors import InputError, listed
from netrisk.core.frequency import frequency_of
from netrisk.core.notes import Note
from netrisk.core.panel import period_text
from netrisk.core.reference_series import ReferenceSeries
from netrisk.settings.references import ReferenceFile
from netrisk.settings.sources import Weekday
from netrisk.tables.dates import Days
from netrisk.tables.sheets import Sheet

_LARGEST_MOVE = {"price": 0.7, "points": 0.05}  # from one value to the next: a log return, or five points
_LOWEST_PEAK = 0.25  # in points. A yield that never gets there is more likely written in fractions
_FIRST_DAYS = 4  # of a month, one of which is its first trading day


def read_reference(
    name: str, options: ReferenceFile, given: Sheet | None, week_ends: Weekday
) -> tuple[ReferenceSeries, list[Note]]:
    """A table that is `given` comes before the file."""
    source: Path | Sheet | None = given or options.path
    if source is None:
        raise InputError(f"No file gives the reference {name}. Give it a path.")
    kind: Kind = "prices" if options.units == "price" else "values"
    history = read_history(source, options, kind)
    column = history.values[:, _place(name, options, history)]
    has_value = np.isfinite(column)
    if has_value.sum() < 2:
        raise InputError(f"{history.source} has under two values of the reference {name}. Add some.")
    closes, notes = _closing_days(
        replace(history, days=history.days[has_value], findings=[]), options, week_ends
    )
    levels = pd.Series(column[has_value], index=pd.DatetimeIndex(closes.astype("datetime64[us]")))
    levels = levels[~levels.index.duplicated(keep="last")]
    if options.units == "price" and (levels <= 0).any():
        raise InputError(
            f"The reference {name} is {levels.min():g} on {period_text(levels.idxmin())}, which no price can "
            "be. Remove that row or, if it is a yield, set `units: points`."
        )
    series = ReferenceSeries.from_levels(name, options.units, levels)
    return series, [*notes, *_jumps(series), *_like_fractions(series)]


def _closing_days(history: History, options: ReferenceFile, week_ends: Weekday) -> tuple[Days, list[Note]]:
    """Weekly and monthly rows are often dated at the start of the time whose close they hold."""
    days = history.days
    spacing = options.spacing or frequency_of(pd.DatetimeIndex(days))
    if spacing == "weekly":
        return weekly_closes(history, options, week_ends), history.findings
    months = days.astype("datetime64[M]")
    is_early = np.median((days - months).astype(int)) < _FIRST_DAYS
    if spacing != "monthly" or not (options.stamped == "start" or (is_early and options.stamped is None)):
        return days, []
    closes = np.busday_offset((months + 1).astype("datetime64[D]") - 1, 0, roll="backward")
    if options.stamped:
        return closes, []
    text = (
        f"The monthly rows of {history.source} are dated at the start of their months, and were taken as "
        "those months' closes. Monthly averages give too low a beta. Set `stamped: start` or `stamped: end`."
    )
    return closes, [Note("stamps", text)]


def _like_fractions(series: ReferenceSeries) -> list[Note]:
    highest = series.table["level"].abs().max()
    if series.units != "points" or highest >= _LOWEST_PEAK:
        return []
    text = (
        f"The reference {series.name} is never above {highest:g}, which was taken as {highest:g}%. If it is "
        "written in fractions, its risk is a hundred times too small: give it in percent."
    )
    return [Note("reference_units", text, series.name)]


def _place(name: str, options: ReferenceFile, history: History) -> int:
    wanted = options.column or name
    if wanted in history.assets:
        return history.assets.index(wanted)
    alike = [place for place, series in enumerate(history.assets) if series.casefold() == wanted.casefold()]
    if len(alike) == 1:
        return alike[0]
    if len(history.assets) == 1 and options.column is None:
        return 0
    raise InputError(
        f"{history.source} has no series named {wanted} for the reference {name}. Set its `column` to one "
        f"of {listed(history.assets, 10)}."
    )


def _jumps(series: ReferenceSeries) -> list[Note]:
    moves = series.table["move"].dropna()
    sizes = np.abs(moves if series.units == "points" else np.log1p(moves))
    if sizes.max() <= _LARGEST_MOVE[series.units]:
        return []
    day = sizes.idxmax()
    levels = series.table["level"]
    text = (
        f"The reference {series.name} went from {levels.shift()[day]:g} to {levels[day]:g} on "
        f"{period_text(day)}, and that counts in full. Check the value, and that its `units` are "
        f"{series.units}."
    )
    return [Note("reference_jump", text, series.name, day.date())]
