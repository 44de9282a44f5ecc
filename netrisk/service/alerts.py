"""The webhook."""

import base64
import json
import os
import re
import socket
import time
import urllib.request
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit

from netrisk.core.errors import SettingsError, warn
from netrisk.service.journal import Attempt, stamp
from netrisk.service.receivers import receiver_of, shaped
from netrisk.settings.config import Config
from netrisk.settings.secrecy import VARIABLE, blanked

_TIMEOUT_SECONDS = 10.0
_PAUSES = 2


@dataclass(frozen=True)
class Alert:
    outcome: str
    message: str
    time: str = field(default_factory=stamp)
    portfolio: str | None = None


def webhook_url(config: Config) -> str | None:
    if config.schedule.webhook is None:
        return None
    written = config.schedule.webhook.get_secret_value()
    for name in VARIABLE.findall(written):
        if not os.environ.get(name):
            raise SettingsError(
                f"The webhook needs the environment variable {name}, which is not set. Set it."
            )
    url = VARIABLE.sub(lambda found: os.environ[found[1]], written).strip()
    if not re.fullmatch(r"https?://[!-~]+", url):
        raise SettingsError("The webhook is not an http or https URL without spaces. Correct it.")
    return url


def notify(config: Config, attempt: Attempt) -> bool:
    return send(config, Alert(attempt.outcome, attempt.message, attempt.finished or stamp()))


def send(config: Config, alert: Alert) -> bool:
    """POST to the webhook, if there is one. True if it arrived; a failure is only a warning."""
    try:
        url = webhook_url(config)
    except SettingsError as error:
        warn(str(error))
        return False
    if url is None:
        return False
    store, host = str(config.store.absolute()), socket.gethostname()
    body = {
        "text": f"netrisk on {host}, {store}: {alert.outcome.replace('_', ' ')}. {alert.message}",
        "outcome": alert.outcome,
        "message": alert.message,
        "store": store,
        "host": host,
        "time": alert.time,
    } | ({"portfolio": alert.portfolio} if alert.portfolio else {})
    receiver = config.schedule.webhook_format
    try:
        _post_patiently(url, shaped(body, receiver_of(url) if receiver == "auto" else receiver))
    except HTTPError as error:
        problem = f"it answered {error.code}"
        error.close()
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        problem = getattr(cause, "strerror", None) or type(cause).__name__  # its text may quote the URL
    else:
        return True
    warn(f"The webhook was not delivered: {problem}. Check schedule.webhook and schedule.webhook_format.")
    return False


def redacted(text: str, config: Config) -> str:
    return blanked(text, config.secrets())


def _post_patiently(url: str, body: dict[str, Any]) -> None:
    """Chat services take about one message a second, and ask for a pause when several come at once."""
    for _ in range(_PAUSES):
        try:
            return _post(url, body)
        except HTTPError as error:
            asked = error.headers.get("Retry-After", "1")
            if error.code != 429 or not re.fullmatch(r"\d(\.\d+)?", asked):
                raise
            error.close()
            time.sleep(float(asked))
    return _post(url, body)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and the alert would be lost without a word."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _post(url: str, body: dict[str, Any]) -> None:
    headers = {"Content-Type": "application/json", "User-Agent": "netrisk"}
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = "Basic " + base64.b64encode(unquote(login).encode()).decode()
    request = urllib.request.Request(parts._replace(netloc=host).geturl(), json.dumps(body).encode(), headers)
    urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_SECONDS).close()
