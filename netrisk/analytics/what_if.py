"""What trades would do to a portfolio's risk, and which single trade would cut it most."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.optimisation import candidates
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import horizons_per_year, model_of
from netrisk.core.errors import SettingsError, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import STAND_IN, Note
from netrisk.core.panel import names_of, period_text
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.weights import (
    Weights,
    checked_weights,
    is_base_cash,
    warn_of_percentages,
    with_weights,
)
from netrisk.core.portfolio.widening import foreign_cash, widened_for
from netrisk.core.risk import Breakdown, Risk, measurement_of, worded_contributions

_DUST = 1e-6  # of the portfolio: what rounded prices may leave of a holding that is sold whole


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """The risk of a portfolio before and after some trades.

    Attributes
    ----------
    before, after : Risk
        Of the holdings without the trades, and with them.

    Examples
    --------
    >>> trial = project.what_if("growth", {"AAPL": -0.02, "XOM": 0.02})
    >>> trial.after.annualised_volatility - trial.before.annualised_volatility
    """

    before: Risk
    after: Risk

    def __repr__(self) -> str:
        ends = " to ".join(f"{risk.annualised_volatility:.2%}" for risk in (self.before, self.after))
        return " ".join(
            [f"WhatIf(annualised_volatility={ends})", *(note for note in self.notes if note.kind == STAND_IN)]
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that should be known about either side."""
        return tuple(dict.fromkeys(self.before.notes + self.after.notes))

    @property
    def active(self) -> "WhatIf":
        """The same for the tracking error."""
        return WhatIf(self.before.active, self.after.active)

    def summary(self, horizon: Horizon = 1, level: float = 0.99) -> pd.DataFrame:
        """`before`, `after` and `change` of each figure of `Risk.summary`.

        Parameters
        ----------
        horizon : float or str, default 1
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
        level : float, default 0.99
            The confidence level of VaR and expected shortfall, as a fraction.

        Examples
        --------
        >>> analytics.what_if(forecast, weights, {"AAPL": -0.1}).summary().loc["value_at_risk"]
        """
        return self._compared(
            self.before.summary(horizon, level), self.after.summary(horizon, level), "measure"
        )

    def contributions(self, by: Breakdown = "source") -> pd.DataFrame:
        """`before`, `after` and `change` of the annualised contributions, as fractions.

        Parameters
        ----------
        by : str, default "source"
            What to split the risk by, as in `Risk.contributions`.

        Examples
        --------
        >>> analytics.what_if(forecast, weights, {"AAPL": -0.1}).contributions("sector")
        """
        before = worded_contributions(self.before, by)["annualised_contribution"]
        after = worded_contributions(self.after, by)["annualised_contribution"]
        before, after = before.align(after, fill_value=0.0)
        table = self._compared(before, after, None).sort_values("after", ascending=False, kind="stable")
        return plotted(table, f"Annualised risk, by {by}", "before", "after")

    @property
    def holdings(self) -> pd.DataFrame:
        """By holding, the largest trade first: its weight, and its annualised marginal risk."""
        before, after = measurement_of(self.before).holdings.align(
            measurement_of(self.after).holdings, fill_value=0.0
        )
        table = pd.DataFrame({"weight_before": before, "trade": after - before, "weight_after": after})
        for when, risk in (("before", self.before), ("after", self.after)):
            table[f"marginal_{when}"] = measurement_of(risk).marginal(table.index) * math.sqrt(
                horizons_per_year(risk.forecast)
            )
        table = table.sort_values(["trade", "weight_after"], key=abs, ascending=False).rename_axis("holding")
        return plotted(noted(table, self.notes), "Weights", "weight_before", "weight_after")

    def plot(self, by: Breakdown = "source", backend: str | None = None) -> Any:
        """Bars of the annualised contributions before and after, as the plotting backend's own figure.

        Parameters
        ----------
        by : str, default "source"
            What to split the risk by, as in `Risk.contributions`.
        backend : str, optional
            A plotting backend of pandas, such as "plotly". By default it is pandas' own choice.

        Examples
        --------
        >>> figure = analytics.what_if(forecast, weights, {"AAPL": -0.1}).plot()
        """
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
    """The risk before and after some trades. One that opens a short is warned of.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.
    weights : mapping or pandas.Series
        Fractions of the portfolio's value, by asset.
    trades : mapping or pandas.Series
        Changes of weight by asset, paid for from cash: −0.02 sells 2% of the portfolio.
    benchmark : mapping or pandas.Series, optional
        The benchmark's weights, as fractions by asset.
    drop_uncovered : bool, default False
        Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

    Returns
    -------
    WhatIf
        The `Risk` on each side of the trades.

    Examples
    --------
    >>> analytics.what_if(forecast, {"AAPL": 0.6, "XOM": 0.4}, {"AAPL": -0.1}).summary()
    """
    held = checked_weights(weights)
    traded = after_trades(forecast, held, checked_weights(trades))
    forecast = widened_for(forecast, held.index.append(traded.index))
    return WhatIf(*(forecast.risk(book, benchmark, drop_uncovered=drop_uncovered) for book in (held, traded)))


