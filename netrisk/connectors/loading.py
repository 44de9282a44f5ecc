"""From settings to all that is known about a market."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netrisk.connectors.networks.edges import read_edges
from netrisk.connectors.networks.labels import read_across, read_labels
from netrisk.connectors.networks.matching import match_findings
from netrisk.connectors.networks.network_table import NetworkTable
from netrisk.connectors.periods.characteristics import SIZE_ROWS, as_known, traded_size
from netrisk.connectors.periods.copies import find_copies
from netrisk.connectors.periods.currencies import Conversion, base_of, conversion_of
from netrisk.connectors.periods.rates import rates_on
from netrisk.connectors.periods.resampling import resample
from netrisk.connectors.periods.timeline import Timeline, spacing_of, timeline_of
from netrisk.connectors.periods.unfinished import UnfinishedPeriod, unfinished_period
from netrisk.connectors.prices.quotes import History
from netrisk.connectors.prices.suspicious import check_periods, check_values
from netrisk.connectors.prices.units import clean_prices, clean_returns, drop_empty
from netrisk.connectors.sources.files import read_characteristic
from netrisk.connectors.sources.gathering import Gathered, gather
from netrisk.connectors.sources.simulated import is_simulated
from netrisk.core.arrays import Floats, Ints
from netrisk.core.frequency import Frequency
from netrisk.core.history import Closes, MarketHistory, Moves
from netrisk.core.network import VALIDITY, Network
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, names_of
from netrisk.settings.files import CharacteristicFile, PriceFile
from netrisk.settings.sources import CHARACTERISTIC, SourceSettings
from netrisk.tables.sheets import Sheet

_NETWORK: dict[str, tuple[str, Callable[..., NetworkTable]]] = {
    "groups": ("Labels", read_labels),
    "edges": ("Edges", read_edges),
    "across": ("Across", read_across),
}


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """The returns of complete periods, and `reading`: how each part of the input was understood."""

    observed: Observations
    network: Network | None
    findings: list[Note]
    simulated: bool
    source: str
    reading: dict[str, str] = field(default_factory=dict)
    rounding: Floats | None = None  # the most by which rounded prices can have moved each return
    move_rounding: Floats | None = None  # likewise for `observed.moves`
    prices: Panel | None = None  # each period's last close in the base currency, if the source has prices
    rates: Panel | None = None  # base currency per unit at each period's end, by ISO code
    base_currency: str | None = None
    unfinished: UnfinishedPeriod | None = None  # the days that no complete period holds yet

    def __repr__(self) -> str:
        sizes = f"{len(self.returns)} periods, {len(self.returns.assets)} assets"
        return f"Market({self.source}: {sizes}, {len(self.findings)} findings)"

    @property
    def returns(self) -> Panel:
        return self.observed.returns

    def history(self) -> MarketHistory:
        """What the source says of returns and prices, for valuing a portfolio without a store."""
        rows = self.observed.moves or self.returns
        nothing = Panel(self.returns.periods, pd.Index([], dtype=object), np.empty((len(self.returns), 0)))
        currencies = (self.observed.rate_moves or nothing).on(rows.periods)
        moves = Moves(rows, currencies, np.zeros(rows.values.shape, dtype=bool))
        closes = Closes(self.returns, self.prices or nothing, self.rates or nothing)
        return MarketHistory(self.returns.names, lambda: moves, lambda: closes, self.base_currency)


def load_market(
    settings: SourceSettings, given: Mapping[str, Sheet] | None = None, until: pd.Timestamp | None = None
) -> Market:
    """Read, check and resample the data. Tables that are `given` come before those of the settings.

    `until` says which period counts as unfinished. It cuts nothing else.
    """
    return _market_of(gather(settings, given or {}), settings, until)


def load_finest(settings: SourceSettings, given: Mapping[str, Sheet]) -> Market:
    """As `load_market`, with a period for each row of the source, whatever frequency the settings name."""
    found = gather(settings, given)
    spacing = spacing_of(found.history, settings.options_of(found.history.kind), "monthly")
    return _market_of(found, settings.model_copy(update={"frequency": spacing}))


def _market_of(found: Gathered, settings: SourceSettings, until: pd.Timestamp | None = None) -> Market:
    history = found.history
    options = settings.options_of(history.kind)
    spacing = _clean(history, options, settings.frequency)
    network, network_findings = _network(found, settings)
    timeline = timeline_of(history, spacing, options, settings, _markets(found, network))
    check_values(history, spacing)
    history.findings += find_copies(history)
    base, conversion = _conversion(found, timeline, settings.base_currency)
    # First, since resampling converts returns in place.
    unfinished = unfinished_period(found, timeline, conversion, base, settings, until)
    series = resample(history, timeline, conversion, settings)
    returns, prices = series.returns, series.prices
    history.findings += check_periods(returns, settings.frequency)

    observed = Observations(
        returns,
        series.moves,
        _characteristics(found, timeline, conversion, returns, settings),
        conversion.currencies(history.assets) if conversion else {},
        conversion.rate_moves((series.moves or returns).periods) if conversion else None,
    )
    if prices and found.scales:
        prices = replace(prices, values=prices.values * [found.scales[asset] for asset in history.assets])
    rates = None
    if found.rates:
        codes = [code for code in found.rates.assets if code != base]
        rates = Panel(
            returns.periods, pd.Index(codes), rates_on(found.rates, codes, timeline.grid[timeline.first :])
        )
    return Market(
        observed,
        network,
        list(dict.fromkeys(history.findings + network_findings)),
        is_simulated(history.assets),
        history.source,
        history.reading,
        series.rounding,
        series.move_rounding,
        prices,
        rates,
        base,
        unfinished,
    )


def _clean(history: History, options: PriceFile, frequency: Frequency) -> Frequency:
    """Leave out what cannot be, and say how far apart the rows are."""
    if history.kind == "prices":
        clean_prices(history)
    drop_empty(history)
    spacing = spacing_of(history, options, frequency)
    if history.kind == "returns":
        clean_returns(history, getattr(options, "units", None), spacing)
        drop_empty(history)
    days = history.days
    history.reading["Dates"] = f"{len(days):,} {spacing} rows, {days[0]} to {days[-1]}"
    return spacing


def _network(found: Gathered, settings: SourceSettings) -> tuple[Network | None, list[Note]]:
    history, tables, findings = found.history, {}, []
    for part, (topic, read) in _NETWORK.items():
        if part in found.tables:
            one = read(found.tables[part], settings.options_of(part), frozenset(history.assets))
            tables[part], history.reading[topic] = one.table, one.reading
            findings += one.findings
    if not tables:
        return None, []
    network = Network(tables.get("groups"), tables.get("edges"), across=tables.get("across"))
    return network, findings + match_findings(network, names_of(history.assets))


def _markets(found: Gathered, network: Network | None) -> Ints:
    """Assets of one currency and one crossed group, such as a region, are taken to share their holidays."""
    keys = pd.DataFrame(index=pd.Index(found.history.assets, dtype=object))
    if network is not None and network.across is not None:
        latest = network.across[~network.across.index.duplicated(keep="last")]
        keys = latest.drop(columns=VALIDITY, errors="ignore").reindex(keys.index)
    codes = [(found.codes or {}).get(asset) for asset in keys.index]
    return np.unique(
        [str(key) for key in zip(codes, keys.to_numpy().tolist(), strict=True)], return_inverse=True
    )[1]


def _conversion(
    found: Gathered, timeline: Timeline, base: str | None
) -> tuple[str | None, Conversion | None]:
    history, rates = found.history, found.rates
    if rates and base:
        history.findings += rates.findings
        span = f"{rates.days[0]} to {rates.days[-1]}"
        history.reading["Rates"] = f"{rates.source}: {rates.reading['Rates']}; {span}"
    if found.codes is None:
        if rates:
            message = (
                f"There are rates but no currencies, so every asset was taken to be quoted in {base}. "
                "Give each asset's currency with --currencies."
            )
            history.findings.append(Note("currencies", message))
        return base, None
    base = base_of(found.codes, base, history.assets)
    conversion = conversion_of(history, timeline, found.codes, rates, base)
    n_foreign = len(conversion.currencies(history.assets))
    history.reading["Base"] = f"{base}; assets converted from other currencies: {n_foreign:,}"
    return base, conversion


def _characteristics(
    found: Gathered,
    timeline: Timeline,
    conversion: Conversion | None,
    returns: Panel,
    settings: SourceSettings,
) -> dict[str, Panel]:
    history, known, readings = found.history, {}, []
    for part, source in found.tables.items():
        if (name := part.removeprefix(CHARACTERISTIC)) != part:
            options = settings.characteristics.get(name, CharacteristicFile())
            table = read_characteristic(source, options, name)
            known[name], findings = as_known(name, table, returns, options.max_age_days)
            history.findings += findings
            readings.append(f"{name} from {table.source}, {table.days[0]} to {table.days[-1]}")
    if "size" not in map(str.lower, known) and (size := traded_size(history, timeline, conversion, returns)):
        known["size"] = size
        readings.append(f"size from the traded value of the last {SIZE_ROWS[timeline.spacing]} rows")
    if readings:
        history.reading["Styles"] = "; ".join(readings)
    return dict(sorted(known.items()))
