"""Edges from a list of pairs or an adjacency matrix."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.keyed_table import Records, read_records
from netrisk.connectors.mentions import assets_named
from netrisk.connectors.networks.network_table import (
    NetworkTable,
    dated_by,
    validity,
    validity_columns,
)
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError
from netrisk.core.network import Network
from netrisk.settings.files import EdgeFile
from netrisk.tables.cells import quoted
from netrisk.tables.headers import find, is_unnamed, key, named
from netrisk.tables.sheets import Sheet

_EDGE_NAMES = frozenset(
    (
        *(name for pair in words.EDGE_ENDS for name in pair),
        *words.EDGE_WEIGHT,
        *words.VALID_FROM,
        *words.VALID_TO,
    )
)


def read_edges(source: Path | Sheet, options: EdgeFile, assets: Collection[str]) -> NetworkTable:
    stated = [name for name in (options.source_column, options.target_column, options.weight_column) if name]
    records = read_records(source, options, _EDGE_NAMES | set(map(key, stated)), assets)
    names = records.names
    name = records.sheet.name
    try:
        if matrix := _adjacency(records, assets):
            return NetworkTable(matrix.edges, f"{name}: an adjacency matrix", records.findings)
        ends = _ends(records, options)
        dates = validity_columns(records, ends)
        weight = _weight_column(records, options, {*ends, *dates.values()})
        # A lone cell is a note or an asset without links; a pair that lacks an end is a fault.
        records.keep(records.n_filled() > 1)
        is_total = np.array([key(cell) in ("total", "sum") for cell in records.columns[ends[0]]], dtype=bool)
        records.keep(~is_total | (records.columns[ends[1]] != ""))
        source_names, target_names = (assets_named(records.columns[place], assets) for place in ends)
        frame = pd.DataFrame({"source": source_names, "target": target_names} | validity(records, dates))
        frame[["source", "target"]] = frame[["source", "target"]].mask(frame[["source", "target"]] == "")
        if weight is not None and len(frame):
            frame["weight"] = _weights(records, weight)
        table = Network.from_edges(frame).edges
    except InputError as error:
        raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None
    weighted = "each of weight 1" if weight is None else f"weights in {names[weight]}"
    reading = f"{name}: between {names[ends[0]]} and {names[ends[1]]}, {weighted}"
    return NetworkTable(table, reading + dated_by(names, dates), records.findings)


def _weights(records: Records, place: int) -> Floats:
    weights = records.numbers([place])[0][:, 0]
    if np.isnan(weights).any():
        row = int(np.isnan(weights).argmax())
        raise InputError(
            f"Row {records.row_numbers[row]} has no number for its weight: "
            f"{quoted(records.columns[place][row])}. Correct it."
        )
    return weights


def _ends(records: Records, options: EdgeFile) -> tuple[int, int]:
    names = records.names
    name = records.sheet.name
    if options.source_column or options.target_column:
        return (
            named(names, options.source_column or "source", "source_column", name),
            named(names, options.target_column or "target", "target_column", name),
        )
    for one, other in words.EDGE_ENDS:
        if find(names, [one]) and find(names, [other]):
            return find(names, [one])[0], find(names, [other])[0]
    places = [place for place, title in enumerate(names) if not is_unnamed(title)]
    if len(places) < 2 or (records.is_numeric(places[1]) and not records.is_numeric(places[0])):
        raise InputError(
            f"{name} is neither a list of edges nor a square matrix. Name its columns source and target."
        )
    return places[0], places[1]


def _weight_column(records: Records, options: EdgeFile, taken: set[int]) -> int | None:
    if options.weight_column:
        return named(records.names, options.weight_column, "weight_column", records.sheet.name)
    free = [place for place, name in enumerate(records.names) if place not in taken and not is_unnamed(name)]
    if by_name := [place for place in find(records.names, words.EDGE_WEIGHT) if place in free]:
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
    rows, columns = (assets_named(given, assets) for given in (records.columns[0], names))
    return Network.from_adjacency(pd.DataFrame(weights, index=rows, columns=columns))
