"""Historical and filtered historical value at risk: today's weights, put through the moves of the past."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from netrisk.backtest.periods import LATEST_ROWS, first_of_latest_spacing
from netrisk.core.arrays import Floats, Mask
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError, SettingsError, counted, listed
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import frequency_of
from netrisk.core.history import MarketHistory
from netrisk.core.notes import SCOPE, Note, emit
from netrisk.core.panel import Panel, Returns, as_day, period_text
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.display import noted, page
from netrisk.core.risk import Risk, measurement_of
from netrisk.strategies.garch import gjr_variances

Method = Literal["historical", "filtered"]
METHODS: tuple[Method, ...] = get_args(Method)
MEASURES = ("value_at_risk", "expected_shortfall")

_YEARS = 5  # of history, unless the level and the horizon need more
_MOST_ESTIMATED = 0.25  # of the gross weight. A row that lacks more is left out
_LONGEST_CLOSURE = pd.Timedelta(days=14)  # between two prices. A longer gap is no holiday
_ONE_ROW = {"daily": "1d", "weekly": "1w", "monthly": "1m"}


@dataclass(frozen=True, eq=False, repr=False)
class HistoricalRisk:
    """What today's holdings would have lost in each past stretch as long as the horizon.

    Losses are positive fractions of the portfolio's value. The method "historical" takes the moves as they
    were, and "filtered" rescales them from the volatility of their time to today's forecast. Where the
    history is too short, `stretches` is 0, the figures are NaN, and `notes` say why.

    Attributes
    ----------
    level : float
        The share of stretches that lose no more than the VaR.
    notes : tuple of Note
        All that should be known about the answer, such as the days that it rests on.

    Examples
    --------
    >>> past = project.historical_risk("broker.csv", horizon="1d")
    >>> past.value_at_risk("filtered"), past.contributions().head(), past.worst()
    """

    level: float
    notes: tuple[Note, ...]
    _weights: pd.Series  # by holding, as given
    _losses: dict[Method, pd.DataFrame]  # stretches, by their first and last day, × holdings

    def __repr__(self) -> str:
        figures = ", ".join(f"{method}={self.value_at_risk(method):.2%}" for method in METHODS)
        return f"HistoricalRisk({100 * self.level:g}% VaR: {figures}, stretches={self.stretches})"

    @property
    def stretches(self) -> int:
        """How many past stretches the figures rest on. Those of several rows overlap."""
        return len(self._losses["historical"])

    def value_at_risk(self, method: Method = "historical") -> float:
        """Of n stretches, the k-th largest loss, where k is n × (1 − level) rounded up.

        Parameters
        ----------
        method : {"historical", "filtered"}, default "historical"
            Take the moves as they were, or rescaled to today's volatility.

        Returns
        -------
        float
            A positive fraction of the portfolio's value.

        Examples
        --------
        >>> analytics.historical_risk(risk, daily, horizon="1d").value_at_risk("filtered")
        """
        return float(self._parts(method)["value_at_risk"].sum(min_count=1))

    def expected_shortfall(self, method: Method = "historical") -> float:
        """The mean of the losses from the value at risk up.

        Parameters
        ----------
        method : {"historical", "filtered"}, default "historical"
            Take the moves as they were, or rescaled to today's volatility.

        Returns
        -------
        float
            A positive fraction of the portfolio's value.

        Examples
        --------
        >>> analytics.historical_risk(risk, daily, horizon="1d").expected_shortfall()
        """
        return float(self._parts(method)["expected_shortfall"].sum(min_count=1))

    def summary(self) -> pd.Series:
        """The four figures as fractions, named like `filtered_value_at_risk`.

        Examples
        --------
        >>> analytics.historical_risk(risk, daily, horizon="1d").summary()
        """
        figures = {f"{method}_{name}": getattr(self, name)(method) for method in METHODS for name in MEASURES}
        return noted(pd.Series(figures, name="value"), self.notes)

    def contributions(self, method: Method = "historical") -> pd.DataFrame:
        """By holding: its `weight`, and its parts of `value_at_risk` and `expected_shortfall`, which add up.

        A part of the VaR is the holding's loss in one stretch, so the shortfall's parts are the steadier.

        Parameters
        ----------
        method : {"historical", "filtered"}, default "historical"
            Take the moves as they were, or rescaled to today's volatility.

        Examples
        --------
        >>> analytics.historical_risk(risk, daily, horizon="1d").contributions("filtered")
        """
        table = self._parts(method)
        table.insert(0, "weight", self._weights)
        table = table.sort_values("expected_shortfall", ascending=False, kind="stable")
        return noted(table.rename_axis("holding"), self.notes)

    def worst(self, method: Method = "historical", count: int = 5) -> pd.DataFrame:
        """The `count` worst stretches that share no day: their `first` and `last` row, and their `loss`.

        Parameters
        ----------
        method : {"historical", "filtered"}, default "historical"
            Take the moves as they were, or rescaled to today's volatility.
        count : int, default 5
            The most stretches to give.

        Examples
        --------
        >>> analytics.historical_risk(risk, daily, horizon="1d").worst(count=3)
        """
        remaining = self._ranked(method).sum(axis=1).rename("loss").reset_index()
        chosen: list[int] = []
        table = remaining
        while len(remaining) and len(chosen) < count:
            worst = remaining.iloc[0]
            chosen.append(remaining.index[0])
            remaining = remaining[(remaining["last"] < worst["first"]) | (remaining["first"] > worst["last"])]
        return noted(table.loc[chosen].reset_index(drop=True), self.notes)

    def _repr_html_(self) -> str:
        tables = {"Losses, as fractions": self.summary().to_frame(), "The worst stretches": self.worst()}
        return page(f"Historical risk at {100 * self.level:g}%", tables, self.notes)

    def _ranked(self, method: Method) -> pd.DataFrame:
        if method not in METHODS:
            raise SettingsError(f"There is no method {method!r}. Choose 'historical' or 'filtered'.")
        losses = self._losses[method]
        return losses.iloc[np.argsort(-losses.to_numpy().sum(axis=1), kind="stable")]

    def _parts(self, method: Method) -> pd.DataFrame:
        tail = self._ranked(method).head(_rounded_up(self.stretches * (1 - self.level)))
        return pd.DataFrame({"value_at_risk": tail.tail(1).mean(), "expected_shortfall": tail.mean()})


def historical_risk(
    risk: Risk, history: MarketHistory | Returns, *, level: float = 0.99, horizon: Horizon = 1
) -> HistoricalRisk:
    """Historical and filtered historical VaR and expected shortfall, from the last five years.

    Parameters
    ----------
    risk : Risk
        The portfolio under a forecast, from `forecast.risk`. Its `active` gives losses against a benchmark.
    history : MarketHistory or DataFrame
        `store.market()`, or dates × assets of simple returns, as fractions. No row after the forecast's
        `as_of` is used.
    level : float, default 0.99
        The share of stretches that lose no more than the VaR.
    horizon : float or str, default 1
        A number of the forecast's periods, or a time such as "1d" or "2w".

    Returns
    -------
    HistoricalRisk
        Losses as fractions of the portfolio's value, with each holding's part and the worst days.

    Examples
    --------
    >>> past = analytics.historical_risk(forecast.risk({"AAPL": 0.6, "XOM": 0.4}), daily, horizon="1d")
    >>> past.summary(), past.worst()
    """
    measured = measurement_of(risk)
    risk.value_at_risk(level)  # refuses a level that is no fraction
    market = history if isinstance(history, MarketHistory) else MarketHistory.from_returns(history)
    if not isinstance(risk.forecast.as_of, pd.Timestamp):
        raise InputError("Historical risk needs a dated forecast. Index the returns behind it by date.")
    if len(absent := model_of(risk.forecast).names[measured.weights != 0].difference(market.columns)):
        raise InputError(
            f"The history has no column for {listed(absent)}. Add the returns, or give `store.market()`."
        )
    losses, notes = _simulated(risk.over(horizon), market, level)
    emit(*notes)
    if not losses:
        no_days = pd.DatetimeIndex([])
        no_dates = pd.MultiIndex.from_arrays([no_days, no_days], names=["first", "last"])
        losses = dict.fromkeys(
            METHODS, pd.DataFrame(index=no_dates, columns=measured.holdings.index, dtype=float)
        )
    return HistoricalRisk(level, (*risk.notes, *notes), measured.holdings, losses)


def _simulated(
    risk: Risk, market: MarketHistory, level: float
) -> tuple[dict[Method, pd.DataFrame], list[Note]]:
    """Each method's losses over the horizon of `risk`, or none if the history will not do, and the notes."""
    measured = measurement_of(risk)
    forecast = risk.forecast
    moves, is_missing = _moves_until(forecast, market)
    frequency = frequency_of(moves.periods[-LATEST_ROWS:])
    if frequency is None:
        day = period_text(forecast.as_of)
        return {}, [_no_figure(f"the history has no run of days, weeks or months up to {day}")]
    calendar = replace(forecast.calendar, frequency=frequency)
    noun = calendar.noun
    exact_length = forecast.horizon / forecast.calendar.periods_in(_ONE_ROW[frequency])
    length = max(round(exact_length), 1)
    # With fewer separate stretches, not even one of them is expected to lose more than the VaR.
    needed = _rounded_up(1 / (1 - level)) * length
    start = max(len(moves) - max(_YEARS * calendar.periods_per_year, needed), 0)
    moves = moves.rows(start, len(moves))
    is_missing = is_missing[start:]

    is_held = measured.weights != 0
    sizes = np.abs(measured.weights)
    is_kept = is_missing @ sizes <= _MOST_ESTIMATED * sizes.sum()
    is_whole = np.convolve(is_kept, np.ones(length))[length - 1 : len(moves)] == length
    if is_whole.sum() + length - 1 < needed:
        reason = (
            f"at {100 * level:g}% over {counted(length, noun)} it needs {needed:,} {noun}s of the holdings' "
            f"returns, and there are {is_kept.sum():,}. Lower the level, shorten the horizon, or add history"
        )
        return {}, [_no_figure(reason)]
    returns = _completed(forecast, moves.values, is_missing, is_kept & is_missing[:, is_held].any(axis=1))
    returns = returns[:, is_held]
    own_returns = returns[is_kept] @ measured.weights[is_held]
    if not own_returns.any():
        return {}, [_no_figure("the portfolio would never have moved")]

    filters = np.ones(len(moves))
    filters[is_kept] = _to_unit_variance(own_returns) * risk.volatility / math.sqrt(length)
    scales = {"historical": np.full(len(moves), math.sqrt(exact_length / length)), "filtered": filters}
    lines = measured.holdings
    shares = composition_of(forecast, lines.index).shares[:, np.flatnonzero(is_held)]
    days = moves.periods
    spans = [days[: len(is_whole)][is_whole], days[length - 1 :][is_whole]]
    stretches = pd.MultiIndex.from_arrays(spans, names=["first", "last"])
    losses = {}
    for method in METHODS:
        earned = _compounded(returns * scales[method][:, None], length)[is_whole]
        losses[method] = pd.DataFrame(-(earned @ shares.T) * lines.to_numpy(), stretches, lines.index)

    scope = f"The historical figures rest on {len(stretches):,} "
    scope += f"{noun}s" if length == 1 else f"overlapping stretches of {length} {noun}s"
    scope += f", from {period_text(spans[0][0])} to {period_text(spans[1][-1])}."
    if not math.isclose(exact_length, length):
        scope += f" The horizon is {exact_length:.3g} {noun}s, so they are scaled by the square root of time."
    held = model_of(forecast).names[is_held]
    notes = [Note(SCOPE, scope)]
    notes += _notes_on_gaps(held, np.isnan(moves.values[:, is_held]), is_missing[:, is_held], is_kept, noun)
    first = market.moves.periods.get_loc(spans[0][0])
    stop = market.moves.periods.get_loc(spans[1][-1]) + 1
    notes += [note for note in market.notes(held, first, stop) if note.kind != "unknown_return"]
    return losses, notes


