"""A table with a row for each date and asset."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from netrisk.connectors.prices.dated_rows import DatedRows, numbered
from netrisk.connectors.prices.evidence import Sample
from netrisk.connectors.prices.layout_reader import LayoutReader, with_traded_value
from netrisk.connectors.prices.quotes import Cells, ConflictError, History
from netrisk.connectors.prices.repeats import in_main_series, main_series, series_column
from netrisk.core.arrays import Ints
from netrisk.core.notes import Note
from netrisk.tables import limits
from netrisk.tables.headers import find
from netrisk.tables.sheets import distinct


class LongReader(LayoutReader):
    tickers: Mapping[str, str] = MappingProxyType({})  # by PERMNO

    def _history(self) -> History:
        permno = [place for place in find(self.header.names, ("permno",)) if place != self.layout.asset]
        if permno and not self.options.asset_column:
            self._follow_permno(permno[0])
        history = self._one_series(self.layout.values[0])
        if len(self.layout.values) > 1 and np.isnan(history.values).all():
            history = self._one_series(self.layout.values[1])
        return history

    def _one_series(self, column: int) -> History:
        """Where values conflict, some other column may tell an asset's series apart."""
        refusal = None
        n_findings = len(self.findings)
        try:
            history = self._long_by(column)
            if not any(finding.kind == "conflict" for finding in history.findings):
                return history
        except ConflictError as error:
            refusal = error
        sample = Sample(self.sheet, self.header, self.options)
        taken = [self.header.date or 0, column]
        if (series := series_column(sample, self.layout.asset, taken)) is not None:
            del self.findings[n_findings:]
            return self._long_by(column, series)
        if refusal:
            raise refusal
        return history

    def _follow_permno(self, permno: int) -> None:
        """A firm may change its ticker, and another may take it over, so only PERMNO tells them apart."""
        table = DatedRows(self.sheet, self.header, self.dates, [permno, self.layout.asset], True)
        if (tickers := _latest_tickers(table)) is None:
            message = f"Tickers in {self.sheet.name} repeat across securities, so assets are named by PERMNO."
            self.findings.append(Note("identifier", message))
        self.layout.named_by = self.layout.asset if tickers else None
        self.layout.asset = permno
        self.tickers = tickers or {}

    def _long_by(self, column: int, series: int | None = None) -> History:
        """Read the values in `column`. `series` is the column, if any, that tells an asset's rows apart."""
        self.unreadable = []
        self.used = {"": self.header.names[column]}
        roles = self.layout.beside[""]
        others = sorted(set(roles.values()) - {column})
        wanted = [self.layout.asset, column, *others] + ([] if series is None else [series])
        table = DatedRows(self.sheet, self.header, self.dates, wanted, may_restart=True)
        series_names: dict[str, int] = {}
        series_of: list[Ints] = []
        assets: dict[str, int] = {}
        pieces = []
        has_nameless_rows = False
        n_rows = 0
        for rows, (tickers, value_cells, *cells) in table:
            names, places = distinct(tickers)
            names = [name.removesuffix(self.layout.vendor.ticker_suffix) for name in names]
            names = [self.tickers.get(name, name) for name in names]
            is_wanted = np.array(
                [bool(name) and name not in self.options.exclude for name in names], dtype=bool
            )
            values, unreadable = self.numbers.read([value_cells])
            self.unreadable += [
                (int(rows[row]), names[places[row]], text)
                for (row, _), text in unreadable.items()
                if is_wanted[places[row]]
            ]
            numbers = {column: self._unsigned(values[:, 0])}
            if others:
                numbers |= zip(others, self._read_beside(cells[: len(others)], others).T, strict=True)
            beside = with_traded_value({role: numbers[place] for role, place in roles.items()})
            piece = Cells(rows, numbered(names, is_wanted, assets)[places], numbers[column], beside)
            if not is_wanted.all():
                has_nameless_rows |= "" in names and not np.isnan(values[places == names.index("")]).all()
                piece = piece.where(is_wanted[places])
            if series is not None:
                texts, which = distinct(cells[-1])
                which = numbered(texts, np.ones(len(texts), dtype=bool), series_names)[which]
                series_of.append(which[is_wanted[places]])
            pieces.append(piece)
            n_rows += len(piece.rows)
            limits.require_shape(self.sheet.name, len(table.stamps), len(assets))
            limits.require_variety(self.sheet.name, n_rows, len(table.stamps) * len(assets))
        self._finish_rows(table)
        if has_nameless_rows:
            self.findings.append(
                Note("skipped_rows", f"Rows of {self.sheet.name} without a ticker were left out.")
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
            self.findings.append(Note("series", message))
        return [
            piece.where(kept)
            for piece, kept in zip(pieces, in_main_series(pieces, series, order), strict=True)
        ]


def _latest_tickers(table: DatedRows) -> dict[str, str] | None:
    """Each number's latest ticker, from rows of (number, ticker). None if two numbers end with the same."""
    rows_of: dict[tuple[str, str], list[np.ndarray]] = {}
    n_rows = 0
    for rows, (number_cells, ticker_cells) in table:
        numbers, number = distinct(number_cells)
        tickers, ticker = distinct(ticker_cells)
        pairs = number.astype(np.int64) * len(tickers) + ticker
        order = np.argsort(pairs, kind="stable")
        _, starts = np.unique(pairs[order], return_index=True)
        for row, part in zip(order[starts], np.split(rows[order], starts)[1:], strict=True):
            rows_of.setdefault((numbers[number[row]], tickers[ticker[row]]), []).append(part)
        n_rows += len(rows)
        limits.require_variety(table.name, n_rows, len(table.stamps) * len(rows_of))
    days = table.days()
    last_day = {pair: days[np.concatenate(parts)].max() for pair, parts in rows_of.items() if all(pair)}
    latest = dict(sorted(last_day, key=last_day.__getitem__))
    return latest if len(set(latest.values())) == len(latest) else None
