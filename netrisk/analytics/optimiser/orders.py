"""An optimum's trades in whole shares."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from netrisk.analytics.optimiser.problem import Problem
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, SettingsError, listed, warn
from netrisk.core.notes import SCOPE, Note, emit
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import page
from netrisk.core.risk import Risk

_WHOLE = 1e-3  # of a share: a holding that was stated in rounded money is this near its true count


@dataclass(frozen=True, eq=False, repr=False)
class Orders:
    """Trades in whole shares, and the portfolio that they leave.

    Attributes
    ----------
    table : pandas.DataFrame
        By asset, purchases first: signed `shares`, their `price` and `value` in the base currency, and the
        `days` that the order takes. What has no price has a value alone, and `days` needs a volume.
    weights : pandas.Series
        The holdings after the orders, as fractions of the portfolio's value. Cash takes up the rounding.
    risk : Risk
        Their risk.

    Examples
    --------
    >>> orders = project.optimise("growth").orders()
    >>> orders.table["shares"], orders.risk.tracking_error
    """

    table: pd.DataFrame
    weights: pd.Series
    risk: Risk

    def __repr__(self) -> str:
        return f"Orders({len(self.table)} orders, {self.risk!r})"

    def _repr_html_(self) -> str:
        title = f"Orders as of {period_text(self.risk.forecast.as_of)}"
        return page(title, {"Orders": self.table}, self.risk.notes)


def rounded_weights(problem: Problem, best: Floats, prices: pd.Series, value: float) -> Floats:
    """The candidates' weights after whole shares are traded. A breach that this leaves is warned of."""
    if not 0 < value < math.inf:
        raise InputError(f"The portfolio's value is {value}. Give its net value in the base currency.")
    book = problem.book
    steps = prices.reindex(book.names).to_numpy(dtype=float) / value
    # What the overlay is worth is not known here, so then no cash is taken to be spare.
    most_invested = -math.inf if len(book.overlay) else 1 - book.kept.sum()
    weights = problem.adjusted(best, partial(_in_whole_shares, book.origin, steps, most_invested))
    for check in problem.breaches(weights):
        warn(f"After the orders in whole shares, {check.describe()}. Trade fractions of shares.", "breach")
    return weights


def order_table(
    trades: pd.Series, prices: pd.Series, value: float, volumes: pd.Series, volume_share: float
) -> pd.DataFrame:
    """`trades` are changes of weight, and `volumes` the value that usually trades in a day."""
    if not 0 < volume_share <= 1:
        raise SettingsError(f"The share of volume is {volume_share}. Give a fraction such as 0.1.")
    amounts = trades.sort_values(ascending=False, kind="stable") * value
    prices = prices.reindex(amounts.index)
    if prices.isna().any():
        unpriced = listed(prices.index[prices.isna()])
        emit(Note(SCOPE, f"There is no price for {unpriced}, so that order is a value alone."))
    shares = (amounts / prices).round()
    columns = {
        "shares": shares if prices.isna().any() else shares.astype(int),
        "price": prices,
        "value": amounts,
        "days": amounts.abs() / (volume_share * volumes[volumes > 0].reindex(amounts.index)),
    }
    return pd.DataFrame(columns).rename_axis("asset")


def _in_whole_shares(origin: Floats, steps: Floats, most_invested: float, weights: Floats) -> Floats:
    """`steps` is the weight of one share, or NaN. Rounding opens no short, and borrows nothing."""
    is_priced = ~np.isnan(steps)
    wanted = (weights - origin) / steps
    closing = -origin / steps
    fewest = np.where(weights >= 0, np.ceil(closing - _WHOLE), -np.inf)
    most = np.where((weights <= 0) & (origin <= 0), np.floor(closing + _WHOLE), np.inf)
    counts = np.clip(np.round(wanted), fewest, np.maximum(most, fewest))

    borrowed = weights.sum() + np.nansum((counts - wanted) * steps) - max(most_invested, weights.sum())
    can_fall = (counts > wanted + _WHOLE) & (counts > fewest)
    for place in sorted(np.flatnonzero(can_fall), key=lambda place: wanted[place] - counts[place]):
        if borrowed <= 0:
            break
        counts[place] -= 1
        borrowed -= steps[place]
    is_closed = (counts != 0) & (np.abs(counts - closing) <= _WHOLE)
    return np.where(is_priced, np.where(is_closed, 0.0, origin + counts * steps), weights)