def _moves_until(forecast: Forecast, market: MarketHistory) -> tuple[Panel, Mask]:
    """The returns of the forecast's assets up to its day, and where one is missing and no holiday.

    Rows on which no asset had a price are dropped, as are early ones of another length than the latest.
    """
    model = model_of(forecast)
    known = market.moves.until(as_day(forecast.as_of))
    values = known.on(known.periods, model.names).values
    places = market.columns.get_indexer(model.names)
    is_unknown = market.is_unknown[: len(known), places] & (places >= 0)
    rows = np.flatnonzero(~np.isnan(values[:, ~model.is_added]).all(axis=1))
    rows = rows[first_of_latest_spacing(known.periods[rows]) :]
    moves = Panel(known.periods[rows], model.names, values[rows])
    has_price = ~np.isnan(moves.values)
    return moves, is_unknown[rows] | ~(has_price | _is_closure(moves.periods, has_price))


def _is_closure(days: pd.Index, has_price: Mask) -> Mask:
    """Rows × assets: where a row lies between two prices that are close in time."""
    times = ((days - days.min()) / _LONGEST_CLOSURE).to_numpy(dtype=np.float32)[:, None]
    last_price = np.maximum.accumulate(np.where(has_price, times, -np.inf))
    next_price = np.minimum.accumulate(np.where(has_price, times, np.inf)[::-1])[::-1]
    return next_price - last_price < 1.01  # the margin is for rounding


