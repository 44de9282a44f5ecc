"""Daily adjusted prices, volumes, currencies, rates and sector labels from Yahoo Finance."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netrisk.connectors.currency_codes import currency_code, major_unit
from netrisk.connectors.prices.quotes import Beside, History, combine
from netrisk.connectors.sources.yahoo_cache import Cached, file_of, is_currency, load, save
from netrisk.connectors.sources.yahoo_requests import (
    UnreachableError,
    cause_of,
    download_bars,
    download_labels,
    yfinance_for,
)
from netrisk.core.calendar import Calendar
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.settings.sources import SourceSettings, YahooSource
from netrisk.tables.dates import Days

_NAME = "Yahoo Finance"
_LABEL_DAYS = 30
_GIVE_UP_AFTER = 3  # tickers in a row that no amount of waiting brought
_RATES_LEAD = timedelta(14)  # so that the first price has a rate to carry


@dataclass(frozen=True, eq=False)
class Download:
    history: History
    labels: pd.DataFrame | None  # sector and industry by ticker
    codes: dict[str, str] | None  # each ticker's currency, if prices are to be converted
    scales: dict[str, float]  # from each ticker's series to its actual last price


def read_yahoo(
    source: YahooSource, settings: SourceSettings, with_labels: bool, with_codes: bool
) -> Download:
    tickers = list(dict.fromkeys(ticker.strip().upper() for ticker in source.tickers if ticker.strip()))
    with yfinance_for(source) as yfinance:
        series, failures = _update_prices(yfinance, source, tickers, source.start)
        series = {
            ticker: one for ticker, one in series.items() if one.days[-1:] >= [source.start.isoformat()]
        }
        findings = _update_labels(yfinance, source, series) if with_labels else []
    for ticker, cause in failures.items():
        outcome = "Its cached prices were used." if ticker in series else "It was set aside."
        message = f"{ticker} could not be downloaded: {cause}. {outcome}"
        findings.append(Note("download_failed", message, ticker))

    unclosed = _null_closes(series, settings)
    for ticker, days in unclosed.items():
        message = (
            f"Yahoo has no price for {ticker} on {listed(days[::-1], 3)}, so it lacks those periods' returns."
        )
        findings.append(Note("download_failed", message, ticker, date.fromisoformat(days[-1])))
    for ticker in failures.keys() & series.keys():
        unclosed.setdefault(ticker, []).append(_next_weekday(series[ticker].days[-1]))
    # Periods that lack their close are left out, since an earlier price must not pass for it.
    parts = []
    for ticker, cached in series.items():
        ends = _ends(cached.days, settings)
        is_whole = ~np.isin(ends, _ends(unclosed.get(ticker, []), settings))
        parts.append(_history(ticker, cached.table[is_whole].loc[source.start.isoformat() :]))
    history = combine(_NAME, parts)
    history.reading = {"Format": f"daily adjusted closes, cached in {source.cache}"}
    history.findings += findings

    codes = {
        ticker: currency_code(one.currency) or one.currency for ticker, one in series.items() if one.currency
    }
    used = sorted({major_unit(code)[0] for code in codes.values()})
    if with_codes and settings.base_currency is None and len(used) > 1:
        message = f"The prices are in {listed(used)}, and were not converted. Set `base_currency`."
        history.findings.append(Note("currencies", message))
    found = {ticker: one.labels for ticker, one in series.items() if one.labels and with_labels}
    labels = pd.DataFrame.from_dict(found, orient="index").rename_axis("ticker") if found else None
    scales = {ticker: one.scale for ticker, one in series.items()}
    return Download(history, labels, codes if settings.base_currency else None, scales)


def read_yahoo_rates(source: YahooSource, codes: Collection[str], base: str) -> History | None:
    """Base currency per unit of each other currency, from tickers such as EURUSD=X."""
    pairs = {f"{code}{base}=X": code for code in sorted(set(codes) - {base})}
    if not pairs:
        return None
    with yfinance_for(source) as yfinance:
        series, failures = _update_prices(yfinance, source, list(pairs), source.start - _RATES_LEAD)
    for pair, cause in failures.items():
        raise InputError(
            f"The rate of {pairs[pair]} ({pair}) could not be downloaded: {cause}. "
            "Run again later, or give `rates`."
        )
    rates = combine(_NAME, [_history(pairs[pair], one.table * one.scale) for pair, one in series.items()])
    rates.reading["Rates"] = listed((f"{base} per {code}" for code in pairs.values()), 12)
    return rates


def _update_prices(
    yfinance: Any, source: YahooSource, tickers: list[str], start: date
) -> tuple[dict[str, Cached], dict[str, str]]:
    """Each ticker's cache, brought up to date, and the cause for those that could not be."""
    files = {ticker: file_of(source.cache, ticker) for ticker in tickers}
    series = {}
    failures = {}
    unanswered: list[str] = []
    # The longest unvisited go first, so that a run stopped by the rate limit resumes where it was.
    for ticker in sorted(
        tickers, key=lambda name: files[name].stat().st_mtime if files[name].exists() else 0
    ):
        series[ticker] = load(files[ticker])
        download = partial(download_bars, yfinance, ticker, source.repair)
        try:
            if is_currency(ticker):
                series[ticker].extend(download, start)
            else:
                series[ticker].update(download, start, source.repair)
        except Exception as error:  # yfinance lets through whatever an odd answer causes
            failures[ticker] = cause_of(error)
            if isinstance(error, UnreachableError):
                unanswered.append(ticker)
            if len(unanswered) == _GIVE_UP_AFTER:
                break
        else:
            save(files[ticker], series[ticker])
            unanswered.clear()
    if len(unanswered) == _GIVE_UP_AFTER or len(failures) == len(tickers):
        first = (unanswered or list(failures))[0]
        raise InputError(
            f"{listed(unanswered or failures)} could not be downloaded: {failures[first]}. Check the "
            f"tickers and the connection, and run again later; {source.cache} keeps what has arrived."
        )
    return {ticker: series[ticker] for ticker in tickers}, failures


