"""A portfolio set against a market: the one way from stated holdings to weights on a day."""

from bisect import bisect_right
from dataclasses import replace
from functools import cache

import pandas as pd

from netrisk.connectors.holdings.statement import Holdings, Statement
from netrisk.connectors.holdings.terms import BOND, OPTION
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory, Split
from netrisk.core.listings import Listing
from netrisk.core.notes import DRIFT, Note
from netrisk.core.observations import Valuation
from netrisk.core.panel import period_text
from netrisk.core.portfolio.instruments import with_overlay
from netrisk.core.portfolio.look_through import StandIns
from netrisk.core.risk import Risk, valued
from netrisk.portfolio.drift import Drift


class Account:
    """Dated holdings are bought at their date's close, and drift until the next date.

    Holdings without a date are those of whichever day is asked about. `noun` is what notes call them.
    """

    def __init__(
        self, statement: Statement, market: MarketHistory, stand_ins: StandIns, noun: str = "holdings"
    ) -> None:
        self.statement = statement
        self.market = market
        self.stand_ins = stand_ins
        self.noun = noun
        self.dates = statement.dates
        self._stated: dict[pd.Timestamp, Holdings] = {}

    def in_force(self, day: pd.Timestamp) -> pd.Timestamp | None:
        """The date of the last holdings on or before a day, or None if they have no dates."""
        if not self.dates:
            return None
        if day < self.dates[0]:
            raise InputError(
                f"The first date in {self.statement.source} is {period_text(self.dates[0])}, which is after "
                f"{period_text(day)}. Add earlier rows, or correct the dates."
            )
        return self.dates[bisect_right(self.dates, day) - 1]

    def stated(self, day: pd.Timestamp) -> Holdings:
        """The holdings of one of `dates` or, if there are none, of any day, at that day's prices."""
        if day not in self._stated:
            self._stated[day] = self._valued(day if self.dates else None, day, day)
        return self._stated[day]

    def bought(self, day: pd.Timestamp, until: pd.Timestamp) -> Holdings:
        """As `stated`, for holdings that are kept until a later day. Shares without a date are that day's."""
        return self.stated(day) if self.dates else self._valued(None, day, until)

    def drift(self, held: Holdings, day: pd.Timestamp) -> Drift:
        """How holdings go on from a day's close."""
        return Drift(held.weights, self.market.close_at(day), self.market, self.stand_ins)

    def on(self, day: pd.Timestamp, as_of: pd.Timestamp) -> Holdings:
        """The holdings in force on `day`, for a forecast that was made at the close of `as_of`.

        Those from before the forecast have drifted up to it. Newer ones are taken as they were stated.
        """
        dated = self.in_force(day)
        held = self.stated(dated or as_of)
        if outdated := self._ended_members(held, as_of):
            held = replace(held, notes=(*held.notes, *outdated))
        if dated is None or dated == as_of:
            return held
        said = f"The {self.noun} are those of {dated.day} {dated:%b %Y}"
        if dated > as_of:
            return replace(held, notes=(*held.notes, Note(DRIFT, f"{said}.", date=dated.date())))
        drift = self.drift(held, dated)
        close = self.market.close_at(as_of)
        values, _ = drift.at(close)
        worth = drift.worth(values)
        if worth <= 0:
            raise InputError(
                f"The holdings of {period_text(dated)} in {self.statement.source} had lost all their value "
                f"by {period_text(as_of)}. Check the weights, or add newer ones."
            )
        moved = Note(DRIFT, f"{said}, moved with prices since.", date=dated.date())
        drifted = replace(
            held,
            weights=pd.Series(values / worth, index=held.weights.index, name="weight"),
            value=held.value and held.value * worth,
            notes=(*held.notes, moved, *self.market.notes_on_dates([dated]), *drift.notes(close)),
        )
        return self._paid_out(self._with_drifted_instruments(drifted, dated, close, worth), dated, close)

    def _ended_members(self, held: Holdings, as_of: pd.Timestamp) -> list[Note]:
        """A fund's list of members has no date, so nothing says what became of one that has ended."""
        funds = self.stand_ins.reached_from(held.weights.index).funds if self.stand_ins.funds else {}
        notes = []
        for fund, members in funds.items():
            for listing in map(self.market.listings.__getitem__, members):
                if listing.ended_before(as_of.date()):
                    text = (
                        f"{listing.asset} ended on {listing.last_day}, but is still among the members of "
                        f"{fund}, so its risk is counted as if it traded. Give the fund's present members."
                    )
                    notes.append(Note("ended_member", text, listing.asset, listing.last_day))
        return notes

    def _with_drifted_instruments(
        self, held: Holdings, dated: pd.Timestamp, close: int, worth: float
    ) -> Holdings:
        """Exposures grow with their underlyings. Options and bonds keep their gains; the rest pay out.

        The weights of `held` have drifted already, and its instruments have not.
        """
        then = held.instruments
        if then is None:
            return held
        ones = pd.Series(1.0, index=then["underlying"].unique())
        growth, _ = self.drift(replace(held, weights=ones), dated).at(close)
        grown = then["exposure"] * growth[ones.index.get_indexer(then["underlying"])]
        is_first_leg = then["position"].ne(then["position"].shift())
        position = is_first_leg.cumsum()
        gains = (grown - then["exposure"]).groupby(position).transform("sum")
        values = then["weight"] + gains.where(is_first_leg & then["type"].isin([OPTION, BOND]), 0.0)

        # A bond keeps its duration, so its exposure to a yield follows its value.
        stated_values = then["weight"].groupby(position).transform("sum")
        keeps_duration = (then["type"] == BOND) & then["underlying"].isin(self.market.yields)
        with_value = then["exposure"] * (1 + gains / stated_values)
        exposures = with_value.where(keeps_duration & (stated_values != 0), grown)

        now = then.assign(weight=values / worth, exposure=exposures / worth)
        return replace(
            held,
            weights=with_overlay(held.weights, then.assign(exposure=(exposures - grown) / worth)),
            instruments=now,
            notes=(*held.notes, *_outdated_deltas(then, now, dated)),
        )

    def _paid_out(self, held: Holdings, dated: pd.Timestamp, close: int) -> Holdings:
        """A listing that has ended since the holdings' date has become cash."""
        market = self.market
        today = market.day_of(close).date()
        ended = [
            listing
            for listing in map(market.listings.__getitem__, held.weights.index)
            if listing.ended_before(today)
            and not listing.ended_before(dated.date())
            and listing.asset in market.columns
            and market.last_rows[market.columns.get_loc(listing.asset)] < close
        ]
        if not ended:
            return held
        names = [listing.asset for listing in ended]
        instruments = held.instruments
        if instruments is not None:
            is_spent = instruments["underlying"].isin(names)
            instruments = instruments.assign(exposure=instruments["exposure"].mask(is_spent, 0.0))
        notes = (*held.notes, *map(_paid_out_note, ended))
        return replace(held, weights=held.weights.drop(names), instruments=instruments, notes=notes)

    def asked_about(self, day: pd.Timestamp, as_of: pd.Timestamp) -> Holdings:
        """As `on`, for a user's question. Holdings of one date can also be tried where they were not held."""
        if len(self.dates) != 1:
            return self.on(day, as_of)
        (dated,) = self.dates
        if dated > day:
            held = self.stated(dated)
            reason = "which is after the day asked about"
        elif dated < self.market.day_of(0):
            held = self._valued(dated, as_of, as_of)
            reason = "which is before the returns start"
        else:
            return self.on(day, as_of)
        text = f"The {self.noun} are dated {period_text(dated)}, {reason}. They were taken as they stand."
        return replace(held, notes=(*held.notes, Note("other_date", text, date=dated.date())))

    def _valued(self, dated: pd.Timestamp | None, day: pd.Timestamp, counted_on: pd.Timestamp) -> Holdings:
        """At the prices of `day`, for shares as they were counted on that day or a later one."""

        @cache
        def valuation() -> Valuation:
            found = self.market.valuation(day)
            prices = found.prices.copy()
            for split in self.market.splits if counted_on > day else ():
                if day <= split.before < counted_on and split.asset in prices.index:
                    prices[split.asset] /= split.factor
            return replace(found, prices=prices)

        held = self.statement.holdings(dated, valuation)
        if held.shares is None:
            return held
        # A date settles which side of a split its shares are on, unless it lies in the split's own period.
        doubts = [
            _doubt(split, counted_on)
            for split in self.market.splits
            if split.asset in held.shares.index
            and counted_on < split.after
            and (dated is None or split.before < day)
        ]
        if dated is not None and self.market.adjusted_since(held.shares.index, day):
            doubts.append(_later_basis(self.statement.source))
        return replace(held, notes=(*held.notes, *doubts))


