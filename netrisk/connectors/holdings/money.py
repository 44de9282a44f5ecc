"""The currencies of a table's amounts, and shares and foreign amounts as the base currency."""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import CODES, currency_code, currency_in, major_unit
from netrisk.connectors.holdings.amounts import Amount
from netrisk.connectors.holdings.arithmetic import conversions
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.keyed_table import Texts
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.core.observations import Valuation
from netrisk.core.portfolio.weights import cash_name
from netrisk.tables.cells import quoted


def with_foreign_cash(
    rows: pd.DataFrame, valuation: Callable[[], Valuation | None], assets: Collection[str], notes: list[Note]
) -> pd.DataFrame:
    """The rows with the column `foreign_cash`: the currency of cash that moves with an exchange rate.

    Such a row is named for its currency. `notes` is told of foreign cash that has no rate to move with.
    """
    may_be_cash = [name in CODES and name not in assets for name in rows["name"].tolist()]
    is_bare_code = np.array(may_be_cash, dtype=bool) & ~rows["is_cash"].to_numpy()
    codes = rows["cash_currency"].where(~is_bare_code, rows["name"])
    found = valuation() if (codes != "").any() else None
    if found is None or found.base_currency is None:
        return rows.assign(foreign_cash="")
    is_foreign = codes.isin(found.rates.index)
    is_bare_code &= (is_foreign | (codes == found.base_currency)).to_numpy()
    unrated = codes[rows["is_cash"] & ~is_foreign & ~codes.isin(["", found.base_currency])].unique()
    if len(unrated):
        text = f"There is no rate for {listed(unrated)}, so the risk of that cash is missing. Give --rates."
        notes.append(Note("currency_not_modelled", text))
    return rows.assign(
        name=rows["name"].where(~is_foreign, [cash_name(code, assets) for code in codes]),
        is_cash=rows["is_cash"] | is_bare_code,
        cash_currency=rows["cash_currency"].where(~is_bare_code, codes),
        foreign_cash=codes.where(is_foreign, ""),
    )


def in_base_currency(
    rows: pd.DataFrame, units: str, valuation: Callable[[], Valuation | None], source: str
) -> tuple[Floats, str]:
    """Shares or values as values in the base currency, and how they were made."""
    if units == "shares":
        values, how = _priced(rows, valuation(), source)
    else:
        values, how = _converted(rows, valuation() if (rows["currency"] != "").any() else None, source)
    is_balance = (rows["is_balance"] & (rows["cash_currency"] != "")).to_numpy()
    if is_balance.any():
        values = values.copy()
        values[is_balance] *= _rates_of(rows["cash_currency"][is_balance].tolist(), valuation(), source)
    return values, how


def _rates_of(codes: list[str], valuation: Valuation | None, source: str) -> Floats:
    """For balances of cash. Where no base currency is named, one currency alone is taken to be it."""
    if valuation is None or valuation.base_currency is None:
        rates = {codes[0]: 1.0}
    else:
        rates = {**valuation.rates.to_dict(), valuation.base_currency: 1.0}
    if lacking := sorted(set(codes) - set(rates)):
        raise InputError(
            f"{source} has cash in {listed(lacking, 12)}, for which there is no rate. Give its amount in the "
            "base currency as CASH, or run with --rates and --base-currency."
        )
    return np.array([rates[code] for code in codes])


def _priced(rows: pd.DataFrame, valuation: Valuation | None, source: str) -> tuple[Floats, str]:
    cure = "Add a column of prices or market values, or name it with --price-column or --amount-column."
    if valuation is None or valuation.prices.empty:
        raise InputError(f"{source} gives numbers of shares, and there are no prices for them. {cure}")
    prices = np.where(rows["is_cash"], 1, valuation.prices.reindex(rows["name"]).to_numpy(dtype=float))
    if (unpriced := np.isnan(prices)).any():
        raise InputError(
            f"{source} gives numbers of shares, and the store has no price for "
            f"{listed(rows['name'][unpriced])}. If it has them under other names, give those with --aliases. "
            "Otherwise add a column of prices, or leave them out with --exclude."
        )
    return rows["amount"].to_numpy() * prices, f"priced at the store's closes of {valuation.day:%Y-%m-%d}"


