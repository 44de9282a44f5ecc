"""An attribution: the stretches' parts, linked over time so that they add up to the compounded return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from netrisk.analytics.performance.stretch import CASH, CASH_ROW, SELECTION, UNCOVERED, ByDriver, Stretch
from netrisk.core.errors import SettingsError
from netrisk.core.notes import STAND_IN, Note
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.sources import NAMED, NO_SECTOR, OTHER, REFERENCE_SECTOR

# All that the drivers leave is stock selection. The row of other factors is 0, and stays for programs' sake.
SOURCES = (*NAMED, OTHER, SELECTION)


@dataclass(frozen=True, eq=False, repr=False)
class Attribution:
    """The return from the close of `start` to that of `end`, less the benchmark's if there is one.

    `notes` has all that should be known about it, such as the funds that were looked through.
    """

    start: pd.Timestamp
    end: pd.Timestamp
    notes: tuple[Note, ...]
    _stretches: tuple[Stretch, ...]
    _periods_per_year: int
    _to_date: Mapping[str, "Attribution"] = field(default_factory=dict)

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

    @property
    def month_to_date(self) -> "Attribution | None":
        """The same from the last close of the month before `end`'s. None if it starts later than that."""
        return self._since_the_start_of("month")

    @property
    def year_to_date(self) -> "Attribution | None":
        """The same from the last close of the year before `end`'s. None if it starts later than that."""
        return self._since_the_start_of("year")

    def contributions(self, by: Literal["source", "driver", "sector", "asset"] = "source") -> pd.DataFrame:
        """The return's parts, as fractions. `contribution` adds up to `total`.

        Parameters
        ----------
        by : {"source", "driver", "sector", "asset"}
            A "driver" is the market or one sector, region, style or currency, with its mean `exposure`, and
            "source" adds those up. Their `annualised_risk` adds up to the mean forecast risk. An "asset"
            contributes its active weight times its return less the benchmark's. A "sector" adds up its
            assets and, against a benchmark with sectors, splits that into `allocation` and `selection`.

        Examples
        --------
        >>> result.contributions("sector")[["allocation", "selection"]].sum()
        """
        if by == "asset":
            table = self._linked(self._assets).iloc[-1].rename_axis("asset").to_frame("contribution")
        elif by == "sector":
            table = self._by_sector()
        elif by in ("source", "driver"):
            table = self._by_driver_or_source(by)
        else:
            raise SettingsError(
                f"A return cannot be split by {by!r}. Choose source, driver, sector or asset."
            )
        table = table if by == "source" else table.sort_values("contribution", ascending=False, kind="stable")
        return plotted(noted(table, self.notes), f"Return by {by}", "contribution")

    def contributors(self, count: int = 5) -> pd.DataFrame:
        """The assets that added most, best first, as in `contributions("asset")`."""
        return self.contributions("asset").query("contribution > 0").head(count)

    def detractors(self, count: int = 5) -> pd.DataFrame:
        """The assets that cost most, worst first."""
        return self.contributions("asset").query("contribution < 0").iloc[::-1].head(count)

    def to_date(self) -> pd.DataFrame:
        """By source, the contributions of the `month` and the `year` to date, and of the `whole` span.

        A column is left out if the span starts later than it would.
        """
        spans = {**self._to_date, "whole": self}
        columns = {name: span.contributions()["contribution"] for name, span in spans.items()}
        order = [name for name in ("month", "year", "whole") if name in columns]
        table = pd.DataFrame(columns, index=columns["whole"].index)[order].fillna(0.0)
        return plotted(noted(table, self.notes), "Return by source", *order)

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

    def _since_the_start_of(self, span: str) -> "Attribution | None":
        return replace(self._to_date[span], notes=self.notes) if span in self._to_date else None

    @cached_property
    def _periods(self) -> pd.DataFrame:
        return pd.DataFrame([stretch.figures for stretch in self._stretches]).set_index("date")

    @cached_property
    def _parts(self) -> pd.DataFrame:
        parts = self._tabled([stretch.by_driver for stretch in self._stretches])
        is_idle = parts.columns.get_level_values("source").isin([UNCOVERED, CASH]) & ~parts.any().to_numpy()
        return parts.loc[:, ~is_idle]

    @cached_property
    def _assets(self) -> pd.DataFrame:
        table = self._dated([stretch.by_asset for stretch in self._stretches])
        return table if CASH_ROW not in table or table[CASH_ROW].any() else table.drop(columns=CASH_ROW)

    def _dated(self, rows: list[pd.Series]) -> pd.DataFrame:
        """What a stretch did not hold added nothing to it."""
        return pd.DataFrame(rows).set_axis(self._periods.index).fillna(0.0)

    def _tabled(self, rows: list[ByDriver]) -> pd.DataFrame:
        drivers = list(dict.fromkeys(driver for row in rows for driver in row))
        columns = pd.MultiIndex.from_tuples(drivers, names=["source", "driver"])
        cells = [[row.get(driver, 0.0) for driver in drivers] for row in rows]
        return pd.DataFrame(cells, self._periods.index, columns)

    def _by_driver_or_source(self, by: str) -> pd.DataFrame:
        parts = self._linked(self._parts)
        variances = self._tabled([stretch.variances for stretch in self._stretches])
        if by == "source":
            parts = self._by_source(parts)
            variances = self._by_source(variances)
        mean_variances = self._mean(variances).reindex(parts.columns)
        risks = mean_variances / (math.sqrt(max(mean_variances.sum(), 0)) or 1.0)
        table = pd.DataFrame({"contribution": parts.iloc[-1], "annualised_risk": risks})
        if by == "driver":
            exposures = self._tabled([stretch.exposures for stretch in self._stretches])
            table.insert(0, "exposure", self._mean(exposures))
        return table

    def _by_sector(self) -> pd.DataFrame:
        def through_time(column: str) -> pd.DataFrame:
            return self._dated([stretch.by_sector[column] for stretch in self._stretches])

        means = {name: self._mean(through_time(name)) for name in ("weight", "benchmark_weight")}
        sums = {
            name: self._linked(through_time(name)).iloc[-1]
            for name in ("allocation", "selection", "contribution")
        }
        table = pd.DataFrame(means | sums).rename_axis("sector")
        if "benchmark_return" not in self._periods:
            return table.loc[table["weight"].abs() > 1e-12, ["weight", "contribution"]]
        if not table["benchmark_weight"].drop([NO_SECTOR, REFERENCE_SECTOR, CASH_ROW], errors="ignore").any():
            return table.drop(columns=["allocation", "selection"])  # as of an index that is only a price
        return table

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
