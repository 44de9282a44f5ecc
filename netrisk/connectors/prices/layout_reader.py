"""What reading a table takes in every layout: its dates, its numbers and the account of both."""

import numpy as np
import polars as pl

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices import value_hints as remarks
from netrisk.connectors.prices.columns import Layout
from netrisk.connectors.prices.dated_rows import DatedRows
from netrisk.connectors.prices.quotes import Cells, History, Kind, assemble
from netrisk.connectors.prices.repeats import (
    by_session,
    last_bars,
)
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import quoted
from netrisk.tables.dates import DateReader, Days
from netrisk.tables.headers import find, key
from netrisk.tables.numbers import NumberReader
from netrisk.tables.sheets import Sheet


class LayoutReader:
    """Each layout's reader gives `_history`."""

    def __init__(self, sheet: Sheet, options: PriceFile, kind: Kind, layout: Layout) -> None:
        self.sheet, self.options, self.kind = sheet, options, kind
        self.layout = layout
        self.header = self.layout.header
        self.dates = DateReader(
            options, sheet.name, self.header.has_serial_dates or bool(options.date_column)
        )
        self.numbers = NumberReader(options, sheet)
        self.units = getattr(options, "units", None)
        self.numbers.percent_as_fraction = self.units in ("fraction", "log") or kind == "values"
        self.findings: list[Note] = []
        self.unreadable: list[tuple[int, str, str]] = []  # the place of its date, asset, text
        self.used: dict[str, str] = {}  # the field that each asset was read from
        self.days: Days = np.empty(0, dtype="datetime64[D]")
        self.seconds: Floats | None = None  # the time of day of each of `days`, if some share a day
        self.bars = ""

    def read(self) -> History:
        sheet, layout, numbers = self.sheet, self.layout, self.numbers
        history = self._history()
        if self.unreadable and len(self.unreadable) > np.isfinite(history.values).sum():
            _, asset, text = self.unreadable[0]
            raise InputError(
                f"Most cells of {sheet.name} are not numbers, such as {quoted(text)} for {asset}. "
                "Check the file, or set `decimal`, `missing` or `value_column`."
            )
        if self.kind == "prices" and numbers.n_percent > numbers.n_bare:
            raise InputError(f"{sheet.name} holds percentages: returns, not prices. Give it with --returns.")

        used = set(self.used.values())
        history.findings += sheet.findings() + self.findings
        history.findings += remarks.unreadable_cells(self.unreadable, self.days)
        for place in layout.unnamed:
            message = f"Column {place + 1} of {sheet.name} has numbers but no name, and was left out."
            history.findings.append(Note("unnamed_column", message))
        if self.kind == "prices" and not self.options.value_column:
            history.findings += remarks.raw_closes(layout, used)
        if self.kind == "returns" and not self.units:
            history.stated_units = remarks.stated_units(sheet, layout, used, numbers)
        if {"price", "vol", "change"} <= set(map(key, self.header.names[:10])):
            history.stamped = "start"  # Investing.com dates a week by the Sunday before it
        history.day_first, history.is_lone_series = self.dates.day_first, layout.shape == "lone"
        history.reading = remarks.account(sheet, layout, used, numbers.decimal, self.dates.way)
        history.reading["Layout"] += self.bars
        return history

    def _history(self) -> History:
        raise NotImplementedError

    def _aside(self, cells: list[pl.Series]) -> Floats:
        """Volumes and raw prices. They only weigh the assets, so a fault in them stops nothing."""
        reader = NumberReader(self.options, self.sheet)
        reader.decimal, reader.has_suffixes = self.numbers.decimal or ".", True
        return reader.read(cells)[0]

    def _finish_rows(self, table: DatedRows) -> None:
        if not table.stamps:
            raise InputError(f"{self.sheet.name} has no rows of data. Export or download it again.")
        self.findings += table.findings
        self.days = table.days()
        if self.kind != "returns" and len(np.unique(self.days)) < len(self.days):
            self.days, self.seconds = by_session(self.days, table.seconds())

    def _assembled(self, assets: list[str], pieces: list[Cells]) -> History:
        if self.seconds is not None and (closes := last_bars(self.days, self.seconds, len(assets), pieces)):
            pieces, self.bars = closes, "; a day's last bar is its close"
        return assemble(self.sheet.name, self.kind, self.days, assets, pieces)

    def _from_crsp(self, values: Floats, factor: Floats | None) -> Floats:
        """CRSP negates a price that is the midpoint of bid and ask. Compustat too gives a split factor."""
        is_crsp = find([*set(self.used.values()), *self.header.names[:20]], (*words.CRSP_PRICE, "permno"))
        if self.kind != "prices":
            return values
        prices = np.abs(values) if is_crsp else values
        return prices if factor is None else prices / np.where(factor > 0, factor, np.nan)


def traded_value(volumes: Floats, prices: Floats) -> Floats:
    """CRSP negates some prices, and marks a missing volume with -99."""
    with np.errstate(over="ignore", invalid="ignore"):
        traded = volumes * np.abs(prices)
    return np.where((volumes >= 0) & np.isfinite(traded), traded, np.nan)
