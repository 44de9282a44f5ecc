"""Whether amounts are fractions, percent, money or shares."""

import re

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.positions import Positions
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError
from netrisk.tables.headers import key

NOUNS = {"fraction": "weights", "percent": "weights (percent)", "value": "values", "shares": "shares"}
MONEY = ("value", "shares")
_SURE_KINDS = ("fraction", "value", "shares")  # of `Positions`, which no stated unit overrules
_SAYS_PERCENT = re.compile("%|percent|pct", re.IGNORECASE)


def holdings_units(positions: Positions, amounts: Floats, stated: str | None) -> str:
    if positions.kind in _SURE_KINDS:
        return str(positions.kind)
    if stated:
        return stated
    net = amounts.sum()
    gross = np.abs(amounts).sum()
    largest = np.abs(amounts).max()
    is_weight = positions.kind == "weight"
    if _SAYS_PERCENT.search(positions.title) and abs(net - 1) > 0.005:
        return "percent"
    if _is_money(positions) and gross > 4:
        return "value"
    if abs(net - 1) < 0.02 or (gross <= 4 and largest <= 1.5 and net <= 2):
        return "fraction"
    if abs(net - 100) < 2 or (is_weight and 30 <= gross <= 800):
        return "percent"
    if not is_weight and positions.could_be_shares:
        raise _shares_or_values(positions)
    if not is_weight and gross > 1000:
        return "value"
    raise InputError(
        f"It is not clear whether {positions.source} holds fractions, percent or market values: its rows sum "
        f"to {net:.6g}. Say which with --units, or add a cash row so that weights sum to 1 or 100."
    )


def trade_units(positions: Positions, amounts: Floats, stated: str | None) -> str:
    """Trades have no sum to go by, so only their heading and small sizes can tell."""
    if positions.kind in _SURE_KINDS:
        return str(positions.kind)
    if stated:
        return stated
    if _SAYS_PERCENT.search(positions.title):
        return "percent"
    if _is_money(positions):
        return "value"
    if np.abs(amounts).max(initial=0) < 1:
        return "fraction"
    raise InputError(
        f"It is not clear whether the trades in {positions.source} are fractions, percent, values or shares. "
        "Name their column value or shares, or write 2% as 0.02 or with its sign."
    )


def net_value(amounts: Floats, name: str) -> float:
    if amounts.sum() <= 0.1 * np.abs(amounts).sum():
        raise InputError(
            f"The market values in {name} net to {amounts.sum():,.0f}, too little to divide them by. "
            "Give the portfolio's value with --value, or add its cash as a row."
        )
    return float(amounts.sum())


def _is_money(positions: Positions) -> bool:
    title = key(positions.title)
    return title in (*words.MARKET_VALUE, *words.AMOUNT) or bool(words.SAYS_VALUE.search(title))


def _shares_or_values(positions: Positions) -> InputError:
    return InputError(
        f"The column {positions.title} of {positions.source} may hold numbers of shares or market values. "
        "Say which with --units shares or --units value."
    )
