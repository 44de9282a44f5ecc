"""The positions in a file, which may be a statement with many tables."""

import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.aliases import with_aliases
from netrisk.connectors.holdings.amounts import Amount, find_amount
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.holdings.positions import NoPositionsError, Positions, positions_in
from netrisk.connectors.holdings.summary_cash import add_cash, cash_left_out, lines_above
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.connectors.keyed_table import best_sheet, known_names, records_of
from netrisk.core.errors import InputError, listed
from netrisk.core.listings import Listings
from netrisk.settings.files import HoldingsFile
from netrisk.settings.instruments import Instruments
from netrisk.tables.formats import open_sheets
from netrisk.tables.headers import key
from netrisk.tables.sections import sections
from netrisk.tables.sheets import Sheet
from netrisk.tables.unfinished import read_at_rest

_KNOWN = frozenset(
    (
        *words.ASSET,
        *words.WEIGHT,
        *words.MARKET_VALUE,
        *words.AMOUNT,
        *words.SHARES,
        *words.SIDE,
        *words.ASSET_CLASS,
        *words.EXPECTATION,
    )
)
_OF_POSITIONS = re.compile(r"(?i)position|holding|bestand")
_OF_ACCOUNT = re.compile(r"(?i)account|portfolio|konto|\d{3}")
_OF_TRADES = re.compile(r"(?i)buy|sell|bought|sold|dividend|kauf|verkauf")


def read_positions(
    source: Path | Sheet,
    options: HoldingsFile,
    assets: Collection[str] = (),
    choose: Callable[[Columns], Amount] = find_amount,
    instruments: Instruments | None = None,
) -> Positions:
    """`choose` says which column holds the amounts, and `instruments` has the config's terms."""
    listings = with_aliases(assets, options.aliases)
    read = partial(_positions, options=options, listings=listings, choose=choose, instruments=instruments)
    if not isinstance(source, Path):
        return read([source])
    positions, findings = read_at_rest(lambda: [source], lambda _: read(open_sheets(source, options)))
    if findings:
        raise InputError(findings[0].text)
    return positions


def _positions(
    sheets: list[Sheet],
    options: HoldingsFile,
    listings: Listings,
    choose: Callable[[Columns], Amount],
    instruments: Instruments | None,
) -> Positions:
    known = _KNOWN | {key(name) for name in (options.asset_column, options.amount_column) if name}
    sheet, findings = best_sheet(sheets, known)
    parts = [sheet] if options.header_row else sections(sheet, partial(known_names, known=known))
    parts, left_out = _of_one_book(parts, options)
    if left_out:
        options = options.model_copy(update={"book": None})
    tables = []
    failures = []
    for part in parts:
        try:
            records = records_of([part], options, known, listings)
            tables.append(Columns.of(records, options, listings, instruments))
        except InputError as error:
            failures.append(error)
    if not tables:
        raise failures[0]
    if any(finding.kind == "cut_short" for finding in sheet.findings()):
        raise InputError(
            f"{sheet.name} ends in the middle of a row. Download it again or, if it is whole, end it with a "
            "line end."
        )

    main = max(tables, key=_likeness) if len(tables) > 1 else tables[0]
    positions = positions_in(main, choose(main))
    others = [table for table in tables if table is not main]
    unread = [table for table in others if not _add(positions, table, main, choose)]
    unread = [table for table in unread if not add_cash(positions, table)]
    summaries = [table for table in lines_above(sheet, main) if not add_cash(positions, table)]
    titles = [one.records.sheet.preamble or f"from row {one.records.sheet.skipped + 1}" for one in unread]
    positions.left_out += left_out
    if titles:
        positions.left_out.append(f"other tables ({listed(dict.fromkeys(titles), 4)})")
    if not positions.rows["is_cash"].any():
        positions.notes += cash_left_out(positions, unread + summaries)
    if parts != [sheet]:
        findings += sheet.findings()
    positions.notes += findings
    return positions


def _of_one_book(parts: list[Sheet], options: HoldingsFile) -> tuple[list[Sheet], list[str]]:
    """Tables with one header, each under the name of an account, are books."""
    alike = [one for one in parts if _OF_ACCOUNT.search(one.preamble) and one.head[0] == parts[-1].head[0]]
    titles = list(dict.fromkeys(one.preamble for one in alike))
    if len(titles) < 2 or options.book == "all":
        return parts, []
    chosen = [one for one in alike if options.book and options.book.casefold() in one.preamble.casefold()]
    if len({one.preamble for one in chosen}) != 1:
        raise InputError(
            f"{parts[0].name} holds several portfolios: {listed(titles, 12)}. "
            "Choose one with --book, or add them up with --book all."
        )
    return chosen, ["the other books"]


def _is_of_trades(table: Columns) -> bool:
    cells = [set(table.records.cells(place)) for place in table.texts if place != table.asset]
    return any(2 * sum(bool(_OF_TRADES.match(cell)) for cell in one) > len(one) for one in cells)


class _Likeness(NamedTuple):
    """How like positions a table is. The weightiest sign comes first, so the greatest is the likeliest."""

    has_assets: bool
    has_no_trades: bool
    has_amounts: bool
    is_titled: bool
    has_one_date: bool  # or none, whereas trades are each dated
    has_known_assets: bool


def _likeness(table: Columns) -> _Likeness:
    records = table.records
    names = records.cells(table.asset)
    has_known_assets = table.n_known(names) > 0
    has_tickers = bool(table.identifiers) and ticker_likeness(names) > 1
    has_assets = has_known_assets or has_tickers or bool(table.called(words.ASSET))
    has_days = any(records.is_dated(place) and len(set(records.cells(place))) > 1 for place in table.filled)
    return _Likeness(
        has_assets=has_assets and table.asset != table.currency,
        has_no_trades=not _is_of_trades(table),
        has_amounts=bool(table.called((*words.MARKET_VALUE, *words.WEIGHT)) or table.products),
        is_titled=bool(_OF_POSITIONS.search(records.sheet.preamble)),
        has_one_date=not has_days,
        has_known_assets=has_known_assets,
    )


def _may_continue(table: Columns, main: Columns) -> bool:
    likeness = _likeness(table)
    if not (likeness.has_assets and likeness.has_no_trades and likeness.has_amounts):
        return False
    return likeness.has_one_date or not _likeness(main).has_one_date


def _add(positions: Positions, table: Columns, main: Columns, choose: Callable[[Columns], Amount]) -> bool:
    """Take in a table that goes on with the positions: by its header, or by holding other assets."""
    is_same = table.records.names == main.records.names
    if not is_same and not _may_continue(table, main):
        return False
    try:
        more = positions_in(table, choose(table))
    except NoPositionsError as error:
        positions.left_out += error.others
        return bool(error.others)
    except InputError:
        if is_same:
            raise
        return False
    is_apart = not set(more.rows["name"][more.rows["terms"].isna()]) & set(positions.rows["name"])
    if not is_same and not (is_apart and more.title == positions.title):
        return False
    positions.rows = pd.concat([positions.rows, more.rows], ignore_index=True)
    positions.left_out += more.left_out
    positions.notes += more.notes
    return True
