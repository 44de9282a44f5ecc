"""A portfolio's weights, from a file of weights or market values."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd


@dataclass(frozen=True, eq=False)
class Holdings:
    weights: pd.Series
    cash: float
    value: float | None
    notes: list[str]


def read_holdings(path: Path, units: str | None = None, value: float | None = None) -> Holdings:
    amounts = pd.read_csv(path, index_col=0, dtype=str, keep_default_na=False).iloc[:, -1].astype(float)
    if units == "value" or "value" in str(amounts.name):
        value = value or float(amounts.sum())
        amounts = amounts / value
    elif units == "percent":
        amounts = amounts / 100
    weights = amounts.drop("CASH", errors="ignore")
    return Holdings(weights, 1 - float(weights.sum()), value, [])