def _completed(forecast: Forecast, returns: Floats, is_missing: Mask, is_wanted: Mask) -> Floats:
    """In the wanted rows, each missing return becomes its expectation given the row's others.

    A closure's return is 0, since the next one holds its move. Rows with the same gaps share one solve.
    """
    model = model_of(forecast)
    completed = np.nan_to_num(returns)
    by_gaps: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(is_wanted).tolist():
        by_gaps.setdefault(is_missing[row].tobytes(), []).append(row)
    for rows in by_gaps.values():
        gaps = is_missing[rows[0]]
        expected = model.form.implied_by(completed[rows].T, ~gaps & ~model.is_added)
        completed[np.ix_(rows, gaps)] = expected[gaps].T
    return completed


def _to_unit_variance(returns: Floats) -> Floats:
    """For each return, one over the volatility of its time, such that the products' mean square is 1."""
    scales = gjr_variances(returns, len(returns)) ** -0.5
    return scales / np.sqrt(np.mean((returns * scales) ** 2))


def _compounded(returns: Floats, length: int) -> Floats:
    """Each asset's return over every run of so many rows. None loses more than it is worth."""
    return sliding_window_view(np.maximum(1 + returns, 0.0), length, axis=0).prod(axis=-1) - 1


def _notes_on_gaps(held: pd.Index, is_blank: Mask, is_missing: Mask, is_kept: Mask, noun: str) -> list[Note]:
    """Each mask but `is_kept` is rows × the held assets."""
    kept = is_kept[:, None]
    cases = [
        (
            "short_history",
            is_missing & ~kept,
            "The historical figures leave out {rows}, when over a quarter of the gross weight had no return: "
            "{assets}.",
        ),
        (
            "estimated_return",
            is_missing & kept,
            "For {rows}, the historical figures use the model's estimate of a missing return of {assets}, "
            "given the other assets'. That lacks the asset's own move, so the losses may be too small.",
        ),
        (
            SCOPE,
            is_blank & ~is_missing & kept,
            "For {rows}, some of {assets} had no price while others did. The move counts at the next price.",
        ),
    ]
    notes = []
    for kind, cells, text in cases:
        if cells.any():
            rows = counted(int(cells.any(axis=1).sum()), noun)
            notes.append(Note(kind, text.format(rows=rows, assets=listed(held[cells.any(axis=0)]))))
    return notes


def _no_figure(reason: str) -> Note:
    return Note("no_figure", f"There is no historical VaR: {reason}.")


def _rounded_up(count: float) -> int:
    """In floating point, 1,000 × (1 − 0.99) is a little over 10."""
    return math.ceil(round(count, 6))
