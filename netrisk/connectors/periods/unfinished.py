"""The days of the period that is not over yet, in the base currency."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netrisk.connectors.periods.currencies import LONGEST_CLOSURE, Conversion
from netrisk.connectors.periods.rates import rates_on, require_rates
from netrisk.connectors.periods.timeline import Timeline, as_labels
from netrisk.connectors.prices.quotes import History
from netrisk.connectors.sources.gathering import Gathered
from netrisk.core import calendar
from netrisk.core.arrays import Floats, Ints
from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.core.panel import Panel, period_text
from netrisk.settings.sources import SourceSettings
from netrisk.tables.dates import Days


@dataclass(frozen=True, eq=False)
class UnfinishedPeriod:
    """The series of `Market`, with a row for each day. Those that the source lacks have no columns."""

    after: pd.Timestamp  # the end of the last whole period
    moves: Panel
    rate_moves: Panel
    prices: Panel
    rates: Panel


def unfinished_period(
    found: Gathered,
    timeline: Timeline,
    conversion: Conversion | None,
    base: str | None,
    settings: SourceSettings,
    until: pd.Timestamp | None,
) -> UnfinishedPeriod | None:
    """As it stood on the day `until`, or else today. None if the rows that models read are not days."""
    if timeline.spacing != "daily" or settings.frequency == "daily" or not settings.use_days:
        return None
    history = found.history
    days = as_labels(history.days)
    until = days[-1] if until is None else until
    ends = timeline.periods[timeline.periods <= min(until, pd.Timestamp(calendar.today()))]
    if ends.empty:
        return None
    next_end = calendar.Calendar(settings.frequency, settings.week_ends).next_end(ends[-1])
    rows = np.flatnonzero((days > ends[-1]) & (days < next_end) & (days <= until))
    if not len(rows):
        return None

    def panel(names: list[str], values: Floats | None) -> Panel:
        if values is None:
            return Panel(days[rows], pd.Index([], dtype="str"), np.empty((len(rows), 0)))
        return Panel(days[rows], pd.Index(names, dtype="str"), values)

    # The last column is the base currency's, as in a Conversion.
    foreign = conversion.foreign if conversion else []
    column = conversion.column if conversion else np.zeros(len(history.assets), dtype=int)
    levels = np.ones((len(days), len(foreign) + 1))
    if found.rates and foreign:
        try:
            history.findings += require_rates(found.rates, _days_needed(history, rows, foreign, column))
        except InputError as error:  # the whole periods are still wanted
            text = f"The days after {period_text(ends[-1])} are not used. {error}"
            history.findings.append(Note("day_held", text, date=days[rows[0]].date()))
            return None
        levels[:, :-1] = rates_on(found.rates, foreign, history.days)

    prices = None
    if history.kind == "prices":
        prices = history.values[rows] * levels[rows][:, column] * (conversion.unit if conversion else 1.0)
        if found.scales:
            prices *= [found.scales[asset] for asset in history.assets]
    codes = [code for code in found.rates.assets if code != base] if found.rates else []
    return UnfinishedPeriod(
        ends[-1],
        panel(history.assets, _moves(history, rows, levels, column)),
        panel(foreign, levels[rows, :-1] / levels[rows - 1, :-1] - 1),
        panel(history.assets, prices),
        panel(codes, rates_on(found.rates, codes, history.days[rows]) if found.rates else None),
    )


def _days_needed(history: History, rows: Ints, codes: list[str], column: Ints) -> dict[str, Days]:
    """By currency, the days on which some asset is quoted in it."""
    is_given = ~np.isnan(history.values[rows])
    days = history.days[rows]
    return {code: days[is_given[:, column == place].any(axis=1)] for place, code in enumerate(codes)}


def _moves(history: History, rows: Ints, levels: Floats, column: Ints) -> Floats:
    """Each asset's return since its last value, with its currency's move over the same time."""
    assets = np.arange(len(history.assets))
    last = rows[0] - 1 - np.isnan(history.values[: rows[0]])[::-1].argmin(axis=0)
    moves = np.empty((len(rows), len(assets)))
    for place, row in enumerate(rows):
        given = history.values[row]
        if history.kind == "prices":
            growth = given / history.values[last, assets]
            since = last
        else:
            growth = 1 + given
            is_recent = (history.days[row] - history.days[last]).astype(int) <= LONGEST_CLOSURE
            since = np.where(is_recent, last, row - 1)
        moves[place] = growth * (levels[row, column] / levels[since, column]) - 1
        last = np.where(np.isnan(given), last, row)
    return moves
