"""From the tables that a Python user gives to checked Observations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.calendar import Calendar
from netrisk.core.errors import InputError, SettingsError, listed, warn
from netrisk.core.frequency import CADENCES, Frequency, frequency_of
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, Returns, as_panel
from netrisk.core.spelling import spelling_hint


def observe(
    returns: Returns | Observations,
    frequency: Frequency | None = None,
    characteristics: Mapping[str, Returns] | None = None,
    week_ends: str = "friday",
) -> tuple[Observations, Frequency]:
    """Rows finer than `frequency` are gathered into periods, and a last one that is not over is left out."""
    if isinstance(returns, Observations):
        observed = returns
        spacing, frequency = spacing_and_frequency(observed.returns.periods, frequency)
        if spacing != frequency:
            raise SettingsError(f"The returns were made {spacing}. Make them with frequency={frequency!r}.")
    else:
        rows = as_panel(returns)
        spacing, frequency = spacing_and_frequency(rows.periods, frequency)
        if spacing == frequency:
            observed = Observations(rows, rows if spacing == "daily" and _is_dated(rows) else None)
        else:
            observed = gathered(rows, frequency, week_ends)
    if characteristics is not None and not isinstance(characteristics, Mapping):
        raise InputError("Give the characteristics by name, as in characteristics={'size': table}.")
    known = {
        str(name): _as_known(str(name), table, observed.returns)
        for name, table in (characteristics or {}).items()
    }
    return replace(observed, characteristics={**observed.characteristics, **known}), frequency


def spacing_and_frequency(rows: pd.Index, given: Frequency | None) -> tuple[Frequency, Frequency]:
    """What a row is, and what a period is. Half-lives and annualising depend on both: never guess."""
    if given is not None and given not in CADENCES:
        raise SettingsError(f"The frequency cannot be {given!r}. It should be daily, weekly or monthly.")
    if not isinstance(rows, pd.DatetimeIndex) or len(rows) < 2:
        return given or "weekly", given or "weekly"
    found = frequency_of(rows)
    if found is None:
        days = float(np.median((rows[1:] - rows[:-1]) / pd.Timedelta(days=1)))
        cure = "Compound them to days first." if days < 1 else "Give daily, weekly or monthly returns."
        raise SettingsError(f"The rows are not daily, weekly or monthly, but {days:.3g} days apart. {cure}")
    if given and given != found and found != "daily":
        raise SettingsError(
            f"The frequency is set to {given}, but the rows are {found}. Give daily rows, or unset it."
        )
    return found, given or found


def gathered(rows: Panel, frequency: Frequency, week_ends: str) -> Observations:
    """Daily rows with their complete periods. As in a file, a part of one at either end is left out."""
    days = rows.periods.tz_localize(None).normalize()
    calendar = Calendar(frequency, week_ends, has_weekends=bool((days.day_of_week >= 5).any()))
    first_day = days[np.isnan(rows.values).all(axis=1).argmin()]
    ends = calendar.labels_of(pd.date_range(first_day, days[-1], unit=days.unit)).unique()
    start = int(days.searchsorted(first_day))
    if not calendar.is_first(first_day):
        start = int(days.searchsorted(ends[0], side="right"))
        ends = ends[1:]
    if not calendar.is_over(days[-1]):
        ends = ends[:-1]
    stop = int(days.searchsorted(ends[-1], side="right")) if len(ends) else start
    moves = Panel(days, rows.assets, rows.values).rows(start, stop)
    return Observations(Panel(ends.rename(rows.periods.name), rows.assets, compounded(moves, ends)), moves)


def compounded(moves: Panel, ends: pd.Index) -> np.ndarray:
    """Each period's return, periods × assets. A move across a period with no price is not one period's."""
    values = np.full((len(ends), len(moves.assets)), np.nan, order="F")
    stops = moves.periods.searchsorted(ends, side="right")
    was_listed: Any = np.zeros(len(moves.assets), dtype=bool)
    was_seen = was_listed
    for row, (start, stop) in enumerate(zip([0, *stops], stops, strict=False)):
        part = moves.values[start:stop]
        is_seen = ~np.isnan(part).all(axis=0)
        values[row] = np.where(is_seen & (was_seen | ~was_listed), np.nanprod(1 + part, axis=0) - 1, np.nan)
        was_seen = is_seen
        was_listed = was_listed | is_seen
    return values


def _is_dated(panel: Panel) -> bool:
    return isinstance(panel.periods, pd.DatetimeIndex)


def _plain_labels(panel: Panel) -> pd.Index:
    """Without a zone or a time of day."""
    return panel.periods.tz_localize(None).normalize() if _is_dated(panel) else panel.periods


def _as_known(name: str, table: Any, returns: Panel) -> Panel:
    """Each asset's latest value on or before the end of each period."""
    try:
        given = as_panel(table, "value")
    except InputError as error:
        raise InputError(f"The characteristic {name!r} cannot be read. {error}") from None
    if _is_dated(given) != _is_dated(returns):
        raise InputError(
            f"The characteristic {name!r} and the returns must both be indexed by date, so that each value "
            "is used only once it was known."
        )
    places = pd.Index(given.names).get_indexer(returns.names)
    if (places < 0).all():
        raise InputError(
            f"The characteristic {name!r} has none of the assets: its columns are {listed(given.names, 3)}."
            f"{spelling_hint(given.names, returns.names)} Give a row per date and a column per asset."
        )
    if (places < 0).any():
        warn(f"The characteristic {name!r} lacks {listed(returns.names[places < 0])}. They borrow a value.")
    carried = pd.DataFrame(given.values).set_axis(_plain_labels(given)).sort_index(kind="stable").ffill()
    rows = carried.index.searchsorted(_plain_labels(returns), side="right") - 1
    values = np.where((rows >= 0)[:, None] & (places >= 0), carried.to_numpy()[np.ix_(rows, places)], np.nan)
    return Panel(returns.periods, returns.assets, values)
