"""The real yfinance, talking to a stand-in for Yahoo. Any other connection fails the test."""

import json
import socket
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

from netrisk.connectors import read_config_file
from netrisk.connectors.sources import yahoo_requests as yahoo
from netrisk.core.errors import InputError
from netrisk.settings.config import Config
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, write

yfinance = pytest.importorskip("yfinance")
requests = pytest.importorskip("requests")

PRICES = daily_prices(("AAA", "BRK-B", "NO"))
ZONE = "America/New_York"


class Response(requests.Response):
    def json(self, **_):
        return json.loads(self.content)  # as in curl_cffi, whose error is no OSError


class StandIn(requests.Session):
    """Answers in Yahoo's shapes. It has no transport adapters, so it cannot connect to anything."""

    def __init__(self):
        super().__init__()
        self.adapters.clear()
        self.trust_env = False
        self.prices = PRICES.copy()
        self.refusals = {}  # ticker: how many more requests get a 429
        self.failures = {}  # (page, ticker): the statuses of its next answers
        self.unadjusted = 7  # the close less the adjusted one
        self.nulls = set()  # (ticker, day)
        self.currencies = {}
        self.overnight = 1  # a currency's open over its last rate of the day before
        self.has_last_quote = True
        self.is_down = False
        self.closes_at = 0
        self.downloads, self.profiles, self.waits = [], [], []

    def send(self, request, **_):
        if self.is_down:
            raise requests.ConnectionError("no route")
        url = urlsplit(request.url)
        status, body = self.answer(url.path, url.path.rpartition("/")[2], dict(parse_qsl(url.query)))
        response = Response()
        response.status_code, response.url, response.request = status, request.url, request
        response._content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response

    def answer(self, path, ticker, query):
        if self.refusals.get(ticker, 0) > 0:
            self.refusals[ticker] -= 1
            return 429, "Too Many Requests"
        if statuses := self.failures.get((path.split("/")[-2], ticker)):
            status = statuses.pop()
            return status, {"chart": {"error": {"description": "Internal"}}} if status == 500 else "<html>"
        if ("/chart/" in path or "/quoteSummary/" in path) and ticker not in self.prices:
            return 404, {"chart": {"result": None, "error": {"description": "No data found"}}}
        if "/chart/" in path:
            return 200, {"chart": {"result": [self.chart(ticker, query)], "error": None}}
        if "/quoteSummary/" in path:
            self.profiles.append(ticker)
            profile = {"sector": "Tech" if ticker == "AAA" else "Finance", "industry": f"Like {ticker}"}
            return 200, {"quoteSummary": {"result": [{"assetProfile": profile}]}}
        return 200, "crumb" if ticker == "getcrumb" else {}

    def chart(self, ticker, query):
        prices = self.prices[ticker].dropna()
        stamps = (prices.index + pd.Timedelta(minutes=1)).tz_localize(ZONE).as_unit("s").asi8
        wanted = stamps >= int(query.get("period1", 0))
        if "period1" in query:
            self.downloads.append((ticker, int(wanted.sum())))
        days = prices.index[wanted].strftime("%Y-%m-%d")

        def sent(values):
            return [
                None if (ticker, day) in self.nulls else one for day, one in zip(days, values, strict=True)
            ]

        raw = sent(prices[wanted] + self.unadjusted)
        hours = {"start": 0, "end": self.closes_at, "gmtoffset": -18000, "timezone": "EST"}
        meta = {
            "currency": self.currencies.get(ticker, "USD"),
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": ZONE,
        }
        quote = dict.fromkeys(("open", "high", "low", "close"), raw)
        closes = sent(prices[wanted])
        if ticker.endswith("=X"):  # its past days close where they opened
            opens = sent(prices.shift(fill_value=prices.iloc[0])[wanted] * self.overnight)
            closes = opens[:-1] + (closes if self.has_last_quote else opens)[-1:]
            quote = dict.fromkeys(("high", "low", "close"), closes) | {"open": opens}
        return {
            "meta": meta | {"validRanges": ["1d"], "currentTradingPeriod": {"regular": hours}},
            "timestamp": stamps[wanted].tolist(),
            "indicators": {
                "quote": [quote | {"volume": sent([9] * len(raw))}],
                "adjclose": [{"adjclose": closes}],
            },
        }