def after_trades(forecast: Forecast, held: pd.Series, changes: pd.Series) -> pd.Series:
    """The weights, with a warning if the trades open a short."""
    warn_of_percentages(changes, " of the trades")
    traded = held.add(changes, fill_value=0.0)
    warn_of_new_shorts(forecast, held, traded, "Check that no more is sold than is held.")
    return traded[traded.abs() > 1e-14]  # selling all may leave a rounding error


def hedges(
    risk: Risk,
    assets: Iterable[Any] | None = None,
    *,
    long_only: bool = False,
    largest: float | None = None,
    active: bool = False,
) -> pd.DataFrame:
    """For each of `assets`, or all, the one trade from cash that cuts the volatility most, best first.

    Parameters
    ----------
    risk : Risk
        The portfolio under a forecast.
    assets : list of names, optional
        What may be traded. By default it is all that the forecast covers.
    long_only : bool, default False
        Sell no more of anything than is held.
    largest : float, optional
        The largest trade, as a fraction of the portfolio's value. By default it is the gross weight.
    active : bool, default False
        Cut the tracking error.

    Returns
    -------
    pandas.DataFrame
        By asset: the `trade`, the `annualised_volatility` after it, and the `change` in that.

    Examples
    --------
    >>> analytics.hedges(forecast.risk(weights, index), long_only=True, largest=0.05, active=True).head()
    """
    if largest is not None and not largest > 0:
        raise SettingsError(f"The largest hedge is {largest}. Give a fraction above 0, such as 0.05.")
    forecast = risk.forecast
    held = measurement_of(risk).direct_holdings
    if assets is None and long_only:  # the members of a fund cannot be sold, but the fund can
        funds = held.index.intersection(forecast.stand_ins.names)
        funds = funds[~composition_of(forecast, funds).has_uncovered]
        assets = candidates(forecast, None).labels.union(funds, sort=False)
    chosen = candidates(forecast, assets)
    hedged = risk.active if active else risk
    most = measurement_of(hedged).gross_weight if largest is None else largest
    most_sold = held.reindex(names_of(chosen.labels), fill_value=0.0).clip(0, most) if long_only else most
    covariances = chosen.shares @ measurement_of(hedged).covariances
    variances = chosen.form.diagonal()
    unbounded = -covariances / np.where(variances > 0, variances, np.inf)
    trades = np.clip(unbounded, -np.asarray(most_sold), most)
    variances_after = np.maximum(hedged.variance + trades * (2 * covariances + trades * variances), 0)
    after = np.sqrt(variances_after * horizons_per_year(forecast))
    columns = {
        "trade": trades,
        "annualised_volatility": after,
        "change": after - hedged.annualised_volatility,
    }
    table = pd.DataFrame(columns, index=chosen.labels.rename("asset")).sort_values("change", kind="stable")
    return plotted(noted(table, risk.notes + chosen.notes), "Change in annualised risk", "change")


def has_shorts(forecast: Forecast, weights: pd.Series) -> bool:
    return len(_shorts(forecast, weights)) > 0


def warn_of_new_shorts(forecast: Forecast, before: pd.Series, after: pd.Series, cure: str) -> None:
    opened = _shorts(forecast, after).drop(_shorts(forecast, before).index, errors="ignore")
    if len(opened):
        warn(f"The trades open a short in {with_weights(opened, 5)}. {cure}", "opens_short")


def _shorts(forecast: Forecast, weights: pd.Series) -> pd.Series:
    """Borrowed cash is no short, in any currency, and nor is an exposure to a yield."""
    model = model_of(forecast)
    negative = checked_weights(weights[weights < -_DUST])
    cash = {*forecast.cash, *foreign_cash(model.as_estimated), *model.yields}
    return negative.drop([name for name in negative.index if name in cash or is_base_cash(name)])
