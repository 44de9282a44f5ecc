"""Holdings as rows of the store's view `positions`, and back."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from netrisk.connectors.holdings.positions import plain_rows
from netrisk.connectors.holdings.statement import Holdings, Statement
from netrisk.connectors.holdings.terms import Terms
from netrisk.core.portfolio.instruments import held_directly
from netrisk.portfolio.portfolio import Portfolio, from_statement

ROLES = ("holdings", "benchmark")


def position_rows(held: Holdings) -> pd.DataFrame:
    """A row for each holding, for cash in the base currency, and for each exposure of an instrument.

    The weights add up to 1.
    """
    direct = held_directly(held.weights, held.instruments)
    names = direct.index
    shares = np.full(len(names), np.nan) if held.shares is None else held.shares.reindex(names).to_numpy()
    rows = pd.DataFrame(
        {
            "holding": [*names, "CASH"],
            "is_cash": [*names.isin(list(held.foreign_cash)), True],
            "currency": [*map(held.foreign_cash.get, names), None],
            "weight": np.append(direct.to_numpy(), held.cash),
            "shares": np.append(shares, np.nan),
        }
    )
    if held.instruments is not None:
        legs = held.instruments.rename(columns={"position": "holding"})
        currencies = [held.foreign_cash.get(name) for name in legs["underlying"]]
        rows = pd.concat([rows, legs.assign(is_cash=False, currency=currencies)], ignore_index=True)
    return rows.assign(value=rows["weight"] * (held.value or np.nan))


def digest_of(held: Holdings, dated: pd.Timestamp | None) -> str:
    """Changes when the holdings do. Stored figures carry it, so its recipe must stay as it is."""
    text = repr((dated, held.value, held.weights.index.tolist(), held.weights.tolist()))
    if held.instruments is not None:
        text += repr(held.instruments.to_numpy().tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def recorded_portfolio(rows: pd.DataFrame, title: str) -> Portfolio:
    """From the stored rows of one role: its dated holdings, or else the newest of those without a date."""
    dated = rows[rows["is_dated"]]
    rows = dated if len(dated) else rows[rows["date"] == rows["date"].max()]
    is_leg = rows["type"].notna()
    if rows["shares"].notna().any():
        units = "shares"
        amounts = rows["shares"].where(~rows["is_cash"] & ~is_leg, rows["value"])
    else:
        units = "value" if rows["value"].notna().all() else "fraction"
        amounts = rows["value" if units == "value" else "weight"]
    rows = rows.assign(amount=amounts, currency=rows["currency"].fillna(""), is_leg=is_leg)
    by_date = {}
    for day, part in rows.groupby("date"):
        names = part["holding"].where(~part["is_leg"], part["underlying"])
        stated = plain_rows(names, part["amount"].to_numpy(), part["is_cash"].tolist())
        by_date[day if len(dated) else None] = stated.assign(
            cash_currency=part["currency"].where(~part["is_leg"], "").tolist(),
            terms=[_terms_of(row) if row.is_leg else None for row in part.itertuples()],
        )
    return from_statement(Statement(title, by_date, units))


def _terms_of(leg: Any) -> Terms:
    return Terms(
        leg.holding,
        leg.type,
        leg.underlying,
        notional_weight=leg.exposure,
        amount=leg.amount,
        currency=leg.currency,
        is_exposure=True,
    )
