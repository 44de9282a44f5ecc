"""Which source gives each table: a file first, then SQL, then the user's connector, then Yahoo."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from netrisk.connectors.asset_currencies import read_currencies
from netrisk.connectors.currency_codes import major_unit
from netrisk.connectors.prices.quotes import History, Kind
from netrisk.connectors.sources.files import read_history, read_rates
from netrisk.core.errors import SettingsError
from netrisk.settings.sources import CHARACTERISTIC, TABLES, SourceSettings
from netrisk.tables.sheets import Sheet, frame_sheet

_KINDS: tuple[Kind, ...] = ("prices", "returns")


@dataclass(eq=False)
class Gathered:
    """The prices or returns, what values them, and the other tables, unread, by their settings' names."""

    history: History
    tables: dict[str, Path | Sheet]
    codes: dict[str, str] | None = None  # each asset's currency
    rates: History | None = None
    scales: dict[str, float] = field(default_factory=dict)  # from an asset's series to its actual last price


def gather(settings: SourceSettings, at_hand: Mapping[str, Sheet]) -> Gathered:
    tables = _tables(settings) | dict(at_hand)
    given = [kind for kind in _KINDS if kind in tables]
    if len(given) > 1:
        raise SettingsError("Both prices and returns were given. Keep one.")
    if "rates" in tables and settings.base_currency is None:
        raise SettingsError("Rates need the currency that they are quoted in. Give it with --base-currency.")
    if given:
        source = tables.pop(given[0])
        others = tuple(path for path in tables.values() if isinstance(path, Path))
        found = Gathered(read_history(source, settings.options_of(given[0]), given[0], others), tables)
    else:
        found = _from_yahoo(settings, tables)

    history = found.history
    if "currencies" in tables:
        read = read_currencies(
            tables["currencies"], settings.options_of("currencies"), frozenset(history.assets)
        )
        found.codes = read.codes
        history.reading["Currency"] = read.reading
        history.findings += read.findings
    codes = found.codes or {}
    quoted_in = {major_unit(codes[asset])[0] for asset in history.assets if asset in codes}
    if "rates" in tables and settings.base_currency:
        options = settings.options_of("rates")
        found.rates = read_rates(tables["rates"], options, settings.base_currency, quoted_in)
    elif not given and settings.yahoo and settings.base_currency and found.codes:
        from netrisk.connectors.sources.yahoo import read_yahoo_rates

        found.rates = read_yahoo_rates(settings.yahoo, quoted_in, settings.base_currency)
    return found


def _tables(settings: SourceSettings) -> dict[str, Path | Sheet]:
    blocks = {part: getattr(settings, part) for part in TABLES}
    blocks |= {CHARACTERISTIC + name: block for name, block in settings.characteristics.items()}
    tables: dict[str, Path | Sheet] = {
        part: block.path for part, block in blocks.items() if block and block.path
    }

    def is_lacking(part: str) -> bool:
        return not (settings.yahoo or tables.keys() & _KINDS) if part in _KINDS else part not in tables

    if settings.sql:
        from netrisk.connectors.sources.sql import read_sql

        if settings.yahoo and settings.sql.queries.keys() & _KINDS:
            raise SettingsError("Both `yahoo` and `sql` give the prices. Keep one.")
        tables |= read_sql(settings.sql, list(filter(is_lacking, settings.sql.queries)))
    if settings.connector:
        from netrisk.connectors.sources.custom import read_custom

        tables |= read_custom(settings.connector, list(filter(is_lacking, TABLES)), tables)
    for name in settings.characteristics:
        if CHARACTERISTIC + name not in tables:
            raise SettingsError(
                f"No file, query or connector gives the characteristic {name}. Give it a path."
            )
    return tables


def _from_yahoo(settings: SourceSettings, tables: dict[str, Path | Sheet]) -> Gathered:
    if settings.yahoo is None:
        raise SettingsError("No data was given. Pass --prices FILE, or set prices in config.yaml.")
    from netrisk.connectors.sources.yahoo import read_yahoo

    wants_labels = settings.yahoo.labels and "groups" not in tables
    download = read_yahoo(settings.yahoo, settings, wants_labels, "currencies" not in tables)
    if download.labels is not None:
        tables["groups"] = frame_sheet(download.labels, "Yahoo Finance", "labels")
    return Gathered(download.history, tables, download.codes, scales=download.scales)
