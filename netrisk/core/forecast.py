"""The one result type: a covariance forecast for the time after `as_of`, which can measure portfolios."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.calendar import WEEKDAYS, Calendar, DayLike, Horizon, has_unit
from netrisk.core.drivers import Drivers, drivers_of
from netrisk.core.errors import InputError, SettingsError, listed, warn
from netrisk.core.estimate import Estimate
from netrisk.core.factor_form import FactorForm
from netrisk.core.factor_names import OWN_MOVE
from netrisk.core.frequency import Frequency, frequency_of
from netrisk.core.horizon import TermStructure, flat, summed, with_surge, without_surge
from netrisk.core.matrices import as_factor_form
from netrisk.core.outcome import Outcome, outcome_of
from netrisk.core.panel import Returns, as_day, as_panel, look_like_prices, names_of, period_text
from netrisk.core.portfolio.display import chart, noted, page
from netrisk.core.portfolio.look_through import LookThrough, Makeup, Selection, StandIns
from netrisk.core.portfolio.sources import of_kind
from netrisk.core.portfolio.weights import (
    Weights,
    cash_name,
    checked_weights,
    warn_of_percentages,
    with_weights,
)
from netrisk.core.references import (
    Reference,
    covariance_with_references,
    exposures_of,
    reference_description,
    with_references,
)
from netrisk.core.risk import Risk
from netrisk.core.spelling import spelling_hint
from netrisk.core.surge import MarketVariance, surge_of

_LEAST_MARKET_SHARE = 0.2  # of the market portfolio, for days to say what it did. One region may be enough


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The covariance B Ω Bᵀ + diag(d) of simple returns over the `horizon` periods after `as_of`.

    Forecasts come from `netrisk.forecasts`, an `Engine`, a store or `Forecast.from_covariance`. They are for
    one period of their `frequency`, and `over` gives those for several.

    Factor names show their kind: `factor_1` … are statistical, `unit` has loading 1 on every asset,
    `group:…` belongs to one group, `pattern:…` is a residual pattern inside a top-level group, and `twins:…`
    is an asset's own move where others share it, as its share classes and funds do. `style:…` is a tilt like
    momentum, `across:…` belongs to a crossed group such as a region, and `currency:…` is a currency's return.
    `small` and `small:…` are what assets outside the estimation universe share.

    Examples
    --------
    >>> forecast = netrisk.open("risk.duckdb").forecast()
    >>> forecast.risk({"AAPL": 0.6, "XOM": 0.4}).annualised_volatility
    >>> forecast.over("3m").covariance(["AAPL", "XOM"])
    """

    as_of: Any  # a pandas.Timestamp, or the row's own label if the returns had no dates
    assets: pd.Index
    factors: tuple[str, ...]
    frequency: Frequency
    estimate: Estimate
    _form: FactorForm
    _history: Ints  # p
    _groups: np.ndarray  # p top-level labels; None where an asset has no label
    _regions: np.ndarray | None = None  # p labels of the first crossed grouping, likewise
    _term: TermStructure | None = None  # None: every period is like the next
    _seven_days: bool = False  # the market trades at weekends too
    cash: tuple[str, ...] = ()  # columns whose return never varies. They are not in `assets`
    horizon: float = 1  # the periods that every "per period" figure covers; see `over`
    _estimation_weights: Floats | None = None  # p, from 0 to 1. None: every asset is a full member
    _market_variance: MarketVariance | None = None  # what `after` carries on. None: there is no surge
    stand_ins: StandIns = field(default_factory=StandIns)
    _period_end: pd.Timestamp | None = None  # the `as_of` of what `after` made this from
    _one_period: "Forecast | None" = None  # what `over` made this from
    _n_deposits: int = 0  # the last assets, which are foreign cash or reference series; see `_holding`
    _size_weights: Floats | None = None  # the market portfolio, by asset. None: equal weights
    _outcome: Callable[[], Outcome] = Outcome  # gives what the period that ends at `as_of` brought
    _references: tuple[Reference, ...] = ()
    _origin: "Forecast | None" = None  # the whole period's forecast, whose drivers hold for this one too

    @classmethod
    def from_covariance(
        cls,
        covariance: pd.DataFrame,
        frequency: Frequency,
        as_of: DayLike,
        groups: Mapping[str, str] | pd.Series | None = None,
    ) -> Self:
        """Wrap a covariance matrix of your own, so that risk, stress tests and the optimiser can use it.

        Its factors are its principal components, and every later period is taken to be like the first.

        Parameters
        ----------
        covariance : pandas.DataFrame
            Assets × assets, labelled on both sides: the covariance of one period's simple returns.
        frequency : {"daily", "weekly", "monthly"}
            The length of that period.
        as_of : date or str
            The last day of the data that it was made from.
        groups : mapping or pandas.Series, optional
            Each asset's sector, for breakdowns, shocks and limits.

        Examples
        --------
        >>> mine = netrisk.Forecast.from_covariance(weekly_returns.cov(), "weekly", "2025-06-27")
        >>> mine.risk({"AAPL": 0.6, "XOM": 0.4}).annualised_volatility
        """
        form = as_factor_form(covariance)
        names = names_of(covariance.index)
        given = {} if groups is None else pd.Series(groups).dropna()
        sectors = dict(zip(names_of(given.keys()), map(str, dict(given).values()), strict=True))
        return cls(
            as_of=as_day(as_of),
            assets=covariance.index,
            factors=tuple(f"factor_{number + 1}" for number in range(form.n_dense)),
            frequency=Calendar(frequency).frequency,
            estimate=Estimate("none", form.n_dense, 0.0, None, math.nan, 0, (), ()),
            _form=form,
            _history=np.zeros(len(names), dtype=int),
            _groups=np.array([sectors.get(name) for name in names], dtype=object),
        )

    def __repr__(self) -> str:
        span = self.frequency if self.horizon == 1 else f"over {self.horizon:g} {self.calendar.noun}s"
        sizes = f"{len(self.assets)} assets, {len(self.factors)} factors"
        return f"Forecast(as_of={period_text(self.as_of)}, {span}, {sizes})"

    @cached_property
    def calendar(self) -> Calendar:
        """How days make up this forecast's periods."""
        is_dated_week = self.frequency == "weekly" and isinstance(self.as_of, pd.Timestamp)
        week_ends = WEEKDAYS[self.period_end.day_of_week] if is_dated_week else "friday"
        return Calendar(self.frequency, week_ends, self._seven_days)

    @property
    def period_end(self) -> Any:
        """The end of the last whole period that the forecast rests on: `as_of`, unless `after` moved that."""
        return self.as_of if self._period_end is None else self._period_end

    @property
    def periods_per_year(self) -> int:
        """252 days (365 with weekends), 52 weeks or 12 months."""
        return self.calendar.periods_per_year

    @property
    def loadings(self) -> pd.DataFrame:
        """B, assets × factors: an asset's return per unit of factor return."""
        return pd.DataFrame(self._form.loadings(), index=self.assets, columns=self.factors)

    @property
    def factor_covariance(self) -> pd.DataFrame:
        """Ω, factors × factors, per period."""
        return pd.DataFrame(self._form.factor_covariance(), index=self.factors, columns=self.factors)

    @property
    def specific_variance(self) -> pd.Series:
        """d, by asset, per period."""
        return pd.Series(self._form.specific, index=self.assets, name="specific_variance")

    @property
    def volatility(self) -> pd.Series:
        """Each asset's volatility, per period."""
        return pd.Series(np.sqrt(self._form.diagonal()), index=self.assets, name="volatility")

    @property
    def history(self) -> pd.Series:
        """How many of each asset's own returns the window held. With few, it leans on its neighbours."""
        return pd.Series(self._history, index=self.assets, name="history")

    @property
    def estimation_weights(self) -> pd.Series:
        """Each asset's weight in the estimation universe, from which all that assets share is learnt.

        Returns
        -------
        pandas.Series
            By asset: 1 for a full member, and 0 for an asset that is covered but teaches the members nothing.

        Examples
        --------
        >>> members = forecast.estimation_weights.loc[lambda weight: weight > 0].index
        """
        return pd.Series(self._membership, index=self.assets, name="estimation_weight")

    @property
    def groups(self) -> pd.Series:
        """Each asset's top-level group (its community, for an edge list); missing where it has none."""
        return self._labels(self._groups, "group")

    @property
    def regions(self) -> pd.Series:
        """Each asset's label in the first crossed grouping (`across`); missing where it has none."""
        return self._labels(self._regions, "region")

    @property
    def factor_returns(self) -> pd.Series:
        """Each factor's return in the period that ends at `as_of`, as a fraction.

        The loadings of the forecast before this one, times these, are all that the assets had in common.
        For the return of a style or a sector, see `driver_returns`.
        """
        returns = self._last_outcome.factor_returns
        names = [name for name in dict.fromkeys([*self.factors, *returns]) if name in returns]
        return pd.Series([returns[name] for name in names], index=names, dtype=float, name="factor_return")

    @property
    def drivers(self) -> pd.DataFrame:
        """By driver, its `kind` and `description`: the market, sectors, regions, styles and currencies.

        Reference series come last. They have returns and covariances, but no asset has an exposure to one.

        Examples
        --------
        >>> forecast.drivers.query("kind == 'style'")
        """
        rows = [(driver.name, driver.kind, driver.description) for driver in self._drivers.each]
        for reference in self._references:
            rows.append((reference.name, "reference", reference_description(reference.name, reference.units)))
        return pd.DataFrame(rows, columns=["driver", "kind", "description"]).set_index("driver")

    @property
    def driver_exposures(self) -> pd.DataFrame:
        """Assets × drivers: an asset's return in the next period, per unit of each driver's.

        Examples
        --------
        >>> residuals = returns - before.driver_exposures @ after.driver_returns
        """
        return pd.DataFrame(
            self._drivers.exposures, index=self.assets, columns=self._drivers.names, copy=True
        )

    @property
    def driver_covariance(self) -> pd.DataFrame:
        """Drivers × drivers, reference series included: the forecast covariance of their returns, per period.

        Examples
        --------
        >>> forecast.over("1y").driver_covariance.loc["momentum", "momentum"] ** 0.5
        """
        references = [replace(one, own_variance=one.own_variance * self.horizon) for one in self._references]
        covariance = covariance_with_references(self._drivers.covariance(self._form), references)
        names = self.drivers.index
        return pd.DataFrame(covariance, index=names, columns=names)

    @property
    def driver_returns(self) -> pd.Series:
        """Each driver's return in the period that ends at `as_of`. The first forecast has none.

        They belong with the `driver_exposures` of the forecast before this one, so references are left out.
        """
        returns = pd.Series(self._last_outcome.driver_returns, dtype=float, name="driver_return")
        return returns.rename_axis("driver")

    @property
    def market_weights(self) -> pd.Series:
        """The market portfolio, by asset: the estimation universe weighted by size, or else equal weights."""
        return pd.Series(self._market, index=self.assets, name="market_weight")

    def covariance(self, assets: Iterable[Any] | None = None) -> pd.DataFrame:
        """The labelled p × p matrix, per period, of all assets or of those named, which may be funds."""
        chosen = self._select(assets)
        matrix = pd.DataFrame(chosen.form.matrix(), index=chosen.labels, columns=chosen.labels)
        return noted(matrix, chosen.notes)

    def over(self, horizon: Horizon) -> Self:
        """The same for a longer or shorter time, taken as a whole.

        Volatility reverts to its long-run level, and each earnings week counts once. Loadings do not change.

        Parameters
        ----------
        horizon : float or str
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".

        Examples
        --------
        >>> forecast.over("3m").volatility  # of the whole quarter's return
        """
        periods = self.calendar.periods_in(horizon)
        if self.horizon != 1:
            raise SettingsError(
                f"This is over {self.horizon:g} periods already. Use the one-period forecast."
            )
        if periods == 1:
            return self
        form = summed(self._form, self._term, periods)
        return replace(
            self, horizon=periods, _form=form, _term=None, _one_period=self, _origin=self._whole_period
        )

    def after(self, days: Returns) -> Self:
        """This forecast, with the level of risk brought up to a later close.

        The loadings and the specific variances stay. The market's variance takes in the new days, and the
        other dense factors' follow it. Later periods' forecasts are not affected.

        Parameters
        ----------
        days : pandas.DataFrame
            Days × assets: simple returns as fractions, with NaN for no price. Rows up to `as_of` are passed
            over, as are assets that the forecast does not cover.

        Returns
        -------
        Forecast
            As of the last day that has a price, for a period's length of time from that close on.

        Examples
        --------
        >>> tuesday = friday.after(daily.loc[:"2025-07-01"])
        >>> tuesday.risk({"AAPL": 0.6, "XOM": 0.4}).value_at_risk(0.99, "1d")
        """
        if self.horizon != 1:
            return self._per_period().after(days).over(self.horizon)
        dates, returns = self._days_since(days)
        if not len(dates):
            return self
        days_per_period = 1 / self.calendar.periods_in("1d")
        market = self._market_variance or self._steady_market(days_per_period)
        is_given = ~np.isnan(returns).all(axis=0)
        if np.abs(market.weights) @ is_given < _LEAST_MARKET_SHARE * np.abs(market.weights).sum():
            raise InputError(
                f"The days have returns for {is_given.sum()} of the forecast's {len(self.assets)} assets, "
                "which are too few to tell what the market did. Give the days of all of them."
            )
        market = market.after(returns, np.sqrt(self._form.diagonal() / days_per_period))

        term = self._term or flat(self._form)
        omega = without_surge(self._form, term).dense_covariance
        surge = surge_of(omega, self.factors[: len(omega)], market.multiple, days_per_period)
        form, term = with_surge(self._form, term, surge)
        return replace(
            self,
            as_of=dates[-1],
            _form=form,
            _term=term,
            _market_variance=market,
            _outcome=Outcome,
            _origin=self._whole_period,
            _period_end=self.period_end,
        )

    def with_stand_ins(
        self, funds: Mapping[str, Weights] | None = None, proxies: Mapping[str, str] | None = None
    ) -> Self:
        """This forecast, looking through funds and using proxies. Either may lead to another of either.

        Parameters
        ----------
        funds : mapping, optional
            Each fund's members' weights, as fractions of it. A fund is always looked through, and what its
            members leave of 1 is cash.
        proxies : mapping, optional
            For each asset, the one that stands in while the forecast does not cover it.

        If only one of the two is given, the other stays as it is. With neither, both are taken away.

        Examples
        --------
        >>> forecast.with_stand_ins({"TECH": {"AAPL": 0.6, "MSFT": 0.4}}).risk({"TECH": 1})
        """
        if funds is None and proxies is None:
            return replace(self, stand_ins=StandIns())
        return replace(self, stand_ins=self.stand_ins.replaced(funds, proxies))

    def risk(
        self, weights: Weights, benchmark: Weights | None = None, *, drop_uncovered: bool = False
    ) -> Risk:
        """The risk of a portfolio.

        Parameters
        ----------
        weights : mapping or pandas.Series
            Fractions of the portfolio's value, by asset. Assets left out have weight 0. CASH is cash, and a
            currency's code, such as JPY, is cash in that currency if the forecast has a factor for it.
            A reference series may be named too: its weight is the return per unit of its move.
        benchmark : mapping or pandas.Series, optional
            Likewise.
        drop_uncovered : bool
            Leave out, with a warning, what the forecast does not cover. Otherwise that is an error. The
            other weights stay as they are, and `Risk.rescaled` raises them.

        Examples
        --------
        >>> forecast.risk({"AAPL": 0.5, "7203.T": 0.5, "JPY": -0.5}).annualised_volatility  # yen hedged
        """
        held = checked_weights(weights)
        warn_of_percentages(held)
        against = None if benchmark is None else checked_weights(benchmark)
        forecast = self._holding(held.index if against is None else held.index.append(against.index))
        vector, makeup = forecast._spread(held, drop_uncovered)
        if against is None:
            return Risk(forecast, vector, None, held, None, self.stand_ins.notes(makeup.used))
        warn_of_percentages(against, " in the benchmark")
        reference, its_makeup = forecast._spread(against, drop_uncovered, " in the benchmark")
        notes = self.stand_ins.notes(makeup.used + its_makeup.used)
        return Risk(forecast, vector, reference, held, against, notes)

    def plot(self, backend: str | None = None) -> Any:
        """Bars of the most volatile assets, as the plotting backend's own figure."""
        return chart(self._by_asset()[["annualised_volatility"]], "Annualised volatility", backend)

    def _repr_html_(self) -> str:
        return page(repr(self), {"By asset": self._by_asset()})

    # What follows is shared within netrisk, and is no part of the public interface.

    def _days_since(self, days: Returns) -> tuple[pd.DatetimeIndex, Floats]:
        """The days after `as_of` on which a covered asset had a price, and their returns (days × p)."""
        if isinstance(days, pd.DataFrame) and not len(days):
            return pd.DatetimeIndex([]), np.zeros((0, len(self.assets)))
        panel = as_panel(days)
        if not (isinstance(panel.periods, pd.DatetimeIndex) and isinstance(self.as_of, pd.Timestamp)):
            raise InputError("`after` needs dates. Index the days, and the forecast's own returns, by date.")
        dates = panel.periods.tz_localize(None).normalize()
        is_later = dates > self.as_of.tz_localize(None).normalize()
        dates = dates[is_later]
        if dates.has_duplicates or (len(dates) > 2 and frequency_of(dates) in ("weekly", "monthly")):
            raise InputError("`after` takes one row for each day, but these rows are not days. Give days.")
        places = pd.Index(panel.names).get_indexer(self._names)
        if (places < 0).all():
            raise InputError(
                f"The days have none of the forecast's assets: their columns are {listed(panel.names, 3)}."
                f"{spelling_hint(panel.names, self._names)} Give a row per day and a column per asset."
            )
        returns = np.where(places >= 0, panel.values[is_later][:, places], np.nan)
        if (returns < -1).any() or look_like_prices(returns):
            raise InputError("The days look like prices or percentages. Give simple returns, as fractions.")
        has_price = ~np.isnan(returns).all(axis=1)
        return dates[has_price].tz_localize(self.as_of.tz), returns[has_price]

    def _steady_market(self, days_per_period: float) -> MarketVariance:
        """For a forecast that kept no record of the market's last days: as if they had been usual ones."""
        weights = self._membership / self._membership.sum()
        return MarketVariance.steady(weights, self._form.variance(weights) / days_per_period)

    def _by_asset(self) -> pd.DataFrame:
        table = pd.concat([self.groups, self.regions, self.history], axis=1).dropna(axis=1, how="all")
        table["annualised_volatility"] = self.volatility * self._year**0.5
        return table.sort_values("annualised_volatility", ascending=False)

    @property
    def _year(self) -> float:
        """What turns a variance into an annualised one."""
        return self.periods_per_year / self.horizon

    def _over(self, horizon: Horizon) -> Self:
        """As `over`, also for a forecast of several periods. There the number 1 is its own horizon."""
        if self.horizon != 1 and has_unit(horizon):
            return self._per_period().over(horizon)
        return self if self.calendar.periods_in(horizon) == 1 else self.over(horizon)

    def _per_period(self) -> Self:
        if self._one_period is None:
            return self
        one_period = self._one_period
        return cast(Self, replace(one_period, stand_ins=self.stand_ins, _origin=one_period._whole_period))

    @property
    def _is_deposit(self) -> Mask:
        return np.arange(len(self.assets)) >= len(self.assets) - self._n_deposits

    @property
    def _yields(self) -> list[str]:
        """The reference series on which a weight is a sensitivity, and no amount of money."""
        return [reference.name for reference in self._references if reference.units == "points"]

    @property
    def _membership(self) -> Floats:
        return np.ones(len(self.assets)) if self._estimation_weights is None else self._estimation_weights

    @property
    def _market(self) -> Floats:
        """The market portfolio. What was added for a portfolio's sake is no part of it."""
        if self._size_weights is not None:
            return np.pad(self._size_weights, (0, self._n_deposits))
        return ~self._is_deposit / (len(self.assets) - self._n_deposits)

    @property
    def _market_words(self) -> str:
        count = int((self._market > 0).sum())
        if self._size_weights is None:
            return f"equal weights on the {count:,} assets covered"
        return f"the market: {count:,} assets, weighted by size"

    @property
    def _whole_period(self) -> "Forecast":
        return self._origin or self

    @cached_property
    def _drivers(self) -> Drivers:
        if self._origin is None:
            return drivers_of(
                self._form, self.factors, self._groups, self._regions, self._membership, self._size_weights
            )
        drivers = self._origin._drivers
        if not self._n_deposits:
            return drivers
        added = list(np.eye(len(drivers.each))[drivers.currencies])
        added += [exposures_of(reference, drivers) for reference in self._references]
        return drivers.with_others(np.array(added[: self._n_deposits]))

    @cached_property
    def _drivers_on_factors(self) -> Floats:
        return self._drivers.factor_exposures(self._form)

    @cached_property
    def _is_shared_factor(self) -> Mask:
        """False for one firm's own move, even if its share classes and funds have it too."""
        return np.array([not name.startswith("twins:") for name in self.factors], dtype=bool)

    @cached_property
    def _last_outcome(self) -> Outcome:
        return self._outcome()

    def _outcome_of(self, returns: Floats, currency_returns: Mapping[str, float]) -> Outcome:
        """What these returns (p, NaN for gaps), of a time after `as_of`, say of the factors and drivers."""
        return outcome_of(self._form, self.factors, self._drivers, returns, currency_returns)

    def _holding(self, names: Iterable[str]) -> Self:
        """This forecast, with foreign cash and reference series among its assets if these names need it."""
        if not (self._foreign_cash or self._references):
            return self
        held = set(names)
        for name in self.stand_ins.reached_from(held).names:
            held.update(self.stand_ins.members(name))
        if any(reference.name in held for reference in self._references):
            return self._with_references
        return self if held.isdisjoint(self._foreign_cash) else self._with_deposits

    @cached_property
    def _foreign_cash(self) -> dict[str, int]:
        """The name of cash in each currency that is not yet an asset, and the place of its factor."""
        currencies = {} if self._n_deposits else of_kind(self, "currency")
        return {cash_name(code, self._names): place for code, place in currencies.items()}

    @cached_property
    def _with_deposits(self) -> Self:
        """With an asset for each foreign currency. It loads 1 on that currency, and has no other risk."""
        count = len(self._foreign_cash)
        if not count:
            return self
        if self.horizon != 1:
            return self._per_period()._with_deposits.over(self.horizon)

        more_rows = ((0, count), (0, 0))
        loadings = np.pad(self._form.dense_loadings, more_rows)
        loadings[np.arange(-count, 0), list(self._foreign_cash.values())] = 1.0
        no_groups = sparse.csr_array((count, len(self._form.sparse_variances)))
        form = replace(
            self._form,
            dense_loadings=loadings,
            sparse_loadings=sparse.vstack([self._form.sparse_loadings, no_groups], format="csr"),
            specific=np.pad(self._form.specific, (0, count)),
        )
        term = self._term
        if term is not None:
            seasons = np.pad(term.seasons, more_rows, constant_values=1.0)
            term = replace(term, variances=np.pad(term.variances, (0, count)), seasons=seasons)
        return self._with_added(list(self._foreign_cash), form, term)

    @cached_property
    def _with_references(self) -> Self:
        """As `_with_deposits`, and with an asset for each reference series after those."""
        names = [reference.name for reference in self._references]
        if not names or names[0] in self._names:
            return self._with_deposits
        if self.horizon != 1:
            return self._per_period()._with_references.over(self.horizon)
        narrow = self._with_deposits
        term = narrow._term or flat(narrow._form)
        form, term = with_references(narrow._form, term, narrow._drivers, self._references)
        factors = (*self.factors, *(f"{OWN_MOVE}{name}" for name in narrow._names))
        return replace(narrow._with_added(names, form, term), factors=factors)

    def _with_added(self, names: list[str], form: FactorForm, term: TermStructure | None) -> Self:
        """With more things that can be held, given the covariance of all."""
        count = len(names)
        no_labels = np.full(count, None)
        return replace(
            self,
            assets=self.assets.append(pd.Index(names)).rename(self.assets.name),
            _form=form,
            _term=term,
            _history=np.pad(self._history, (0, count), "maximum"),
            _groups=np.append(self._groups, no_labels),
            _regions=None if self._regions is None else np.append(self._regions, no_labels),
            _estimation_weights=np.pad(self._membership, (0, count)),
            _market_variance=self._market_variance and self._market_variance.padded(count),
            _n_deposits=self._n_deposits + count,
            _origin=self._whole_period,
        )

    def _labels(self, labels: np.ndarray | None, name: str) -> pd.Series:
        given = pd.Series(labels, index=self.assets, name=name, dtype=object)
        return given.astype("str").where(given.notna())  # pandas 2 would spell a gap "None"

    @cached_property
    def _names(self) -> pd.Index:
        return pd.Index(names_of(self.assets), dtype=object)

    def _places(self, assets: Any) -> Ints:
        """The positions of the named assets, in the order given, or of all. A Series of numbers by asset,
        such as weights, names those of its index.
        """
        if assets is None:
            return np.arange(len(self.assets))
        if isinstance(assets, pd.Series) and assets.dtype.kind == "f":
            assets = assets.index
        names = names_of([assets] if np.isscalar(assets) else assets)
        if not len(names):
            raise InputError("The list of assets is empty. Name some, or leave it out for all.")
        places = self._names.get_indexer(names)
        if len(unknown := names[places < 0]):
            raise InputError(
                f"The forecast of {period_text(self.as_of)} does not cover {listed(unknown, 10)}."
                f"{spelling_hint(unknown, self._names)} "
                "Check the spelling, add the returns to the data, or leave it out."
            )
        if (repeated := pd.Index(places).duplicated()).any():
            raise InputError(f"{listed(names[repeated])} is named twice. Name each asset once.")
        return places

    def _makeup(self, names: pd.Index) -> Makeup:
        places = self._names.get_indexer(names)
        is_plain = (
            (places >= 0) & ~names.isin(list(self.stand_ins.funds)) if self.stand_ins.funds else places >= 0
        )
        rows, columns, shares = [np.flatnonzero(is_plain)], [places[is_plain]], [np.ones(is_plain.sum())]
        walk = LookThrough(self.stand_ins, self._names, self.cash)
        uncovered = []
        for row in np.flatnonzero(~is_plain).tolist():
            members = walk.members(names[row])
            found = self._names.get_indexer(pd.Index(members, dtype=object))
            rows.append(np.full((found >= 0).sum(), row))
            columns.append(found[found >= 0])
            shares.append(np.fromiter(members.values(), float)[found >= 0])
            via = f" {'in' if names[row] in self.stand_ins.funds else 'for'} {names[row]}"
            uncovered += [
                (row, member if member == names[row] else member + via, share)
                for (member, share), place in zip(members.items(), found, strict=True)
                if place < 0
            ]
        cells = np.concatenate(shares), (np.concatenate(rows), np.concatenate(columns))
        return Makeup(
            names, sparse.csr_array(cells, shape=(len(names), len(self.assets))), uncovered, walk.used
        )

    def _spread(self, given: pd.Series, drop_uncovered: bool, where: str = "") -> tuple[Floats, Makeup]:
        """Checked weights as a vector over the assets."""
        makeup, amounts = self._makeup(given.index), given.to_numpy()
        if makeup.uncovered:
            missing = pd.Series({title: amounts[row] * share for row, title, share in makeup.uncovered})
            problem = (
                f"The forecast of {period_text(self.as_of)} does not cover {with_weights(missing)}{where}."
            )
            problem += spelling_hint(missing.index, self._names)
            if not makeup.shares.nnz:
                raise InputError(
                    f"{problem} Check the spelling: it covers names such as {listed(self._names, 3)}."
                )
            if not drop_uncovered:
                raise InputError(
                    f"{problem} Check the spelling, add the returns to the data, name a stand-in under "
                    "`proxies`, or leave it out with --drop-uncovered (drop_uncovered=True in Python)."
                )
            share = missing.abs().sum() / given.abs().sum()
            warn(
                f"{problem} Dropped: {share:.1%} of the gross weight. The other weights are not rescaled, "
                "unless you ask `risk` for that.",
                "uncovered",
            )
        return makeup.shares.T @ amounts, makeup

    def _select(self, assets: Any) -> Selection:
        """The named assets, in the order given, or all. A Series of numbers names those of its index."""
        if isinstance(assets, pd.Series) and assets.dtype.kind == "f":
            assets = assets.index
        if assets is None:
            return Selection(
                self.assets, self._form, self.factors, sparse.eye_array(len(self.assets)).tocsr(), ()
            )
        names = pd.Index(names_of([assets] if np.isscalar(assets) else assets), dtype=object)
        makeup = self._makeup(names)
        if makeup.uncovered:
            self._places([title for _, title, _ in makeup.uncovered])  # refuses them
        if names.has_duplicates:
            raise InputError(f"{listed(names[names.duplicated()])} is named twice. Name each asset once.")
        if not makeup.used and makeup.shares.nnz == len(names):
            places = self._places(names)
            return Selection(self.assets[places], self._form.take(places), self.factors, makeup.shares, ())
        # A member's own move is a factor wherever several of the names hold it.
        form, shares = self._form, makeup.shares
        is_shared = np.bincount(shares.indices, minlength=shares.shape[1]) > 1
        combined = FactorForm(
            shares @ form.dense_loadings,
            form.dense_covariance,
            sparse.hstack([shares @ form.sparse_loadings, shares[:, is_shared]], format="csr"),
            np.concatenate([form.sparse_variances, form.specific[is_shared]]),
            shares.power(2) @ np.where(is_shared, 0.0, form.specific),
        )
        factors = (*self.factors, *(f"{OWN_MOVE}{name}" for name in self._names[is_shared]))
        return Selection(pd.Index(list(names)), combined, factors, shares, self.stand_ins.notes(makeup.used))
