"""What an asset earned between two days, what it cost on one, and what should be known about either."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.calendar import Calendar, DayLike, weekdays_between
from netrisk.core.delistings import last_days
from netrisk.core.errors import InputError, listed
from netrisk.core.listings import Listings
from netrisk.core.notes import Note
from netrisk.core.observations import Valuation
from netrisk.core.panel import Panel, Returns, as_day, as_panel, period_text
from netrisk.core.portfolio.weights import cash_name
from netrisk.core.reference_series import ReferenceSeries

_LEAST_GROWTH = 1e-16  # so that growth after a total loss is still defined
_LARGE_MOVE = np.log(1.2)  # a smaller move on a fault's day shows that it has been corrected
_REBASED = np.log(1.15)  # a dividend re-bases prices by less, and a split by more
_LONGEST_HOLIDAY = 3  # rows on which no asset at all has a price


@dataclass(frozen=True)
class Gap:
    """The rows from `first` up to `stop`, about which every answer that uses them gives this note."""

    first: int
    stop: int
    note: Note


@dataclass(frozen=True)
class Split:
    """Between the runs that stored two periods, the source divided an asset's prices by `factor`."""

    asset: str
    before: pd.Timestamp  # the last period on the old basis
    after: pd.Timestamp  # the first on the new
    factor: float


@dataclass(frozen=True, eq=False)
class Moves:
    """The finest returns there are. NaN is no price, and the next return covers the time since the last one.

    Where `is_unknown` is set that does not hold: the asset moved, and nobody knows by how much.
    """

    assets: Panel  # rows × assets
    currencies: Panel  # the same rows × ISO codes: each currency's return in the base one
    is_unknown: Mask  # rows × assets
    gaps: tuple[Gap, ...] = ()
    faults: tuple[Note, ...] = ()  # moves that look like bad prices, each with its asset and date
    references: Panel | None = None  # the same rows × reference series


@dataclass(frozen=True, eq=False)
class Closes:
    """What was recorded at each period's end, in the base currency. All three have the same rows."""

    returns: Panel
    prices: Panel  # without columns if the source gave returns
    rates: Panel
    n_unfinished: int = 0  # the last rows, which are the days of a period that is not over
    references: Panel | None = None  # the reference series' moves in whole periods
    adjusted_to: pd.Index | None = None  # by row, the last period that the source had then; by default, now
    currencies: Mapping[str, str] = field(default_factory=dict)  # of the assets not in the base one
    reference_series: tuple[ReferenceSeries, ...] = ()