@pytest.fixture
def server(monkeypatch):
    from curl_cffi import Curl
    from yfinance.data import YfData

    escapes = []

    def refuse(*arguments, **_):
        escapes.append(arguments)
        raise AssertionError("a request went round the stand-in")

    # libcurl opens its sockets outside Python, so both ways out are closed.
    for owner, name in ((socket.socket, "connect"), (socket, "getaddrinfo"), (Curl, "perform")):
        monkeypatch.setattr(owner, name, refuse)
    session = StandIn()
    YfData(session=session)  # the one object through which yfinance sends everything
    YfData.cache_get.__wrapped__.cache_clear()
    monkeypatch.setattr(yahoo, "sleep", session.waits.append)
    yield session
    assert not escapes


@pytest.fixture
def fetch(server, tmp_path):
    def fetch(tickers=tuple(PRICES), start="2023-12-01", labels=False, repair=False, **settings):
        server.downloads.clear()
        source = {"tickers": tickers, "start": start, "cache": tmp_path / "cache", "labels": labels}
        return load(yahoo=source | {"repair": repair}, **settings)

    return fetch


def test_adjusted_prices_and_labels(server, fetch, tmp_path):
    market = fetch(labels=True)
    assert_returns(market, plain_returns(PRICES))
    assert market.network.labels.loc["NO"].tolist() == ["Finance", "Like NO"]
    assert not market.findings
    assert fetch(labels=True).network.fingerprint == market.network.fingerprint
    assert sorted(server.profiles) == sorted(PRICES)  # once each
    own = write(tmp_path / "sectors.csv", "ticker,sector\nAAA,Mine")
    assert fetch(labels=True, groups=own).network.labels["sector"].tolist() == ["Mine"]


def test_an_update_is_small_and_survives_a_dividend_and_a_split(server, fetch):
    server.prices = PRICES[:"2024-02-14"]
    before = fetch().returns
    server.prices = PRICES * [0.97, 0.25, 1]  # Yahoo re-bases the whole history
    market = fetch()
    assert_returns(market, plain_returns(PRICES))
    assert sorted(server.downloads) == [(ticker, 10 + len(PRICES["2024-02-15":])) for ticker in PRICES]
    np.testing.assert_array_equal(market.returns.values[: len(before)], before.values)
    np.testing.assert_allclose(market.prices.values[-1], server.prices.iloc[-1])


def test_a_restatement_or_an_earlier_start_fetches_the_whole_history(server, fetch):
    fetch(start="2024-01-15")
    assert_returns(fetch(), plain_returns(PRICES))
    server.prices.loc[:"2024-03-12", "NO"] *= 0.98  # a dividend that was booked late
    assert_returns(fetch(), plain_returns(server.prices))
    assert [ticker for ticker, rows in server.downloads if rows > 10] == ["NO"]


def test_a_damaged_cache_is_fetched_again(fetch, tmp_path):
    fetch()
    write(tmp_path / "cache" / "AAA.json", '{"days": [')
    assert_returns(fetch(), plain_returns(PRICES))


def test_rate_limits_are_waited_out(server, fetch):
    server.refusals["BRK-B"] = 4  # yfinance itself asks twice each time
    assert_returns(fetch(), plain_returns(PRICES))
    assert server.waits == list(yahoo.WAITS[:2])


def test_failed_tickers_are_named_and_the_rest_go_on(server, fetch):
    server.refusals["NO"] = 999
    market = fetch(["AAA", "GONE", "BRK-B", "NO"])
    assert_returns(market, plain_returns(PRICES.drop(columns="NO")))
    assert found(market, "download_failed") == [("GONE", None), ("NO", None)]
    assert "rate limit" in market.findings[1].text


