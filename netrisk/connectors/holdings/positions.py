"""One table of holdings as positions: what each row is called, how large it is, and what was left out."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import CODES, currency_in
from netrisk.connectors.holdings.amounts import Amount
from netrisk.connectors.holdings.books import chosen_book, date_column, days_in, publication_day
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.holdings.instrument_rows import instrument_rows
from netrisk.connectors.holdings.money import cash_currencies, currencies_of
from netrisk.connectors.holdings.names import Names, names_in
from netrisk.connectors.holdings.row_kinds import cash_rows, other_instruments, require_one_price
from netrisk.connectors.holdings.terms import Terms, left_out_note
from netrisk.connectors.holdings.totals import lot_rows, total_rows
from netrisk.connectors.holdings.trades import dated_trades_column, trade_signs, trades_column
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.connectors.keyed_table import Texts
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import ASSUMED, Note
from netrisk.settings.instruments import Instruments
from netrisk.tables.cells import quoted


@dataclass(eq=False)
class Positions:
    """`rows` has name, amount (signed), is_cash, currency and, if the file gives them, exact and day.

    A row of cash has the `cash_currency` that it is held in, if that is known. Where it `is_balance`, its
    amount is in that currency too, and not in the one that the values are in.

    A derivative or a bond has `terms`. Its amount is its value, and its name is its underlying's.

    `kind` is weight, value, shares, fraction (from percent signs), or None if only the sum can tell.
    """

    source: str
    rows: pd.DataFrame
    kind: str | None
    title: str  # of the column of amounts
    used: list[str]  # the columns, in words
    left_out: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    could_be_shares: bool = False
    stated_units: str | None = None  # by the table itself, as netrisk's own output does
    trades_column: str | None = None  # the title of a column that shows the rows to be trades
    has_other_events: bool = False  # some rows there are neither purchases nor sales


def plain_rows(names: Iterable[str], amounts: Floats, is_cash: Sequence[bool] | Mask) -> pd.DataFrame:
    """Rows as in `Positions`, of which no currency is known."""
    columns = {
        "name": pd.Series(list(names), dtype=object),
        "amount": amounts,
        "is_cash": np.array(is_cash, bool),
    }
    return pd.DataFrame(columns).assign(currency="", cash_currency="", is_balance=False, terms=None)


def with_configured_terms(rows: pd.DataFrame, instruments: Instruments) -> pd.DataFrame:
    """For plain rows of weights. A weight is a bond's value, or the notional of a future or a forward."""
    terms = np.full(len(rows), None, dtype=object)
    amounts = rows["amount"].to_numpy().copy()
    for row, name in enumerate(rows["name"]):
        if name in instruments:
            terms[row] = Terms.configured(name, instruments[name], amounts[row])
            if terms[row].missing_term:
                raise InputError(
                    f"A weight does not tell the exposure of the option {name}. Give a table with its "
                    "quantity, or give its exposure as a weight on its underlying."
                )
            amounts[row] = terms[row].value
    return _with_terms(rows.assign(amount=amounts), terms, is_counted=False)


class NoPositionsError(InputError):
    """A table without any asset. `others` names what it holds instead."""

    def __init__(self, source: str, others: Sequence[str] = ()) -> None:
        only = f" that can be modelled, but only {listed(others)}" if others else ""
        super().__init__(f"{source} has no positions{only}. Add a row for each asset.")
        self.others = list(others)


@dataclass(frozen=True, eq=False)
class _Table:
    """What each row of a table is, before any is left out."""

    named: Names
    names: Texts
    amounts: Floats
    terms: Texts  # of each derivative or bond that can be measured, and otherwise None
    unmodelled: Texts  # the kind of each one that cannot, with the term that it lacks
    has_terms: Mask
    is_cash: Mask
    is_total: Mask
    is_lot: Mask
    is_excluded: Mask
    total_notes: list[str]

    @property
    def is_asset(self) -> Mask:
        return ~self.is_cash & ~self.has_terms

    @property
    def may_be_position(self) -> Mask:
        return ~(self.is_total | self.is_lot | self.is_excluded) & (self.unmodelled == "")

    def unmodelled_among(self, rows: Mask) -> list[str]:
        pairs = zip(self.names[rows], self.unmodelled[rows], strict=True)
        return [f"{name} ({kind})" for name, kind in pairs if kind]


