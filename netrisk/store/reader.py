"""Read a store. A reader never blocks the writer, and sees each new period as soon as it is published."""

import os
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from netrisk.core.calendar import DayLike
from netrisk.core.covariance_model import model_of, with_model
from netrisk.core.errors import InputError, StoreError
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.observations import Valuation
from netrisk.core.panel import Panel, as_day
from netrisk.store import inputs, sandbox
from netrisk.store.backtests import StoredBacktest, read_backtest
from netrisk.store.format import show_as_known
from netrisk.store.history import read_history
from netrisk.store.listings import load_listings
from netrisk.store.portfolios import read_positions
from netrisk.store.snapshot import CLOSED, PublishedSnapshot, Snapshot
from netrisk.store.versions import known_at_filter
from netrisk.store.writer import Writer

When = DayLike | None


def open(path: str | os.PathLike[str]) -> "Store":
    """Open a store for reading. Use it in a `with` block, or call `close`.

    Parameters
    ----------
    path : path
        The store's DuckDB file.

    Returns
    -------
    Store
        It never blocks a run that writes.

    Examples
    --------
    >>> with netrisk.open("risk.duckdb") as store:
    ...     forecast = store.forecast()
    """
    return Store(path)


class Store:
    """The stored forecasts, with the returns and prices behind them. `netrisk.open` gives one.

    `model` may be left out if there is one model, or one named "default". `known_at` asks for what the store
    held at an earlier time: UTC unless it has a zone, and a bare date means the end of that day.

    Parameters
    ----------
    path : path
        The store's DuckDB file.

    Examples
    --------
    >>> with netrisk.Store("risk.duckdb") as store:
    ...     store.forecast("2025-06-27").risk(weights).annualised_volatility
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self._open: Snapshot | None = PublishedSnapshot(self.path)

    @classmethod
    def unpublished(cls, writer: Writer) -> Self:
        """The store as it would be if the writer published now."""
        store = cls.__new__(cls)
        store.path = writer.path
        store._open = Snapshot(writer.path, writer.cursor)  # noqa: SLF001
        return store

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def close(self) -> None:
        """Let go of the file. The store cannot be read after that.

        Examples
        --------
        >>> store = netrisk.open("risk.duckdb")
        >>> store.close()
        """
        if self._open is not None:
            self._open.close()
        self._open = None

    @property
    def is_closed(self) -> bool:
        """True once `close` has been called."""
        return self._open is None

    @property
    def is_simulated(self) -> bool:
        """True if the forecasts are of the simulated market."""
        return self._latest().meta.get("simulated") == "true"

    @property
    def base_currency(self) -> str | None:
        """The currency of all returns and prices, if the runs named one."""
        return self._latest().meta.get("base_currency")

    def models(self) -> list[str]:
        """The names of the stored models.

        Examples
        --------
        >>> store.models()
        ['default']
        """
        return list(self._latest().models)

    def dates(self, model: str | None = None, known_at: When = None) -> list[pd.Timestamp]:
        """The `as_of` of every forecast, oldest first.

        Parameters
        ----------
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.dates()[-1]
        Timestamp('2025-06-27 00:00:00')
        """
        snapshot = self._latest()
        if model is None and not snapshot.models:
            return []
        with snapshot.reading() as connection:
            rows = connection.execute(
                f"SELECT as_of {snapshot.from_clause(model, as_moment(known_at))} ORDER BY 1"
            ).fetchall()
        return [pd.Timestamp(day) for (day,) in rows]

    def forecast(self, date: When = None, model: str | None = None, known_at: When = None) -> Forecast:
        """The forecast of one whole period. `Project.forecast` also takes in the days since.

        Parameters
        ----------
        date : date or str, optional
            Give the latest forecast whose `as_of` is on or before this day. By default it is the latest of
            all.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.forecast("2025-06-24").as_of
        Timestamp('2025-06-20 00:00:00')
        """
        snapshot = self._latest()
        moment = as_moment(known_at)
        found = snapshot.estimates(
            f"{snapshot.from_clause(model, moment)} {_between(None, date)} ORDER BY as_of DESC LIMIT 1"
        )
        if found:
            return snapshot.read_one(found[0], moment)
        if dates := self.dates(model, known_at):
            raise StoreError(
                f"There is no forecast on or before {as_day(date):%Y-%m-%d}. The first is as of "
                f"{dates[0]:%Y-%m-%d}: ask for that date or a later one."
            )
        raise StoreError(f"The store held no forecast at {known_at}. Ask for a later time.")

    def forecasts(
        self, start: When = None, end: When = None, model: str | None = None, known_at: When = None
    ) -> Iterator[Forecast]:
        """The forecasts with `as_of` from `start` to `end`, both included: oldest first, read lazily.

        Parameters
        ----------
        start : date or str, optional
            The first date. By default it is the earliest.
        end : date or str, optional
            The last date, which is included. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> [forecast.risk(weights).annualised_volatility for forecast in store.forecasts("2025-06-01")]
        """
        snapshot = self._latest()
        moment = as_moment(known_at)
        found = snapshot.estimates(
            f"{snapshot.from_clause(model, moment)} {_between(start, end)} ORDER BY as_of"
        )
        return snapshot.read(found, moment)

    def returns(self, known_at: When = None) -> pd.DataFrame:
        """The simple returns that the models used, periods × assets, as fractions. NaN is a gap.

        Parameters
        ----------
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.returns()[["AAPL", "XOM"]].corr()
        """
        return stored_series(self, inputs.RETURNS, known_at)

    def days(self, start: When = None, end: When = None, known_at: When = None) -> pd.DataFrame:
        """The finest returns that the models used, rows × assets: days, or periods where there were none.

        NaN means no price, and the next return covers the time since the last one.

        Parameters
        ----------
        start : date or str, optional
            The first date. By default it is the earliest.
        end : date or str, optional
            The last date, which is included. By default it is the latest.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.days("2025-06-23", "2025-06-27")["AAPL"]
        """
        has_moves = inputs.MOVES in self._series_names(known_at)
        return stored_series(self, inputs.MOVES if has_moves else inputs.RETURNS, known_at, start, end)

    def characteristics(self, known_at: When = None) -> dict[str, pd.DataFrame]:
        """Each characteristic by name, periods × assets, as known at each period's end.

        Parameters
        ----------
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.characteristics()["size"].iloc[-1]
        """
        return {
            name.removeprefix(inputs.CHARACTERISTIC): stored_series(self, name, known_at)
            for name in self._series_names(known_at)
            if name.startswith(inputs.CHARACTERISTIC)
        }

    def currencies(self, known_at: When = None) -> pd.Series:
        """The ISO code of each asset that is not quoted in the base currency.

        Parameters
        ----------
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.currencies().to_dict()
        {'7203.T': 'JPY'}
        """
        with self._latest().reading() as connection:
            return pd.Series(
                inputs.read_currencies(connection, as_moment(known_at)), name="currency", dtype="str"
            )

    def rate_moves(self, start: When = None, end: When = None, known_at: When = None) -> pd.DataFrame:
        """Each currency's return in the base one, as a fraction: the rows of `days` × ISO codes.

        Parameters
        ----------
        start : date or str, optional
            The first date. By default it is the earliest.
        end : date or str, optional
            The last date, which is included. By default it is the latest.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.rate_moves("2025-06-23")["JPY"]
        """
        return stored_series(self, inputs.RATE_MOVES, known_at, start, end)

    def valuation(self, date: When = None, known_at: When = None) -> Valuation:
        """The last prices and rates as of the latest period on or before `date`, in the base currency.

        There are no prices if the source gave returns.

        Parameters
        ----------
        date : date or str, optional
            The day. By default it is the latest.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        Valuation
            `prices` by asset, and `rates` by ISO code in base currency per unit.

        Examples
        --------
        >>> store.valuation("2025-06-27").prices["AAPL"]
        """
        snapshot = self._latest()
        moment = as_moment(known_at)
        with snapshot.reading() as connection:
            day = inputs.last_period(connection, _day(date, datetime.max), moment)
            if day is None:
                raise StoreError("The store has no period on or before that date. Ask for a later one.")
            prices = inputs.read_latest(connection, inputs.PRICES, day, moment)
            rates = inputs.read_latest(connection, inputs.RATES, day, moment)
        return Valuation(pd.Timestamp(day), prices, rates, snapshot.meta.get("base_currency"))

    def market(self, known_at: When = None) -> MarketHistory:
        """The returns, prices and rates, with all that the runs found out about them.

        Unlike the plain table of `days`, it can tell a holiday from a period that was set aside, and it has
        the days of an unfinished period. It reads the store as it needs to, so use it before closing that.

        Parameters
        ----------
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.market().returns_between("2025-01-31", "2025-06-24")
        """
        return read_history(self._latest(), as_moment(known_at))

    def positions(self, portfolio: str, known_at: When = None) -> pd.DataFrame:
        """A standing portfolio's rows of the view `positions`, as they are or as they were known.

        Parameters
        ----------
        portfolio : str
            The standing portfolio's name.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Examples
        --------
        >>> store.positions("growth").query("role == 'holdings'")
        """
        with self._latest().reading() as connection:
            return read_positions(connection, portfolio, as_moment(known_at))

    def backtest(self, kind: str, known_at: When = None) -> StoredBacktest | None:
        """The latest saved backtest of one kind.

        Parameters
        ----------
        kind : {"factors", "risk"}
            Which of the two tests.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        StoredBacktest or None
            Its `summary`, `series`, `verdict` and `settings`, and when it was `written_at`. None if none was
            saved.

        Examples
        --------
        >>> if saved := store.backtest("risk"):
        ...     print(saved.verdict)
        """
        if kind not in ("factors", "risk"):
            raise InputError(f"There is no backtest of the kind {kind!r}. Ask for 'factors' or 'risk'.")
        with self._latest().reading() as connection:
            return read_backtest(connection, kind, as_moment(known_at))

    def sql(self, query: str, parameters: Sequence[Any] | None = None, known_at: When = None) -> pd.DataFrame:
        """Run one SELECT. It cannot write, or read any other file.

        Parameters
        ----------
        query : str
            The query, on the store's views and macros.
        parameters : sequence, optional
            A value for each `?` in it.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        pandas.DataFrame
            The rows found.

        Examples
        --------
        >>> store.sql("SELECT as_of, driver_return FROM driver_returns WHERE driver = ?", ["market"])
        """
        moment = as_moment(known_at)
        with self._latest().reading() as connection:
            show_as_known(connection, moment)
            return sandbox.select(connection, query, parameters)

    def _latest(self) -> Snapshot:
        if self._open is None:
            raise StoreError(CLOSED)
        if not self._open.is_latest:
            self._open = PublishedSnapshot(self.path)  # the old one closes when its last lazy reader is done
        return self._open

    def _series_names(self, known_at: When) -> list[str]:
        with self._latest().reading() as connection:
            return inputs.series_names(connection, as_moment(known_at))


def snapshot_of(store: Store) -> Snapshot:
    """The newest published snapshot, for the package's own queries."""
    return store._latest()  # noqa: SLF001