def _outdated_deltas(then: pd.DataFrame, now: pd.DataFrame, dated: pd.Timestamp) -> list[Note]:
    """An option cannot lose more than its premium. One that does so by its delta has another delta by now."""
    is_spent = (then["type"] == OPTION) & (then["weight"] * now["weight"] < 0)
    if not is_spent.any():
        return []
    text = (
        f"By the delta of {period_text(dated)}, the price of {listed(then['position'][is_spent])} has fallen "
        "below zero, so that delta is out of date. Give newer holdings."
    )
    return [Note("old_delta", text, date=dated.date())]


def _paid_out_note(listing: Listing) -> Note:
    text = f"{listing.asset} ended on {listing.last_day}, and counts as cash"
    if listing.last_return is None:
        text += " at its last price. If it paid out something else, give its last_return in the listings."
        return Note("prices_end", text, listing.asset, listing.last_day)
    return Note(DRIFT, f"{text} after its last return.", listing.asset, listing.last_day)


def _later_basis(source: str) -> Note:
    text = (
        f"Some shares in {source} are older than the store's first sight of their prices. If those are "
        "adjusted for a split or dividends since, the positions' values are off by as much. To be sure, add "
        "the prices or market values of the day."
    )
    return Note("adjusted_prices", text)


def _doubt(split: Split, counted_on: pd.Timestamp) -> Note:
    side = "after" if counted_on > split.before else "before"
    text = (
        f"The source divided the prices of {split.asset} by {split.factor:.3g} in the period to "
        f"{period_text(split.after)}, as at a split. Its shares of {period_text(counted_on)} were taken to "
        f"be counted {side} that. If they were not, give market values."
    )
    return Note("split", text, split.asset, split.after.date())


def weights_under(forecast: Forecast, held: Holdings) -> pd.Series:
    """The weights that a forecast can be asked about: without cash in a currency that it does not model."""
    lacking = [name for name, code in held.foreign_cash.items() if f"currency:{code}" not in forecast.factors]
    if lacking:
        warn(
            f"The forecast has no factor for {listed(lacking)}, so the risk of that cash is missing. "
            "A currency gets one from the assets that are quoted in it.",
            "currency_not_modelled",
        )
    return held.weights.drop(lacking) if lacking else held.weights


def risk_of(forecast: Forecast, held: Holdings, benchmark: Holdings | None, drop_uncovered: bool) -> Risk:
    """`forecast.risk`, with the portfolio's value."""
    against = None if benchmark is None else weights_under(forecast, benchmark)
    risk = forecast.risk(weights_under(forecast, held), against, drop_uncovered=drop_uncovered)
    return valued(risk, held.value, held.instruments)
