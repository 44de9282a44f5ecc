"""Holdings as rows of the store's view `positions`, and back."""

import hashlib

import numpy as np
import pandas as pd

from netrisk.connectors.holdings.positions import plain_rows
from netrisk.connectors.holdings.statement import Holdings, Statement
from netrisk.portfolio.portfolio import Portfolio, from_statement

ROLES = ("holdings", "benchmark")


def position_rows(held: Holdings) -> pd.DataFrame:
    """A row for each holding, and a last one for cash in the base currency, so that the weights add to 1."""
    names = held.weights.index
    weights = np.append(held.weights.to_numpy(), held.cash)
    shares = np.full(len(names), np.nan) if held.shares is None else held.shares.reindex(names).to_numpy()
    return pd.DataFrame(
        {
            "holding": [*names, "CASH"],
            "is_cash": [*names.isin(list(held.foreign_cash)), True],
            "currency": [*map(held.foreign_cash.get, names), None],
            "weight": weights,
            "value": weights * (held.value or np.nan),
            "shares": np.append(shares, np.nan),
        }
    )


def digest_of(held: Holdings, dated: pd.Timestamp | None) -> str:
    """Changes when the holdings do. Stored figures carry it, so its recipe must stay as it is."""
    text = repr((dated, held.value, held.weights.index.tolist(), held.weights.tolist()))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def recorded_portfolio(rows: pd.DataFrame, title: str) -> Portfolio:
    """From the stored rows of one role: its dated holdings, or else the newest of those without a date."""
    dated = rows[rows["is_dated"]]
    rows = dated if len(dated) else rows[rows["date"] == rows["date"].max()]
    if rows["shares"].notna().any():
        units = "shares"
        amounts = rows["shares"].where(~rows["is_cash"], rows["value"])
    else:
        units = "value" if rows["value"].notna().all() else "fraction"
        amounts = rows["value" if units == "value" else "weight"]
    by_date = {}
    for day, part in rows.assign(amount=amounts).groupby("date"):
        stated = plain_rows(part["holding"], part["amount"].to_numpy(), part["is_cash"].tolist())
        by_date[day if len(dated) else None] = stated.assign(
            cash_currency=part["currency"].fillna("").tolist()
        )
    return from_statement(Statement(title, by_date, units))
