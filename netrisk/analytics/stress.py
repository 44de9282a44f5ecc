"""Stress tests: what every asset does when some part of the market is shocked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netrisk.analytics.names import known
from netrisk.core.arrays import Floats
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import for_horizon, model_of
from netrisk.core.drivers import MARKET
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import SCOPE, Note, emit
from netrisk.core.panel import names_of
from netrisk.core.portfolio.composition import selection_of
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.sources import of_kind, sectors_of
from netrisk.core.portfolio.weights import Weights, with_weights
from netrisk.core.portfolio.widening import with_reference_series
from netrisk.core.references import Reference
from netrisk.core.risk import measurement_of
from netrisk.settings.scenarios import as_move, as_points

Shocks = Mapping[Any, float] | None
_DEPENDENT = 1e-10  # the least eigenvalue of the shocks' correlation matrix, below which one implies another
_MOST_FOLLOWERS = 4  # drivers that are named as moving along with a shock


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
    """What every asset does in a shock or a replay. `event` says what happens, and `notes` what to know."""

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
        """By holding, worst first. `contribution` adds up to the portfolio's return, without rebalancing.

        With a benchmark, its assets have rows too, and `active_contribution` adds up to the difference.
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
        table, sizes = table[sizes != 0], sizes[sizes != 0]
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
        """Bars of each sector's mean move."""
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
    return scenario._moves


def moves_by_asset(scenario: Scenario) -> pd.DataFrame:
    """Each asset's sector and move, worst first."""
    return asset_moves_of(scenario).universe_table().sort_values("move", kind="stable")


class _Shock(NamedTuple):
    """A shocked return: a portfolio's (p), whose exposures to the factors may differ from its assets'."""

    words: str
    size: float
    portfolio: Floats
    factor_exposures: Floats
    driver: str | None = None  # what it is when the other drivers are held still
    notes: tuple[Note, ...] = ()


def shock(
    forecast: Forecast,
    *,
    market: float | None = None,
    factors: Shocks = None,
    sectors: Shocks = None,
    regions: Shocks = None,
    currencies: Shocks = None,
    assets: Shocks = None,
    drivers: Shocks = None,
    references: Mapping[str, float | str] | None = None,
    isolated: bool = False,
    horizon: Horizon = 1,
) -> Scenario:
    """Every asset's expected return, given that all the named returns happen together within `horizon`.

    Parameters
    ----------
    market : float, optional
        The return of the market portfolio, as a fraction.
    sectors, regions : mapping, optional
        By name, the plain mean of the members' whole returns: {"Energy": -0.2}.
    currencies, assets : mapping, optional
        By name, a return in the base currency.
    drivers : mapping, optional
        By name, a driver's return: {"momentum": -0.02}. A sector's is relative to the market.
    factors : mapping, optional
        By name, a stored factor's return. A style's or a driver's name stands for that driver.
    references : mapping, optional
        By name, in the series' own units: a price's return, or a yield's change in points or as "25bp".
    isolated : bool
        Move the drivers of these names alone, and hold the other drivers and the residuals at 0.
    horizon : float or str
        The time in which it happens. This changes how rare it is, and little else.

    Examples
    --------
    >>> analytics.shock(forecast, market=-0.1, references={"US10Y": "+50bp"}).impact(weights)
    """
    forecast = with_reference_series(for_horizon(forecast, horizon))
    named: dict[str, Mapping[Any, Any] | None] = {
        "market": None if market is None else {"the market": market},
        "factor": factors,
        "sector": sectors,
        "region": regions,
        "currency": currencies,
        "asset": assets,
        "driver": drivers,
        "reference": references,
    }
    shocks = [
        _shock_of(forecast, kind, str(name), size)
        for kind, sizes in named.items()
        if sizes is not None
        for name, size in sizes.items()
    ]
    if not shocks:
        raise InputError("There is no shock. Give the return of the market, a factor, a sector or an asset.")
    scenario = _isolated(forecast, shocks) if isolated else _with_all_that_follows(forecast, shocks)
    moves = asset_moves_of(scenario)
    if (impossible := moves.returns < -1 - 1e-9).any():
        warn(
            f"The model is linear, and has {listed(moves.returns.index[impossible])} lose more than 100%. "
            "Each is taken to lose all."
        )
    return replace(scenario, _moves=replace(moves, returns=moves.returns.clip(lower=-1.0)))