def known_days(store: Store, start: When, end: When, known_at: When = None) -> Panel:
    """The assets' rows of `market().moves` in a span, without the cost of reading all the others."""
    limits = _day(start, datetime.min), _day(end, datetime.max)
    with snapshot_of(store).reading() as connection:
        return inputs.read_days(connection, *limits, as_moment(known_at))


def replayed_pairs(
    store: Store, start: pd.Timestamp, stop: pd.Timestamp, model: str | None, known_at: When
) -> list[tuple[Forecast, Forecast]]:
    """The forecasts from `start` to before `stop` that a later run made otherwise, each with that one."""
    snapshot = snapshot_of(store)
    moment = as_moment(known_at)
    span = f"AND as_of >= DATE '{start.date()}' AND as_of < DATE '{stop.date()}'"
    published_ids = f"SELECT estimate_id {snapshot.from_clause(model, moment)} {span}"
    replays = snapshot.estimates(
        f"FROM _estimates WHERE replay_of IN ({published_ids}) AND {known_at_filter(moment)} "
        "QUALIFY estimate_id = max(estimate_id) OVER (PARTITION BY replay_of) ORDER BY as_of"
    )
    pairs = []
    for replayed in snapshot.read(replays, moment):
        published = store.forecast(replayed.as_of, model, known_at)
        original = model_of(published)
        if original.references and model_of(replayed).drivers.names.equals(original.drivers.names):
            replayed = with_model(replayed, references=original.references)
        pairs.append((published, replayed))
    return pairs


