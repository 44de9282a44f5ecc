"""A store's series as a MarketHistory, as they were known at one time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Mask
from netrisk.core.history import Closes, Gap, MarketHistory, Moves
from netrisk.core.listings import Listings
from netrisk.core.notes import Note
from netrisk.core.panel import Panel, period_text, while_listed
from netrisk.core.reference_series import ReferenceSeries
from netrisk.store import inputs, references
from netrisk.store.listings import load_listings
from netrisk.store.names import read_names
from netrisk.store.snapshot import Snapshot

_FAULTS = ("fault", "suspected_split", "spike")  # the kinds of finding that doubt one move of one asset


def read_history(snapshot: Snapshot, known_at: datetime | None) -> MarketHistory:
    with snapshot.reading() as connection:
        assets = read_names(connection, "_assets")[:-1]
    tables = _Tables(snapshot, known_at)
    base_currency = snapshot.meta.get("base_currency")
    return MarketHistory(assets, tables.moves, lambda: tables.closes, base_currency, tables.listings)


@dataclass
class _Tables:
    snapshot: Snapshot
    known_at: datetime | None

    @cached_property
    def closes(self) -> Closes:
        whole = self._whole_periods
        with self.snapshot.reading() as connection:
            currencies = inputs.read_currencies(connection, self.known_at)
        return Closes(
            self._with_unfinished(whole.returns, inputs.UNFINISHED_MOVES),
            self._with_unfinished(whole.prices, inputs.UNFINISHED_PRICES),
            self._with_unfinished(whole.rates, inputs.UNFINISHED_RATES),
            len(self._unfinished_days),
            self._references_on(whole.returns.periods, ReferenceSeries.period_moves),
            self._adjusted_to(whole.returns.periods),
            currencies,
            tuple(self._references.values()),
        )

    def listings(self) -> Listings:
        with self.snapshot.reading() as connection:
            return load_listings(connection, self.known_at)

    def _adjusted_to(self, periods: pd.Index) -> pd.Index:
        with self.snapshot.reading() as connection:
            newest = inputs.newest_when_stored(connection, inputs.PRICES, self.known_at)
        return pd.DatetimeIndex(newest.reindex(periods).fillna(periods.to_series()))

    @cached_property
    def _whole_periods(self) -> Closes:
        returns = self._series(inputs.RETURNS)
        columns = returns.assets if inputs.PRICES in self._names else returns.assets[:0]
        prices = self._series(inputs.PRICES).on(returns.periods, columns)
        return Closes(returns, prices, self._series(inputs.RATES).on(returns.periods))

    def moves(self) -> Moves:
        returns = self._whole_periods.returns
        assets = self._series(inputs.MOVES) if inputs.MOVES in self._names else returns
        period_of = returns.periods.searchsorted(assets.periods)
        is_set_aside = self._set_aside_periods(assets, period_of)[period_of]
        is_unknown = self._lacking_from_the_source(assets, period_of) & ~is_set_aside[:, None]
        currencies = self._series(inputs.RATE_MOVES).on(assets.periods)

        gaps = []
        if is_set_aside.any():
            assets = self._with_salvaged(assets, inputs.SALVAGED_MOVES, is_set_aside)
            currencies = self._with_salvaged(currencies, inputs.SALVAGED_RATE_MOVES, is_set_aside)
            is_lost = is_set_aside & np.isnan(assets.values).all(axis=1)
            is_unknown |= is_lost[:, None] & while_listed(assets.values)
            for period in np.unique(period_of[is_set_aside]):
                rows = np.flatnonzero(period_of == period)
                note = _set_aside_note(returns.periods[period], is_bridged=not is_lost[rows].any())
                gaps.append(Gap(int(rows[0]), int(rows[-1]) + 1, note))
        assets = self._with_unfinished(assets, inputs.UNFINISHED_MOVES)
        currencies = self._with_unfinished(currencies, inputs.UNFINISHED_RATE_MOVES)
        is_unknown = np.pad(is_unknown, ((0, len(self._unfinished_days)), (0, 0)))
        faults = {(note.asset, note.date): note for note in self._findings(*_FAULTS)}
        return Moves(
            assets,
            self._with_other_rates(currencies),
            is_unknown,
            tuple(gaps),
            tuple(faults.values()),
            self._references_on(assets.periods, ReferenceSeries.moves_on),
        )

    @cached_property
    def _unfinished_moves(self) -> Panel:
        return self._series(inputs.UNFINISHED_MOVES)

    @cached_property
    def _unfinished_days(self) -> pd.Index:
        periods = self._whole_periods.returns.periods
        if inputs.UNFINISHED_MOVES not in self._names:
            return periods[:0]
        days = self._unfinished_moves.periods
        return days[days > periods[-1]]  # a backfill publishes periods before it withdraws their days

    def _with_unfinished(self, whole: Panel, series: str) -> Panel:
        days = self._unfinished_days
        if days.empty:
            return whole
        stored = self._unfinished_moves if series == inputs.UNFINISHED_MOVES else self._series(series)
        later = stored.on(days, whole.assets).values
        return Panel(whole.periods.append(days), whole.assets, np.vstack([whole.values, later]))

    @cached_property
    def _names(self) -> list[str]:
        with self.snapshot.reading() as connection:
            return inputs.series_names(connection, self.known_at)

    @cached_property
    def _references(self) -> dict[str, ReferenceSeries]:
        with self.snapshot.reading() as connection:
            return references.read_series(connection, self.known_at)

    def _references_on(
        self, rows: pd.Index, moves: Callable[[ReferenceSeries, pd.Index], Floats]
    ) -> Panel | None:
        if not self._references:
            return None
        columns = [moves(series, rows) for series in self._references.values()]
        return Panel(rows, pd.Index(list(self._references), dtype="str"), np.column_stack(columns))

    def _series(self, name: str) -> Panel:
        with self.snapshot.reading() as connection:
            return inputs.read_series(connection, name, self.known_at)

    def _findings(self, *kinds: str) -> list[Note]:
        query = (
            "SELECT kind, message, asset, day FROM _findings "
            "WHERE list_contains(?, kind) AND day IS NOT NULL AND written_at <= ? ORDER BY day, asset"
        )
        with self.snapshot.reading() as connection:
            rows = connection.execute(query, [list(kinds), self.known_at or datetime.max]).fetchall()
        return [Note(*row) for row in rows]

    def _set_aside_periods(self, moves: Panel, period_of: np.ndarray) -> Mask:
        """Those that the gate held, and that still have no return at all."""
        periods = self._whole_periods.returns.periods
        is_held = periods.isin([pd.Timestamp(note.date) for note in self._findings("held")])
        n_filled = np.bincount(period_of, ~np.isnan(moves.values).all(axis=1), len(periods))
        return np.asarray(is_held & (n_filled == 0))

    def _lacking_from_the_source(self, moves: Panel, period_of: np.ndarray) -> Mask:
        """A next price covers any gap. A source of returns has no such price, so its gaps are losses."""
        if inputs.PRICES in self._names:
            return np.zeros(moves.values.shape, dtype=bool)
        is_lacking = np.isnan(moves.values) & np.isnan(self._whole_periods.returns.values)[period_of]
        return is_lacking & while_listed(moves.values)

    def _with_salvaged(self, moves: Panel, series: str, is_set_aside: Mask) -> Panel:
        values = moves.values.copy(order="F")
        values[is_set_aside] = self._series(series).on(moves.periods[is_set_aside], moves.assets).values
        return replace(moves, values=values)

    def _with_other_rates(self, currencies: Panel) -> Panel:
        """A currency in which no asset is quoted has rates at the periods' ends alone."""
        rates = self.closes.rates.to_frame()
        others = rates.columns.difference(currencies.assets)
        if others.empty:
            return currencies
        levels = rates[others].ffill()
        last_rows = currencies.periods.searchsorted(levels.index, side="right") - 1
        moves = np.zeros((len(currencies), len(others)))
        np.add.at(moves, last_rows, np.log(levels / levels.shift()).fillna(0.0).to_numpy())
        values = np.hstack([currencies.values, np.expm1(moves)])
        return Panel(currencies.periods, currencies.assets.append(others), values)


def _set_aside_note(period: pd.Timestamp, is_bridged: bool) -> Note:
    outcome = (
        "This answer goes from the last sound prices before the fault to the first after it."
        if is_bridged
        else "No sound prices bridge the fault."
    )
    text = f"The period to {period_text(period)} was set aside, as its data cannot be right. {outcome}"
    return Note("set_aside", text, date=period.date())