def positions_in(columns: Columns, amount: Amount) -> Positions:
    """Sort the rows into kinds, keep the positions of one book, and give them amounts and dates."""
    records = columns.records
    source = records.sheet.name
    table = _classified(columns, amount)
    is_watched = _watched_rows(columns, amount, table)
    kept = _with_amounts(
        columns, amount.place, table.names, table.amounts, table.may_be_position & ~is_watched
    )
    dated = date_column(columns, table.names, kept)
    in_book = chosen_book(columns, table.names, table.amounts, kept, dated)
    unmodelled = table.unmodelled_among(in_book)
    kept = kept & in_book
    if not kept.any():
        raise NoPositionsError(source, unmodelled)

    assets = kept & table.is_asset
    _require_tickers(columns, table.names[assets])
    naming_notes = table.named.notes(assets, source)
    if published := publication_day(columns, dated, kept):
        dated = None
        naming_notes.append(_published_note(source, published))
    if dated is None or len(set(records.columns[dated][kept])) < 2:
        require_one_price(columns, table.names, assets)

    positions = _sized_positions(columns, amount, table, kept)
    positions.notes = [*records.findings, *(Note(ASSUMED, text) for text in table.total_notes)]
    if dated is not None:
        _add_dates(positions, columns, dated, kept)
    if columns.options.book:
        positions.used.append(f"book {columns.options.book}")
    if unmodelled:
        positions.notes.append(left_out_note(unmodelled))
    positions.notes += naming_notes
    positions.left_out = _left_out(table, in_book, is_watched)
    positions.could_be_shares = _could_be_shares(columns, amount.place, positions)

    trades = trades_column(columns)
    if trades is None and dated is not None and "day" in positions.rows:
        trades = dated_trades_column(columns, positions.rows, amount.place, dated)
    if trades is not None:
        positions.trades_column = records.title(trades)
        signs = trade_signs(columns, trades)[kept & ~table.is_cash]
        positions.has_other_events = bool(signs.any() and not signs.all())
    return positions


def _classified(columns: Columns, amount: Amount) -> _Table:
    options = columns.options
    named = names_in(columns)
    is_known = np.array([name in columns.listings for name in named.matched], dtype=bool)
    is_cash = cash_rows(columns, named.written, is_known)
    if columns.are_our_own:  # there a name that is a ticker means that asset
        is_cash &= ~is_known
    is_cash &= ~columns.terms.are_instruments
    is_cash |= np.isin(named.matched, options.cash) | np.isin(named.written, options.cash)

    names = np.where(is_cash, named.written, named.matched)
    amounts = _signed(columns, amount.place)
    is_held = is_known | is_cash | columns.terms.are_instruments
    is_total, total_notes = total_rows(columns, names, amounts, is_held)
    kinds = other_instruments(columns, names, amounts, amount.place)
    kinds = np.where(kinds == "", columns.terms.types, kinds)
    kinds[is_total | is_cash] = ""
    is_lot = lot_rows(columns, amounts, ~is_total)
    tickers = columns.records.columns[columns.asset]
    is_excluded = np.isin(names, options.exclude) | np.isin(tickers, options.exclude)

    wanted_kinds = np.where(is_excluded, "", kinds)
    instruments = instrument_rows(columns, amount, amounts, _is_short(columns), named, wanted_kinds)
    has_terms = instruments.are_measured
    kinds = np.where(instruments.lacks != "", kinds + ", no " + instruments.lacks, kinds)
    amounts = np.where(has_terms, instruments.values, amounts)
    if amount.price is not None:  # a balance may stand under either heading
        amounts = np.where(is_cash & np.isnan(amounts), columns.numbers(amount.price), amounts)
    if amount.kind == "value":
        amounts = np.where(is_cash & np.isnan(amounts), _labelled_figures(columns), amounts)
    return _Table(
        named=named,
        names=np.where(has_terms, named.written, names),
        amounts=amounts,
        terms=instruments.terms,
        unmodelled=np.where(has_terms, "", kinds),
        has_terms=has_terms,
        is_cash=is_cash,
        is_total=is_total,
        is_lot=is_lot,
        is_excluded=is_excluded,
        total_notes=total_notes,
    )


def _labelled_figures(columns: Columns) -> Floats:
    """The figure of each line that ignores the table's columns, such as "Cash balance,1000", or else NaN."""
    records = columns.records
    if columns.asset != 0 or 1 not in columns.numeric:
        return np.full(len(records.row_numbers), np.nan)
    is_label = np.array([" " in cell for cell in records.columns[0]], dtype=bool)
    return np.where(is_label & (records.n_filled() == 2), columns.numbers(1), np.nan)


