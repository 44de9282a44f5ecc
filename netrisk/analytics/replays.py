"""What an earlier stretch would do today, and the scenarios that have a name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from netrisk.analytics.shocks import shock
from netrisk.analytics.stress import AssetMoves, Scenario
from netrisk.core.arrays import Floats, Mask
from netrisk.core.calendar import Calendar, DayLike, Horizon
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory, dated_panel
from netrisk.core.notes import Note
from netrisk.core.panel import Returns, as_day, period_text
from netrisk.core.portfolio.widening import with_reference_series
from netrisk.core.spelling import known
from netrisk.settings.scenarios import ScenarioSettings

Scenarios: TypeAlias = Mapping[str, Mapping[str, object] | ScenarioSettings]  # as in the config
# The first and the last day of each fall in US shares.
CRISES = {
    "lehman-2008": ("2008-09-15", "2008-11-20"),
    "downgrade-2011": ("2011-07-25", "2011-10-03"),
    "china-2015": ("2015-08-18", "2015-08-25"),
    "autumn-2018": ("2018-09-21", "2018-12-24"),
    "covid-2020": ("2020-02-20", "2020-03-23"),
    "rates-2022": ("2022-01-04", "2022-10-12"),
}


def replay(
    forecast: Forecast,
    returns: Returns,
    start: DayLike,
    end: DayLike | None = None,
    *,
    days: Returns | MarketHistory | None = None,
) -> Scenario:
    """What the assets would do if some past periods happened again.

    A missing return becomes its expectation under the forecast, given the other returns of its row.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.
    returns : DataFrame
        Periods × assets, as fractions, such as `store.returns()`.
    start, end : date or str
        The periods labelled from one to the other are compounded, both included. Without `end` it is the one
        period that holds the day `start`.
    days : MarketHistory or DataFrame, optional
        `store.market()`, or returns of days × assets. With it, a replay runs between its exact days.

    Returns
    -------
    Scenario
        Each asset's return. Its `impact` gives a portfolio's.

    Examples
    --------
    >>> april = analytics.replay(forecast, store.returns(), "2025-04-03", "2025-04-08", days=store.market())
    >>> april.impact(weights)
    """
    forecast = with_reference_series(forecast)
    market = days if days is None or isinstance(days, MarketHistory) else MarketHistory.from_returns(days)
    by_day = market if end is not None else None
    panel = dated_panel(returns) if by_day is None else by_day.moves
    first, stop = _rows(panel.periods, as_day(start), None if end is None else as_day(end), forecast)
    values = panel.on(panel.periods, model_of(forecast).names).values
    block = values[first:stop]
    is_missing = np.isnan(block)
    if by_day is not None:  # after a day without a price, the next return holds that day's move too
        has_traded = np.logical_or.accumulate(~np.isnan(values[:stop]))[first:]
        is_made_up = has_traded & np.logical_or.accumulate(~is_missing[::-1])[::-1]
        places = by_day.columns.get_indexer(model_of(forecast).names)
        is_missing &= ~is_made_up | by_day.is_unknown[first:stop, places]
    notes = [] if market is None else _notes_on_the_span(market, panel.periods, first, stop, forecast)
    rows = zip(block, is_missing, panel.periods[first:stop], strict=True)
    growth = np.prod([1 + _completed(forecast, *row) for row in rows], axis=0)
    moves = pd.Series(growth - 1, index=forecast.assets, name="move")
    estimated = pd.Series(is_missing.sum(axis=0), index=forecast.assets)
    event = _stretch_words(panel.periods, first, stop, forecast)
    return Scenario(event, AssetMoves(forecast, moves, estimated), tuple(notes))


def scenario(
    forecast: Forecast,
    name: str,
    returns: Returns | None = None,
    *,
    days: Returns | MarketHistory | None = None,
    scenarios: Scenarios | None = None,
    horizon: Horizon = 1,
) -> Scenario:
    """A shock or a replay that has a name.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.
    name : str
        One of `scenarios`, or a crisis: "lehman-2008", "downgrade-2011", "china-2015", "autumn-2018",
        "covid-2020" or "rates-2022".
    returns : DataFrame, optional
        Periods × assets, as fractions, such as `store.returns()`. A replay needs them.
    days : MarketHistory or DataFrame, optional
        `store.market()`, or returns of days × assets. With it, a replay runs between its exact days.
    scenarios : mapping, optional
        Your own by name, written as in the config.
    horizon : float or str, default 1
        The time in which a shock happens: a number of periods, or a time such as "1m".

    Returns
    -------
    Scenario
        Each asset's return. Its `impact` gives a portfolio's.

    Examples
    --------
    >>> mine = {"oil crash": {"sectors": {"Energy": "-20%"}}}
    >>> analytics.scenario(forecast, "oil crash", scenarios=mine).impact(weights)
    """
    named = named_scenarios(scenarios)
    chosen = named[known(name, named, "scenario", "There is")]
    if chosen.replay is None:
        found = shock(forecast, **chosen.shocks, horizon=horizon)
    elif returns is None:
        raise InputError(f"{name} is a replay, which needs the returns. Give store.returns().")
    else:
        try:
            found = replay(forecast, returns, *chosen.replay, days=days)
        except InputError as error:
            raise InputError(f"{name} is from {chosen.replay[0]} to {chosen.replay[1]}. {error}") from None
    return replace(found, name=name)


def named_scenarios(scenarios: Scenarios | None = None) -> dict[str, ScenarioSettings]:
    """The user's own, and then the crises."""
    own = {
        name: each if isinstance(each, ScenarioSettings) else ScenarioSettings.checked(each)
        for name, each in (scenarios or {}).items()
    }
    crises = {name: ScenarioSettings.checked({"replay": days}) for name, days in CRISES.items()}
    return own | crises | own


