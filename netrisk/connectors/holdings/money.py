"""The currencies of a table's amounts, and shares and foreign amounts as the base currency."""

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code, currency_in, major_unit
from netrisk.connectors.holdings.arithmetic import conversions
from netrisk.connectors.holdings.columns import Amount, Columns
from netrisk.connectors.keyed_table import Texts
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.observations import Valuation
from netrisk.tables.cells import quoted


def priced(rows: pd.DataFrame, valuation: Valuation | None, source: str) -> tuple[Floats, str]:
    """Shares as values, and how they were made. A row of cash is a value already."""
    cure = "Add a column of prices or market values, or name it with --price-column or --amount-column."
    if valuation is None or valuation.prices.empty:
        raise InputError(f"{source} gives numbers of shares, and there are no prices for them. {cure}")
    prices = np.where(rows["is_cash"], 1, valuation.prices.reindex(rows["name"]).to_numpy(dtype=float))
    if (unpriced := np.isnan(prices)).any():
        raise InputError(
            f"{source} gives numbers of shares, and the store has no price for "
            f"{listed(rows['name'][unpriced])}. Add a column of prices, or leave them out with --exclude."
        )
    return rows["amount"].to_numpy() * prices, f"priced at the store's closes of {valuation.day:%Y-%m-%d}"


def converted(rows: pd.DataFrame, valuation: Valuation | None, source: str) -> tuple[Floats, str]:
    """Values in one currency, which is the store's if it has the rates, and how they were made."""
    amounts, codes = rows["amount"].to_numpy(), sorted(set(rows["currency"]) - {""})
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
    if len(codes) > 1 and (unknown := rows["currency"] == "").any():
        raise InputError(f"{source} gives no currency for {listed(rows['name'][unknown])}. Add it.")
    factors = np.array([rates[code or codes[0]] for code in rows["currency"]])
    return amounts * factors, f"converted to {base} at the store's rates of {valuation.day:%Y-%m-%d}"


def currencies_of(
    columns: Columns, amount: Amount, amounts: Floats, kept: Mask, used: list[str]
) -> tuple[Floats, Texts]:
    """The amounts in whole units, and each one's ISO code where it is known."""
    records, place = columns.records, amount.place if amount.price is None else amount.price
    codes = np.full(len(amounts), currency_in(records.names[place]) or "", dtype=object)
    if (columns.options.currency_column or "").lower() == "none":
        return amounts, codes
    written = {
        cell: _sign_of(cell)
        for cell in set(records.columns[place])
        if not cell[-1:].isdigit() or not cell[:1].isdigit()
    }
    signs = np.array([written.get(cell, "") for cell in records.columns[place]], dtype=object)
    is_local = any(product.result == place for product in columns.products) or amount.price is not None
    is_twin = not is_local and any(one == place for one, _ in columns.conversions)
    if (signs[kept] != "").mean() > 0.5:
        codes = (
            np.where(signs == "$", "USD", signs)
            if len(set(signs[kept]) - {""}) > 1
            else np.where(signs == "$", "", signs)
        )
        if columns.currency is None or not is_local or set(signs[kept]) != {"$"}:
            return amounts, codes
    if columns.currency is None or (
        (columns.is_converted(place) or is_twin) and not columns.options.currency_column
    ):
        return amounts, codes

    texts = records.columns[columns.currency]
    units = {text: major_unit(currency_code(text) or text) for text in set(texts)}
    codes, scale = (np.array([units[text][part] for text in texts], dtype=object) for part in (0, 1))
    if len(set(texts[kept]) - {""}) > 1:
        used.append(f"currencies in {records.title(columns.currency)}")
        has_other_sign = columns.conversions or len(columns.numeric) > 2
        if not is_local and has_other_sign and not words.SAYS_LOCAL.search(records.names[place]):
            if _is_converted_product(columns, place, texts):
                return amounts, np.full(len(amounts), "", dtype=object)
            if not columns.options.currency_column:
                raise InputError(
                    f"It is not clear whether {records.title(place)} in {records.sheet.name} is in one "
                    f"currency or in the currencies of each row ({listed(sorted(set(texts[kept]) - {''}))}). "
                    f"Pass --currency-column none for the first, or --currency-column "
                    f"{quoted(records.title(columns.currency))} for the second."
                )
    for product in [one for one in columns.products if one.result == place][:1]:
        in_hundredths = np.abs(amounts) > 0.5 * np.abs(
            np.prod([columns.numbers(one) for one in product.factors], axis=0)
        )
        scale = np.where(in_hundredths, scale, 1)  # a price in pence often has its value in pounds
    amounts = amounts * scale.astype(float)
    for rate in columns.called(words.EXCHANGE_RATE[:1], columns.numeric):
        used.append(f"rates in {records.title(rate)}")
        return amounts * columns.numbers(rate), np.full(len(amounts), "", dtype=object)
    return amounts, codes


def _sign_of(cell: str) -> str:
    return currency_in(cell) or next((sign for sign in "$¥" if sign in cell), "").replace("¥", "JPY")


def _is_converted_product(columns: Columns, place: int, currencies: Texts) -> bool:
    """Whether the column is quantity times price times one rate for each currency."""
    for quantity, price in zip(columns.called(words.SHARES), columns.called(words.QUOTE), strict=False):
        local = columns.numbers(quantity) * columns.numbers(price)
        return bool(conversions({0: local, 1: columns.numbers(place)}, currencies))
    return False
