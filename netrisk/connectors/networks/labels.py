"""Group labels from a table, such as a list of sectors or a fund's holdings."""

import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.keyed_table import Records, Texts, read_records
from netrisk.connectors.mentions import assets_meant, mentions_in
from netrisk.connectors.networks.levels import (
    crossed_levels,
    fill_headings,
    is_fund,
    lift_headings,
    nested_levels,
)
from netrisk.connectors.networks.network_table import (
    NetworkTable,
    dated_by,
    validity,
    validity_columns,
)
from netrisk.core.errors import InputError, listed
from netrisk.core.listings import Listings
from netrisk.core.matching import Mention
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
    headings = _LABEL_NAMES | set(map(key, stated))
    if crossed:
        headings |= set(words.REGION)
    records = read_records(source, options, headings, assets)
    name = records.sheet.name
    dates = validity_columns(records, ())
    asset = records.asset_column(options.asset_column, assets)
    lift_headings(records, asset)
    names = records.names
    filled_down = fill_headings(records, asset)
    levels = [named(names, level, "levels", name) for level in options.levels]
    if not levels:
        find_levels = crossed_levels if crossed else nested_levels
        levels = find_levels(records, [asset, *dates.values()])
    records.findings += [_filled_down(records, place) for place in levels if place in filled_down]

    is_cash = np.array([bool(_CASH.fullmatch(label)) for label in records.columns[levels[0]]])
    is_cash &= np.array([ticker not in assets for ticker in records.columns[asset]])
    has_label = np.any([records.columns[place] != "" for place in (*levels, *dates.values())], axis=0)
    records.keep((records.columns[asset] != "") & has_label & ~is_cash)

    titles = [names[place].lower() or f"level {n}" for n, place in enumerate(levels, 1)]
    if len(set(titles)) < len(titles):
        raise InputError(f"{name} has two columns of labels with one name. Rename one.")
    mentions = mentions_in(records, records.columns[asset], [asset, *levels])
    if not is_fund(records) and all(one.name in assets for one in mentions):
        # A list that was made for these prices, whose countries are the firms' and not the listings'.
        mentions = [Mention(one.name, one.exchange) for one in mentions]
    tickers, doubts = assets_meant(mentions, assets, name, are_dated=bool(dates))
    records.findings += doubts
    labels = {
        title: _one_spelling(records.columns[place], records)
        for title, place in zip(titles, levels, strict=True)
    }
    frame = pd.DataFrame(labels | validity(records, dates), index=tickers)
    if not dates:  # a fund may hold two firms under one ticker, which matters only if it is one of ours
        frame = frame[~frame.index.duplicated() | frame.index.isin(list(assets))]
        if is_fund(records):
            frame = _without_namesakes(frame, records)
    frame = with_earlier_listings(frame, Listings.of(assets))
    try:
        table = Network.from_groups(frame).labels
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    shown = (", " if crossed else " > ").join(names[place] for place in levels)
    reading = f"{name}: assets in {names[asset] or 'column 1'}, levels in {shown}"
    return NetworkTable(table, reading + dated_by(names, dates), records.findings)


def with_earlier_listings(frame: pd.DataFrame, listings: Listings) -> pd.DataFrame:
    """A listing without a row has the rows of the ticker that it once had, which are all that is known."""
    copies = [
        frame.loc[[alias.name]].rename(index={alias.name: asset})
        for asset, alias in listings.former_names
        if asset not in frame.index and alias.name in frame.index
    ]
    return pd.concat([frame, *copies]) if copies else frame


def _filled_down(records: Records, place: int) -> Note:
    text = (
        f"{records.sheet.name} gives each label in {records.title(place)} once, as a heading or a merged "
        "cell, so it was taken to hold for the rows below. If it does not, write a label on every row."
    )
    return Note("headings", text)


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