def moment_before_restatement(
    store: Store, earlier: pd.Timestamp, later: pd.Timestamp, model: str | None, known_at: When
) -> datetime | None:
    """The moment before the run that first published one forecast, if it restated the other."""
    snapshot = snapshot_of(store)
    days = f"(DATE '{earlier.date()}', DATE '{later.date()}')"
    rows = snapshot.estimates(
        f"{snapshot.from_clause(model, as_moment(known_at))} AND as_of IN {days} ORDER BY as_of"
    )
    if earlier >= later or rows[0]["version"] == 1 or rows[1]["version"] > 1:
        return None
    if rows[0]["written_at"] != rows[1]["written_at"]:
        return None
    moment = cast(datetime, rows[0]["written_at"] - timedelta(microseconds=1))
    return moment if earlier in store.dates(model, moment) else None


def stored_series(
    store: Store, name: str, known_at: When, start: When = None, end: When = None
) -> pd.DataFrame:
    limits = _day(start, datetime.min), _day(end, datetime.max)
    with snapshot_of(store).reading() as connection:
        table = inputs.read_series(connection, name, as_moment(known_at), *limits).to_frame()
        if name not in inputs.BY_CURRENCY and (listings := load_listings(connection, as_moment(known_at))):
            table = table.loc[:, table.columns.isin(list(listings))]  # without what was renamed or withdrawn
    if known_at is None or start or end:
        return table
    return table.dropna(axis=1, how="all")


def _day(when: When, default: datetime) -> date:
    return (default if when is None else as_day(when)).date()


def _between(start: When, end: When) -> str:
    limits = ((">=", start), ("<=", end))
    return " ".join(
        f"AND as_of {sign} DATE '{as_day(day).date()}'" for sign, day in limits if day is not None
    )


def as_moment(when: When) -> datetime | None:
    """A `known_at` as a time in UTC."""
    if when is None:
        return None
    day = as_day(when)
    if isinstance(when, np.datetime64) and when.dtype == "datetime64[D]":
        when = day.date()
    if type(when) is date or (isinstance(when, str) and len(when.strip()) <= len("2000-01-01")):
        return cast(datetime, (day + pd.Timedelta(days=1, microseconds=-1)).to_pydatetime())
    moment = pd.Timestamp(when)
    return cast(datetime, (moment.tz_convert(None) if moment.tzinfo else moment).to_pydatetime(warn=False))
