"""What each row of a holdings table is: cash, something that is no share, or an asset."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.keyed_table import Texts
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, listed

_CONTRACT = re.compile(
    r"-?[A-Z.]{1,6} *\d{6}[CP][\d.]+"  # the OCC's symbol, or Fidelity's
    r"|.*\d.* \$?[\d.]+ (?:[CP]|(?i:call|put))|.* \d\d/\d\d/\d\d [CP][\d.]+( Equity| Index)?"
    r"|(?i:(?!.*\b(etf|fund|covered|write|ucits)\b)(?=.*\d).*\b(call|put)s?\b.*)"
)
_FUTURE = re.compile(r"(?i)(?!.*\b(etf|fund)\b)(?=.*\d).*\b(fut|futures?|e-?mini)\b.*")
_BOND = re.compile(r"(?!.*\b(ETF|Fund|FUND)\b).*\d ?%.*(\d\d?[/.-]\d\d?[/.-]\d\d|\b20[2-9]\d\b).*")
_BOND_CLASS = re.compile(r"(?i)(.* )?(bonds?|fixed income|anleihen?|obligations?)")
_MONEY_FUND = re.compile(r"(?i).*\bmoney (market|mkt)\b.*|[A-Z]{3,5}\*\*")
_SHARE_CLASS = re.compile(r"(?i)(equit|stock|common|etf|financ|aktie|action|azion|aandel).*")
_CURRENCY_CLASS = re.compile(r"(?i)fx|currenc(y|ies)")
_USUAL_CASH = re.compile(r"(?i).*cash.*|usd|eur")
_FIRM = re.compile(r"(?i).* (inc|corp|co|ltd|plc|ag|sa|se|nv|oyj|asa|ab|adr|etf)\.?")


@lru_cache(maxsize=2**16)  # portfolios share their tickers
def _fits(pattern: str, flags: int, cell: str) -> bool:
    return bool(re.fullmatch(pattern, cell, flags))


def _matching(column: Texts, pattern: re.Pattern[str]) -> Mask:
    found = {cell for cell in set(column) if len(cell) < 200 and _fits(pattern.pattern, pattern.flags, cell)}
    return np.array([cell in found for cell in column], dtype=bool) if found else np.zeros(len(column), bool)


def _anywhere(columns: Columns, pattern: re.Pattern[str], places: list[int]) -> Mask:
    found = [_matching(columns.records.columns[place], pattern) for place in places]
    return np.any([np.zeros(len(columns.says_total), dtype=bool), *found], axis=0)


def cash_rows(columns: Columns, names: Texts, is_known: Mask) -> Mask:
    """CASH and NOK are tickers too, and Cash is also a type of account, so the rest of the row must agree."""
    records = columns.records
    labels = [
        place
        for place in columns.texts
        if place not in (columns.asset, *records.currency_columns(columns.asset))
        and place not in columns.called(words.BOOK)
        and "margin" not in {cell.lower() for cell in records.cells(place)}
        and not _matching(records.columns[place], words.CASH).all()
    ]
    classes = columns.called(words.ASSET_CLASS, labels)
    says_share = _anywhere(columns, _SHARE_CLASS, classes[:1])
    says_cash = _anywhere(columns, words.CASH, labels) | _anywhere(columns, _CURRENCY_CLASS, classes)
    is_at_par = _is_at_par(columns)
    is_priced = _is_priced(columns) & ~is_at_par

    # A real ticker beats a currency's code. Only the usual words for cash need more to be taken for a share.
    is_ticker = is_known & (is_priced | ~(says_cash | is_at_par | _matching(names, _USUAL_CASH)))
    is_ticker |= is_known & _anywhere(columns, _FIRM, columns.called(words.DESCRIPTION, labels)) & ~says_cash
    by_name = _matching(names, words.CASH) & ~says_share & ~is_ticker
    is_fund = _anywhere(columns, _MONEY_FUND, columns.texts) | _matching(names, re.compile("[A-Z]{3}XX"))
    is_fund |= is_at_par & (records.columns[columns.asset] == "") & (names != "")
    by_label = (says_cash | is_fund) & ~is_priced & ~is_known
    # Where other rows are classed as shares, the class outweighs a price, which issuers give cash too.
    by_class = _anywhere(columns, words.CASH, classes[:1]) & says_share.any()
    return by_name | by_label | (by_class & (~is_known | _matching(names, words.CASH)))


def _is_at_par(columns: Columns) -> Mask:
    """Rows that are worth just as much as their quantity."""
    quantities = columns.called(words.SHARES, columns.numeric)
    values = columns.called(words.MARKET_VALUE, columns.numeric)
    if not (quantities and values):
        return np.zeros(len(columns.says_total), dtype=bool)
    return np.isclose(columns.numbers(quantities[0]), columns.numbers(values[0]), rtol=1e-5)


def _is_priced(columns: Columns) -> Mask:
    """Rows with a quantity and a price, neither of which is 1."""
    quantities = columns.called(words.SHARES, columns.numeric)
    prices = columns.called(words.QUOTE, columns.numeric)
    if quantities and prices:
        pair = (quantities[0], prices[0])
    elif columns.products:
        pair = columns.products[0].factors
    else:
        return np.zeros(len(columns.says_total), dtype=bool)
    sizes = np.abs([columns.numbers(place) for place in pair])
    return ((sizes > 0) & (sizes != 1)).all(axis=0)


def other_instruments(columns: Columns, names: Texts, values: Floats, place: int) -> Texts:
    """What each row is if it is no share, though it may bear a share's ticker: a put, say, or a bond."""
    records = columns.records
    kinds = np.full(len(names), "", dtype=object)
    labels = [one for one in columns.texts if one != columns.asset]
    tickers = columns.called(words.TICKER)
    is_bond = _anywhere(columns, _BOND_CLASS, labels)
    is_namesake = np.isin(names, list(set(names[~is_bond]))) if is_bond.any() else is_bond
    # A bond fund is a share, and PRN is also a ticker.
    is_principal = _anywhere(columns, re.compile("PRN"), [one for one in labels if one not in tickers])
    kinds[_anywhere(columns, _BOND, columns.texts) | is_principal | (is_bond & is_namesake)] = "bond"

    kinds[_anywhere(columns, _FUTURE, columns.texts)] = "future"
    kinds[_anywhere(columns, _CONTRACT, columns.texts)] = "option"
    if product := next((product for product in columns.products if product.result == place), None):
        with np.errstate(all="ignore"):
            sizes = np.abs(values / np.prod([columns.numbers(one) for one in product.factors], axis=0))
        if np.nanmedian(np.r_[sizes, 1]) < 2 and columns.currency not in _varied(columns):
            kinds[np.abs(sizes - 100) < 0.5] = "option"  # a contract is for a hundred shares
    for column in labels:
        if set(records.cells(column)) == {"C", "P"} and "" in records.columns[column]:
            kinds[records.columns[column] != ""] = "option"
    for column in columns.called(words.OPTION_TERMS):
        kinds[~np.isin(records.columns[column], ("", "0", "0.0", "0.00", "?"))] = "option"
    for column in labels:
        says_so = _matching(records.columns[column], words.DERIVATIVE) & (records.columns[column] != names)
        says_so &= records.columns[column] != records.columns[columns.asset]
        kinds[says_so] = [cell.lower() for cell in records.columns[column][says_so]]
    return kinds


def require_one_price(columns: Columns, names: Texts, kept: Mask) -> None:
    """One ticker at two prices is two instruments, whatever the file calls them."""
    price_columns = columns.called(words.QUOTE, columns.numeric)
    if not price_columns:
        return
    prices = pd.Series(columns.numbers(price_columns[0])[kept]).groupby(names[kept])
    ratios = prices.max() / prices.min()
    unlike = ratios.index[ratios > 3]
    if len(unlike):
        raise InputError(
            f"{columns.records.sheet.name} gives {listed(unlike)} at very different prices, so some of its "
            "rows may be options or bonds. Remove those rows, or write option or bond in a column beside "
            "them."
        )


def _varied(columns: Columns) -> list[int]:
    return [place for place in columns.texts if len(set(columns.records.cells(place))) > 1]
