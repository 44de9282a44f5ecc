"""A table of firms' accounts, dated by when each became public and not by the time that it covers."""

import numpy as np
import polars as pl

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.columns import find_layout
from netrisk.connectors.prices.headers import find_header, whole_table
from netrisk.connectors.prices.quotes import History
from netrisk.core.errors import InputError
from netrisk.core.notes import Note
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import quoted
from netrisk.tables.dates import DateReader, Days
from netrisk.tables.headers import find, key
from netrisk.tables.numbers import NumberReader, is_gap
from netrisk.tables.sheets import Sheet, distinct, retitled


def as_filed(sheet: Sheet, options: PriceFile, called: tuple[str, ...]) -> tuple[Sheet, PriceFile] | None:
    """The table by its column of filing dates, and the settings to read it with. None if it has no such."""
    titles = [row[place] for row in sheet.head[:12] for place in find(row[:500], words.KNOWN_ON)]
    if not titles or (options.date_column and key(options.date_column) not in words.KNOWN_ON):
        return None
    options = options.model_copy(update={"date_column": options.date_column or titles[0]})
    header = find_header(sheet, options)
    if header.date is None:
        return None
    columns = whole_table(sheet, header)
    filed = _days(sheet, options, columns[header.date])
    period_ends = [
        place for place in find(header.names, (*words.FISCAL_END, *words.DATE)) if place != header.date
    ]
    covered = _days(sheet, options, columns[period_ends[0]], is_strict=False) if period_ends else filed

    # The other dates must not be taken for the values or the assets.
    dates = {*period_ends, *find(header.names, words.KNOWN_ON)} - {header.date}
    columns[header.date] = pl.Series(filed)
    names = [name for place, name in enumerate(header.names) if place not in dates]
    columns = [column for place, column in enumerate(columns) if place not in dates]
    is_filed = ~np.isnat(filed)
    table = retitled(sheet, names, [column.filter(is_filed) for column in columns])
    options = options.model_copy(update={"date_format": None})
    layout = find_layout(table, options, "values", called)

    values = layout.values[:1] or [places[0] for _, places in layout.series]
    has_value = np.isfinite(NumberReader(options, sheet).read([columns[place] for place in values])[0]).any(1)
    assets = distinct(columns[layout.asset])[1] if layout.shape == "long" else np.zeros(len(filed))
    rows = _newest_accounts(assets, filed, covered, is_filed & has_value)
    table = retitled(sheet, names, [column.gather(rows) for column in columns])
    if n_unfiled := int((has_value & ~is_filed).sum()):
        message = f"Rows of {sheet.name} without a {options.date_column} were left out: {n_unfiled:,}."
        table.remarks.append(Note("skipped_rows", message))
    return table, options


def are_ends_of_quarters(history: History) -> bool:
    """Whether the values are dated at months' ends, with a quarter or more between those of one asset."""
    given = ~np.isnan(history.values[:, :: len(history.assets) // 100 + 1])
    places, rows = np.nonzero(given.T)
    days = history.days[rows]
    steps = np.diff(days)[np.diff(places) == 0].astype(int)
    ends_month = (days + 4).astype("datetime64[M]") > days.astype("datetime64[M]")
    return bool(len(steps) and np.median(steps) > 80 and ends_month.mean() > 0.8)


def _days(sheet: Sheet, options: PriceFile, column: pl.Series, is_strict: bool = True) -> Days:
    """NaT where a row has no date."""
    texts, places = distinct(column)
    reader = DateReader(options, sheet.name, serials=True)
    is_date = np.array([reader.is_date(text) for text in texts], dtype=bool)
    for text, is_understood in zip(texts, is_date, strict=True):
        if is_strict and not is_understood and not is_gap(text) and any(map(str.isdigit, text)):
            raise InputError(
                f"{sheet.name} has {quoted(text)} under {options.date_column}, which is no valid date. "
                "Correct it, or set `date_format`."
            )
    days = np.full(len(texts), "NaT", dtype="datetime64[D]")
    days[is_date] = reader.read([text for text, wanted in zip(texts, is_date, strict=True) if wanted])
    return days[places]


def _newest_accounts(assets: np.ndarray, filed: Days, covered: Days, is_usable: np.ndarray) -> pl.Series:
    """The rows about the latest time that an asset had filed for. Reports also repeat or amend older ones."""
    rows = pl.DataFrame({"asset": assets, "filed": filed, "covered": covered}).with_row_index("row")
    rows = rows.filter(is_usable).sort("filed", "covered", descending=[False, True], nulls_last=True)
    newest = pl.col("covered").cum_max().over("asset")
    return rows.filter((pl.col("covered") >= newest).fill_null(True))["row"].sort()
