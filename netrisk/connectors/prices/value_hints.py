"""What a table's names and signs say of its values, and an account of how it was read."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.columns import Layout
from netrisk.connectors.prices.quotes import Beside
from netrisk.connectors.prices.vendors import FRENCH_LIBRARY
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.tables.cells import quoted
from netrisk.tables.dates import Days
from netrisk.tables.headers import key
from netrisk.tables.numbers import NumberReader
from netrisk.tables.sheets import Sheet

_SHAPES = {
    "wide": "wide: a row per date, a column per asset",
    "long": "long: a row per date and asset",
    "lone": "one asset, named after its file",
    "transposed": "a row per asset, a column per date",
}
_SAYS_PERCENT = re.compile(r"percent\b|per cent|%|pct\b", re.IGNORECASE)


def unreadable_cells(cells: Iterable[tuple[int, str, str]], days: Days) -> list[Note]:
    """`cells` are (place in `days`, asset, text). The first three of each asset are named."""
    counts: Counter[str] = Counter()
    found = []
    for place, asset, text in cells:
        counts[asset] += 1
        if counts[asset] <= 3:
            message = f"{asset} has {quoted(text)} on {days[place]}, which is not a number and was left out."
            found.append(Note("unreadable", message, asset, days[place].item()))
    return found


def raw_closes(layout: Layout, used: Collection[str]) -> list[Note]:
    """A warning if the `used` columns are prices that may lack splits and dividends."""
    raw = sorted(name for name in used if key(name) in words.PRICE and key(name) not in words.ADJUSTED)
    if layout.told_by_values and len(layout.values or layout.series[0][1]) == 1:  # no adjusted twin was found
        raw = sorted(used)
    is_adjusted = layout.vendor.adjusts_close and {"close"} == set(map(key, used))
    if not raw or is_adjusted:
        return []
    knows_splits = any(Beside.SPLIT_FACTOR in roles for roles in layout.beside.values())
    lacks = "dividends" if knows_splits else "splits and dividends"
    message = (
        f"No adjusted close was found, so the raw {listed(raw)} was read. Unless it is adjusted for {lacks}, "
        "they count as losses. If it is, name it with `value_column` to end this warning."
    )
    return [Note("raw_closes", message)]


def stated_units(sheet: Sheet, layout: Layout, used: Collection[str], numbers: NumberReader) -> str | None:
    """The units that returns claim. Those with "titled" rest on words alone, and need the sizes to agree."""
    if numbers.n_percent and numbers.n_bare:
        raise InputError(
            f"Only some returns in {sheet.name} have a percent sign. Say what the others are with "
            "`units: percent` or `units: fraction` under `returns` in the config."
        )
    title = layout.header.title
    fields = " ".join(used)
    is_log = key(fields) in words.LOG_RETURN or re.search(r"\blog[ -]returns?\b", title, re.IGNORECASE)
    percent = "log_percent" if is_log else "percent"
    if numbers.n_percent:
        return percent
    if _SAYS_PERCENT.search(f"{title} {fields}") or FRENCH_LIBRARY.search(title):
        return f"titled_{percent}"
    return "log" if is_log else None


def account(
    sheet: Sheet, layout: Layout, used: Collection[str], decimal: str | None, way: str
) -> dict[str, str]:
    header = layout.header
    names = layout.header.names
    form = sheet.form + (", decimal commas" if decimal == "," else "")
    row = "" if sheet.has_names or header.row < 0 else f", header in row {sheet.skipped + header.row + 1}"
    columns = []
    if header.date is not None:
        order = f" ({way})" if way else ""
        columns.append(f"dates in {names[header.date] or f'column {header.date + 1}'}{order}")
    if layout.shape == "long":
        named = "" if layout.named_by is None else f" (named by their latest {names[layout.named_by]})"
        columns.append(f"assets in {names[layout.asset]}{named}")
    if used:
        told = " (told by its values)" if layout.told_by_values else ""
        columns.append(f"values in {' or '.join(sorted(used))}{told}")
    for role, place in next(iter(layout.beside.values()), {}).items():
        if role not in (Beside.VOLUME, Beside.RAW_PRICE):
            columns.append(f"{role} in {layout.fields[place]}")
    return {"Format": form + row, "Layout": _SHAPES[layout.shape], "Columns": ", ".join(columns)}