def _update_labels(yfinance: Any, source: YahooSource, series: dict[str, Cached]) -> list[Note]:
    """Old labels serve while new ones cannot be had, but a model must not start without any."""
    stale = (date.today() - timedelta(_LABEL_DAYS)).isoformat()
    findings = []
    cause = ""
    for ticker, cached in sorted(series.items(), key=lambda item: item[1].labelled_on):
        if cached.labelled_on >= stale:
            break
        try:
            labels = download_labels(yfinance, ticker)
        except Exception as error:
            cause = cause_of(error)
            findings.append(
                Note("download_failed", f"The labels of {ticker} could not be renewed: {cause}.", ticker)
            )
            if isinstance(error, UnreachableError):
                break
        else:
            cached.labels = labels or cached.labels
            cached.labelled_on = date.today().isoformat()
            save(file_of(source.cache, ticker), cached)
    if lacking := [ticker for ticker, cached in series.items() if not cached.labelled_on]:
        raise InputError(
            f"The labels of {listed(lacking)} could not be downloaded: {cause}. Run again later; "
            f"{source.cache} keeps what has arrived. Or give `groups`, or set `labels: false` under `yahoo`."
        )
    return findings


def _null_closes(series: dict[str, Cached], settings: SourceSettings) -> dict[str, list[str]]:
    """The periods' last days that a ticker lacks though its market traded. The newest is refused."""
    found: dict[str, list[str]] = {}
    if settings.frequency == "daily":
        return found
    markets: dict[tuple[str, str], list[str]] = {}
    for ticker, cached in series.items():  # a suffix names the exchange, as in SAP.DE
        markets.setdefault((ticker.partition(".")[2], cached.currency), []).append(ticker)
    for tickers in markets.values():
        has_nulls = any(series[ticker].nulls for ticker in tickers)
        sessions = {day for ticker in tickers for day in series[ticker].days} if has_nulls else set()
        for ticker in tickers:
            if nulls := sorted(sessions.intersection(series[ticker].nulls)):
                last = dict(zip(_ends(series[ticker].days, settings), series[ticker].days, strict=True))
                ends = zip(nulls, _ends(nulls, settings), strict=True)
                found[ticker] = [null for null, end in ends if last.get(end, null) < null]
        newest = max(sessions, default="")
        late = [ticker for ticker in tickers if newest in found.get(ticker, ())]
        if late and _closes_a_period(newest, settings):
            raise InputError(
                f"Yahoo has no price yet for {listed(late)} on {newest}, which closes a period. "
                "Run again later. Once Yahoo has a later day, netrisk goes on without that return."
            )
    return {ticker: days for ticker, days in found.items() if days}


def _next_weekday(day: str) -> str:
    return str(np.busday_offset(day, 1, roll="backward"))


def _closes_a_period(day: str, settings: SourceSettings) -> bool:
    own, following = _ends([day, _next_weekday(day)], settings)
    return bool(following > own)


def _ends(days: list[str], settings: SourceSettings) -> Days:
    return Calendar(settings.frequency, settings.week_ends).ends_of(np.array(days, dtype="datetime64[D]"))


def _history(name: str, table: pd.DataFrame) -> History:
    days = np.array(table.index, dtype="datetime64[D]")
    prices = table[["price"]]
    traded = table[["traded"]]
    return History(
        _NAME, "prices", days, [name], prices.to_numpy(), beside={Beside.TRADED: traded.to_numpy()}
    )
