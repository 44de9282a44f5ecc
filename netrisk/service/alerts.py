"""The webhook: one alert, sent at a pace that its receiver accepts."""

import base64
import json
import os
import re
import socket
import time
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException
from typing import Any, Literal
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit

from netrisk.core.errors import SettingsError, warn
from netrisk.service.journal import stamp
from netrisk.service.receivers import Body, pace_of, receiver_of, shaped, status_in_answer
from netrisk.settings.config import Config
from netrisk.settings.secrecy import VARIABLE, blanked

_TIMEOUT_SECONDS = 10.0
_LONGEST_WAIT = 60.0  # seconds; a longer pause is left to a later run
_LONGEST_PAUSE = 24 * 3600.0
_TRIES = 3  # while the receiver asks for a pause
_ANSWER_BYTES = 2**16
_ABOUT_THE_ALERT = (400, 413, 415, 422)
_next_turn: dict[str, float] = {}  # by URL: the time before which this process posts nothing


@dataclass(frozen=True)
class Alert:
    outcome: str
    message: str
    time: str = field(default_factory=stamp)
    portfolio: str | None = None
    problem: str | None = None  # why it has not arrived
    n_rejections: int = 0  # how often the receiver refused this very alert


@dataclass(frozen=True)
class Failure:
    """Why an alert did not arrive. After a `rejected` alert or an `error`, another may still pass."""

    kind: Literal["rejected", "error", "down", "busy"]
    problem: str
    paused_until: float = 0.0  # a Unix time, if the receiver is busy


def never() -> bool:
    """The `should_stop` of a caller that nothing asks to stop."""
    return False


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


def failure_to_send(config: Config, alert: Alert, should_stop: Callable[[], bool] = never) -> Failure | None:
    """Post an alert in its turn, and again after any short pause that is asked for. None if it arrived."""
    try:
        url = webhook_url(config) or ""
    except SettingsError as error:
        warn(str(error))
        return Failure("down", "the webhook's URL is not usable")
    receiver: str = config.schedule.webhook_format
    receiver = receiver_of(url) if receiver == "auto" else receiver
    body = shaped(_plain_body(config, alert), receiver)
    for _ in range(_TRIES):
        turn = _next_turn.get(url, 0.0)
        if not wait_until(turn, should_stop):
            failure = Failure("busy", "it asked for a pause", turn)
            break
        if (refusal := _post(url, body, receiver)) is None:
            _next_turn[url] = time.time() + pace_of(receiver)
            return None
        failure = refusal
        _next_turn[url] = max(time.time() + pace_of(receiver), failure.paused_until)
        if failure.kind != "busy":
            break
    if failure.kind == "busy":
        cure = "A later run will send it."
    else:
        cure = "Check schedule.webhook and schedule.webhook_format."
    warn(f"The webhook was not delivered: {failure.problem}. {cure}")
    return failure


def wait_until(moment: float, should_stop: Callable[[], bool]) -> bool:
    """False, at once, if that is too long to wait. A stop cuts short any wait but that of the usual pace."""
    while (seconds := moment - time.time()) > 0:
        if seconds > _LONGEST_WAIT or (seconds > 1 and should_stop()):
            return False
        time.sleep(min(seconds, 0.2))
    return True


def redacted(text: str, config: Config) -> str:
    return blanked(text, config.secrets())


def _plain_body(config: Config, alert: Alert) -> Body:
    store = str(config.store.absolute())
    host = socket.gethostname()
    body = {
        "text": f"netrisk on {host}, {store}: {alert.outcome.replace('_', ' ')}. {alert.message}",
        "outcome": alert.outcome,
        "message": alert.message,
        "store": store,
        "host": host,
        "time": alert.time,
    }
    return body | {"portfolio": alert.portfolio} if alert.portfolio else body


def _post(url: str, body: Body, receiver: str) -> Failure | None:
    """Neither an answer nor an error is quoted, since either may hold the URL."""
    try:
        with _opened(url, body) as answer:
            status = status_in_answer(answer.read(_ANSWER_BYTES), receiver)
            pause = answer.headers.get("Retry-After")
        if status is None:
            return None
        problem = f"its answer reports the error {status}"
    except HTTPError as error:
        status = error.code
        pause = error.headers.get("Retry-After")
        problem = f"it answered {status}"
        error.close()
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        return Failure("down", getattr(cause, "strerror", None) or type(cause).__name__)
    if status == HTTPStatus.TOO_MANY_REQUESTS or (pause and status == HTTPStatus.SERVICE_UNAVAILABLE):
        return Failure("busy", problem, time.time() + _seconds_asked(pause or ""))
    if status in _ABOUT_THE_ALERT:
        return Failure("rejected", problem)
    return Failure("error" if status == HTTPStatus.INTERNAL_SERVER_ERROR else "down", problem)


def _seconds_asked(retry_after: str) -> float:
    """The header holds seconds or a date."""
    if re.fullmatch(r"\d+(\.\d+)?", retry_after.strip()):
        return min(float(retry_after), _LONGEST_PAUSE)
    try:
        return min(parsedate_to_datetime(retry_after).timestamp() - time.time(), _LONGEST_PAUSE)
    except (ValueError, OverflowError):
        return 1.0


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and the alert would be lost without a word."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _opened(url: str, body: Body) -> Any:
    headers = {"Content-Type": "application/json", "User-Agent": "netrisk"}
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    if login:
        headers["Authorization"] = "Basic " + base64.b64encode(unquote(login).encode()).decode()
    request = urllib.request.Request(parts._replace(netloc=host).geturl(), json.dumps(body).encode(), headers)
    return urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_SECONDS)
