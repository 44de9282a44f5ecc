"""What a run takes from the source: merged with the store, and with all that is suspect left out."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from netrisk.connectors import Market
from netrisk.connectors.periods.characteristics import SIZE_ROWS
from netrisk.core import calendar
from netrisk.core.errors import InputError, listed
from netrisk.core.listings import Listings
from netrisk.core.notes import Note
from netrisk.core.panel import Panel
from netrisk.engine import gate
from netrisk.engine.feed.chaining import chain, chain_unfinished, links_to
from netrisk.engine.feed.merging import Tolerances, keep_prices, merge, rebased_assets
from netrisk.engine.feed.plausibility import implausible_rows, replaced_history
from netrisk.engine.feed.salvage import salvage_change, salvaged
from netrisk.engine.feed.ticker_changes import TickerChanges, listings_as_of, with_values
from netrisk.engine.revisions import completed_period, joined_periods, other_revisions, revised_cells
from netrisk.settings.config import Config
from netrisk.store import inputs
from netrisk.store.format import Connection
from netrisk.store.inputs import CHARACTERISTIC, MOVES, PRICES, RATES, RETURNS, Change, finest
from netrisk.store.listings import load_listings

_SIZE = CHARACTERISTIC + "size"
_LARGEST_DRIFT = np.log(1.5)  # of the typical asset's size, by adjustments


@dataclass(frozen=True)
class Request:
    """What the user asked of this run."""

    until: pd.Timestamp
    restate_from: pd.Timestamp | None
    force: bool


class MergedInput:
    """The source's series laid over the store's.

    Attributes
    ----------
    observed : what the models read.
    changes : by series, what the store should hold.
    suspect : why none of it may be stored, if there is a reason.
    future : why the source's last periods were not taken, if they are not over.
    set_aside : the periods that are left out, and why.
    revised : the date, asset, old and new value of each stored return that the source has changed.
    completed : the newest stored period, if its own data has come since.
    departed : the assets that have stored returns, and have left the source.
    """

    def __init__(self, connection: Connection, market: Market, config: Config, request: Request) -> None:
        self._request = request
        self.future: str | None = None
        self.set_aside: dict[pd.Timestamp, str] = {}

        # Bring both sides to the same assets and periods.
        source = self._source(market)
        source_ends = source[RETURNS].periods[-1]
        self._source_assets = source[RETURNS].assets
        self._tickers = TickerChanges(
            self._stored(connection, source_ends), load_listings(connection), market.listings
        )
        chained = self._follow_listings(source, market, config)
        stored = self._tickers.stored
        self._periods, self.findings = joined_periods(
            stored[RETURNS], source[RETURNS], config.frequency, request.force
        )
        self.findings += [*self._tickers.findings, *chained]
        self.findings += _stored_future(self._periods[-1], source_ends)
        self.unfinished = market.unfinished and chain_unfinished(
            market.unfinished, stored.get(PRICES), with_values(source.get(PRICES, source[RETURNS]))
        )
        self._carry_size(stored, source)

        # Merge them, and judge the result.
        self._tolerances = _tolerances(stored, source, market, config, request)
        self.changes = merge(stored, source, self._periods, self._tolerances)
        doubts = self._judge(stored)
        salvage = salvaged({name: change.panel for name, change in self.changes.items()}, self.set_aside)
        self._leave_out()
        self.revised = revised_cells(stored[RETURNS], self.changes[RETURNS])
        lost = [name for name in stored if name.startswith(CHARACTERISTIC) and name not in source]
        doubts = self._replacement_doubts(connection, stored, source) + doubts + _source_doubts(market, lost)
        self.suspect = doubts[0] if doubts and not request.force else None

        # Say what is to be stored, and what the models are to read.
        self.completed: pd.Timestamp | None = None
        self._settle(stored, source, self._note_revisions(stored, source))
        self._tickers.mark_unsaved(self.changes)
        series = {name: change.panel for name, change in self.changes.items() if name not in lost}
        self.changes |= {name: Change(stored[name].rows(0, 0), np.zeros((0, 0), dtype=bool)) for name in lost}
        self.departed = with_values(finest(series)).difference(source[RETURNS].names)
        self.currencies = self._departed_currencies(connection) | dict(market.observed.currencies)
        self.observed = inputs.as_observations(series, self.currencies)
        for name, found in salvage.items():
            self.changes[name] = salvage_change(inputs.read_series(connection, name), found)

    @property
    def listings(self) -> Listings:
        return self._tickers.listings

    def listings_until(self, last: pd.Timestamp) -> Listings:
        """As they should be stored with the periods up to this one."""
        moves = self.observed.moves or self.observed.returns
        return listings_as_of(self.listings, moves.until(last), [*self._source_assets, *self.departed])

    def is_used(self, day: date | None) -> bool:
        """False for a day beyond the periods taken, or in one that is set aside."""
        if day is None:
            return True
        row = self._periods.searchsorted(pd.Timestamp(day))
        if row == len(self._periods):
            return not self.future and day <= self._request.until.date()
        return self._periods[row] not in self.set_aside and day <= self._request.until.date()

    def _stored(self, connection: Connection, source_ends: pd.Timestamp) -> dict[str, Panel]:
        names = [RETURNS, *inputs.series_names(connection)]
        names = [name for name in dict.fromkeys(names) if name not in (*inputs.SALVAGED, *inputs.UNFINISHED)]
        # A restatement withdraws the future, which an earlier release may have stored.
        last = max(calendar.today(), source_ends.date()) if self._request.restate_from else date.max
        return {name: inputs.read_series(connection, name, end=last) for name in names}

    def _follow_listings(self, source: dict[str, Panel], market: Market, config: Config) -> list[Note]:
        """Let the store's columns follow the firms, and chain the source's first prices to them."""
        tickers = self._tickers
        restate_from = self._request.restate_from
        tickers.follow_moved_histories(finest(source))
        periods = source[RETURNS].periods
        first_prices = {asset: one for asset, one in market.first_prices.items() if one[0] <= periods[-1]}
        # A restatement withdraws the stored prices that the source could have given, and does not.
        before = max(restate_from, periods[0]) if restate_from else pd.Timestamp.max
        links = tickers.part_reused_tickers(links_to(first_prices, tickers.stored.get(PRICES), before))
        notes = chain(source, tickers.stored, links)
        if restate_from:
            tickers.withdraw({*config.options_of("prices").exclude, *config.options_of("returns").exclude})
            tickers.forget_joiners()
        else:
            tickers.note_joiners(finest(source))
        return notes

    def _carry_size(self, stored: dict[str, Panel], source: dict[str, Panel]) -> None:
        """A source of a few days cannot say how much an asset trades, which is no reason to hold it."""
        is_short = len(finest(source)) <= SIZE_ROWS["daily"]
        if _SIZE in source or _SIZE not in stored or not is_short:
            return
        known = stored[_SIZE]
        rows = self._periods[self._periods >= known.periods[-1]]
        source[_SIZE] = Panel(rows, known.assets, np.tile(known.values[-1], (len(rows), 1)))
        message = (
            "The source is too short to give sizes, so the stored ones stay. Give it four months of data."
        )
        self.findings.append(Note("stale_size", message))

    def _replacement_doubts(
        self, connection: Connection, stored: dict[str, Panel], source: dict[str, Panel]
    ) -> list[str]:
        merged = self.changes[RETURNS].panel
        reason = replaced_history(stored[RETURNS], merged, source[RETURNS], self.revised)
        return [reason] if reason and not self._is_undoing(connection) else []

    def _note_revisions(self, stored: dict[str, Panel], source: dict[str, Panel]) -> list[Any]:
        """Tell the newest period's late data from revisions. Gives the first day of each kind of change."""
        restate_from = self._request.restate_from
        changes = {name: self.changes[name] for name in source}
        if not restate_from:
            self.completed = completed_period(stored, changes)
        self.revised = self.revised[self.revised["date"] != self.completed]
        others = other_revisions(stored, changes, self.completed, restate_from)
        if self.revised.empty:
            self.findings += others
        days = [*self.revised["date"].nsmallest(1), *(note.date for note in others), self.completed]
        return [day for day in days if day]

    def _departed_currencies(self, connection: Connection) -> dict[str, str]:
        codes = inputs.read_currencies(connection)
        self.listings.hand_down(codes)
        return {name: codes[name] for name in self.departed if name in codes}

    def _settle(self, stored: dict[str, Panel], source: dict[str, Panel], revised: list[Any]) -> None:
        """What is replayed anyway takes the source's very values, so that it equals a fresh run."""
        first = self._request.restate_from
        is_revised = self.changes[RETURNS].unsaved.copy()
        if len(stored[RETURNS]) and (first or revised):
            start = pd.Timestamp.min if first else min(map(pd.Timestamp, revised))
            earlier = self._periods[self._periods < start]
            exact_from = earlier[-1] + pd.Timedelta(days=1) if len(earlier) else pd.Timestamp.min
            self.changes.clear()  # before its successor takes as much memory again
            tolerances = replace(self._tolerances, exact_from=exact_from)
            self.changes = merge(stored, source, self._periods, tolerances)
            self._leave_out()
        if PRICES in stored:
            keep_prices(self.changes[PRICES], stored[PRICES], self.changes[RETURNS].panel, is_revised)

    def _source(self, market: Market) -> dict[str, Panel]:
        """The periods that were asked for, and are over."""
        periods = market.returns.periods
        until = self._request.until
        wanted = int(periods.searchsorted(until, side="right"))
        over = gate.periods_over(market.observed)
        if not wanted:
            raise InputError(f"The data has no complete period up to {until:%Y-%m-%d}. Give a later --until.")
        if wanted > over:
            later = " and later periods" if wanted > over + 1 else ""
            self.future = (
                f"{periods[over]:%Y-%m-%d}{later}: today is only {calendar.today()}. Correct the source's "
                "dates, or the clock. --force does not overrule this"
            )
            if not over:
                raise InputError(f"Every period of the source is in the future. Held back {self.future}.")
        series = inputs.as_series(market.observed)
        series |= {name: panel for name, panel in ((PRICES, market.prices), (RATES, market.rates)) if panel}
        return {name: panel.until(periods[min(wanted, over) - 1]) for name, panel in series.items()}

    def _judge(self, stored: dict[str, Panel]) -> list[str]:
        """Set implausible periods aside. Returns the doubts about those that are stored as sound."""
        found = _implausible({name: change.panel for name, change in self.changes.items()})
        if not found:
            return []
        accepted = _implausible(stored)
        periods = self._periods
        request = self._request
        old = finest(stored)
        filled_rows = old.periods[~np.isnan(old.values).all(axis=1)]
        has_values = set(periods[periods.searchsorted(filled_rows)])
        doubts = []
        for day, reason in found.items():
            is_new = not len(stored[RETURNS]) or day > stored[RETURNS].periods[-1]
            is_written = is_new or day >= (request.restate_from or pd.Timestamp.max)
            if day in accepted or (request.force and is_written):
                continue
            if day in has_values:
                doubts.append(f"it revises the past so that {reason}")
            else:
                self.set_aside[day] = reason
        return doubts

    def _leave_out(self) -> None:
        if not self.set_aside:
            return
        periods = self._periods
        for name, change in self.changes.items():
            rows = periods[periods.searchsorted(change.panel.periods)].isin(list(self.set_aside))
            values = change.panel.values
            if not values.flags.writeable:
                values = values.copy(order="F")
            values[rows] = np.nan
            change.unsaved[rows] = False
            self.changes[name] = Change(replace(change.panel, values=values), change.unsaved)

    def _is_undoing(self, connection: Connection) -> bool:
        """True if the revisions mostly bring back what the store had at first, which is a correction."""
        first = connection.execute(
            "SELECT date, asset, arg_min(asset_return, written_at) AS first FROM returns_versions "
            "WHERE superseded_at IS NOT NULL GROUP BY ALL"
        ).df()
        both = self.revised.merge(first.astype(self.revised[["date", "asset"]].dtypes.to_dict()))
        return bool(((both["new"] - both["first"]).abs() < 1e-4).sum() > len(self.revised) / 2)


