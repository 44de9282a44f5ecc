"""The currency in which each asset is quoted."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code
from netrisk.connectors.keyed_table import read_records
from netrisk.connectors.mentions import assets_named
from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.settings.files import CurrencyFile
from netrisk.tables.cells import quoted
from netrisk.tables.choices import the_one
from netrisk.tables.headers import find, key, named
from netrisk.tables.sheets import Sheet


@dataclass(frozen=True, eq=False)
class Currencies:
    """`codes` holds ISO codes by asset, and GBX, ZAC or ILA for prices in hundredths."""

    codes: dict[str, str]
    reading: str
    findings: list[Note]


def read_currencies(source: Path | Sheet, options: CurrencyFile, assets: Collection[str]) -> Currencies:
    stated = {key(name) for name in (options.asset_column, options.currency_column) if name}
    records = read_records(source, options, {*words.ASSET, *words.CURRENCY, *stated}, assets)
    name = records.sheet.name
    asset = records.asset_column(options.asset_column, assets)
    if options.currency_column:
        column = named(records.names, options.currency_column, "currency_column", name)
    else:
        places = find(records.names, words.CURRENCY)[:1] or records.currency_columns(asset)
        question = f"which column of {name} holds the currencies"
        column = the_one(places, records.title, question, "Name it currency, or set `currency_column`.")

    codes: dict[str, str] = {}
    rows = zip(
        assets_named(records.columns[asset], assets),
        records.columns[column],
        records.row_numbers,
        strict=True,
    )
    for ticker, text, row in rows:
        if not text or ticker not in assets:
            continue
        code = currency_code(text) or (text if re.fullmatch("[A-Z]{3}", text) else None)
        if code is None:
            raise InputError(
                f"Row {row} of {name} gives {ticker} the currency {quoted(text)}. "
                "Write its ISO code, such as EUR, or GBX for pence."
            )
        if codes.setdefault(ticker, code) != code:
            raise InputError(f"{name} gives {ticker} both {codes[ticker]} and {code}. Keep one.")
    if not codes:
        raise InputError(f"{name} gives the currency of no asset. Name the assets as the prices do.")
    reading = f"{name}: assets in {records.title(asset)}, currencies in {records.title(column)}"
    return Currencies(codes, reading, records.findings)
