"""One table of holdings as positions: what each row is called, how large it is, and what was left out."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import CODES, currency_in
from netrisk.connectors.holdings.amounts import Amount
from netrisk.connectors.holdings.books import chosen_book, date_column, days_in, publication_day
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.holdings.instrument_rows import instrument_rows
from netrisk.connectors.holdings.instruments import cash_rows, other_instruments, require_one_price
from netrisk.connectors.holdings.money import cash_currencies, currencies_of
from netrisk.connectors.holdings.names import names_in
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
            if terms[row].lack:
                raise InputError(
                    f"A weight does not tell the exposure of the option {name}. Give a table with its "
                    "quantity, or give its exposure as a weight on its underlying."
                )
            amounts[row] = terms[row].value
    return _with_terms(rows.assign(amount=amounts), terms, is_counted=False)


class NoPositionsError(InputError):
    """A table without any asset. `others` names what it holds instead."""

    def __init__(self, source: str, others: Sequence[str] = ()) -> None:
        only = f" that can be modelled, but only {listed(others)}" * bool(others)
        super().__init__(f"{source} has no positions{only}. Add a row for each asset.")
        self.others = list(others)


def positions_in(columns: Columns, amount: Amount) -> Positions:
    records, options = columns.records, columns.options
    named = names_in(columns)
    is_known = np.array([name in columns.listings for name in named.matched], dtype=bool)
    is_cash = cash_rows(columns, named.written, is_known)
    if columns.are_our_own:  # there a name that is a ticker means that asset
        is_cash &= ~is_known
    is_cash &= ~columns.terms.are_instruments
    is_cash |= np.isin(named.matched, options.cash) | np.isin(named.written, options.cash)
    names = np.where(is_cash, named.written, named.matched)
    amounts = _signed(columns, amount.place)
    is_total, assumptions = total_rows(
        columns, names, amounts, is_known | is_cash | columns.terms.are_instruments
    )
    kinds = other_instruments(columns, names, amounts, amount.place)
    kinds = np.where(is_total | is_cash, "", np.where(kinds == "", columns.terms.types, kinds))
    is_lot = lot_rows(columns, amounts, ~is_total)
    is_excluded = np.isin(names, options.exclude) | np.isin(records.columns[columns.asset], options.exclude)
    instruments = instrument_rows(
        columns, amount, amounts, _is_short(columns), named, np.where(is_excluded, "", kinds)
    )
    has_terms = instruments.are_measured
    kinds = np.where(
        has_terms, "", np.where(instruments.lacks != "", kinds + ", no " + instruments.lacks, kinds)
    )
    names = np.where(has_terms, named.written, names)
    amounts = np.where(has_terms, instruments.values, amounts)
    kept = ~(is_total | is_lot | is_excluded) & (kinds == "")
    is_asset = ~is_cash & ~has_terms

    price = None if amount.price is None else np.where(is_asset, columns.numbers(amount.price), 1)
    if amount.price is not None:  # a balance may stand under either heading
        amounts = np.where(is_cash & np.isnan(amounts), columns.numbers(amount.price), amounts)
    is_empty = kept & np.isnan(amounts) & (records.columns[amount.place] == "")
    is_quoted = np.any([is_cash, *(np.isfinite(columns.numbers(one)) for one in columns.numeric)], axis=0)
    is_watched = is_empty & (is_quoted if amount.kind == "shares" else is_cash)
    kept = _with_amounts(columns, amount.place, names, amounts, kept & ~is_watched)
    dated = date_column(columns, names, kept)
    in_book = chosen_book(columns, names, amounts, kept, dated)
    others = [f"{name} ({what})" for name, what in zip(names[in_book], kinds[in_book], strict=True) if what]
    if not (kept := kept & in_book).any():
        raise NoPositionsError(records.sheet.name, others)

    _require_tickers(columns, names[kept & is_asset])
    naming = named.notes(kept & is_asset, records.sheet.name)
    if published := publication_day(columns, dated, kept):
        dated = None
        text = (
            f"{records.sheet.name} is a fund's or an index's list as published for {published}, and is "
            "taken as it stands. To move it with prices since, name the column with --date-column."
        )
        naming.append(Note(ASSUMED, text))
    if dated is None or len(set(records.columns[dated][kept])) < 2:
        require_one_price(columns, names, kept & is_asset)
    kind, title = amount.kind, records.title(amount.place)
    if price is not None:
        if (unpriced := kept & ~(price > 0)).any():
            raise InputError(f"{records.sheet.name} has no price for {listed(names[unpriced])}. Add it.")
        amounts, kind, title = amounts * price, "value", f"{title} × {records.title(amount.price or 0)}"
    if columns.has_percent_signs(amount.place):
        if options.units in ("value", "shares"):
            raise InputError(
                f"{records.sheet.name} holds percentages, not market values. Leave the units unstated."
            )
        kind = "fraction"
    rows = plain_rows(names, amounts, is_cash)
    rows["cash_currency"] = cash_currencies(columns, names, is_cash)
    used = [f"assets in {records.title(columns.asset)}"]
    if kind in ("value", None):
        rows["amount"], rows["currency"] = currencies_of(columns, amount, amounts, kept, used)
    if amount.kind == "shares" or options.units == "shares":  # a quantity of cash is so much of its currency
        is_converted = price is not None and columns.currency is not None
        rows["is_balance"] = (is_cash | np.isin(names, list(CODES))) & (not is_converted)
    if amount.exact is not None:
        rows["exact"] = _signed(columns, amount.exact)
    if has_terms.any():
        rows = _with_terms(rows, instruments.terms, is_counted=kind == "shares" or options.units == "shares")
    rows = rows[kept]
    days = None if dated is None else days_in(columns, dated, kept)
    if dated is not None and days is not None:
        rows = rows.assign(day=days)
        used.append(f"dates in {records.title(dated)}")
    elif dated is not None:
        assumptions.append(
            f"The date {records.cells(dated)[0]} could be day first or month first, so the holdings were "
            "taken to have none. To have them drift from it, write it as YYYY-MM-DD."
        )
        dated = None
    used += [f"book {options.book}"] * bool(options.book)

    left_out = [
        _counted(is_total, "total"),
        _counted(is_lot, "lot") and _counted(is_lot, "lot") + " within other rows",
        _counted(~in_book & ~is_total, "row") and _counted(~in_book & ~is_total, "row") + " of other books",
        listed(dict.fromkeys(others), 12),
        listed(f"{name} (no amount)" for name in names[is_watched & in_book]),
        listed(f"{name} (excluded)" for name in dict.fromkeys(names[is_excluded & in_book])),
    ]
    notes = [*records.findings, *(Note(ASSUMED, text) for text in assumptions)]
    if others:
        notes.append(left_out_note(others))
    notes += naming
    is_money = currency_in(title) or re.search(r"[$€£¥]|[.,]00\b", " ".join(records.cells(amount.place)[:50]))
    is_named = columns.called(
        (*words.MARKET_VALUE, *words.AMOUNT), [amount.place]
    ) or words.SAYS_VALUE.search(title)
    is_count = np.mean(rows["amount"] % 1 == 0) >= 0.5 or columns.called(words.SIDE, [amount.place])
    could_be_shares = bool(is_count and not (is_money or is_named))
    positions = Positions(records.sheet.name, rows, kind, title, used, list(filter(None, left_out)), notes)
    positions.could_be_shares = could_be_shares
    positions.stated_units = "fraction" if columns.are_our_own else None
    trades = trades_column(columns)
    if trades is None and dated is not None:
        trades = dated_trades_column(columns, rows, amount.place, dated)
    if trades is not None:
        positions.trades_column = records.title(trades)
        signs = trade_signs(columns, trades)[kept & ~is_cash]
        positions.has_other_events = bool(signs.any() and not signs.all())
    return positions


def _counted(rows: Mask, noun: str) -> str:
    return f"{rows.sum():,} {noun}{'s' * int(rows.sum() > 1)}" if rows.any() else ""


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
    for side in sides[:1]:
        is_short |= [bool(words.SHORT.fullmatch(cell)) for cell in columns.records.columns[side]]
    if (trades := trades_column(columns)) is not None:
        is_short |= trade_signs(columns, trades) < 0
    return is_short


def _with_amounts(columns: Columns, place: int, names: Texts, amounts: Floats, kept: Mask) -> Mask:
    """Without notes. A row that is no note, and lacks its name or its number, is refused."""
    records, has_amount = columns.records, np.isfinite(amounts)
    tickers, cells = records.columns[columns.asset], records.columns[place]
    for row in np.flatnonzero(kept & (~has_amount | (names == ""))):
        where, ticker = f"Row {records.row_numbers[row]} of {records.sheet.name}", tickers[row]
        if has_amount[row]:
            raise InputError(f"{where} has an amount but no ticker. Add it, or remove the row.")
        # Words where a ticker belongs are a heading, or a footer that its commas split.
        is_words = " " in ticker and not ticker.upper().endswith(" EQUITY") and not ticker.isupper()
        is_alone = sum(bool(column[row]) for column in records.columns) == 1 and len(columns.filled) > 2
        is_heading = is_alone and not ticker.isupper() and names[row] not in columns.listings
        is_remark = is_heading or (is_words and (not cells[row] or not has_amount[row:].any()))
        if ticker and not is_remark:
            given = f"{quoted(cells[row])}, which is not a number" if cells[row] else "no amount"
            raise InputError(f"{where} gives {ticker} {given}. Correct it, or remove the row.")
    return kept & has_amount
