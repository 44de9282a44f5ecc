"""Numbers as people write them."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import polars as pl

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError
from netrisk.tables.cells import quoted
from netrisk.tables.options import TableOptions
from netrisk.tables.sheets import Sheet, as_text

# Words for "no value". Single letters, with or without a dot, are the codes of CRSP and SAS.
_NO_VALUE = (
    r"(?i)^(\.?[a-z]?|[-–—?]+|n[./]?[ad]\.?|<na>|nan%?|nat|null|none|nil|missing|\\n|#[a-z].*|\$ ?-+)$"
)
_CODES = "USD|EUR|GBP|GBX|GBp|JPY|CHF|CAD|AUD|NZD|HKD|SGD|CNY|RMB|INR|KRW|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
_PIECES = r"Stk\.?|St\.|Stück|shares|shs|株|股|주"
_DECORATION = (
    rf"{_CODES}|[A-Z]{{0,2}}\p{{Sc}}|kr\.?|Fr\.|Rs\.?|zł|Kč|円|元|원|{_PIECES}|p$|[%\p{{Cf}}]|^=?\"|\"$|^'|'$"
)
_SHOWS_DECIMAL = {  # by mark: forms in which it cannot be grouping thousands, or the other mark does
    ".": r"\.(\d{1,2}|\d{4,})(\D|$)|(^|[^\d,])0?\.\d|\d{4}\.\d|,\d{3}[.,]\d",
    ",": r",(\d{1,2}|\d{4,})([^\d,]|$)|(^|[^\d.])0?,\d|\d{4},\d|\.\d{3}[.,]\d",
}
_ROUGHLY_A_NUMBER = re.compile(
    rf"(?:{_CODES}|[^\w]|[A-Z]{{1,2}}\$)*\d[\d\s.,'’]*(?:e[-+]?\d+)?(?:{_CODES}|{_PIECES}|kr|zł|Kč|円|元|원|[^\w])*",
    re.I,
)


@lru_cache(maxsize=2**14)
def looks_numeric(cell: str) -> bool:
    return len(cell) < 50 and bool(_ROUGHLY_A_NUMBER.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """A word for "no value". A lone letter is not counted here, as it may be a ticker."""
    return len(cell) > 1 and bool(re.match(_NO_VALUE, cell))


class NumberReader:
    """Reads one table's numbers, and settles its decimal mark from the first cells that show it."""

    def __init__(self, options: TableOptions, sheet: Sheet) -> None:
        self.decimal: str | None = options.decimal
        self.n_percent = 0  # cells with a percent sign
        self.n_bare = 0  # cells without one, zeros apart
        self.percent_as_fraction = False  # whether those are divided by 100
        self.has_suffixes = False  # whether 4.5M is a number
        self._missing = list(options.missing)
        self._sheet = sheet
        self._missing_numbers = pl.Series(self._missing, dtype=pl.String).cast(pl.Float64, strict=False)

    def read(self, columns: Sequence[pl.Series]) -> tuple[Floats, dict[tuple[int, int], str]]:
        """Rows × columns of numbers with NaN for gaps, and the text of unreadable cells by (row, column)."""
        n_rows = len(columns[0])
        values = np.empty((n_rows, len(columns)), order="F")
        texts = []
        for place, column in enumerate(columns):
            kind = column.dtype
            if kind != pl.String and kind.is_numeric():
                values[:, place] = (column if kind.is_float() else column.cast(pl.Float64)).to_numpy()
            else:
                texts.append((place, column if kind == pl.String else as_text(column)))
        unreadable = {}
        n_percent_before = self.n_percent
        if texts and n_rows:
            cells = pl.concat([column for _, column in texts])
            numbers, failed = self._parse(cells)
            values[:, [place for place, _ in texts]] = numbers.reshape(len(texts), n_rows).T
            for cell, text in zip(failed.tolist(), cells.gather(failed).to_list(), strict=True):
                unreadable[cell % n_rows, texts[cell // n_rows][0]] = text.strip()
        for code in self._missing_numbers.drop_nulls():
            values[values == code] = np.nan
        n_nonzero = int(np.count_nonzero(values > 0) + np.count_nonzero(values < 0))
        self.n_bare += n_nonzero - (self.n_percent - n_percent_before)
        return values, unreadable

    def _parse(self, cells: pl.Series) -> tuple[Floats, np.ndarray]:
        self.decimal = self.decimal or self._decimal_mark(cells)
        plain = cells
        if self.decimal == ",":  # swapped, so that 1.234 fails here and is read below
            plain = cells.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)
        quick = plain.cast(pl.Float64, strict=False)
        if quick.null_count() == cells.null_count():
            return quick.to_numpy(), np.empty(0, dtype=int)

        numbers = quick.to_numpy().copy()
        places = (quick.is_null() & cells.is_not_null()).arg_true().to_numpy()
        rest = cells.gather(places).str.strip_chars()
        given = ~(rest.str.contains(_NO_VALUE) | rest.is_in(self._missing))
        places = places[given.to_numpy()]
        rest = rest.filter(given)
        if self.has_suffixes:
            rest = rest.str.replace_many(["K", "M", "B"], ["e3", "e6", "e9"])
        parsed = _decorated(rest.str.normalize("NFKC"), self.decimal or ".").to_numpy()
        percent = rest.str.contains("[%％]").to_numpy()
        self.n_percent += int((percent & (np.abs(parsed) > 0)).sum())
        numbers[places] = np.where(percent, parsed / 100, parsed) if self.percent_as_fraction else parsed
        return numbers, places[np.isnan(parsed)]

    def _decimal_mark(self, cells: pl.Series) -> str | None:
        """None while no cell has a dot or a comma."""
        # A short table is settled without polars, whose calls would cost more than the work.
        few = " ".join(filter(None, cells.to_list())) if len(cells) < 500 else ""
        if "," not in few and re.search(r" -?\d+\.(\d\d?|\d{4,}) ", f" {few} "):
            return "."
        for sample in (cells.gather_every(len(cells) // 2000 + 1), cells):
            sample = sample.drop_nulls()
            sample = sample.filter(sample.str.contains(r"^\D{0,5}\d[\d\s.,'’eE+-]*\D{0,5}$"))
            votes = {mark: int(sample.str.contains(form).sum()) for mark, form in _SHOWS_DECIMAL.items()}
            if any(votes.values()):
                return max(votes, key=lambda mark: votes[mark])
        # Every mark is followed by three digits, so it may be a decimal mark or group thousands.
        marked = sample.filter(sample.str.contains(r"\d[.,]\d"))
        if marked.is_empty():
            return None
        example = marked[0].strip()
        delimiter = self._sheet.delimiter
        mark = "," if "," in example else "."
        if delimiter == "," or (mark == "." and delimiter != ";"):
            return "."
        if (mark, delimiter) == (",", ";") and len(marked) == sample.str.contains("[1-9]").sum():
            return ","
        raise InputError(
            f"The numbers in {self._sheet.name} are ambiguous: in {quoted(example)}, '{mark}' could mark "
            "decimals or thousands. Set `decimal: '.'` or `decimal: ','` for this file in the config, "
            "or save it without thousands separators."
        )


def _decorated(cells: pl.Series, decimal: str) -> pl.Series:
    """Numbers with currency, percent, thousands or accountants' signs. Null where the rest is no number."""
    group = r"[,\s'’]" if decimal == "." else r"[.\s'’]"
    point = re.escape(decimal)
    in_thousands = rf"[1-9]\d{{0,2}}({group}\d{{3}})+"
    in_lakhs = rf"[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    whole = rf"(\d*|{in_thousands}|{in_lakhs})"
    text = (
        cells.str.replace_all(_DECORATION, "")
        .str.replace(r"[−–‐]", "-")
        .str.strip_chars()
        .str.replace(r"^\(\s*(.*?)\s*\)$|^([^-]*?)\s*-$|^-\s+(.*)$", "-${1}${2}${3}")
    )
    valid = text.str.contains(rf"^[-+]?{whole}({point}\d*)?([eE][-+]?\d+)?$")
    numbers = (
        text.str.replace_all(group, "").str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    )
    return numbers.set(~valid, None)
