"""What was known about each asset at the end of each period."""

import numpy as np
import pandas as pd

from netrisk.connectors.mentions import assets_named
from netrisk.connectors.periods.closes import carried, last_by_period
from netrisk.connectors.periods.currencies import Conversion
from netrisk.connectors.periods.timeline import Timeline
from netrisk.connectors.prices.quotes import History
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.core.panel import Panel
from netrisk.core.spelling import spelling_hint

SIZE_ROWS = {"daily": 63, "weekly": 13, "monthly": 3}  # a quarter


def as_known(name: str, table: History, returns: Panel) -> tuple[Panel, list[Note]]:
    """Each asset's latest value on or before the end of each period."""
    names = assets_named(table.assets, frozenset(returns.names))
    places = pd.Index(returns.names).get_indexer(names)
    if (places < 0).all():
        raise InputError(
            f"The characteristic {name} in {table.source} has none of the assets: it has {listed(names, 3)}."
            f"{spelling_hint(names, returns.names)} Name them as in the prices."
        )
    period = np.searchsorted(returns.periods.to_numpy().astype("datetime64[D]"), table.days)
    period = period[period < len(returns)]
    values = np.full(returns.values.shape, np.nan, order="F")
    for part in table.chunks():
        known = carried(last_by_period(table.values[: len(period), part], period, len(returns)))
        values[:, places[part][places[part] >= 0]] = known[:, places[part] >= 0]
    findings = table.findings
    if (is_lacking := np.isnan(values[-1])).any():
        message = (
            f"{table.source} has no {name} for {listed(returns.names[is_lacking])} by the last period. "
            "A missing value is borrowed from the asset's neighbours."
        )
        findings = [*findings, Note("no_characteristic", message)]
    return Panel(returns.periods, returns.assets, values), findings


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
        running = (
            np.pad(table.cumsum(axis=0), ((1, 0), (0, 0))) for table in (np.where(given, traded, 0), given)
        )
        total, count = (table[stops[whole]] - table[starts[whole]] for table in running)
        sizes[whole, part] = np.where(
            total > 0, total / np.maximum(count, 1), np.nan
        )  # a fund may report zeros
    return Panel(returns.periods, returns.assets, sizes) if np.isfinite(sizes).any() else None
