"""From the first rows of a table of prices or returns: where its header, dates, assets and values are."""

import re
from dataclasses import dataclass, field
from typing import Literal

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.evidence import WIDEST, Sample
from netrisk.connectors.prices.headers import Header, find_header, no_header
from netrisk.connectors.prices.quotes import Kind
from netrisk.connectors.prices.roles import asset_column, value_columns
from netrisk.core.errors import InputError
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import clean
from netrisk.tables.headers import find, is_unnamed, key
from netrisk.tables.numbers import looks_numeric
from netrisk.tables.sheets import Sheet

# What vendors add to a ticker to name its file: Alpha Vantage, MarketWatch, Investing.com, and
# a browser's "(1)".
_FILE_NAME = re.compile(
    r"(?:(?:daily|weekly|monthly)_(?:adjusted_)?|Download Data - [A-Z]+_[A-Z]{2}_[A-Z]{4}_)?(.+?)"
    r"(?:(?: Stock| Share| ETF)* (?:Historical Data|Price History))?(?: ?\(\d+\))?"
)
_DATE_PARTS = ("year", "quarter", "month", "week", "weekday", "day")  # in capitals, DAY is a ticker
_STOOQ_FILE_NAME = re.compile(r"([\w^-]+?)[._]us(?:_[dwm])?|([a-z\d^-]+(?:_[a-z]{2})?)_[dwm]")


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
    # By asset, or under "" in a long table: the columns of the volume and of the unadjusted price.
    trading: dict[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def factor(self) -> list[int]:
        """The column, if any, of CRSP's or Compustat's split factor, by which raw prices are divided."""
        if self.shape not in ("long", "lone"):
            return []
        best = (self.values or self.series[0][1])[0]
        is_raw = key(self.fields[best]) in words.FACTORED_PRICE
        return find(self.fields, words.PRICE_FACTOR)[:1] if is_raw else []


def find_layout(sheet: Sheet, options: PriceFile, kind: Kind, called: tuple[str, ...] = ()) -> Layout:
    """`called` holds the likely names of a column of values that are neither prices nor returns."""
    header = find_header(sheet, options)
    if header.date is None:
        return Layout("transposed", header)
    names, sample = header.names, Sample(sheet, header, options)
    others = [place for place in range(len(names)) if place not in (header.date, header.clock)]
    asset = asset_column(sample, kind)
    if asset is not None:
        others.remove(asset)
        values, told = value_columns(sample, names, others, asset, kind, called)
        layout = Layout("long", header, values=values, asset=asset, fields=names, told_by_values=told)
        return _with_trading(layout, kind, {"": (others, values)})

    others = [place for place in others if not is_unnamed(names[place])]
    others = [place for place in others if names[place].isupper() or key(names[place]) not in _DATE_PARTS]
    if pairs := header.pairs or _split_names(names, others):
        columns: dict[str, list[int]] = {}
        for place in others:
            columns.setdefault(pairs[place][0], []).append(place)
        fields = [pair[1] for pair in pairs]
        usable, _ = value_columns(sample, fields, others, None, kind, called)
        rank = {place: order for order, place in enumerate(usable)}
        series = {name: sorted(rank.keys() & its, key=rank.__getitem__) for name, its in columns.items()}
        series = {name: places[:2] for name, places in series.items() if name and places}
        layout = Layout("wide", header, list(series.items()), fields=fields)
        return _with_trading(layout, kind, {name: (columns[name], series[name]) for name in series})

    if options.layout != "wide" and _is_lone(sample, others, kind, called):
        values, told = value_columns(sample, names, others, None, kind, called)
        if [key(names[place]) for place in others].count(key(names[values[0]])) > 1:
            raise InputError(
                f"{sheet.name} has several columns named {names[values[0]]}. Name each after its ticker."
            )
        name = asset_of_file(sheet.stem)
        layout = Layout("lone", header, [(name, values[:2])], fields=names, told_by_values=told)
        return _with_trading(layout, kind, {name: (others, values)})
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


def _is_lone(sample: Sample, others: list[int], kind: Kind, called: tuple[str, ...]) -> bool:
    """Whether the columns are the fields of one asset, and not several assets."""
    names = [sample.header.names[place] for place in others]
    keys, closes = list(map(key, names)), find(names, (*words.ADJUSTED, *words.CLOSE, *called))
    has_close = any(not names[place].isupper() for place in closes)  # in capitals it may be a ticker
    has_value = any(name in words.PRICE or name in words.RETURN for name in keys)
    n_fields = sum(name in words.FIELDS for name in keys)
    mostly_fields = 2 * n_fields > len(keys) or (bool(closes) and n_fields > 3)
    is_bare = names in (["value"], ["Value"])
    if sample.options.value_column or has_close or is_bare or (has_value and mostly_fields):
        return True
    return kind != "values" and 1 < len(others) <= WIDEST // 4 and sample.series(others, None).is_one_asset()


def _with_trading(layout: Layout, kind: Kind, columns: dict[str, tuple[list[int], list[int]]]) -> Layout:
    """`columns` gives each asset's columns, and those of them that hold its values."""
    for name, (places, values) in columns.items() if kind != "values" else ():
        fields = [layout.fields[place] for place in places]
        raw = [places[place] for place in find(fields, words.RAW_PRICE)] + values * (kind == "prices")
        if raw and (volume := find(fields, words.VOLUME)):
            layout.trading[name] = places[volume[0]], raw[0]
    return layout


def asset_of_file(stem: str) -> str:
    if stooq := _STOOQ_FILE_NAME.fullmatch(stem):
        return (stooq[1] or stooq[2].replace("_", ".")).upper()
    plain = _FILE_NAME.fullmatch(stem)
    return clean(plain[1] if plain else stem)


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
