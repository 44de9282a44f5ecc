"""A table with columns for each asset, or the same turned on its side."""

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.dated_rows import DatedRows
from netrisk.connectors.prices.layout_reader import LayoutReader, with_traded_value
from netrisk.connectors.prices.quotes import Beside, History, columns_as_cells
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
        owners = {place: name for name, places in series for place in places}
        roles = [self.layout.beside.get(name, {}) for name, _ in series]
        others = sorted({place for found in roles for place in found.values()} - owners.keys())
        rows, numbers = self._read_columns(owners, others)
        assets = [name for name, _ in series]
        if not self.layout.fields:
            return self._from_matrix(rows, assets, numbers, {})

        columns = dict(zip([*owners, *others], numbers.T, strict=True))
        lacking = np.full(len(rows), np.nan)
        beside = {
            role: np.array([columns[found[role]] if role in found else lacking for found in roles]).T
            for role in set().union(*roles)
        }
        values = []
        for name, places in series:
            # yfinance may leave Adj Close empty.
            best = next((place for place in places if not np.isnan(columns[place]).all()), places[0])
            self.used[name] = self.layout.fields[best]
            values.append(columns[best])
        return self._from_matrix(rows, assets, self._unsigned(np.array(values).T), with_traded_value(beside))

    def _read_columns(self, owners: dict[int, str], others: list[int]) -> tuple[Ints, Floats]:
        """Each row's place in `days`, and the numbers of the assets' own columns, then of the `others`."""
        columns = [*owners, *others]
        n_assets = len(set(owners.values()))
        tiles = []
        for first in range(0, len(columns), self.sheet.columns_at_once):
            wanted = columns[first : first + self.sheet.columns_at_once]
            n_own = sum(place in owners for place in wanted)
            table = DatedRows(self.sheet, self.header, self.dates, wanted, may_restart=False)
            rows = []
            n_rows = 0
            for places, cells in table:
                if n_own:
                    values, unreadable = self.numbers.read(cells[:n_own])
                    for (row, column), text in unreadable.items():
                        self.unreadable.append((int(places[row]), owners[wanted[column]], text))
                    tiles.append((n_rows, first, values))
                if wanted[n_own:]:
                    tiles.append((n_rows, first + n_own, self._read_beside(cells[n_own:], wanted[n_own:])))
                rows.append(places)
                n_rows += len(places)
                limits.require_shape(self.sheet.name, n_rows, n_assets)
                limits.require_variety(self.sheet.name, n_rows * n_assets, len(table.stamps) * n_assets)
        self._finish_rows(table)
        return np.concatenate(rows), _joined(tiles, n_rows, len(columns))

    def _transposed(self) -> History:
        names = self.header.names
        columns = [place for place, name in enumerate(names) if self.dates.is_date(name)]
        asset = next(iter(find(names, words.ASSET)), 0)
        self.days = self.dates.read([names[place] for place in columns])
        assets = []
        parts = []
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
        return self._from_matrix(np.arange(len(columns)), assets, values, {})

    def _from_matrix(
        self, rows: Ints, assets: list[str], values: Floats, beside: dict[Beside, Floats]
    ) -> History:
        """`rows` gives the place of each row in `days`."""
        days = self.days[rows]
        steps = np.diff(days).astype(int)
        if len(set(assets)) == len(assets) and ((steps > 0).all() or (steps < 0).all()):
            order = slice(None, None, 1 if (steps > 0).all() else -1)
            beside = {role: table[order] for role, table in beside.items()}
            return History(self.sheet.name, self.kind, days[order], assets, values[order], beside=beside)
        return self._assembled(
            assets, [cells._replace(rows=rows) for cells in columns_as_cells(values, beside)]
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