class MarketHistory:
    """Returns and prices through time. It comes from `Project.market`, `Store.market` or `from_returns`.

    It knows a market that was shut, whose move comes with the next price, from a return that is unknown. Its
    columns are the assets, the reference series and cash in each foreign currency. Tables are read when first
    needed.

    Some methods count time in closes: close n lies after n rows of returns. `close_at` and `day_of` convert
    between closes and days.

    Attributes
    ----------
    assets : pandas.Index
        The assets' names.
    base_currency : str or None
        The ISO code of the currency that all returns and prices are in.

    Examples
    --------
    >>> market = project.market()
    >>> market.returns_between("2025-01-31", "2025-06-24")["AAPL"]
    >>> market.valuation("2025-06-24").prices["AAPL"]
    """

    def __init__(
        self,
        assets: Iterable[str],
        load_moves: Callable[[], Moves],
        load_closes: Callable[[], Closes],
        base_currency: str | None = None,
        load_listings: Callable[[], Listings] = Listings,
    ) -> None:
        self.assets = pd.Index(list(assets), dtype=object)
        self.base_currency = base_currency
        self._load_moves = load_moves
        self._load_closes = load_closes
        self._load_listings = load_listings

    @classmethod
    def from_returns(cls, returns: Returns, rate_moves: pd.DataFrame | None = None) -> Self:
        """A history without prices.

        Parameters
        ----------
        returns : DataFrame
            Dates × assets, as fractions. NaN is no price, and the next return covers the gap.
        rate_moves : pandas.DataFrame, optional
            The same dates × ISO codes: each currency's return in the base one.

        Examples
        --------
        >>> market = netrisk.MarketHistory.from_returns(netrisk.read_returns("prices.csv"))
        """
        panel = dated_panel(returns)
        nothing = Panel(panel.periods, pd.Index([], dtype=object), np.empty((len(panel), 0)))
        currencies = nothing
        if rate_moves is not None and not rate_moves.empty:
            currencies = dated_panel(rate_moves).on(panel.periods)
        moves = Moves(panel, currencies, np.zeros(panel.values.shape, dtype=bool), _blank_stretches(panel))
        return cls(panel.names, lambda: moves, lambda: Closes(panel, nothing, nothing))

    def __repr__(self) -> str:
        return f"MarketHistory({len(self.assets)} assets)"

    def returns_between(self, start: DayLike, end: DayLike) -> pd.Series:
        """Each asset's return from the close of `start` to that of `end`, as a fraction.

        Parameters
        ----------
        start, end : date or str
            The two days.

        Returns
        -------
        pandas.Series
            By column. It is NaN for an asset that had no price in between, or whose return is partly unknown.
            The faults that the span crosses are in `attrs["notes"]`.

        Examples
        --------
        >>> market.returns_between("2025-01-31", "2025-06-24").nlargest(3)
        """
        first = self.close_at(as_day(start))
        stop = self.close_at(as_day(end))
        if stop < first:
            raise InputError(f"The span starts on {start}, after its end. Swap the two dates.")
        returns = np.where(self.is_unknown[first:stop].any(axis=0), np.nan, self.earned(first, stop))
        series = pd.Series(returns, index=self.columns, name="return")
        series.attrs["notes"] = self.notes(self.columns, first, stop)
        return series

    def valuation(self, day: DayLike) -> Valuation:
        """The prices and exchange rates at a day's close, in the base currency.

        A price is on the basis that the source used when that day's period was first stored, so a later
        split does not change it. After the last stored day, it is the last one known.

        Parameters
        ----------
        day : date or str
            The day.

        Returns
        -------
        Valuation
            `prices` by asset, and `rates` by ISO code in base currency per unit.

        Examples
        --------
        >>> market.valuation("2025-06-24").rates["JPY"]
        """
        day = as_day(day)
        closes = self._closes
        periods = closes.returns.periods
        row = min(int(periods.searchsorted(day)), len(periods) - 1)
        if day >= periods[row] and not np.isnan(closes.returns.values[row]).all():
            prices = _last_known(closes.prices, row)
            return self._valuation(periods[row], prices, _last_known(closes.rates, row))
        close = self.close_at(day)
        prices = self._carried(closes.prices, closes.prices.names, close)
        rates = self._carried(closes.rates, self._cash_names(closes.rates), close)
        return self._valuation(self.day_of(close), prices, rates)

    def _valuation(self, day: pd.Timestamp, prices: pd.Series, rates: pd.Series) -> Valuation:
        every = self._closes.reference_series
        levels = {one.name: one.table["level"].asof(day) for one in every if one.units == "price"}
        return Valuation(day, prices, rates, self.base_currency, self._closes.currencies, levels, self.yields)

    def ended(self, day: DayLike) -> pd.Series:
        """The assets that no longer trade at a day's close, each with its last day.

        These are the listings that have ended, and the assets without a price for a week in which their
        market traded, as in a halt.

        Parameters
        ----------
        day : date or str
            The day.

        Returns
        -------
        pandas.Series
            The last day, by asset.

        Examples
        --------
        >>> candidates = forecast.assets.difference(market.ended("2025-06-24").index)
        """
        day = as_day(day)
        listings = self.listings
        moves = self._moves.assets.until(day)
        silent = last_days(moves, [listings[asset].markets for asset in moves.names])
        stated = {
            one.asset: pd.Timestamp(one.last_day)
            for one in listings.by_asset.values()
            if one.has_ended_for_good
        }
        days = silent.to_dict() | {asset: last for asset, last in stated.items() if last <= day}
        return pd.Series(days, dtype="datetime64[us]", name="last_day").sort_index()

    # Rows and columns.

    @cached_property
    def listings(self) -> Listings:
        """Which firm each asset is. An asset whose values have all been withdrawn has no listing."""
        return self._load_listings() or Listings.of(self.assets)

    @cached_property
    def moves(self) -> Panel:
        """The finest returns, rows × columns."""
        assets = self._moves.assets
        currencies = self._moves.currencies
        others = [*self.references, *self._cash_names(currencies)]
        if not others:
            return assets
        parts = [part.values for part in (assets, self._moves.references, currencies) if part is not None]
        return Panel(assets.periods, pd.Index([*assets.names, *others], dtype=object), np.hstack(parts))

    @property
    def references(self) -> list[str]:
        """The names of the reference series."""
        return [] if self._moves.references is None else list(self._moves.references.names)

    @property
    def yields(self) -> list[str]:
        """The reference series on which a weight is a sensitivity, and no amount of money."""
        return [series.name for series in self._closes.reference_series if series.units == "points"]

    @cached_property
    def columns(self) -> pd.Index:
        """The names of the assets, then of the reference series, and then of foreign cash."""
        return pd.Index(self.moves.names, dtype=object)

    @cached_property
    def is_unknown(self) -> Mask:
        """Rows × columns: where a move is missing, and no later return makes up for it."""
        n_others = len(self.columns) - len(self._moves.assets.assets)
        return np.pad(self._moves.is_unknown, ((0, 0), (0, n_others)))

    @cached_property
    def first_rows(self) -> Ints:
        """By column, the row of its first return, or the number of rows if it has none."""
        seen = ~np.isnan(self.moves.values)
        return np.where(seen.any(axis=0), seen.argmax(axis=0), len(seen))

    @cached_property
    def last_rows(self) -> Ints:
        """By column, the row of its last return."""
        seen = ~np.isnan(self.moves.values)
        return len(seen) - 1 - seen[::-1].argmax(axis=0)

    @cached_property
    def period_returns(self) -> pd.DataFrame:
        """Periods × columns: the returns that the model used, and those of references and foreign cash."""
        n_periods = len(self._closes.returns) - self._closes.n_unfinished
        table = self._closes.returns.rows(0, n_periods).to_frame()
        if self._closes.references is not None:
            table = table.join(self._closes.references.to_frame())
        rates = self._closes.rates.rows(0, n_periods)
        if not len(rates.assets):
            return table
        growth = rates.to_frame().set_axis(self._cash_names(rates), axis=1)
        return pd.concat([table, growth / growth.shift() - 1], axis=1)

    # Closes.

    @property
    def last_close(self) -> int:
        """The number of the last close, which is the number of rows of `moves`."""
        return len(self.moves)

    def day_of(self, close: int) -> pd.Timestamp:
        """The day of a close.

        Parameters
        ----------
        close : int
            From 0, which is before the first return, to `last_close`.

        Examples
        --------
        >>> market.day_of(market.last_close)
        """
        return self.moves.periods[close - 1] if close else self._first_close

    @cached_property
    def _first_close(self) -> pd.Timestamp:
        rows = self.moves.periods
        return Calendar.of_row(rows, 0).previous_end(rows[0])

    def close_at(self, day: pd.Timestamp) -> int:
        """The number of a day's close.

        A day inside a longer row counts as that row's end, so nothing is held before it is bought.

        Parameters
        ----------
        day : pandas.Timestamp
            The day. After the last one stored, it is the last close.

        Examples
        --------
        >>> market.close_at(pd.Timestamp("2025-06-24")) - market.close_at(pd.Timestamp("2025-06-20"))
        2
        """
        if day < self.day_of(0):
            raise InputError(
                f"The returns start after {period_text(self.day_of(0))}, so nothing is known of "
                f"{period_text(day)}. Leave out the earlier holdings, or give a later start."
            )
        close = int(self.moves.periods.searchsorted(day, side="right"))
        if close == self.last_close or not weekdays_between(self.day_of(close), day):
            return close
        is_holiday = Calendar.of_row(self.moves.periods, close).frequency == "daily"
        return close if is_holiday else close + 1

    def growth(self, first: int, stop: int) -> Floats:
        """By column, what 1 at one close is worth at another. No price and no knowledge are no change.

        Parameters
        ----------
        first : int
            The earlier close, as `close_at` gives it.
        stop : int
            The later close.

        Examples
        --------
        >>> growth = pd.Series(market.growth(0, market.last_close), market.columns)
        """
        return self._levels[stop] / self._levels[first]

    def earned(self, first: int, stop: int) -> Floats:
        """By column, the return between two closes as a fraction, or NaN if there was no price.

        Parameters
        ----------
        first : int
            The earlier close, as `close_at` gives it.
        stop : int
            The later close.

        Examples
        --------
        >>> last_day = market.earned(market.last_close - 1, market.last_close)
        """
        has_no_price = np.isnan(self.moves.values[first:stop]).all(axis=0) & (stop > first)
        return np.where(has_no_price, np.nan, self.growth(first, stop) - 1)

    def comparable_returns(self, first: int, stop: int) -> Floats:
        """As `earned`, but NaN too where the period has no return, as after a period without a price.

        Parameters
        ----------
        first : int
            The earlier close, as `close_at` gives it.
        stop : int
            The later close.

        Examples
        --------
        >>> last_day = market.comparable_returns(market.last_close - 1, market.last_close)
        """
        periods = self._closes.returns
        row = int(periods.periods.searchsorted(self.day_of(stop)))
        returns = self.earned(first, stop)
        is_whole_period = 0 < row < len(periods) - self._closes.n_unfinished
        if is_whole_period and self.close_at(periods.periods[row - 1]) <= first:
            returns[np.flatnonzero(np.isnan(periods.values[row]))] = np.nan
        return returns

    def currency_returns(self, first: int, stop: int) -> pd.Series:
        """By ISO code, the return between two closes of each currency that was quoted.

        Parameters
        ----------
        first : int
            The earlier close, as `close_at` gives it.
        stop : int
            The later close.

        Examples
        --------
        >>> market.currency_returns(market.last_close - 5, market.last_close)["JPY"]
        """
        codes = self._moves.currencies.names
        returns = self.earned(first, stop)[len(self.columns) - len(codes) :]
        return pd.Series(returns, index=codes, dtype=float).dropna()

    # What should be known.

    def notes(self, names: Collection[str], first: int, stop: int) -> list[Note]:
        """The set-aside periods, unknown returns and suspect moves of these columns between two closes.

        Parameters
        ----------
        names : collection of str
            The columns to ask about.
        first : int
            The earlier close, as `close_at` gives it.
        stop : int
            The later close.

        Examples
        --------
        >>> market.notes(["AAPL", "XOM"], 1, market.last_close)
        []
        """
        places = self.columns.get_indexer(pd.Index(list(names), dtype=object))
        places = places[places >= 0]
        if stop <= first or not len(places):
            return []
        notes = [gap.note for gap in self._moves.gaps if gap.first < stop and first < gap.stop]
        unknown = self.is_unknown[first:stop, places]
        if unknown.any():
            days = self.moves.periods[first:stop][unknown.any(axis=1)]
            whose = self.columns[places[unknown.any(axis=0)]]
            text = (
                f"Some returns of {listed(whose, 10)} are unknown, from {period_text(days[0])} to "
                f"{period_text(days[-1])}. Those moves are missing here. Complete or correct the data."
            )
            notes.append(Note("unknown_return", text, whose[0] if len(whose) == 1 else None, days[0].date()))
        held = set(self.columns[places])
        for fault in self._moves.faults:
            if fault.asset in held:
                notes += self._crossed(fault, first, stop)
        return notes

    def notes_on_dates(self, days: Iterable[pd.Timestamp]) -> list[Note]:
        """A note if some of these days fall inside longer rows, and so have no close of their own.

        Parameters
        ----------
        days : iterable of pandas.Timestamp
            The days to ask about.

        Examples
        --------
        >>> market.notes_on_dates([pd.Timestamp("2025-06-24")])
        []
        """
        inside = sorted({day for day in days if weekdays_between(day, self.day_of(self.close_at(day))) > 0})
        if not inside:
            return []
        text = (
            f"The returns have no close on {listed(map(period_text, inside))}. "
            "The close at the end of that period is used instead."
        )
        return [Note("no_close", text, date=inside[0].date())]

    def adjusted_since(self, assets: Iterable[str], day: pd.Timestamp) -> list[str]:
        """Those whose prices of a day were first seen in a later period, which may have adjusted them.

        Parameters
        ----------
        assets : iterable of str
            The assets to ask about.
        day : pandas.Timestamp
            The day of the prices.

        Examples
        --------
        >>> market.adjusted_since(["AAPL"], pd.Timestamp("2025-01-31"))
        ['AAPL']
        """
        closes = self._closes
        periods = closes.returns.periods[: len(closes.returns) - closes.n_unfinished]
        row = int(periods.searchsorted(day))
        if row == len(periods):
            return []
        if (periods[-1] if closes.adjusted_to is None else closes.adjusted_to[row]) > periods[row]:
            return list(assets)
        joined = {asset: self.listings[asset].joined_after for asset in assets}
        return [asset for asset, last in joined.items() if last and pd.Timestamp(last) >= periods[row]]

    @cached_property
    def splits(self) -> list[Split]:
        """Where the stored prices change their basis, oldest first."""
        periods = self._closes.returns.periods
        prices = self._closes.prices
        returns = self._closes.returns.on(periods[1:], prices.assets).values
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = prices.values[:-1] * (1 + returns) / prices.values[1:]
            rows, columns = np.nonzero(np.abs(np.log(factors)) > _REBASED)
        return [
            Split(prices.names[column], periods[row], periods[row + 1], factors[row, column])
            for row, column in zip(rows, columns, strict=True)
        ]

    @cached_property
    def _moves(self) -> Moves:
        return self._load_moves()

    @cached_property
    def _closes(self) -> Closes:
        return self._load_closes()

    @cached_property
    def _levels(self) -> Floats:
        """Closes × columns: what 1 at the first close has grown to."""
        levels = np.ones((self.last_close + 1, len(self.columns)))
        np.add(self.moves.values, 1, out=levels[1:], where=~np.isnan(self.moves.values))
        np.maximum(levels, _LEAST_GROWTH, out=levels)
        return np.cumprod(levels, axis=0, out=levels)

    def _cash_names(self, by_currency: Panel) -> list[str]:
        return [cash_name(code, self.assets) for code in by_currency.names]

    def _carried(self, recorded: Panel, names: Iterable[str], close: int) -> pd.Series:
        """Recorded closes, moved by the returns from the end of this close's period or the last before it."""
        row = int(recorded.periods.searchsorted(self.day_of(close)))
        places = self.columns.get_indexer(pd.Index(list(names), dtype=object))
        seen = ~np.isnan(recorded.values[: row + 1])
        anchors = len(seen) - 1 - seen[::-1].argmax(axis=0)
        anchor_closes = self.moves.periods.searchsorted(recorded.periods, side="right")[anchors]
        growth = np.where(places >= 0, self._levels[close, places] / self._levels[anchor_closes, places], 1.0)
        values = recorded.values[anchors, np.arange(len(places))] * growth
        return pd.Series(values, index=recorded.assets, dtype=float).dropna()

    def _crossed(self, fault: Note, first: int, stop: int) -> list[Note]:
        """A bad price spoils two moves: the one to it, and the one back."""
        row = int(self.moves.periods.searchsorted(pd.Timestamp(fault.date)))
        column = self.columns.get_loc(fault.asset)
        for spoilt in range(max(row, first), min(row + 2, stop)):
            move = self.moves.values[spoilt, column]
            if abs(np.log(max(1 + move, _LEAST_GROWTH))) > _LARGE_MOVE:
                day = self.moves.periods[spoilt]
                text = (
                    f"{fault.asset} moved {move:+.0%} on {period_text(day)}, which looks like a bad price or "
                    "an unadjusted split. This answer counts that move in full. Correct the prices, if so."
                )
                return [Note("fault", text, fault.asset, day.date())]
        return []


