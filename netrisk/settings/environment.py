"""Secrets from environment variables, and keeping them out of messages."""

import os
import re
from typing import Any
from urllib.parse import quote

from netrisk.core.errors import SettingsError
from netrisk.settings.secrecy import VARIABLE, blanked, parts_of_url, spellings


class Secrets:
    """Fills in ${NAME}, and remembers what it filled in so that `hide` can take it out again."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def fill(self, given: Any) -> Any:
        """Text, or lists and mappings of it."""
        if isinstance(given, dict):
            return {name: self.fill(item) for name, item in given.items()}
        if isinstance(given, list):
            return [self.fill(item) for item in given]
        return VARIABLE.sub(lambda found: self._get(found[1]), given) if isinstance(given, str) else given

    def fill_url(self, url: str) -> str:
        """A user name, password or query value is escaped, so that it may hold @, / or %."""

        def value(found: re.Match[str]) -> str:
            before = url[: found.start()]
            after = url[found.end() :]
            is_part = "://" in before and ("@" in after or "?" in before)
            return quote(self._get(found[1]), safe="") if is_part else self._get(found[1])

        return VARIABLE.sub(value, url)

    def hide(self, error: BaseException) -> str:
        """The start of an error's text, without any secret."""
        text = str(error)
        for secret in sorted(self._names, key=len, reverse=True):
            # A short value would be found inside ordinary words.
            pattern = re.escape(secret) if len(secret) > 3 else rf"(?<!\w){re.escape(secret)}(?!\w)"
            text = re.sub(pattern, f"${{{self._names[secret]}}}", text)
        return blanked(text).strip().partition("\n")[0][:300].rstrip(".") or type(error).__name__

    def _get(self, name: str) -> str:
        if name not in os.environ:
            raise SettingsError(
                f"The config uses ${{{name}}}, but no such environment variable is set. Set it."
            )
        value = os.environ[name]
        for part in filter(None, [value, *parts_of_url(value)]):
            self._names |= dict.fromkeys(spellings(part), name)
        return value