def test_a_stale_ticker_keeps_its_whole_weeks_only(server, fetch):
    server.prices = PRICES[:"2024-02-14"]  # a Wednesday
    fetch()
    server.prices = PRICES.drop(columns="NO")
    expected = plain_returns(PRICES)
    expected.loc["2024-02-16":, "NO"] = np.nan
    market = fetch()
    assert_returns(market, expected)
    assert "cached prices were used" in market.findings[0].text


def test_an_outage_stops_the_run_early_and_loses_nothing(server, fetch):
    fetch()
    server.is_down = True
    with pytest.raises(InputError, match=r"could not be downloaded: Yahoo did not answer.*run again"):
        fetch([*PRICES, "A", "B", "C", "D"])
    assert server.waits == list(yahoo.WAITS) * 3
    server.is_down = False
    assert_returns(fetch(), plain_returns(PRICES))
    assert {rows for _, rows in server.downloads} == {10}


def test_a_day_that_is_still_being_traded_is_left_out(server, fetch):
    now = pd.Timestamp.now(ZONE)
    days = pd.date_range(end=now.date(), periods=len(PRICES))
    server.prices, server.closes_at = PRICES.set_axis(days), int(now.timestamp())
    assert fetch(frequency="daily").returns.periods[-1] == days[-2]
    server.closes_at -= 3600
    assert fetch(frequency="daily").returns.periods[-1] == days[-1]


@pytest.mark.parametrize("status", [500, 503])
@pytest.mark.parametrize("is_cached", [False, True])
def test_a_servers_errors_are_waited_out(server, fetch, status, is_cached):
    if is_cached:
        fetch()
    server.failures["chart", "AAA"] = [status] * 4
    market = fetch()
    assert_returns(market, plain_returns(PRICES))
    assert not market.findings
    assert server.waits == list(yahoo.WAITS[:2])


@pytest.mark.parametrize("status", [429, 503, 401])
def test_nothing_is_loaded_until_every_label_has_arrived(server, fetch, monkeypatch, status):
    server.failures["quoteSummary", "NO"] = [status] * 99
    with pytest.raises(InputError, match="labels of NO could not be downloaded"):
        fetch(labels=True)
    server.failures.clear()
    assert len(fetch(labels=True).network.labels) == 3
    # Labels that have once arrived outlast a failure to renew them.
    monkeypatch.setattr("netrisk.connectors.sources.yahoo._LABEL_DAYS", -1)
    server.failures["quoteSummary", "NO"] = [status] * 99
    market = fetch(labels=True)
    assert len(market.network.labels) == 3
    assert found(market, "download_failed") == [("NO", None)]


def test_a_fund_without_a_profile_does_not_stop_the_rest(server, fetch):
    server.failures["quoteSummary", "NO"] = [404] * 99
    assert sorted(fetch(labels=True).network.labels.index) == ["AAA", "BRK-B"]


@pytest.mark.parametrize("day", ["2024-03-15", "2024-03-08", "2024-01-26"])
def test_a_cached_close_outlasts_a_null(server, fetch, day):
    fetch(start="2023-12-10")
    server.nulls, server.prices = {("AAA", day)}, PRICES * 0.9
    for start in ("2023-12-10", "2023-12-01"):  # an update, then the whole history afresh
        market = fetch(start=start)
        assert_returns(market, plain_returns(PRICES))
        assert not market.findings


def test_thursdays_price_never_passes_for_a_null_friday(server, fetch):
    server.nulls, server.prices = {("AAA", "2024-03-08"), ("NO", "2024-03-06")}, PRICES[:"2024-03-08"]
    with pytest.raises(InputError, match="no price yet for AAA on 2024-03-08"):
        fetch()
    server.prices = PRICES
    expected = plain_returns(PRICES)
    expected.loc["2024-03-08":, "AAA"] = np.nan
    market = fetch()
    assert_returns(market, expected)
    assert found(market, "download_failed") == [("AAA", "2024-03-08")]
    server.nulls = set()
    assert_returns(fetch(), plain_returns(PRICES))


def test_nulls_on_a_markets_holiday_are_no_fault(server, fetch):
    server.nulls = {(ticker, "2024-03-08") for ticker in PRICES}
    assert_returns(fetch(), plain_returns(PRICES.drop(pd.Timestamp("2024-03-08"))))