def _with_all_that_follows(forecast: Forecast, shocks: list[_Shock]) -> Scenario:
    """Cov(r, s) Cov(s, s)⁻¹ s, for the shocked returns s."""
    form = model_of(forecast).form
    portfolios = np.column_stack([each.portfolio for each in shocks])
    exposures = np.column_stack([each.factor_exposures for each in shocks])
    with_factors = form.factor_covariance_times(exposures)
    specific = portfolios * form.specific[:, None]
    among = exposures.T @ with_factors + portfolios.T @ specific
    scales = np.sqrt(np.diag(among))
    if not scales.all() or np.linalg.eigvalsh(among / np.outer(scales, scales))[0] < _DEPENDENT:
        raise InputError("One of the shocks is already fixed by the others. Leave one out.")
    sizes = np.array([each.size for each in shocks])
    pull = np.linalg.solve(among, sizes)
    moves = pd.Series((form.asset_moves(with_factors) + specific) @ pull, index=forecast.assets, name="move")

    noun = forecast.calendar.noun
    span = f"one {noun}" if forecast.horizon == 1 else f"{forecast.horizon:.4g} {noun}s"
    words = ", ".join(each.words for each in shocks)
    event = f"{words} ({math.sqrt(sizes @ pull):.1f} standard deviations of {span})"
    scenario = Scenario(event, AssetMoves(forecast, moves))
    notes = [note for each in shocks for note in each.notes]
    return replace(scenario, notes=(*notes, *_followers(scenario, shocks)))


def _followers(scenario: Scenario, shocks: list[_Shock]) -> list[Note]:
    """A book can gain on the fall of a style that it holds, through what moves along. So name that."""
    moves = scenario.driver_moves.drop([each.driver for each in shocks], errors="ignore")
    largest = moves.loc[moves.abs().nlargest(_MOST_FOLLOWERS).index]
    largest = largest[largest.abs() >= 5e-4]
    if largest.empty or not all(each.driver for each in shocks):
        return []
    said = ", ".join(f"{name} {move:+.1%}" for name, move in largest.items())
    return [
        Note(
            SCOPE, f"Other drivers are expected to move too, most of all {said}. --isolated holds them still."
        )
    ]


def _isolated(forecast: Forecast, shocks: list[_Shock]) -> Scenario:
    drivers = model_of(forecast).drivers
    names = [each.driver for each in shocks]
    if lacking := [each.words for each in shocks if each.driver not in drivers.names]:
        raise InputError(
            f"Only drivers can be shocked in isolation, and {listed(lacking)} names none. Shock the market, "
            "a sector, a region, a style or a currency, or leave out --isolated."
        )
    if len(set(names)) < len(names):
        raise InputError("One driver is shocked twice. Leave one of its shocks out.")
    driver_moves = pd.Series([each.size for each in shocks], index=names).reindex(
        drivers.names, fill_value=0.0
    )
    moves = pd.Series(drivers.exposures @ driver_moves.to_numpy(), index=forecast.assets, name="move")
    event = f"{', '.join(each.words for each in shocks)}, with the other drivers held still"
    return Scenario(event, AssetMoves(forecast, moves, driver_moves=driver_moves))


def _shock_of(forecast: Forecast, kind: str, name: str, size: Any) -> _Shock:
    model = model_of(forecast)
    form = model.form
    drivers = model.drivers
    if kind == "reference":
        references = {reference.name: reference for reference in model.references}
        return _reference_shock(forecast, references[known(name, references, kind)], size)
    size = _checked_size(name, size)
    words = f"{name} {size:+.1%}"
    if kind == "currency":
        name = "currency:" + known(name, of_kind(forecast, kind), kind)
    if kind in ("factor", "currency"):
        names = [*model.as_estimated.factors, *drivers.names]
        driver = drivers.named_by(known(name, names, "factor"))
        if driver is None:
            pick = np.eye(1, len(forecast.factors), forecast.factors.index(name))[0]
            return _Shock(words, size, np.zeros(len(forecast.assets)), pick)
        kind = "driver"
        name = driver
    if kind == "driver":
        place = drivers.names.get_loc(known(name, list(drivers.names), kind))
        return _Shock(
            words, size, drivers.portfolios[:, place], drivers.factor_exposures(form)[:, place], name
        )
    if kind == "market":
        return _Shock(words, size, model.market, form.exposures(model.market), MARKET)
    if kind == "asset":
        chosen = selection_of(forecast, [name])
        portfolio = chosen.shares.toarray()[0]
        return _Shock(words, size, portfolio, form.exposures(portfolio), None, chosen.notes)
    labels = sectors_of(forecast) if kind == "sector" else forecast.regions
    is_member = (labels == known(name, sorted(labels.dropna().unique()), kind)).to_numpy() & ~model.is_added
    portfolio = is_member / is_member.sum()
    return _Shock(words, size, portfolio, form.exposures(portfolio), drivers.of_group(kind, name))


def _reference_shock(forecast: Forecast, reference: Reference, given: float | str) -> _Shock:
    model = model_of(forecast)
    if reference.units == "points":
        size = as_points(given) / 100
        words = f"{reference.name} {100 * size:+.2f} points"
    else:
        size = _checked_size(reference.name, as_move(given))
        words = f"{reference.name} {size:+.1%}"
    portfolio = np.asarray(model.names == reference.name, dtype=float)
    return _Shock(words, size, portfolio, model.form.exposures(portfolio))


def _checked_size(name: Any, size: Any) -> float:
    if not isinstance(size, Real) or not -1 <= float(size) < math.inf:
        raise InputError(f"The shock to {name} is {size!r}. Give a return of -1 or more: -0.1 is a 10% fall.")
    return float(size)
