"""The rows of a holdings file: which are positions, totals or cash, and what each is called."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.keyed_table import Records, Texts, read_records
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, listed
from netrisk.settings.files import TableFile
from netrisk.tables.cells import quoted
from netrisk.tables.headers import find, is_unnamed, key

_KNOWN = frozenset(
    (*words.ASSET, *words.WEIGHT, *words.MARKET_VALUE, *words.SHARES, *words.SIDE, *words.ASSET_CLASS)
)
_CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|hkd|sek|nok|dkk"
_CASH = re.compile(
    rf"\$?(({_CURRENCIES})[ _.:-]?)?cash([ _(&:,-].*)?|{_CURRENCIES}|us dollars?|money market.*|barmittel.*",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(\w+ )?(sub-?)?totals?( .*)?:?|sum:?|summe|gesamt", re.IGNORECASE)
_COMPANY = re.compile(r"[A-Z]+|.* (s\.?a\.?|se|inc\.?|corp\.?|ltd\.?|plc|etf|fund)", re.ASCII)


@dataclass(frozen=True, eq=False)
class Positions:
    """One entry per row. `amounts` are signed and in the file's units, or fractions if `has_signs`."""

    records: Records
    title: str  # of the column of amounts
    names: Texts
    amounts: Floats
    is_cash: Mask
    has_signs: bool


def read_positions(path: Path, wants_values: bool) -> Positions:
    records = read_records(path, TableFile(), _KNOWN)
    asset = _asset_column(records)
    column = _amount_column(records, asset, wants_values)
    amounts, has_signs = _amounts(records, column)
    keep = _is_position(records, asset, column, amounts)
    if not keep.any():
        raise InputError(f"{records.sheet.name} has no positions. Add a row for each asset.")
    records.keep(keep)
    names = _names(records, asset)
    return Positions(
        records, records.names[column], names, amounts[keep], _is_cash(records, names), has_signs
    )


def _asset_column(records: Records) -> int:
    places = [place for place in find(records.names, words.ASSET) if (records.columns[place] != "").any()]
    texts = [
        place
        for place in range(len(records.names))
        if not records.is_numeric(place) and key(records.names[place]) not in words.DATE
    ]
    return next(iter([*places, *texts]), 0)


def _amount_column(records: Records, asset: int, wants_values: bool) -> int:
    names, name = records.names, records.sheet.name
    for place in find(names, words.AS_OF):
        if len({cell for cell in records.columns[place] if re.match(r".{0,10}\d", cell)}) > 1:
            raise InputError(f"{name} has holdings for several dates. Keep the rows of one date.")
    wanted = words.MARKET_VALUE if wants_values else (*words.WEIGHT, *words.MARKET_VALUE)
    if found := [
        place for place in find(names, wanted) if place != asset and (records.columns[place] != "").any()
    ]:
        return found[0]
    numeric = [
        place
        for place, title in enumerate(names)
        if place != asset
        and records.is_numeric(place)
        and key(title) not in (*words.ASSET, *words.DATE)
        and not is_unnamed(title)
    ]
    if any(key(names[place]) in words.SHARES for place in numeric):
        raise InputError(
            f"{name} gives numbers of shares. Add a column market_value (shares × price) or weight."
        )
    if len(numeric) != 1:
        raise InputError(
            f"It is not clear which column of {name} holds the positions: it has "
            f"{listed(filter(None, names), 12)}. Name one weight or market_value."
        )
    return numeric[0]


def _amounts(records: Records, column: int) -> tuple[Floats, bool]:
    """The signed amount of each row, and whether they bear percent signs."""
    cells = records.columns[column]
    cells[[cell.startswith("<0") for cell in cells]] = "0"  # a fund's "<0.01%"
    values, reader = records.numbers([column])
    amounts = values[:, 0]
    if reader.n_percent and reader.n_bare:
        raise InputError(
            f"Only some weights in {records.sheet.name} have a percent sign. Give it to all, or to none."
        )
    for place in find(records.names, words.SIDE)[:1]:
        is_short = np.array([side.lower() in ("short", "s", "sell") for side in records.columns[place]])
        amounts = np.where(is_short, -np.abs(amounts), amounts)

    return amounts, bool(reader.n_percent)


def _is_position(records: Records, asset: int, column: int, amounts: Floats) -> Mask:
    """False for totals and notes. A row that is neither, and lacks its name or its number, is refused."""
    tickers, cells = records.columns[asset], records.columns[column]
    texts = [records.columns[place] for place in range(len(records.names)) if not records.is_numeric(place)]
    keep, running = np.zeros(len(amounts), dtype=bool), 0.0
    for row, (ticker, amount) in enumerate(zip(tickers, amounts, strict=True)):
        name = ticker or next(filter(None, (text[row] for text in texts)), "")
        where = f"Row {records.row_numbers[row]} of {records.sheet.name}"
        is_sum = bool(row) and abs(amount - running) <= 2e-3 * abs(running)
        if _TOTAL.fullmatch(name):  # SUM could be a ticker, and Total SA is a company
            keep[row] = (
                not is_sum
                and np.isfinite(amount)
                and bool(_COMPANY.fullmatch(name if " " not in name else name.lower()))
            )
        elif np.isfinite(amount):
            if not name and not is_sum:
                raise InputError(f"{where} has an amount but no ticker. Add it, or remove the row.")
            keep[row] = bool(name)
        elif ticker and not _is_remark(ticker, cells[row], is_last=not np.isfinite(amounts[row:]).any()):
            given = f"{quoted(cells[row])}, which is not a number" if cells[row] else "no amount"
            raise InputError(f"{where} gives {ticker} {given}. Correct it, or remove the row.")
        running += amount if keep[row] else 0
    return keep


def _is_remark(text: str, amount: str, is_last: bool) -> bool:
    """Words where a ticker belongs: a heading, or a footer that its commas split."""
    is_words = " " in text and not text.upper().endswith(" EQUITY") and not text.isupper()
    return is_words and (not amount or is_last)


def _names(records: Records, asset: int) -> Texts:
    """A position without a ticker goes by its description, so that it is reported and not lost."""
    names = records.columns[asset].copy()
    texts = [place for place in range(len(records.names)) if not records.is_numeric(place)]
    for place in [*find(records.names, ("name", "holdings", "company", "description")), *texts]:
        names = np.where(names == "", records.columns[place], names)
    return names


def _is_cash(records: Records, names: Texts) -> Mask:
    """A column of asset classes decides where it is filled in, since CASH and USD are tickers too."""
    is_cash = np.array([bool(_CASH.fullmatch(name)) for name in names])
    for place in find(records.names, words.ASSET_CLASS)[:1]:
        kinds = records.columns[place]
        says_cash = np.array(
            [bool(_CASH.fullmatch(kind)) or kind.lower() in ("fx", "currency") for kind in kinds]
        )
        says_share = np.array(
            [kind.lower().startswith(("equit", "stock", "common", "etf", "financ")) for kind in kinds]
        )
        is_cash = says_cash | (is_cash & ~says_share)
    return is_cash
