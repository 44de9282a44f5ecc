"""The config's portfolios, read from their files or queries, and what each held on a day."""

import hashlib
from bisect import bisect_right
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cache, cached_property

import numpy as np
import pandas as pd

from netrisk.analytics.performance.drift import Closes
from netrisk.connectors.holdings.reader import Holdings, read_dated_holdings
from netrisk.connectors.sources.sql import query_sheet
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.forecast import Forecast
from netrisk.core.panel import Panel, period_text
from netrisk.settings.config import Config
from netrisk.settings.portfolios import HoldingsSource, PortfolioSettings
from netrisk.store.reader import Store


@dataclass(frozen=True, eq=False)
class Record:
    """Holdings by date, oldest first. Current holdings have the one date None."""

    title: str
    by_day: dict[pd.Timestamp | None, Holdings]
    _digests: dict[pd.Timestamp | None, str] = field(default_factory=dict)

    @cached_property
    def days(self) -> list[pd.Timestamp]:
        return [day for day in self.by_day if day is not None]

    def in_force(self, day: pd.Timestamp) -> pd.Timestamp | None:
        """The date of the last holdings on or before a day."""
        if self.days and day < self.days[0]:
            raise InputError(
                f"The first date in {self.title} is {period_text(self.days[0])}, which is after "
                f"{period_text(day)}. Add earlier rows, or correct the dates."
            )
        return self.days[bisect_right(self.days, day) - 1] if self.days else None

    def digest(self, day: pd.Timestamp) -> str:
        """Changes when the dated holdings in force do."""
        if (dated := self.in_force(day)) not in self._digests:
            held = self.by_day[dated]
            text = repr((dated, held.value, held.weights.index.tolist(), held.weights.tolist()))
            self._digests[dated] = hashlib.sha256(text.encode()).hexdigest()[:12]
        return self._digests[dated]


@dataclass(frozen=True, eq=False)
class Book:
    name: str
    settings: PortfolioSettings
    holdings: Record
    benchmark: Record | None

    @property
    def records(self) -> list[Record]:
        return [self.holdings, *filter(None, [self.benchmark])]


class Books:
    """Reads each source once, however many portfolios name it."""

    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store = config, store
        self._records: dict[HoldingsSource, Record] = {}
        self._valuation = cache(store.valuation)

    def read(self, name: str) -> Book:
        if name not in self._config.portfolios:
            cure = f"Name one of: {listed(self._config.portfolios, 20)}" if self._config.portfolios else None
            raise SettingsError(f"The config has no portfolio {name!r}. {cure or 'Add it under portfolios'}.")
        settings = self._config.portfolios[name]
        holdings = self.record(settings.holdings, f"portfolios.{name}.holdings")
        against = settings.benchmark
        benchmark = self.record(against, f"portfolios.{name}.benchmark") if against else None
        return Book(name, settings, holdings, benchmark)

    def held(
        self, book: Book, forecast: Forecast, day: pd.Timestamp | None = None
    ) -> tuple[Holdings, Holdings | None]:
        """The holdings and the benchmark in force on a day, by default the newest.

        Those dated before the forecast have drifted with the returns up to it.
        """
        day = newest_day() if day is None else day
        held, *benchmark = (self.drifted(record, day, forecast) for record in book.records)
        return held, next(iter(benchmark), None)

    def record(self, source: HoldingsSource, setting: str) -> Record:
        """`setting` names a query in messages."""
        if source not in self._records:
            database = self._config.sql
            table = query_sheet(database, source.query, setting) if database and source.query else source.path
            assert table is not None
            by_day = read_dated_holdings(table, options=source, assets=self._known, valuation=self._valuation)
            self._records[source] = Record(str(source.path or setting), by_day)
        return self._records[source]

    @cached_property
    def _known(self) -> list[str]:
        assets = self._store.sql("SELECT name FROM _assets")["name"]
        return list(dict.fromkeys([*assets, *self._config.funds, *self._config.proxies]))

    @cached_property
    def _closes(self) -> Closes:
        days = self._store.days()
        return Closes(Panel(days.index, days.columns, days.to_numpy()))

    def drifted(self, record: Record, day: pd.Timestamp, forecast: Forecast) -> Holdings:
        """The holdings in force on a day, carried through the returns up to the forecast."""
        dated = record.in_force(day)
        held = record.by_day[dated]
        if dated is None or dated >= forecast.as_of:
            return held
        closes, names = self._closes, pd.Index(held.weights.index, dtype=object)
        growth = np.append(closes.growth(closes.at(dated), closes.at(forecast.as_of)), np.nan)
        own = growth[closes.columns.get_indexer(names)]
        if np.isnan(own).any():  # a fund or a proxied asset earns what its stand-ins do
            members = np.nan_to_num(growth[closes.columns.get_indexer(forecast._names)])
            own = np.where(np.isnan(own), forecast._makeup(names).shares @ members, own)
        worth = 1 + float(held.weights.to_numpy() @ own)
        if worth <= 0:
            raise InputError(
                f"The holdings of {period_text(dated)} in {record.title} had lost all their value by "
                f"{period_text(forecast.as_of)}. Check the weights, or add newer ones."
            )
        weights = held.weights * (1 + own) / worth
        return replace(held, weights=weights, cash=held.cash / worth, value=held.value and held.value * worth)


def newest_day() -> pd.Timestamp:
    """The last date that holdings can have. Somewhere it is tomorrow already."""
    return pd.Timestamp(date.today() + timedelta(days=1))
