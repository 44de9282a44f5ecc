"""The exchange rate on a given day, and how long one may be carried."""

from collections.abc import Mapping, Sequence

import numpy as np

from netrisk.connectors.prices.quotes import History
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.tables.dates import Days

_MOST_CARRIED = np.timedelta64(6, "D")  # over holidays, but never for a whole week
_MOST_LATE = 2  # weekdays past a currency's last rate: Good Friday and Easter Monday


def rates_on(rates: History, codes: Sequence[str], days: Days) -> Floats:
    """The latest rate on or before each day, days × currencies, or NaN if that is too old."""
    found = np.full((len(days), len(codes)), np.nan)
    for place, code in enumerate(codes):
        known, values = _series(rates, code)
        latest = np.searchsorted(known, days, side="right") - 1
        is_fresh = (latest >= 0) & (days - known[latest] <= _MOST_CARRIED)
        found[is_fresh, place] = values[latest[is_fresh]]
    return found


def require_rates(rates: History, needed: Mapping[str, Days]) -> list[Note]:
    """Refuse a table that lacks a currency on a day that needs it, and warn of one that ends just short."""
    gaps = []
    late = {}
    for code, days in needed.items():
        first, last = _series(rates, code)[0][[0, -1]]
        # A history may open on a holiday, such as 1 January. That price then starts no return.
        if len(days) and first - _MOST_CARRIED <= days[0] < first:
            days = days[1:]
        n_late = np.busday_count(last + 1, days + 1)
        lacking = days[np.isnan(rates_on(rates, [code], days)[:, 0]) | (n_late > _MOST_LATE)]
        if len(lacking) > 1:
            gaps.append(f"{code} on {len(lacking):,} dates from {lacking[0]} to {lacking[-1]}")
        elif len(lacking):
            gaps.append(f"{code} on {lacking[0]}")
        elif (n_late > 0).any():
            late[f"{code} on {last}"] = days[-1]
    if gaps:
        raise InputError(
            f"{rates.source} has no rate for {listed(gaps)}. A rate is carried for at most "
            f"{_MOST_CARRIED.astype(int)} days, and {_MOST_LATE} weekdays past the last one. Add the rates."
        )
    if not late:
        return []
    message = (
        f"The rates end before the assets' data: {listed(late)}. The last ones were carried on. Unless those "
        "days were holidays, complete the rates, and restate what is stored."
    )
    return [Note("late_rates", message, date=max(late.values()).item())]


def _series(rates: History, code: str) -> tuple[Days, Floats]:
    values = rates.values[:, rates.assets.index(code)]
    return rates.days[~np.isnan(values)], values[~np.isnan(values)]
