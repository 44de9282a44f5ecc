"""What a backtest gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from netrisk.core.errors import InputError
from netrisk.core.notes import Note

Progress = Callable[[str, int, int], None]  # label, periods done, periods in all
SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """`summary` has a row per model, and `series` a row per `date` and `model`.

    `notes` say what was scored and what was left out. `settings` say how, in plain JSON types.
    """

    kind: Literal["factors", "risk"]
    summary: pd.DataFrame
    series: pd.DataFrame
    verdict: str
    notes: list[Note]
    settings: dict[str, Any]
    simulated: bool

    def __repr__(self) -> str:
        return f"Backtest({self.kind}, {len(self.summary)} models, {self.series['date'].nunique()} periods)"

    @property
    def conclusion(self) -> str:
        """The verdict, marked if the data is simulated."""
        mark = "Simulated data: these results say nothing about any real market.\n" if self.simulated else ""
        return mark + self.verdict

    def save(self, store: str | PathLike[str]) -> None:
        """Add the result to a store, which is created if need be."""
        from netrisk.store.backtests import save_backtest

        if self.series["date"].dtype.kind != "M":
            raise InputError("A store keeps dated results only. Index the returns by date.")
        text = "\n".join([self.verdict, *self.notes])
        save_backtest(Path(store), self.kind, self.summary, self.series, text, self.settings, self.simulated)


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
