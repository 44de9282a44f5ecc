"""Finding a table's header, and its columns by name."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from netrisk.core.errors import InputError, listed
from netrisk.core.spelling import nearest
from netrisk.tables.numbers import is_gap, looks_numeric

_ROW_NUMBERS = re.compile(r"(unnamed\d*|index|indexlevel\d+|level0)?")


@lru_cache(maxsize=2**16)
def key(name: str) -> str:
    """A name without case, accents, punctuation, numbering or units: '5. Adj Close ($)' is adjclose."""
    if name.isascii() and name.isalnum():
        return name.lower()
    name = re.sub(r"^\d+[a-z]?\. |(?<=\S)\s*[(\[](?!adj)[^()]*[)\]]", "", name.casefold())
    name = re.sub(r"(?<=close)\s*(adjusted )?close price adjusted for .*", "", name)  # Yahoo's tooltips
    return "".join(letter for letter in unicodedata.normalize("NFKD", name) if letter.isalnum())


def is_unnamed(name: str) -> bool:
    """True for what data frames write above their row numbers. In capitals, INDEX is a ticker."""
    return "%" not in name and not name.isupper() and bool(_ROW_NUMBERS.fullmatch(key(name)))


def find(header: Sequence[str], names: Sequence[str]) -> list[int]:
    """The columns that bear one of these names, best first."""
    rank = {name: place for place, name in enumerate(names)}
    found = [(rank[key(name)], place) for place, name in enumerate(header) if key(name) in rank]
    return [place for _, place in sorted(found)]


def named(header: Sequence[str], wanted: str, setting: str, source: str) -> int:
    """The column that a setting names."""
    for spelling in (str, str.casefold, key):
        spelled = [spelling(name) for name in header]
        if spelling(wanted) in spelled:
            return spelled.index(spelling(wanted))
    near = nearest(wanted, header)
    cure = f"Did you mean '{near}'?" if near else f"It has {listed(filter(None, header), 12)}."
    raise InputError(f"{source} has no column '{wanted}', which `{setting}` names. {cure}")


def heads(row: list[str], below: list[str]) -> bool:
    """Whether a row is the header of the next: it has no numbers, and has words above most of that one's."""
    if any(map(looks_numeric, row[:60])):
        return False
    names = [cell for cell in row if cell and not is_gap(cell)]
    numbers = [place for place, cell in enumerate(below[:60]) if looks_numeric(cell)]
    n_named = sum(place < len(row) and row[place] in names for place in numbers)
    return len(set(names)) > 1 and 2 * n_named > len(numbers) and len(names) > 0.6 * sum(map(bool, below))
