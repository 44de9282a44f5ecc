"""The checks that a period is complete, over, and soundly forecast."""

import numpy as np
import pandas as pd

from netrisk.core import calendar
from netrisk.core.arrays import Floats, Mask
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import listed
from netrisk.core.forecast import Forecast
from netrisk.core.network import Network
from netrisk.core.observations import Observations

_FEWEST_LOST = 3  # in a tiny universe one delisting is already a large share
_UNCHANGED_SHARE = 0.9
_LONGEST_HOLIDAY = pd.Timedelta(days=13)  # from a market's last close; Japan's longest took 11
EARLY_CLOSE = pd.Timedelta(days=5)  # a period may end this long before its label: a weekend and holidays
_YEAR = pd.Timedelta(days=366)


def unsound(forecast: Forecast | None) -> str | None:
    """Why this forecast must never be published, if there is a reason."""
    if forecast is None:
        return "fewer than two assets have recent returns"
    return None if model_of(forecast).form.is_sound() else "its forecast is not finite and positive definite"


def periods_over(observed: Observations) -> int:
    """How many periods have ended. The last may lack a weekend, or a holiday that the source knows of."""
    periods = observed.returns.periods
    now = pd.Timestamp(calendar.today())
    count = int(periods.searchsorted(now, side="right"))
    if count == len(periods):
        return count
    days = periods if observed.moves is None else observed.moves.periods
    left = pd.bdate_range(now, periods[count], inclusive="right")
    is_last = count + 1 == len(periods)
    has_no_day_to_come = days[-1] <= now or not len(left)
    closed_early = is_last and has_no_day_to_come and periods[count] - now < EARLY_CLOSE
    return count + 1 if closed_early else count


def is_shut(source: Observations, day: pd.Timestamp) -> bool:
    """True if the source has no price at all in that period, and goes on soon after it."""
    periods = source.returns.periods
    if day not in periods:
        return False
    row = periods.searchsorted(day)
    if _has_data(source, row):
        return False
    stop = periods.searchsorted(day + _LONGEST_HOLIDAY, side="right")
    return any(_has_data(source, later) for later in range(row + 1, stop))


def incomplete(observed: Observations, row: int, last_good: int, max_missing: float) -> str | None:
    """Why a period looks incomplete beside the last published one. A market's holiday is no reason."""
    before = _latest_values(observed, last_good)
    now = _latest_values(observed, row)
    while last_good and np.isnan(before).all():
        last_good -= 1
        before = _latest_values(observed, last_good)
    n_missing = np.isnan(now).sum()
    expected = ~np.isnan(before)
    if n_missing > max_missing * expected.sum():
        expected = (expected | _on_holiday(observed, last_good, before)) & ~_on_holiday(observed, row, now)
    return thin_data(now, np.where(expected, 0.0, np.nan), max_missing)


def thin_data(returns: Floats, last_published: Floats, max_missing: float) -> str | None:
    """Why a period's returns (p) look incomplete beside those of the last published period, if they do."""
    expected = ~np.isnan(last_published)
    seen = ~np.isnan(returns)
    n_expected = int(expected.sum())
    n_lost = int((expected & ~seen).sum())
    if _is_many(n_lost, n_expected, max_missing):
        return f"{n_lost} of {n_expected} assets suddenly have no data"
    if stood_still(returns):
        n_unchanged = int((returns == 0).sum())
        return f"{n_unchanged} of {seen.sum()} prices did not move, as if copied from the period before"
    return None


def stood_still(changes: Floats) -> bool:
    """True if nearly all of the changes that are known are exactly zero."""
    n_unchanged = (changes == 0).sum()
    return bool(n_unchanged and n_unchanged >= _UNCHANGED_SHARE * (~np.isnan(changes)).sum())


def lost_links(before: Network, now: Network, assets: np.ndarray, max_missing: float) -> str | None:
    """Why the network looks incomplete for these assets beside the one last used, if it does."""
    for part, what in (("labels", "label"), ("edges", "edges"), ("across", "crossed label (`across`)")):
        had = _linked(getattr(before, part)).intersection(assets)
        lost = had.difference(_linked(getattr(now, part)))
        if _is_many(len(lost), len(had), max_missing):
            return f"{len(lost)} of {len(had)} assets have lost their {what} ({listed(lost, 3)})"
    return None


def _is_many(n_lost: int, n_expected: int, max_missing: float) -> bool:
    return n_lost >= min(_FEWEST_LOST, n_expected) and n_lost > max_missing * n_expected


def _linked(table: pd.DataFrame | None) -> pd.Index:
    if table is None:
        return pd.Index([], dtype=object)
    is_edges = table.index.name != "asset"
    names = [*table["source"], *table["target"]] if is_edges else table.dropna(how="all").index
    return pd.Index(names, dtype=object).unique()


def _has_data(observed: Observations, row: int) -> bool:
    return not np.isnan(_latest_values(observed, row)).all()


def _latest_values(observed: Observations, row: int) -> Floats:
    """The period's returns or, after a gap, where there is none, the moves that bridge it."""
    returns: Floats = observed.returns.values[row].copy()
    if observed.moves is not None and (gaps := np.isnan(returns)).any():
        moves = observed.moves.values[observed.ends[row - 1] if row else 0 : observed.ends[row], gaps]
        returns[gaps] = np.fmax.reduce(moves, initial=np.nan)
    return returns


def _on_holiday(observed: Observations, row: int, returns: Floats) -> Mask:
    """The assets of whole markets that have been shut for a short while.

    A market is the assets of one currency, or those that have kept the same holidays.
    """
    is_absent = np.isnan(returns)
    if is_absent.sum() < _FEWEST_LOST:
        return np.zeros_like(is_absent)
    periods = observed.returns.periods
    past = observed.rows(int(periods.searchsorted(periods[row] - _YEAR)), row)
    moves = past.returns if past.moves is None else past.moves
    gaps = np.isnan(moves.values)
    is_recent = ~gaps[moves.periods >= periods[row] - _LONGEST_HOLIDAY].all(axis=0)
    weights = np.random.default_rng(0).integers(1, 2**40, len(moves))
    calendars = np.where(gaps[:5].all(axis=0), 0, weights @ gaps)  # a new listing's gaps are no holidays
    markets = [calendars]
    if observed.currencies:
        codes = np.array([observed.currencies.get(name, "") for name in moves.names])
        markets.append(1 + pd.factorize(codes)[0])
    is_shut = np.zeros_like(is_absent)
    for market in markets:
        place = np.unique(market, return_inverse=True)[1]
        size = np.bincount(place, is_recent)
        n_absent = np.bincount(place, is_recent & is_absent)
        is_shut |= (market > 0) & ((n_absent >= np.maximum(0.9 * size, _FEWEST_LOST))[place])
    # With every market shut at once, only later prices can tell a holiday from a failed feed.
    return is_shut & is_recent & is_absent & (not is_absent.all())
