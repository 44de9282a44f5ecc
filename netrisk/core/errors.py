"""Errors that a user can mend. Each message names the cause and the cure."""

from collections.abc import Iterable

from netrisk.core.notes import Note, emit


class NetriskError(Exception):
    """Any mistake in input, settings or use. The command line prints it and exits with code 2.

    Examples
    --------
    >>> try:
    ...     forecast.over("soon")
    ... except netrisk.NetriskError as error:
    ...     print(error)
    The horizon is soon. Give a positive number of periods, or a time such as 1d, 4w, 3m or 1y.
    """


class InputError(NetriskError, ValueError):
    """Data that cannot be used as it is."""


class SettingsError(NetriskError, ValueError):
    """A setting that is unknown, out of range, or at odds with another."""


class StoreError(NetriskError):
    """A store that cannot be read or written, or that lacks what was asked for."""


def warn(message: str, kind: str = "caveat") -> None:
    """Give a warning. A message that is a `Note` already keeps its own kind."""
    emit(message if isinstance(message, Note) else Note(kind, message))


def counted(count: int, noun: str) -> str:
    """'1 week' or '1,200 weeks', for messages."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}{'es' if noun.endswith('ch') else 's'}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """'A, B, C and 4 more', for messages."""
    texts = [str(name) for name in names]
    shown = ", ".join(texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most} more"
