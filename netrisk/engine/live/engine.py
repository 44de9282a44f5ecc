"""The streaming engine."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from netrisk.core.calendar import Calendar, DayLike
from netrisk.core.dates import as_periods
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency, frequency_of
from netrisk.core.network import Network, check_network
from netrisk.core.notes import Note
from netrisk.core.panel import as_day, look_like_prices, period_text
from netrisk.core.portfolio.weights import Weights
from netrisk.engine.live import saving
from netrisk.engine.live.rows import Rows, checked_row
from netrisk.engine.live.stream import Stream
from netrisk.engine.observing import spacing_and_frequency
from netrisk.settings.model import ModelOptions

if TYPE_CHECKING:
    from netrisk.store.reader import Store


class Engine:
    """Takes one row at a time, holds only its window, and forecasts as `netrisk.forecasts` would.

    Parameters
    ----------
    network : Network, optional
        The assets' sectors or links, which are matched by name.
    frequency : {"daily", "weekly", "monthly"}, optional
        The length of a forecast's period. By default it is that of the rows.
    week_ends : str, default "friday"
        The last day of a week.
    currencies : mapping, optional
        The ISO code of each asset that is not in the base currency, if currencies are to get factors of their
        own.
    funds : mapping, optional
        Each fund's members' weights, as in `Forecast.with_stand_ins`.
    proxies : mapping, optional
        For each asset, the one that stands in while it has no forecast.
    **settings
        The model's settings, as in the config: `window`, `min_periods`, `penalty`, `n_factors` and others.

    Examples
    --------
    >>> engine = netrisk.Engine(network, frequency="weekly")
    >>> for day, returns in weekly_returns[:53].iterrows():
    ...     forecast = engine.update(day, returns)
    >>> forecast.risk(weights).annualised_volatility
    """

    def __init__(
        self,
        network: Network | None = None,
        *,
        frequency: Frequency | None = None,
        week_ends: str = "friday",
        currencies: Mapping[str, str] | None = None,
        funds: Mapping[str, Weights] | None = None,
        proxies: Mapping[str, str] | None = None,
        **settings: Any,
    ) -> None:
        options = ModelOptions.checked(settings)
        _, assumed = spacing_and_frequency(pd.Index([]), frequency)
        options.resolved(assumed)
        Calendar(assumed, week_ends)  # refuses a day that is none
        members = {str(fund): checked_row(held, "weights").to_dict() for fund, held in (funds or {}).items()}
        self._stand_ins: dict[str, Any] = {"funds": members, "proxies": dict(proxies or {})}
        codes = {} if currencies is None else dict(currencies)
        self._stream = Stream(options, None, frequency, week_ends, codes)
        self._warned: set[Note] = set()
        self.network = network

    def __repr__(self) -> str:
        last = self._stream.moves.last
        return "Engine(no rows yet)" if last is None else f"Engine(last row {period_text(last)})"

    @property
    def network(self) -> Network | None:
        """Assign a new one at any time. It applies from the next forecast on."""
        return self._stream.network

    @network.setter
    def network(self, network: Network | None) -> None:
        if network is not None:
            names = self._stream.moves.names.to_numpy()
            check_network(network, names if len(names) else None)
        self._stream = replace(self._stream, network=network)

    @property
    def forecast(self) -> Forecast | None:
        """The last period's forecast, brought up to the last close as by `Forecast.after`.

        It is None before the first one is due. Reading it changes no later forecast.

        Examples
        --------
        >>> engine.update("2025-06-30", daily.loc["2025-06-30"])  # None, since the week is not over
        >>> engine.forecast.as_of
        Timestamp('2025-06-30 00:00:00')
        """
        forecast = self._stream.last_forecast()
        return forecast and self._with_stand_ins(forecast)

    def update(
        self,
        date: DayLike | int,
        returns: Weights,
        *,
        characteristics: Mapping[str, Weights] | None = None,
        currency_returns: Weights | None = None,
    ) -> Forecast | None:
        """Take one day's or one period's returns. A row that is refused changes nothing.

        Parameters
        ----------
        date : date, str or int
            The row's date, or its number if the rows have no dates. Rows come oldest first.
        returns : mapping or pandas.Series
            Simple returns by asset, as fractions. An asset that is absent or NaN has no price, and a new one
            joins.
        characteristics : mapping, optional
            For each style of your own, the values by asset. They stand until others come.
        currency_returns : mapping or pandas.Series, optional
            Each currency's return in the base one, by ISO code.

        Returns
        -------
        Forecast or None
            None unless a forecast is due. A week is due with its last day or, if that was a holiday, with the
            next row.

        Examples
        --------
        >>> engine.update("2025-06-30", daily.loc["2025-06-30"]) is None  # a Monday
        True
        """
        label = _label_of(date)
        row = checked_row(returns, "returns")
        if row.empty:
            raise InputError(f"The row of {period_text(label)} is empty. Give returns, or NaN for no price.")
        if (row < -1).any():
            raise InputError(
                f"The returns of {listed(row.index[row < -1])} on {period_text(label)} are below −100%. "
                "If they are in percent, divide them by 100."
            )
        if row.count() > 2 and look_like_prices(row.to_numpy()):
            raise InputError(f"The row of {period_text(label)} looks like prices. Give simple returns.")
        if characteristics is not None and not isinstance(characteristics, Mapping):
            raise InputError("Give the characteristics by name, as in characteristics={'size': values}.")
        known = {
            str(name): checked_row(one, f"{name} values") for name, one in (characteristics or {}).items()
        }
        return self._push(label, row, known, self._rates(currency_returns, row))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that the engine holds to one file, whole or not at all.

        Parameters
        ----------
        path : path
            The file to write.

        Examples
        --------
        >>> engine.save("engine.npz")
        """
        saving.save(Path(path), self._stream, self._stand_ins)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """An engine that goes on exactly where the saved one stood.

        Parameters
        ----------
        path : path
            A file that `save` wrote.

        Examples
        --------
        >>> engine.save("engine.npz")
        >>> netrisk.Engine.load("engine.npz")
        Engine(last row 2025-06-27)
        """
        engine = cls()
        engine._stream, engine._stand_ins = saving.load(Path(path))
        return engine

    @classmethod
    def from_store(cls, store: "Store | str | os.PathLike[str]", model: str | None = None) -> Self:
        """An engine that goes on from a model's latest forecast.

        It has the model's settings, network and characteristics, and never writes to the store. It also has
        the stored days of an unfinished period: go on after them, or give them again.

        Parameters
        ----------
        store : Store or path
            The store.
        model : str, optional
            The model's name, where the store has several.

        Examples
        --------
        >>> netrisk.Engine.from_store("risk.duckdb").forecast.as_of
        Timestamp('2025-07-01 00:00:00')
        """
        from netrisk.engine.resuming import resume_point
        from netrisk.store.reader import Store

        if not isinstance(store, Store):
            with Store(store) as opened:
                return cls.from_store(opened, model)
        point = resume_point(store, model)
        settings = point.settings
        observed = point.observed
        window = observed.rows(max(len(observed) - settings.window, 0), len(observed))
        rows = window.returns if window.moves is None else window.moves
        engine = cls(funds=point.funds, proxies=point.proxies)
        engine._stream = Stream(
            ModelOptions.checked(settings.model_dump(exclude={"frequency"})),
            point.network,
            settings.frequency,
            point.week_ends,
            dict(observed.currencies),
            spacing=frequency_of(rows.periods[-9:]) or settings.frequency,
            spans_gaps=window.moves is not None,
            moves=Rows.of(rows).settled(),
            rates=Rows.of(window.rate_moves).settled(),
            periods=tuple(window.returns.periods),
            closed=window.returns.periods[-1],
            characteristics={
                name: pd.Series(known.values[-1].copy(), index=pd.Index(known.names, dtype=object))
                for name, known in window.characteristics.items()
            },
            state=point.state,
            forecast=point.forecast,
            stored_moves=Rows.waiting_from(point.later_moves.to_frame()),
            stored_rates=Rows.waiting_from(point.later_rate_moves.to_frame()),
        )
        return engine

    def _rates(self, given: Any, row: pd.Series) -> pd.Series:
        currencies = self._stream.currencies
        rates = checked_row({} if given is None else given, "currency returns")
        if len(rates) and not currencies:
            raise InputError("No asset has a currency. Give them first: Engine(network, currencies={...}).")
        needed = set()
        if currencies:
            needed = {currencies[name] for name in row.index[row.notna()] if name in currencies}
        if lacking := sorted(needed - set(rates.index[~np.isnan(rates)])):
            raise InputError(f"The return of {listed(lacking)} is missing. Give it in currency_returns.")
        return rates

    def _push(
        self, label: Any, row: pd.Series, known: dict[str, pd.Series], rates: pd.Series
    ) -> Forecast | None:
        stream, forecast, findings = self._stream.pushed(label, row, known, rates)
        for finding in findings:
            if finding not in self._warned:
                warn(finding)
        self._stream = stream
        if forecast is None:
            return None
        self._warned = set(findings)
        return self._with_stand_ins(forecast)

    def _with_stand_ins(self, forecast: Forecast) -> Forecast:
        return forecast.with_stand_ins(**self._stand_ins) if any(self._stand_ins.values()) else forecast


def stream_of(engine: Engine) -> Stream:
    return engine._stream  # noqa: SLF001


def push_checked_row(engine: Engine, label: Any, returns: pd.Series) -> Forecast | None:
    """As `Engine.update`, for a caller that has checked the whole table of returns already."""
    return engine._push(label, returns, {}, pd.Series())  # noqa: SLF001


def _label_of(date: DayLike | int) -> pd.Timestamp | int:
    """A whole number is read as it is in a table's index: 20171229 is a day, and 17 is a row's number."""
    if not isinstance(date, Integral | int):
        return as_day(date)
    label = as_periods(pd.Index([int(date)]))[0]
    return label if isinstance(label, pd.Timestamp) else int(label)
