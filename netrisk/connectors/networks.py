"""Group labels and edges from tables, with their validity dates."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.dates import DateReader
from netrisk.connectors.records import Records, Texts, open_records, read_records
from netrisk.connectors.sheets import Sheet
from netrisk.connectors.vocabulary import find, key, named, quoted
from netrisk.core.errors import InputError, listed
from netrisk.core.findings import Finding
from netrisk.core.network import Network
from netrisk.core.source_settings import EdgeFile, GroupFile

# Coarse to fine. Of several names for one level, the first that a file has is used.
_LEVELS = (
    ("sector", "gicssector", "gsector", "sectorname", "economicsector", "sektor", "secteur", "settore"),
    ("group", "cluster"),
    ("subsector",),
    ("industrygroup", "gicsindustrygroup", "ggroup"),
    ("industry", "gicsindustry", "gind", "industryname", "branche", "industrie"),
    ("subindustry", "gicssubindustry", "gsubind"),
)
_NOT_LEVELS = re.compile(
    r".*(name|description|weight|value|shares|quantity|price|marketcap|offunds?)|company|holdings?|identifier|notes?|comments?"
)
_STARTS = (
    "validfrom",
    "startdate",
    "start",
    "fromdate",
    "datefrom",
    "from",
    "effectivefrom",
    "effectivedate",
    "effective",
    "since",
    "begin",
    "begindate",
    "namedt",
    "indfrom",
)
_ENDS = (
    "validto",
    "validuntil",
    "validthrough",
    "validthru",
    "enddate",
    "end",
    "todate",
    "dateto",
    "to",
    "effectiveto",
    "until",
    "thru",
    "through",
    "nameendt",
    "indthru",
)
_SNAPSHOTS = ("asof", "asofdate", "date")
_PAIRS = (
    ("source", "target"),
    ("src", "dst"),
    ("supplier", "customer"),
    *(
        (f"{name}{one}", f"{name}{two}")
        for name in ("ticker", "symbol", "asset", "node")
        for one, two in ("12", "ab")
    ),
    ("from", "to"),
)
_WEIGHTS = ("weight", "weights", "strength", "value", "score", "similarity", "correlation", "w")
_OPEN_ENDED = re.compile(
    r"present|current|now|open|ongoing|-?inf(inity)?|na|.*\b(9999|2999|0001)\b.*|9999\d{4}|2262-.*",
    re.IGNORECASE,
)
_CASH = re.compile(r"cash( and/or derivatives| & other| and other)?|barmittel.*", re.IGNORECASE)

_LABEL_NAMES = frozenset((*words.ASSET, *(name for level in _LEVELS for name in level), *_STARTS, *_ENDS))
_EDGE_NAMES = frozenset((*(name for pair in _PAIRS for name in pair), *_WEIGHTS, *_STARTS, *_ENDS))


@dataclass(frozen=True, eq=False)
class NetworkTable:
    """The labels or the edges of a `Network`, and how they were read."""

    table: pd.DataFrame | None
    reading: str
    findings: list[Finding]


def read_labels(source: Path | Sheet, options: GroupFile, assets: Collection[str]) -> NetworkTable:
    stated = [name for name in (options.asset_column, *options.levels) if name]
    records = _records(source, options, _LABEL_NAMES | set(map(key, stated)), assets)
    names, name = records.names, records.sheet.name
    dates = _validity_columns(records, ())
    if options.asset_column:
        asset = named(names, options.asset_column, "asset_column", name)
    else:
        # Among several identifiers, the one that the prices use.
        places = dict.fromkeys([*find(names, words.ASSET), *range(len(names))])
        asset = max(places, key=lambda place: len(set(assets).intersection(records.columns[place])))
    levels = [named(names, level, "levels", name) for level in options.levels] or _levels(
        records, asset, dates
    )

    is_cash = np.array([bool(_CASH.fullmatch(label)) for label in records.columns[levels[0]]])
    is_cash &= np.array([ticker not in assets for ticker in records.columns[asset]])
    has_label = np.any([records.columns[place] != "" for place in (*levels, *dates.values())], axis=0)
    records.keep((records.columns[asset] != "") & has_label & ~is_cash)
    titles = [names[place].lower() or f"level {n}" for n, place in enumerate(levels, 1)]
    if len(set(titles)) < len(titles):
        raise InputError(f"{name} has two columns of labels with one name. Rename one.")
    frame = pd.DataFrame(
        {title: _one_spelling(records.columns[place]) for title, place in zip(titles, levels, strict=True)}
        | _validity(records, dates),
        index=_as_in(records.columns[asset], assets),
    )
    if not dates:  # a fund may hold two firms under one ticker, which matters only if it is one of ours
        frame = frame[~frame.index.duplicated() | frame.index.isin(assets)]
    try:
        table = Network.from_groups(frame).labels
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    reading = (
        f"{name}: assets in {names[asset] or 'column 1'}, levels in {' > '.join(names[p] for p in levels)}"
    )
    return NetworkTable(table, reading + _dated_by(names, dates), records.findings)


def read_edges(source: Path | Sheet, options: EdgeFile, assets: Collection[str]) -> NetworkTable:
    stated = [name for name in (options.source_column, options.target_column, options.weight_column) if name]
    records = _records(source, options, _EDGE_NAMES | set(map(key, stated)), assets)
    names, name = records.names, records.sheet.name
    try:
        if matrix := _adjacency(records, assets):
            return NetworkTable(matrix.edges, f"{name}: an adjacency matrix", records.findings)
        ends = _ends(records, options)
        dates = _validity_columns(records, ends)
        weight = _weight_column(records, options, {*ends, *dates.values()})
        # A lone cell is a note or an asset without links; a pair that lacks an end is a fault.
        records.keep(np.sum([column != "" for column in records.columns], axis=0) > 1)
        source_names, target_names = (_as_in(records.columns[place], assets) for place in ends)
        frame = pd.DataFrame({"source": source_names, "target": target_names} | _validity(records, dates))
        frame[["source", "target"]] = frame[["source", "target"]].mask(frame[["source", "target"]] == "")
        if weight is not None and len(frame):
            frame["weight"] = records.numbers([weight])[0][:, 0]
            if frame["weight"].isna().any():
                row = int(frame["weight"].isna().argmax())
                raise InputError(
                    f"Row {records.row_numbers[row]} has the weight {quoted(records.columns[weight][row])}, "
                    "which is not a number. Correct it."
                )
        table = Network.from_edges(frame).edges
    except InputError as error:
        raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None
    weighted = "each of weight 1" if weight is None else f"weights in {names[weight]}"
    reading = f"{name}: between {names[ends[0]]} and {names[ends[1]]}, {weighted}"
    return NetworkTable(table, reading + _dated_by(names, dates), records.findings)


def _records(
    source: Path | Sheet, options: GroupFile | EdgeFile, known: Collection[str], assets: Collection[str]
) -> Records:
    if isinstance(source, Path):
        return open_records(source, options, known, assets)
    return read_records(source, options, known, assets)


def _levels(records: Records, asset: int, dates: dict[str, int]) -> list[int]:
    """The columns named as levels or, without any, every column that could be one, in the file's order."""
    free = [
        place
        for place, column in enumerate(records.columns)
        if place not in (asset, *dates.values()) and (column != "").any()
    ]
    by_name = [[place for place in find(records.names, level) if place in free] for level in _LEVELS]
    if known := [places[0] for places in by_name if places]:
        return known
    keys = [key(name) for name in records.names]
    levels = [
        place
        for place in free
        if keys[place] not in (*words.ASSET, *words.DATE)
        and not (_NOT_LEVELS.fullmatch(keys[place]) or words.ROW_NUMBERS.fullmatch(keys[place]))
        and not (records.is_numeric(place) and any("." in cell for cell in records.columns[place][:200]))
    ]
    if not levels:
        raise InputError(
            f"{records.sheet.name} has no column with labels in it, such as sector: it has "
            f"{listed(filter(None, records.names), 12)}. Add one, or name it with `levels`."
        )
    return levels


