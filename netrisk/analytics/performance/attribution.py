"""Carry holdings through the returns, and split each stretch by the forecast that preceded it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain

import pandas as pd

from netrisk.analytics.performance.builder import AttributionBuilder
from netrisk.analytics.performance.result import Attribution
from netrisk.analytics.performance.side import Side
from netrisk.analytics.question import StoreView
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.notes import collected_notes, emit
from netrisk.core.panel import Returns, as_day, period_text
from netrisk.core.portfolio.look_through import StandIns
from netrisk.core.portfolio.weights import Weights
from netrisk.portfolio.account import Account
from netrisk.portfolio.portfolio import PortfolioLike, account_of, as_portfolio
from netrisk.store.reader import Store, When


def attribution(
    store: Store,
    holdings: PortfolioLike,
    benchmark: PortfolioLike | None = None,
    *,
    start: When = None,
    end: When = None,
    model: str | None = None,
    known_at: When = None,
    funds: Mapping[str, Weights] | None = None,
    proxies: Mapping[str, str] | None = None,
    drop_uncovered: bool = False,
) -> Attribution:
    """The realised return of some holdings by source, less that of a benchmark if there is one.

    Parameters
    ----------
    store : Store
        An open store.
    holdings : Portfolio, path, DataFrame or mapping
        Anything that makes a `Portfolio`, such as {date: weights}. Weights are set at their date's close and
        then drift. Those without a date are set at the start.
    benchmark : as `holdings`, optional
        What the return is compared with.
    start, end : date or str, optional
        From the close of one day to that of another. By default it runs from the holdings' first date to the
        store's last.
    model : str, optional
        The model's name, where the store has several.
    known_at : date or time, optional
        Read the store as it was at this time. It is in UTC unless it has a zone.
    funds, proxies : mapping, optional
        As in `Forecast.with_stand_ins`. Each takes the place of the store's.
    drop_uncovered : bool, default False
        Count as cash, with a warning, the holdings that have no returns. Otherwise they are an error.

    Returns
    -------
    Attribution
        Its contributions are fractions, and add up to the compounded return.

    Examples
    --------
    >>> analytics.attribution(store, weights, index, start="2025-05-30").contributions()
    """
    view = StoreView(store, model, known_at)
    stand_ins = view.stand_ins.replaced(funds, proxies)
    accounts = _accounts(holdings, benchmark, view.market, stand_ins)
    return attribution_in(view, *accounts, start=start, end=end, drop_uncovered=drop_uncovered)


def attribute(
    forecasts: Iterable[Forecast],
    returns: Returns | MarketHistory,
    holdings: PortfolioLike,
    benchmark: PortfolioLike | None = None,
    *,
    start: When = None,
    end: When = None,
    rate_moves: pd.DataFrame | None = None,
    drop_uncovered: bool = False,
) -> Attribution:
    """As `attribution`, from forecasts and returns in place of a store.

    Parameters
    ----------
    forecasts : iterable of Forecast
        One-period forecasts of one model, oldest first.
    returns : DataFrame or MarketHistory
        Days or periods × assets, as fractions. NaN is no price, and the next return covers the gap.
    holdings : Portfolio, path, DataFrame or mapping
        Anything that makes a `Portfolio`, such as {date: weights}. Weights are set at their date's close and
        then drift. Those without a date are set at the start.
    benchmark : as `holdings`, optional
        What the return is compared with.
    start, end : date or str, optional
        From the close of one day to that of another. By default it runs from the holdings' first date to the
        last return.
    rate_moves : pandas.DataFrame, optional
        The same rows × ISO codes: each currency's return. Without it, that is estimated.
    drop_uncovered : bool, default False
        Count as cash, with a warning, the holdings that have no returns. Otherwise they are an error.

    Returns
    -------
    Attribution
        Its contributions are fractions, and add up to the compounded return.

    Examples
    --------
    >>> analytics.attribute(store.forecasts(), daily, {"2025-05-30": weights}).total
    """
    market = (
        returns if isinstance(returns, MarketHistory) else MarketHistory.from_returns(returns, rate_moves)
    )
    earliest, forecasts = _with_the_first(forecasts)
    accounts = _accounts(holdings, benchmark, market, earliest.stand_ins)
    return _attributed(forecasts, *accounts, start, end, drop_uncovered, is_stored=False)


def attribution_in(
    view: StoreView, held: Account, benchmark: Account | None, *, start: When, end: When, drop_uncovered: bool
) -> Attribution:
    """Of accounts that were opened on the view's market."""
    first_day = _first_day(held, start)
    earlier = [day for day in view.store.dates(view.model, view.known_at) if day <= first_day]
    stored = view.forecasts(earlier[-1] if earlier else None)
    forecasts = (replace(forecast, stand_ins=held.stand_ins) for forecast in stored)
    return _attributed(forecasts, held, benchmark, start, end, drop_uncovered, is_stored=True)


