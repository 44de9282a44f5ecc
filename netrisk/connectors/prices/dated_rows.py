"""Telling a table's dated rows from its notes, totals, repeated headers and later tables."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import polars as pl

from netrisk.connectors.prices.headers import Header
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.dates import seconds_of
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.tables.cells import clean, quoted
from netrisk.tables.dates import DateReader, Days, shape_of
from netrisk.tables.numbers import looks_numeric
from netrisk.tables.sheets import MISFIT, Sheet, distinct

_CLOCK = re.compile(r"\d\d?:\d\d")
_MOST_TOTALS = 3


class DatedRows:
    """Iterates over (each row's place in `stamps`, the wanted columns), a block at a time."""

    def __init__(
        self, sheet: Sheet, header: Header, dates: DateReader, columns: Sequence[int], may_restart: bool
    ) -> None:
        self.name = sheet.name
        # Each distinct date as written, with its number. A time from another column follows on a second line.
        self.stamps: dict[str, int] = {}
        self.findings: list[Note] = []
        self._sheet = sheet
        self._header = header
        self._dates = dates
        self._columns = list(columns)
        self._may_restart = may_restart  # dates start again for each asset
        self._first = sheet.skipped + header.start + 1  # the number of the block's first row
        self._after_title = False
        self._strays: list[tuple[int, str]] = []  # rows with numbers and no date, such as totals

    def __iter__(self) -> Iterator[tuple[Ints, list[pl.Series]]]:
        header = self._header
        clock = [] if header.clock is None else [header.clock]
        wanted = [header.date or 0, *self._columns, *clock]
        for block in self._sheet.blocks(header.start, wanted, len(header.names)):
            texts, places = distinct(block.to_series(0))
            is_date = np.array(
                [text in self.stamps or self._dates.is_date(text) for text in texts], dtype=bool
            )
            dated = is_date[places]
            kept = block
            end = len(block) if dated.all() else self._end_of_table(block, texts, places, dated)
            self._refuse_faults(block, dated[:end])
            if not dated.all():
                dated[end:] = False
                is_date = np.isin(np.arange(len(texts)), places[dated])
                kept = block.filter(dated)
                places = places[dated]
            if clock:
                times, time = distinct(kept.to_series(len(wanted) - 1))
                pairs, places = np.unique(places.astype(np.int64) * len(times) + time, return_inverse=True)
                texts = [f"{texts[pair // len(times)]}\n{times[pair % len(times)]}" for pair in pairs]
                is_date = np.ones(len(texts), dtype=bool)
            yield (
                numbered(texts, is_date, self.stamps)[places],
                kept.get_columns()[1 : 1 + len(self._columns)],
            )
            if end < len(block):
                break
            self._first += len(block)
        self._note_strays()

    def days(self) -> Days:
        """The day of each of `stamps`."""
        return self._dates.read([stamp.partition("\n")[0] for stamp in self.stamps])

    def seconds(self) -> Floats:
        """The time of day of each of `stamps`."""
        halves = [stamp.partition("\n") for stamp in self.stamps]
        return np.array([int(time) if time.isdigit() else seconds_of(time or day) for day, _, time in halves])

    def _end_of_table(self, block: pl.DataFrame, texts: list[str], places: Ints, dated: Mask) -> int:
        """Look at the rows without a date, and say where in the block this table ends."""
        names = [self._header.names[column] for column in self._columns]
        shapes = {shape_of(texts[place]) for place in np.unique(places[dated])}
        shapes.update(map(shape_of, self.stamps))
        undated = block.filter(~dated)
        has_cells = undated.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy()
        rows = np.flatnonzero(~dated)[has_cells]
        for row, found in zip(rows, undated.filter(has_cells).iter_rows(), strict=True):
            stamp = texts[places[row]]
            number = self._first + int(row)
            cells = ["" if cell is None else clean(str(cell)) for cell in found[1 : 1 + len(names)]]
            following = texts[places[row + 1]] if row + 1 < len(block) else ""
            leads_dates = self._dates.is_date(following)
            has_figures = any(map(_is_figure, cells))
            is_other_header = leads_dates and len(cells) > 1 and all(cells) and not has_figures
            is_remark = len(stamp) > 30 or stamp.endswith(":") or stamp.startswith("#")
            if cells == names:
                # Libraries stack tables under titles; a printout only repeats its header.
                restarts = following in self.stamps or (following and places[row + 1] in places[:row])
                begins_table = following and (restarts or not leads_dates)
                if begins_table and self._after_title and not self._may_restart:
                    return self._later_table(number)
            elif is_other_header and not stamp[:1].isdigit() and not stamp.startswith("#"):
                if self._after_title:
                    return self._later_table(number)
                raise InputError(
                    f"Row {number} of {self._sheet.name} is a second header, with other columns. "
                    "Put each table in a file of its own, and give their folder."
                )
            elif number == self._sheet.skipped + self._header.start + 1 and _CLOCK.fullmatch(stamp):
                continue  # Nasdaq's older downloads begin with the latest quote, under its time alone
            elif has_figures and shape_of(stamp) in shapes:
                raise self._no_date(number, stamp)
            elif has_figures and not is_remark:
                if stamp[:1].isdigit():
                    raise self._no_date(number, stamp)
                self._strays.append((number, stamp or ",".join(filter(None, cells))))
            elif stamp:
                self._after_title = True
        return len(block)

    def _refuse_faults(self, block: pl.DataFrame, dated: Mask) -> None:
        if self._strays and dated[max(self._strays[0][0] - self._first, 0) :].any():
            raise self._no_date(*self._strays[0])
        extra = block.get_column(MISFIT, default=None) if self._sheet.delimiter else None
        if extra is not None and extra.null_count() < len(extra):
            misfits = (extra.str.strip_chars().fill_null("") != "").to_numpy()[: len(dated)] & dated
            if misfits.any():
                raise InputError(
                    f"Row {self._first + int(misfits.argmax())} of {self._sheet.name} does not have the "
                    f"{len(self._header.names)} cells of its header. Name every column, and put quotes round "
                    "numbers that hold the delimiter."
                )

    def _note_strays(self) -> None:
        """A few below the table are totals. Many that hold digits are dates in another form."""
        texts = [text for _, text in self._strays]
        if sum(any(map(str.isdigit, text)) for text in texts) > _MOST_TOTALS:
            raise self._no_date(*self._strays[0])
        if len(texts) == 1:
            message = f"The row {quoted(texts[0])} of {self.name} has no date, and was left out."
        else:
            shown = listed(map(quoted, texts))
            message = f"{len(texts):,} rows of {self.name} have no date, and were left out: {shown}."
        if texts:
            self.findings.append(Note("skipped_rows", message))

    def _no_date(self, row: int, text: str) -> InputError:
        return InputError(
            f"Row {row} of {self._sheet.name} has numbers but no valid date: it begins {quoted(text)}. "
            "Correct or remove the row, or set `date_format`."
        )

    def _later_table(self, row: int) -> int:
        message = (
            f"{self._sheet.name} holds several tables, and one was read. `header_row: {row}` reads the next."
        )
        self.findings.append(Note("other_tables", message))
        return row - self._first


def numbered(texts: list[str], wanted: Mask, numbers: dict[str, int]) -> Ints:
    """Each wanted text's number, in as few bytes as will do. New texts are added to `numbers`."""
    found = np.zeros(len(texts), dtype=np.min_scalar_type(len(numbers) + len(texts)))
    found[wanted] = [numbers.setdefault(text, len(numbers)) for text in compress(texts, wanted.tolist())]
    return found


def _is_figure(cell: str) -> bool:
    """A number, but not a ticker such as 0700."""
    return looks_numeric(cell) and not (cell[0] == "0" and cell[1:2].isdigit())