def _converted(rows: pd.DataFrame, valuation: Valuation | None, source: str) -> tuple[Floats, str]:
    """Values in one currency, which is the store's if it has the rates, and how they were made."""
    amounts = rows["amount"].to_numpy()
    codes = sorted(set(rows["currency"]) - {""})
    base = valuation and valuation.base_currency
    rates = {**valuation.rates.dropna().to_dict(), base: 1.0} if valuation and base else {}
    lacking = [code for code in codes if code not in rates]
    if len(codes) > 1 and lacking:
        raise InputError(
            f"{source} has values in several currencies ({listed(codes, 12)}), and there is no rate for "
            f"{listed(lacking, 12)}. Give the values in one currency, or run with --rates. "
            "If they are in one already, pass --currency-column none."
        )
    if valuation is None or lacking or codes in ([], [base]):
        return amounts, ""
    if len(codes) > 1 and (unknown := (rows["currency"] == "") & (amounts != 0)).any():
        raise InputError(f"{source} gives no currency for {listed(rows['name'][unknown])}. Add it.")
    factors = np.array([rates[code or codes[0]] for code in rows["currency"]])
    return amounts * factors, f"converted to {base} at the store's rates of {valuation.day:%Y-%m-%d}"


def currencies_of(
    columns: Columns, amount: Amount, amounts: Floats, kept: Mask, used: list[str]
) -> tuple[Floats, Texts]:
    """The amounts in whole units, and each one's ISO code where it is known. `used` gets the columns read."""
    records = columns.records
    stated = columns.options.currency_column
    place = amount.place if amount.price is None else amount.price
    by_heading = np.full(len(amounts), currency_in(records.names[place]) or "", dtype=object)
    if (stated or "").lower() == "none":
        return amounts, by_heading
    product = next((one for one in columns.products if one.result == place), None)
    is_local = product is not None or amount.price is not None  # quantity times a price as quoted

    signs = np.array([_sign_of(cell) for cell in records.columns[place]], dtype=object)
    shown = set(signs[kept]) - {""}
    # A dollar sign does not say which dollar, though a column of currencies may.
    if (signs[kept] != "").mean() > 0.5 and (shown != {"$"} or columns.currency is None or not is_local):
        dollar = "USD" if len(shown) > 1 else ""
        return amounts, np.where(signs == "$", dollar, signs)
    is_twin = not is_local and any(one == place for one, _ in columns.conversions)
    if columns.currency is None or (not stated and (is_twin or columns.is_converted(place))):
        return amounts, by_heading

    texts = records.columns[columns.currency]
    if len(codes := sorted(set(texts[kept]) - {""})) > 1:
        if not (is_local or stated) and _is_converted_already(columns, place, columns.currency, codes):
            return amounts, by_heading
        used.append(f"currencies in {records.title(columns.currency)}")
    units = {text: major_unit(currency_code(text) or text) for text in set(texts)}
    scale = np.array([units[text][1] for text in texts])
    if product:  # a price in pence often has its value in pounds
        quoted_value = np.prod([columns.numbers(one) for one in product.factors], axis=0)
        scale[np.abs(amounts) < 0.5 * np.abs(quoted_value)] = 1
    if rates := columns.called(words.RATE_TO_BASE, columns.numeric):
        used.append(f"rates in {records.title(rates[0])}")
        return amounts * scale * columns.numbers(rates[0]), by_heading
    return amounts * scale, np.array([units[text][0] for text in texts], dtype=object)


def _sign_of(cell: str) -> str:
    if cell[:1] in "-0123456789" and cell[-1:].isdigit() and cell[1:2] in ".,0123456789":
        return ""
    if code := currency_in(cell):
        return code
    if "$" in cell:
        return "$"
    return "JPY" if "¥" in cell else ""


def _is_converted_already(columns: Columns, place: int, currency: int, codes: list[str]) -> bool:
    """A column of currencies may be about the listings, and not the values. Arithmetic tells, or the user."""
    records = columns.records
    if words.SAYS_LOCAL.search(records.names[place]) or len(columns.numeric) <= 2:
        return False
    for quantity, price in zip(columns.called(words.SHARES), columns.called(words.QUOTE), strict=False):
        local = columns.numbers(quantity) * columns.numbers(price)
        if conversions({0: local, 1: columns.numbers(place)}, records.columns[currency]):
            return True
    raise InputError(
        f"It is not clear whether {records.title(place)} in {records.sheet.name} is in one currency, or in "
        f"the several currencies of its rows ({listed(codes, 12)}). Pass --currency-column none for the "
        f"first, or --currency-column {quoted(records.title(currency))} for the second."
    )


def cash_currencies(columns: Columns, names: Texts, is_cash: Mask) -> Texts:
    """The currency that each row of cash is held in, by its name or its column of currencies, if known."""
    codes = np.full(len(names), "", dtype=object)
    for row in np.flatnonzero(is_cash):
        cell = "" if columns.currency is None else columns.records.columns[columns.currency][row]
        codes[row] = major_unit(currency_in(names[row]) or currency_code(cell) or "")[0]
    return codes
