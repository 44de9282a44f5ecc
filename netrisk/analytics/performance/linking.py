"""The stretches' parts, linked over time so that they add up to the compounded return."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netrisk.analytics.performance.stretch import CASH, CASH_ROW, SELECTION, UNCOVERED, ByDriver, Stretch
from netrisk.core.arrays import Floats
from netrisk.core.portfolio.sources import NAMED, NO_SECTOR, OTHER, REFERENCE_SECTOR

# All that the drivers leave is stock selection. The row of other factors is 0, and stays for programs' sake.
SOURCES = (*NAMED, OTHER, SELECTION)


@dataclass(frozen=True, eq=False)
class LinkedStretches:
    """The numbers behind an Attribution. Its tables have a row for each stretch."""

    stretches: tuple[Stretch, ...]
    periods_per_year: int

    @cached_property
    def periods(self) -> pd.DataFrame:
        return pd.DataFrame([stretch.figures for stretch in self.stretches]).set_index("date")

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Stretches × (source, driver): the parts of each one's own return."""
        parts = self._tabled([stretch.by_driver for stretch in self.stretches])
        is_idle = parts.columns.get_level_values("source").isin([UNCOVERED, CASH]) & ~parts.any().to_numpy()
        return parts.loc[:, ~is_idle]

    @cached_property
    def assets(self) -> pd.DataFrame:
        table = self._dated([stretch.by_asset for stretch in self.stretches])
        return table if CASH_ROW not in table or table[CASH_ROW].any() else table.drop(columns=CASH_ROW)

    def _dated(self, rows: list[pd.Series]) -> pd.DataFrame:
        """What a stretch did not hold added nothing to it."""
        return pd.DataFrame(rows).set_axis(self.periods.index).fillna(0.0)

    def _tabled(self, rows: list[ByDriver]) -> pd.DataFrame:
        drivers = list(dict.fromkeys(driver for row in rows for driver in row))
        columns = pd.MultiIndex.from_tuples(drivers, names=["source", "driver"])
        cells = [[row.get(driver, 0.0) for driver in drivers] for row in rows]
        return pd.DataFrame(cells, self.periods.index, columns)

    def by_driver_or_source(self, by: str) -> pd.DataFrame:
        parts = self.running_totals(self.parts)
        variances = self._tabled([stretch.variances for stretch in self.stretches])
        if by == "source":
            parts = self.by_source(parts)
            variances = self.by_source(variances)
        mean_variances = self.mean(variances).reindex(parts.columns)
        risks = mean_variances / (math.sqrt(max(mean_variances.sum(), 0)) or 1.0)
        table = pd.DataFrame({"contribution": parts.iloc[-1], "annualised_risk": risks})
        if by == "driver":
            exposures = self._tabled([stretch.exposures for stretch in self.stretches])
            table.insert(0, "exposure", self.mean(exposures))
        return table

    def by_sector(self) -> pd.DataFrame:
        def through_time(column: str) -> pd.DataFrame:
            return self._dated([stretch.by_sector[column] for stretch in self.stretches])

        means = {name: self.mean(through_time(name)) for name in ("weight", "benchmark_weight")}
        sums = {
            name: self.running_totals(through_time(name)).iloc[-1]
            for name in ("allocation", "selection", "contribution")
        }
        table = pd.DataFrame(means | sums).rename_axis("sector")
        if "benchmark_return" not in self.periods:
            return table.loc[table["weight"].abs() > 1e-12, ["weight", "contribution"]]
        if not table["benchmark_weight"].drop([NO_SECTOR, REFERENCE_SECTOR, CASH_ROW], errors="ignore").any():
            return table.drop(columns=["allocation", "selection"])  # as of an index that is only a price
        return table

    def growth(self, column: str) -> Floats:
        """What 1 has become by the end of each stretch, given the column of its returns."""
        return np.cumprod(1 + np.asarray(self.periods.get(column, np.zeros(len(self.periods)))))

    def running_totals(self, parts: pd.DataFrame) -> pd.DataFrame:
        """Running totals of the stretches' parts, which add up to the compounded return.

        Each part is multiplied by the portfolio's growth before its stretch, and by the benchmark's after it.
        """
        before = np.append(1.0, self.growth("return")[:-1])
        benchmark = self.growth("benchmark_return")
        return parts.mul(before / benchmark, axis=0).cumsum().mul(benchmark, axis=0)

    def mean(self, table: pd.DataFrame) -> pd.Series:
        """Over the time that had a forecast."""
        lengths = self.periods["length"].where(self.periods["as_of"].notna(), 0.0)
        return table.mul(lengths / lengths.sum(), axis=0).sum()

    @staticmethod
    def by_source(table: pd.DataFrame) -> pd.DataFrame:
        summed = table.T.groupby(level="source").sum().T
        return summed.reindex(
            columns=[*SOURCES, *summed.columns.intersection([UNCOVERED, CASH])], fill_value=0.0
        )
