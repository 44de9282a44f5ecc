"""An asset that comes with a history was not known before, so earlier periods are stepped through without it.

The saved state therefore stays valid when an asset joins, and a replay still ends where the runs did.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from netrisk.core.observations import Observations
from netrisk.core.panel import Panel
from netrisk.engine.cluster import Cluster
from netrisk.engine.rolling import NetworkAt, Period, advance
from netrisk.engine.step import State
from netrisk.settings.model import ModelSettings


def advance_as_known(
    state: State,
    observed: Observations,
    known_from: Mapping[str, int],
    start: int,
    network_at: NetworkAt,
    settings: ModelSettings,
    cluster: Cluster | None,
) -> Iterator[Period]:
    """As `advance`, where each asset in `known_from` has no values before the step of that row."""
    stops = sorted({row for row in known_from.values() if start < row < len(observed)})
    for stop in [*stops, len(observed)]:
        unknown = [asset for asset, row in known_from.items() if row >= stop]
        known = _without(observed.rows(0, stop), unknown) if unknown else observed
        for period in advance(state, known, start, network_at, settings, cluster):
            state = period.state
            yield period
        start = stop


def _without(observed: Observations, assets: list[str]) -> Observations:
    def blanked(panel: Panel) -> Panel:
        values = panel.values.copy(order="F")
        values[:, panel.assets.isin(assets)] = np.nan
        return replace(panel, values=values)

    return replace(
        observed,
        returns=blanked(observed.returns),
        moves=observed.moves and blanked(observed.moves),
        characteristics={name: blanked(panel) for name, panel in observed.characteristics.items()},
    )