def _noun(labels: pd.Index, row: int, forecast: Forecast) -> str:
    return Calendar.of_row(labels, min(row, len(labels) - 1), forecast.frequency).noun


def _notes_on_the_span(
    market: MarketHistory, labels: pd.Index, first: int, stop: int, forecast: Forecast
) -> list[Note]:
    """Unknown returns are not among them: a replay estimates those, and says so itself."""
    rows = market.moves.periods
    opening = int(rows.searchsorted(labels[first - 1], side="right")) if first else 0
    closing = int(rows.searchsorted(labels[stop - 1], side="right"))
    notes = market.notes(model_of(forecast).names, opening, closing)
    return [note for note in notes if note.kind != "unknown_return"]


def _rows(
    labels: pd.Index, start: pd.Timestamp, end: pd.Timestamp | None, forecast: Forecast
) -> tuple[int, int]:
    if end is not None and start > end:
        raise InputError(f"The replay starts on {period_text(start)}, after its end. Swap the two dates.")
    opening = Calendar.of_row(labels, 0, forecast.frequency).previous_end(labels[0])
    is_past_the_end = start > labels[-1]
    if end is not None:
        # A stretch may end after the last row, as a quarter does on a Sunday, if it misses no later one.
        calendar = Calendar.of_row(labels, len(labels) - 1, forecast.frequency)
        following = calendar.next_end(labels[-1])
        is_past_the_end = end >= following or (calendar.end_of(end) == following and calendar.is_over(end))
    if start <= opening or is_past_the_end:
        raise InputError(
            f"The returns run from {period_text(labels[0])} to {period_text(labels[-1])}. "
            "Choose a replay between those dates."
        )
    first = int(labels.searchsorted(start))
    stop = first + 1 if end is None else int(labels.searchsorted(end, side="right"))
    if stop <= first:
        raise InputError(
            f"No {_noun(labels, first, forecast)} ends from {period_text(start)} to {period_text(end)}. "
            "Widen the replay."
        )
    return first, stop


def _stretch_words(labels: pd.Index, first: int, stop: int, forecast: Forecast) -> str:
    nouns = dict.fromkeys(_noun(labels, row, forecast) for row in (first, stop - 1))
    if stop - first == 1:
        return f"the {next(iter(nouns))} ending {period_text(labels[first])}"
    what = " and ".join(f"{noun}s" for noun in nouns) + (" from" if list(nouns) == ["day"] else " ending")
    return f"the {stop - first} {what} {period_text(labels[first])} to {period_text(labels[stop - 1])}"


def _completed(forecast: Forecast, returns: Floats, is_missing: Mask, day: pd.Timestamp) -> Floats:
    model = model_of(forecast)
    known_part = np.nan_to_num(returns)
    if not is_missing.any():
        return known_part
    is_asset = ~model.is_added
    if is_missing[is_asset].all():
        raise InputError(f"No asset of the forecast has a return on {period_text(day)}. Replay other dates.")
    expected = model.form.implied_by(returns, ~np.isnan(returns) & is_asset)
    return np.where(is_missing, np.maximum(expected, -1.0), known_part)
