"""From the first rows of a table of prices or returns: where its header, dates, assets and values are."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.evidence import WIDEST, Sample
from netrisk.connectors.prices.headers import Header, find_header, no_header
from netrisk.connectors.prices.quotes import Beside, Kind
from netrisk.connectors.prices.roles import asset_column, unknown_columns, value_columns
from netrisk.connectors.prices.vendors import (
    DATASTREAM_FIELDS,
    FILE_NAME,
    STOOQ_FILE_NAME,
    YFINANCE,
    Vendor,
    vendor_of,
)
from netrisk.core.errors import InputError
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import clean
from netrisk.tables.headers import find, is_unnamed, key
from netrisk.tables.numbers import looks_numeric
from netrisk.tables.sheets import Sheet

_DATE_PARTS = ("year", "quarter", "month", "week", "weekday", "day")  # in capitals, DAY is a ticker


@dataclass
class Layout:
    """`series` gives each asset's columns, best first; a long table has `values` and `asset` instead."""

    shape: Literal["wide", "long", "lone", "transposed"]
    header: Header
    series: list[tuple[str, list[int]]] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    asset: int = 0
    named_by: int | None = None  # the column of tickers, where `asset` holds permanent numbers
    fields: list[str] = field(default_factory=list)  # what each column holds, where the header says so
    unnamed: list[int] = field(default_factory=list)  # columns of numbers that lack a name
    told_by_values: bool = False  # no name said which column holds the values
    beside: dict[str, dict[Beside, int]] = field(default_factory=dict)  # by asset; under "" in a long table

    @cached_property
    def vendor(self) -> Vendor:
        vendor = vendor_of(self.fields)
        return YFINANCE if self.header.pairs and vendor == Vendor() else vendor


def find_layout(sheet: Sheet, options: PriceFile, kind: Kind, called: tuple[str, ...] = ()) -> Layout:
    """`called` holds the likely names of a column of values that are neither prices nor returns."""
    header = find_header(sheet, options)
    if header.date is None:
        return Layout("transposed", header)
    names = header.names
    sample = Sample(sheet, header, options)
    others = [place for place in range(len(names)) if place not in (header.date, header.clock)]
    asset = asset_column(sample, kind)
    if asset is not None:
        others.remove(asset)
        values, told = value_columns(sample, names, others, asset, kind, called)
        layout = Layout("long", header, values=values, asset=asset, fields=names, told_by_values=told)
        layout.beside[""] = _beside(layout, sample, kind, others, values)
        return layout

    others = [place for place in others if not is_unnamed(names[place])]
    others = [place for place in others if names[place].isupper() or key(names[place]) not in _DATE_PARTS]
    if pairs := header.pairs or _split_names(names, others) or _datastream_names(names, others):
        return _with_fields(sample, pairs, others, kind, called)

    if options.layout != "wide" and _is_lone(sample, others, kind, called):
        values, told = value_columns(sample, names, others, None, kind, called)
        if [key(names[place]) for place in others].count(key(names[values[0]])) > 1:
            raise InputError(
                f"{sheet.name} has several columns named {names[values[0]]}. Name each after its ticker."
            )
        name = asset_of_file(sheet.stem)
        layout = Layout("lone", header, [(name, values[:2])], fields=names, told_by_values=told)
        layout.beside[name] = _beside(layout, sample, kind, others, values)
        return layout
    if header.row < 0:
        raise no_header(sheet)
    if not others:
        raise InputError(
            f"{sheet.name} has dates but no named column of {kind}. Add a header with the tickers."
        )
    rows = sheet.head[header.start :]
    unnamed = [
        place
        for place in range(header.date + 1, len(names))
        if not names[place] and any(place < len(row) and looks_numeric(row[place]) for row in rows)
    ]
    return Layout("wide", header, [(names[place], [place]) for place in others], unnamed=unnamed)


def _with_fields(
    sample: Sample, pairs: list[tuple[str, str]], others: list[int], kind: Kind, called: tuple[str, ...]
) -> Layout:
    """A wide table in which `pairs` gives each column's asset and field."""
    columns: dict[str, list[int]] = {}
    for place in others:
        columns.setdefault(pairs[place][0], []).append(place)
    layout = Layout("wide", sample.header, fields=[field for _, field in pairs])
    usable, _ = value_columns(sample, layout.fields, others, None, kind, called)
    rank = {place: order for order, place in enumerate(usable)}
    for name, places in columns.items():
        values = sorted(rank.keys() & places, key=rank.__getitem__)[:2]
        if name and values:
            layout.series.append((name, values))
            layout.beside[name] = _beside(layout, sample, kind, places, values)
    return layout


def _is_lone(sample: Sample, others: list[int], kind: Kind, called: tuple[str, ...]) -> bool:
    """Whether the columns are the fields of one asset, and not several assets."""
    names = [sample.header.names[place] for place in others]
    keys = list(map(key, names))
    closes = find(names, (*words.ADJUSTED, *words.CLOSE, *called))
    has_close = any(not names[place].isupper() for place in closes)  # in capitals it may be a ticker
    has_value = any(name in words.PRICE or name in words.RETURN for name in keys)
    n_fields = sum(name in words.FIELDS for name in keys)
    mostly_fields = 2 * n_fields > len(keys) or (bool(closes) and n_fields > 3)
    is_bare = names in (["value"], ["Value"]) or (kind == "values" and keys == ["value"])
    if sample.options.value_column or has_close or is_bare or (has_value and mostly_fields):
        return True
    return kind != "values" and 1 < len(others) <= WIDEST // 4 and sample.series(others, None).is_one_asset()


