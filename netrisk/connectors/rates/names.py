"""What the name of a series of exchange rates says."""

import re
from dataclasses import dataclass
from functools import lru_cache

from netrisk.connectors.currency_codes import CODES, currency_code, currency_in, major_unit, with_codes
from netrisk.connectors.prices.vendors import RATE_NAMINGS

_PAIR = re.compile(
    r"(?<![A-Z\d])(10*)? ?([A-Z]{3})([ /._-]*| (?:IN)?TO (?:ONE )?)(10*)? ?([A-Z]{3})(?![A-Z])"
)
_INDEX = re.compile(r"(?i)\bindex\b|trade.weighted|effective exchange")  # against a basket
_UNITS = re.compile(r"(?<![\d.])10{0,4}(?![\d.])")


@dataclass(frozen=True)
class Quote:
    """The price of `units` of the currency `priced`, in `counter`.

    A bare code has no counter. It is not firm, nor is EUR/USD, since people write both either way round.
    """

    priced: str
    counter: str | None = None
    units: float = 1
    is_firm: bool = False


@lru_cache(maxsize=2**12)
def quote_of(name: str) -> Quote | None:
    """None for a name that is of no currency."""
    if _INDEX.search(name):
        return None
    name = with_codes(name)
    text = name.upper()
    for naming in RATE_NAMINGS.values():
        if found := re.search(rf"(?<![A-Z\d])(?:{naming.pattern})(?![A-Z\d])", text):
            codes = dict(pair.split(":") for pair in naming.codes.split())
            parts = {part: codes.get(code, code) for part, code in found.groupdict().items()}
            priced = naming.priced or parts["priced"]
            counter = naming.counter or parts["counter"]
            if CODES.issuperset((priced, counter)):
                return Quote(priced, counter, int(parts.get("units") or 1), is_firm=True)
            if naming.codes:
                return None

    pair = _PAIR.search(text)
    if pair and CODES.issuperset(pair.group(2, 5)):
        first_units, first, separator, second_units, second = pair.groups()
        if second_units:
            return Quote(second, first, int(second_units), is_firm=True)
        return Quote(first, second, int(first_units or 1), is_firm=bool(first_units) or not separator)

    if code := currency_code(name) or currency_in(name):
        code, share = major_unit(code)
        units = _UNITS.search(name)
        return Quote(code, units=share * int(units[0] if units else 1), is_firm=bool(units))
    return Quote(text) if re.fullmatch("[A-Z]{3}", text) else None
