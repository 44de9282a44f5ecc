"""The results of stress tests: what every asset does in a scenario, and what a portfolio then earns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import Note, emit
from netrisk.core.panel import names_of
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.sources import sectors_of
from netrisk.core.portfolio.weights import Weights, with_weights
from netrisk.core.risk import measurement_of


@dataclass(frozen=True, eq=False)
class AssetMoves:
    """The numbers behind a Scenario."""

    forecast: Forecast
    returns: pd.Series  # of the forecast's assets, foreign cash and reference series included
    estimated: pd.Series | None = None  # for a replay: how many of each asset's returns were missing
    driver_moves: pd.Series | None = None  # None: what the assets' returns imply

    @property
    def of_universe(self) -> pd.Series:
        """The returns, without those of foreign cash and reference series."""
        return self.returns[~model_of(self.forecast).is_added]

    def table(self) -> pd.DataFrame:
        """By asset: its `sector`, its `move` and, for a replay, its `estimated_periods`."""
        table = pd.DataFrame({"sector": sectors_of(self.forecast), "move": self.returns}).rename_axis("asset")
        return table if self.estimated is None else table.assign(estimated_periods=self.estimated)

    def universe_table(self) -> pd.DataFrame:
        return self.table()[~model_of(self.forecast).is_added]

    def by_driver(self) -> pd.Series:
        model = model_of(self.forecast)
        moves = self.driver_moves
        if moves is None:
            drivers = model.drivers
            returns = self.returns.to_numpy()
            rates = returns[model.is_added][: len(drivers.currencies)]
            moves = pd.Series(drivers.returns(drivers.local(returns, rates), rates), index=drivers.names)
        references = self.returns[model.reference_names]
        return pd.concat([moves, references]).rename("move").rename_axis("driver")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What every asset does in a shock or a replay, from `analytics.shock`, `replay` or `scenario`.

    Attributes
    ----------
    event : str
        What happens, in words.
    notes : tuple of Note
        All that should be known about it.
    name : str or None
        The name of a named scenario.

    Examples
    --------
    >>> crash = analytics.shock(forecast, market=-0.1)
    >>> crash.moves.nsmallest(3), crash.driver_moves
    """

    event: str
    _moves: AssetMoves
    notes: tuple[Note, ...] = ()
    name: str | None = None

    @property
    def description(self) -> str:
        """The event, after the scenario's name if it has one."""
        return self.event if self.name is None else f"{self.name}: {self.event}"

    @property
    def moves(self) -> pd.Series:
        """Each asset's simple return in the scenario, as a fraction."""
        return self._moves.of_universe

    @property
    def driver_moves(self) -> pd.Series:
        """Each driver's return in the scenario, and each reference series' move, as fractions."""
        return self._moves.by_driver()

    def __repr__(self) -> str:
        return f"Scenario({self.description!r})"

    def impact(
        self, weights: Weights, benchmark: Weights | None = None, *, drop_uncovered: bool = False
    ) -> pd.DataFrame:
        """What a portfolio would earn in this scenario, without rebalancing.

        Parameters
        ----------
        weights : mapping or pandas.Series
            Fractions of the portfolio's value, by asset.
        benchmark : mapping or pandas.Series, optional
            The benchmark's weights, as fractions by asset.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        pandas.DataFrame
            By asset, worst first, in fractions: its `weight`, `move` and `contribution`, which adds up to the
            portfolio's return. With a benchmark, its assets have rows too, and `active_contribution` adds up
            to the difference.

        Examples
        --------
        >>> analytics.shock(forecast, market=-0.1).impact(weights)["contribution"].sum()
        """
        risk = self._moves.forecast.risk(weights, benchmark, drop_uncovered=drop_uncovered)
        measured = measurement_of(risk)
        table = self._moves.table()
        table.insert(1, "weight", measured.weights)
        table.insert(3, "contribution", table["weight"] * table["move"] + 0.0)
        sizes = table["weight"]
        if measured.benchmark is not None:
            table["benchmark_weight"] = measured.benchmark
            table["active_contribution"] = (measured.weights - measured.benchmark) * table["move"]
            sizes = sizes.where(sizes != 0, -table["benchmark_weight"])
        table = table[sizes != 0]
        sizes = sizes[sizes != 0]
        if self._moves.estimated is not None and (gaps := table["estimated_periods"] > 0).any():
            warn(
                f"Returns are missing for {with_weights(sizes[gaps], 10)}: "
                f"{sizes[gaps].abs().sum() / sizes.abs().sum():.1%} of the gross weight. Each missing "
                "return is replaced by the move that the forecast expects given the other assets' returns, "
                "which has no specific risk.",
                "estimated_return",
            )
        held = set(names_of(table.index))
        notes = [note for note in self.notes if note.asset is None or note.asset in held]
        emit(*notes)
        table = noted(table.sort_values("contribution", kind="stable"), [*notes, *risk.notes])
        return plotted(table, self.description, "contribution", "active_contribution")

    def plot(self, backend: str | None = None) -> Any:
        """Bars of each sector's mean move, as the plotting backend's own figure.

        Parameters
        ----------
        backend : str, optional
            A plotting backend of pandas, such as "plotly". By default it is pandas' own choice.

        Examples
        --------
        >>> figure = analytics.shock(forecast, market=-0.1).plot()
        """
        return chart(self._by_sector(), self.description, backend)

    def _repr_html_(self) -> str:
        tables = {
            "By sector": self._by_sector(),
            "By asset": self._moves.universe_table().sort_values("move"),
        }
        return page(self.description, tables, self.notes)

    def _by_sector(self) -> pd.DataFrame:
        return self._moves.universe_table().groupby("sector")[["move"]].mean().sort_values("move")


@dataclass(frozen=True, eq=False, repr=False)
class StressTest:
    """What a portfolio would do in a scenario, without rebalancing.

    Attributes
    ----------
    scenario : Scenario
        What happens to every asset.
    impact : pandas.DataFrame
        By asset, worst first, as `Scenario.impact` gives it. Without a portfolio it has each asset's `move`.
    value : float or None
        The portfolio's value in the base currency, if it is known.
    notes : tuple of Note
        All that should be known about the answer.

    Examples
    --------
    >>> test = project.stress(book, sectors={"Energy": "-20%"})
    >>> test.total, test.impact.head()
    """

    scenario: Scenario
    impact: pd.DataFrame
    value: float | None
    notes: tuple[Note, ...]

    def __repr__(self) -> str:
        outcome = f", total={self.total:+.2%}" if "contribution" in self.impact else ""
        return f"StressTest({self.scenario.description!r}{outcome})"

    @property
    def forecast(self) -> Forecast:
        """The forecast that the scenario was worked out with."""
        return asset_moves_of(self.scenario).forecast

    @property
    def total(self) -> float:
        """The portfolio's return, as a fraction."""
        return self._sum("contribution", "holdings")

    @property
    def active(self) -> float:
        """The portfolio's return less the benchmark's."""
        return self._sum("active_contribution", "benchmark")

    def _sum(self, column: str, needed: str) -> float:
        if column not in self.impact:
            raise InputError(f"This stress test has no {needed}. Run it again with that given.")
        return float(self.impact[column].sum())

    def _repr_html_(self) -> str:
        return page(repr(self), {"By asset": self.impact}, self.notes)


def asset_moves_of(scenario: Scenario) -> AssetMoves:
    return scenario._moves  # noqa: SLF001


def moves_by_asset(scenario: Scenario) -> pd.DataFrame:
    """Each asset's sector and move, worst first."""
    return asset_moves_of(scenario).universe_table().sort_values("move", kind="stable")