def _watched_rows(columns: Columns, amount: Amount, table: _Table) -> Mask:
    """The rows that rightly have no amount: empty cash, and shares that are quoted but not held."""
    is_empty = table.may_be_position & np.isnan(table.amounts) & (columns.records.columns[amount.place] == "")
    has_numbers = [np.isfinite(columns.numbers(place)) for place in columns.numeric]
    is_quoted = np.any([table.is_cash, *has_numbers], axis=0)
    return is_empty & (is_quoted if amount.kind == "shares" else table.is_cash)


def _sized_positions(columns: Columns, amount: Amount, table: _Table, kept: Mask) -> Positions:
    """The kept rows with their amounts and currencies. Shares that have a price beside them become values."""
    records = columns.records
    source = records.sheet.name
    units = columns.options.units
    amounts = table.amounts
    kind = amount.kind
    title = records.title(amount.place)
    if _prices_only_instruments(columns, amount, table, kept):
        amount = replace(amount, price=None)
    if amount.price is not None:
        prices = np.where(table.is_asset, columns.numbers(amount.price), 1)
        is_unpriced = kept & ~(prices > 0)
        if is_unpriced.any():
            raise InputError(f"{source} has no price for {listed(table.names[is_unpriced])}. Add it.")
        amounts = amounts * prices
        kind = "value"
        title = f"{title} × {records.title(amount.price)}"
    if columns.has_percent_signs(amount.place):
        if units in ("value", "shares"):
            raise InputError(f"{source} holds percentages, not market values. Leave the units unstated.")
        kind = "fraction"

    rows = plain_rows(table.names, amounts, table.is_cash)
    rows["cash_currency"] = cash_currencies(columns, table.names, table.is_cash)
    used = [f"assets in {records.title(columns.asset)}"]
    if kind in ("value", None):
        rows["amount"], rows["currency"] = currencies_of(columns, amount, amounts, kept, used)
    is_converted = amount.price is not None and columns.currency is not None
    if "shares" in (amount.kind, units) and not is_converted:  # a quantity of cash is so much of its currency
        rows["is_balance"] = table.is_cash | np.isin(table.names, list(CODES))
    if amount.exact is not None:
        rows["exact"] = _signed(columns, amount.exact)
    if table.has_terms.any():
        rows = _with_terms(rows, table.terms, is_counted="shares" in (kind, units))
    stated_units = "fraction" if columns.are_our_own else None
    return Positions(source, rows[kept], kind, title, used, stated_units=stated_units)


def _prices_only_instruments(columns: Columns, amount: Amount, table: _Table, kept: Mask) -> bool:
    """True if the column of prices is there for the derivatives, and leaves all shares to the store's."""
    if amount.price is None or not table.has_terms.any():
        return False
    cells = columns.records.columns[amount.price][kept & table.is_asset]
    return len(cells) > 0 and bool((cells == "").all())


def _add_dates(positions: Positions, columns: Columns, dated: int, kept: Mask) -> None:
    days = days_in(columns, dated, kept)
    if days is None:
        text = (
            f"The date {columns.records.cells(dated)[0]} could be day first or month first, so the holdings "
            "were taken to have none. To have them drift from it, write it as YYYY-MM-DD."
        )
        positions.notes.append(Note(ASSUMED, text))
    else:
        positions.rows = positions.rows.assign(day=days)
        positions.used.append(f"dates in {columns.records.title(dated)}")


def _published_note(source: str, day: str) -> Note:
    text = (
        f"{source} is a fund's or an index's list as published for {day}, and is taken as it stands. "
        "To move it with prices since, name the column with --date-column."
    )
    return Note(ASSUMED, text)


def _left_out(table: _Table, in_book: Mask, is_watched: Mask) -> list[str]:
    phrases = [
        _counted(table.is_total, "total"),
        _counted(table.is_lot, "lot", " within other rows"),
        _counted(~in_book & ~table.is_total, "row", " of other books"),
        listed(dict.fromkeys(table.unmodelled_among(in_book)), 12),
        listed(f"{name} (no amount)" for name in table.names[is_watched & in_book]),
        listed(f"{name} (excluded)" for name in dict.fromkeys(table.names[table.is_excluded & in_book])),
    ]
    return [phrase for phrase in phrases if phrase]


def _counted(rows: Mask, noun: str, where: str = "") -> str:
    if not rows.any():
        return ""
    plural = "s" if rows.sum() > 1 else ""
    return f"{rows.sum():,} {noun}{plural}{where}"


