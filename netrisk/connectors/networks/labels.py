"""Group labels from a table, such as a list of sectors or a fund's holdings."""

import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.keyed_table import Records, Texts, read_records
from netrisk.connectors.networks.network_table import (
    NetworkTable,
    as_in,
    dated_by,
    validity,
    validity_columns,
)
from netrisk.core.errors import InputError, listed
from netrisk.core.findings import Finding
from netrisk.core.network import Network
from netrisk.settings.files import GroupFile
from netrisk.tables.headers import find, is_unnamed, key, named
from netrisk.tables.sheets import Sheet

_NOT_LEVELS = re.compile(
    r".*(name|description|weight|value|shares|quantity|price|marketcap|offunds?)"
    r"|company|holdings?|identifier|notes?|comments?|sharesheld|localcurrency"
)
_CASH = re.compile(r"cash( and/or derivatives| & other| and other)?|barmittel.*", re.IGNORECASE)
_LABEL_NAMES = frozenset(
    (*words.ASSET, *(name for level in words.LEVELS for name in level), *words.VALID_FROM, *words.VALID_TO)
)


def read_labels(source: Path | Sheet, options: GroupFile, assets: Collection[str]) -> NetworkTable:
    stated = [name for name in (options.asset_column, *options.levels) if name]
    records = read_records(source, options, _LABEL_NAMES | set(map(key, stated)), assets)
    names, name = records.names, records.sheet.name
    dates = validity_columns(records, ())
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
        | validity(records, dates),
        index=as_in(records.columns[asset], assets),
    )
    if not dates:  # a fund may hold two firms under one ticker, which matters only if it is one of ours
        frame = frame[~frame.index.duplicated() | frame.index.isin(assets)]
        frame = _without_namesakes(frame, records) if _is_fund(records) else frame
    try:
        table = Network.from_groups(frame).labels
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    reading = (
        f"{name}: assets in {names[asset] or 'column 1'}, levels in {' > '.join(names[p] for p in levels)}"
    )
    return NetworkTable(table, reading + dated_by(names, dates), records.findings)


def _is_fund(records: Records) -> bool:
    return bool(find(records.names, (*words.WEIGHT, *words.MARKET_VALUE, *words.SHARES)))


def _without_namesakes(frame: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Firms on different exchanges can share a ticker, and a fund's file does not say which one is meant."""
    variants = frame.groupby(level=0).nunique().max(axis=1)
    shared = variants.index[variants > 1]
    for ticker in shared:
        message = (
            f"{records.sheet.name} holds {ticker} in several groups, so it got none. Keep its right row."
        )
        records.findings.append(Finding("namesake", message, ticker))
    return frame.drop(shared)


def _levels(records: Records, asset: int, dates: dict[str, int]) -> list[int]:
    """The columns named as levels or, without any, every column that could be one, in the file's order."""
    free = [
        place
        for place, column in enumerate(records.columns)
        if place not in (asset, *dates.values()) and (column != "").any()
    ]
    by_name = [[place for place in find(records.names, level) if place in free] for level in words.LEVELS]
    if known := [places[0] for places in by_name if places]:
        return known
    empty = [place for level in words.LEVELS for place in find(records.names, level) if place != asset]
    if empty and _is_fund(records):
        raise InputError(
            f"The column {records.names[empty[0]]} of {records.sheet.name} is empty, so the file has no "
            "labels. Take them from another file, or name another column with `levels`."
        )
    keys = [key(name) for name in records.names]
    levels = [
        place
        for place in free
        if keys[place] not in (*words.ASSET, *words.DATE)
        and not (_NOT_LEVELS.fullmatch(keys[place]) or is_unnamed(records.names[place]))
        and not (records.is_numeric(place) and any("." in cell for cell in records.columns[place][:200]))
    ]
    if not levels:
        raise InputError(
            f"{records.sheet.name} has no column with labels in it, such as sector: it has "
            f"{listed(filter(None, records.names), 12)}. Add one, or name it with `levels`."
        )
    return levels


def _one_spelling(labels: Texts) -> list[str]:
    """Labels that differ only in case, spacing or a full stop are one label, in its most usual spelling."""
    counts = Counter(labels)
    forms = {label: " ".join(label.casefold().split()).rstrip(".") for label in counts}
    usual = {forms[label]: label for label in sorted(counts, key=lambda label: (counts[label], label))}
    return [usual[forms[label]] for label in labels]
