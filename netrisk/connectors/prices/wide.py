"""A table with columns for each asset, or the same turned on its side."""

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.dated_rows import DatedRows
from netrisk.connectors.prices.layout_reader import LayoutReader, traded_value
from netrisk.connectors.prices.quotes import History, columns_as_cells
from netrisk.core.arrays import Floats, Ints
from netrisk.core.errors import InputError
from netrisk.tables import limits
from netrisk.tables.headers import find
from netrisk.tables.sheets import distinct


class WideReader(LayoutReader):
    def _history(self) -> History:
        return self._transposed() if self.layout.shape == "transposed" else self._wide()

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
                traded[:, asset] = (
                    traded_value(values[:, at[pair[0]]], values[:, at[pair[1]]]) if pair else np.nan
                )
        if self.layout.fields:
            values = self._best_columns(series, values[:, :n_own])
        return self._from_matrix(np.concatenate(rows), [name for name, _ in series], values, traded)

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


def _joined(tiles: list[tuple[int, int, Floats]], n_rows: int, n_columns: int) -> Floats:
    """One matrix from (top row, left column, values), freeing each tile as it is placed."""
    if len(tiles) == 1:
        return tiles[0][2]
    whole = np.empty((n_rows, n_columns), order="F")
    while tiles:
        top, left, values = tiles.pop()
        whole[top : top + values.shape[0], left : left + values.shape[1]] = values
    return whole
