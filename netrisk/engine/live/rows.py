"""The rows that a live engine holds: its window, and the days of the period that is not over."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed
from netrisk.core.panel import Panel, from_polars, names_of

Row = tuple[Any, pd.Series]  # a date, and numbers by name


def checked_row(given: Any, what: str) -> pd.Series:
    """Numbers by name, with NaN for gaps, from a mapping, a Series or a table of one row."""
    if hasattr(given, "columns"):
        given = from_polars(given)
    if isinstance(given, pd.DataFrame) and len(given) == 1:
        given = given.iloc[0]
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"The {what} are matched by name, never by position. Give a mapping or a Series.")
    row = given if isinstance(given, pd.Series) else pd.Series(dict(given), dtype=object)
    names = pd.Index(names_of(row.index), dtype=object)
    if row.dtype.kind in "Ofiu":
        values = pd.to_numeric(row, errors="coerce").to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:  # dates or truth values, of which none may pass
        values = np.full(len(row), np.inf)
    is_bad = np.isinf(values) | (np.isnan(values) & row.notna().to_numpy())
    if is_bad.any():
        raise InputError(f"The {what} of {listed(names[is_bad])} are not numbers. Correct them, or give NaN.")
    if names.has_duplicates:
        raise InputError(f"The {what} name {listed(names[names.duplicated()])} twice. Give each once.")
    return pd.Series(values, index=names)


@dataclass(frozen=True, eq=False)
class Rows:
    """A table that gains rows and columns and loses old ones. Every change gives a new one."""

    labels: pd.Index = field(default_factory=lambda: pd.Index([]))
    names: pd.Index = field(default_factory=lambda: pd.Index([], dtype=object))
    values: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    waiting: tuple[Row, ...] = ()  # not yet in the table, which is copied once a period and not once a day

    @classmethod
    def of(cls, panel: Panel | None) -> "Rows":
        if panel is None:
            return cls()
        return cls(panel.periods, pd.Index(panel.names, dtype=object), panel.values)

    @classmethod
    def waiting_from(cls, table: pd.DataFrame) -> "Rows":
        """The rows of a table, as if they had come one by one."""
        return cls(waiting=tuple((label, checked_row(row, "returns")) for label, row in table.iterrows()))

    @property
    def last(self) -> Any:
        if self.waiting:
            label, _ = self.waiting[-1]
            return label
        return self.labels[-1] if len(self.labels) else None

    def plus(self, label: Any, row: pd.Series) -> "Rows":
        return replace(self, waiting=(*self.waiting, (label, row)))

    def settled(self, after: Any = None) -> "Rows":
        """With the waiting rows in the table, and without those up to `after`."""
        names = self.names
        for _, row in self.waiting:
            if not row.index.equals(names):
                names = names.append(row.index.difference(names, sort=False))
        first = 0 if after is None or not len(self.labels) else self._count(after)
        kept = len(self.labels) - first
        values = np.empty((kept + len(self.waiting), len(names)), order="F")
        values[:kept, : len(self.names)] = self.values[first:]
        values[:kept, len(self.names) :] = np.nan
        values[kept:] = np.nan
        for place, (_, row) in enumerate(self.waiting, kept):
            values[place, names.get_indexer(row.index)] = row.to_numpy()
        added = pd.Index([label for label, _ in self.waiting])
        if not kept:
            return Rows(added, names, values)
        labels = self.labels[first:]
        return Rows(labels.append(added) if len(added) else labels, names, values)

    def without_departed(self) -> "Rows":
        """Without the columns that have no value left."""
        gone = np.flatnonzero(np.isnan(self.values[-1]))
        gone = gone[np.isnan(self.values[:, gone]).all(axis=0)]
        if not len(gone):
            return self
        return replace(self, names=self.names.delete(gone), values=np.delete(self.values, gone, axis=1))

    def panel(self, names: pd.Index | None = None) -> Panel:
        """Of the settled rows, for `names` if they are given."""
        if names is None or names.equals(self.names):
            return Panel(self.labels, self.names, self.values)
        table = pd.DataFrame(self.values, columns=self.names).reindex(columns=names)
        return Panel(self.labels, names, table.to_numpy(dtype=float))

    def _count(self, label: Any) -> int:
        return int(self.labels.searchsorted(label, side="right"))
