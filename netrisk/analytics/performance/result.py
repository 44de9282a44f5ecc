"""An attribution: the stretches' parts, linked over time so that they add up to the compounded return."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from netrisk.analytics.performance.stretch import CASH, SELECTION, UNCOVERED
from netrisk.core.errors import SettingsError
from netrisk.core.notes import STAND_IN, Note
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.sources import NAMED, OTHER

SOURCES = (*NAMED, OTHER, SELECTION)


@dataclass(frozen=True, eq=False, repr=False)
class Attribution:
    """The return from the close of `start` to that of `end`, less the benchmark's if there is one.

    `notes` has all that should be known about it, such as the funds that were looked through.
    """

    start: pd.Timestamp
    end: pd.Timestamp
    notes: tuple[Note, ...]
    _periods: pd.DataFrame  # by stretch, as are the rest
    _parts: pd.DataFrame  # × (source, driver)
    _variances: pd.DataFrame  # likewise, annualised
    _exposures: pd.DataFrame  # likewise
    _assets: pd.DataFrame  # × assets
    _periods_per_year: int

    def __repr__(self) -> str:
        return " ".join(
            [f"Attribution({self._title})", *(note for note in self.notes if note.kind == STAND_IN)]
        )

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Those of the notes that were warned of."""
        return tuple(note for note in self.notes if note.is_warning)

    @property
    def total(self) -> float:
        """What the contributions add up to: the compounded return, less the benchmark's."""
        return float(self._growth("return")[-1] - self._growth("benchmark_return")[-1])

    @property
    def periods(self) -> pd.DataFrame:
        """By the last day of each stretch between forecasts and rebalances: its return and `length` in
        periods, and the annualised risk that the forecast `as_of` gave the book as it then stood.
        """
        columns = ("annualised_volatility", "annualised_tracking_error")
        return plotted(noted(self._periods.copy(), self.notes), "Forecast risk of the book as held", *columns)

    @property
    def cumulative(self) -> pd.DataFrame:
        """Dates × sources: the contributions from the start to each date."""
        table = self._by_source(self._linked(self._parts))
        table = pd.concat([pd.DataFrame(0.0, index=[self.start], columns=table.columns), table])
        return plotted(table.rename_axis("date"), "Return by source", *table.columns[table.any()])

    def contributions(self, by: Literal["source", "driver", "asset"] = "source") -> pd.DataFrame:
        """`contribution` adds up to `total`. `annualised_risk` adds up to the mean forecast risk.

        A "driver" is the market or one sector, region, style or currency, with its mean `exposure`.
        """
        if by == "asset":
            table = self._linked(self._assets).iloc[-1].rename_axis("asset").to_frame("contribution")
        elif by in ("source", "driver"):
            gather = self._by_source if by == "source" else lambda table: table
            parts = gather(self._linked(self._parts)).iloc[-1]
            variances = self._mean(gather(self._variances)).reindex(parts.index)
            risks = variances / (math.sqrt(max(variances.sum(), 0)) or 1.0)
            table = pd.DataFrame({"contribution": parts, "annualised_risk": risks})
            if by == "driver":
                table.insert(0, "exposure", self._mean(self._exposures))
        else:
            raise SettingsError(f"A return cannot be split by {by!r}. Choose source, driver or asset.")
        table = table if by == "source" else table.sort_values("contribution", ascending=False, kind="stable")
        return plotted(noted(table, self.notes), f"Return by {by}", "contribution")

    def summary(self) -> pd.Series:
        """The compounded returns, and the annualised risk as forecast and as realised (root mean squares)."""
        rows = self._periods
        figures = {"return": self._growth("return")[-1] - 1}
        moves = {"volatility": rows["return"]}
        if "benchmark_return" in rows:
            figures |= {
                "benchmark_return": self._growth("benchmark_return")[-1] - 1,
                "active_return": self.total,
            }
            moves["tracking_error"] = rows["return"] - rows["benchmark_return"]
        is_known = rows["as_of"].notna()
        years = rows.loc[is_known, "length"].sum() / self._periods_per_year
        for name, realised in moves.items():
            figures[f"forecast_{name}"] = math.sqrt(self._mean(rows[[f"annualised_{name}"]] ** 2).iloc[0])
            figures[f"realised_{name}"] = math.sqrt((realised[is_known] ** 2).sum() / years)
        return noted(pd.Series(figures, name="value"), self.notes)

    def plot(self, backend: str | None = None) -> Any:
        """Each source's contribution through time."""
        table = self.cumulative
        return chart(table.loc[:, table.any()].assign(total=table.sum(axis=1)), self._title, backend)

    def _repr_html_(self) -> str:
        tables = {
            "By source": self.contributions(),
            "Fractions; risk is annualised": self.summary().to_frame(),
        }
        return page(self._title, tables, self.notes)

    @property
    def _title(self) -> str:
        what = "Active return" if "benchmark_return" in self._periods else "Return"
        return f"{what} {self.total:+.2%} from {period_text(self.start)} to {period_text(self.end)}"

    def _growth(self, column: str) -> Any:
        return np.cumprod(1 + np.asarray(self._periods.get(column, np.zeros(len(self._periods)))))

    def _linked(self, parts: pd.DataFrame) -> pd.DataFrame:
        """Running totals. A part grows with the portfolio before its time, and with the benchmark after."""
        before, benchmark = np.append(1.0, self._growth("return")[:-1]), self._growth("benchmark_return")
        return parts.mul(before / benchmark, axis=0).cumsum().mul(benchmark, axis=0)

    def _mean(self, table: pd.DataFrame) -> pd.Series:
        """Over the time that had a forecast."""
        lengths = self._periods["length"].where(self._periods["as_of"].notna(), 0.0)
        return table.mul(lengths / lengths.sum(), axis=0).sum()

    @staticmethod
    def _by_source(table: pd.DataFrame) -> pd.DataFrame:
        summed = table.T.groupby(level="source").sum().T
        return summed.reindex(
            columns=[*SOURCES, *summed.columns.intersection([UNCOVERED, CASH])], fill_value=0.0
        )
