"""From raw closes to prices that allow for splits, payouts and delisting, by the columns beside them.

Each such column gives, for every row, a step: what a holder's money grew by, over what the raw close grew by.
A step is 1 on most days, and 2 on the day of a 2-for-1 split. Earlier closes are divided by the later steps,
so the newest price stays as it was quoted.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from netrisk.connectors.prices.quotes import Beside, History
from netrisk.core.arrays import Floats, Mask
from netrisk.core.notes import Note

_SMALLEST_PAYOUT = 0.001  # as the logarithm of a step
_SMALLEST_SPLIT = 0.15
_MOST_MISFIT = 0.25
_ASSETS_TESTED = 200
_ALL_BUT_LOST = 1e-7  # a total loss still needs a price above zero
_RETURN_UNITS: tuple[Callable[[Floats], Floats], ...] = (
    lambda fraction: 1 + fraction,
    lambda percent: 1 + percent / 100,
    np.exp,
)


class RawCloses:
    """Some assets' raw closes, rows × assets, each set against the asset's close before it."""

    def __init__(self, history: History, assets: slice | np.ndarray) -> None:
        self._history = history
        self._assets = assets
        self.prices = _positive(history.values[:, assets])
        rows = np.arange(len(self.prices))[:, None]
        latest = np.maximum.accumulate(np.where(np.isnan(self.prices), 0, rows), axis=0)
        self._before = np.vstack([latest[:1], latest[:-1]])
        self.follows_gap = self._before < rows - 1
        self.growth = self.prices / self.earlier(self.prices)

    def column(self, role: Beside) -> Floats:
        """NaN if the source lacks it."""
        if role not in self._history.beside:
            return np.full(self.prices.shape, np.nan)
        return self._history.beside[role][:, self._assets]

    def earlier(self, table: Floats) -> Floats:
        """The table's values on the row of the close before."""
        found = np.take_along_axis(table, self._before, axis=0)
        found[0] = np.nan
        return found

    def change_of(self, role: Beside) -> Floats:
        """A cumulative factor over the one before, or 1 where either is lacking."""
        factor = _positive(self.column(role))
        return np.nan_to_num(factor / self.earlier(factor), nan=1.0)


Steps = Callable[[RawCloses], Floats]  # NaN where a column says nothing


def adjust_prices(history: History) -> None:
    """Replace raw closes in place, and drop the columns that were used for it."""
    with np.errstate(all="ignore"):
        if sources := _sources(history):
            _apply(history, sources)
        if Beside.TOTAL_RETURN in sources:
            _extend_by_returns(history)
        compound_delistings(history)
    for role in set(history.beside) - {Beside.TRADED}:
        del history.beside[role]


def compound_delistings(history: History, scale: float = 1.0) -> None:
    """Add each asset's delisting return, times `scale`, to its last price or its last simple return."""
    if (flags := history.beside.pop(Beside.DELISTING_FLAG, None)) is not None:
        for row, place in zip(*np.nonzero(flags == 1), strict=True):
            history.delisted[history.assets[place]] = history.days[row].item()
    if (table := history.beside.pop(Beside.DELISTING_RETURN, None)) is None:
        return
    for place in np.flatnonzero(np.isfinite(table).any(axis=0)):
        values = history.values[:, place]
        stated = table[:, place] * scale
        given = np.flatnonzero(values > 0 if history.kind == "prices" else np.isfinite(values))
        rows = np.flatnonzero((stated >= -1) & (stated != 0))  # lower numbers are CRSP's codes for unknown
        if not len(given) or not len(rows) or rows[-1] < given[-1]:
            continue
        row = rows[-1]
        if len(rows) > 1 and row == len(values) - 1:
            continue  # a join has copied it to every row, and the delisting comes after the table's end
        if history.kind == "prices":
            values[row] = values[given[-1]] * max(1 + stated[row], _ALL_BUT_LOST)
        elif values[row] != stated[row]:  # or else it has been filled in already
            values[row] = (1 + np.nan_to_num(values[row])) * (1 + stated[row]) - 1
        history.delisted[history.assets[place]] = history.days[row].item()
    if history.delisted:
        history.reading["Delisted"] = f"{len(history.delisted):,}, with the delisting return compounded"


