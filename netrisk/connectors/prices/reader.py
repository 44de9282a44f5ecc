"""Reading one table of prices or returns, in any layout, into a History."""

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices import value_hints as remarks
from netrisk.connectors.prices.columns import Layout, find_layout
from netrisk.connectors.prices.dated_rows import DatedRows, numbered
from netrisk.connectors.prices.quotes import Cells, History, Kind, assemble, columns_as_cells
from netrisk.connectors.prices.securities import latest_tickers
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError
from netrisk.core.findings import Finding
from netrisk.settings.files import PriceFile
from netrisk.tables import limits
from netrisk.tables.cells import quoted
from netrisk.tables.dates import DateReader
from netrisk.tables.headers import find, key
from netrisk.tables.numbers import NumberReader
from netrisk.tables.sheets import Sheet, distinct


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
        self.tickers: dict[str, str] = {}  # by PERMNO

    def read(self) -> History:
        sheet, layout, numbers = self.sheet, self.layout, self.numbers
        history = {"long": self._long, "transposed": self._transposed}.get(layout.shape, self._wide)()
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
            history.findings.append(Finding("unnamed_column", message))
        if self.kind == "prices" and not self.options.value_column:
            history.findings += remarks.raw_closes(layout, used)
        if self.kind == "returns" and not self.units:
            history.stated_units = remarks.stated_units(sheet, layout, used, numbers)
        if {"price", "vol", "change"} <= set(map(key, self.header.names[:10])):
            history.stamped = "start"  # Investing.com dates a week by the Sunday before it
        history.day_first, history.is_lone_series = self.dates.day_first, layout.shape == "lone"
        history.reading = remarks.account(sheet, layout, used, numbers.decimal, self.dates.way)
        return history

    def _wide(self) -> History:
        series = [(name, places) for name, places in self.layout.series if name not in self.options.exclude]
        limits.require_shape(self.sheet.name, 0, len(series))
        if not series:
            raise InputError(f"`exclude` leaves nothing of {self.sheet.name}. Shorten it.")
        columns = [place for _, places in series for place in places] + self.layout.factor
        owners = [name for name, places in series for _ in places] + [series[0][0]]  # a factor's, if any
        tiles, step = [], self.sheet.columns_at_once
        for first in range(0, len(columns), step):
            table = DatedRows(self.sheet, self.header, self.dates, columns[first : first + step], False)
            rows, top = [], 0
            for places, cells in table:
                values, unreadable = self.numbers.read(cells)
                for (row, column), text in unreadable.items():
                    self.unreadable.append((int(places[row]), owners[first + column], text))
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
        factor = values[:, -1:] if self.layout.factor else None
        return self._from_crsp(values[:, chosen], factor)

    def _long(self) -> History:
        permno = [place for place in find(self.header.names, ("permno",)) if place != self.layout.asset]
        if permno and not self.options.asset_column:
            self._follow_permno(permno[0])
        history = self._long_by(self.layout.values[0])
        if len(self.layout.values) > 1 and np.isnan(history.values).all():
            history = self._long_by(self.layout.values[1])
        return history

    def _follow_permno(self, permno: int) -> None:
        """A firm may change its ticker, and another may take it over, so only PERMNO tells them apart."""
        table = DatedRows(self.sheet, self.header, self.dates, [permno, self.layout.asset], True)
        if (tickers := latest_tickers(table, self.dates)) is None:
            message = f"Tickers in {self.sheet.name} repeat across securities, so assets are named by PERMNO."
            self.findings.append(Finding("identifier", message))
        self.layout.asset, self.layout.named_by = permno, self.layout.asset if tickers else None
        self.tickers = tickers or {}

    def _long_by(self, column: int) -> History:
        self.unreadable, self.used = [], {"": self.header.names[column]}
        table = DatedRows(
            self.sheet, self.header, self.dates, [self.layout.asset, column, *self.layout.factor], True
        )
        is_stooq = self.header.names[self.layout.asset].upper() == "<TICKER>"
        assets: dict[str, int] = {}
        pieces, nameless = [], False
        for rows, (tickers, *cells) in table:
            names, places = distinct(tickers)
            names = [name.removesuffix(".US") for name in names] if is_stooq else names
            names = [self.tickers.get(name, name) for name in names]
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
            pieces.append(Cells(rows, numbered(names, is_wanted, assets)[places], values))
            limits.require_shape(self.sheet.name, len(table.stamps), len(assets))
        self._finish_rows(table)
        if nameless:
            self.findings.append(
                Finding("skipped_rows", f"Rows of {self.sheet.name} without a ticker were left out.")
            )
        # BCpC and BCPC are two securities, but aapl beside AAPL is a slip.
        names = [name.upper() if name.islower() and name.upper() in assets else name for name in assets]
        return assemble(self.sheet.name, self.kind, self.days, names, pieces)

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

    def _from_crsp(self, values: Floats, factor: Floats | None) -> Floats:
        """CRSP negates a price that is the midpoint of bid and ask. Compustat too gives a split factor."""
        is_crsp = find([*set(self.used.values()), *self.header.names[:20]], (*words.CRSP_PRICE, "permno"))
        if self.kind != "prices":
            return values
        prices = np.abs(values) if is_crsp else values
        return prices if factor is None else prices / np.where(factor > 0, factor, np.nan)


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
