"""What an earlier stretch would do today, and the scenarios that have a name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.names import known
from netrisk.analytics.stress import Scenario, shock
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import CADENCES, frequency_of
from netrisk.core.panel import Panel, as_day, as_panel, period_text
from netrisk.core.portfolio.coverage import Horizon
from netrisk.settings.scenarios import ScenarioSettings

# The first and the last day of each fall in US shares.
CRISES = {
    "lehman-2008": ("2008-09-15", "2008-11-20"),
    "downgrade-2011": ("2011-07-25", "2011-10-03"),
    "china-2015": ("2015-08-18", "2015-08-25"),
    "autumn-2018": ("2018-09-21", "2018-12-24"),
    "covid-2020": ("2020-02-20", "2020-03-23"),
    "rates-2022": ("2022-01-04", "2022-10-12"),
}
# A row's greatest length in days, and the least step from its end to that of the next.
_STEPS = {
    "day": (1, pd.offsets.BDay()),
    "week": (7, pd.Timedelta(days=7)),
    "month": (31, pd.Timedelta(days=26)),
}


def replay(forecast: Forecast, returns: Any, start: Any, end: Any = None, *, days: Any = None) -> Scenario:
    """Compound the returns of the periods labelled `start` to `end`, both included.

    Without `end` it is the one period that holds the day `start`. `returns` is periods × assets, such as
    `store.returns()`. With `days`, such as `store.days()`, a stretch runs between its exact days. A missing
    return becomes its expectation under `forecast`, given that row's others.
    """
    spans_gaps = days is not None and end is not None
    panel = dated_panel(days if spans_gaps else returns)
    first, stop = _rows(panel.periods, as_day(start), None if end is None else as_day(end), forecast)
    values = panel.to_frame().set_axis(panel.names, axis=1).reindex(columns=forecast._names).to_numpy()
    block = values[first:stop]
    is_missing = np.isnan(block)
    if spans_gaps:  # after a day without a price, the next return holds that day's move too
        has_traded = np.logical_or.accumulate(~np.isnan(values[:stop]))[first:]
        is_missing &= ~(has_traded & np.logical_or.accumulate(~is_missing[::-1])[::-1])
    rows = zip(block, is_missing, panel.periods[first:stop], strict=True)
    growth = np.prod([1 + _completed(forecast, *row) for row in rows], axis=0)
    moves = pd.Series(growth - 1, index=forecast.assets, name="move")
    estimated = pd.Series(is_missing.sum(axis=0), index=forecast.assets)
    return Scenario(_stretch_words(panel.periods, first, stop, forecast), moves, forecast, estimated)


def scenario(
    forecast: Forecast,
    name: str,
    returns: Any = None,
    *,
    days: Any = None,
    scenarios: Mapping[str, Any] | None = None,
    horizon: Horizon = 1,
) -> Scenario:
    """One of `scenarios`, written as in the config, or one of `CRISES`. A replay needs `returns`."""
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
    return replace(found, description=f"{name}: {found.description}")


def named_scenarios(scenarios: Mapping[str, Any] | None = None) -> dict[str, ScenarioSettings]:
    """The user's own, and then the crises."""
    own = {
        name: each if isinstance(each, ScenarioSettings) else ScenarioSettings.checked(each)
        for name, each in (scenarios or {}).items()
    }
    crises = {name: ScenarioSettings.checked({"replay": days}) for name, days in CRISES.items()}
    return own | crises | own


def dated_panel(returns: Any) -> Panel:
    """Checked returns, each row labelled with a plain day."""
    panel = as_panel(returns)
    if not isinstance(panel.periods, pd.DatetimeIndex):
        raise InputError("This needs dated returns. Index them by date.")
    return replace(panel, periods=panel.periods.tz_localize(None).normalize())


def _noun(labels: pd.Index, row: int, forecast: Forecast) -> str:
    """The length of the rows about one. A store may have weeks before it has days."""
    near = labels[max(row - 2, 0) : row + 4]
    return CADENCES[frequency_of(near) or frequency_of(labels) or forecast.frequency].noun


def _rows(
    labels: pd.Index, start: pd.Timestamp, end: pd.Timestamp | None, forecast: Forecast
) -> tuple[int, int]:
    if end is not None and start > end:
        raise InputError(f"The replay starts on {period_text(start)}, after its end. Swap the two dates.")
    length = _STEPS[_noun(labels, 0, forecast)][0]
    following = _STEPS[_noun(labels, len(labels) - 1, forecast)][1]
    # A stretch may end after the last row, as a quarter does on a Sunday, if it misses no later one.
    is_past_the_end = start > labels[-1] if end is None else end >= labels[-1] + following
    if start <= labels[0] - pd.Timedelta(days=length) or is_past_the_end:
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
    seen, known_part = ~np.isnan(returns), np.nan_to_num(returns)
    if not is_missing.any():
        return known_part
    if is_missing.all():
        raise InputError(f"No asset of the forecast has a return on {period_text(day)}. Replay other dates.")
    pull = np.zeros(len(returns))
    if seen.any():
        pull[seen] = forecast._form.take(seen).solve(returns[seen])
    return np.where(is_missing, np.maximum(forecast._form.times(pull), -1.0), known_part)
