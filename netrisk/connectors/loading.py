"""From settings to all that is known about a market."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netrisk.connectors.currency_codes import major_unit
from netrisk.connectors.listings import read_listings
from netrisk.connectors.mentions import assets_named
from netrisk.connectors.networks.edges import read_edges
from netrisk.connectors.networks.labels import read_across, read_labels
from netrisk.connectors.networks.matching import match_findings
from netrisk.connectors.networks.network_table import NetworkTable
from netrisk.connectors.periods.characteristics import SIZE_ROWS, as_known, traded_size
from netrisk.connectors.periods.currencies import Conversion, base_of, conversion_of
from netrisk.connectors.periods.rates import rates_on
from netrisk.connectors.periods.resampling import resample
from netrisk.connectors.periods.standstill import standstills
from netrisk.connectors.periods.timeline import Timeline, spacing_of, timeline_of
from netrisk.connectors.periods.unfinished import UnfinishedPeriod, unfinished_period
from netrisk.connectors.prices.quotes import History
from netrisk.connectors.prices.suspicious import check_periods, check_values
from netrisk.connectors.prices.units import clean_prices, clean_returns, drop_empty
from netrisk.connectors.sources.files import read_characteristic
from netrisk.connectors.sources.gathering import Gathered, gather
from netrisk.connectors.sources.simulated import is_simulated
from netrisk.connectors.ticker_changes import follow_listings, follow_names
from netrisk.core.arrays import Floats, Ints
from netrisk.core.frequency import Frequency
from netrisk.core.history import Closes, MarketHistory, Moves
from netrisk.core.listings import Listings
from netrisk.core.markets import markets_of_currency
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
    listings: Listings = field(default_factory=Listings)
    # The day and the price with which an asset begins, where the source has no earlier one for its return.
    first_prices: Mapping[str, tuple[pd.Timestamp, float]] = field(default_factory=dict)
    has_traded_size: bool = False  # the size is made of adjusted prices, so it drifts as they do
    has_daily_volumes: bool = False  # and those sizes are the value that trades in a day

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
        closes = Closes(
            self.returns, self.prices or nothing, self.rates or nothing, currencies=self.observed.currencies
        )
        return MarketHistory(
            self.returns.names, lambda: moves, lambda: closes, self.base_currency, lambda: self.listings
        )


def load_market(
    settings: SourceSettings,
    given: Mapping[str, Sheet] | None = None,
    until: pd.Timestamp | None = None,
    stored_until: pd.Timestamp | None = None,
) -> Market:
    """Read, check and resample the data. Tables that are `given` come before those of the settings.

    `until` says which period counts as unfinished. It cuts nothing else. `stored_until` is the last period
    whose prices are stored: a source that begins right after it need not repeat that close.
    """
    return _market_of(gather(settings, given or {}), settings, until, stored_until)


def load_finest(settings: SourceSettings, given: Mapping[str, Sheet]) -> Market:
    """As `load_market`, with a period for each row of the source, whatever frequency the settings name."""
    found = gather(settings, given)
    spacing = spacing_of(found.history, settings.options_of(found.history.kind), "monthly")
    return _market_of(found, settings.model_copy(update={"frequency": spacing}))


def _market_of(
    found: Gathered,
    settings: SourceSettings,
    until: pd.Timestamp | None = None,
    stored_until: pd.Timestamp | None = None,
) -> Market:
    history = found.history
    options = settings.options_of(history.kind)
    spacing = _clean(history, options, settings.frequency)
    listings = _listings(found, settings)
    network, network_findings = _network(found, settings, listings)
    markets = _markets(found, network)
    timeline = timeline_of(history, spacing, options, settings, markets, stored_until)
    check_values(history, spacing)
    exchanges = [
        (market, listings[asset].markets) for market, asset in zip(markets, history.assets, strict=True)
    ]
    history.findings += standstills(history, timeline, exchanges)
    base, conversion = _conversion(found, timeline, settings.base_currency)
    # First, since resampling converts returns in place.
    unfinished = unfinished_period(found, timeline, conversion, base, settings, until)
    series = resample(history, timeline, conversion, settings)
    returns = series.returns
    prices = series.prices
    history.findings += check_periods(returns, settings.frequency)

    observed = Observations(
        returns,
        series.moves,
        _characteristics(found, timeline, conversion, returns, settings, listings),
        conversion.currencies(history.assets) if conversion else {},
        conversion.rate_moves((series.moves or returns).periods) if conversion else None,
    )
    first_prices = {
        asset: (day, price * found.scales.get(asset, 1.0))
        for asset, (day, price) in series.first_prices.items()
    }
    if prices and found.scales:
        prices = replace(prices, values=prices.values * [found.scales[asset] for asset in history.assets])
    rates = _period_end_rates(found.rates, base, timeline, returns) if found.rates else None
    has_traded_size = CHARACTERISTIC + "size" not in map(str.lower, found.tables)
    return Market(
        observed=observed,
        network=network,
        findings=list(dict.fromkeys(history.findings + network_findings)),
        simulated=is_simulated(history.assets),
        source=history.source,
        reading=history.reading,
        rounding=series.rounding,
        move_rounding=series.move_rounding,
        prices=prices,
        rates=rates,
        base_currency=base,
        unfinished=unfinished,
        listings=listings,
        first_prices=first_prices,
        has_traded_size=has_traded_size,
        has_daily_volumes=has_traded_size and spacing == "daily",
    )


def _period_end_rates(rates: History, base: str | None, timeline: Timeline, returns: Panel) -> Panel:
    codes = [code for code in rates.assets if code != base]
    return Panel(returns.periods, pd.Index(codes), rates_on(rates, codes, timeline.grid[timeline.first :]))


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


def _listings(found: Gathered, settings: SourceSettings) -> Listings:
    """Those of the history's assets and of the table's. The history gets a column for each of its own."""
    history = found.history
    listings = Listings()
    if "listings" in found.tables:
        table = read_listings(
            found.tables["listings"], settings.options_of("listings"), Listings.of(history.assets)
        )
        listings = table.listings
        history.reading["Listings"] = table.reading
        history.findings += table.findings
        if found.codes is None and found.rates and table.currencies:
            found.codes = table.currencies
    listings = follow_listings(history, listings)
    for by_asset in (found.codes or {}, found.scales):
        listings.hand_down(by_asset)
    by_currency = [
        replace(listings[asset], stated_markets=markets_of_currency(major_unit(code)[0]))
        for asset, code in (found.codes or {}).items()
        if asset in listings and not listings[asset].markets
    ]
    return listings.updated(by_currency)


def _network(
    found: Gathered, settings: SourceSettings, listings: Listings
) -> tuple[Network | None, list[Note]]:
    history = found.history
    tables = {}
    findings = []
    for part, (topic, read) in _NETWORK.items():
        if part in found.tables:
            network_table = read(found.tables[part], settings.options_of(part), listings.only(history.assets))
            tables[part] = network_table.table
            history.reading[topic] = network_table.reading
            findings += network_table.findings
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
    markets = [str(key) for key in zip(codes, keys.to_numpy().tolist(), strict=True)]
    _, market_of_asset = np.unique(markets, return_inverse=True)
    return market_of_asset


def _conversion(
    found: Gathered, timeline: Timeline, base: str | None
) -> tuple[str | None, Conversion | None]:
    history = found.history
    rates = found.rates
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
    listings: Listings,
) -> dict[str, Panel]:
    history = found.history
    known = {}
    readings = []
    for part, source in found.tables.items():
        if (name := part.removeprefix(CHARACTERISTIC)) != part:
            options = settings.characteristics.get(name, CharacteristicFile())
            table = read_characteristic(source, options, name)
            follow_names(table, listings)
            table.assets = assets_named(table.assets, listings)
            known[name], findings = as_known(name, table, returns, options.max_age_days)
            history.findings += findings
            readings.append(f"{name} from {table.source}, {table.days[0]} to {table.days[-1]}")
    if "size" not in map(str.lower, known) and (size := traded_size(history, timeline, conversion, returns)):
        known["size"] = size
        readings.append(f"size from the traded value of the last {SIZE_ROWS[timeline.spacing]} rows")
    if readings:
        history.reading["Styles"] = "; ".join(readings)
    return dict(sorted(known.items()))
