"""From settings to returns and a network."""

from dataclasses import dataclass

import pandas as pd

from netrisk.connectors.simulated import is_simulated
from netrisk.core.errors import SettingsError
from netrisk.core.findings import Finding
from netrisk.core.network import Network
from netrisk.core.panel import Panel, as_panel
from netrisk.core.source_settings import SourceSettings


@dataclass(frozen=True, eq=False)
class Market:
    returns: Panel
    network: Network | None
    findings: list[Finding]
    simulated: bool
    source: str


def load_market(settings: SourceSettings) -> Market:
    file = settings.prices or settings.returns
    if file is None or file.path is None:
        raise SettingsError("No data was given. Pass --prices FILE, or set prices in config.yaml.")
    frame = pd.read_parquet(file.path) if file.path.suffix == ".parquet" else pd.read_csv(file.path)
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.set_index(frame.columns[0])
    frame.index = pd.DatetimeIndex(frame.index, name="date")
    if settings.prices:
        frame = frame.resample("W-FRI").last().pct_change(fill_method=None).iloc[1:]
    returns = as_panel(frame)
    labels = edges = network = None
    if settings.groups and settings.groups.path:
        labels = Network.from_groups(pd.read_csv(settings.groups.path, index_col=0)).labels
    if settings.edges and settings.edges.path:
        edges = Network.from_edges(pd.read_csv(settings.edges.path)).edges
    if labels is not None or edges is not None:
        network = Network(labels, edges)
        network.require_match(returns.names)
    return Market(returns, network, [], is_simulated(returns.names), str(file.path))