def common_start(held: Account, benchmark: Account | None) -> pd.Timestamp | None:
    """The first day on which both are known, if the holdings have dates."""
    if not held.dates:
        return None
    return max(account.dates[0] for account in (held, benchmark) if account and account.dates)


def _accounts(
    holdings: PortfolioLike, benchmark: PortfolioLike | None, market: MarketHistory, stand_ins: StandIns
) -> tuple[Account, Account | None]:
    held = account_of(as_portfolio(holdings), market, stand_ins)
    return held, None if benchmark is None else account_of(as_portfolio(benchmark), market, stand_ins)


def _with_the_first(forecasts: Iterable[Forecast]) -> tuple[Forecast, Iterator[Forecast]]:
    coming = iter(forecasts)
    earliest = next(coming, None)
    if earliest is None:
        raise InputError("There is no forecast to split the return by. Give some, such as store.forecasts().")
    return earliest, chain([earliest], coming)


def _attributed(
    forecasts: Iterable[Forecast],
    held: Account,
    benchmark: Account | None,
    start: When,
    end: When,
    drop_uncovered: bool,
    is_stored: bool,
) -> Attribution:
    market = held.market
    earliest, forecasts = _with_the_first(forecasts)
    first_day = _first_day(held, start)
    first, stop = _span(market, first_day, end)
    with collected_notes() as notes:
        sides = [Side(held, first, stop, "portfolio")]
        if benchmark is not None:
            sides.append(Side(benchmark, first, stop, "benchmark"))
        for side in sides:
            side.emit_reading_notes()
            side.check_known(drop_uncovered)

        builder = AttributionBuilder(market, sides, _openings(market, first, stop))
        rebalances = sorted({close for side in sides for close in side.rebalances if close > first} | {stop})
        for forecast, upcoming, since, until in _stretches(forecasts, market, first, rebalances):
            is_published = is_stored and _is_whole_period(market, forecast, upcoming, since, until)
            published = model_of(upcoming).last_outcome.driver_returns if is_published else {}
            builder.add_stretch(forecast, since, until, published)
        result = builder.result(first, stop, earliest)

        for side in sides:
            side.emit_history_notes()
        days = [first_day, *(day for side in sides for day in side.days)]
        emit(*market.notes_on_dates(days if end is None else [*days, as_day(end)]))
    return replace(result, notes=tuple(notes))


def _first_day(held: Account, start: When) -> pd.Timestamp:
    if start is not None:
        return as_day(start)
    if not held.dates:
        raise InputError(
            "The holdings have no dates. Add a column `date`, or say when they were held with --start."
        )
    return held.dates[0]


def _span(market: MarketHistory, start: pd.Timestamp, end: When) -> tuple[int, int]:
    first = market.close_at(start)
    stop = market.last_close if end is None else market.close_at(as_day(end))
    if stop <= first:
        until = f"the end is {end}"
        if stop == market.last_close:
            until = f"the returns end on {period_text(market.day_of(stop))}"
        raise InputError(f"There is no return after {period_text(start)}: {until}. Give an earlier start.")
    return first, stop


def _openings(market: MarketHistory, first: int, stop: int) -> dict[str, int]:
    """The last closes before the month and the year in which the span ends, if it reaches back to them."""
    end = market.day_of(stop)
    starts = {"month": end.replace(day=1), "year": end.replace(month=1, day=1)}
    closes = {name: int(market.moves.periods.searchsorted(day)) for name, day in starts.items()}
    return {
        name: close
        for name, close in closes.items()
        if first <= close and market.day_of(close) < starts[name]
    }


def _close_of(market: MarketHistory, forecast: Forecast) -> int:
    return int(market.moves.periods.searchsorted(as_day(forecast.as_of), "right"))


def _is_whole_period(
    market: MarketHistory, forecast: Forecast | None, upcoming: Forecast, since: int, until: int
) -> bool:
    if forecast is None or upcoming.as_of != forecast.calendar.next_end(forecast.as_of):
        return False
    return (since, until) == (_close_of(market, forecast), _close_of(market, upcoming))


def _stretches(
    forecasts: Iterator[Forecast], market: MarketHistory, since: int, rebalances: list[int]
) -> Iterator[tuple[Forecast | None, Forecast, int, int]]:
    """The closes between which no forecast or rebalance falls, each pair after the forecasts around it.

    After the last forecast, that one stands for the next too.
    """
    current = None
    upcoming = next(forecasts)
    due = _close_of(market, upcoming)
    for rebalance in rebalances:
        while since < rebalance:
            while due <= since:
                current = upcoming
                upcoming = next(forecasts, current)
                due = market.last_close + 1 if upcoming is current else _close_of(market, upcoming)
                if upcoming.as_of < current.as_of:
                    raise InputError("The forecasts are out of order. Give those of one model, oldest first.")
            if current is not None and current.horizon != 1:
                raise InputError("A return is split by one-period forecasts. Give them without `over`.")
            until = min(due, rebalance)
            yield current, upcoming, since, until
            since = until