def _tolerances(
    stored: dict[str, Panel], source: dict[str, Panel], market: Market, config: Config, request: Request
) -> Tolerances:
    return Tolerances(
        absolute=config.revision_tolerance,
        rounding={RETURNS: market.rounding, MOVES: market.move_rounding},
        rebased=rebased_assets(stored.get(PRICES), source.get(PRICES)),
        drifting=[_SIZE] if market.has_traded_size and _have_one_scale(stored, source) else [],
        whole_from=request.restate_from or pd.Timestamp.max,
    )


def _source_doubts(market: Market, lost_characteristics: list[str]) -> list[str]:
    doubts = [note.text.rstrip(".") for note in market.findings if note.kind == "cut_short"]
    if lost_characteristics:
        named = listed(name.removeprefix(CHARACTERISTIC) for name in lost_characteristics)
        doubts.append(f"it no longer gives the characteristic {named}, which the forecasts have used")
    return doubts


def _have_one_scale(stored: dict[str, Panel], source: dict[str, Panel]) -> bool:
    """False if the newest stored sizes are far from the source's, as when their unit has changed."""
    if _SIZE not in stored or _SIZE not in source:
        return False
    old = stored[_SIZE].rows(len(stored[_SIZE]) - 1, len(stored[_SIZE]))
    ratios = source[_SIZE].on(old.periods, old.assets).values / old.values
    ratios = ratios[ratios > 0]
    return not len(ratios) or bool(abs(np.log(np.median(ratios))) < _LARGEST_DRIFT)


def _stored_future(last: pd.Timestamp, source_ends: pd.Timestamp) -> list[Note]:
    if last <= max(source_ends, pd.Timestamp(calendar.today()) + gate.EARLY_CLOSE):
        return []
    message = (
        f"The store reaches to {last:%Y-%m-%d}, which is in the future. Check the clock, or withdraw those "
        f"periods: netrisk run --restate-from {source_ends:%Y-%m-%d}"
    )
    return [Note("future", message)]


def _implausible(series: dict[str, Panel]) -> dict[pd.Timestamp, str]:
    """By period. Its days are judged too, since a fault that lasts one leaves the period's return alone."""
    periods = series[RETURNS].periods
    found: dict[pd.Timestamp, str] = {}
    for name in (MOVES, RETURNS):
        if name not in series:
            continue
        for day, reason in implausible_rows(series[name]):
            when = f"on {day:%Y-%m-%d}" if name == MOVES else f"in the period to {day:%Y-%m-%d}"
            found.setdefault(periods[periods.searchsorted(day)], f"{when}, {reason}")
    return dict(sorted(found.items()))
