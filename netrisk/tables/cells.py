"""The text of one cell."""

import re
import unicodedata

_PLAINER = (
    dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad"), "")
    | {0xA0: " "}
    | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width letters and digits
)
_WRAPPED = re.compile(r'=?"(.*)"|“(.*)”|\'(.*)\'|\'([\d=+\-@].*)', re.DOTALL)


def clean(cell: str | None) -> str:
    """A cell without its padding, invisible marks, and the wrappers that keep 0700 text in a spreadsheet."""
    if not cell:
        return ""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_PLAINER))
    cell = cell.strip()
    if cell[:1] in "=\"'“" and (wrapped := _WRAPPED.fullmatch(cell)):
        return wrapped[wrapped.lastindex or 0].strip()
    return cell


def quoted(cell: str, most: int = 60) -> str:
    """A user's text, made short and safe for a message."""
    return repr(cell if len(cell) <= most else cell[:most] + "…")


def cell_at(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""
