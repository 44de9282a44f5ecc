"""From settings to returns and a network."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from netrisk.connectors.networks.edges import read_edges
from netrisk.connectors.networks.labels import read_labels
from netrisk.connectors.networks.matching import match_findings
from netrisk.connectors.networks.network_table import NetworkTable
from netrisk.connectors.periods.copies import find_copies
from netrisk.connectors.periods.resampling import resample
from netrisk.connectors.periods.timeline import spacing_of, timeline_of
from netrisk.connectors.prices.quotes import History, Kind
from netrisk.connectors.prices.reader import read_sheet
from netrisk.connectors.prices.suspicious import check_periods, check_values
from netrisk.connectors.prices.units import clean_prices, clean_returns, drop_empty
from netrisk.connectors.sources.files import read_history
from netrisk.connectors.sources.simulated import is_simulated
from netrisk.core.arrays import Floats
from netrisk.core.errors import SettingsError
from netrisk.core.findings import Finding
from netrisk.core.network import Network
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel
from netrisk.settings.files import EdgeFile, GroupFile, PriceFile, ReturnFile
from netrisk.settings.sources import SourceSettings
from netrisk.tables.sheets import Sheet, frame_sheet

_KINDS: tuple[Kind, ...] = ("prices", "returns")


@dataclass(frozen=True, eq=False)
class Market:
    """The returns of complete periods, and `reading`: how each part of the input was understood."""

    observed: Observations
    network: Network | None
    findings: list[Finding]
    simulated: bool
    source: str
    reading: dict[str, str] = field(default_factory=dict)
    rounding: Floats | None = None  # the most by which rounded prices can have moved each return
    move_rounding: Floats | None = None  # likewise for `observed.moves`
    prices: Panel | None = None  # each period's last close in the base currency, if the source has prices
    rates: Panel | None = None  # base currency per unit at each period's end, by ISO code
    base_currency: str | None = None

    @property
    def returns(self) -> Panel:
        return self.observed.returns


def load_market(settings: SourceSettings) -> Market:
    """Read, check and resample the data. A file comes before the same table from any other source."""
    files = {
        part: path
        for part in (*_KINDS, "groups", "edges")
        if (path := getattr(getattr(settings, part), "path", None))
    }
    sheets = _other_sources(settings, files)
    history = _history(settings, files, sheets)
    options = _options(settings, history.kind)

    if history.kind == "prices":
        clean_prices(history)
    drop_empty(history)
    spacing = spacing_of(history, options, settings.frequency)
    if history.kind == "returns":
        clean_returns(history, getattr(options, "units", None), spacing)
        drop_empty(history)
    days = history.days
    history.reading["Dates"] = f"{len(days):,} {spacing} rows, {days[0]} to {days[-1]}"
    series = resample(
        history,
        timeline_of(history, spacing, options, settings, np.zeros(len(history.assets), dtype=int)),
        settings,
    )
    returns = series.returns
    check_values(history, spacing)
    history.findings += check_periods(returns, settings.frequency) + find_copies(returns)

    assets, tables = frozenset(history.assets), {}
    if groups := files.get("groups") or sheets.get("groups"):
        tables["Labels"] = read_labels(groups, settings.groups or GroupFile(), assets)
    if edges := files.get("edges") or sheets.get("edges"):
        tables["Edges"] = read_edges(edges, settings.edges or EdgeFile(), assets)
    network, findings = _network(tables, returns)
    reading = history.reading | {topic: table.reading for topic, table in tables.items()}
    findings = list(dict.fromkeys(history.findings + findings))
    return Market(
        Observations(returns, series.moves),
        network,
        findings,
        is_simulated(history.assets),
        history.source,
        reading,
        series.rounding,
        series.move_rounding,
        series.prices,
    )


def _options(settings: SourceSettings, kind: Kind) -> PriceFile:
    """A block without a path holds the overrides for a table that comes from elsewhere."""
    return (settings.prices or PriceFile()) if kind == "prices" else (settings.returns or ReturnFile())


def _other_sources(settings: SourceSettings, files: dict[str, Path]) -> dict[str, Sheet]:
    """The tables that no file gives, from SQL and then from the user's connector."""
    sheets: dict[str, Sheet] = {}

    def lacking() -> list[str]:
        given = {*files, *sheets}
        series = [] if given & set(_KINDS) or settings.yahoo else list(_KINDS)
        return series + [part for part in ("groups", "edges") if part not in given]

    has_query = settings.sql and (settings.sql.prices or settings.sql.returns)
    if settings.yahoo and has_query:
        raise SettingsError("Both `yahoo` and `sql` give the prices. Keep one.")
    if settings.sql:
        from netrisk.connectors.sources.sql import read_sql

        sheets |= read_sql(settings.sql, lacking())
    if settings.connector:
        from netrisk.connectors.sources.custom import read_custom

        sheets |= read_custom(settings.connector, lacking(), files)
    return sheets


def _history(settings: SourceSettings, files: dict[str, Path], sheets: dict[str, Sheet]) -> History:
    """Yahoo's labels, if they are wanted, are added to `sheets`."""
    given = [kind for kind in _KINDS if kind in files or kind in sheets]
    if len(given) > 1:
        raise SettingsError("Both prices and returns were given. Keep one.")
    for kind in given:
        if kind in sheets:
            return read_sheet(sheets[kind], _options(settings, kind), kind)
        others = tuple(path for part, path in files.items() if part != kind)
        return read_history(files[kind], _options(settings, kind), kind, others)
    if settings.yahoo is None:
        raise SettingsError("No data was given. Pass --prices FILE, or set prices in config.yaml.")
    from netrisk.connectors.sources.yahoo import read_yahoo

    with_labels = settings.yahoo.labels and "groups" not in {*files, *sheets}
    history, labels = read_yahoo(settings.yahoo, settings, with_labels)
    if with_labels and labels is not None:
        sheets["groups"] = frame_sheet(labels, "Yahoo Finance", "labels")
    return history


def _network(tables: dict[str, NetworkTable], returns: Panel) -> tuple[Network | None, list[Finding]]:
    if not tables:
        return None, []
    labels, edges = (tables[topic].table if topic in tables else None for topic in ("Labels", "Edges"))
    network = Network(labels=labels, edges=edges)
    findings = [finding for table in tables.values() for finding in table.findings]
    return network, findings + match_findings(network, returns.names)