def dated_panel(returns: Returns) -> Panel:
    """Checked returns, each row labelled with a plain day."""
    panel = as_panel(returns)
    if not isinstance(panel.periods, pd.DatetimeIndex):
        raise InputError("This needs dated returns. Index them by date.")
    return replace(panel, periods=panel.periods.tz_localize(None).normalize())


def _last_known(recorded: Panel, row: int) -> pd.Series:
    seen = ~np.isnan(recorded.values[: row + 1])
    rows = row - seen[::-1].argmax(axis=0)
    values = recorded.values[rows, np.arange(len(rows))]
    return pd.Series(values, index=recorded.assets, dtype=float).dropna()


def _blank_stretches(panel: Panel) -> tuple[Gap, ...]:
    """A plain table cannot say whether a long run of empty rows was a holiday or a loss of data."""
    is_blank = np.isnan(panel.values).all(axis=1)
    edges = np.flatnonzero(np.diff(is_blank, prepend=False, append=False))
    gaps = []
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        if first and stop - first > _LONGEST_HOLIDAY:
            days = panel.periods[first:stop]
            text = (
                f"No asset has a return from {period_text(days[0])} to {period_text(days[-1])}. Unless the "
                "market was shut, those moves are missing here. A store's `market()` knows which."
            )
            gaps.append(Gap(first, stop, Note("blank_rows", text, date=days[0].date())))
    return tuple(gaps)
