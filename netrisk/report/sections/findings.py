"""The warnings about the data: those on the book's assets, and those on the data as a whole."""

from datetime import datetime

import pandas as pd

from netrisk.connectors.prices.suspicious import HEADINGS
from netrisk.core.errors import counted
from netrisk.core.risk import measurement_of
from netrisk.report.blocks import Block, Section
from netrisk.report.data import ReportData
from netrisk.store.reader import as_moment

# Warnings of one kind.
_FEW = 8  # shown at once
_MOST = 50  # shown at all
_HEADINGS = {"fault": "Moves that the model set aside", "held": "Data that was held back"} | HEADINGS
_FINDINGS = """
SELECT kind, asset, message FROM warnings WHERE (date IS NULL OR date <= ?) AND written_at <= ?
GROUP BY ALL ORDER BY max(date) DESC NULLS FIRST, message
"""


def data_warnings(data: ReportData) -> tuple[Section, Section | None]:
    known_at = as_moment(data.question.view.known_at) or datetime.max
    found = data.store.sql(_FINDINGS, [data.forecast.as_of.date(), known_at])
    is_held = found["asset"].isin([*data.risk.weights.index, *measurement_of(data.risk).holdings.index])
    is_general = found["asset"].isna()
    blocks = _by_kind(found[is_held]) or [
        Block("Nothing found", "The data of these holdings raised no warning.", is_wide=True)
    ]
    general = _by_kind(found[is_general])
    if others := int((~is_held & ~is_general).sum()):
        reading = f"The store's warnings view has {counted(others, 'warning')} on assets that are not held."
        general.append(Block("Other assets", reading, is_wide=True))
    rest = Section("data", "Warnings on the data as a whole", general) if general else None
    return Section("warnings", "Data warnings", blocks), rest


def _by_kind(found: pd.DataFrame) -> list[Block]:
    blocks = []
    for kind, alike in found.groupby("kind", sort=False):
        title = _HEADINGS.get(str(kind), str(kind).replace("_", " ").capitalize())
        lines = alike["message"].head(_MOST).tolist()
        if len(alike) > _MOST:
            lines.append(f"{len(alike) - _MOST:,} more are in the store's warnings view.")
        reading = counted(len(alike), "warning")
        blocks.append(Block(title, reading, lines=lines, is_folded=len(lines) > _FEW))
    return blocks
