"""Reading one table of prices or returns, in any layout, into a History."""

import numpy as np
import polars as pl

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices import value_hints as remarks
from netrisk.connectors.prices.columns import Layout, find_layout
from netrisk.connectors.prices.dated_rows import DatedRows, numbered
from netrisk.connectors.prices.evidence import Sample
from netrisk.connectors.prices.quotes import Cells, ConflictError, History, Kind, assemble, columns_as_cells
from netrisk.connectors.prices.repeats import (
    by_session,
    in_main_series,
    last_bars,
    main_series,
    series_column,
)
from netrisk.connectors.prices.securities import latest_tickers
from netrisk.core.arrays import Floats, Ints
from netrisk.core.errors import InputError
from netrisk.core.findings import Finding
from netrisk.settings.files import PriceFile
from netrisk.tables import limits
from netrisk.tables.cells import quoted
from netrisk.tables.dates import DateReader
from netrisk.tables.headers import find, key
from netrisk.tables.numbers import NumberReader
from netrisk.tables.sheets import Sheet, distinct


def read_sheet(sheet: Sheet, options: PriceFile, kind: Kind, called: tuple[str, ...] = ()) -> History:
    """`called` holds the likely names of a column of values that are neither prices nor returns."""
    return _Reader(sheet, options, kind, called).read()