def _one_spelling(labels: Texts) -> list[str]:
    """Labels that differ only in case or spacing are one label."""
    spellings: dict[str, str] = {}
    for label in sorted(set(labels), reverse=True):
        spellings.setdefault(" ".join(label.casefold().split()), " ".join(label.split()))
    return [spellings[" ".join(label.casefold().split())] for label in labels]


def _as_in(tickers: Texts, assets: Collection[str]) -> list[str]:
    """Tickers that differ from an asset's name only in case take that name."""
    by_case: dict[str, list[str]] = {}
    for asset in assets:
        by_case.setdefault(asset.casefold(), []).append(asset)
    present = set(tickers)
    renamed = {}
    for ticker in present.difference(assets):
        alike = by_case.get(ticker.casefold(), [])
        if len(alike) == 1 and alike[0] not in present:
            renamed[ticker] = alike[0]
    return [renamed.get(ticker, ticker) for ticker in tickers]


def _validity_columns(records: Records, taken: Collection[int]) -> dict[str, int]:
    found = {}
    for title, names in (("valid_from", _STARTS), ("valid_to", _ENDS)):
        if places := [place for place in find(records.names, names) if place not in taken]:
            found[title] = places[0]
    # One date on every row says when a file was exported; several date its rows.
    for place in find(records.names, _SNAPSHOTS)[:1]:
        if "valid_from" not in found and len(set(records.columns[place]) - {""}) > 1:
            found["valid_from"] = place
    return found


