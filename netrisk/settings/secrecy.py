"""Telling what may be a secret, and blanking it from text. It loads fast, as every message passes here."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import parse_qsl, quote, quote_plus, unquote

VARIABLE = re.compile(r"\$\{(\w+)\}")
BLANK = "***"
_SHORTEST = 4  # blanking anything shorter would garble dates and counts
_SECRET_KEY = re.compile(r"pass|pwd|token|secret|key|auth|credential|login|cookie|dsn", re.IGNORECASE)
_SCHEME = r"(?<![\w+])[a-z][\w+]+:/"  # with one slash, since a path drops the second; C:/ is a drive
_NAMED = r"(?:password|passwd|pwd|token|secret|api[_-]?key|access[_-]?key|(?<=[?&])(?:key|sig))"
_NOT_A_VARIABLE = r"(?!\$\{\w+\}(?:[@&;\s'\"]|$))"
_ADDRESS = re.compile(rf"^\s*{_SCHEME}|://|[^\s:/\\]+:[^\s/\\]+@\w|{_NAMED}\s*=", re.IGNORECASE)
# Each has a group for what stays, and the secret follows it.
_SHAPES = [
    re.compile(shape, re.IGNORECASE)
    for shape in (
        rf"({_SCHEME}/?[^\s:/@]*:){_NOT_A_VARIABLE}\S+(?=@)",
        rf"({_SCHEME}/?){_NOT_A_VARIABLE}[^\s:/@]{{16,}}(?=@)",
        r"((?<![^\s'\"=])[\w.-]+:)(?![/\\]|\$\{)[^\s'\"]+(?=@[\w.-]+[:/])",
        rf"({_NAMED}\s*(?:=|%3D)\s*){_NOT_A_VARIABLE}(?:'[^']*'|\"[^\"]*\"|\{{[^}}]*\}}|[^\s&;'\"]+)",
        r"(\bBearer )[\w.~+/=-]{8,}",
        r"(hooks\.slack\.com/|/api/webhooks/|/webhookb2/)[^\s'\"]+",
    )
]
_in_use: set[str] = set()


def is_address(text: str) -> bool:
    """A URL, a login or a connection string. Any part of one may be a secret."""
    return bool(_ADDRESS.search(text))


def secrets_in(webhook: str, options: Mapping[str, Any], other_text: str) -> set[str]:
    """The webhook, a connector's secret options, the variables that any of these name, and their parts."""
    names = VARIABLE.findall(f"{webhook} {options} {other_text}")
    filled = VARIABLE.sub(lambda found: os.environ.get(found[1], ""), webhook).strip()
    whole = {filled, *(os.environ.get(name, "").strip() for name in names), *_secret_options(options)}
    parts = whole | {part for one in whole for part in parts_of_url(one)}
    if path := re.search(r"://[^/]+(/.{8,})", filled):
        parts.add(path[1])
    return {form for part in parts for form in spellings(part) if len(form) >= _SHORTEST}


def parts_of_url(text: str) -> list[str]:
    """The password and the query's values, of which a driver may quote any."""
    if "://" not in text:
        return []
    password = text.partition("://")[2].rpartition("@")[0].partition(":")[2]
    parts = [password, *password.split("@"), *(item for _, item in parse_qsl(text.partition("?")[2]))]
    return [part for part in parts if part]


def spellings(secret: str) -> set[str]:
    return {secret, quote(secret, safe=""), quote_plus(secret), unquote(secret), repr(secret)[1:-1]}


def keep_secret(secrets: Iterable[str]) -> None:
    """Name the secrets of the config that this process works with. `blanked` takes them out from now on."""
    _in_use.clear()
    _in_use.update(secrets)


def blanked(text: str, secrets: Iterable[str] | None = None) -> str:
    """The text without the secrets, or anything that has the shape of one."""
    for secret in sorted(_in_use if secrets is None else secrets, key=len, reverse=True):
        is_word = secret.isalpha() and len(secret) < 8  # a user name such as "risk" is part of other words
        text = re.sub(rf"\b{secret}\b", BLANK, text) if is_word else text.replace(secret, BLANK)
    for shape in _SHAPES:
        text = shape.sub(rf"\1{BLANK}", text)
    return text


def _secret_options(given: Any, is_secret: bool = False) -> Iterator[str]:
    if isinstance(given, Mapping):
        for key, value in given.items():
            yield from _secret_options(value, is_secret or bool(_SECRET_KEY.search(str(key))))
    elif isinstance(given, list | tuple):
        for value in given:
            yield from _secret_options(value, is_secret)
    elif not isinstance(given, bool | None):
        text = str(given)
        if (is_secret or is_address(text)) and not VARIABLE.fullmatch(text):
            yield text
