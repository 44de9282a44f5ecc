"""What the values of a dated table say about its columns, in any language."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
import polars as pl

from netrisk.connectors.prices.headers import Header
from netrisk.core.arrays import Floats, Ints
from netrisk.core.dates import readings, seconds_of
from netrisk.core.errors import InputError
from netrisk.settings.files import PriceFile
from netrisk.tables.choices import standing
from netrisk.tables.dates import DateReader
from netrisk.tables.numbers import NumberReader, looks_numeric
from netrisk.tables.sheets import Sheet, distinct

WIDEST = 120  # a table of more columns is not looked into
_ROWS = 50_000
_MOST_ROWS = 30_000_000  # whose closes are compared
_FEWEST_STEPS = 6
_LARGEST_STEP = 0.15  # of a price's logarithm, at the median; a volume's is larger


class Sample:
    """The first dated rows of a table, read only if its names leave a question open."""

    def __init__(self, sheet: Sheet, header: Header, options: PriceFile) -> None:
        self.sheet = sheet
        self.header = header
        self.options = options
        self._is_whole = False  # known once the rows are read
        self._series: dict[tuple[int | None, ...], Series] = {}

    @cached_property
    def _rows(self) -> tuple[pl.DataFrame, Floats]:
        width = len(self.header.names)
        blocks = self.sheet.blocks(self.header.start, range(width), width)
        block = next(blocks, None)
        if block is None:
            return pl.DataFrame(schema=dict.fromkeys(map(str, range(width)), pl.String)), np.empty(0)
        self._is_whole = len(block) <= _ROWS and next(blocks, None) is None
        return self._dated(block.head(_ROWS), self.header.date or 0)

    def _dated(self, block: pl.DataFrame, date_column: int) -> tuple[pl.DataFrame, Floats]:
        """The rows that have a date, and their times in days."""
        texts, places = distinct(block.to_series(date_column))
        dates = DateReader(self.options, self.sheet.name, self.header.has_serial_dates)
        is_date = np.array([dates.is_date(text) for text in texts], dtype=bool)
        texts = [text for text, wanted in zip(texts, is_date, strict=True) if wanted]
        moments = np.zeros(len(is_date))
        try:
            moments[is_date] = dates.read(texts).astype(float)
        except InputError:  # later rows may settle the dates, and any reading keeps their order
            moments[is_date] = [np.nanmin(readings(text, None, True) or 0) for text in texts]
        moments[is_date] += np.array([seconds_of(text) for text in texts]) / 86400
        return block.filter(is_date[places]), moments[places[is_date[places]]]

    @property
    def moments(self) -> Floats:
        """Each row's time, in days."""
        return self._rows[1]

    def texts(self, place: int) -> tuple[list[str], Ints]:
        return distinct(self._rows[0].to_series(place))

    def share_told_apart(self, *places: int) -> float:
        """The share of rows that differ in their date or in one of these columns."""
        keys = pl.DataFrame([self.moments, *(self.texts(place)[1].astype(float) for place in places)])
        return keys.n_unique() / max(len(keys), 1)

    def series(self, places: list[int], asset: int | None) -> "Series":
        """Those of the columns that hold numbers, in order of asset and time."""
        if (asset, *places) not in self._series:
            self._series[asset, *places] = self._read_series(places, asset)
        return self._series[asset, *places]

    def _read_series(self, places: list[int], asset: int | None) -> "Series":
        block, moments = self._rows
        tops = {place: distinct(block.to_series(place).drop_nulls().head(40))[0] for place in places}
        places = [place for place, top in tops.items() if 2 * sum(map(looks_numeric, top)) > len(top)]
        if not places:
            return Series({}, np.zeros(0, dtype=bool))
        owners = np.zeros(len(block)) if asset is None else self.texts(asset)[1]
        return self._in_order({place: block.to_series(place) for place in places}, owners, moments)

    def adjusted(self, series: "Series", close: int, asset: int | None) -> int:
        """The close or its adjusted twin. Twins may be equal until a split, so every row is read."""
        twins = series.family(close)
        if len(twins) == 1 or self._is_whole:
            return series.adjusted(twins)
        wanted = [self.header.date or 0, *twins] + ([] if asset is None else [asset])
        blocks = []
        n_rows = 0
        for block in self.sheet.blocks(self.header.start, wanted, len(self.header.names)):
            blocks.append(block)
            n_rows += len(block)
            if n_rows > _MOST_ROWS:
                raise InputError(
                    f"{self.sheet.name} has several columns of closes, and is too long to compare them. "
                    "Name the adjusted one with `value_column`."
                )
        block, moments = self._dated(pl.concat(blocks, how="vertical_relaxed"), 0)
        owners = np.zeros(len(block)) if asset is None else distinct(block.to_series(len(wanted) - 1))[1]
        columns = dict(zip(twins, block.get_columns()[1:], strict=False))
        return self._in_order(columns, owners, moments).adjusted(twins)

    def _in_order(self, columns: dict[int, pl.Series], owners: np.ndarray, moments: Floats) -> "Series":
        values, _ = NumberReader(self.options, self.sheet).read(list(columns.values()))
        order = np.lexsort((moments, owners))
        follows = owners[order][1:] == owners[order][:-1]
        return Series(dict(zip(columns, values[order].T, strict=True)), follows)