def _beside(
    layout: Layout, sample: Sample, kind: Kind, places: list[int], values: list[int]
) -> dict[Beside, int]:
    """Among an asset's columns, those that weigh it or adjust the `values` columns."""
    if kind == "values":
        return {}
    name = key(layout.fields[values[0]])
    has_adjusted_twin = layout.told_by_values and len(values) > 1
    is_raw = kind == "prices" and not (
        name in words.ADJUSTED or has_adjusted_twin or sample.options.value_column
    )
    wanted = {
        Beside.VOLUME: words.VOLUME,
        Beside.RAW_PRICE: words.RAW_PRICE,
        Beside.DELISTING_FLAG: words.DELISTING_FLAG,
    }
    if not layout.vendor.includes_delisting and name not in words.DELISTING_RETURN:
        wanted[Beside.DELISTING_RETURN] = words.DELISTING_RETURN
    if kind == "prices" and name in words.FACTORED_PRICE:
        wanted[Beside.SPLIT_FACTOR] = words.PRICE_FACTOR
    if is_raw:
        wanted[Beside.TOTAL_RETURN] = words.TOTAL_RETURN
        wanted[Beside.PREVIOUS_CLOSE] = words.PREVIOUS_CLOSE
        wanted[Beside.RETURN_FACTOR] = words.RETURN_FACTOR
        wanted[Beside.CHANGE] = (*words.PERCENT_CHANGE, *words.PLAIN_RETURN)
    if is_raw and name in words.CLOSE:
        wanted[Beside.DIVIDEND] = layout.vendor.dividend_columns
        wanted[Beside.SPLIT] = layout.vendor.split_columns

    fields = [layout.fields[place] for place in places]
    found = {role: places[best[0]] for role, names in wanted.items() if (best := find(fields, names))}
    if Beside.TOTAL_RETURN in found or Beside.PREVIOUS_CLOSE in found:
        found.pop(Beside.CHANGE, None)
    elif is_raw and not found.keys() & {Beside.RETURN_FACTOR, Beside.CHANGE, Beside.DIVIDEND}:
        found |= _told_by_values(layout, sample, places, values[0])
    if kind == "prices":
        found.setdefault(Beside.RAW_PRICE, values[0])
    if Beside.VOLUME not in found or Beside.RAW_PRICE not in found:
        found.pop(Beside.VOLUME, None)
        found.pop(Beside.RAW_PRICE, None)
    return found


def _told_by_values(layout: Layout, sample: Sample, places: list[int], close: int) -> dict[Beside, int]:
    """A return or a previous close under a name that is not known."""
    unknown = [place for place in unknown_columns(layout.fields, places, "prices") if place != close]
    if not unknown or layout.shape == "wide" or len(layout.fields) > WIDEST:
        return {}
    series = sample.series([close, *unknown], layout.asset if layout.shape == "long" else None)
    if close not in series.prices:
        return {}
    if (stated := series.stated_return(close)) is not None:
        return {Beside.CHANGE: stated}
    if (previous := series.previous_close(close)) is not None:
        return {Beside.PREVIOUS_CLOSE: previous}
    return {}


def asset_of_file(stem: str) -> str:
    if stooq := STOOQ_FILE_NAME.fullmatch(stem):
        return (stooq[1] or stooq[2].replace("_", ".")).upper()
    plain = FILE_NAME.fullmatch(stem)
    return clean(plain[1] if plain else stem)


def _datastream_names(names: list[str], places: list[int]) -> list[tuple[str, str]] | None:
    """(asset, field) for names such as U:IBM(P) and U:IBM(RI), if some asset has several."""
    pairs = [("", "")] * len(names)
    for place in places:
        if parts := re.fullmatch(r"(\S+)\(([A-Z]{1,5})\)(~\S+)?", names[place]):
            pairs[place] = parts[1], DATASTREAM_FIELDS.get(parts[2], parts[2])
        elif not names[place].startswith("#"):  # as in #ERROR
            return None
    assets = [asset for asset, _ in pairs if asset]
    has_prices = find([field for _, field in pairs], words.PRICE)
    return pairs if has_prices and len(set(assets)) < len(assets) else None


def _split_names(names: list[str], places: list[int]) -> list[tuple[str, str]] | None:
    """(asset, field) for flattened names such as AAPL.Close, Close_AAPL and ('Close', 'AAPL')."""
    pairs = [("", "")] * len(names)
    for place in places:
        name = names[place]
        if key(name) in words.FIELDS:
            return None
        if halves := re.fullmatch(r"\('(.*)', '(.*)'\)", name):
            splits = [(halves[1], halves[2])]
        else:
            splits = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[ ._:|-]+", name)]
        # The longest field wins, so that "AAPL Adj Close" is not the close of "AAPL Adj"; LOW is a ticker.
        either_way = [
            pair for split in splits for pair in (split, split[::-1]) if key(pair[1]) in words.FIELDS
        ]
        if not either_way:
            return None
        pairs[place] = max(either_way, key=lambda pair: (not pair[1].isupper(), len(pair[1])))
    return pairs if find([pair[1] for pair in pairs], (*words.PRICE, *words.RETURN)) else None
