"""Finding where a table of rates names its currencies: above the columns, or in one or two of them."""

import polars as pl

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import CODES
from netrisk.connectors.prices.headers import Header, find_header, whole_table
from netrisk.connectors.rates.names import quote_of
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import cell_at
from netrisk.tables.headers import find, key
from netrisk.tables.sheets import Sheet, as_text, retitled

_PAIR_COLUMN = "currency pair"


def by_currency(sheet: Sheet, options: PriceFile) -> tuple[Sheet, PriceFile]:
    """The table and its settings, such that the reader of prices gives an asset for each rate."""
    header = find_header(sheet, options)
    if header.date is None or header.pairs or options.asset_column:
        return sheet, options
    rows = [row for row in sheet.head[header.start :] if len(row) > 2]
    named = [
        place
        for place in range(len(header.names))
        if _n_named([cell_at(row, place) for row in rows]) > 0.7 * len(rows)
    ]
    if named and options.layout != "wide":
        columns = whole_table(sheet, header)
        pairs = _pairs(header, columns, named)
        kept = [place for place in range(len(columns)) if place not in named]
        names = [*(header.names[place] for place in kept), _PAIR_COLUMN]
        table = retitled(sheet, names, [*(columns[place] for place in kept), pairs])
        return table, options.model_copy(update={"asset_column": _PAIR_COLUMN})

    # Of a block of headers, some rows hold the publisher's own codes, and some only a currency.
    best = max([header.names, *sheet.head[: header.start]], key=_rank_as_header)
    if best is not header.names and len(best) >= len(header.names):
        names = [name if place == header.date else best[place] for place, name in enumerate(header.names)]
        sheet = retitled(sheet, names, whole_table(sheet, header))
    other_dates = [name for name in header.names if key(name) in words.DATE]
    return sheet, options.model_copy(update={"exclude": (*options.exclude, *other_dates)})


def _n_named(cells: list[str]) -> int:
    return sum(bool(quote and quote.priced in CODES) for quote in map(quote_of, cells))


def _rank_as_header(row: list[str]) -> tuple[int, int]:
    quotes = {quote for quote in map(quote_of, row) if quote}
    return len({(quote.priced, quote.counter) for quote in quotes}), sum(quote.is_firm for quote in quotes)


def _pairs(header: Header, columns: list[pl.Series], named: list[int]) -> pl.Series:
    """Each row's rate by name, from the columns that name currencies."""
    texts = {place: as_text(columns[place]).str.strip_chars() for place in named}
    for priced, counter in words.PAIR_COLUMNS:
        places = find(header.names, (priced, counter))
        if len(places) == 2 and texts.keys() >= set(places):
            return texts[places[0]] + "/" + texts[places[1]]

    def says(place: int) -> tuple[int, bool]:
        quote = quote_of(texts[place].drop_nulls()[0])
        return texts[place].n_unique(), bool(quote and quote.is_firm)

    return texts[max(named, key=says)]