def _could_be_shares(columns: Columns, place: int, positions: Positions) -> bool:
    """Whether the amounts look like counts, and nothing says that they are money."""
    cells = " ".join(columns.records.cells(place)[:50])
    if currency_in(positions.title) or re.search(r"[$€£¥]|[.,]00\b", cells):
        return False
    if columns.called((*words.MARKET_VALUE, *words.AMOUNT), [place]) or words.SAYS_VALUE.search(
        positions.title
    ):
        return False
    are_mostly_whole = np.mean(positions.rows["amount"] % 1 == 0) >= 0.5
    return bool(are_mostly_whole or columns.called(words.SIDE, [place]))


def _require_tickers(columns: Columns, names: Texts) -> None:
    """Firms' names and bare numbers cannot be matched, which is no fault of the prices."""
    listings = columns.listings
    if not len(names) or not listings or any(name in listings for name in names):
        return
    written = columns.records.cells(columns.asset)
    if not columns.identifiers or (ticker_likeness(written) < 2 and not columns.called(words.TICKER)):
        raise InputError(
            f"{columns.records.sheet.name} has no column of tickers: the nearest has {listed(written, 3)}, "
            f"and the assets are named like {listed(listings, 3)}. Add one, name it with --asset-column, or "
            "give each name's ticker in a file, with --aliases."
        )


def _with_terms(rows: pd.DataFrame, terms: Texts, is_counted: bool) -> pd.DataFrame:
    """Among numbers of shares, an instrument's value is a balance in its own currency."""
    rows = rows.assign(terms=terms)
    has_terms = rows["terms"].notna()
    own = rows["terms"][has_terms]
    rows.loc[has_terms, "name"] = [one.underlying for one in own]
    rows.loc[has_terms, "is_balance"] = is_counted
    rows.loc[has_terms, "cash_currency"] = [one.currency if is_counted else "" for one in own]
    if "exact" in rows:
        rows.loc[has_terms & (rows["amount"] == 0), "exact"] = 0.0
    return rows


def _signed(columns: Columns, place: int) -> Floats:
    amounts = columns.numbers(place)
    return np.where(_is_short(columns), -np.abs(amounts), amounts)


def _is_short(columns: Columns) -> Mask:
    """The rows that a column of sides calls short, or a sale."""
    is_short = np.zeros(len(columns.says_total), dtype=bool)
    sides = columns.called(words.SIDE, columns.texts) or [
        one
        for one in columns.texts
        if {cell.lower() for cell in columns.records.cells(one)} in ({"long", "short"}, {"buy", "sell"})
        and "term" not in columns.records.names[one].lower()
    ]
    if sides:
        is_short |= [bool(words.SHORT.fullmatch(cell)) for cell in columns.records.columns[sides[0]]]
    if (trades := trades_column(columns)) is not None:
        is_short |= trade_signs(columns, trades) < 0
    return is_short


def _with_amounts(columns: Columns, place: int, names: Texts, amounts: Floats, kept: Mask) -> Mask:
    """Without notes. A row that is no note, and lacks its name or its number, is refused."""
    records = columns.records
    has_amount = np.isfinite(amounts)
    tickers = records.columns[columns.asset]
    cells = records.columns[place]
    for row in np.flatnonzero(kept & (~has_amount | (names == ""))):
        where = f"Row {records.row_numbers[row]} of {records.sheet.name}"
        ticker = tickers[row]
        if has_amount[row]:
            raise InputError(f"{where} has an amount but no ticker. Add it, or remove the row.")
        # Words where a ticker belongs are a heading, or a footer that its commas split.
        is_words = " " in ticker and not ticker.upper().endswith(" EQUITY") and not ticker.isupper()
        is_alone = sum(bool(column[row]) for column in records.columns) == 1 and len(columns.filled) > 2
        opens_section = columns.says_total[:-1].any() and (row == 0 or columns.says_total[row - 1])
        is_heading = is_alone and (opens_section or not ticker.isupper())
        is_heading = is_heading and names[row] not in columns.listings
        is_remark = is_heading or (is_words and (not cells[row] or not has_amount[row:].any()))
        if ticker and not is_remark:
            given = f"{quoted(cells[row])}, which is not a number" if cells[row] else "no amount"
            raise InputError(f"{where} gives {ticker} {given}. Correct it, or remove the row.")
    return kept & has_amount
