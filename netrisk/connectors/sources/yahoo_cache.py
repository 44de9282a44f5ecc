"""One ticker's history as it is kept between runs.

Every dividend re-bases Yahoo's whole adjusted history, so prices from two downloads cannot stand side by
side. An update overlaps the cache instead, and only its returns are carried over.
"""

import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd

from netrisk.core.errors import InputError

_OVERLAP = 10  # trading days that an update shares with the cache
_TOLERANCE = 2e-5  # on the overlap's returns; Yahoo rounds its adjusted prices
_WINDOWS_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM\d|LPT\d)(\.|$)", re.IGNORECASE)  # whatever follows a dot


class Bars(NamedTuple):
    """One download, by local date as text."""

    table: pd.DataFrame  # price (adjusted) and traded (close × volume)
    nulls: list[str]  # the days that Yahoo lists without a price
    currency: str


@dataclass
class Cached:
    """`prices` are adjusted, on the base of the first download. `scale` turns them to the latest's."""

    start: str = "9999"
    days: list[str] = field(default_factory=list)
    prices: list[float] = field(default_factory=list)
    traded: list[float] = field(default_factory=list)
    nulls: list[str] = field(default_factory=list)
    scale: float = 1.0
    currency: str = ""
    repaired: bool = False
    labels: dict[str, str] = field(default_factory=dict)
    labelled_on: str = ""

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"price": self.prices, "traded": self.traded or np.nan}, self.days, dtype=float)

    def update(self, download: Callable[[str], Bars], start: date, repair: bool) -> None:
        """`download` gives the bars from a day on. A repair is judged on the whole history."""
        known = self.table
        if self.traded and self.start <= start.isoformat() and not (repair or self.repaired):
            overlap = known["price"].iloc[-_OVERLAP:]
            fresh = download(overlap.index[0])
            is_new = fresh.table.index > self.days[-1]
            ratios = (overlap.reindex(fresh.table.index) / fresh.table["price"])[~is_new].to_numpy()
            if 2 * len(ratios) > len(overlap) and np.allclose(ratios, ratios[-1], rtol=_TOLERANCE, atol=0):
                added = fresh.table[is_new]
                added = added.assign(price=added["price"] * ratios[-1])
                self._set(pd.concat([known, added]), fresh, scale=1 / ratios[-1])
                return
        # New, asked for from further back, or restated within the overlap: take the whole history afresh.
        fresh = download(start.isoformat())
        if fresh.table.empty:
            raise LookupError("Yahoo has no prices for it")
        # Yahoo forgets the past of a delisted ticker, and the cache must not.
        if self.days:
            early_cached_day = self.days[min(_OVERLAP, len(self.days) - 1)]
            latest_start = max(early_cached_day, (start + timedelta(14)).isoformat())
            if fresh.table.index[0] > latest_start:
                raise LookupError("Yahoo has lost its early history, or given the ticker to another firm")
        # A day that Yahoo has dropped keeps its move from the day before.
        rebased = known.assign(price=known["price"] * (fresh.table["price"] / known["price"]).ffill())
        self._set(fresh.table.combine_first(rebased.dropna(subset="price")).sort_index(), fresh, 1.0)
        self.start = start.isoformat()
        self.repaired = repair

    def extend(self, download: Callable[[str], Bars], start: date) -> None:
        """For an exchange rate, which nothing re-bases. A day keeps the rate that it was first given.

        The newest day's rate is a last quote. Replacing it by the next open would revise every week.
        """
        is_covered = bool(self.days) and self.start <= start.isoformat()
        fresh = download(self.days[-min(_OVERLAP, len(self.days))] if is_covered else start.isoformat())
        if fresh.table.empty:
            raise LookupError("Yahoo has no prices for it")
        self._set(self.table.combine_first(fresh.table).sort_index(), fresh, 1.0)
        self.start = min(self.start, start.isoformat())

    def _set(self, table: pd.DataFrame, fresh: Bars, scale: float) -> None:
        self.days = table.index.tolist()
        self.prices = table["price"].tolist()
        self.traded = table["traded"].tolist()
        self.nulls = sorted({*self.nulls, *fresh.nulls}.difference(self.days))
        self.scale = float(scale)
        self.currency = fresh.currency or self.currency


def is_currency(ticker: str) -> bool:
    return ticker.endswith("=X")


def file_of(folder: Path, ticker: str) -> Path:
    name = quote(ticker, safe="")
    if _WINDOWS_DEVICE.match(name):
        name = f"%{ord(name[0]):X}{name[1:]}"
    # Caches of 0.2.0 have each rate a day late, under the plain name.
    return folder / (f"{name}.day-end.json" if is_currency(ticker) else f"{name}.json")


def load(file: Path) -> Cached:
    """A damaged file is as good as none: it is downloaded again."""
    try:
        cached = Cached(**json.loads(file.read_bytes()))
        return cached if len(cached.table) == len(cached.prices) else Cached()
    except (OSError, ValueError, TypeError):
        return Cached()


def save(file: Path, cached: Cached) -> None:
    draft = file.with_suffix(f".{os.getpid()}.tmp")
    try:
        draft.write_text(json.dumps(vars(cached)))
        draft.replace(file)
    except OSError as error:
        raise unwritable(file.parent, error) from None


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"The cache {folder} cannot be written: {error.strerror}. Set `yahoo.cache` to another folder."
    )
