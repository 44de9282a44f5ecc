"""The drivers, and a portfolio's exposures to them, through time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.history import Forecasts, by_date, each_of
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.notes import Note, collected_notes, emit
from netrisk.core.panel import as_day, period_text
from netrisk.core.portfolio.display import noted, page, plotted
from netrisk.core.portfolio.weights import Weights
from netrisk.core.risk import Risk, measurement_of
from netrisk.core.spelling import known
from netrisk.store.reader import Store, When, snapshot_of

_SIGNIFICANT = 2  # a t-statistic's size
_SPAN = "WHERE model = ? AND as_of BETWEEN ? AND ?"
_DRIVERS = """
SELECT driver, kind, description FROM drivers WHERE model = ? AND last_as_of >= ? AND first_as_of <= ?
ORDER BY list_position(['market', 'sector', 'region', 'style', 'currency', 'reference'], kind), driver
"""


@dataclass(frozen=True, eq=False, repr=False)
class DriverHistory:
    """Wide tables of dates × drivers, each with a `.plot()`. Figures are fractions.

    Attributes
    ----------
    drivers : pandas.DataFrame
        By driver, its `kind` and `description`.
    returns : pandas.DataFrame
        Of the period that ends on each date.
    t_statistics : pandas.DataFrame
        Each of those returns over its standard error. Beyond ±2, the assets' own moves do not explain it.

    Examples
    --------
    >>> history = project.drivers(start="2024-01-01")
    >>> history.cumulative[["momentum", "size"]].plot()
    >>> history.volatilities["Energy"], history.correlations("market"), history.summary()
    """

    drivers: pd.DataFrame
    returns: pd.DataFrame
    t_statistics: pd.DataFrame
    _covariances: pd.Series  # by as_of, driver_a and driver_b
    _periods_per_year: int

    def __repr__(self) -> str:
        first, last = map(period_text, self.returns.index[[0, -1]])
        return f"DriverHistory({len(self.drivers)} drivers, {first} to {last})"

    @property
    def cumulative(self) -> pd.DataFrame:
        """The returns compounded from the first date on."""
        return _wide((1 + self.returns).cumprod() - 1, "Cumulative return")

    @property
    def volatilities(self) -> pd.DataFrame:
        """Annualised: each date's forecast for the period after it."""
        return _wide(np.sqrt(self._variances * self._periods_per_year), "Annualised forecast volatility")

    def correlations(self, driver: str = "market") -> pd.DataFrame:
        """Each date's forecast of one driver's correlation with each of the others.

        Parameters
        ----------
        driver : str, default "market"
            The driver that the others are compared with.

        Returns
        -------
        pandas.DataFrame
            Dates × the other drivers.

        Examples
        --------
        >>> project.drivers().correlations("market")["Energy"]
        """
        known(driver, list(self.drivers.index), "driver", "The history has")
        variances = self._variances
        covariances = self._covariances.xs(driver, level="driver_a").unstack().reindex_like(variances)
        correlations = covariances / np.sqrt(variances.mul(variances[driver], axis=0))
        return _wide(correlations.drop(columns=driver), f"Forecast correlation with {driver}")

    def summary(self) -> pd.DataFrame:
        """How each driver did, and how well it was forecast.

        Returns
        -------
        pandas.DataFrame
            By driver: its `kind`, its compounded `return`, its annualised `realised_volatility` and latest
            `forecast_volatility`, the `bias` of the forecasts (realised over forecast), the `t_statistic` of
            its mean return, and the share of periods in which its return was `significant`.

        Examples
        --------
        >>> project.drivers().summary()[["return", "bias"]]
        """
        returns = self.returns
        scores = returns / np.sqrt(self._variances.shift())
        columns = {
            "kind": self.drivers["kind"],
            "return": (1 + returns).prod(min_count=1) - 1,
            "realised_volatility": np.sqrt((returns**2).mean() * self._periods_per_year),
            "forecast_volatility": self.volatilities.iloc[-1],
            "bias": np.sqrt((scores**2).mean()),
            "t_statistic": returns.mean() / returns.sem(),
            "significant": (self.t_statistics.abs() > _SIGNIFICANT).sum() / self.t_statistics.count(),
        }
        return plotted(pd.DataFrame(columns, index=self.drivers.index), "Compounded return", "return")

    def plot(self, backend: str | None = None) -> Any:
        """Lines of the drivers' cumulative returns, as the plotting backend's own figure.

        Parameters
        ----------
        backend : str, optional
            A plotting backend of pandas, such as "plotly". By default it is pandas' own choice.

        Examples
        --------
        >>> figure = project.drivers().plot()
        """
        return self.cumulative.plot(backend=backend)

    def _repr_html_(self) -> str:
        return page(repr(self), {"By driver": self.summary()})

    @property
    def _variances(self) -> pd.DataFrame:
        index = self._covariances.index
        is_own = index.get_level_values("driver_a") == index.get_level_values("driver_b")
        return self._covariances[is_own].droplevel("driver_a").unstack().reindex_like(self.returns)


