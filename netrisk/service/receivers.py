"""What each kind of receiver accepts: the shape of an alert, its pace, and how it says no."""

import html
import json
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

Body = dict[str, Any]
_DISCORD_LONGEST = 2000  # characters
_LONGEST = 3500  # well inside what the other three allow
# By the host and path of a webhook's URL. A relay that keeps the path is recognised too.
_ADDRESSES = {
    "slack": r"^hooks\.slack(-gov)?\.com/|/services/T\w+/B\w+/\w+$|/api/(v\d+/)?webhooks/\d+/[\w-]+/slack$",
    "discord": r"^([\w-]+\.)?discord(app)?\.com/|/api/(v\d+/)?webhooks/\d+/[\w-]+$",
    "google_chat": r"^chat\.googleapis\.com/|/v1/spaces/[\w-]+/messages$",
    "teams": r"^[^/]*\.(logic\.azure\.\w+|powerplatform\.com|webhook\.office\.com)/"
    r"|/triggers/manual/paths/invoke$",
}


def receiver_of(url: str) -> str:
    parts = urlsplit(url)
    address = f"{parts.hostname}{parts.path}"
    return next((name for name, pattern in _ADDRESSES.items() if re.search(pattern, address)), "json")


def shaped(body: Body, receiver: str) -> Body:
    """`body` is the plain one, whose `text` says everything. Names in it never become mentions or links."""
    return _SHAPES[receiver](body)


def pace_of(receiver: str) -> float:
    """Seconds from one alert to the next. Chat services take one a second."""
    return 0.3 if receiver == "json" else 1.0


def status_in_answer(answer: bytes, receiver: str) -> int | None:
    """The error that the body of a successful answer reports, as an HTTP status. None if it reports none."""
    text = answer.decode(errors="replace").strip()
    if text.startswith(("{", "[")):  # which may repeat the alert, and so hold any words
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError):
            return None
        is_refusal = isinstance(fields, dict) and (fields.get("ok") is False or fields.get("error"))
        return 400 if is_refusal else None
    if relayed := re.search(r"endpoint returned HTTP error (\d{3})", text):  # a Teams connector's words
        return int(relayed[1])
    is_refusal = re.search(r"(?i)\b(failed|error|invalid|bad payload|is required)", text)
    return 400 if is_refusal and receiver != "json" else None


def _slack(body: Body) -> Body:
    return {"text": html.escape(_cut(body["text"], _LONGEST), quote=False)}


def _discord(body: Body) -> Body:
    text = re.sub(r"([\\*_~`|<\[])", r"\\\1", body["text"])
    return {"content": _cut(text, _DISCORD_LONGEST), "allowed_mentions": {"parse": []}}


def _google_chat(body: Body) -> Body:
    """It refuses any key that it does not know, and has no escape for the < of <users/all>."""
    return {"text": _cut(body["text"], _LONGEST).replace("<", "‹")}


def _teams(body: Body) -> Body:
    """The plain keys stay, as a workflow of the user's own has the same kind of URL and may read them."""
    paragraphs = [
        {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]}  # no Markdown in these
        for line in _cut(body["text"], _LONGEST).splitlines()
    ]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": paragraphs,
    }
    attachment = {
        "contentType": "application/vnd.microsoft.card.adaptive",
        "contentUrl": None,
        "content": card,
    }
    return body | {"type": "message", "attachments": [attachment]}


def _cut(text: str, longest: int) -> str:
    units = text.encode("utf-16-le", "replace")  # in which an emoji counts twice
    return text if len(units) <= 2 * longest else units[: 2 * longest - 2].decode("utf-16-le", "ignore") + "…"


_SHAPES: dict[str, Callable[[Body], Body]] = {
    "json": dict,
    "slack": _slack,
    "discord": _discord,
    "google_chat": _google_chat,
    "teams": _teams,
}
