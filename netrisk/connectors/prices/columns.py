"""From the first rows of a table of prices or returns: where its header, dates, assets and values are."""

import re
from dataclasses import dataclass, field
from typing import Literal

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.headers import Header, find_header
from netrisk.connectors.prices.quotes import Kind
from netrisk.core.errors import InputError, listed
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import clean
from netrisk.tables.dates import DateReader
from netrisk.tables.headers import find, is_unnamed, key, named
from netrisk.tables.numbers import is_gap, looks_numeric
from netrisk.tables.sheets import Sheet

# What vendors add to a ticker to name its file: Alpha Vantage, MarketWatch, Investing.com, and
# a browser's "(1)".
_FILE_NAME = re.compile(
    r"(?:(?:daily|weekly|monthly)_(?:adjusted_)?|Download Data - [A-Z]+_[A-Z]{2}_[A-Z]{4}_)?(.+?)"
    r"(?:(?: Stock| Share| ETF)* (?:Historical Data|Price History))?(?: ?\(\d+\))?"
)
_DATE_PARTS = ("year", "quarter", "month", "week", "weekday", "day")  # in capitals, DAY is a ticker
_CODE = re.compile(r"\d+(\.0|[A-Z]\d*)?")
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

    @property
    def factor(self) -> list[int]:
        """The column, if any, of CRSP's or Compustat's split factor, by which raw prices are divided."""
        if self.shape not in ("long", "lone"):
            return []
        best = (self.values or self.series[0][1])[0]
        is_raw = key(self.fields[best]) in words.FACTORED_PRICE
        return find(self.fields, words.PRICE_FACTOR)[:1] if is_raw else []


def find_layout(sheet: Sheet, options: PriceFile, kind: Kind) -> Layout:
    header = find_header(sheet, options)
    if header.date is None:
        return Layout("transposed", header)
    names = header.names
    others = [place for place in range(len(names)) if place != header.date]
    asset = _asset_column(sheet, header, options)
    if asset is not None:
        values = _value_columns(sheet, names, [place for place in others if place != asset], options, kind)
        return Layout("long", header, values=values, asset=asset, fields=names)

    others = [place for place in others if not is_unnamed(names[place])]
    others = [place for place in others if names[place].isupper() or key(names[place]) not in _DATE_PARTS]
    _refuse_other_dates(sheet, header, options)
    if pairs := header.pairs or _split_names(names, others):
        columns: dict[str, list[int]] = {}
        for place in others:
            columns.setdefault(pairs[place][0], []).append(place)
        fields = [pair[1] for pair in pairs]
        usable = _value_columns(sheet, fields, others, options, kind)
        rank = {place: order for order, place in enumerate(usable)}
        series = [
            (name, sorted(rank.keys() & places, key=rank.__getitem__)) for name, places in columns.items()
        ]
        return Layout(
            "wide", header, [(name, places[:2]) for name, places in series if name and places], fields=fields
        )

    keys = [key(names[place]) for place in others]
    closes = [place for place in find(names, (*words.ADJUSTED, *words.CLOSE)) if place in others]
    has_close = any(not names[place].isupper() for place in closes)  # in capitals it may be a ticker
    is_bare = [names[place] for place in others] in (["value"], ["Value"])
    has_value = any(name in words.PRICE or name in words.RETURN for name in keys)
    n_fields = sum(name in words.FIELDS for name in keys)
    mostly_fields = 2 * n_fields > len(keys) or (bool(closes) and n_fields > 3)
    is_lone = options.value_column or has_close or is_bare or (has_value and mostly_fields)
    if options.layout != "wide" and is_lone:
        values = _value_columns(sheet, names, others, options, kind)
        if keys.count(key(names[values[0]])) > 1:
            raise InputError(
                f"{sheet.name} has several columns named {names[values[0]]}. Name each after its ticker."
            )
        return Layout("lone", header, [(asset_of_file(sheet.stem), values[:2])], fields=names)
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


