"""The rows of a holdings table that are derivatives or bonds, with their terms or what they lack."""

from dataclasses import dataclass, replace

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.amounts import Amount
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.holdings.names import Names
from netrisk.connectors.holdings.term_columns import type_called
from netrisk.connectors.holdings.terms import BOND, OPTION, UNTYPED, Terms, known
from netrisk.connectors.keyed_table import Texts
from netrisk.core.arrays import Floats, Mask
from netrisk.core.matching import Mention, match


@dataclass(frozen=True, eq=False)
class InstrumentRows:
    """By row: the `terms` of an instrument that can be measured, or None, and what any other `lacks`."""

    terms: Texts
    lacks: Texts

    @property
    def are_measured(self) -> Mask:
        return np.array([one is not None for one in self.terms], dtype=bool)

    @property
    def values(self) -> Floats:
        return np.array([np.nan if one is None else one.value for one in self.terms])


def instrument_rows(
    columns: Columns, amount: Amount, amounts: Floats, is_short: Mask, named: Names, kinds: Texts
) -> InstrumentRows:
    """`amounts` are signed, `is_short` is what a column of sides says, and `kinds` marks the instruments."""
    given = columns.terms
    terms = np.full(len(kinds), None, dtype=object)
    lacks = np.full(len(kinds), "", dtype=object)
    are_counts = amount.kind == "shares" or columns.options.units == "shares"
    is_notional = bool(columns.called(words.NOTIONAL, [amount.place]))
    quotes = _quotes(columns, named, kinds) if (kinds != "").any() else {}
    for row in np.flatnonzero(kinds != "").tolist():
        kind = given.types[row]
        if kind in ("", UNTYPED):  # its symbol or its description may tell
            kind = type_called(kinds[row]) or kind
        if not kind:
            continue
        position = given.terms(row, named.written[row], kind)
        if not (position.underlying or given.types[row]):
            continue
        size = known(amounts[row])
        if are_counts:
            position = replace(position, quantity=size)
        elif is_notional and kind == OPTION:
            position = replace(position, notional=size, amount=None)
        elif is_notional and kind != BOND:
            position = replace(position, notional=None, amount=size)
        else:
            position = replace(position, amount=size)
        position = _signed(position, is_short[row])
        position = _with_premium(position, is_money=amount.kind in ("value", "shares"))
        position = replace(position, underlying=_underlying(columns, position, named.matched[row]))
        quote = quotes.get((_day(columns, row), position.underlying))
        if position.underlying_price is None and quote:
            price, currency = quote
            if position.currency in ("", currency):
                position = replace(position, underlying_price=price, currency=currency)
        if position.missing_term:
            lacks[row] = position.missing_term
        else:
            terms[row] = position
    return InstrumentRows(terms, lacks)


def _signed(terms: Terms, is_short: bool) -> Terms:
    if not is_short:
        return terms
    sizes = {name: getattr(terms, name) for name in ("quantity", "notional", "notional_weight", "amount")}
    return replace(terms, **{name: size and -abs(size) for name, size in sizes.items()})


def _with_premium(terms: Terms, is_money: bool) -> Terms:
    """Without a market value, an option or a bond is worth its units times its price."""
    if is_money and terms.type in (OPTION, BOND) and terms.amount is None and terms.units and terms.price:
        return replace(terms, amount=terms.units * terms.price)
    return terms


def _underlying(columns: Columns, terms: Terms, own_name: str) -> str:
    """As the prices name it. A row that names none, and bears an asset's ticker, is written on that."""
    if not terms.underlying:
        return own_name if own_name in columns.listings and terms.type != BOND else ""
    mention = Mention(terms.underlying)
    return match(columns.listings, [mention]).name_of(mention)


def _quotes(columns: Columns, named: Names, kinds: Texts) -> dict[tuple[str, str], tuple[float, str]]:
    """The table's own prices of its shares, with their currencies, by date and name."""
    quotes = {}
    for row in np.flatnonzero(kinds == "").tolist():
        price, currency = columns.terms.quote(row)
        if price:
            quotes[_day(columns, row), named.matched[row]] = price, currency
    return quotes


def _day(columns: Columns, row: int) -> str:
    place = columns.likely_date
    return "" if place is None else str(columns.records.columns[place][row])
