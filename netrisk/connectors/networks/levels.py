"""Which columns of a table are labels, and in what order. A label repeats, and an identifier does not."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.connectors.keyed_table import Records, filled_down
from netrisk.core.errors import InputError, listed
from netrisk.tables.choices import the_one
from netrisk.tables.headers import find, is_unnamed, key

_NOT_LEVELS = re.compile(r".*(name|description|weight|value|shares|quantity|price|marketcap|offunds?)")
_LEVEL_WORDS = tuple(name for level in words.LEVELS for name in level)
_WEIGHT_AFTER = re.compile(r"[\s(:–—-]+[\d.,]+ ?%\)?$")  # as in Energy (4.2%)
_MOST_DISTINCT = 0.85  # of its rows; an identifier may repeat too, for a firm's share classes


def is_fund(records: Records) -> bool:
    return bool(find(records.names, (*words.WEIGHT, *words.MARKET_VALUE, *words.SHARES)))


def fill_headings(records: Records, asset: int) -> list[int]:
    """Repeat the labels that stand once, at the top of their members. Gives the columns that were filled."""
    has_asset = records.columns[asset] != ""
    members = np.flatnonzero(has_asset & (records.columns[asset] != records.names[asset]))
    filled = []
    for place, column in enumerate(records.columns):
        tops = np.flatnonzero(column != "")
        if place == asset or len(tops) < 2 or len(members) < 2 or records.is_numeric(place):
            continue
        is_sparse = 2 * has_asset[tops].sum() <= len(members)
        # A second row of the header may stand above the first heading.
        is_on_top = tops[0] <= (members[0] if has_asset[tops[0]] else members[0] + 1)
        is_each_once = len(set(column[tops])) == len(tops) or not has_asset[tops].any()
        if is_sparse and is_on_top and is_each_once:
            records.columns[place] = filled_down(column)
            filled.append(place)
    return filled


def lift_headings(records: Records, asset: int) -> None:
    """Give a column of their own to sectors that head their members from among the tickers or names."""
    texts = [place for place in range(len(records.names)) if not records.is_numeric(place)]
    if find(records.names, _LEVEL_WORDS) or not texts:
        return
    n_texts = np.sum([records.columns[place] != "" for place in texts], axis=0)
    for place in texts:
        column = records.columns[place]
        is_heading = (column != "") & (n_texts == 1)
        if place == asset:
            is_heading &= [ticker_likeness([cell]) < 2 for cell in column]
        headings = [_WEIGHT_AFTER.sub("", cell) for cell in column[is_heading]]
        n_sectors = sum(bool(words.SECTOR_NAMES.search(heading)) for heading in headings)
        if is_heading[0] and n_sectors > 1 and len(headings) < len(records.cells(place)) / 2:
            sectors = np.full(len(column), "", dtype=object)
            sectors[is_heading] = headings
            records.columns[place] = np.where(is_heading, "", column)
            records.columns.append(sectors)
            records.names = [*records.names, "sector"]
            return


def crossed_levels(records: Records, taken: list[int]) -> list[int]:
    regions = [place for place in find(records.names, words.REGION) if place not in taken]
    return regions[:1] or _could_be_labels(records, taken)


def nested_levels(records: Records, taken: list[int]) -> list[int]:
    """The columns named as levels or, without any, those whose values nest. Coarse to fine."""
    names = records.names
    free = [place for place in range(len(names)) if place not in taken and records.cells(place)]
    by_name = [[place for place in find(names, level) if place in free] for level in words.LEVELS]
    if known := [places[0] for places in by_name if places]:
        return _coarse_first(records, known)
    empty = [place for place in find(names, _LEVEL_WORDS) if place not in taken]
    if empty and is_fund(records):
        raise InputError(
            f"The column {names[empty[0]]} of {records.sheet.name} is empty, so the file has no "
            "labels. Take them from another file, or name another column with `levels`."
        )
    levels = _could_be_labels(records, taken)
    _require_a_table_of_labels(records, levels)
    stems = {re.sub(r"\d", "", key(names[place])) for place in levels}
    if len(stems) == 1 and not names[levels[0]].isdigit():  # level 1, level 2
        return _coarse_first(records, levels)
    if all(key(names[place]) in words.OTHER_LABELS for place in levels):
        return _coarse_first(records, levels)
    levels = [place for place in levels if any(word in key(names[place]) for word in _LEVEL_WORDS)] or levels
    levels = [place for place in levels if key(names[place]) not in words.REGION] or levels
    levels = [place for place in levels if not records.is_numeric(place)] or levels
    levels = _coarse_first(records, levels)
    if not all(_nests(records, fine, coarse) for coarse, fine in pairwise(levels)):
        question = f"which column of {records.sheet.name} holds the groups, as they do not nest"
        the_one(levels, records.title, question, "Name them, coarse to fine, with `levels`.")
    return levels


def _require_a_table_of_labels(records: Records, levels: list[int]) -> None:
    """Among prices by date, many columns repeat that are no groups: codes of exchanges, shares and events."""
    has_series = find(records.names, (*words.PRICE, *words.RETURN)) and find(records.names, words.DATE)
    if has_series and not any(
        word in key(records.names[place]) for place in levels for word in (*_LEVEL_WORDS, *words.OTHER_LABELS)
    ):
        raise InputError(
            f"{records.sheet.name} holds prices or returns, and no column is named as a group, such as "
            f"sector. Name the right one with `levels`: it has {listed(map(records.title, levels), 12)}."
        )


def _may_hold_labels(records: Records, place: int) -> bool:
    """By its heading and its kind of cell. Whole numbers may be codes of groups."""
    heading = key(records.names[place])
    cells = records.cells(place)
    if (
        not cells
        or is_unnamed(records.names[place])
        or heading in (*words.ASSET, *words.DATE, *words.NOT_LABELS)
    ):
        return False
    if _NOT_LEVELS.fullmatch(heading) and not any(word in heading for word in _LEVEL_WORDS):
        return False
    if records.is_numeric(place):
        return not re.search(r"\d[.,]\d", "|".join(cells[:200]))
    return not records.is_dated(place)


def _could_be_labels(records: Records, taken: list[int]) -> list[int]:
    levels = [
        place
        for place in range(len(records.names))
        if place not in taken and _may_hold_labels(records, place)
    ]
    distinct = {place: set(records.cells(place)) for place in levels}
    repeating = [
        place for place in levels if len(distinct[place]) <= _MOST_DISTINCT * len(records.cells(place))
    ]
    # In a list of a few assets, even a label need not repeat.
    few = [place for place in levels if len(distinct[place]) < 12]
    levels = [place for place in repeating if len(distinct[place]) > 1] or few or repeating
    levels = [place for place in levels if not all(map(currency_code, distinct[place]))] or levels
    if not levels:
        raise InputError(
            f"{records.sheet.name} has no column with labels in it, such as sector: it has "
            f"{listed(filter(None, records.names), 12)}. Add one, or name it with `levels`."
        )
    return levels


def _nests(records: Records, fine: int, coarse: int) -> bool:
    """Whether rows with one fine label have, with few exceptions, one coarse label."""
    pairs = pd.DataFrame({"fine": records.columns[fine], "coarse": records.columns[coarse]})
    counts = pairs[(pairs != "").all(axis=1)].value_counts()
    if counts.empty:
        return False
    usual = counts.groupby(level=0).max()
    return bool(counts.sum() - usual.sum() <= 0.1 * (counts.sum() - len(usual)))


def _coarse_first(records: Records, levels: list[int]) -> list[int]:
    """As given, unless the values nest in another order: ICB's industries hold its sectors."""
    n_filled = [len(records.cells(place)) for place in levels]
    by_size = sorted(levels, key=lambda place: len(set(records.cells(place))))
    if by_size == levels or min(n_filled) < 0.9 * max(n_filled):
        return levels
    return by_size if all(_nests(records, fine, coarse) for coarse, fine in pairwise(by_size)) else levels