def _validity(records: Records, columns: dict[str, int]) -> dict[str, np.ndarray]:
    dates = DateReader(records.options, records.sheet.name, serials=True)
    cells = dict.fromkeys(cell for place in columns.values() for cell in records.columns[place])
    texts = [text for text in cells if text and not _OPEN_ENDED.fullmatch(text)]
    if wrong := [text for text in texts if not dates.is_date(text)]:
        raise InputError(
            f"{records.sheet.name} has the validity date {quoted(wrong[0])}, which is not a date. "
            "Write it as YYYY-MM-DD, leave it empty for an open end, or set `date_format`."
        )
    days = dict(zip(texts, dates.read(texts), strict=True))
    return {
        title: np.array([days.get(cell, "NaT") for cell in records.columns[place]], dtype="datetime64[D]")
        for title, place in columns.items()
    }


def _dated_by(names: list[str], dates: dict[str, int]) -> str:
    return f", dated by {' and '.join(names[place] for place in dates.values())}" if dates else ""


def _ends(records: Records, options: EdgeFile) -> tuple[int, int]:
    names, name = records.names, records.sheet.name
    if options.source_column or options.target_column:
        return (
            named(names, options.source_column or "source", "source_column", name),
            named(names, options.target_column or "target", "target_column", name),
        )
    for one, other in _PAIRS:
        if find(names, [one]) and find(names, [other]):
            return find(names, [one])[0], find(names, [other])[0]
    places = [place for place, title in enumerate(names) if not words.ROW_NUMBERS.fullmatch(key(title))]
    if len(places) < 2 or (records.is_numeric(places[1]) and not records.is_numeric(places[0])):
        raise InputError(
            f"{name} is neither a list of edges nor a square matrix. Name its columns source and target."
        )
    return places[0], places[1]


def _weight_column(records: Records, options: EdgeFile, taken: set[int]) -> int | None:
    if options.weight_column:
        return named(records.names, options.weight_column, "weight_column", records.sheet.name)
    free = [
        place
        for place, name in enumerate(records.names)
        if place not in taken and not words.ROW_NUMBERS.fullmatch(key(name))
    ]
    if by_name := [place for place in find(records.names, _WEIGHTS) if place in free]:
        return by_name[0]
    is_third = (
        len(free) == 1
        and records.is_numeric(free[0])
        and not re.search(r"(ids?|year|date|type)$", key(records.names[free[0]]))
    )
    return free[0] if is_third else None


def _adjacency(records: Records, assets: Collection[str]) -> Network | None:
    """The network, if the header and the first column name the same assets."""
    names = records.names[1:]
    if len(names) < 2 or sorted(records.columns[0]) != sorted(names):
        return None
    weights, _ = records.numbers(range(1, len(records.names)))
    weights[np.column_stack(records.columns[1:]) == ""] = 0
    rows, columns = (_as_in(np.array(given, dtype=object), assets) for given in (records.columns[0], names))
    return Network.from_adjacency(pd.DataFrame(weights, index=rows, columns=columns))
