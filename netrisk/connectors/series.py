"""Reading one table of prices or returns, in any layout, into a History."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from netrisk.connectors import limits
from netrisk.connectors import vocabulary as words
from netrisk.connectors.dates import DateReader
from netrisk.connectors.history import Cells, ConflictError, History, Kind, assemble, columns_as_cells
from netrisk.connectors.layout import Layout, find_layout
from netrisk.connectors.numbers import NumberReader
from netrisk.connectors.rows import DatedRows
from netrisk.connectors.sheets import Sheet, distinct
from netrisk.connectors.vocabulary import find, key, quoted
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed
from netrisk.core.findings import Finding
from netrisk.core.source_settings import PriceFile

_SHAPES = {
    "wide": "wide: a row per date, a column per asset",
    "long": "long: a row per date and asset",
    "lone": "one asset, named after its file",
    "transposed": "a row per asset, a column per date",
}
# Ken French's library gives percent without saying so.
_SAYS_PERCENT = re.compile(
    r"percent\b|per cent|%|pct\b|Kenneth R\. French|created (by|using) .{0,60}(CRSP|Bloomberg) database", re.I
)


def read_sheet(sheet: Sheet, options: PriceFile, kind: Kind) -> History:
    return _Reader(sheet, options, kind).read()


class _Reader:
    def __init__(self, sheet: Sheet, options: PriceFile, kind: Kind) -> None:
        self.sheet, self.options, self.kind = sheet, options, kind
        self.layout: Layout = find_layout(sheet, options, kind)
        self.header = self.layout.header
        self.dates = DateReader(
            options, sheet.name, self.header.has_serial_dates or bool(options.date_column)
        )
        self.numbers = NumberReader(options, sheet)
        self.units = getattr(options, "units", None)
        self.numbers.percent_as_fraction = self.units in ("fraction", "log")
        self.findings: list[Finding] = []
        self.unreadable: list[tuple[int, str, str]] = []  # the place of its date, asset, text
        self.used: dict[str, str] = {}  # the field that each asset was read from

    def read(self) -> History:
        shape = self.layout.shape
        history = (
            self._long() if shape == "long" else self._transposed() if shape == "transposed" else self._wide()
        )
        if len(self.unreadable) > max(
            np.count_nonzero(np.isfinite(history.values)) if self.unreadable else 0, 0
        ):
            _, asset, text = self.unreadable[0]
            raise InputError(
                f"Most cells of {self.sheet.name} are not numbers, such as {quoted(text)} for {asset}. "
                "Check the file, or set `decimal`, `missing` or `value_column`."
            )
        history.findings += [
            *self.sheet.findings(),
            *self.findings,
            *self._unreadable_cells(),
            *self._raw_closes(),
        ]
        history.stated_units, history.day_first = self._stated_units(), self.dates.day_first
        history.is_lone_series = shape == "lone"
        if {"price", "vol", "change"} <= set(map(key, self.header.names[:10])):
            history.stamped = "start"  # Investing.com dates a week by the Sunday before it
        history.reading = self._reading()
        return history

    def _wide(self) -> History:
        series = [(name, places) for name, places in self.layout.series if name not in self.options.exclude]
        limits.require_shape(self.sheet.name, 0, len(series))
        if not series:
            raise InputError(f"`exclude` leaves nothing of {self.sheet.name}. Shorten it.")
        columns = [place for _, places in series for place in places] + self._factor_column()
        owners = [name for name, places in series for _ in places]
        tiles, step = [], self.sheet.columns_at_once
        for first in range(0, len(columns), step):
            table = DatedRows(self.sheet, self.header, self.dates, columns[first : first + step], False)
            rows, top = [], 0
            for places, cells in table:
                values, unreadable = self.numbers.read(cells)
                for (row, column), text in unreadable.items():
                    self.unreadable.append(
                        (int(places[row]), owners[min(first + column, len(owners) - 1)], text)
                    )
                tiles.append((top, first, values))
                rows.append(places)
                top += len(places)
                limits.require_shape(self.sheet.name, top, len(series))
        self._finish_rows(table)
        values = _joined(tiles, top, len(columns))
        if self.layout.fields:
            values = self._best_columns(series, values)
        return self._from_matrix(self.days[np.concatenate(rows)], [name for name, _ in series], values)

    def _best_columns(self, series: list[tuple[str, list[int]]], values: Floats) -> Floats:
        """For each asset the first of its columns that holds anything: yfinance leaves Adj Close empty."""
        chosen, first = [], 0
        for name, places in series:
            offset = next((n for n in range(len(places)) if not np.isnan(values[:, first + n]).all()), 0)
            chosen.append(first + offset)
            self.used[name] = self.layout.fields[places[offset]]
            first += len(places)
        factor = values[:, -1:] if self._factor_column() else None
        return self._from_crsp(values[:, chosen], factor)

    def _long(self) -> History:
        names = self.header.names
        permno = [place for place in find(names, ("permno",)) if place != self.layout.asset]
        may_switch = bool(permno) and not self.options.asset_column
        try:
            history = self._long_by(self.layout.values[0], strict=may_switch)
        except ConflictError:
            if not may_switch:
                raise
            message = f"Tickers in {self.sheet.name} repeat across securities, so assets are named by PERMNO."
            self.findings, self.layout = (
                [Finding("identifier", message)],
                replace(self.layout, asset=permno[0]),
            )
            history = self._long_by(self.layout.values[0])
        if len(self.layout.values) > 1 and np.isnan(history.values).all():
            history = self._long_by(self.layout.values[1])
        return history

    def _long_by(self, column: int, strict: bool = False) -> History:
        self.unreadable, self.used = [], {"": self.header.names[column]}
        self.layout.values.sort(key=lambda place: place != column)
        table = DatedRows(
            self.sheet, self.header, self.dates, [self.layout.asset, column, *self._factor_column()], True
        )
        is_stooq = self.header.names[self.layout.asset].upper() == "<TICKER>"
        assets: dict[str, int] = {}
        pieces, nameless = [], False
        for rows, (tickers, *cells) in table:
            names, places = distinct(tickers)
            names = [name.removesuffix(".US") for name in names] if is_stooq else names
            values, unreadable = self.numbers.read(cells)
            values = self._from_crsp(values[:, :1], values[:, 1:] if len(cells) > 1 else None)[:, 0]
            is_wanted = np.array(
                [bool(name) and name not in self.options.exclude for name in names], dtype=bool
            )
            self.unreadable += [
                (int(rows[row]), names[places[row]], text)
                for (row, _), text in unreadable.items()
                if is_wanted[places[row]]
            ]
            if not is_wanted.all():
                nameless |= "" in names and not np.isnan(values[places == names.index("")]).all()
                rows, places, values = (part[is_wanted[places]] for part in (rows, places, values))
            known = [
                assets.setdefault(name, len(assets)) if ok else 0
                for name, ok in zip(names, is_wanted, strict=True)
            ]
            limits.require_shape(self.sheet.name, 0, len(assets))
            pieces.append(Cells(rows, np.array(known, dtype=np.min_scalar_type(len(assets)))[places], values))
        self._finish_rows(table)
        if nameless:
            self.findings.append(
                Finding("skipped_rows", f"Rows of {self.sheet.name} without a ticker were left out.")
            )
        return assemble(self.sheet.name, self.kind, self.days, list(assets), pieces, strict)

    def _transposed(self) -> History:
        names = self.header.names
        columns = [place for place, name in enumerate(names) if self.dates.is_date(name)]
        asset = next(iter(find(names, words.ASSET)), 0)
        self.days = self.dates.read([names[place] for place in columns])
        assets, parts = [], []
        for block in self.sheet.blocks(self.header.start, [asset, *columns], len(names)):
            tickers, places = distinct(block.to_series(0))
            values, unreadable = self.numbers.read(block.get_columns()[1 : 1 + len(columns)])
            self.unreadable += [(day, tickers[places[row]], text) for (row, day), text in unreadable.items()]
            wanted = [
                row for row, place in enumerate(places) if tickers[place] not in ("", *self.options.exclude)
            ]
            assets += [tickers[places[row]] for row in wanted]
            parts.append(values[wanted])
        return self._from_matrix(self.days, assets, np.vstack([np.empty((0, len(columns))), *parts]).T)

    def _finish_rows(self, table: DatedRows) -> None:
        if not table.stamps:
            raise InputError(f"{self.sheet.name} has no rows of data. Export or download it again.")
        self.findings += table.findings
        self.days = self.dates.read(list(table.stamps))

    def _from_matrix(self, days: np.ndarray, assets: list[str], values: Floats) -> History:
        steps = np.diff(days).astype(int)
        if len(set(assets)) == len(assets) and ((steps > 0).all() or (steps < 0).all()):
            order = slice(None, None, 1 if (steps > 0).all() else -1)
            return History(self.sheet.name, self.kind, days[order], assets, values[order])
        return assemble(self.sheet.name, self.kind, days, assets, columns_as_cells(values))

    def _factor_column(self) -> list[int]:
        """CRSP's cumulative split factor, by which its raw prices are divided."""
        best = self.layout.values or self.layout.series[0][1]
        is_raw = self.layout.shape in ("long", "lone") and key(self.header.names[best[0]]) in words.CRSP_PRICE
        return find(self.header.names, words.PRICE_FACTOR)[:1] if is_raw else []

    def _from_crsp(self, values: Floats, factor: Floats | None) -> Floats:
        """CRSP negates a price that is the midpoint of bid and ask."""
        is_crsp = find(list(set(self.used.values())), words.CRSP_PRICE) or find(
            self.header.names, ("permno",)
        )
        if self.kind != "prices" or not is_crsp:
            return values
        return np.abs(values) if factor is None else np.abs(values) / np.where(factor > 0, factor, np.nan)

    def _unreadable_cells(self) -> list[Finding]:
        counts: Counter[str] = Counter()
        found = []
        for place, asset, text in self.unreadable:
            counts[asset] += 1
            if counts[asset] <= 3:
                day = self.days[place].item()
                message = f"{asset} has {quoted(text)} on {day}, which is not a number and was left out."
                found.append(Finding("unreadable", message, asset, day))
        return found

    def _raw_closes(self) -> list[Finding]:
        # yfinance adjusts Close itself, and then writes no Adj Close.
        keys = set(map(key, self.layout.fields))
        by_yfinance = (self.header.pairs or keys & {"dividends", "stocksplits"}) and "close" in keys
        raw = sorted(
            {
                field
                for field in self.used.values()
                if key(field) in words.PRICE and key(field) not in words.ADJUSTED
            }
        )
        if self.kind != "prices" or not raw or by_yfinance or self.options.value_column:
            return []
        lacks = "dividends" if self._factor_column() else "splits and dividends"
        message = (
            f"No adjusted close was found, so the raw {listed(raw)} was read. Unless it is adjusted for {lacks}, "
            "they will count as losses. If it is, name it with `value_column` to end this warning."
        )
        return [Finding("raw_closes", message)]

    def _stated_units(self) -> str | None:
        signed, bare = self.numbers.n_percent, self.numbers.n_bare
        if self.kind == "prices" and signed > bare:
            raise InputError(
                f"{self.sheet.name} holds percentages, which are returns, not prices. Give it with --returns."
            )
        if self.kind == "prices" or self.units:
            return None
        if signed and bare:
            raise InputError(
                f"Only some returns in {self.sheet.name} have a percent sign. Say what the others are with "
                "`units: percent` or `units: fraction` under `returns` in the config."
            )
        fields = " ".join(set(self.used.values()))
        is_log = key(fields) in words.LOG_RETURN or re.search(r"\blog[ -]returns?\b", self.header.title, re.I)
        if signed:
            return "log_percent" if is_log else "percent"
        if _SAYS_PERCENT.search(f"{self.header.title} {fields}"):
            return "titled_log_percent" if is_log else "titled_percent"
        return "log" if is_log else None

    def _reading(self) -> dict[str, str]:
        names, layout = self.header.names, self.layout
        form = self.sheet.form + (", decimal commas" if self.numbers.decimal == "," else "")
        row = "" if self.sheet.has_names else f", header in row {self.sheet.skipped + self.header.row + 1}"
        columns = []
        if self.header.date is not None:
            order = {None: "", True: " (day first)", False: " (month first)"}[self.dates.day_first]
            columns.append(f"dates in {names[self.header.date] or f'column {self.header.date + 1}'}{order}")
        if layout.shape == "long":
            columns.append(f"assets in {names[layout.asset]}")
        if self.used:
            divided = "".join(f" ÷ {names[place]}" for place in self._factor_column())
            columns.append(f"{self.kind} in {' or '.join(sorted(set(self.used.values())))}{divided}")
        return {"Format": form + row, "Layout": _SHAPES[layout.shape], "Columns": ", ".join(columns)}


def _joined(tiles: list[tuple[int, int, Floats]], n_rows: int, n_columns: int) -> Floats:
    """One matrix from (top row, left column, values), freeing each tile as it is placed."""
    if len(tiles) == 1:
        return tiles[0][2]
    by_columns = tiles[-1][1] > 0
    whole = np.empty((n_rows, n_columns), order="F" if by_columns else "C")
    while tiles:
        top, left, values = tiles.pop()
        whole[top : top + values.shape[0], left : left + values.shape[1]] = values
    return whole
