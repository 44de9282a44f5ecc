"""The optimiser's answer, and the way from its trades to orders in whole shares."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from netrisk.analytics.optimiser.orders import Orders, order_table, rounded_weights
from netrisk.analytics.optimiser.problem import Problem
from netrisk.core.errors import InputError
from netrisk.core.notes import Note, collected_notes
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import chart, noted, page
from netrisk.core.portfolio.weights import (
    Weights,
    numbers_by_name,
)
from netrisk.core.risk import Risk, measurement_of, valued

Aim = Literal["risk", "trading"]


def _no_quotes() -> pd.Series:
    return pd.Series(index=pd.Index([], dtype=object), dtype=float)


@dataclass(frozen=True, eq=False)
class SolvedProblem:
    """What an Optimum keeps in order to turn its trades into orders."""

    problem: Problem
    aim: Aim
    prices: pd.Series = field(default_factory=_no_quotes)  # a project's, as are the volumes
    volumes: pd.Series = field(default_factory=_no_quotes)


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The best portfolio that `optimise` found.

    Attributes
    ----------
    weights : pandas.Series
        By candidate, zeros included, and then the other holdings that are kept.
    risk : Risk
        Theirs over the horizon, with any overlay and against any benchmark.
    limits : pandas.DataFrame
        `kind`, `name`, `value`, `lower`, `upper` and `binding`, for all but the positions' bounds.
    expected_return : float or None
        A year, before costs.
    trades : pandas.Series or None
        The changes of weight from the holdings, without the zeros.
    cost : float or None
        What the trades cost, as a fraction of the portfolio's value.

    Examples
    --------
    >>> best = project.optimise("growth")
    >>> best.trades, best.limits.query("binding"), best.orders().table
    """

    weights: pd.Series
    risk: Risk
    limits: pd.DataFrame
    expected_return: float | None
    trades: pd.Series | None
    cost: float | None
    _solution: SolvedProblem

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that should be known about the answer."""
        return self.risk.notes

    def __repr__(self) -> str:
        return f"Optimum({(self.weights != 0).sum()} holdings, {self.risk!r})"

    def summary(self) -> pd.Series:
        """The annualised risk and return, the turnover (purchases plus sales), and its cost, as fractions.

        Examples
        --------
        >>> project.optimise("growth").summary()["turnover"]
        """
        figures = {"annualised_volatility": self.risk.annualised_volatility}
        if measurement_of(self.risk).benchmark is not None:
            figures["annualised_tracking_error"] = self.risk.active.annualised_volatility
        others = {
            "net_weight": measurement_of(self.risk).net_weight,
            "gross_weight": measurement_of(self.risk).gross_weight,
            "expected_return": self.expected_return,
            "turnover": None if self.trades is None else self.trades.abs().sum(),
            "cost": self.cost,
        }
        return pd.Series(figures | others, name="value", dtype=float).dropna()

    def orders(
        self,
        *,
        value: float | None = None,
        prices: Weights | None = None,
        volumes: Weights | None = None,
        volume_share: float = 0.1,
    ) -> Orders:
        """The trades in whole shares, such that the standing limits still hold after rounding.

        Parameters
        ----------
        value : float, optional
            The portfolio's value in the base currency. By default it is that of a project's holdings.
        prices, volumes : mapping or pandas.Series, optional
            By asset, in the base currency: a share's price, and the value that usually trades in a day. By
            default they are those of the project's store.
        volume_share : float, default 0.1
            The fraction of that volume which an order may take each day.

        Returns
        -------
        Orders
            The shares to trade, and the weights and the risk that they leave.

        Examples
        --------
        >>> best = analytics.optimise(forecast, ["AAPL", "XOM"], holdings={"AAPL": 0.9, "XOM": 0.1})
        >>> best.orders(value=5e6, prices={"AAPL": 201.1, "XOM": 109.4}).table
        """
        value = self.risk.value if value is None else value
        quotes = self._solution.prices if prices is None else numbers_by_name(prices, "price")
        quotes = quotes[quotes > 0]
        volumes = self._solution.volumes if volumes is None else numbers_by_name(volumes, "volume")
        if self.trades is None:
            raise InputError("Orders need the holdings to start from. Give them.")
        if value is None:
            raise InputError("Orders need the portfolio's value, but it has weights alone. Give --value.")
        if quotes.empty:
            raise InputError("Orders in shares need prices, and there are none. Use the trades in weights.")
        book = self._solution.problem.book
        with collected_notes() as notes:
            weights = rounded_weights(
                self._solution.problem, self.weights.to_numpy()[: len(book.names)], quotes, value
            )
            table = order_table(book.trades(weights), quotes, value, volumes, volume_share)
        held = book.held(weights).rename("weight").rename_axis("asset")
        risk = book.risk(held).over(self.risk.forecast.horizon)
        risk = valued(
            replace(risk, notes=(*self.notes, *notes)), value, measurement_of(self.risk).instruments
        )
        return Orders(noted(table, risk.notes), held[held != 0], risk)

    def plot(self, backend: str | None = None) -> Any:
        """Bars of the largest weights, as the plotting backend's own figure.

        Parameters
        ----------
        backend : str, optional
            A plotting backend of pandas, such as "plotly". By default it is pandas' own choice.

        Examples
        --------
        >>> figure = analytics.optimise(forecast, long_only=True).plot()
        """
        return chart(largest_weights(self), "Optimal weights", backend)

    def _repr_html_(self) -> str:
        tables = {
            "Fractions": self.summary().to_frame(),
            "Weights": largest_weights(self),
            "Limits": self.limits,
        }
        title = f"Optimum as of {period_text(self.risk.forecast.as_of)}"
        return page(title, {name: table for name, table in tables.items() if len(table)}, self.risk.notes)


def solution_of(best: Optimum) -> SolvedProblem:
    return best._solution  # noqa: SLF001


def with_quotes(best: Optimum, prices: pd.Series, volumes: pd.Series) -> Optimum:
    """With the prices and volumes that `orders` takes by default."""
    return replace(best, _solution=replace(solution_of(best), prices=prices, volumes=volumes))


def can_be_ordered(best: Optimum) -> bool:
    return best.risk.value is not None and not solution_of(best).prices.empty


def largest_weights(best: Optimum) -> pd.DataFrame:
    """Without the zeros, largest first."""
    return best.weights[best.weights != 0].sort_values(ascending=False, kind="stable").to_frame()
