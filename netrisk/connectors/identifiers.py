"""What the names of securities look like."""

import re
from collections.abc import Sequence

ISIN = re.compile(r"[A-Z]{2}[A-Z\d]{9}\d")
# From the most to the least like a ticker.
_SHAPES = (
    re.compile(
        r"([A-Z]+:)?(\^?[A-Z][A-Z\d&]{0,7}|\d+(?=[. ]))([-./ =][A-Za-z]{1,3}){0,2}( Equity)?(\(\w+\))?"
    ),
    re.compile(r"0\d+"),
    re.compile(r"\d{3,8}[A-Z]?"),
    ISIN,
    re.compile(r"\S+"),
)


def ticker_likeness(cells: Sequence[str]) -> int:
    """5 for tickers, 4 and 3 for numeric codes, 2 for ISINs, 1 for other single words, and 0 for prose."""
    cells = [cell for cell in cells[:200] if cell]
    shares = [sum(bool(shape.fullmatch(cell)) for cell in cells) / max(len(cells), 1) for shape in _SHAPES]
    if shares[1] and shares[2] > 0.6:  # no count begins with a zero
        shares[1] = 1
    return next((len(_SHAPES) - rank for rank, share in enumerate(shares) if share > 0.6), 0)
