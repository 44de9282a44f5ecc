"""Each stand-in refuses what its service would refuse or misread, and keeps the text that it would show."""

import contextlib
import html
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from netrisk.core.notes import NetriskWarning
from netrisk.service.alerts import Alert, failure_to_send
from netrisk.service.receivers import receiver_of
from netrisk.settings.config import Config


def slack(body):
    assert not re.search("[<>]", body["text"])  # they would make a link or a mention
    return html.unescape(body["text"])


def discord(body):
    assert 0 < len(body["content"].encode("utf-16-le")) <= 2 * 2000
    assert body["allowed_mentions"] == {"parse": []}
    return re.sub(r"\\(.)", r"\1", body["content"])


def google_chat(body):
    assert set(body) <= {"text", "cards", "cardsV2", "thread", "fallbackText"}
    assert "<users/" not in body["text"]
    return body["text"]


def teams(body):
    (attachment,) = body["attachments"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    card = attachment["content"]
    assert card["type"] == "AdaptiveCard" and card["version"] and len(json.dumps(card)) < 28_000
    return " ".join(run["text"] for block in card["body"] for run in block["inlines"])


def plain(body):
    assert list(body) == ["text", "outcome", "message", "store", "host", "time"]
    return body["text"]


SERVICES = [
    (slack, "hooks.slack.com", "/services/T0000/B0000/XXXX"),
    (discord, "discord.com", "/api/webhooks/1234/to-ken"),
    (google_chat, "chat.googleapis.com", "/v1/spaces/AAAA/messages?key=kkkk&token=tttt"),
    (teams, "prod-1.uksouth.logic.azure.com:443", "/workflows/ab/triggers/manual/paths/invoke?sig=ssss"),
    (teams, "a.ae.environment.api.powerplatform.com", "/powerautomate/ab/triggers/manual/paths/invoke"),
]


@contextlib.contextmanager
def stand_in(read, busy=0):
    """On loopback. It answers 429 to the first `busy` requests."""
    shown, calls = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            try:
                shown.extend([read(calls[-1])] * (len(calls) > busy))
                self.send_response(200 if len(calls) > busy else 429)
            except (AssertionError, KeyError):
                self.send_response(400)
            self.send_header("Retry-After", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", shown
        finally:
            server.shutdown()


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr("netrisk.service.alerts.pace_of", lambda _: 0)


def post(url, message="No data.", **settings):
    return not failure_to_send(
        Config.checked({"schedule": {"webhook": url, **settings}}), Alert("failed", message)
    )


@pytest.mark.parametrize(("read", "host", "path"), SERVICES)
def test_each_service_gets_a_body_that_it_accepts(read, host, path):
    assert receiver_of(f"https://{host}/") == receiver_of(f"https://{host}{path}") == read.__name__
    with stand_in(read) as (origin, shown):
        assert post(origin + path, "AT&T *fell* in a_b_c.csv")
        assert post(origin + path, "<!channel> <users/all> @everyone " + "📉" * 20_000)
        assert post(origin + "/relay", webhook_format=read.__name__)
        with pytest.warns(NetriskWarning, match="400") if read is not slack else contextlib.nullcontext():
            post(origin + path, webhook_format="json")
    assert "failed. AT&T *fell* in a_b_c.csv" in shown[0]


def test_any_other_receiver_gets_the_plain_body_and_a_pause_if_it_asks():
    assert receiver_of("https://example.com/slack.com/?next=discord.com/") == "json"
    with stand_in(plain, busy=2) as (origin, shown):
        assert post(origin + "/api/webhooks/risk")
    assert len(shown) == 1
