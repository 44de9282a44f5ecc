"""Delimited text as a sheet of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import polars as pl

from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.tables import limits
from netrisk.tables.cells import clean, quoted
from netrisk.tables.options import TableOptions
from netrisk.tables.sheets import HEAD_ROWS, MISFIT, Sheet
from netrisk.tables.text import TextFile
from netrisk.tables.unfinished import is_cut

BLOCK_BYTES = 16 * 2**20
_HEAD_BYTES = 2**18
_TAIL_BYTES = 2**21
_PADDING = re.compile(rb'(?<!\x00)\x00{1,255}(?=[,;|\t"\r\n])')
_PLAIN = re.compile(r"[-.0-9A-Za-z]*")
_WIDE = 200  # columns
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


class TextSheet(Sheet):
    def __init__(self, path: Path, options: TableOptions) -> None:
        self.name = str(path)
        self.stem = re.sub(r"\.(csv|tsv|txt)$", "", path.stem, flags=re.IGNORECASE)
        self._file = TextFile(path, options.encoding)
        self._cut_short = False
        self._tail = b""  # the end of the last block, by which a cut in the next is judged
        self.skipped = (options.header_row or 1) - 1
        lines = self._first_lines()
        declared = re.fullmatch(r'"?sep=([ -~\t])"?[,;\t]*\s*', lines[0], re.IGNORECASE)
        self.preamble = "".join(lines[: min(self.skipped, 30)])
        lines = lines[self.skipped : self.skipped + HEAD_ROWS]
        if not lines:
            raise InputError(f"{self.name} ends before the row that `header_row` names. Correct the setting.")
        self.delimiter = options.delimiter or (declared[1] if declared else _delimiter(lines))
        self.form = f"text separated by {_DELIMITERS.get(self.delimiter, repr(self.delimiter))}"
        # polars is fast but takes neither runs of spaces nor a space before a quote.
        self._loose = self.delimiter == " " or any(f'{self.delimiter} "' in line for line in lines)
        self._may_be_plain = self.delimiter == "," and options.decimal != ","
        self.head = []
        self._lines_before = [self.skipped]  # each row of `head`, since a quoted cell may span lines
        for row, lines_read in self._rows("".join(lines)):
            self.head.append(row if _PLAIN.fullmatch("".join(row)) else [clean(cell) for cell in row])
            self._lines_before.append(self.skipped + lines_read)
        limits.require_shape(self.name, 0, max(map(len, self.head), default=0) // 10)

    def findings(self) -> list[Note]:
        found = []
        if page := self._file.guessed:
            cure = "If its names look wrong, set `encoding`."
            found.append(Note("encoding", f"{self.name} is not UTF-8, and was read as {page}. {cure}"))
        if self._cut_short:
            cause = (
                "ends in the middle of a row, which was left out. Download it again or, "
                "if it is whole, end it with a line end."
            )
            found.append(Note("cut_short", f"{self.name} {cause}"))
        return found

    def blocks(self, start: int, columns: Sequence[int], width: int) -> Iterator[pl.DataFrame]:
        to_skip = self._lines_before[start]
        self._tail = b""
        for block in self._unpadded(BLOCK_BYTES):
            place = 0
            while to_skip and place < len(block):
                place = block.find(b"\n", place) + 1 or len(block)
                to_skip -= 1
            block = self._whole_rows(block[place:], width)
            if block:
                yield self._cells(block, list(columns), width)

    def _unpadded(self, size: int) -> Iterator[bytes]:
        """Fixed-width exports pad their cells with zero bytes. A crash leaves whole blocks of them."""
        for block in self._file.blocks(size):
            if b"\x00" in block:
                block = _PADDING.sub(b"", block)
                if b"\x00" in block:
                    raise InputError(
                        f"{self.name} is not text, or is damaged: it holds zero bytes. Save it again."
                    )
            yield block

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        for block in self._unpadded(_HEAD_BYTES):
            if not lines:
                _require_table(block[:4000], self.name)
            room = self.skipped + HEAD_ROWS - len(lines)
            lines += [line.decode() for line in islice(io.BytesIO(block), room)]
            if len(lines) >= self.skipped + 20:
                break
        if not any(line.strip() for line in lines):
            raise InputError(f"{self.name} is empty. Give a file with a header and rows of data.")
        return lines

    def _rows(self, text: str) -> Iterator[tuple[list[str], int]]:
        csv.field_size_limit(limits.MAX_LINE_BYTES)
        lines: Iterator[str] = io.StringIO(text, newline="\n")
        if self.delimiter == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=str(self.delimiter), skipinitialspace=True)
        try:
            for row in reader:
                yield row, reader.line_num
        except csv.Error as error:
            raise InputError(f"{self.name} is not a well-formed table ({error}). Save it again.") from None

    def _whole_rows(self, block: bytes, width: int) -> bytes:
        """Leave out a last row that an interrupted download cut: its last number may lack digits."""
        if not block or block.endswith(b"\n"):
            self._tail = block[-_TAIL_BYTES:]
            return block
        cut = block.rfind(b"\n") + 1
        lines = (self._tail + block[-_TAIL_BYTES:]).decode(errors="ignore").split("\n")[-200:]
        if len(block) > _TAIL_BYTES or self._tail:
            del lines[0]  # it may be a part of a line
        rows = [row for line in lines for row, _ in self._rows(line.rstrip("\r")) if row]
        in_quotes = len(lines) > 1 and lines[-1].count('"') % 2 and lines[-2].rstrip().endswith('"')
        if rows and lines[-1].strip() and ((in_quotes and len(rows[-1]) > 1) or is_cut(rows, width)):
            self._cut_short = True
            return block[:cut]
        return block

    def _cells(self, block: bytes, columns: list[int], width: int) -> pl.DataFrame:
        names = [*map(str, range(width)), MISFIT]
        chosen = [names[place] for place in (*columns, width)]
        # A very wide table of plain numbers is parsed as numbers at once, which saves a third of the time.
        if self._may_be_plain and len(columns) > _WIDE and b'"' not in block:
            if (cells := self._parsed(block, names, chosen, numbers=chosen[1:-1])) is not None:
                return cells
            self._may_be_plain = False
        if not self._loose and (cells := self._parsed(block, names, chosen)) is not None:
            return cells
        # Stray quotes, which the standard library takes as they come.
        rows = []
        for row, _ in self._rows(block.decode()):
            if any(cell.count("\n") > 20 for cell in row):
                raise InputError(
                    f"{self.name} has a quote that is never closed, at {quoted(row[-1])}. Remove it."
                )
            if self.delimiter == " " and len(row) == width - 1 and not row[0][:1].isdigit():
                row = ["", *row]  # a header, with nothing above its dates
            # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
            filler = "short" if self.delimiter == " " and 1 < len(row) < width else ""
            row = [*row, *[""] * (width - len(row)), filler]
            rows.append([row[place] or None for place in (*columns, width)])
        return pl.DataFrame(rows, schema=dict.fromkeys(chosen, pl.String), orient="row")

    def _parsed(
        self, block: bytes, names: list[str], chosen: list[str], numbers: Sequence[str] = ()
    ) -> pl.DataFrame | None:
        try:
            return pl.read_csv(
                str(self.delimiter).join(names).encode() + b"\n" + block,
                separator=str(self.delimiter),
                schema=dict.fromkeys(names, pl.String) | dict.fromkeys(numbers, pl.Float64),
                columns=[*sorted(map(int, chosen[:-1])), len(names) - 1],
                truncate_ragged_lines=True,
            )[chosen]
        except pl.exceptions.PolarsError:
            return None


def _require_table(start: bytes, name: str) -> None:
    text = start.decode(errors="ignore").strip()
    if re.search(r"[\x00-\x08]", text.rstrip("\x00")) or text.startswith("%PDF"):
        raise InputError(f"{name} is not text, Parquet or a workbook. Save the table as CSV.")
    if "urn:schemas-microsoft-com:office" in text:
        raise InputError(f"{name} is a spreadsheet saved as a web page. Open it, and save it as CSV or xlsx.")
    if re.match(r"<(!|\?xml|(html|head|body|div|table|h1|meta|script|title)\b)", text, re.IGNORECASE):
        words = " ".join(re.sub(r"(?is)<(style|script).*?</\1>|<[^>]*>?", " ", text).split())
        raise InputError(
            f"{name} is a web page (HTML), not a table of data: it says {quoted(words)}. "
            "The download probably failed: download it again."
        )
    if re.match(r'[\[{]\s*(["{\[\]}]|$)', text):
        raise InputError(
            f"{name} is JSON, not a table: it begins {quoted(' '.join(text.split()), 100)}. "
            "If that is a vendor's error, download it again; otherwise save the data as CSV."
        )


def _delimiter(lines: list[str]) -> str:
    """Commas also mark decimals and prose, so any other mark wins if it splits a fair share of the lines."""
    bare = [re.sub(r'"[^"]*"|(?<=[,;|])\t', "x", line[:5000]).strip() for line in lines if line.strip()]
    split = {mark: sum(mark in line for line in bare) for mark in "\t;|,"}
    comma_counts = Counter(line.count(",") for line in bare if "," in line)
    with_commas = max(comma_counts.values(), default=0)  # the lines that commas split alike
    for mark in "\t;|":
        if split[mark] >= min(2, len(bare)) and split[mark] > 0.6 * with_commas:
            return mark
    widths = Counter(len(line.split()) for line in bare if " " in line and "," not in line)
    return " " if max(widths.values(), default=0) > max(with_commas, 1) else ","