def driver_history(
    store: Store, *, start: When = None, end: When = None, model: str | None = None, known_at: When = None
) -> DriverHistory:
    """The drivers' and the reference series' stored returns and forecasts, for the dates `start` to `end`.

    Parameters
    ----------
    store : Store
        An open store.
    start : date or str, optional
        The first date. By default it is the earliest.
    end : date or str, optional
        The last date, which is included. By default it is the latest.
    model : str, optional
        The model's name, where the store has several.
    known_at : date or time, optional
        Read the store as it was at this time. It is in UTC unless it has a zone.

    Returns
    -------
    DriverHistory
        Tables of dates × drivers, in fractions.

    Examples
    --------
    >>> analytics.driver_history(store, start="2024-01-01").returns["momentum"]
    """
    dates = pd.DatetimeIndex(store.dates(model, known_at), name="as_of")
    dates = dates[dates.slice_indexer(start and as_day(start), end and as_day(end))]
    if dates.empty:
        raise InputError("There is no forecast between those dates. Widen them.")
    name = snapshot_of(store).model_name(model)
    span = [name, dates[0], dates[-1]]
    covariances = store.sql(f"SELECT * EXCLUDE (model) FROM driver_covariance {_SPAN}", span, known_at)
    returns = store.sql(f"FROM driver_returns {_SPAN}", span, known_at)
    drivers = store.sql(_DRIVERS, span, known_at).set_index("driver")

    def wide(column: str, title: str) -> pd.DataFrame:
        table = returns.pivot(index="as_of", columns="driver", values=column)
        return _wide(table.reindex(index=dates, columns=drivers.index).astype(float), title)

    return DriverHistory(
        drivers,
        wide("driver_return", "Return"),
        wide("t_statistic", "t-statistic"),
        covariances.set_index(["as_of", "driver_a", "driver_b"])["covariance"],
        store.forecast(dates[-1], model, known_at).periods_per_year,
    )


def exposure_history(
    forecasts: Forecasts, weights: Weights, benchmark: Weights | None = None, *, drop_uncovered: bool = False
) -> pd.DataFrame:
    """Dates × drivers: the exposures of constant weights, less the benchmark's if there is one.

    A reference series' column has the beta to it. `Project.exposures` takes dated holdings as they were held.

    Parameters
    ----------
    forecasts : Store or iterable of Forecast
        The forecasts, oldest first. A store stands for all of its own.
    weights : mapping or pandas.Series
        Fractions of the portfolio's value, by asset.
    benchmark : mapping or pandas.Series, optional
        The benchmark's weights, as fractions by asset.
    drop_uncovered : bool, default False
        Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

    Returns
    -------
    pandas.DataFrame
        The portfolio's return per unit of each driver's, in the period after each date.

    Examples
    --------
    >>> analytics.exposure_history(store, {"AAPL": 0.6, "XOM": 0.4})["momentum"].plot()
    """
    return exposures_through_time(
        each_of(forecasts), lambda forecast: forecast.risk(weights, benchmark, drop_uncovered=drop_uncovered)
    )


def exposures_through_time(
    forecasts: Iterable[Forecast], risk_under: Callable[[Forecast], Risk]
) -> pd.DataFrame:
    """A warning that many dates would give is given for the first of them."""
    dates = []
    rows = []
    first_of_kind: dict[str, Note] = {}
    for forecast in forecasts:
        with collected_notes(quietly=True) as notes:
            risk = risk_under(forecast)
        risk = risk if measurement_of(risk).benchmark is None else risk.active
        dates.append({"as_of": forecast.as_of})
        rows.append({**risk.driver_exposures, **risk.references["beta"]})
        first_of_kind = {note.kind: note for note in [*notes, *risk.notes]} | first_of_kind
    table = pd.DataFrame(rows, index=by_date(dates).index).rename_axis(columns="driver")
    emit(*(note for note in first_of_kind.values() if note.is_warning))
    return _wide(noted(table, first_of_kind.values()), "Exposure")


def _wide(table: pd.DataFrame, title: str) -> pd.DataFrame:
    return plotted(table, title, *table.columns)
