"""From dated prices or returns to the returns of complete periods, and the moves behind them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netrisk.connectors.periods.closes import half_ticks, last_by_period, moves_between
from netrisk.connectors.periods.currencies import Conversion
from netrisk.connectors.periods.timeline import Timeline, as_labels
from netrisk.connectors.prices.quotes import History
from netrisk.core.arrays import Floats
from netrisk.core.panel import Panel
from netrisk.settings.sources import SourceSettings
from netrisk.tables.dates import Days


@dataclass(frozen=True, eq=False)
class Resampled:
    """The series of complete periods, as in `Market`."""

    returns: Panel
    moves: Panel | None
    prices: Panel | None = None
    rounding: Floats | None = None
    move_rounding: Floats | None = None
    first_prices: dict[str, tuple[pd.Timestamp, float]] = field(default_factory=dict)


def resample(
    history: History, timeline: Timeline, conversion: Conversion | None, settings: SourceSettings
) -> Resampled:
    """In the base currency. Returns are converted in `history` itself."""
    is_finer = timeline.spacing != settings.frequency and (settings.use_days or timeline.spacing != "daily")
    # The rows of the moves, from those of the opening period on.
    rows = np.unique(timeline.days) if is_finer else timeline.grid
    if history.kind == "prices":
        return _from_prices(history, timeline, conversion, rows)
    if conversion:
        conversion.convert_returns(history)
    return _from_returns(history, timeline, is_finer)


def _from_prices(
    history: History, timeline: Timeline, conversion: Conversion | None, rows: Days
) -> Resampled:
    # The closes begin with an opening period, which is an empty one if the first period is to have a return.
    n_empty = 1 - timeline.first
    n_closes = len(timeline.grid) + n_empty
    n_opening = n_empty or int(np.searchsorted(rows, timeline.grid[0], side="right"))
    labels = as_labels(rows[n_opening - n_empty :])
    row_of = np.searchsorted(rows, timeline.days) + n_empty
    prices = np.empty((n_closes - 1, len(history.assets)), order="F")
    returns = np.empty((n_closes - 1, len(history.assets)), order="F")
    moves = np.empty((len(labels), len(history.assets)), order="F")
    rounding = np.empty_like(returns, dtype=np.float32)
    move_rounding = np.empty_like(moves, dtype=np.float32)
    first_prices = {}

    def closes_and_finest(table: Floats) -> tuple[Floats, Floats]:
        closes = last_by_period(table, timeline.period + n_empty, n_closes)
        return closes, closes if rows is timeline.grid else last_by_period(table, row_of, len(rows) + n_empty)

    with np.errstate(over="ignore", invalid="ignore"):
        for part in history.chunks():
            quoted = history.values[: len(row_of), part]
            closes, finest = closes_and_finest(quoted)
            half_tick = half_ticks(closes)
            error = half_tick / closes
            finest_error = half_tick / finest
            if conversion:
                closes, finest = closes_and_finest(quoted * conversion.factors(part))
            growth = closes[1:] / closes[:-1]
            prices[:, part] = closes[1:]
            returns[:, part] = growth - 1
            rounding[:, part] = growth * (error[1:] + error[:-1])
            steps, slack = moves_between(finest, finest_error)
            moves[:, part] = steps[n_opening - 1 :] - 1
            move_rounding[:, part] = slack[n_opening - 1 :]
            for place in np.flatnonzero(np.isnan(closes[0])):
                rows_priced = np.flatnonzero(~np.isnan(finest[n_opening:, place]))
                if len(rows_priced):
                    row = rows_priced[0]
                    asset = history.assets[part.start + place]
                    first_prices[asset] = (labels[row], finest[n_opening + row, place])
    return Resampled(
        _panel(history, timeline.periods, returns),
        _panel(history, labels, moves),
        _panel(history, timeline.periods, prices),
        rounding,
        move_rounding,
        first_prices,
    )


def _from_returns(history: History, timeline: Timeline, is_finer: bool) -> Resampled:
    """Compounded returns. An asset that lacks a row on which its market traded has none for that period."""
    period = timeline.period
    returns = np.full((len(timeline.grid), len(history.assets)), np.nan, order="F")
    filled, starts = np.unique(period, return_index=True)
    # A delisting return stands for the rest of its period.
    delisted = np.array([history.delisted.get(asset) for asset in history.assets], dtype="datetime64[D]")
    delisting_period = np.searchsorted(timeline.grid, delisted)
    for part in history.chunks():
        given = history.values[: len(period), part]
        if len(filled) == len(period):
            returns[filled, part] = given
            continue
        gaps = np.isnan(given)
        is_excused = timeline.excused(~gaps, part) | (period[:, None] == delisting_period[part])
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.multiply.reduceat(np.where(gaps & is_excused, 1, 1 + given), starts)
        returns[filled, part] = np.where(np.logical_and.reduceat(gaps, starts), np.nan, growth - 1)
    returns[timeline.absent] = np.nan
    moves = None
    if is_finer and timeline.spacing == "daily":
        rows = slice(timeline.first_row, len(period))
        moves = _panel(history, as_labels(timeline.days[rows]), np.asfortranarray(history.values[rows]))
    return Resampled(_panel(history, timeline.periods, returns[timeline.first :]), moves)


def _panel(history: History, labels: pd.DatetimeIndex, values: Floats) -> Panel:
    values[np.isinf(values)] = np.nan  # an overflow, which the checks name as a jump
    values.flags.writeable = False
    return Panel(labels, pd.Index(history.assets), values)
