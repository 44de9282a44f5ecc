"""Alerts that wait in the outbox, and a receiver on loopback that answers as each test says."""

import json
import threading
import time
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from netrisk.service import alerts, outbox
from netrisk.service.alerts import Alert
from netrisk.service.journal import Attempt
from netrisk.service.outbox import announce, change_outbox, deliver, read_outbox
from netrisk.settings.config import Config

pytestmark = pytest.mark.filterwarnings("ignore:The webhook")
FINE = (200, {}, b"ok")


class Clock:
    """Sleeping moves it on at once."""

    def __init__(self):
        self.now = float(int(time.time()))

    def time(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 0.001)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(alerts, "_next_turn", {})
    monkeypatch.setattr(alerts, "time", clock := Clock())
    return clock


@pytest.fixture
def waiting(tmp_path, clock):
    @contextmanager
    def waiting(messages, answer, receiver="slack"):
        """`answer(message, posts so far)` gives status, headers and body. Yields the config and the posts."""
        posts = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"].split()[-1]
                status, headers, body = answer(message, len(posts))
                posts.append((message, clock.now))
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        with HTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            schedule = {"webhook": f"http://127.0.0.1:{server.server_port}", "webhook_format": receiver}
            config = Config.checked({"store": tmp_path / "risk.duckdb", "schedule": schedule})
            change_outbox(
                config.store, lambda box: box.unsent.extend(Alert("breach", one) for one in messages)
            )
            try:
                yield config, posts
            finally:
                server.shutdown()

    return waiting


def unsent(config):
    return "".join(alert.message for alert in read_outbox(config.store).unsent)


def test_a_chat_service_gets_one_alert_a_second_and_the_pause_that_it_asks_for(waiting):
    with waiting("abc", lambda _, n: (429, {"Retry-After": "45"}, b"") if n == 1 else FINE) as (
        config,
        posts,
    ):
        assert deliver(config)
    assert [message for message, _ in posts] == list("abbc")
    assert [when - posts[0][1] for _, when in posts] == pytest.approx([0, 1, 46, 47], abs=0.01)


@pytest.mark.parametrize("as_date", [False, True])
def test_a_long_pause_is_kept_by_later_runs(waiting, clock, as_date):
    pause = {"Retry-After": formatdate(clock.now + 600, usegmt=True) if as_date else "600"}
    with waiting("ab", lambda _, n: FINE if n else (503, pause, b"")) as (config, posts):
        assert not deliver(config)
        alerts._next_turn.clear()  # as in a new process
        assert announce(config, Attempt("run").ended("failed", "c"))
        assert not deliver(config)
        assert len(posts) == 1
        clock.sleep(590)
        assert deliver(config)
    assert [message for message, _ in posts] == list("aabc")
    assert posts[1][1] - posts[0][1] >= 600


@pytest.mark.parametrize(
    "refusal",
    [(400, {}, b""), (500, {}, b""), (200, {}, b'{"ok": false}'), (200, {}, b"Summary or Text is required.")],
)
def test_a_refused_alert_holds_up_no_other_and_stays(waiting, refusal):
    with waiting("abc", lambda message, _: refusal if message == "a" else FINE, "teams") as (config, _):
        deliver(config)
    assert unsent(config) == "a"
    assert read_outbox(config.store).unsent[0].problem


def test_however_many_are_rejected_the_rest_go_and_none_stays_for_ever(waiting, monkeypatch):
    monkeypatch.setattr(outbox, "_MOST_FAILURES", 2)
    monkeypatch.setattr(outbox, "_MOST_REJECTIONS", 2)
    with waiting("abc", lambda message, _: FINE if message == "c" else (400, {}, b"")) as (config, posts):
        assert not deliver(config)
        with pytest.warns(UserWarning, match="given up: b"):
            assert deliver(config)
    assert [message for message, _ in posts] == list("abcab")


def test_a_teams_connectors_429_in_a_200_is_tried_again(waiting):
    busy = (200, {}, b"Microsoft Teams endpoint returned HTTP error 429")
    with waiting("a", lambda _, n: (200, {}, b"1") if n else busy, "teams") as (config, posts):
        assert deliver(config)
    assert (len(posts), unsent(config)) == (2, "")


def test_an_answer_that_repeats_the_alert_is_no_refusal(waiting):
    with waiting("a", lambda *_: (200, {}, b'{"text": "failed. An error"}'), "google_chat") as (config, _):
        assert deliver(config)
    assert not unsent(config)
