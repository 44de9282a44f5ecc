"""Read a reference series from a file or a table, in any layout that prices may have."""

from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors.prices.quotes import History, Kind
from netrisk.connectors.sources.files import read_history
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.core.panel import period_text
from netrisk.core.reference_series import ReferenceSeries
from netrisk.settings.references import ReferenceFile
from netrisk.tables.sheets import Sheet

_LARGEST_MOVE = {"price": 0.7, "points": 0.05}  # from one value to the next: a log return, or five points


def read_reference(
    name: str, options: ReferenceFile, given: Sheet | None
) -> tuple[ReferenceSeries, list[Note]]:
    """A table that is `given` comes before the file."""
    source: Path | Sheet | None = given or options.path
    if source is None:
        raise InputError(f"No file gives the reference {name}. Give it a path.")
    kind: Kind = "prices" if options.units == "price" else "values"
    history = read_history(source, options, kind)
    column = history.values[:, _place(name, options, history)]
    levels = pd.Series(column, index=pd.DatetimeIndex(history.days.astype("datetime64[us]")))
    levels = levels[np.isfinite(column)]
    if len(levels) < 2:
        raise InputError(f"{history.source} has under two values of the reference {name}. Add some.")
    if options.units == "price" and (levels <= 0).any():
        raise InputError(
            f"The reference {name} is {levels.min():g} on {period_text(levels.idxmin())}, which no price can "
            "be. Remove that row or, if it is a yield, set `units: points`."
        )
    series = ReferenceSeries.from_levels(name, options.units, levels)
    return series, _jumps(series)


def _place(name: str, options: ReferenceFile, history: History) -> int:
    wanted = options.column or name
    if wanted in history.assets:
        return history.assets.index(wanted)
    if len(history.assets) == 1 and options.column is None:
        return 0
    raise InputError(
        f"{history.source} has no series named {wanted} for the reference {name}. Set its `column` to one "
        f"of {listed(history.assets, 10)}."
    )


def _jumps(series: ReferenceSeries) -> list[Note]:
    moves = series.table["move"].dropna()
    sizes = np.abs(moves if series.units == "points" else np.log1p(moves))
    if sizes.max() <= _LARGEST_MOVE[series.units]:
        return []
    day = sizes.idxmax()
    levels = series.table["level"]
    text = (
        f"The reference {series.name} went from {levels.shift()[day]:g} to {levels[day]:g} on "
        f"{period_text(day)}, and that counts in full. Check the value, and that its `units` are "
        f"{series.units}."
    )
    return [Note("reference_jump", text, series.name, day.date())]
