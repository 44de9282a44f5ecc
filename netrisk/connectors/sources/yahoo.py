"""Daily adjusted prices and sector labels from Yahoo Finance, kept in a local cache.

Every dividend re-bases Yahoo's whole adjusted history, so prices from two downloads cannot stand side by
side. An update overlaps the cache instead, and only its returns are carried over.
"""

import json
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from time import sleep
from typing import Any, TypeVar
from urllib.parse import quote

import numpy as np
import pandas as pd

from netrisk.connectors.periods.calendars import period_ends
from netrisk.connectors.prices.quotes import History, combine
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.findings import Finding
from netrisk.settings.sources import SourceSettings, YahooSource

WAITS = (2, 8, 30, 90)  # seconds before each further try
_OVERLAP = 10  # trading days that an update shares with the cache
_TOLERANCE = 2e-5  # on the overlap's returns; Yahoo rounds its adjusted prices
_LABEL_DAYS = 30
_GIVE_UP_AFTER = 3  # tickers in a row that no amount of waiting brought

T = TypeVar("T")


class _UnreachableError(Exception):
    """Yahoo kept refusing, or did not answer."""


@dataclass
class _Cached:
    """One ticker. `prices` are an adjusted series on the base of the first download."""

    start: str = "9999"
    days: list[str] = field(default_factory=list)
    prices: list[float] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    labelled_on: str = ""


def read_yahoo(
    source: YahooSource, settings: SourceSettings, with_labels: bool
) -> tuple[History, pd.DataFrame | None]:
    """The prices, and the labels (sector and industry by ticker) if any were wanted and found."""
    tickers = list(dict.fromkeys(ticker.strip().upper() for ticker in source.tickers if ticker.strip()))
    files = {ticker: source.cache / f"{quote(ticker, safe='')}.json" for ticker in tickers}
    parts, labels, findings, failures = {}, {}, [], {}
    unanswered: list[str] = []
    with _yfinance(source.cache) as yfinance:
        # The longest unvisited go first, so that a run stopped by the rate limit resumes where it was.
        for ticker in sorted(
            tickers, key=lambda name: files[name].stat().st_mtime if files[name].exists() else 0
        ):
            cached = _load(files[ticker])
            try:
                _update_prices(cached, partial(yfinance.Ticker, ticker), source.start)
                _save(files[ticker], cached)
                unanswered.clear()
            except _UnreachableError as error:
                failures[ticker] = str(error)
                unanswered.append(ticker)
                if len(unanswered) == _GIVE_UP_AFTER:
                    break
            except InputError:
                raise
            except Exception as error:  # yfinance lets through whatever an odd answer causes
                failures[ticker] = (
                    "Yahoo has no prices for it" if "Missing" in type(error).__name__ else _cause(error)
                )
            if with_labels and ticker not in failures:
                try:
                    _update_labels(cached, yfinance, ticker)
                    _save(files[ticker], cached)
                except Exception as error:
                    with_labels = not isinstance(error, _UnreachableError)  # the rest wait for the next run
                    message = f"The labels of {ticker} could not be downloaded: {_cause(error)}."
                    findings.append(Finding("download_failed", message, ticker))
            parts[ticker], labels[ticker] = (
                _history(ticker, cached, source.start, settings, ticker in failures),
                cached.labels,
            )

    if len(unanswered) == _GIVE_UP_AFTER or len(failures) == len(tickers):
        first = (unanswered or list(failures))[0]
        raise InputError(
            f"{listed(unanswered or failures)} could not be downloaded: {failures[first]}. Check the "
            f"tickers and the connection, and run again later; {source.cache} keeps what has arrived."
        )
    for ticker, cause in failures.items():
        outcome = "Its cached prices were used." if len(parts[ticker].days) else "It was set aside."
        findings.append(
            Finding("download_failed", f"{ticker} could not be downloaded: {cause}. {outcome}", ticker)
        )
    history = combine("Yahoo Finance", [parts[ticker] for ticker in tickers if len(parts[ticker].days)])
    history.reading = {"Format": f"daily adjusted closes, cached in {source.cache}"}
    history.findings += findings
    found = {ticker: labels[ticker] for ticker in tickers if labels[ticker]}
    return history, pd.DataFrame.from_dict(found, orient="index").rename_axis("ticker") if found else None


@contextmanager
def _yfinance(cache: Path) -> Iterator[Any]:
    """The library, set to raise its errors rather than log them."""
    try:
        import yfinance
    except ImportError:
        raise SettingsError(
            '`yahoo` needs an extra. In a clone of netrisk, run: pip install ".[yahoo]"'
        ) from None
    try:
        (cache / "yfinance").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(cache, error) from None
    yfinance.set_tz_cache_location(str(cache / "yfinance"))
    logger = logging.getLogger("yfinance")
    before = yfinance.config.debug.hide_exceptions, logger.disabled
    yfinance.config.debug.hide_exceptions, logger.disabled = False, True
    try:
        yield yfinance
    finally:
        yfinance.config.debug.hide_exceptions, logger.disabled = before


