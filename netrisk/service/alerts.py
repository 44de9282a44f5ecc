"""The webhook, and keeping secrets out of what is recorded and sent."""

import base64
import json
import os
import re
import socket
import urllib.request
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, quote_plus, unquote, urlsplit

from netrisk.core.errors import SettingsError, warn
from netrisk.service.journal import Attempt
from netrisk.settings.config import Config
from netrisk.settings.environment import VARIABLE

_TIMEOUT_SECONDS = 10.0
_SECRET_NAME = r"password|passwd|pwd|token|secret|api_?key"
_IN_URL = re.compile(rf"(://[^\s:/@]*:)[^\s@]+(?=@)|((?:{_SECRET_NAME})=)[^\s&;'\"]+", re.IGNORECASE)
_SHORTEST_SECRET = 4  # blanking anything shorter would garble dates and counts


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
    """POST the attempt to the webhook, if there is one. True if it arrived; a failure is only a warning."""
    try:
        url = webhook_url(config)
    except SettingsError as error:
        warn(str(error))
        return False
    if url is None:
        return False
    store, host = str(config.store.absolute()), socket.gethostname()
    body = {
        "text": f"netrisk on {host}, {store}: {attempt.outcome}. {attempt.message}",
        "outcome": attempt.outcome,
        "message": attempt.message,
        "store": store,
        "host": host,
        "time": attempt.finished,
    }
    try:
        _post(url, body)
    except HTTPError as error:
        problem = f"it answered {error.code}"
        error.close()
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        problem = getattr(cause, "strerror", None) or type(cause).__name__  # its text may quote the URL
    else:
        return True
    warn(f"The webhook was not delivered: {problem}. Check schedule.webhook.")
    return False


def redacted(text: str, config: Config) -> str:
    """Blank the webhook, the variables that the config names, and passwords in URLs or options."""
    webhook = config.schedule.webhook.get_secret_value() if config.schedule.webhook else ""
    options = config.connector.options if config.connector else {}
    secrets = {
        webhook,
        *(os.environ.get(name, "") for name in VARIABLE.findall(webhook + repr(config))),
        *(str(value) for key, value in options.items() if re.search(_SECRET_NAME, key, re.IGNORECASE)),
    }
    spellings = {form for one in secrets for form in (one, quote(one, safe=""), quote_plus(one))}
    for secret in sorted(spellings, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "***")
    return _IN_URL.sub(r"\1\2***", text)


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
