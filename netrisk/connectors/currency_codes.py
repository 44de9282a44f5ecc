"""Currencies' codes and signs."""

import re

_ISO = (
    "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP GHS HKD HRK HUF IDR ILS INR ISK "
    "JOD JPY KES KRW KWD KZT LKR MAD MUR MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD "
    "THB TND TRY TWD UAH USD UYU VND ZAR"
)
CODES = frozenset(_ISO.split())
_MINOR_UNITS = {"GBX": ("GBP", 0.01), "ZAC": ("ZAR", 0.01), "ILA": ("ILS", 0.01), "KWF": ("KWD", 0.001)}
# A bare $, ¥ or kr could be any of several.
_OTHER_NAMES = {"GBp": "GBX", "ZAc": "ZAC", "ILs": "ILA", "RMB": "CNY", "€": "EUR", "£": "GBP", "円": "JPY"}
_OTHER_NAMES |= {"US$": "USD", "U$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "₹": "INR"}
_OTHER_NAMES |= {"HK$": "HKD", "R$": "BRL", "₩": "KRW", "zł": "PLN", "Kč": "CZK"}
_IN_ENGLISH = {
    "AUD": r"Australian Dollars?",
    "BRL": r"Brazilian Rea(?:l|is|ls)",
    "CAD": r"Canadian Dollars?",
    "CHF": r"Swiss Francs?",
    "CNY": r"Chinese (?:Yuan Renminbi|Yuan|Renminbi)",
    "CZK": r"Czech Koruna",
    "DKK": r"Danish Kroner?",
    "EUR": r"Euros?",
    "GBP": r"(?:British|U\.?K\.?) Pounds?(?: Sterling)?|(?:Pounds? )?Sterling",
    "HKD": r"Hong Kong Dollars?",
    "HUF": r"Hungarian Forints?",
    "INR": r"Indian Rupees?",
    "JPY": r"(?:Japanese )?Yen",
    "KRW": r"(?:South )?Korean Won",
    "MXN": r"Mexican Pesos?",
    "NOK": r"Norwegian Kroner?",
    "NZD": r"New Zealand Dollars?",
    "PLN": r"Polish Zloty",
    "SEK": r"Swedish Kron(?:a|or)",
    "SGD": r"Singapore Dollars?",
    "TWD": r"(?:New )?Taiwan Dollars?",
    "USD": r"(?:U\.?S\.?|United States) (?:Dollars?|\$)",
    "ZAR": r"South African Rand",
}


def with_codes(text: str) -> str:
    """The text with ISO codes for currencies' English names: 'US dollar/Euro' is 'USD/EUR'."""
    for code, name in _IN_ENGLISH.items():
        text = re.sub(rf"(?i)\b(?:{name})(?!\w)", code, text)
    return text


def currency_code(text: str) -> str | None:
    """The code of a known currency. Pence, written GBp or GBX, are GBX and never GBP."""
    code = _OTHER_NAMES.get(text, text.upper())
    return code if code in CODES or code in _MINOR_UNITS else None


def major_unit(code: str) -> tuple[str, float]:
    """The ISO code, and how much of it one unit is: GBX is 0.01 GBP."""
    return _MINOR_UNITS.get(code, (code, 1.0))


def minor_units(code: str) -> list[float]:
    """The fractions of a currency in which prices may be quoted: 0.01 for GBP, and none for USD."""
    return sorted({size for major, size in _MINOR_UNITS.values() if major == code})


def currency_in(text: str) -> str | None:
    """The currency that a heading such as 'Value (EUR)' or an amount such as '£1,200' names."""
    words = re.findall(r"[A-Z]{1,2}\$|[A-Za-złč]+|[€£円₹₩]", text)
    named = {currency_code(word) for word in words if not (word.islower() and word in ("try", "pen", "mad"))}
    return min(filter(None, named)) if len(named - {None}) == 1 else None
