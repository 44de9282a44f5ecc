"""The one result type: a covariance forecast for the time after `as_of`, which can measure portfolios."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.calendar import WEEKDAYS, Calendar, DayLike, Horizon
from netrisk.core.covariance_model import CovarianceModel, horizons_per_year, per_period
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.estimate import Estimate
from netrisk.core.frequency import Frequency, frequency_of
from netrisk.core.given_covariance import as_factor_form
from netrisk.core.horizon import flat, with_surge, without_surge
from netrisk.core.outcome import Outcome
from netrisk.core.panel import Returns, as_day, as_panel, look_like_prices, names_of, period_text
from netrisk.core.portfolio.composition import selection_of, weight_vector
from netrisk.core.portfolio.display import chart, noted, page
from netrisk.core.portfolio.look_through import StandIns
from netrisk.core.portfolio.measurement import Measurement
from netrisk.core.portfolio.weights import (
    Weights,
    checked_weights,
    warn_of_percentages,
)
from netrisk.core.portfolio.widening import widened_for
from netrisk.core.references import (
    covariance_with_references,
    reference_description,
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

    Attributes
    ----------
    as_of : pandas.Timestamp
        The last close that it rests on, or the row's own label if the returns had no dates.
    frequency : {"daily", "weekly", "monthly"}
        The length of one period.
    estimate : Estimate
        How the statistical factors were estimated: `penalty`, `n_factors`, `alpha`, `m` and more.
    cash : tuple of str
        The columns whose return never varies. They are not in `assets`.
    stand_ins : StandIns
        The `funds` that it looks through, and its `proxies`. See `with_stand_ins`.

    Examples
    --------
    >>> forecast = netrisk.Project("config.yaml").forecast()
    >>> forecast.risk({"AAPL": 0.6, "XOM": 0.4}).annualised_volatility
    >>> forecast.over("3m").covariance(["AAPL", "XOM"])
    """

    as_of: Any
    frequency: Frequency
    estimate: Estimate
    _model: CovarianceModel
    cash: tuple[str, ...] = ()
    stand_ins: StandIns = field(default_factory=StandIns)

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

        Returns
        -------
        Forecast
            For one period. Its `covariance()` is the matrix given.

        Examples
        --------
        >>> mine = netrisk.Forecast.from_covariance(weekly_returns.cov(), "weekly", "2025-06-27")
        >>> mine.risk({"AAPL": 0.6, "XOM": 0.4}).annualised_volatility
        """
        form = as_factor_form(covariance)
        names = names_of(covariance.index)
        labels = {} if groups is None else dict(pd.Series(groups).dropna())
        sectors = dict(zip(names_of(labels), map(str, labels.values()), strict=True))
        model = CovarianceModel(
            assets=covariance.index,
            factors=tuple(f"factor_{number + 1}" for number in range(form.n_dense)),
            form=form,
            history=np.zeros(len(names), dtype=int),
            groups=np.array([sectors.get(name) for name in names], dtype=object),
        )
        estimate = Estimate("none", form.n_dense, 0.0, None, math.nan, 0, (), ())
        return cls(as_day(as_of), Calendar(frequency).frequency, estimate, model)

    def __repr__(self) -> str:
        span = self.frequency if self.horizon == 1 else f"over {self.horizon:g} {self.calendar.noun}s"
        sizes = f"{len(self.assets)} assets, {len(self.factors)} factors"
        return f"Forecast(as_of={period_text(self.as_of)}, {span}, {sizes})"

    @property
    def assets(self) -> pd.Index:
        """The p assets that it covers, labelled as they were in the returns."""
        return self._model.assets

    @property
    def factors(self) -> tuple[str, ...]:
        """The factors' names, in the order of the columns of `loadings`."""
        return self._model.factors

    @property
    def horizon(self) -> float:
        """The number of periods that every "per period" figure covers. It is 1 unless `over` made this."""
        return self._model.horizon

    @cached_property
    def calendar(self) -> Calendar:
        """How days make up this forecast's periods."""
        is_dated_week = self.frequency == "weekly" and isinstance(self.as_of, pd.Timestamp)
        week_ends = WEEKDAYS[self.period_end.day_of_week] if is_dated_week else "friday"
        return Calendar(self.frequency, week_ends, self._model.seven_days)

    @property
    def period_end(self) -> Any:
        """The end of the last whole period that the forecast rests on: `as_of`, unless `after` moved that."""
        return self.as_of if self._model.period_end is None else self._model.period_end

    @property
    def periods_per_year(self) -> int:
        """252 days (365 with weekends), 52 weeks or 12 months."""
        return self.calendar.periods_per_year

    @property
    def loadings(self) -> pd.DataFrame:
        """B, assets × factors: an asset's return per unit of factor return."""
        return pd.DataFrame(self._model.form.loadings(), index=self.assets, columns=self.factors)

    @property
    def factor_covariance(self) -> pd.DataFrame:
        """Ω, factors × factors, per period."""
        return pd.DataFrame(self._model.form.factor_covariance(), index=self.factors, columns=self.factors)

    @property
    def specific_variance(self) -> pd.Series:
        """d, by asset, per period."""
        return pd.Series(self._model.form.specific, index=self.assets, name="specific_variance")

    @property
    def volatility(self) -> pd.Series:
        """Each asset's volatility, per period."""
        return pd.Series(np.sqrt(self._model.form.diagonal()), index=self.assets, name="volatility")

    @property
    def history(self) -> pd.Series:
        """How many of each asset's own returns the window held. With few, it leans on its neighbours."""
        return pd.Series(self._model.history, index=self.assets, name="history")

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
        return pd.Series(self._model.membership, index=self.assets, name="estimation_weight")

    @property
    def groups(self) -> pd.Series:
        """Each asset's top-level group (its community, for an edge list); missing where it has none."""
        return self._labels(self._model.groups, "group")

    @property
    def regions(self) -> pd.Series:
        """Each asset's label in the first crossed grouping (`across`); missing where it has none."""
        return self._labels(self._model.regions, "region")

    @property
    def factor_returns(self) -> pd.Series:
        """Each factor's return in the period that ends at `as_of`, as a fraction.

        The loadings of the forecast before this one, times these, are all that the assets had in common.
        For the return of a style or a sector, see `driver_returns`.
        """
        returns = self._model.last_outcome.factor_returns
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
        rows = [(driver.name, driver.kind, driver.description) for driver in self._model.drivers.each]
        for reference in self._model.references:
            rows.append((reference.name, "reference", reference_description(reference.name, reference.units)))
        return pd.DataFrame(rows, columns=["driver", "kind", "description"]).set_index("driver")

    @property
    def driver_exposures(self) -> pd.DataFrame:
        """Assets × drivers: an asset's return in the next period, per unit of each driver's.

        Examples
        --------
        >>> before = store.forecast("2025-06-20")
        >>> after = store.forecast("2025-06-27")
        >>> residuals = store.returns().loc["2025-06-27"] - before.driver_exposures @ after.driver_returns
        """
        return pd.DataFrame(
            self._model.drivers.exposures, index=self.assets, columns=self._model.drivers.names, copy=True
        )

    @property
    def driver_covariance(self) -> pd.DataFrame:
        """Drivers × drivers, reference series included: the forecast covariance of their returns, per period.

        Examples
        --------
        >>> forecast.over("1y").driver_covariance.loc["momentum", "momentum"] ** 0.5
        """
        references = [
            replace(one, own_variance=one.own_variance * self.horizon) for one in self._model.references
        ]
        covariance = covariance_with_references(self._model.drivers.covariance(self._model.form), references)
        names = self.drivers.index
        return pd.DataFrame(covariance, index=names, columns=names)

    @property
    def driver_returns(self) -> pd.Series:
        """Each driver's return in the period that ends at `as_of`. The first forecast has none.

        They belong with the `driver_exposures` of the forecast before this one, so references are left out.
        """
        returns = pd.Series(self._model.last_outcome.driver_returns, dtype=float, name="driver_return")
        return returns.rename_axis("driver")

    @property
    def market_weights(self) -> pd.Series:
        """The market portfolio, by asset: the estimation universe weighted by size, or else equal weights."""
        return pd.Series(self._model.market, index=self.assets, name="market_weight")

    def covariance(self, assets: Iterable[Any] | None = None) -> pd.DataFrame:
        """The covariance matrix of simple returns, per period.

        Parameters
        ----------
        assets : list of names, optional
            The assets, in the order wanted, which may be funds. By default they are all.

        Returns
        -------
        pandas.DataFrame
            Assets × assets, in squared fractions.

        Examples
        --------
        >>> forecast.covariance(["AAPL", "XOM"]).shape
        (2, 2)
        """
        chosen = selection_of(self, assets)
        matrix = pd.DataFrame(chosen.form.matrix(), index=chosen.labels, columns=chosen.labels)
        return noted(matrix, chosen.notes)

    def over(self, horizon: Horizon) -> Self:
        """The same for a longer or shorter time, taken as a whole.

        Volatility reverts to its long-run level, and each earnings week counts once. Loadings do not change.

        Parameters
        ----------
        horizon : float or str
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".

        Returns
        -------
        Forecast
            Its "per period" figures are those of the whole return over the horizon.

        Examples
        --------
        >>> forecast.over("3m").volatility  # of the whole quarter's return
        """
        periods = self.calendar.periods_in(horizon)
        if self.horizon != 1:
            raise SettingsError(
                f"This is over {self.horizon:g} periods already. Use the one-period forecast."
            )
        return self if periods == 1 else replace(self, _model=self._model.over(periods))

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
        >>> friday = store.forecast("2025-06-27")
        >>> tuesday = friday.after(daily.loc[:"2025-07-01"])
        >>> tuesday.as_of
        Timestamp('2025-07-01 00:00:00')
        """
        if self.horizon != 1:
            return cast(Self, per_period(self).after(days).over(self.horizon))
        dates, returns = self._days_since(days)
        if not len(dates):
            return self
        days_per_period = 1 / self.calendar.periods_in("1d")
        market = self._model.market_variance or self._steady_market(days_per_period)
        is_given = ~np.isnan(returns).all(axis=0)
        if np.abs(market.weights) @ is_given < _LEAST_MARKET_SHARE * np.abs(market.weights).sum():
            raise InputError(
                f"The days have returns for {is_given.sum()} of the forecast's {len(self.assets)} assets, "
                "which are too few to tell what the market did. Give the days of all of them."
            )
        market = market.after(returns, np.sqrt(self._model.form.diagonal() / days_per_period))

        term = self._model.term or flat(self._model.form)
        omega = without_surge(self._model.form, term).dense_covariance
        surge = surge_of(omega, self.factors[: len(omega)], market.multiple, days_per_period)
        form, term = with_surge(self._model.form, term, surge)
        later = replace(
            self._model,
            form=form,
            term=term,
            market_variance=market,
            measure_outcome=Outcome,
            origin=self._model.as_estimated,
            period_end=self.period_end,
        )
        return replace(self, as_of=dates[-1], _model=later)

    def with_stand_ins(
        self, funds: Mapping[str, Weights] | None = None, proxies: Mapping[str, str] | None = None
    ) -> Self:
        """This forecast, looking through funds and using proxies. Either may lead to another of either.

        If only one of the two is given, the other stays as it is. With neither, both are taken away.

        Parameters
        ----------
        funds : mapping, optional
            Each fund's members' weights, as fractions of it. A fund is always looked through, and what its
            members leave of 1 is cash.
        proxies : mapping, optional
            For each asset, the one that stands in while the forecast does not cover it.

        Returns
        -------
        Forecast
            With the same covariance.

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
            currency's code, such as JPY, is cash in that currency if the forecast has a factor for it. A
            reference series may be named too: its weight is the return per unit of its move.
        benchmark : mapping or pandas.Series, optional
            The benchmark's weights, in the same form.
        drop_uncovered : bool, default False
            Leave out, with a warning, what the forecast does not cover. Otherwise that is an error. The other
            weights stay as they are, and `Risk.rescaled` raises them.

        Returns
        -------
        Risk
            Its figures are fractions of the portfolio's value, over the forecast's horizon.

        Examples
        --------
        >>> forecast.risk({"AAPL": 0.5, "7203.T": 0.5, "JPY": -0.5}).annualised_volatility  # yen hedged
        """
        held = checked_weights(weights)
        warn_of_percentages(held)
        against = None if benchmark is None else checked_weights(benchmark)
        forecast = widened_for(self, held.index if against is None else held.index.append(against.index))
        vector, composition = weight_vector(forecast, held, drop_uncovered)
        used = composition.used
        benchmark_vector = None
        if against is not None:
            warn_of_percentages(against, " in the benchmark")
            benchmark_vector, composition = weight_vector(
                forecast, against, drop_uncovered, " in the benchmark"
            )
            used += composition.used
        return Risk(
            Measurement(forecast, vector, benchmark_vector, held, against), self.stand_ins.notes(used)
        )

    def plot(self, backend: str | None = None) -> Any:
        """Bars of the most volatile assets, as the plotting backend's own figure.

        Parameters
        ----------
        backend : str, optional
            A plotting backend of pandas, such as "plotly". By default it is pandas' own choice.

        Examples
        --------
        >>> figure = forecast.plot(backend="plotly")
        """
        return chart(self._by_asset()[["annualised_volatility"]], "Annualised volatility", backend)

    def _repr_html_(self) -> str:
        return page(repr(self), {"By asset": self._by_asset()})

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
        places = pd.Index(panel.names).get_indexer(self._model.names)
        if (places < 0).all():
            raise InputError(
                f"The days have none of the forecast's assets: their columns are {listed(panel.names, 3)}."
                f"{spelling_hint(panel.names, self._model.names)} Give a row per day and a column per asset."
            )
        returns = np.where(places >= 0, panel.values[is_later][:, places], np.nan)
        if (returns < -1).any() or look_like_prices(returns):
            raise InputError("The days look like prices or percentages. Give simple returns, as fractions.")
        has_price = ~np.isnan(returns).all(axis=1)
        return dates[has_price].tz_localize(self.as_of.tz), returns[has_price]

    def _steady_market(self, days_per_period: float) -> MarketVariance:
        """For a forecast that kept no record of the market's last days: as if they had been usual ones."""
        weights = self._model.membership / self._model.membership.sum()
        return MarketVariance.steady(weights, self._model.form.variance(weights) / days_per_period)

    def _by_asset(self) -> pd.DataFrame:
        table = pd.concat([self.groups, self.regions, self.history], axis=1).dropna(axis=1, how="all")
        table["annualised_volatility"] = self.volatility * horizons_per_year(self) ** 0.5
        return table.sort_values("annualised_volatility", ascending=False)

    def _labels(self, labels: np.ndarray | None, name: str) -> pd.Series:
        given = pd.Series(labels, index=self.assets, name=name, dtype=object)
        return given.astype("str").where(given.notna())  # pandas 2 would spell a gap "None"
