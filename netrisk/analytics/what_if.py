"""What trades would do to a portfolio's risk, and which single trade would cut it most."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.optimisation import candidates
from netrisk.core.calendar import Horizon
from netrisk.core.forecast import Forecast
from netrisk.core.notes import STAND_IN, Note
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.weights import Weights, checked_weights, warn_of_percentages
from netrisk.core.risk import Breakdown, Risk


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """The risk of a portfolio before and after some trades."""

    before: Risk
    after: Risk

    def __repr__(self) -> str:
        ends = " to ".join(f"{risk.annualised_volatility:.2%}" for risk in (self.before, self.after))
        return " ".join(
            [f"WhatIf(annualised_volatility={ends})", *(note for note in self.notes if note.kind == STAND_IN)]
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(dict.fromkeys(self.before.notes + self.after.notes))

    @property
    def active(self) -> "WhatIf":
        """The same for the tracking error."""
        return WhatIf(self.before.active, self.after.active)

    def summary(self, horizon: Horizon = 1, level: float = 0.99) -> pd.DataFrame:
        """`before`, `after` and `change` of each figure of `Risk.summary`."""
        return self._compared(
            self.before.summary(horizon, level), self.after.summary(horizon, level), "measure"
        )

    def contributions(self, by: Breakdown = "source") -> pd.DataFrame:
        """`before`, `after` and `change` of the annualised contributions. Sources are in people's words."""
        parts = (risk._worded(by)["annualised_contribution"] for risk in (self.before, self.after))
        before, after = next(parts).align(next(parts), fill_value=0.0)
        table = self._compared(before, after, None).sort_values("after", ascending=False, kind="stable")
        return plotted(table, f"Annualised risk, by {by}", "before", "after")

    @property
    def holdings(self) -> pd.DataFrame:
        """By holding, the largest trade first: its weight, and its annualised marginal risk."""
        before, after = self.before._lines.align(self.after._lines, fill_value=0.0)
        table = pd.DataFrame({"weight_before": before, "trade": after - before, "weight_after": after})
        for when, risk in (("before", self.before), ("after", self.after)):
            table[f"marginal_{when}"] = risk._marginal(table.index) * math.sqrt(risk.forecast._year)
        table = table.sort_values(["trade", "weight_after"], key=abs, ascending=False).rename_axis("holding")
        return plotted(noted(table, self.notes), "Weights", "weight_before", "weight_after")

    def plot(self, by: Breakdown = "source", backend: str | None = None) -> Any:
        """Bars of the annualised contributions, before and after."""
        return chart(self.contributions(by)[["before", "after"]], f"Annualised risk, by {by}", backend)

    def _repr_html_(self) -> str:
        figures = self.summary().filter(regex="^(?!horizon_)", axis=0)
        tables = {"Fractions, per period unless annualised": figures, "By holding": self.holdings}
        return page(f"Trades as of {period_text(self.before.forecast.as_of)}", tables, self.notes)

    def _compared(self, before: pd.Series, after: pd.Series, name: str | None) -> pd.DataFrame:
        table = pd.DataFrame({"before": before, "after": after, "change": after - before})
        return noted(table.rename_axis(name) if name else table, self.notes)


def what_if(
    forecast: Forecast,
    weights: Weights,
    trades: Weights,
    benchmark: Weights | None = None,
    *,
    drop_uncovered: bool = False,
) -> WhatIf:
    """`trades` are changes of weight by asset, paid for from cash: −0.02 sells 2% of the portfolio."""
    held, changes = checked_weights(weights), checked_weights(trades)
    warn_of_percentages(changes, " of the trades")
    forecast = forecast._holding(held.index.append(changes.index))
    traded = held.add(changes, fill_value=0.0)
    books = (held, traded[traded.abs() > 1e-14])  # selling all may leave a rounding error
    return WhatIf(*(forecast.risk(book, benchmark, drop_uncovered=drop_uncovered) for book in books))


def hedges(risk: Risk, assets: Iterable[Any] | None = None) -> pd.DataFrame:
    """For each of `assets`, or all, the one `trade` from cash that cuts the volatility most, best first.

    Pass `risk.active` to hedge the tracking error. No trade is larger than the portfolio's gross weight.
    """
    forecast, gross = risk.forecast, np.abs(risk._weights).sum()
    chosen = candidates(forecast, assets)
    covariances, variances = chosen.shares @ risk._covariances, chosen.form.diagonal()
    trades = np.clip(-covariances / np.where(variances > 0, variances, np.inf), -gross, gross)
    left = np.maximum(risk.variance + trades * (2 * covariances + trades * variances), 0)
    after = np.sqrt(left * forecast._year)
    columns = {"trade": trades, "annualised_volatility": after, "change": after - risk.annualised_volatility}
    table = pd.DataFrame(columns, index=chosen.labels.rename("asset")).sort_values("change", kind="stable")
    return plotted(noted(table, risk.notes + chosen.notes), "Change in annualised risk", "change")
