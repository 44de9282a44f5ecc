"""All that a live engine knows, and how one row changes it. A row that fails changes nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.calendar import Calendar
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency, frequency_of
from netrisk.core.network import Network, check_network
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, compound, period_text
from netrisk.engine.last_close import DAYS_BEFORE, at_last_close
from netrisk.engine.live.rows import Rows
from netrisk.engine.observing import compounded, spacing_and_frequency
from netrisk.engine.outcomes import with_outcome_on_demand
from netrisk.engine.step import State, cold_starts, step
from netrisk.settings.model import ModelOptions

_ROWS_TO_TELL = 8  # what a row is. No forecast is due earlier, as min_periods is at least this
_FEWEST_DAYS = {"daily": 1, "weekly": 3, "monthly": 15}  # between two rows


@dataclass(frozen=True, eq=False)
class Stream:
    options: ModelOptions
    network: Network | None
    frequency: Frequency | None
    week_ends: str
    currencies: Mapping[str, str]
    spacing: Frequency | None = None  # None until enough rows have come
    spans_gaps: bool = False  # a return covers the time since the asset's last one
    moves: Rows = field(default_factory=Rows)
    rates: Rows = field(default_factory=Rows)
    periods: tuple[Any, ...] = ()  # of the window
    closed: Any = None  # the last period that is over, even if it was empty and history has not begun
    n_closed: int = 0
    characteristics: Mapping[str, pd.Series] = field(default_factory=dict)
    state: State = field(default_factory=State)
    forecast: Forecast | None = None  # of the period `closed`
    # A store's days after that period. They are kept apart, since the caller may give them again.
    stored_moves: Rows = field(default_factory=Rows)
    stored_rates: Rows = field(default_factory=Rows)

    def last_forecast(self) -> Forecast | None:
        """The last period's, brought up to the last day."""
        if self.forecast is None or not isinstance(self.closed, pd.Timestamp):
            return self.forecast
        moves = self.moves
        for day, returns in self.stored_moves.waiting:
            moves = moves.plus(day, returns)
        return at_last_close(self.forecast, moves.settled(self.closed - DAYS_BEFORE).panel())

    def pushed(
        self, label: Any, returns: pd.Series, known: Mapping[str, pd.Series], rates: pd.Series
    ) -> tuple["Stream", Forecast | None, list[Note]]:
        """The stream after this row, the newest forecast that fell due, and what that noticed."""
        self._check_order(label)
        if self.stored_moves.waiting:
            return self._with_stored_days_before(label).pushed(label, returns, known, rates)
        if self.network is not None and self.moves.last is None and len(returns):
            check_network(self.network, returns.index.to_numpy())
        stream, forecast, findings = self._close_before(label)
        carried = {
            name: values.combine_first(self.characteristics[name]) if name in self.characteristics else values
            for name, values in known.items()
        }
        stream = replace(
            stream,
            moves=stream.moves.plus(label, returns),
            rates=stream.rates.plus(label, rates) if self.currencies else stream.rates,
            characteristics={**self.characteristics, **carried},
        )
        if stream.spacing is None:
            return stream.replayed() if len(stream.moves.waiting) == _ROWS_TO_TELL else (stream, None, [])
        end = stream.end_of(label)
        if end != stream.closed and (end == label or stream.calendar.is_over(label)):
            return stream.close(end)
        return stream, forecast, findings

    def _with_stored_days_before(self, label: pd.Timestamp) -> "Stream":
        """From `label` on, the caller's rows take the place of the store's."""
        stream = replace(self, stored_moves=Rows(), stored_rates=Rows())
        for (day, returns), (_, rates) in zip(
            self.stored_moves.waiting, self.stored_rates.waiting, strict=True
        ):
            if day < label:
                stream, _, _ = stream.pushed(day, returns, {}, rates)
        return stream

    def _check_order(self, label: Any) -> None:
        last = self.moves.last
        if last is None:
            return
        if isinstance(label, pd.Timestamp) != isinstance(last, pd.Timestamp):
            raise InputError(f"The row {label} cannot follow {period_text(last)}. Date all rows, or none.")
        if label <= last:
            problem = "was given already" if label == last else f"is late: {period_text(last)} came before it"
            raise InputError(
                f"The row of {period_text(label)} {problem}. Rows come once each, oldest first. To change "
                "the past, load an engine that was saved before it, or keep a store and restate."
            )
        if not (self.spacing and isinstance(label, pd.Timestamp)):
            return
        if (label - last).days < _FEWEST_DAYS[self.spacing]:
            raise InputError(
                f"The rows so far were {self.spacing}, but {period_text(label)} is right after "
                f"{period_text(last)}. Keep to one kind of row, or start another engine."
            )

    def replayed(self) -> tuple["Stream", Forecast | None, list[Note]]:
        """Tell what a row is from those that have waited, and take them in."""
        rows = self.moves.waiting
        labels = pd.Index([label for label, _ in rows])
        spacing, frequency = spacing_and_frequency(labels, self.frequency)
        spans_gaps = bool(self.currencies) or frequency_of(labels) == "daily"
        stream = replace(
            self, spacing=spacing, frequency=frequency, spans_gaps=spans_gaps, moves=Rows(), rates=Rows()
        )
        for (label, row), (_, rates) in zip(rows, self.rates.waiting or rows, strict=True):
            stream, forecast, findings = stream.pushed(label, row, {}, rates)
        return stream, forecast, findings

    def end_of(self, label: Any) -> Any:
        if self.spacing == self.frequency or self.frequency is None:
            return label
        return Calendar(self.frequency, self.week_ends).end_of(label)

    @property
    def calendar(self) -> Calendar:
        assert self.frequency is not None
        recent = [*self.moves.labels[-14:], *(label for label, _ in self.moves.waiting)]
        return Calendar(self.frequency, self.week_ends, any(day.day_of_week >= 5 for day in recent))

    def _began_within_a_period(self, moves: Rows) -> bool:
        """History begins with a whole period, as it does for a file or a table."""
        if self.spacing == self.frequency or self.periods or not len(moves.names):
            return False
        days = moves.labels[~np.isnan(moves.values).all(axis=1)]
        is_earliest = self.closed is None or not len(self.moves.names)
        return is_earliest and not self.calendar.is_first(days[0])

    def _close_before(self, label: Any) -> tuple["Stream", Forecast | None, list[Note]]:
        """Periods that ended on a holiday, or had no row at all, are known to be over only now."""
        result: tuple[Stream, Forecast | None, list[Note]] = self, None, []
        if self.spacing in (None, self.frequency) or self.moves.last is None:
            return result
        end = self.end_of(self.moves.last)
        while end < label:
            if end != self.closed:
                result = result[0].close(end)
            end = self.end_of(end + pd.Timedelta(days=1))
        return result

    def close(self, end: Any) -> tuple["Stream", Forecast | None, list[Note]]:
        assert self.frequency is not None
        settings = self.options.resolved(self.frequency)
        periods = (*self.periods, end)
        # The window's rows are those after this.
        before = None
        if not self.periods:
            before = self.closed
        elif len(periods) > settings.window:
            before = periods[-settings.window - 1]
        moves = self.moves.settled(before).without_departed()
        rates = self.rates.settled(before)
        has_begun = len(moves.names) and not self._began_within_a_period(moves)
        periods = periods[-settings.window :] if has_begun else ()
        gone = self.moves.names.difference(moves.names)
        known = {name: values.drop(gone, errors="ignore") for name, values in self.characteristics.items()}
        stream = replace(
            self,
            moves=moves,
            rates=rates,
            periods=periods,
            closed=end,
            n_closed=self.n_closed + 1,
            characteristics=known,
            forecast=None,
        )
        if len(periods) < settings.min_periods:
            return stream, None, []
        window = stream.window(settings.risk_model == "paper")
        network = self.network and self.network.at(end)
        is_cold = bool(cold_starts(window.returns.periods[-2:], self.n_closed - 1)[-1])
        estimation, forecast, state = step(self.state, window, network, settings, cold=is_cold)
        if forecast is not None:
            forecast = with_outcome_on_demand(forecast, self.forecast, stream.last_period(window))
        return (
            replace(stream, state=state, forecast=forecast),
            forecast,
            estimation.findings if estimation else [],
        )

    def last_period(self, window: Observations) -> Observations:
        """With its returns, which the window may lack. A move across an empty period is no one period's."""
        last = window.rows(len(window) - 1, len(window))
        days_before = window.rows(len(window) - 2, len(window) - 1).moves
        if last.moves is None or days_before is None or self.spacing == self.frequency:
            return replace(last, returns=last.moves or last.returns)
        returns = np.where(np.isnan(compound(days_before.values)), np.nan, compound(last.moves.values))
        return replace(last, returns=replace(last.returns, values=returns[None]))

    def window(self, reads_periods: bool) -> Observations:
        """Only the paper's model reads period returns where there are moves, so only it pays for them."""
        rows = self.moves.panel()
        periods = pd.Index(self.periods)
        if not self.spans_gaps:
            returns = rows.values
        elif reads_periods:
            returns = compounded(rows, periods) if self.spacing != self.frequency else rows.values
        else:
            returns = np.broadcast_to(np.nan, (len(periods), len(rows.assets)))

        def by_period(values: pd.Series) -> Panel:
            newest = values.reindex(rows.assets).to_numpy(dtype=float)
            return Panel(periods, rows.assets, np.broadcast_to(newest, returns.shape))

        return Observations(
            Panel(periods, rows.assets, returns),
            rows if self.spans_gaps else None,
            {name: by_period(values) for name, values in self.characteristics.items()},
            self.currencies,
            self.rates.panel() if self.currencies else None,
        )
