"""Walk dated holdings through the returns, and split each stretch by the forecast that preceded it."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import pandas as pd

from netrisk.analytics.performance.drift import Closes, Drifting, dated_weights
from netrisk.analytics.performance.ledger import Ledger
from netrisk.analytics.performance.result import Attribution
from netrisk.analytics.replays import dated_panel
from netrisk.core.errors import InputError, warn
from netrisk.core.forecast import Forecast
from netrisk.core.panel import as_day, period_text
from netrisk.store.reader import Store, When


def attribution(
    store: Store,
    holdings: Any,
    benchmark: Any = None,
    *,
    start: When = None,
    end: When = None,
    model: str | None = None,
    known_at: When = None,
    funds: Mapping[str, Any] | None = None,
    proxies: Mapping[str, str] | None = None,
    drop_uncovered: bool = False,
) -> Attribution:
    """The realised return of `holdings` by source, less that of `benchmark` if there is one.

    Each is {date: weights}, or a table of `date`, `ticker` and `weight`. Weights are set at that date's close
    and then drift; plain weights are set at the start. It runs from the close of `start`, or of the first
    date, to that of `end`, or the end of the store. `funds` and `proxies` take the place of the store's.
    """
    first = next(iter(dated_weights(holdings))) if start is None else as_day(start)
    earlier = [day for day in store.dates(model, known_at) if first is not None and day <= first]
    forecasts: Iterable[Forecast] = store.forecasts(earlier[-1] if earlier else None, None, model, known_at)
    if funds is not None or proxies is not None:
        chosen = store.forecast(None, model, known_at).with_stand_ins(funds, proxies)
        forecasts = (forecast._with_stand_ins_of(chosen) for forecast in forecasts)
    return attribute(
        forecasts,
        store.days(known_at=known_at),
        holdings,
        benchmark,
        start=start,
        end=end,
        rate_moves=store.rate_moves(known_at=known_at),
        drop_uncovered=drop_uncovered,
    )


def attribute(
    forecasts: Iterable[Forecast],
    returns: Any,
    holdings: Any,
    benchmark: Any = None,
    *,
    start: When = None,
    end: When = None,
    rate_moves: pd.DataFrame | None = None,
    drop_uncovered: bool = False,
) -> Attribution:
    """`attribution` without a store. `returns` is days or periods × assets: NaN means no price, and the next
    return covers the gap. `rate_moves` is each currency's return on the same rows; without it, it is
    estimated.
    """
    closes, coming = Closes(dated_panel(returns)), iter(forecasts)
    if (earliest := next(coming, None)) is None:
        raise InputError("There is no forecast to split the return by. Give some, such as store.forecasts().")
    given = {"portfolio": holdings} | ({} if benchmark is None else {"benchmark": benchmark})
    dated = {title: dated_weights(weights) for title, weights in given.items()}
    first, stop = _span(closes, next(iter(dated["portfolio"])) if start is None else as_day(start), end)
    books = [Drifting(weights, closes, first, stop, title) for title, weights in dated.items()]
    for book in books:
        book.start(first, earliest)

    ledger = Ledger(closes, books, rate_moves)
    rebalances = sorted({close for book in books for close in book.settings if close > first} | {stop})
    for forecast, since, until in _stretches(chain([earliest], coming), closes, first, rebalances):
        for book in books:
            book.rebalance(since, forecast or earliest)
        ledger.enter(forecast, since, until)
    for book in books:
        book.check_known(drop_uncovered)
    result = ledger.closed(first, stop, earliest)
    for warning in result.warnings:
        warn(warning)
    return result


def _span(closes: Closes, start: pd.Timestamp | None, end: When) -> tuple[int, int]:
    if start is None:
        raise InputError(
            "The holdings have no dates. Add a column `date`, or say when they were held with --start."
        )
    last = closes.day(len(closes.panel))
    first, stop = closes.at(start), len(closes.panel) if end is None else closes.at(as_day(end))
    if stop <= first:
        until = (
            f"the returns end on {period_text(last)}" if stop == len(closes.panel) else f"the end is {end}"
        )
        raise InputError(f"There is no return after {period_text(start)}: {until}. Give an earlier start.")
    return first, stop


def _stretches(
    forecasts: Iterator[Forecast], closes: Closes, since: int, rebalances: list[int]
) -> Iterator[tuple[Forecast | None, int, int]]:
    """The closes between which no forecast or rebalance falls, each pair with the forecast before it."""
    dated = (
        (int(closes.panel.periods.searchsorted(as_day(each.as_of), "right")), each) for each in forecasts
    )
    current, (due, upcoming) = None, next(dated)
    for rebalance in rebalances:
        while since < rebalance:
            while due <= since:
                current, (due, upcoming) = upcoming, next(dated, (len(closes.panel) + 1, upcoming))
                if upcoming.as_of < current.as_of:
                    raise InputError("The forecasts are out of order. Give those of one model, oldest first.")
            yield current, since, min(due, rebalance)
            since = min(due, rebalance)
