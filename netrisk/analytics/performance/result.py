"""An attribution: a realised return, split by source, driver, sector and asset."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from netrisk.analytics.performance.linking import LinkedStretches
from netrisk.core.errors import SettingsError
from netrisk.core.notes import STAND_IN, Note
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import chart, noted, page, plotted


@dataclass(frozen=True, eq=False, repr=False)
class Attribution:
    """A realised return, less the benchmark's if there is one, and what it came from.

    Returns are fractions. A part of one period is linked to the others, so that the parts add up to the
    compounded return.

    Attributes
    ----------
    start, end : pandas.Timestamp
        The two closes that the return lies between.
    notes : tuple of Note
        All that should be known about it, such as the funds that were looked through.

    Examples
    --------
    >>> result = project.attribution("growth")
    >>> result.total, result.contributions("source")
    """

    start: pd.Timestamp
    end: pd.Timestamp
    notes: tuple[Note, ...]
    _linked: LinkedStretches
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
        return float(self._linked.growth("return")[-1] - self._linked.growth("benchmark_return")[-1])

    @property
    def periods(self) -> pd.DataFrame:
        """A row for each stretch between forecasts and rebalances, by its last day.

        It has the stretch's `return`, its `length` in periods, and the annualised risk that the forecast
        `as_of` gave the book as it then stood.
        """
        columns = ("annualised_volatility", "annualised_tracking_error")
        return plotted(
            noted(self._linked.periods.copy(), self.notes), "Forecast risk of the book as held", *columns
        )

    @property
    def cumulative(self) -> pd.DataFrame:
        """Dates × sources: the contributions from the start to each date."""
        table = self._linked.by_source(self._linked.running_totals(self._linked.parts))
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
        by : {"source", "driver", "sector", "asset"}, default "source"
            A "driver" is the market or one sector, region, style or currency, with its mean `exposure`, and
            "source" adds those up. Their `annualised_risk` adds up to the mean forecast risk. An "asset"
            contributes its active weight times its return less the benchmark's. A "sector" adds up its assets
            and, against a benchmark with sectors, splits that into `allocation` and `selection`.

        Returns
        -------
        pandas.DataFrame
            A row for each part.

        Examples
        --------
        >>> attribution.contributions("sector")[["allocation", "selection"]].sum()
        """
        if by == "asset":
            totals = self._linked.running_totals(self._linked.assets).iloc[-1]
            table = totals.rename_axis("asset").to_frame("contribution")
        elif by == "sector":
            table = self._linked.by_sector()
        elif by in ("source", "driver"):
            table = self._linked.by_driver_or_source(by)
        else:
            raise SettingsError(
                f"A return cannot be split by {by!r}. Choose source, driver, sector or asset."
            )
        table = table if by == "source" else table.sort_values("contribution", ascending=False, kind="stable")
        return plotted(noted(table, self.notes), f"Return by {by}", "contribution")

    def contributors(self, count: int = 5) -> pd.DataFrame:
        """The assets that added most, best first, as in `contributions("asset")`.

        Parameters
        ----------
        count : int, default 5
            The most assets to give.

        Examples
        --------
        >>> attribution.contributors(3)
        """
        return self.contributions("asset").query("contribution > 0").head(count)

    def detractors(self, count: int = 5) -> pd.DataFrame:
        """The assets that cost most, worst first.

        Parameters
        ----------
        count : int, default 5
            The most assets to give.

        Examples
        --------
        >>> attribution.detractors(3)
        """
        return self.contributions("asset").query("contribution < 0").iloc[::-1].head(count)

    def to_date(self) -> pd.DataFrame:
        """By source, the contributions of the `month` and the `year` to date, and of the `whole` span.

        A column is left out if the span starts later than it would.

        Examples
        --------
        >>> attribution.to_date()["month"]
        """
        spans = {**self._to_date, "whole": self}
        columns = {name: span.contributions()["contribution"] for name, span in spans.items()}
        order = [name for name in ("month", "year", "whole") if name in columns]
        table = pd.DataFrame(columns, index=columns["whole"].index)[order].fillna(0.0)
        return plotted(noted(table, self.notes), "Return by source", *order)

    def summary(self) -> pd.Series:
        """The compounded returns, and the annualised risk as forecast and as realised (root mean squares).

        Examples
        --------
        >>> attribution.summary()[["forecast_volatility", "realised_volatility"]]
        """
        rows = self._linked.periods
        figures = {"return": self._linked.growth("return")[-1] - 1}
        moves = {"volatility": rows["return"]}
        if "benchmark_return" in rows:
            figures |= {
                "benchmark_return": self._linked.growth("benchmark_return")[-1] - 1,
                "active_return": self.total,
            }
            moves["tracking_error"] = rows["return"] - rows["benchmark_return"]
        is_known = rows["as_of"].notna()
        years = rows.loc[is_known, "length"].sum() / self._linked.periods_per_year
        for name, realised in moves.items():
            figures[f"forecast_{name}"] = math.sqrt(
                self._linked.mean(rows[[f"annualised_{name}"]] ** 2).iloc[0]
            )
            figures[f"realised_{name}"] = math.sqrt((realised[is_known] ** 2).sum() / years)
        return noted(pd.Series(figures, name="value"), self.notes)

    def plot(self, backend: str | None = None) -> Any:
        """Lines of each source's contribution through time, as the plotting backend's own figure.

        Parameters
        ----------
        backend : str, optional
            A plotting backend of pandas, such as "plotly". By default it is pandas' own choice.

        Examples
        --------
        >>> figure = attribution.plot()
        """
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
        what = "Active return" if "benchmark_return" in self._linked.periods else "Return"
        return f"{what} {self.total:+.2%} from {period_text(self.start)} to {period_text(self.end)}"

    def _since_the_start_of(self, span: str) -> "Attribution | None":
        return replace(self._to_date[span], notes=self.notes) if span in self._to_date else None


def sources_by_period(result: Attribution) -> pd.DataFrame:
    """Stretches × sources: each stretch's own parts, before they are linked."""
    linked = result._linked  # noqa: SLF001
    return linked.by_source(linked.parts)
