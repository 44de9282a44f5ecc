"""What every question starts from: a forecast, and what a portfolio and its benchmark held under it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from netrisk.analytics.staleness import staleness
from netrisk.connectors.holdings.stand_ins import read_stand_ins
from netrisk.connectors.holdings.statement import Holdings
from netrisk.core import calendar
from netrisk.core.errors import InputError, warn
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.listings import Listings
from netrisk.core.notes import emit
from netrisk.core.panel import as_day
from netrisk.core.portfolio.look_through import StandIns
from netrisk.core.risk import Risk
from netrisk.engine.last_close import DAYS_BEFORE, at_last_close
from netrisk.portfolio.account import Account, risk_of, weights_under
from netrisk.portfolio.portfolio import Portfolio, account_of
from netrisk.settings.stand_ins import StandInSettings
from netrisk.store.reader import Store, When, known_days


@dataclass(frozen=True, eq=False)
class StoreView:
    """One model of a store, at one time of knowledge.

    `settings` has the config's funds and proxies. Without it, or for an earlier time, the store's hold.
    """

    store: Store
    model: str | None = None
    known_at: When = None
    settings: StandInSettings | None = None

    @cached_property
    def market(self) -> MarketHistory:
        return self.store.market(self.known_at)

    @cached_property
    def stand_ins(self) -> StandIns:
        if self.settings is None or self.known_at is not None:
            return self._newest.stand_ins
        return read_stand_ins(self.settings, self.market.assets.tolist())

    @property
    def names(self) -> Listings:
        """All that a name in a user's file may mean."""
        return self.market.listings.including(self.stand_ins.names)

    def forecast(self, day: When = None) -> Forecast:
        """As of the last close on or before a day, with a warning if a newer one ought to exist."""
        forecast = self.last_forecast(day)
        is_about_today = self.known_at is None and not self.store.is_simulated
        if (day or is_about_today) and (note := staleness(forecast, day or calendar.today())):
            warn(note, "old_forecast")
        return forecast

    def last_forecast(self, day: When = None) -> Forecast:
        """As `forecast`, however old it is."""
        stored = self._newest if day is None else self.store.forecast(day, self.model, self.known_at)
        next_end = stored.calendar.next_end(stored.as_of)
        until = next_end if day is None else min(as_day(day), next_end)
        days = known_days(self.store, stored.as_of - DAYS_BEFORE, until, self.known_at)
        return at_last_close(replace(stored, stand_ins=self.stand_ins), days)

    def forecasts(self, start: When = None, end: When = None) -> Iterator[Forecast]:
        """Those of whole periods."""
        stored = self.store.forecasts(start, end, self.model, self.known_at)
        return (replace(forecast, stand_ins=self.stand_ins) for forecast in stored)

    @cached_property
    def _newest(self) -> Forecast:
        return self.store.forecast(None, self.model, self.known_at)


@dataclass(frozen=True, eq=False)
class Question:
    """Each part is worked out when it is first needed, and gives its notes then."""

    view: StoreView
    portfolio: Portfolio | None = None
    benchmark: Portfolio | None = None
    date: When = None
    drop_uncovered: bool = False

    @classmethod
    def about(
        cls,
        view: StoreView,
        portfolio: Portfolio | None,
        benchmark: Portfolio | None,
        date: When,
        drop_uncovered: bool,
    ) -> "Question":
        """With a standing portfolio's own terms, wherever no others are given."""
        if portfolio is None:
            return cls(view, None, benchmark, date, drop_uncovered)
        view = replace(view, model=view.model or portfolio.model)
        return cls(
            view,
            portfolio,
            benchmark or portfolio.benchmark,
            date,
            drop_uncovered or portfolio.drop_uncovered,
        )

    @cached_property
    def forecast(self) -> Forecast:
        return self.view.forecast(self.date)

    @cached_property
    def accounts(self) -> tuple[Account | None, Account | None]:
        """The portfolio's and the benchmark's."""

        def opened(portfolio: Portfolio | None, noun: str) -> Account | None:
            return (
                None
                if portfolio is None
                else account_of(portfolio, self.view.market, self.view.stand_ins, noun)
            )

        return opened(self.portfolio, "holdings"), opened(self.benchmark, "benchmark's weights")

    @property
    def ended(self) -> pd.Index:
        """The assets that no longer trade at the forecast's close."""
        return self.view.market.ended(self.forecast.as_of).index

    @cached_property
    def holdings(self) -> tuple[Holdings | None, Holdings | None]:
        """What each held on the day asked about, by default the latest."""
        held, against = (
            None if account is None else held_on(account, self.date, self.forecast)
            for account in self.accounts
        )
        return held, against

    @cached_property
    def weights(self) -> tuple[pd.Series | None, pd.Series | None]:
        held, against = (None if one is None else weights_under(self.forecast, one) for one in self.holdings)
        return held, against

    @property
    def value(self) -> float | None:
        held, _ = self.holdings
        return None if held is None else held.value

    def risk(self) -> Risk:
        self.require_a_portfolio_for_a_benchmark()
        held, against = self.holdings
        if held is None:
            raise InputError(
                "There are no holdings. Give a file of assets and weights, or a portfolio's name."
            )
        return risk_of(self.forecast, held, against, self.drop_uncovered)

    def require_a_portfolio_for_a_benchmark(self) -> None:
        if self.portfolio is None and self.benchmark is not None:
            raise InputError("A benchmark is compared with a portfolio. Give its holdings too.")


def held_on(account: Account, day: When, forecast: Forecast) -> Holdings:
    """The holdings of a day, by default the latest, under a forecast. Their notes are given at once."""
    asked = max(calendar.latest_day(), forecast.as_of) if day is None else as_day(day)
    held = account.asked_about(asked, forecast.as_of)
    emit(*held.notes)
    return held
