"""Names of assets, factors and groups, which the large tables refer to by number."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from netrisk.core.arrays import Ints
from netrisk.store.format import Connection

if TYPE_CHECKING:
    from netrisk.store.writer import Writer


def read_names(connection: Connection, table: str) -> np.ndarray:
    """The names by id, then None, so that the id −1 reads as no name."""
    names = connection.execute(f"SELECT name FROM {table} ORDER BY id").fetchall()
    return np.array([*(name for (name,) in names), None], dtype=object)


class Numbering:
    """Gives each name a lasting id, in order of first appearance."""

    def __init__(self, writer: "Writer", table: str) -> None:
        self._writer = writer
        self._table = table
        self._ids: dict[str | None, int] = {None: -1}
        self._ids |= {name: number for number, name in enumerate(read_names(writer.connection, table)[:-1])}
        self._saved = len(self._ids)

    def ids(self, names: Sequence[str | None] | np.ndarray) -> Ints:
        known = self._ids
        try:
            return np.fromiter(map(known.__getitem__, names), np.int32, len(names))
        except KeyError:
            return np.array([known.setdefault(name, len(known) - 1) for name in names], dtype=np.int32)

    def save(self) -> None:
        new = list(self._ids)[self._saved :]
        self._writer.insert(self._table, id=self.ids(new), name=new)
        self._saved = len(self._ids)
