"""Files that were cut short, or are still being written."""

import contextlib
import os
import re
import stat
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note

Result = TypeVar("Result")

PAUSES = (0.2, 0.5, 1.0)  # seconds before each further attempt
_FRESH = 600  # seconds; a program that has written nothing for so long has merely left its file open
_FEWEST_ROWS = 8
_NUMBER = re.compile(
    r"\D{0,3}?(?P<whole>\d*(?:[,. ']\d{3}(?=[,. ']\d))*)(?:(?P<mark>[.,])(?P<decimals>\d*))?"
)
_writers: tuple[float, set[str]] = (0, set())  # when they were last looked for, and their files


def read_at_rest(
    files: Callable[[], list[Path]], read: Callable[[list[Path]], Result]
) -> tuple[Result, list[Note]]:
    """Read again if the files changed meanwhile, and give a finding if they never come to rest."""
    for pause in (0, *PAUSES):
        time.sleep(pause)
        before = _states(files())
        failure = None
        try:
            result = read(list(before))
        except InputError as error:
            failure = error
        except MemoryError:
            raise InputError(
                f"{listed(before, 1)} does not fit in memory. Keep fewer assets or years."
            ) from None
        after = _states(files())
        changed = [path for path in before | after if before.get(path) != after.get(path)]
        busy = changed or _being_written(after)
        if not busy:
            break
    cause = f"{listed(busy, 3)} is still being written. Try again once it is complete."
    if failure:
        raise InputError(cause) if busy else failure
    return result, [Note("cut_short", cause)] if busy else []


def _states(paths: list[Path]) -> dict[Path, tuple[int, float]]:
    states = dict.fromkeys(paths, (0, 0.0))
    for path in paths:
        with contextlib.suppress(OSError):  # which reading the file will explain
            status = path.stat()
            states[path] = status.st_size, status.st_mtime
    return states


def _being_written(states: dict[Path, tuple[int, float]]) -> list[Path]:
    """The fresh files that another process has open for writing. Only Linux tells."""
    global _writers
    fresh = {path: when for path, (_, when) in states.items() if when > time.time() - _FRESH}
    names = {str(path.resolve()): path for path in fresh}
    looked, open_files = _writers
    # One look serves for the many files of a run, unless any has changed since or was being written.
    if fresh and (looked < max(time.time() - 2, *fresh.values()) + 0.05 or names.keys() & open_files):
        looked = time.time()
        open_files = _open_for_writing()
        _writers = (looked, open_files)
    return [path for name, path in names.items() if name in open_files]


def _open_for_writing() -> set[str]:
    found = set()
    for folder in Path("/proc").glob("[0-9]*/fd"):
        if folder.parent.name == str(os.getpid()):
            continue
        with contextlib.suppress(OSError):
            for link in os.scandir(folder):
                with contextlib.suppress(OSError):
                    if link.stat(follow_symlinks=False).st_mode & stat.S_IWUSR:
                        found.add(os.readlink(link))
    return found


def is_cut(rows: list[list[str]], width: int) -> bool:
    """Whether the last of these rows, which has no line end, stops short of how the others are written."""
    *before, last = rows
    if not before or not last or re.search(r"(?i)total|sum", last[0]):
        return False
    if len(last) < width <= len(before[-1]):
        begins_alike = re.sub(r"\d", "0", before[-1][0]).startswith(re.sub(r"\d", "0", last[0]))
        is_date = begins_alike and last[0][:1].isdigit()
        return is_date or (len(last) > 1 and bool(re.fullmatch(r"[-\d.,]*", last[-1])))
    column = [row[-1].strip() for row in before if len(row) == len(last)]
    if len(column) < _FEWEST_ROWS or not last[0]:
        return False
    if not last[-1].strip("+- "):
        return all(column[-_FEWEST_ROWS:]) and all(last[:-1]) and any(map(str.isdigit, column[-1]))
    cut = _NUMBER.fullmatch(last[-1].strip())
    others = [found for cell in column if (found := _NUMBER.fullmatch(cell)) and any(map(str.isdigit, cell))]
    return bool(
        cut and any(map(str.isdigit, cut[0])) and len(others) >= _FEWEST_ROWS and _lacks_digits(cut, others)
    )


def _lacks_digits(cut: re.Match[str], others: list[re.Match[str]]) -> bool:
    """Whether a number has too few decimals, or is too small, to be whole like the others in its column."""
    decimals = sorted(len(other["decimals"] or "") for other in others)
    own = len(cut["decimals"] or "")
    if cut["mark"] and not own:
        return decimals[0] > 0
    if own < decimals[0]:
        # A writer that drops final zeros gives a short number now and then, but seldom a much shorter one.
        keeps_zeros = any(other["decimals"].endswith("0") for other in others)
        is_fixed = keeps_zeros and (decimals[0] == decimals[-1] or not own)
        if is_fixed or own <= decimals[len(decimals) // 2] - 3:
            return True
    sizes = [_whole_part(other) for other in others[-20:]]
    is_steady = max(sizes) < 2 * min(sizes)
    return not cut["mark"] and is_steady and 4 * _whole_part(cut) < min(sizes)


def _whole_part(number: re.Match[str]) -> int:
    return int(re.sub(r"\D", "", number["whole"]) or 0)
