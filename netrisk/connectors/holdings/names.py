"""Which asset each row of a holdings table is."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings.books import date_column, days_in
from netrisk.connectors.holdings.columns import Columns
from netrisk.connectors.keyed_table import Texts
from netrisk.connectors.mentions import mentions_in
from netrisk.core.arrays import Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.matching import Matches, Mention, match
from netrisk.core.notes import ASSUMED, Note


@dataclass(frozen=True, eq=False)
class Names:
    """By row, the name as it is `written`, and as it is `matched`: its asset's, or one that no asset has."""

    written: Texts
    matched: Texts
    mentions: list[Mention]
    found: Matches

    def notes(self, rows: Mask, source: str) -> list[Note]:
        """How these rows were matched. One that could be two firms is refused."""
        mentions = list(dict.fromkeys(self.mentions[row] for row in np.flatnonzero(rows)))
        found = self.found
        if unclear := [found.name_of(one) for one in mentions if one in found.rivals]:
            raise InputError(
                f"{source} does not say which listing it means by {listed(unclear)}. Add a column of "
                "exchanges, write the names as the prices do, or give them with --aliases."
            )
        notes = list(found.notes)
        if renamed := [one for one in mentions if found.assets.get(one, one.name) != one.name]:
            pairs = dict.fromkeys(f"{one.name} as {found.assets[one]}" for one in renamed)
            notes.append(Note(ASSUMED, f"Matched by name: {listed(pairs)}."))
        if others := [found.name_of(one) for one in mentions if one in found.namesakes]:
            text = (
                f"{listed(others)} share a ticker with a listing in another market, and were kept apart from "
                "it. If they are one firm, say so with --aliases, or give its exchange in `listings`."
            )
            notes.append(Note("namesake", text))
        return notes


def names_in(columns: Columns) -> Names:
    """A position without a ticker goes by its description, so that it is reported and not lost."""
    records = columns.records
    written = records.columns[columns.asset].copy()
    for place in [*columns.called(words.DESCRIPTION), *columns.identifiers[1:]]:
        if place not in records.currency_columns(columns.asset) and place not in columns.called(words.BOOK):
            written = np.where(written == "", records.columns[place], written)
    mentions = mentions_in(records, written, [columns.asset, *columns.numeric], _days(columns, written))
    found = match(columns.listings, mentions)
    return Names(written, np.array([found.name_of(one) for one in mentions], dtype=object), mentions, found)


def _days(columns: Columns, written: Texts) -> list[date | None] | None:
    """Each row's date, if some ticker has changed hands."""
    if not columns.listings.has_dated_names:
        return None
    rows = (columns.records.columns[columns.asset] != "") & ~columns.says_total
    dated = date_column(columns, written, rows)
    if dated is None or (found := days_in(columns, dated, rows)) is None:
        return None
    days = np.full(len(written), None, dtype=object)
    days[rows] = found.tolist()
    return days.tolist()