def asset_of_file(stem: str) -> str:
    if stooq := _STOOQ_FILE_NAME.fullmatch(stem):
        return (stooq[1] or stooq[2].replace("_", ".")).upper()
    plain = _FILE_NAME.fullmatch(stem)
    return clean(plain[1] if plain else stem)


def _asset_column(sheet: Sheet, header: Header, options: PriceFile) -> int | None:
    if options.layout == "wide":
        return None
    if options.asset_column:
        return named(header.names, options.asset_column, "asset_column", sheet.name)
    names, date = header.names, header.date or 0
    rows = [row for row in sheet.head[header.start :] if len(row) == len(names)]
    rows = [row for row in rows if any(map(str.isdigit, row[date]))]
    has_repeats = options.layout == "long" or len({row[date] for row in rows}) < 0.7 * len(rows)
    is_likely = has_repeats or bool(find(names, (*words.PRICE, *words.RETURN, "value")))

    def holds_names(place: int, may_be_codes: bool) -> bool:
        """Words, or whole numbers such as 0700 and PERMNOs. A few rows of NA alone say nothing."""
        cells = [row[place] for row in rows if row[place]]
        if (
            place == date
            or not cells
            or any(looks_numeric(cell) and not _CODE.fullmatch(cell) for cell in cells)
        ):
            return False
        return may_be_codes or any(not cell.isdigit() and not is_gap(cell) for cell in cells)

    # ID, RIC or TIC could be a ticker in a wide table, so the cells must look like names as well.
    for place in find(names, words.ASSET):
        is_heading = len(names) == 3 and (key(names[place]) in words.ASSET[:2] or not names[place].isupper())
        if holds_names(place, is_likely or is_heading):
            return place
    if has_repeats or (is_likely and len(names) == 3):
        for place, name in enumerate(names[:20]):
            if key(name) not in words.FIELDS and holds_names(place, False):
                return place
    if options.layout == "long":
        raise InputError(f"{sheet.name} has no column of tickers. Name it with `asset_column`.")
    return None


def _value_columns(
    sheet: Sheet, fields: list[str], places: list[int], options: PriceFile, kind: Kind
) -> list[int]:
    """Those of `places` that hold what was asked for, best first."""
    if options.value_column:
        wanted = fields[named(fields, options.value_column, "value_column", sheet.name)]
        return [place for place in places if fields[place] == wanted]
    own, opposite = (words.PRICE, words.RETURN) if kind == "prices" else (words.RETURN, words.PRICE)
    allowed = set(places)
    if found := [place for place in find(fields, own) if place in allowed]:
        return found
    if found := [place for place in find(fields, opposite) if place in allowed]:
        other = "returns" if kind == "prices" else "prices"
        raise InputError(
            f"{sheet.name} holds {other} (in the column {fields[found[0]]}), but was given as {kind}. "
            f"Give it with --{other}, or as `{other}` in the config."
        )
    known = words.FIELDS.union(words.ASSET, words.DATE)
    unknown = [place for place in places if key(fields[place]) not in known and fields[place]]
    if len(unknown) == 1:
        return unknown
    raise InputError(
        f"It is not clear which column of {sheet.name} holds the {kind}: it has "
        f"{listed(dict.fromkeys(fields[place] for place in places), 12)}. Name one with `value_column`."
    )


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


def _refuse_other_dates(sheet: Sheet, header: Header, options: PriceFile) -> None:
    """Series pasted side by side, each with its own dates, would be matched by position."""
    dates = DateReader(options, sheet.name)
    row = sheet.head[header.start] if header.start < len(sheet.head) else []
    own = key(header.names[header.date or 0])
    for place, cell in enumerate(row[: len(header.names)]):
        alike = re.fullmatch(rf"({re.escape(own)}|date)\d*|", key(header.names[place]))
        if place != header.date and alike and dates.is_date(cell):
            raise InputError(
                f"{sheet.name} has several columns of dates, so its rows need not line up. "
                "Give one date column for all assets, or a folder with one file per asset."
            )
