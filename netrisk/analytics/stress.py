"""Stress tests: what every asset does when some part of the market is shocked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.names import known
from netrisk.core.arrays import Floats
from netrisk.core.calendar import Horizon
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import Note, emit
from netrisk.core.panel import names_of
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.sources import asset_moves, of_kind, sectors_of
from netrisk.core.portfolio.weights import Weights, with_weights

Shocks = Mapping[Any, float] | None
_DEPENDENT = 1e-10  # the least eigenvalue of the shocks' correlation matrix, below which one implies another


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What every asset does in a shock or a replay. `event` says what happens, and `notes` what to know."""

    event: str
    _moves: pd.Series  # of the forecast's assets, foreign cash included
    _forecast: Forecast
    _estimated: pd.Series | None = None  # for a replay: how many of each asset's returns were missing
    notes: tuple[Note, ...] = ()
    name: str | None = None

    @property
    def description(self) -> str:
        """The event, after the scenario's name if it has one."""
        return self.event if self.name is None else f"{self.name}: {self.event}"

    @property
    def moves(self) -> pd.Series:
        """Each asset's simple return in the scenario, as a fraction."""
        return self._moves[~self._forecast._is_deposit]

    def __repr__(self) -> str:
        return f"Scenario({self.description!r})"

    def impact(
        self, weights: Weights, benchmark: Weights | None = None, *, drop_uncovered: bool = False
    ) -> pd.DataFrame:
        """By holding, worst first. `contribution` adds up to the portfolio's return, without rebalancing.

        With a benchmark, its assets have rows too, and `active_contribution` adds up to the difference.
        """
        risk = self._forecast.risk(weights, benchmark, drop_uncovered=drop_uncovered)
        table = self._with_foreign_cash()
        table.insert(1, "weight", risk._weights)
        table.insert(3, "contribution", table["weight"] * table["move"] + 0.0)
        sizes = table["weight"]
        if risk._benchmark is not None:
            table["benchmark_weight"] = risk._benchmark
            table["active_contribution"] = (risk._weights - risk._benchmark) * table["move"]
            sizes = sizes.where(sizes != 0, -table["benchmark_weight"])
        table, sizes = table[sizes != 0], sizes[sizes != 0]
        if self._estimated is not None and (gaps := table["estimated_periods"] > 0).any():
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
        """Bars of each sector's mean move."""
        return chart(self._by_sector(), self.description, backend)

    def _repr_html_(self) -> str:
        tables = {"By sector": self._by_sector(), "By asset": self._by_asset().sort_values("move")}
        return page(self.description, tables, self.notes)

    def _by_sector(self) -> pd.DataFrame:
        return self._by_asset().groupby("sector")[["move"]].mean().sort_values("move")

    def _by_asset(self) -> pd.DataFrame:
        return self._with_foreign_cash()[~self._forecast._is_deposit]

    def _with_foreign_cash(self) -> pd.DataFrame:
        table = pd.DataFrame({"sector": sectors_of(self._forecast), "move": self._moves}).rename_axis("asset")
        return table if self._estimated is None else table.assign(estimated_periods=self._estimated)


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
        return self.scenario._forecast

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


def moves_by_asset(scenario: Scenario) -> pd.DataFrame:
    """Each asset's sector and move, worst first."""
    return scenario._by_asset().sort_values("move", kind="stable")


def shock(
    forecast: Forecast,
    *,
    market: float | None = None,
    factors: Shocks = None,
    sectors: Shocks = None,
    regions: Shocks = None,
    currencies: Shocks = None,
    assets: Shocks = None,
    horizon: Horizon = 1,
) -> Scenario:
    """Every asset's expected return, given that all the named returns happen together within `horizon`.

    Shocks are fractions by name: {"Energy": -0.2}. A sector's or a region's return is the plain mean of its
    members', and the market's that of all assets. A currency's is its return in the base currency.
    """
    forecast = forecast._over(horizon)._with_deposits
    whole = None if market is None else {"the market": market}
    kinds = {"market": whole, "factor": factors, "sector": sectors, "region": regions}
    given = [
        (kind, str(name), _checked_size(name, size))
        for kind, shocks in (kinds | {"currency": currencies, "asset": assets}).items()
        for name, size in ({} if shocks is None else shocks).items()
    ]
    if not given:
        raise InputError("There is no shock. Give the return of the market, a factor, a sector or an asset.")
    portfolios, picks, notes = _shocked(forecast, [(kind, name) for kind, name, _ in given])
    form = forecast._form
    exposures = form.exposures(portfolios) + picks
    with_factors = form.factor_covariance_times(exposures)
    specific = portfolios * form.specific[:, None]
    among = exposures.T @ with_factors + portfolios.T @ specific
    scales = np.sqrt(np.diag(among))
    if not scales.all() or np.linalg.eigvalsh(among / np.outer(scales, scales))[0] < _DEPENDENT:
        raise InputError("One of the shocks is already fixed by the others. Leave one out.")
    sizes = np.array([size for *_, size in given])
    pull = np.linalg.solve(among, sizes)
    moves = pd.Series((asset_moves(form, with_factors) + specific) @ pull, index=forecast.assets, name="move")
    if (impossible := moves < -1 - 1e-9).any():
        warn(
            f"The model is linear, and has {listed(moves.index[impossible])} lose more than 100%. "
            "Each is taken to lose all."
        )
    named = ", ".join(f"{name} {size:+.1%}" for _, name, size in given)
    noun = forecast.calendar.noun
    span = f"one {noun}" if forecast.horizon == 1 else f"{forecast.horizon:.4g} {noun}s"
    description = f"{named} ({math.sqrt(sizes @ pull):.1f} standard deviations of {span})"
    return Scenario(description, moves.clip(lower=-1.0), forecast, None, notes)


def _shocked(forecast: Forecast, shocks: list[tuple[str, str]]) -> tuple[Floats, Floats, tuple[Note, ...]]:
    """Each shocked return is a column: of a portfolio of assets, or of a pick among the factors."""
    portfolios = np.zeros((len(forecast.assets), len(shocks)))
    picks = np.zeros((len(forecast.factors), len(shocks)))
    factors = {name: place for place, name in enumerate(forecast.factors)}
    notes: tuple[Note, ...] = ()
    for column, (kind, name) in enumerate(shocks):
        if kind == "market":
            portfolios[:, column] = forecast._market
        elif kind in ("factor", "currency"):
            places = factors if kind == "factor" else of_kind(forecast, kind)
            picks[places[known(name, places, kind)], column] = 1.0
        elif kind == "asset":
            chosen = forecast._select([name])
            portfolios[:, column], notes = chosen.shares.toarray()[0], notes + chosen.notes
        else:
            labels = sectors_of(forecast) if kind == "sector" else forecast.regions
            members = (
                labels == known(name, sorted(labels.dropna().unique()), kind)
            ).to_numpy() & ~forecast._is_deposit
            portfolios[members, column] = 1 / members.sum()
    return portfolios, picks, notes


def _checked_size(name: Any, size: Any) -> float:
    if not isinstance(size, Real) or not -1 <= float(size) < math.inf:
        raise InputError(f"The shock to {name} is {size!r}. Give a return of -1 or more: -0.1 is a 10% fall.")
    return float(size)