class _Reader:
    def __init__(self, sheet: Sheet, options: PriceFile, kind: Kind, called: tuple[str, ...]) -> None:
        self.sheet, self.options, self.kind = sheet, options, kind
        self.layout: Layout = find_layout(sheet, options, kind, called)
        self.header = self.layout.header
        self.dates = DateReader(
            options, sheet.name, self.header.has_serial_dates or bool(options.date_column)
        )
        self.numbers = NumberReader(options, sheet)
        self.units = getattr(options, "units", None)
        self.numbers.percent_as_fraction = self.units in ("fraction", "log") or kind == "values"
        self.findings: list[Finding] = []
        self.unreadable: list[tuple[int, str, str]] = []  # the place of its date, asset, text
        self.used: dict[str, str] = {}  # the field that each asset was read from
        self.tickers: dict[str, str] = {}  # by PERMNO
        self.seconds: Floats | None = None  # the time of day of each of `days`, if some share a day
        self.bars = ""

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
        history.reading["Layout"] += self.bars
        return history

    def _wide(self) -> History:
        series = [(name, places) for name, places in self.layout.series if name not in self.options.exclude]
        limits.require_shape(self.sheet.name, 0, len(series))
        if not series:
            raise InputError(f"`exclude` leaves nothing of {self.sheet.name}. Shorten it.")
        columns = [place for _, places in series for place in places] + self.layout.factor
        owners = [name for name, places in series for _ in places] + [series[0][0]]  # a factor's, if any
        trading = [self.layout.trading.get(name) for name, _ in series]
        extra = sorted({place for pair in trading if pair for place in pair} - set(columns))
        tiles, step, n_own, columns = [], self.sheet.columns_at_once, len(columns), columns + extra
        for first in range(0, len(columns), step):
            table = DatedRows(self.sheet, self.header, self.dates, columns[first : first + step], False)
            rows, top = [], 0
            for places, cells in table:
                own = max(min(n_own - first, len(cells)), 0)
                values, unreadable = self.numbers.read(cells[:own]) if own else (self._aside(cells), {})
                for (row, column), text in unreadable.items():
                    self.unreadable.append((int(places[row]), owners[first + column], text))
                if 0 < own < len(cells):
                    values = np.hstack([values, self._aside(cells[own:])])
                tiles.append((top, first, values))
                rows.append(places)
                top += len(places)
                limits.require_shape(self.sheet.name, top, len(series))
                limits.require_variety(self.sheet.name, top * len(series), len(table.stamps) * len(series))
        self._finish_rows(table)
        values, traded = _joined(tiles, top, len(columns)), None
        if any(trading):
            at = {place: order for order, place in enumerate(columns)}
            traded = np.full((top, len(series)), np.nan, order="F")
            for asset, pair in enumerate(trading):
                traded[:, asset] = _traded(values[:, at[pair[0]]], values[:, at[pair[1]]]) if pair else np.nan
        if self.layout.fields:
            values = self._best_columns(series, values[:, :n_own])
        return self._from_matrix(np.concatenate(rows), [name for name, _ in series], values, traded)

    def _aside(self, cells: list[pl.Series]) -> Floats:
        """Volumes and raw prices. They only weigh the assets, so a fault in them stops nothing."""
        reader = NumberReader(self.options, self.sheet)
        reader.decimal, reader.has_suffixes = self.numbers.decimal or ".", True
        return reader.read(cells)[0]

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
        history = self._one_series(self.layout.values[0])
        if len(self.layout.values) > 1 and np.isnan(history.values).all():
            history = self._one_series(self.layout.values[1])
        return history

    def _one_series(self, column: int) -> History:
        """Where values conflict, some other column may tell an asset's series apart."""
        refusal, n_findings = None, len(self.findings)
        try:
            history = self._long_by(column)
            if not any(finding.kind == "conflict" for finding in history.findings):
                return history
        except ConflictError as error:
            refusal = error
        sample, taken = Sample(self.sheet, self.header, self.options), [self.header.date or 0, column]
        if (series := series_column(sample, self.layout.asset, taken)) is not None:
            del self.findings[n_findings:]
            return self._long_by(column, series)
        if refusal:
            raise refusal
        return history

    def _follow_permno(self, permno: int) -> None:
        """A firm may change its ticker, and another may take it over, so only PERMNO tells them apart."""
        table = DatedRows(self.sheet, self.header, self.dates, [permno, self.layout.asset], True)
        if (tickers := latest_tickers(table)) is None:
            message = f"Tickers in {self.sheet.name} repeat across securities, so assets are named by PERMNO."
            self.findings.append(Finding("identifier", message))
        self.layout.asset, self.layout.named_by = permno, self.layout.asset if tickers else None
        self.tickers = tickers or {}

    def _long_by(self, column: int, series: int | None = None) -> History:
        self.unreadable, self.used = [], {"": self.header.names[column]}
        own, trading = [column, *self.layout.factor], self.layout.trading.get("", ())
        extra = [place for place in trading if place != column]
        last = [] if series is None else [series]
        table = DatedRows(self.sheet, self.header, self.dates, [self.layout.asset, *own, *extra, *last], True)
        series_names: dict[str, int] = {}
        series_of: list[Ints] = []
        is_stooq = self.header.names[self.layout.asset].upper() == "<TICKER>"
        assets: dict[str, int] = {}
        pieces, nameless, n_rows = [], False, 0
        for rows, (tickers, *cells) in table:
            names, places = distinct(tickers)
            names = [name.removesuffix(".US") for name in names] if is_stooq else names
            names = [self.tickers.get(name, name) for name in names]
            values, unreadable = self.numbers.read(cells[: len(own)])
            traded = None
            if extra:
                more = self._aside(cells[len(own) : len(own) + len(extra)])
                traded = _traded(more[:, 0], more[:, 1] if len(extra) > 1 else values[:, 0])
            values = self._from_crsp(values[:, :1], values[:, 1:] if len(own) > 1 else None)[:, 0]
            is_wanted = np.array(
                [bool(name) and name not in self.options.exclude for name in names], dtype=bool
            )
            self.unreadable += [
                (int(rows[row]), names[places[row]], text)
                for (row, _), text in unreadable.items()
                if is_wanted[places[row]]
            ]
            piece = Cells(rows, numbered(names, is_wanted, assets)[places], values, traded)
            if not is_wanted.all():
                nameless |= "" in names and not np.isnan(values[places == names.index("")]).all()
                piece = piece.where(is_wanted[places])
            if last:
                texts, which = distinct(cells[-1])
                which = numbered(texts, np.ones(len(texts), dtype=bool), series_names)[which]
                series_of.append(which[is_wanted[places]])
            pieces.append(piece)
            n_rows += len(piece.rows)
            limits.require_shape(self.sheet.name, len(table.stamps), len(assets))
            limits.require_variety(self.sheet.name, n_rows, len(table.stamps) * len(assets))
        self._finish_rows(table)
        if nameless:
            self.findings.append(
                Finding("skipped_rows", f"Rows of {self.sheet.name} without a ticker were left out.")
            )
        # BCpC and BCPC are two securities, but aapl beside AAPL is a slip.
        names = [name.upper() if name.islower() and name.upper() in assets else name for name in assets]
        if series is not None:
            pieces = self._main_series(pieces, series_of, list(series_names), self.header.names[series])
        return self._assembled(names, pieces)

    def _main_series(
        self, pieces: list[Cells], series: list[Ints], names: list[str], title: str
    ) -> list[Cells]:
        counts = np.bincount(np.concatenate(series), minlength=len(names))
        order = main_series(names, counts, self.options.series, f"the column {title} of {self.sheet.name}")
        if self.options.series is None:
            message = (
                f"Some assets have several rows for one date, and those with {title} {names[order[0]]} were "
                "preferred. Set `series` to read one series alone, and to end this warning."
            )
            self.findings.append(Finding("series", message))
        return [
            piece.where(kept)
            for piece, kept in zip(pieces, in_main_series(pieces, series, order), strict=True)
        ]

    def _assembled(self, assets: list[str], pieces: list[Cells]) -> History:
        if self.seconds is not None and (closes := last_bars(self.days, self.seconds, len(assets), pieces)):
            pieces, self.bars = closes, "; a day's last bar is its close"
        return assemble(self.sheet.name, self.kind, self.days, assets, pieces)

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
            limits.require_shape(self.sheet.name, len(columns), len(assets))
        values = np.vstack([np.empty((0, len(columns))), *parts]).T
        return self._from_matrix(np.arange(len(columns)), assets, values, None)

    def _finish_rows(self, table: DatedRows) -> None:
        if not table.stamps:
            raise InputError(f"{self.sheet.name} has no rows of data. Export or download it again.")
        self.findings += table.findings
        self.days = table.days()
        if self.kind != "returns" and len(np.unique(self.days)) < len(self.days):
            self.days, self.seconds = by_session(self.days, table.seconds())

    def _from_matrix(self, rows: Ints, assets: list[str], values: Floats, traded: Floats | None) -> History:
        """`rows` gives the place of each row in `days`."""
        days = self.days[rows]
        steps = np.diff(days).astype(int)
        if len(set(assets)) == len(assets) and ((steps > 0).all() or (steps < 0).all()):
            order = slice(None, None, 1 if (steps > 0).all() else -1)
            traded = None if traded is None else traded[order]
            return History(self.sheet.name, self.kind, days[order], assets, values[order], traded=traded)
        return self._assembled(
            assets, [cells._replace(rows=rows) for cells in columns_as_cells(values, traded)]
        )

    def _from_crsp(self, values: Floats, factor: Floats | None) -> Floats:
        """CRSP negates a price that is the midpoint of bid and ask. Compustat too gives a split factor."""
        is_crsp = find([*set(self.used.values()), *self.header.names[:20]], (*words.CRSP_PRICE, "permno"))
        if self.kind != "prices":
            return values
        prices = np.abs(values) if is_crsp else values
        return prices if factor is None else prices / np.where(factor > 0, factor, np.nan)


def _traded(volumes: Floats, prices: Floats) -> Floats:
    """CRSP negates some prices, and marks a missing volume with -99."""
    with np.errstate(over="ignore", invalid="ignore"):
        traded = volumes * np.abs(prices)
    return np.where((volumes >= 0) & np.isfinite(traded), traded, np.nan)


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