def test_repair_mends_a_price_that_is_100_times_too_high(server, fetch):
    server.unadjusted = 0
    server.prices.loc["2024-02-16", "NO"] *= 100
    assert fetch().returns.to_frame().loc["2024-02-16", "NO"] > 90
    assert_returns(fetch(repair=True), plain_returns(PRICES), 1e-6)


def test_currencies_rates_and_size(server, fetch):
    pound = daily_prices(("", "GBPUSD=X"), seed=1)["GBPUSD=X"] / 24
    server.currencies["NO"] = "GBp"
    assert found(fetch(), "currencies")
    with pytest.raises(InputError, match="GBPUSD=X could not be downloaded"):
        fetch(base_currency="USD")
    server.prices = PRICES.join(pound)
    type(yfinance.data.YfData()).cache_get.__wrapped__.cache_clear()
    market, worth = fetch(base_currency="USD"), pd.DataFrame({"AAA": 1, "BRK-B": 1, "NO": pound / 100})
    assert_returns(market, plain_returns(PRICES * worth))
    assert market.observed.currencies == {"NO": "GBP"}
    size = ((PRICES + 7) * 9 * worth)[-63:].mean()
    np.testing.assert_allclose(market.observed.characteristics["size"].values[-1], size)


POUND = daily_prices(("", "GBPUSD=X"), seed=1)["GBPUSD=X"] / 24


def test_a_days_rate_waits_for_a_true_quote_and_then_stays(server, fetch):
    server.currencies["NO"] = "GBP"
    server.prices, server.has_last_quote = PRICES.join(POUND)[:"2024-03-08"], False
    assert found(fetch(base_currency="USD"), "late_rates") == [(None, "2024-03-08")]
    server.has_last_quote = True
    type(yfinance.data.YfData()).cache_get.__wrapped__.cache_clear()
    before = fetch(base_currency="USD").rates.to_frame()["GBP"]
    np.testing.assert_allclose(before, POUND[before.index])
    server.prices, server.overnight = PRICES.join(POUND), 1.001
    type(yfinance.data.YfData()).cache_get.__wrapped__.cache_clear()
    after = fetch(base_currency="USD").rates.to_frame()["GBP"]
    assert after.tolist() == [*before, POUND.iloc[-1]]


def test_kuwaiti_prices_are_in_fils(server, fetch):
    server.currencies["NO"] = "KWF"
    server.prices = PRICES.assign(**{"KWDUSD=X": 3.25})
    assert fetch(base_currency="USD").prices.to_frame()["NO"].iloc[-1] == pytest.approx(
        PRICES["NO"].iloc[-1] * 3.25 / 1000
    )


def test_no_cache_file_bears_the_name_of_a_windows_device(server, fetch, tmp_path):
    server.prices = PRICES.set_axis(["CON.DE", "PRN", "CONE"], axis=1)
    assert_returns(fetch(list(server.prices)), plain_returns(server.prices))
    names = {file.name for file in (tmp_path / "cache").glob("*.json")}
    assert names == {"%43ON.DE.json", "%50RN.json", "CONE.json"}


def test_a_cache_without_volumes_is_completed_or_else_used(server, fetch, tmp_path):
    for ticker in ("AAA", "NO"):
        old = {
            "start": "2023-12-01",
            "days": list(PRICES.index.strftime("%Y-%m-%d")),
            "prices": list(PRICES[ticker]),
        }
        write(tmp_path / "cache" / f"{ticker}.json", json.dumps(old))
    server.prices = PRICES.drop(columns="NO")
    market = fetch()
    assert_returns(market, plain_returns(PRICES))
    assert np.isnan(market.observed.characteristics["size"].values[-1]).tolist() == [False, False, True]


def test_the_example_config_is_valid():
    config = Config.checked(read_config_file(Path(__file__).parents[3] / "examples/yahoo_large_caps.yaml"))
    assert len(set(config.yahoo.tickers)) == 100
