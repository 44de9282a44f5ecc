"""What a report is asked to be about."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from netrisk.analytics.performance.drift import dated_weights
from netrisk.analytics.standing.books import Books, Record
from netrisk.connectors import Holdings
from netrisk.connectors.holdings.stand_ins import read_stand_ins
from netrisk.settings.config import Config
from netrisk.settings.portfolios import HoldingsSource, Limits
from netrisk.store.reader import Store, When


@dataclass(frozen=True)
class Brief:
    """Without holdings it is about equal weights. Without `stand_ins`, the store's funds and proxies hold."""

    books: Books
    holdings: Record | None = None
    benchmark: Record | None = None
    name: str | None = None
    limits: Limits = field(default_factory=Limits)
    scenarios: Mapping[str, Any] = field(default_factory=dict)
    stand_ins: Mapping[str, Any] = field(default_factory=dict)
    model: str | None = None
    date: When = None
    start: When = None
    drop_uncovered: bool = False

    @classmethod
    def under(cls, config: Config | None, store: Store, name: str | None = None) -> "Brief":
        """With what a config gives: scenarios, funds, proxies, and the standing portfolio of that name."""
        brief = cls(Books(config or Config(), store))
        if config is not None:
            stand_ins = dict(zip(("funds", "proxies"), read_stand_ins(config), strict=True))
            brief = replace(brief, scenarios=config.scenarios, stand_ins=stand_ins)
        if name is None:
            return brief
        book = brief.books.read(name)
        settings = {key: getattr(book.settings, key) for key in ("limits", "model", "drop_uncovered")}
        return replace(brief, holdings=book.holdings, benchmark=book.benchmark, name=name, **settings)

    def record(self, given: Any, title: str, **options: Any) -> Record | None:
        """From a file, which `options` describe, or from weights, dated or not."""
        if given is None:
            return None
        if isinstance(given, str | PathLike):
            return self.books.record(HoldingsSource.checked(options | {"path": Path(given)}), title)
        if isinstance(given, Holdings):
            return Record(title, {None: given})
        dated = dated_weights(given).items()
        return Record(title, {day: Holdings(each, 1 - float(each.sum()), None, []) for day, each in dated})
