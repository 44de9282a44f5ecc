"""Finding one security under two names, as after a change of ticker."""

import numpy as np

from netrisk.connectors.periods.closes import carried
from netrisk.connectors.prices.quotes import History
from netrisk.core.notes import Note

_RUN = 16  # rows that are compared together
_STEP = 32  # rows from one run to the next
_FEWEST_VALUES = 6  # distinct ones in a run, since cash and stale prices agree by nature


def copied_pairs(history: History) -> list[tuple[int, int]]:
    """The columns of each asset whose returns equal another's over a run of rows, and of that other.

    They are compared as quoted, since two halted shares move alike in another currency.
    """
    originals: dict[int, int] = {}
    weights = np.sqrt(np.arange(2, 2 + _RUN))
    for stop in range(len(history.days), 0, -_STEP):
        run = history.values[max(stop - _RUN, 0) : stop]
        with np.errstate(over="ignore", invalid="ignore"):
            if history.kind == "prices":
                run = run[1:] / carried(run[:-1]) - 1
            gapless = np.nan_to_num(run)
            marks = weights[: len(run)] @ gapless
            order = np.argsort(marks)
            near = np.flatnonzero((np.diff(marks[order]) < 1e-11) & (marks[order[1:]] != 0))
        for place in near:
            first, second = sorted(order[place : place + 2])
            is_same = np.allclose(gapless[:, first], gapless[:, second], rtol=0, atol=1e-11)
            if is_same and len(np.unique(gapless[:, first].round(6))) >= _FEWEST_VALUES:
                originals.setdefault(second, first)
    return sorted(originals.items())


def ends_as_copy(history: History, ended: int, other: int) -> bool:
    """Whether the last returns of one column are the other's too."""
    rows = np.flatnonzero(~np.isnan(history.values[:, ended]))[-_RUN:]
    run = history.values[:, [ended, other]][rows]
    returns = run[1:] / run[:-1] - 1 if history.kind == "prices" else run
    return bool(np.allclose(returns[:, 0], returns[:, 1], rtol=0, atol=1e-11))


def copy_note(history: History, copy: int, original: int) -> Note:
    text = (
        f"{history.assets[copy]} has the same returns as {history.assets[original]}. If they are one "
        "security under two names, remove one, or name it in `exclude`."
    )
    return Note("copy", text, history.assets[copy])
