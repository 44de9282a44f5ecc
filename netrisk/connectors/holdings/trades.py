"""Telling a list of trades from holdings."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.arithmetic import is_whole
from netrisk.connectors.holdings.columns import Columns
from netrisk.core.arrays import Ints
from netrisk.tables.headers import key

_PURCHASE = re.compile(r"(?i)(you |market |limit )?(buy|bought|bot|purchase|kauf|achat|compra|koop|köp)\b")
_SALE = re.compile(r"(?i)(you |market |limit )?(sell|sold|sld|sale|verkauf|vente|venta|verkoop|sälj)\b")
_OTHER_EVENT = re.compile(r"(?i)(cash |qualified |reinvest )?dividend(e|s)?$|reinvest|deposit$|withdrawal")
_OPINION = re.compile(r"rating|recommend|signal|view|consensus|opinion")
_OF_TRADES = re.compile(r"trade|transact|execut|settle|order")


def trades_column(columns: Columns) -> int | None:
    """The column whose cells say that the rows are purchases and sales."""
    records = columns.records
    for place in columns.texts:
        heading = key(records.names[place])
        if place == columns.asset or _OPINION.search(heading):
            continue
        cells = records.cells(place)
        events = {cell for cell in set(cells) if _sign(cell) or _OTHER_EVENT.match(cell)}
        is_side = heading in words.SIDE and set(cells) in ({"B"}, {"B", "S"})
        if is_side or (any(map(_sign, events)) and 2 * sum(cell in events for cell in cells) > len(cells)):
            return place
    return None


def dated_trades_column(columns: Columns, rows: pd.DataFrame, amounts: int, dated: int) -> int | None:
    """A heading that shows dated rows to be trades. Holdings may be dated by a "trade date" too, but last."""
    amounts_heading = key(columns.records.names[amounts])
    if amounts_heading in words.TRADE or _OF_TRADES.search(amounts_heading):
        return amounts
    is_trade_date = _OF_TRADES.search(key(columns.records.names[dated]))
    return dated if is_trade_date and seldom_stay(rows) else None


def seldom_stay(rows: pd.DataFrame) -> bool:
    """True if most names of one date are gone on the next, and the rows do not add up to a whole."""
    days = rows[~rows["is_cash"]].groupby("day")
    names = [set(part["name"]) for _, part in days]
    n_kept = sum(len(earlier & later) for earlier, later in pairwise(names))
    are_whole = all(is_whole(part["amount"].to_numpy()) for _, part in rows.groupby("day"))
    return 2 * n_kept < sum(map(len, names[:-1])) and not are_whole


def trade_signs(columns: Columns, place: int) -> Ints:
    """1 for a purchase, −1 for a sale, and 0 for any other row."""
    cells = columns.records.columns[place]
    signs = {cell: _sign(cell) for cell in set(cells)}
    return np.array([signs[cell] for cell in cells], dtype=int)


def _sign(cell: str) -> int:
    if _PURCHASE.match(cell):
        return 1
    return -1 if _SALE.match(cell) else 0