def _sources(history: History) -> dict[Beside, Steps]:
    """The columns that the closes bear out, best first."""
    sources = {}
    for role, fit in _FITS.items():
        if role not in history.beside:
            continue
        assets = np.flatnonzero(~np.isnan(history.beside[role]).all(axis=0))
        if not len(assets):
            continue
        if steps := fit(RawCloses(history, assets[:: len(assets) // _ASSETS_TESTED + 1])):
            sources[role] = steps
        else:
            message = (
                f"The {role} in {history.source} does not follow its closes from row to row, so it was not "
                "used. If rows were left out, give them all."
            )
            history.findings.append(Note("unused_column", message))
    return sources


def _units_of(role: Beside, closes: RawCloses) -> Callable[[Floats], Floats]:
    """What turns a column of returns into the growth that is nearest to the closes' own."""
    return min(_RETURN_UNITS, key=lambda units: _misfit(units(closes.column(role)), closes))


def _fit_return(role: Beside, closes: RawCloses) -> Steps | None:
    stated = closes.column(role)
    units = _units_of(role, closes)
    if _misfit(units(stated), closes) > _MOST_MISFIT:
        return None
    # Within the rounding of the stated return, the closes give the finer one.
    half_last_decimal = np.array(_last_decimal(stated) / 2)
    rounding = float(units(half_last_decimal) - 1) + 1e-12

    def steps(closes: RawCloses) -> Floats:
        growth = _positive(units(closes.column(role)))
        return np.where(np.abs(growth - closes.growth) <= rounding, 1, growth / closes.growth)

    return steps


def _fit_previous_close(closes: RawCloses) -> Steps | None:
    def steps(closes: RawCloses) -> Floats:
        return closes.earlier(closes.prices) / _positive(closes.column(Beside.PREVIOUS_CLOSE))

    return steps if _misfit(steps(closes) * closes.growth, closes) <= _MOST_MISFIT else None


def _fit_return_factor(closes: RawCloses) -> Steps | None:
    """Some vendors give it beside a close that has it in already, where it would make splits."""

    def steps(closes: RawCloses) -> Floats:
        return _factor_steps(closes) / closes.change_of(Beside.SPLIT_FACTOR)

    factor = _factor_steps(closes)
    is_split = np.abs(np.log(factor)) > _SMALLEST_SPLIT
    raw_moves = np.nansum(np.abs(np.log(closes.growth[is_split])))
    adjusted_moves = np.nansum(np.abs(np.log((closes.growth * factor)[is_split])))
    return steps if adjusted_moves <= raw_moves else None


def _factor_steps(closes: RawCloses) -> Floats:
    """Most factors are cumulative. Some are 1 but for a split: 0.5 on its day, or on the day before."""
    factor = np.nan_to_num(_positive(closes.column(Beside.RETURN_FACTOR)), nan=1.0)
    is_event = factor != 1
    if not is_event[1:-1].any() or (is_event[1:] & is_event[:-1]).any():
        return closes.change_of(Beside.RETURN_FACTOR)
    from_its_day = np.cumprod(1 / factor, axis=0)
    timings = [total / closes.earlier(total) for total in (from_its_day, from_its_day * factor)]
    return min(timings, key=lambda steps: np.nansum(np.abs(np.log(closes.growth * steps))))


def _dividend_steps(closes: RawCloses) -> Floats:
    dividends = np.nan_to_num(closes.column(Beside.DIVIDEND))
    splits = np.nan_to_num(_positive(closes.column(Beside.SPLIT)), nan=1.0)
    return splits * (1 + dividends / closes.prices)


def _split_steps(closes: RawCloses) -> Floats:
    return 1 / closes.change_of(Beside.SPLIT_FACTOR)


_FITS: dict[Beside, Callable[[RawCloses], Steps | None]] = {
    Beside.TOTAL_RETURN: partial(_fit_return, Beside.TOTAL_RETURN),
    Beside.PREVIOUS_CLOSE: _fit_previous_close,
    Beside.RETURN_FACTOR: _fit_return_factor,
    Beside.DIVIDEND: lambda _: _dividend_steps,
    Beside.CHANGE: partial(_fit_return, Beside.CHANGE),
    Beside.SPLIT_FACTOR: lambda _: _split_steps,
}
# These start from the vendor's own last close, which a table with rows left out does not have.
_SINCE_LAST_CLOSE = (Beside.TOTAL_RETURN, Beside.PREVIOUS_CLOSE, Beside.CHANGE)


def _misfit(growth: Floats, closes: RawCloses) -> float:
    """The median distance of a stated growth from the closes' own, as a share of their move."""
    shares = np.abs(growth - closes.growth) / np.abs(closes.growth - 1)
    shares = shares[np.isfinite(shares) & ~closes.follows_gap]
    return float(np.median(shares)) if len(shares) else 0.0


def _last_decimal(values: Floats) -> float:
    """The size of the last decimal place that is used, or 0 if the values are not rounded."""
    given = values[np.isfinite(values)]
    for decimals in range(9):
        if np.allclose(given, given.round(decimals), rtol=1e-7, atol=0):
            return 10.0**-decimals
    return 0.0


def _apply(history: History, sources: dict[Beside, Steps]) -> None:
    follows_lost_day = _follows_lost_day(history, sources)
    has_payouts = False
    for part in history.chunks():
        closes = RawCloses(history, part)
        steps = np.full(closes.prices.shape, np.nan)
        for role, source in sources.items():
            stated = source(closes)
            is_small = np.abs(np.log(stated)) < _SMALLEST_SPLIT
            if role in _SINCE_LAST_CLOSE:
                # After a gap, a small step is more likely the move of the missing rows than a payout.
                stated[is_small & (closes.follows_gap | follows_lost_day[:, None])] = 1
            if role is Beside.SPLIT_FACTOR:
                steps[steps == 1] = np.nan  # a return that was made from the raw closes knows of no split
            else:
                has_payouts |= bool((is_small & (stated > 1 + _SMALLEST_PAYOUT)).any())
            steps = np.where(np.isnan(steps), stated, steps)
        steps[np.isnan(closes.growth) | ~np.isfinite(steps)] = 1
        later_steps = np.cumprod(steps[:0:-1], axis=0)[::-1]
        history.values[:-1, part] /= later_steps
    if has_payouts:
        history.findings = [finding for finding in history.findings if finding.kind != "raw_closes"]


def _follows_lost_day(history: History, sources: dict[Beside, Steps]) -> Mask:
    """The daily rows after a weekday that the table lacks, and on which, unlike a holiday, prices moved."""
    weekdays = np.r_[1, np.busday_count(history.days[:-1], history.days[1:])]
    role = next((role for role in sources if role in _SINCE_LAST_CLOSE), None)
    if role is None or np.median(weekdays) > 1:
        return np.zeros(len(weekdays), dtype=bool)
    closes = RawCloses(history, slice(None, None, len(history.assets) // _ASSETS_TESTED + 1))
    steps = np.log(sources[role](closes))
    n_given = np.isfinite(steps).sum(axis=1)
    n_stepped = (np.abs(steps) > _SMALLEST_PAYOUT).sum(axis=1)
    # No payout lowers a return.
    has_fall = ((steps < -_SMALLEST_PAYOUT) & (steps > -_SMALLEST_SPLIT)).any(axis=1)
    return (weekdays > 1) & (2 * n_stepped > n_given) & ((n_stepped > 1) | has_fall)


def _extend_by_returns(history: History) -> None:
    """A database may end an asset with a row that has its delisting return and no price."""
    returns = history.beside[Beside.TOTAL_RETURN]
    is_unpriced = ~(history.values > 0) & np.isfinite(returns)
    for place in np.flatnonzero(is_unpriced.any(axis=0)):
        prices = history.values[:, place]
        priced = np.flatnonzero(prices > 0)
        rows = np.flatnonzero(is_unpriced[:, place])
        if len(priced) > 1 and len(rows := rows[rows > priced[-1]]):
            closes = RawCloses(history, np.array([place]))
            growth = _units_of(Beside.TOTAL_RETURN, closes)(returns[rows, place])
            is_known = growth >= 0
            prices[rows[is_known]] = (
                prices[priced[-1]] * np.maximum(growth[is_known], _ALL_BUT_LOST).cumprod()
            )


def _positive(values: Floats) -> Floats:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)
