"""Where the data comes from."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from netrisk.core.frequency import Frequency
from netrisk.settings.base import Settings
from netrisk.settings.files import (
    CharacteristicFile,
    CurrencyCode,
    CurrencyFile,
    EdgeFile,
    GroupFile,
    ListingFile,
    PriceFile,
    RateFile,
    ReturnFile,
    TableFile,
    Text,
    Texts,
)

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
Name = Annotated[Text, Field(min_length=1)]
# The tables that a file, a query or a connector's method can give, besides named characteristics.
TABLES: Mapping[str, type[TableFile]] = {
    "prices": PriceFile,
    "returns": ReturnFile,
    "groups": GroupFile,
    "edges": EdgeFile,
    "across": GroupFile,
    "listings": ListingFile,
    "currencies": CurrencyFile,
    "rates": RateFile,
}
CHARACTERISTIC = "characteristics."  # and its name, as the key of its table
_PASSWORD = re.compile(
    r"(://|^(?![\w+]+://))[^:/]*:.+@|(password|passwd|pwd|token|secret|api_?key)\s*(=|%3D)\s*[^&;%\s]",
    re.IGNORECASE,
)


class YahooSource(Settings):
    tickers: Annotated[Texts, Field(min_length=1)]
    start: date = date(2010, 1, 1)
    cache: Path = Path("yahoo-cache")
    labels: bool = True
    repair: bool = False


class SqlSource(Settings):
    """A database, and one query for each table wanted from it."""

    path: Path | None = None
    url: str | None = None
    prices: str | None = None
    returns: str | None = None
    groups: str | None = None
    edges: str | None = None
    across: str | None = None
    listings: str | None = None
    currencies: str | None = None
    rates: str | None = None
    characteristics: dict[Name, str] = Field(default_factory=dict)

    @property
    def queries(self) -> dict[str, str]:
        named = {CHARACTERISTIC + name: query for name, query in self.characteristics.items()}
        return {part: query for part in TABLES if (query := getattr(self, part))} | named

    @field_validator("path")
    @classmethod
    def _is_a_file(cls, given: Path | None) -> Path | None:
        # Messages name the path, so one that may hold a password goes no further.
        if re.search(r"^[\w+]{2,}:/|:[^/\\]+@|(password|pwd|token)\s*=", str(given), re.IGNORECASE):
            raise ValueError("This is a database's address, not a DuckDB file. Give it as url.")
        return given

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("Give either path (a DuckDB file) or url (for SQLAlchemy).")
        if self.prices and self.returns:
            raise ValueError("Give a query for prices or for returns, not both.")
        # Settings are recorded with every run, so a password may not be one.
        bare = re.sub(r"\$\{\w+\}", "", self.url or "")
        if _PASSWORD.search(bare):
            raise ValueError(
                "The url holds a password. Put it in an environment variable, and write ${ITS_NAME} here."
            )
        return self


class ConnectorSource(Settings):
    """A user's own class, as `module:Class`. The module is looked for in `folder` first."""

    name: str
    options: dict[str, Any] = Field(default_factory=dict)
    folder: Path = Path()

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


_PATHS = dict.fromkeys(TABLES, "path") | {"yahoo": "cache", "sql": "path", "connector": "folder"}


class SourceSettings(Settings):
    """The data of a run. A `prices` or `returns` file comes before the series of any other source."""

    prices: PriceFile | None = None
    returns: ReturnFile | None = None
    groups: GroupFile | None = None
    edges: EdgeFile | None = None
    across: GroupFile | None = None
    characteristics: dict[Name, CharacteristicFile] = Field(default_factory=dict)
    listings: ListingFile | None = None
    currencies: CurrencyFile | None = None
    rates: RateFile | None = None
    base_currency: CurrencyCode | None = None
    yahoo: YahooSource | None = None
    sql: SqlSource | None = None
    connector: ConnectorSource | None = None
    frequency: Frequency = "weekly"
    week_ends: Weekday = "friday"
    calendar: str | None = None
    use_days: bool = True

    @field_validator("characteristics", mode="before")
    @classmethod
    def _none_named(cls, given: Any) -> Any:
        return {} if given is None else given

    def relative_to(self, folder: Path) -> Self:
        """Take relative paths as starting from `folder`."""

        def moved(source: Settings | None, field: str) -> Settings | None:
            if source is None or (path := getattr(source, field)) is None:
                return source
            return source.model_copy(update={field: Path(folder) / path.expanduser()})

        changes: dict[str, Any] = {
            key: moved(source, field) for key, field in _PATHS.items() if (source := getattr(self, key))
        }
        if self.characteristics:
            changes["characteristics"] = {
                name: moved(file, "path") for name, file in self.characteristics.items()
            }
        return self.model_copy(update=changes)

    def with_flags(self, characteristics: Mapping[str, Path] | None = None, **files: Path | None) -> Self:
        """Let each file given, by its name in TABLES, replace the config's source. Its overrides stay."""

        def at(path: Path, options: TableFile) -> TableFile:
            return options.model_copy(update={"path": Path(path)})

        changes: dict[str, Any] = {}
        if files.get("prices") or files.get("returns"):
            changes = {"prices": None, "returns": None, "yahoo": None}
            if self.sql:
                changes["sql"] = self.sql.model_copy(update={"prices": None, "returns": None})
        changes |= {key: at(path, self.options_of(key)) for key, path in files.items() if path is not None}
        if characteristics:
            changes["characteristics"] = self.characteristics | {
                name: at(path, self.characteristics.get(name, CharacteristicFile()))
                for name, path in characteristics.items()
            }
        return self.model_copy(update=changes)

    def options_of(self, table: str) -> Any:
        """A block without a path holds the overrides for a table that comes from elsewhere."""
        return getattr(self, table) or TABLES[table]()
