"""Asking Yahoo Finance through yfinance, with patience, and with errors in plain words."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib.util import find_spec
from json import JSONDecodeError
from time import sleep
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from netrisk.connectors.sources.yahoo_cache import Bars, is_currency, unwritable
from netrisk.core.errors import SettingsError
from netrisk.settings.sources import YahooSource

WAITS = (2, 8, 30, 90)  # seconds before each further try
_SET_BACK = 1e-4  # a currency's close so near its open is no later quote

T = TypeVar("T")


class UnreachableError(Exception):
    """Yahoo kept refusing, or did not answer."""


class UnknownError(LookupError):
    """Yahoo has no such page."""


@contextmanager
def yfinance_for(source: YahooSource) -> Iterator[Any]:
    """The library, set to raise its errors rather than log them."""
    if not find_spec("yfinance") or (source.repair and not find_spec("sklearn")):
        raise SettingsError('`yahoo` needs an extra. In a clone of netrisk, run: pip install ".[yahoo]"')
    import yfinance

    try:
        (source.cache / "yfinance").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(source.cache, error) from None
    yfinance.set_tz_cache_location(str(source.cache / "yfinance"))
    logger = logging.getLogger("yfinance")
    client = yfinance.data.YfData()
    get = client.get

    def get_unless_down(*arguments: Any, **options: Any) -> Any:
        """yfinance would take a server's error page for the answer, and remember it."""
        response = get(*arguments, **options)
        if response.status_code >= 500:
            raise UnreachableError(f"Yahoo answered {response.status_code}")
        return response

    hid_exceptions = yfinance.config.debug.hide_exceptions
    was_disabled = logger.disabled
    yfinance.config.debug.hide_exceptions = False
    logger.disabled = True
    client.get = get_unless_down
    try:
        yield yfinance
    finally:
        yfinance.config.debug.hide_exceptions = hid_exceptions
        logger.disabled = was_disabled
        del client.get


def download_bars(yfinance: Any, name: str, repair: bool, start: str) -> Bars:
    """From `start` on, without a day that is still being traded."""

    def request() -> tuple[pd.DataFrame, Any]:
        ticker = yfinance.Ticker(name)
        bars = ticker.history(start=start, auto_adjust=False, actions=False, keepna=True, repair=repair)
        return bars, ticker.get_history_metadata()

    bars, about = _patiently(request)
    days = pd.Index([], dtype=object)
    if len(bars) and is_currency(name):
        bars = _at_ends_of_days(bars, about)
    if len(bars):
        now = pd.Timestamp.now(bars.index.tz)
        end = about.get("currentTradingPeriod", {}).get("regular", {}).get("end")
        # The closing auction is reported some minutes after the bell.
        has_closed = end is not None and (end + pd.Timedelta(minutes=20) <= now or end.date() > now.date())
        last_closed_day = now.date() if has_closed else now.date() - timedelta(days=1)
        bars = bars[bars.index.date <= last_closed_day]
        days = bars.index.strftime("%Y-%m-%d")
    columns = {"price": bars["Adj Close"], "traded": bars["Close"] * bars["Volume"]}
    table = pd.DataFrame(columns, dtype=float).set_axis(days)
    is_priced = np.isfinite(table["price"]) & (table["price"] > 0)
    return Bars(table[is_priced], table.index[~is_priced].tolist(), str(about.get("currency") or ""))


def _at_ends_of_days(bars: pd.DataFrame, about: Any) -> pd.DataFrame:
    """Yahoo closes a currency's past days where they opened, so a day's last rate is the next bar's open.

    The newest day takes its last quote. If that is not to be had, the day has no rate yet.
    """
    rates = bars["Open"].shift(-1)
    newest = bars.iloc[-1]
    quoted_at = about.get("regularMarketTime")
    if isinstance(quoted_at, pd.Timestamp) and quoted_at.date() == bars.index[-1].date():
        rates.iloc[-1] = about.get("regularMarketPrice", np.nan)
    elif not np.isclose(newest["Close"], newest["Open"], rtol=_SET_BACK, atol=0):
        rates.iloc[-1] = newest["Close"]
    return bars.assign(**{"Close": rates, "Adj Close": rates})


def download_labels(yfinance: Any, name: str) -> dict[str, str]:
    """The sector and industry, which funds and indices lack."""
    try:
        info = _patiently(lambda: yfinance.Ticker(name).get_info())
    except UnknownError:
        return {}
    return {level: str(info[level]) for level in ("sector", "industry") if info.get(level)}


def cause_of(error: Exception) -> str:
    """yfinance's own texts can hold a request's address, with its session key."""
    if type(error) in (LookupError, UnknownError, UnreachableError):
        return str(error)
    kind = type(error).__name__
    return "Yahoo has no prices for it" if "Missing" in kind else f"Yahoo's answer could not be read ({kind})"


def _patiently(request: Callable[[], T]) -> T:
    """Wait ever longer after a rate limit, a server's error or no answer, which yfinance does not."""
    from yfinance.exceptions import YFDataException, YFRateLimitError

    for wait in (*WAITS, None):
        try:
            return request()
        except YFRateLimitError:
            cause = "Yahoo's rate limit was reached"
        except UnreachableError as error:
            cause = str(error)
        except (YFDataException, OSError, JSONDecodeError) as error:
            status = getattr(getattr(error, "response", None), "status_code", None) or 0
            if status == 404:
                raise UnknownError("Yahoo does not know it") from None
            if 400 <= status < 500:
                raise LookupError(f"Yahoo answered {status}") from None
            cause = "Yahoo did not answer"
        if wait is not None:
            sleep(wait)
    raise UnreachableError(cause)
