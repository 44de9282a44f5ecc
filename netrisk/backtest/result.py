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
    """The scores of an out-of-sample test, from `backtest_risk`, `backtest_factors` or `Project.backtest`.

    Attributes
    ----------
    kind : {"factors", "risk"}
        Which of the two tests it is.
    summary : pandas.DataFrame
        A row of scores for each model.
    series : pandas.DataFrame
        A row for each `date` and `model`.
    verdict : str
        What the scores show, in words.
    notes : list of Note
        What was scored, and what was left out.
    settings : dict
        How it was run, in plain JSON types.
    simulated : bool
        True if the data is of the simulated market.

    Examples
    --------
    >>> result = netrisk.backtest_factors(weekly_returns, network, start="2025-03-01", workers=1)
    >>> print(result.conclusion)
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
        """Add the result to a store, which is created if need be.

        Parameters
        ----------
        store : path
            The store's file.

        Examples
        --------
        >>> result = netrisk.backtest_factors(weekly_returns, network, start="2025-03-01", workers=1)
        >>> result.save("backtests.duckdb")
        """
        from netrisk.store.backtests import save_backtest

        if self.series["date"].dtype.kind != "M":
            raise InputError("A store keeps dated results only. Index the returns by date.")
        text = "\n".join([self.verdict, *self.notes])
        save_backtest(Path(store), self.kind, self.summary, self.series, text, self.settings, self.simulated)


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
