"""From columns named after currencies or pairs to base currency per unit."""

import re

import numpy as np

from netrisk.connectors.currency_codes import CODES, currency_code, currency_in, major_unit
from netrisk.connectors.prices.quotes import History
from netrisk.connectors.prices.units import drop_empty
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note

# One unit of any of the first has long been worth several of any of the second.
_LARGE = ("USD", "EUR", "GBP", "CHF", "CAD", "AUD")
_SMALL = ("JPY", "KRW", "HKD", "CNY", "INR", "TWD", "SEK", "NOK", "DKK", "ZAR", "HUF", "CZK", "IDR", "THB")


def as_rates(history: History, base: str | None) -> None:
    """Name each column by its ISO code, and turn round the pairs that give units per base currency."""
    values = history.values
    wrong = (values <= 0) | np.isinf(values)
    values[wrong] = np.nan
    rows, columns = np.nonzero(wrong)
    history.note_cells("non_positive", rows, columns, "{asset} has no possible rate on {day}.")
    drop_empty(history)
    values, codes = history.values, []
    for place, name in enumerate(history.assets):
        code, is_inverse = _currency(name, base, history.source)
        code, share = major_unit(code)
        values[:, place] = (1 / values[:, place] if is_inverse else values[:, place]) / share
        codes.append(code)
    if repeated := {code for code in codes if codes.count(code) > 1}:
        raise InputError(f"{history.source} has several rates for {listed(sorted(repeated))}. Keep one.")
    history.assets = codes
    history.findings = [Note(one.kind, one.text, date=one.date) for one in history.findings]
    for code, rate in zip(codes, np.nanmedian(values, axis=0), strict=True):
        if (base in _LARGE and code in _SMALL and rate > 1) or (
            base in _SMALL and code in _LARGE and rate < 1
        ):
            raise InputError(
                f"{history.source} gives {rate:.4g} {base} for one {code}, so its rates look upside down. "
                f"Give {base} per unit, or name each column as a pair, such as {base}{code}."
            )


def _currency(name: str, base: str | None, source: str) -> tuple[str, bool]:
    """The currency, and whether the column gives it per unit of the base one."""
    text = re.sub(r"(=X?| CURNCY)$", "", name.upper())
    pair = re.fullmatch(r"([A-Z]{3})[ /._-]?([A-Z]{3})", text)
    if per := re.fullmatch(r"([A-Z]{3})[ _]PER[ _]([A-Z]{3})", text):
        pair = re.fullmatch("(...)(...)", per[2] + per[1])
    if pair and CODES.issuperset(pair.groups()):
        if base not in pair.groups():
            lacks = f"the base currency, {base}" if base else "a base currency that is set"
            raise InputError(f"The pair {name} in {source} lacks {lacks}. Set `base_currency`, or remove it.")
        return (pair[2], True) if pair[1] == base else (pair[1], False)
    if name.upper().endswith("=X") and text in CODES:  # Yahoo's JPY=X is yen per dollar
        return _currency("USD" + text, base, source)
    if code := currency_code(name) or currency_in(name) or (re.fullmatch("[A-Z]{3}", text) and text):
        return code, False
    raise InputError(
        f"{name} in {source} is not a currency. Name it by its code, such as EUR, or `exclude` it."
    )
