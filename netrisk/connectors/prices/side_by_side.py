"""Series pasted side by side, each with its own dates, as Bloomberg's BDH writes them."""

import re
from itertools import pairwise

import polars as pl

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.core.errors import InputError
from netrisk.settings.files import PriceFile
from netrisk.tables import limits
from netrisk.tables.dates import DateReader
from netrisk.tables.headers import key
from netrisk.tables.numbers import is_gap, looks_numeric
from netrisk.tables.sheets import FrameSheet, Sheet, distinct, distinct_names

_DECIMAL = re.compile(r"-?\d*[.,]\d+|-?\d{1,4}|")
_DATE_TITLES = ("date", "dates")


def split_by_dates(sheet: Sheet, options: PriceFile) -> list[Sheet]:
    """A table for each column of dates that has numbers of its own, or none if the sheet is one table."""
    if options.date_column or options.layout == "long":
        return []
    starts = _date_columns(sheet, options)
    if len(starts) < 2:
        return []
    start = min(starts.values())
    width = max(map(len, sheet.head))
    head = [[*row, *[""] * (width - len(row))] for row in sheet.head]
    spans = [range(first, end) for first, end in pairwise([*starts, width])]
    filled = [[place for place in span[1:] if any(row[place] for row in head[start:])] for span in spans]
    titles = {re.sub(r"\d", "", key(head[start - 1][place])) for place in starts} if start else set()
    is_alike = len(titles - {"", "unnamed"}) <= 1
    is_numeric = all(
        looks_numeric(row[place]) or is_gap(row[place]) or not row[place]
        for row in head[start : start + 3]
        for places in [range(min(starts)), *filled]
        for place in places
    )
    if not all(filled) or not (is_alike or (is_numeric and len(set(map(len, filled))) == 1)):
        return []  # one table with a further date, such as that of a dividend
    if not is_numeric and len({tuple(row[place] for row in head[start:]) for place in starts}) == 1:
        return []
    named = _names(head[:start], spans, filled) if is_numeric else None
    if named is None:
        raise InputError(
            f"{sheet.name} has several columns of dates, and it is not clear which asset goes with each. "
            "Write its ticker above each, or name the one for all rows with `date_column`."
        )
    blocks = []
    for block in sheet.blocks(start, range(width), width):
        blocks.append(block)
        limits.require_variety(sheet.name, sum(map(len, blocks)), 0)
    cells = pl.concat(blocks, how="vertical_relaxed")
    parts: list[Sheet] = []
    for span, places, (stem, names) in zip(spans, filled, named, strict=True):
        texts, rows = distinct(cells.to_series(span[0]))
        days = pl.Series(["" if is_gap(text) else text for text in texts], dtype=pl.String).gather(rows)
        columns = [days, *(cells.to_series(place) for place in places)]
        frame = pl.DataFrame(dict(zip(distinct_names(["date", *names]), columns, strict=True)))
        parts.append(FrameSheet(frame, f"{sheet.name} ({stem})", stem, sheet.form))
        parts[-1].delimiter = sheet.delimiter
    return parts


def _date_columns(sheet: Sheet, options: PriceFile) -> dict[int, int]:
    """The first dated row of each column that holds dates, if there may be several."""
    head = sheet.head
    dates = DateReader(options, sheet.name, serials=True)
    plain = DateReader(options, sheet.name)
    # A look at three rows spares most tables the search of every column.
    probes = [head[n] for n in (1, 8, len(head) // 2) if n < len(head) and len(head[n]) > 3]
    titled = {
        place
        for row in head[:12]
        if row and not looks_numeric(row[-1])
        for place, cell in enumerate(row)
        if cell[:1].isalpha() and not cell[:4].isupper() and key(cell).rstrip("0123456789") in _DATE_TITLES
    }
    counts = [sum(not _DECIMAL.fullmatch(cell) and plain.is_date(cell) for cell in row) for row in probes]
    if max([len(titled), *counts]) < 2:
        return {}
    starts = {}
    for place in range(max(map(len, head))):
        is_date = (dates if place in titled else plain).is_date
        rows = [n for n, row in enumerate(head) if place < len(row) and row[place] and not is_gap(row[place])]
        if 2 * sum(is_date(head[n][place]) for n in rows[-6:]) > len(rows[-6:]):
            dated = [n for n in rows if is_date(head[n][place]) and place + 1 < len(head[n])]
            below = [
                n
                for n in dated
                if looks_numeric(head[n][place + 1]) and not plain.is_date(head[n][place + 1])
            ]
            starts[place] = next(iter(below or dated), rows[0])
    return starts


def _names(
    above: list[list[str]], spans: list[range], filled: list[list[int]]
) -> list[tuple[str, list[str]]] | None:
    """Each part's asset and its columns' names. The assets are the cells that differ from part to part."""
    last = above[-1] if above else []
    own = [last[place] for places in filled for place in places] if last else [""]
    bare = {key(name).rstrip("0123456789") for name in own}
    if all(own) and len(set(own)) == len(own) and not bare <= {*words.FIELDS, "value", "unnamed"}:
        return [(last[places[0]], [last[place] for place in places]) for places in filled]
    rows = [
        [row[span[0] + offset] for span in spans]
        for row in reversed(above)
        for offset in range(-min(spans[0][0], 1), min(map(len, spans)))
    ]
    rows = [
        cells
        for cells in rows
        if all(cells) and len(set(cells)) == len(cells) and key(cells[0]) not in (*words.FIELDS, *words.DATE)
    ]
    if not rows:
        return None
    assets = max(rows, key=lambda cells: 0 if all(map(currency_code, cells)) else ticker_likeness(cells))
    return [
        (asset, [asset] if len(places) == 1 else [last[place] for place in places])
        for asset, places in zip(assets, filled, strict=True)
    ]
