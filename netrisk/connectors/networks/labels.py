"""Group labels from a table, such as a list of sectors or a fund's holdings."""

import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.keyed_table import Records, Texts, read_records
from netrisk.connectors.networks.levels import crossed_levels, is_fund, nested_levels
from netrisk.connectors.networks.network_table import (
    NetworkTable,
    as_in,
    dated_by,
    validity,
    validity_columns,
)
from netrisk.core.errors import InputError, listed
from netrisk.core.network import Network
from netrisk.core.notes import Note
from netrisk.core.spelling import alike_labels
from netrisk.settings.files import GroupFile
from netrisk.tables.cells import quoted
from netrisk.tables.headers import key, named
from netrisk.tables.sheets import Sheet

_CASH = re.compile(r"cash( and/or derivatives| & other| and other)?|barmittel.*", re.IGNORECASE)
_LABEL_NAMES = frozenset(
    (*words.ASSET, *(name for level in words.LEVELS for name in level), *words.VALID_FROM, *words.VALID_TO)
)


def read_across(source: Path | Sheet, options: GroupFile, assets: Collection[str]) -> NetworkTable:
    """Groups that cross the others: of a wider table, the column of regions."""
    return read_labels(source, options, assets, crossed=True)


def read_labels(
    source: Path | Sheet, options: GroupFile, assets: Collection[str], crossed: bool = False
) -> NetworkTable:
    stated = [name for name in (options.asset_column, *options.levels) if name]
    records = read_records(
        source, options, _LABEL_NAMES | {*map(key, stated), *words.REGION * crossed}, assets
    )
    names, name = records.names, records.sheet.name
    dates = validity_columns(records, ())
    asset = records.asset_column(options.asset_column, assets)
    levels = [named(names, level, "levels", name) for level in options.levels]
    levels = levels or (crossed_levels if crossed else nested_levels)(records, [asset, *dates.values()])

    is_cash = np.array([bool(_CASH.fullmatch(label)) for label in records.columns[levels[0]]])
    is_cash &= np.array([ticker not in assets for ticker in records.columns[asset]])
    has_label = np.any([records.columns[place] != "" for place in (*levels, *dates.values())], axis=0)
    records.keep((records.columns[asset] != "") & has_label & ~is_cash)
    titles = [names[place].lower() or f"level {n}" for n, place in enumerate(levels, 1)]
    if len(set(titles)) < len(titles):
        raise InputError(f"{name} has two columns of labels with one name. Rename one.")
    frame = pd.DataFrame(
        {
            title: _one_spelling(records.columns[place], records)
            for title, place in zip(titles, levels, strict=True)
        }
        | validity(records, dates),
        index=as_in(records.columns[asset], assets),
    )
    if not dates:  # a fund may hold two firms under one ticker, which matters only if it is one of ours
        frame = frame[~frame.index.duplicated() | frame.index.isin(assets)]
        frame = _without_namesakes(frame, records) if is_fund(records) else frame
    try:
        table = Network.from_groups(frame).labels
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    shown = (", " if crossed else " > ").join(names[place] for place in levels)
    reading = f"{name}: assets in {names[asset] or 'column 1'}, levels in {shown}"
    return NetworkTable(table, reading + dated_by(names, dates), records.findings)


def _without_namesakes(frame: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Firms on different exchanges can share a ticker, and a fund's file does not say which one is meant."""
    variants = frame.groupby(level=0).nunique().max(axis=1)
    shared = variants.index[variants > 1]
    for ticker in shared:
        message = (
            f"{records.sheet.name} holds {ticker} in several groups, so it got none. Keep its right row."
        )
        records.findings.append(Note("namesake", message, ticker))
    return frame.drop(shared)


def _one_spelling(labels: Texts, records: Records) -> list[str]:
    """Labels that differ only in case, spacing or a full stop are one label, in its most usual spelling."""
    counts = Counter(labels)
    forms = {label: " ".join(label.casefold().split()).rstrip(".") for label in counts}
    usual = {forms[label]: label for label in sorted(counts, key=lambda label: (counts[label], label))}
    for alike in alike_labels(counts):
        merged = {usual[forms[label]] for label in alike}
        outcome = (
            f"were taken as one, {quoted(min(merged))}" if len(merged) == 1 else "count as different groups"
        )
        message = (
            f"The labels {listed(map(quoted, alike))} in {records.sheet.name} differ only in case, spacing "
            f"or punctuation, and {outcome}. If they are one, spell them alike."
        )
        records.findings.append(Note("alike_labels", message))
    return [usual[forms[label]] for label in labels]
