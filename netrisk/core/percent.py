"""The one reading of a size that a user wrote as 0.05 or as 5%."""

import math
from decimal import Decimal, InvalidOperation

from netrisk.core.errors import InputError

LIKELY_PERCENT = 2  # a bare number from here on more likely lacks its percent sign than means 200% or more


def as_fraction(given: float | str, what: str = "size", *, bare_below: float = LIKELY_PERCENT) -> float:
    """0.05 from 0.05, "0.05" or "5%".

    A number without a percent sign is refused from `bare_below` on, up or down: 20 could be 20% or 2,000%.
    `what` names the size in messages.
    """
    text = str(given).strip()
    is_percent = text.endswith("%")
    try:
        number = Decimal(text.removesuffix("%").strip())  # so that 0.7% is exactly what 0.007 is
        size = float(number / 100 if is_percent else number)
    except InvalidOperation:
        size = math.nan
    if not math.isfinite(size):
        raise InputError(f"Cannot read the {what} {text!r}. Write it as 5% or 0.05.")
    if not is_percent and abs(size) >= bare_below:
        raise InputError(
            f"The {what} {text} would be {size:+.0%}. Write it with a percent sign: {text}% or, if that was "
            f"meant, {100 * size:g}%."
        )
    return size
