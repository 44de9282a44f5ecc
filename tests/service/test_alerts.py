import base64
import socket

import pytest

from netrisk.core.notes import NetriskWarning
from netrisk.service import alerts
from netrisk.service.alerts import redacted
from netrisk.service.journal import Attempt
from netrisk.service.outbox import announce
from netrisk.settings.config import Config
from tests.operating import webhook

FAILED = Attempt("run").ended("failed", "No data.")


def with_webhook(url, **settings):
    return Config.checked({"schedule": {"webhook": url}, **settings})


def test_the_url_may_come_from_the_environment_and_hold_a_login(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("HOOK", server.url.replace("://", "://desk:p%40ss@"))
        assert announce(with_webhook("${HOOK}"), FAILED)
    (sent,) = server.received
    assert (sent["outcome"], sent["message"], sent["path"]) == ("failed", "No data.", "/hook/s3cr3t")
    assert "No data." in sent["text"] and base64.b64decode(sent["login"].split()[1]) == b"desk:p@ss"


@pytest.mark.parametrize("answer", [302, 500])
def test_a_refusal_or_redirect_is_a_warning_without_the_url(answer):
    with webhook(answer) as server, pytest.warns(NetriskWarning, match=f"answered {answer}") as caught:
        assert not announce(with_webhook(server.url), FAILED)
    assert "s3cr3t" not in str(caught[0].message)


def test_a_server_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(alerts, "_TIMEOUT_SECONDS", 0.05)
    monkeypatch.setenv("no_proxy", "*")
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.warns(NetriskWarning, match="not delivered"),
    ):
        assert not announce(with_webhook(f"http://127.0.0.1:{silent.getsockname()[1]}"), FAILED)


@pytest.mark.parametrize(("value", "words"), [("", "HOOK, which is not set"), ("s3cr3t.txt", "not an http")])
def test_a_bad_variable_is_a_warning(monkeypatch, value, words):
    monkeypatch.setenv("HOOK", value)
    with pytest.warns(NetriskWarning, match=words):
        assert not announce(with_webhook("${HOOK}"), FAILED)


def test_secrets_are_blanked(monkeypatch):
    monkeypatch.setenv("DESK_KEY", "a/b@cdef")
    options = {"login": "${DESK_KEY}", "api_key": "written-in", "region": "europe"}
    config = with_webhook("http://127.0.0.1/s3cr3t", connector={"name": "a:B", "options": options})
    text = "http://127.0.0.1/s3cr3t a/b@cdef a%2Fb%40cdef written-in europe db://me:pw@host/x?token=abc&y=1"
    assert redacted(text, config) == "*** *** *** *** europe db://me:***@host/x?token=***&y=1"
