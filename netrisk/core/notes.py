"""What the user must know about some data or an answer, and the one channel by which it reaches them."""

import datetime
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

# These kinds say how an answer was made. Every other kind is a warning.
READING = "reading"  # how a file was understood
LEFT_OUT = "left_out"  # the same, where some of its rows were not used
ASSUMED = "assumed"  # what was taken for granted in reading it
STAND_IN = "stand_in"  # the funds that were looked through, and the proxies used
DRIFT = "drift"  # which day's holdings were measured
SCOPE = "scope"  # what the answer does and does not cover
_REMARKS = frozenset({READING, LEFT_OUT, ASSUMED, STAND_IN, DRIFT, SCOPE})


class NetriskWarning(UserWarning):
    """Something was set aside or assumed, and the work went on. `args[0]` is its `Note`.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", netrisk.NetriskWarning)
    ...     risk = forecast.risk({"AAPL": 0.6, "NEWCO": 0.4}, drop_uncovered=True)
    >>> caught[0].message.args[0].kind
    'uncovered'
    """


class Note(str):
    """A sentence for people, with what a program needs to act on it. It is a string, and prints as one.

    Parameters
    ----------
    kind : str
        A short name that does not change when the wording does, such as "fault" or "stale_price".
    text : str
        The sentence, which stands on its own.
    asset : str, optional
        The one asset that it is about.
    date : datetime.date, optional
        The one day that it is about.

    Examples
    --------
    >>> risk = project.risk({"AAPL": 0.6, "NEWCO": 0.4}, drop_uncovered=True)
    >>> "uncovered" in [note.kind for note in risk.notes if note.is_warning]
    True
    """

    kind: str
    asset: str | None
    date: datetime.date | None

    def __new__(
        cls, kind: str, text: str, asset: str | None = None, date: datetime.date | None = None
    ) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        note.asset = asset
        note.date = date
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.kind, self.text, self.asset, self.date)

    @property
    def text(self) -> str:
        """The sentence as a plain string."""
        return str(self)

    @property
    def is_warning(self) -> bool:
        """False for a note that only says how the answer was made."""
        return self.kind not in _REMARKS


def show_as_warning(note: Note) -> None:
    """What becomes of a note that nobody listens for. One that is no warning is on the result alone."""
    if note.is_warning:
        warnings.warn(note, NetriskWarning, stacklevel=4)


_listener: ContextVar[Callable[[Note], None]] = ContextVar("listener", default=show_as_warning)


def emit(*notes: Note) -> None:
    """Hand notes to whoever is listening."""
    for note in notes:
        _listener.get()(note)


@contextmanager
def listening(listener: Callable[[Note], None]) -> Iterator[None]:
    """Send this thread's notes to `listener` for a while."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collected_notes(*, quietly: bool = False) -> Iterator[list[Note]]:
    """Yield a list that receives each distinct note. Unless `quietly`, the outer listener gets it too."""
    notes: list[Note] = []
    outer = _listener.get()

    def keep(note: Note) -> None:
        if note in notes:
            return
        notes.append(note)
        if not quietly:
            outer(note)

    with listening(keep):
        yield notes
