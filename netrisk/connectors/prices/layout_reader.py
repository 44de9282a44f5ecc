"""What reading a table takes in every layout: its dates, its numbers and the account of both."""

import numpy as np
import polars as pl

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices import value_hints
from netrisk.connectors.prices.columns import Layout
from netrisk.connectors.prices.dated_rows import DatedRows
from netrisk.connectors.prices.quotes import Beside, Cells, History, Kind, assemble
from netrisk.connectors.prices.repeats import by_session, last_bars
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import quoted
from netrisk.tables.dates import DateReader, Days
from netrisk.tables.headers import key
from netrisk.tables.numbers import NumberReader
from netrisk.tables.sheets import Sheet, as_text


class LayoutReader:
    """Each layout's reader gives `_history`."""

    def __init__(self, sheet: Sheet, options: PriceFile, kind: Kind, layout: Layout) -> None:
        self.sheet = sheet
        self.options = options
        self.kind = kind
        self.layout = layout
        self.header = layout.header
        self.dates = DateReader(
            options, sheet.name, self.header.has_serial_dates or bool(options.date_column)
        )
        self.numbers = NumberReader(options, sheet)
        self.units = getattr(options, "units", None)
        self.numbers.percent_as_fraction = self.units in ("fraction", "log") or (
            kind == "values" and self.units != "points"
        )
        self.findings: list[Note] = []
        self.unreadable: list[tuple[int, str, str]] = []  # the place of its date, asset, text
        self.used: dict[str, str] = {}  # the field that each asset was read from
        self.days: Days = np.empty(0, dtype="datetime64[D]")
        self.seconds: Floats | None = None  # the time of day of each of `days`, if some share a day
        self.has_intraday_bars = False

    def read(self) -> History:
        history = self._history()
        name = self.sheet.name
        if self.unreadable and len(self.unreadable) > np.isfinite(history.values).sum():
            _, asset, text = self.unreadable[0]
            raise InputError(
                f"Most cells of {name} are not numbers, such as {quoted(text)} for {asset}. "
                "Check the file, or set `decimal`, `missing` or `value_column`."
            )
        if self.kind == "prices" and self.numbers.n_percent > self.numbers.n_bare:
            raise InputError(f"{name} holds percentages: returns, not prices. Give it with --returns.")

        used = set(self.used.values())
        history.findings += self.sheet.findings() + self.findings
        history.findings += value_hints.unreadable_cells(self.unreadable, self.days)
        for place in self.layout.unnamed:
            message = f"Column {place + 1} of {name} has numbers but no name, and was left out."
            history.findings.append(Note("unnamed_column", message))
        if self.kind == "prices" and not self.options.value_column:
            history.findings += value_hints.raw_closes(self.layout, used)
        if self.kind == "returns" and not self.units:
            history.stated_units = value_hints.stated_units(self.sheet, self.layout, used, self.numbers)
        history.stamped = self.layout.vendor.stamped
        history.day_first = self.dates.day_first
        history.is_lone_series = self.layout.shape == "lone"
        history.reading = value_hints.account(
            self.sheet, self.layout, used, self.numbers.decimal, self.dates.way
        )
        if self.has_intraday_bars:
            history.reading["Layout"] += "; a day's last bar is its close"
        return history

    def _history(self) -> History:
        raise NotImplementedError

    def _read_beside(self, cells: list[pl.Series], places: list[int]) -> Floats:
        """The columns at `places`. They only weigh or adjust the values, so a fault stops nothing."""
        reader = NumberReader(self.options, self.sheet)
        reader.decimal = self.numbers.decimal or "."
        reader.has_suffixes = True
        reader.percent_as_fraction = self.numbers.percent_as_fraction
        columns = [
            as_text(column) == "Y" if key(self.layout.fields[place]) in words.DELISTING_FLAG else column
            for place, column in zip(places, cells, strict=True)
        ]
        return reader.read([one.cast(pl.Int8) if one.dtype == pl.Boolean else one for one in columns])[0]

    def _finish_rows(self, table: DatedRows) -> None:
        if not table.stamps:
            raise InputError(f"{self.sheet.name} has no rows of data. Export or download it again.")
        self.findings += table.findings
        self.days = table.days()
        if self.kind != "returns" and len(np.unique(self.days)) < len(self.days):
            self.days, self.seconds = by_session(self.days, table.seconds())

    def _assembled(self, assets: list[str], pieces: list[Cells]) -> History:
        if self.seconds is not None and (closes := last_bars(self.days, self.seconds, len(assets), pieces)):
            pieces = closes
            self.has_intraday_bars = True
        return assemble(self.sheet.name, self.kind, self.days, assets, pieces)

    def _unsigned(self, values: Floats) -> Floats:
        return np.abs(values) if self.kind == "prices" and self.layout.vendor.negates_midpoints else values


def with_traded_value(beside: dict[Beside, Floats]) -> dict[Beside, Floats]:
    """Volume and raw price become their product. A negative volume is a code, and a price's sign a mark."""
    if Beside.VOLUME in beside:
        volumes = beside.pop(Beside.VOLUME)
        with np.errstate(over="ignore", invalid="ignore"):
            traded = volumes * np.abs(beside.pop(Beside.RAW_PRICE))
        beside[Beside.TRADED] = np.where((volumes >= 0) & np.isfinite(traded), traded, np.nan)
    return beside
