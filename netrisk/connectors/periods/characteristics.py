"""What was known about each asset at the end of each period."""

import numpy as np
import pandas as pd

from netrisk.connectors.mentions import assets_named
from netrisk.connectors.periods.closes import carried, last_by_period
from netrisk.connectors.periods.currencies import Conversion
from netrisk.connectors.periods.timeline import Timeline
from netrisk.connectors.prices.quotes import History
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.core.panel import Panel
from netrisk.core.spelling import spelling_hint

SIZE_ROWS = {"daily": 63, "weekly": 13, "monthly": 3}  # a quarter


def as_known(name: str, table: History, returns: Panel, max_age_days: int) -> tuple[Panel, list[Note]]:
    """Each asset's latest value on or before the end of each period, unless it is too old by then."""
    names = assets_named(table.assets, frozenset(returns.names))
    places = pd.Index(returns.names).get_indexer(names)
    if (places < 0).all():
        raise InputError(
            f"The characteristic {name} in {table.source} has none of the assets: it has {listed(names, 3)}."
            f"{spelling_hint(names, returns.names)} Name them as in the prices."
        )
    ends = returns.periods.to_numpy().astype("datetime64[D]")
    period = np.searchsorted(ends, table.days)
    period = period[period < len(returns)]
    days = table.days[: len(period), None].astype(float)
    values = np.full(returns.values.shape, np.nan, order="F")
    last_age = np.full(len(returns.assets), np.nan)  # at the last period
    is_lapsed = np.zeros(len(returns.assets), dtype=bool)
    for part in table.chunks():
        is_matched = places[part] >= 0
        columns = places[part][is_matched]
        given = table.values[: len(period), part][:, is_matched]
        known = carried(last_by_period(given, period, len(returns)))
        known_on = carried(last_by_period(np.where(np.isnan(given), np.nan, days), period, len(returns)))
        age = ends.astype(float)[:, None] - known_on
        is_stale = age > max_age_days
        values[:, columns] = np.where(is_stale, np.nan, known)
        last_age[columns] = age[-1]
        is_lapsed[columns] = (is_stale & ~np.isnan(returns.values[:, columns])).any(axis=0)

    findings = list(table.findings)
    borrowed = "A missing value is borrowed from the asset's neighbours."
    if (is_lacking := np.isnan(last_age)).any():
        message = f"{table.source} has no {name} for {listed(returns.names[is_lacking])} by the last period."
        findings.append(Note("no_characteristic", f"{message} {borrowed}"))
    if is_lapsed.any():
        message = (
            f"The {name} of {listed(returns.names[is_lapsed])} in {table.source} went stale: it is not used "
            f"once it is {max_age_days} days old. {borrowed} Add newer values, or raise `max_age_days`."
        )
        findings.append(Note("stale_characteristic", message))
    elif _has_stopped(table, ends[-1]):
        message = (
            f"The {name} in {table.source} ends on {table.days[-1]}, so it is going stale. Add newer values: "
            f"each is used for {max_age_days} days."
        )
        findings.append(Note("stale_characteristic", message))
    return Panel(returns.periods, returns.assets, values), findings


def _has_stopped(table: History, today: np.datetime64) -> bool:
    """Whether a table has gone a month longer without a row than twice its longest pause of late."""
    pauses = np.diff(table.days[-100:])
    return bool(len(pauses) and today - table.days[-1] > 2 * pauses.max() + 31)


def traded_size(
    history: History, timeline: Timeline, conversion: Conversion | None, returns: Panel
) -> Panel | None:
    """Mean traded value over the last quarter's rows, in the base currency, if the source has volumes.

    It is unknown until the source has a quarter of rows, so that where the source starts does not matter.
    """
    if history.traded is None:
        return None
    stops = np.searchsorted(timeline.period, np.arange(timeline.first, len(timeline.grid)), side="right")
    starts = stops - SIZE_ROWS[timeline.spacing]
    sizes = np.full(returns.values.shape, np.nan, order="F")
    whole = starts >= 0
    for part in history.chunks():
        traded = history.traded[: len(timeline.days), part] * (conversion.factors(part) if conversion else 1)
        given = ~np.isnan(traded)
        total = _window_sums(np.where(given, traded, 0), starts[whole], stops[whole])
        count = _window_sums(given, starts[whole], stops[whole])
        # A fund may report zeros.
        sizes[whole, part] = np.where(total > 0, total / np.maximum(count, 1), np.nan)
    return Panel(returns.periods, returns.assets, sizes) if np.isfinite(sizes).any() else None


def _window_sums(table: Floats | Mask, starts: Ints, stops: Ints) -> Floats:
    """Each column's sum over the rows from each start up to its stop."""
    running = np.pad(table.cumsum(axis=0), ((1, 0), (0, 0)))
    return running[stops] - running[starts]