@dataclass(frozen=True)
class Bars:
    """The columns of a day's high and low, and of the prices that lie between them."""

    high: int
    low: int
    inside: list[int]


class Series:
    """Columns of numbers by place. `follows` marks the rows that carry on from the row before."""

    def __init__(self, numbers: dict[int, Floats], follows: np.ndarray) -> None:
        self.numbers = numbers
        self._follows = follows
        self._logs = {place: np.log(np.where(one > 0, one, np.nan)) for place, one in numbers.items()}

    def _steps(self, later: Floats, earlier: Floats | None = None) -> Floats:
        with np.errstate(invalid="ignore"):
            steps = (later[1:] - (later if earlier is None else earlier)[:-1])[self._follows]
        return steps[np.isfinite(steps)]

    def _step_size(self, later: Floats, earlier: Floats | None = None) -> float:
        """The mean size of the steps, without the largest tenth, among which are splits."""
        sizes = np.sort(np.abs(self._steps(later, earlier)))
        return float(sizes[: len(sizes) * 9 // 10 + 1].mean()) if len(sizes) >= _FEWEST_STEPS else np.nan

    @cached_property
    def signed(self) -> list[int]:
        return [place for place, values in self.numbers.items() if np.mean(values < 0) > 0.1]

    @cached_property
    def prices(self) -> list[int]:
        """The columns that wander in small steps up and down, unlike counts, dates, volumes and constants."""
        return [
            place
            for place, logs in self._logs.items()
            if place not in self.signed
            and 0 < self._step_size(logs) < _LARGEST_STEP
            and min(np.mean(self._steps(logs) > 0), np.mean(self._steps(logs) < 0)) > 0.05
        ]

    @cached_property
    def volumes(self) -> list[int]:
        """The columns that leap from row to row, and yet do not wander off."""
        return [place for place in self._logs if place not in self.signed and self._is_volume(place)]

    def _is_volume(self, place: int) -> bool:
        logs = self._logs[place]
        steps = self._steps(logs)
        leaps = self._step_size(logs) >= _LARGEST_STEP
        if not leaps or len(steps) < 12:
            return False
        values = self.numbers[place]
        has_fractions = np.nanmax(values % 1)  # so it is money, and not a count of shares
        is_large = np.nanmedian(values) > (1e6 if has_fractions else 1e3)
        reverts = steps[1:] @ steps[:-1] < -0.1 * np.sum(steps**2)  # negative autocorrelation
        return bool(is_large and reverts)

    @cached_property
    def bars(self) -> Bars | None:
        """Unlike assets that happen to keep their order, a close leaps about within a narrow range."""
        top = {place: self.numbers[place][:500] for place in self.prices}
        above = {(a, b) for a, b in permutations(top, 2) if np.mean(top[a] < top[b]) <= 0.02}
        found = []
        for high, low in sorted(above):
            between = [place for place in top if (high, place) in above and (place, low) in above]
            if not between:
                continue
            span = self._logs[high] - self._logs[low]
            span[span <= 0] = np.nan
            inside = [
                place
                for place in between
                if self._step_size((self._logs[place] - self._logs[low]) / span) > 0.12
                and np.nanmedian(span) < 8 * self._step_size(self._logs[place])
            ]
            if inside:
                found.append(Bars(high, low, inside))
        return max(found, key=lambda bars: len(bars.inside), default=None)

    def is_one_asset(self) -> bool:
        """Whether these are the fields of one asset, and not several assets."""
        if self.volumes and self.prices:
            return True
        if not (bars := self.bars):
            return False
        own = {other for place in (bars.high, bars.low, *bars.inside) for other in self.family(place)}
        gaps = [self._gap(close, bars.inside) for close in bars.inside]
        return 3 * len(own) >= 2 * len(self.prices) and min(gaps) < 1.3

    def _gap(self, close: int, others: list[int]) -> float:
        """How near the next row begins to this column, in its own steps. A day opens near the last close."""
        logs = self._logs[close]
        same = self.family(close)
        gaps = [self._step_size(self._logs[other], logs) for other in others if other not in same]
        return min(gaps, default=np.inf) / self._step_size(logs)

    def family(self, place: int) -> list[int]:
        """This price, and those that differ from it by a factor which seldom changes."""
        logs = self._logs[place]
        return [place] + [
            other
            for other in self.prices
            if other != place and self._step_size(self._logs[other] - logs) < 0.12 * self._step_size(logs)
        ]

    def closes(self) -> list[int]:
        """The columns that could be the close, with one for each family."""
        places = self.bars.inside if self.bars else self.prices
        places = [place for n, place in enumerate(places) if not set(self.family(place)) & set(places[:n])]
        if len(places) < 2:
            if self.bars:
                return places
            # A market value moves as its price does, at a higher level.
            return [min(self.family(place), key=self._level) for place in places]
        if stated := [place for place in places if self._has_its_change(place)]:
            return stated
        if not self.bars:
            return places
        edges = [*self.family(self.bars.high), *self.family(self.bars.low)]
        others = [place for place in self.prices if place not in edges]
        return standing({place: -np.log(self._gap(place, others) + 1e-9) for place in places}, 0.2)

    def _level(self, place: int) -> float:
        return float(np.nanmedian(self._logs[place]))

    def _has_its_change(self, place: int) -> bool:
        """Whether another column gives this one's change from the row before, in money or in percent."""
        price = self.numbers[place]
        with np.errstate(all="ignore"):
            growth = price[1:] / price[:-1] - 1
            errors = [
                np.abs(self.numbers[other][1:] / change - 1)[self._follows & (np.abs(change) > 0)]
                for other in self.signed
                for change in (np.diff(price), growth, 100 * growth)
            ]
        return any(len(error) and np.mean(error < 0.05) > 0.8 for error in errors)

    def previous_close(self, close: int) -> int | None:
        """The column that nearly always has this one's value of the row before."""
        price = self.numbers[close]
        shares = {
            place: self._share_of_moves(close, np.isclose(values[1:], price[:-1], rtol=1e-6))
            for place, values in self.numbers.items()
        }
        return next((place for place, share in shares.items() if share > 0.9), None)

    def stated_return(self, close: int) -> int | None:
        """The column that nearly always has this one's return. Of two, the one with dividends is higher."""
        price = self.numbers[close]
        with np.errstate(all="ignore"):
            returns = price[1:] / price[:-1] - 1
        means = {
            place: np.nanmean(self.numbers[place]) / scale
            for place in self.signed
            for scale in (1, 100)
            if self._share_of_moves(close, np.abs(self.numbers[place][1:] / scale - returns) < 6e-5) > 0.6
        }
        return max(means, key=means.__getitem__, default=None)

    def _share_of_moves(self, close: int, holds: np.ndarray) -> float:
        """Of the rows on which a price moved, the share on which something holds."""
        has_moved = self._follows & (np.abs(np.diff(self._logs[close])) > 2e-4)
        return float(holds[has_moved].mean()) if has_moved.sum() >= 2 * _FEWEST_STEPS else 0.0

    def adjusted(self, family: list[int]) -> int:
        """The first, or its twin that is free of splits and dividends. A market value is no such twin."""
        close = family[0]
        best = close
        for other in family[1:]:
            if abs(self._level(other) - self._level(close)) > np.log(500):
                continue
            known = np.isfinite(self._logs[other] + self._logs[best])
            best_steps = self._steps(np.where(known, self._logs[best], np.nan))
            other_steps = self._steps(np.where(known, self._logs[other], np.nan))
            excess = other_steps - best_steps
            splits = np.abs(excess) > 0.2
            payouts = excess[np.abs(excess) > 0.001].sum()
            if splits.any():
                is_better = np.abs(other_steps[splits]).sum() < np.abs(best_steps[splits]).sum()
            elif abs(payouts) > 0.002:
                is_better = payouts > 0
            else:  # adjusting for later events lowers a price
                is_better = self._level(other) < self._level(best)
            best = other if is_better and known.mean() > 0.9 else best
        return best
