"""Where the data comes from."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from netrisk.core.frequency import Frequency
from netrisk.settings.base import Settings
from netrisk.settings.files import EdgeFile, GroupFile, PriceFile, ReturnFile, TableFile, Texts

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class YahooSource(Settings):
    tickers: Annotated[Texts, Field(min_length=1)]
    start: date = date(2010, 1, 1)
    cache: Path = Path("yahoo-cache")
    labels: bool = True


class SqlSource(Settings):
    """A database, and one query for each table wanted from it."""

    path: Path | None = None
    url: str | None = None
    prices: str | None = None
    returns: str | None = None
    groups: str | None = None
    edges: str | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("Give either path (a DuckDB file) or url (for SQLAlchemy).")
        if self.prices and self.returns:
            raise ValueError("Give a query for prices or for returns, not both.")
        if not (self.prices or self.returns or self.groups or self.edges):
            raise ValueError("Give a query, such as prices: select date, ticker, adj_close from bars.")
        # Settings are recorded with every run, so a password may not be one.
        bare = re.sub(r"\$\{\w+\}", "", self.url or "")
        if re.search(r"://[^:/]*:.+@|(password|passwd|pwd|token|secret)(=|%3D)[^&;%]", bare, re.IGNORECASE):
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


_PATHS = {
    "prices": "path",
    "returns": "path",
    "groups": "path",
    "edges": "path",
    "yahoo": "cache",
    "sql": "path",
    "connector": "folder",
}


class SourceSettings(Settings):
    """The data of a run. A `prices` or `returns` file comes before the series of any other source."""

    prices: PriceFile | None = None
    returns: ReturnFile | None = None
    groups: GroupFile | None = None
    edges: EdgeFile | None = None
    yahoo: YahooSource | None = None
    sql: SqlSource | None = None
    connector: ConnectorSource | None = None
    frequency: Frequency = "weekly"
    week_ends: Weekday = "friday"
    calendar: str | None = None
    use_days: bool = True

    def relative_to(self, folder: Path) -> Self:
        """Take relative paths as starting from `folder`."""
        moved = {}
        for key, field in _PATHS.items():
            source = getattr(self, key)
            if source is not None and (path := getattr(source, field)) is not None:
                moved[key] = source.model_copy(update={field: Path(folder) / path.expanduser()})
        return self.model_copy(update=moved)

    def with_flags(
        self,
        prices: Path | None = None,
        returns: Path | None = None,
        groups: Path | None = None,
        edges: Path | None = None,
    ) -> Self:
        """Let each file given replace the config's source, keeping the overrides of its own kind."""
        flags: Mapping[str, tuple[Path | None, type[TableFile]]] = {
            "prices": (prices, PriceFile),
            "returns": (returns, ReturnFile),
            "groups": (groups, GroupFile),
            "edges": (edges, EdgeFile),
        }
        changes: dict[str, Any] = {}
        if prices or returns:
            changes = {"prices": None, "returns": None, "yahoo": None}
            if self.sql:
                changes["sql"] = self.sql.model_copy(update={"prices": None, "returns": None})
        for key, (path, kind) in flags.items():
            if path is not None:
                changes[key] = (getattr(self, key) or kind()).model_copy(update={"path": Path(path)})
        return self.model_copy(update=changes)