def _update_prices(cached: _Cached, ticker: Callable[[], Any], start: date) -> None:
    if cached.days and cached.start <= start.isoformat():
        known = pd.Series(cached.prices, index=cached.days).iloc[-_OVERLAP:]
        fresh = _patiently(lambda: _download(ticker(), known.index[0]))
        ratios = (known / fresh).dropna()
        shares_all = known.index.equals(fresh.index[: len(known)])
        if shares_all and np.allclose(ratios, ratios.iloc[-1], rtol=_TOLERANCE, atol=0):
            cached.days += fresh.index[len(known) :].tolist()
            cached.prices += (fresh.iloc[len(known) :] * ratios.iloc[-1]).tolist()
            return
    # New, asked for from further back, or restated within the overlap: take the whole history afresh.
    fresh = _patiently(lambda: _download(ticker(), start.isoformat()))
    if fresh.empty:
        raise LookupError("Yahoo has no prices for it")
    # Yahoo forgets the past of a delisted ticker, and the cache must not.
    if cached.days and fresh.index[0] > max(
        cached.days[min(_OVERLAP, len(cached.days) - 1)], (start + timedelta(14)).isoformat()
    ):
        raise LookupError("Yahoo has lost its early history, or given the ticker to another firm")
    cached.start, cached.days, cached.prices = start.isoformat(), fresh.index.tolist(), fresh.tolist()


def _download(ticker: Any, start: str) -> pd.Series:
    """Adjusted closes by local date, without a day that is still being traded."""
    closes = ticker.history(start=start, auto_adjust=False, actions=False)["Adj Close"]
    closes = closes[np.isfinite(closes) & (closes > 0)]
    if closes.empty:
        return pd.Series([], index=pd.Index([], dtype="str"), dtype=float)
    now = pd.Timestamp.now(closes.index.tz)
    end = ticker.get_history_metadata().get("currentTradingPeriod", {}).get("regular", {}).get("end")
    # The closing auction is reported some minutes after the bell.
    has_closed = end is not None and (end + pd.Timedelta(minutes=20) <= now or end.date() > now.date())
    closes = closes[closes.index.date < now.date() + timedelta(days=int(has_closed))]
    return closes.set_axis(closes.index.strftime("%Y-%m-%d"))


def _update_labels(cached: _Cached, yfinance: Any, ticker: str) -> None:
    if cached.labelled_on < (date.today() - timedelta(_LABEL_DAYS)).isoformat():
        info = _patiently(lambda: yfinance.Ticker(ticker).get_info())
        found = {level: str(info[level]) for level in ("sector", "industry") if info.get(level)}
        cached.labels, cached.labelled_on = found or cached.labels, date.today().isoformat()


def _patiently(request: Callable[[], T]) -> T:
    """Wait ever longer after a rate limit or a broken connection, which yfinance does not."""
    from yfinance.exceptions import YFDataException, YFRateLimitError

    for wait in (*WAITS, None):
        try:
            return request()
        except (YFRateLimitError, YFDataException, OSError) as error:
            status = getattr(getattr(error, "response", None), "status_code", None) or 0
            if 400 <= status < 500:
                raise LookupError(
                    "Yahoo does not know it" if status == 404 else f"Yahoo answered {status}"
                ) from None
            cause = (
                "Yahoo's rate limit was reached"
                if isinstance(error, YFRateLimitError)
                else "Yahoo did not answer"
            )
        if wait is not None:
            sleep(wait)
    raise _UnreachableError(cause)


def _cause(error: Exception) -> str:
    is_worded = type(error) in (LookupError, _UnreachableError)
    return str(error) if is_worded else f"Yahoo's answer could not be read ({type(error).__name__})"


def _history(ticker: str, cached: _Cached, start: date, settings: SourceSettings, is_stale: bool) -> History:
    days, prices = np.array(cached.days, dtype="datetime64[D]"), np.array(cached.prices, dtype=float)
    wanted = days >= np.datetime64(start)
    if is_stale and len(days):  # a Wednesday's price must not pass for the week's close
        ends = period_ends(
            np.array([days[-1], np.busday_offset(days[-1], 1, "backward")]),
            settings.frequency,
            settings.week_ends,
        )
        wanted &= period_ends(days, settings.frequency, settings.week_ends) < ends[1]
    return History("Yahoo Finance", "prices", days[wanted], [ticker], prices[wanted, None])


def _load(file: Path) -> _Cached:
    """A damaged file is as good as none: it is downloaded again."""
    try:
        cached = _Cached(**json.loads(file.read_bytes()))
        return cached if len(cached.days) == len(cached.prices) else _Cached()
    except (OSError, ValueError, TypeError):
        return _Cached()


def _save(file: Path, cached: _Cached) -> None:
    draft = file.with_suffix(f".{os.getpid()}.tmp")
    try:
        draft.write_text(json.dumps(vars(cached)))
        draft.replace(file)
    except OSError as error:
        raise _unwritable(file.parent, error) from None


def _unwritable(cache: Path, error: OSError) -> InputError:
    return InputError(
        f"The cache {cache} cannot be written: {error.strerror}. Set `cache` under `yahoo` to another folder."
    )
