"""The risk of one portfolio under one forecast."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from netrisk.core import tails
from netrisk.core.arrays import Floats
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import for_horizon, horizons_per_year, model_of
from netrisk.core.errors import SettingsError
from netrisk.core.notes import STAND_IN, Note
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.instruments import instrument_table
from netrisk.core.portfolio.measurement import Measurement
from netrisk.core.portfolio.sources import (
    SOURCE_WORDS,
    of_kind,
)
from netrisk.core.portfolio.widening import with_reference_series

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast

Breakdown = Literal["asset", "holding", "sector", "region", "factor", "source", "driver"]


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """The risk of one portfolio under one forecast, from `Forecast.risk` or `Project.risk`.

    Figures are fractions of the portfolio's value, per period unless their name says otherwise. What the
    weights leave of 1 is cash, which has no risk.

    Attributes
    ----------
    notes : tuple of Note
        All that should be known about the answer, such as the funds that were looked through.
    value : float or None
        The portfolio's value in the base currency, if its holdings gave one.

    Examples
    --------
    >>> risk = forecast.risk({"AAPL": 0.6, "XOM": 0.4}, benchmark=index)
    >>> risk.annualised_volatility, risk.value_at_risk(0.99, "1d"), risk.active.contributions("sector")
    """

    _measurement: Measurement
    notes: tuple[Note, ...] = ()
    value: float | None = None

    def __repr__(self) -> str:
        as_of = period_text(self.forecast.as_of)
        stand_ins = [note for note in self.notes if note.kind == STAND_IN]
        return " ".join(
            [f"Risk(as_of={as_of}, annualised_volatility={self.annualised_volatility:.2%})", *stand_ins]
        )

    @property
    def forecast(self) -> "Forecast":
        """The forecast that it was measured under, with any foreign cash that is held among its assets."""
        return self._measurement.forecast

    @property
    def weights(self) -> pd.Series:
        """The weights that were measured, by asset, without the zeros. Funds are looked through."""
        weights = self._measurement.weights
        return pd.Series(weights, index=self.forecast.assets, name="weight")[weights != 0]

    @property
    def variance(self) -> float:
        """The square of `volatility`."""
        return self._measurement.variance

    @property
    def volatility(self) -> float:
        """The standard deviation of the portfolio's return over the forecast's horizon."""
        return math.sqrt(self.variance)

    @property
    def annualised_volatility(self) -> float:
        """The next period's volatility at a yearly rate. The next year's is `volatility_over("1y")`."""
        return math.sqrt(self.variance * horizons_per_year(self.forecast))

    def over(self, horizon: Horizon) -> "Risk":
        """The same portfolio under `forecast.over(horizon)`.

        Parameters
        ----------
        horizon : float or str
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".

        Returns
        -------
        Risk
            Its volatility, VaR and contributions are those of the whole return over the horizon.

        Examples
        --------
        >>> risk.over("3m").contributions("sector")
        """
        forecast = for_horizon(self.forecast, horizon)
        if forecast is self.forecast:
            return self
        return replace(self, _measurement=replace(self._measurement, forecast=forecast))

    def rescaled(self) -> "Risk":
        """With the weight of what `drop_uncovered` left out spread over the rest, in proportion.

        Otherwise it counts as cash, and a benchmark that lacks 15% seems 15% calmer than it is.

        Returns
        -------
        Risk
            Of the rescaled weights and benchmark.

        Examples
        --------
        >>> forecast.risk(weights, index, drop_uncovered=True).rescaled().beta
        """
        return replace(self, _measurement=self._measurement.rescaled())

    def volatility_over(self, horizon: Horizon) -> float:
        """The volatility of the whole return over a horizon.

        Parameters
        ----------
        horizon : float or str
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".

        Returns
        -------
        float
            A fraction of the portfolio's value. It is not annualised.

        Examples
        --------
        >>> risk.volatility_over("1y")
        """
        return self.over(horizon).volatility

    @cached_property
    def active(self) -> "Risk":
        """The risk of the portfolio less its benchmark. Its contributions add up to the tracking error."""
        return replace(self, _measurement=self._measurement.active)

    @property
    def tracking_error(self) -> float:
        """The volatility of the portfolio's return less the benchmark's, as a fraction per period."""
        return self.active.volatility

    @property
    def beta(self) -> float:
        """Against the benchmark or, without one, the market: see `Forecast.market_weights`."""
        measured = self._measurement
        market = measured.model.market if measured.benchmark is None else measured.benchmark
        variance = measured.model.form.variance(market)
        return float(market @ measured.covariances) / variance if variance else math.nan

    def value_at_risk(
        self, level: float = 0.99, horizon: Horizon = 1, dof: float | None = tails.RECOMMENDED_DOF
    ) -> float:
        """The loss that is exceeded with probability 1 − `level`.

        Over several periods the holdings are left alone and compound, and the figure is simulated.

        Parameters
        ----------
        level : float, default 0.99
            The confidence level of VaR and expected shortfall, as a fraction.
        horizon : float or str, default 1
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
        dof : float or None, optional
            The degrees of freedom of Student's t. None is the normal distribution.

        Returns
        -------
        float
            A positive fraction of the portfolio's value.

        Examples
        --------
        >>> risk.value_at_risk(0.99, "1d")
        """
        return measurement_of(self.over(horizon)).tail(level, dof).value_at_risk

    def expected_shortfall(
        self, level: float = 0.99, horizon: Horizon = 1, dof: float | None = tails.RECOMMENDED_DOF
    ) -> float:
        """The mean of the losses that exceed the value at risk.

        Parameters
        ----------
        level : float, default 0.99
            The confidence level of VaR and expected shortfall, as a fraction.
        horizon : float or str, default 1
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
        dof : float or None, optional
            The degrees of freedom of Student's t. None is the normal distribution.

        Returns
        -------
        float
            A positive fraction of the portfolio's value.

        Examples
        --------
        >>> risk.expected_shortfall(0.975) > risk.value_at_risk(0.975)
        True
        """
        return measurement_of(self.over(horizon)).tail(level, dof).expected_shortfall

    @property
    def exposures(self) -> pd.Series:
        """Bᵀw, by factor: the portfolio's return per unit of factor return."""
        return self._measurement.factor_exposures

    @property
    def driver_exposures(self) -> pd.Series:
        """Xᵀw, by driver: the portfolio's return per unit of each driver's.

        Examples
        --------
        >>> risk.driver_exposures[["market", "Energy", "momentum"]]
        """
        drivers = self._measurement.model.drivers
        return pd.Series(self._measurement.weights @ drivers.exposures, index=drivers.names, name="exposure")

    @property
    def references(self) -> pd.DataFrame:
        """How the portfolio moves with each reference series, taken one at a time.

        Returns
        -------
        pandas.DataFrame
            By reference. `beta` is the expected return per unit of its move: -7 to a yield is -7% for a rise
            of one point. `share` is the part of the variance that it explains, the square of `correlation`.
            References overlap with each other and with the drivers, so the shares do not add up.

        Examples
        --------
        >>> project.risk("growth").references.loc["oil", "beta"]
        """
        model = model_of(with_reference_series(self.forecast))
        names = pd.Index(model.reference_names, name="reference", dtype=object)
        places = model.names.get_indexer(names)
        held = self._measurement.weights
        weights = np.pad(held, (0, len(model.names) - len(held)))
        covariances = model.form.times(weights)[places]
        variances = model.form.diagonal()[places]
        correlations = covariances / np.sqrt(variances * (self.variance or math.nan))
        columns = {"beta": covariances / variances, "correlation": correlations, "share": correlations**2}
        return pd.DataFrame(columns, index=names)

    @property
    def style_exposures(self) -> pd.Series:
        """The exposures to the styles, by their plain names, such as "momentum"."""
        styles = of_kind(self.forecast, "style")
        exposures = self._measurement.model.form.exposures(self._measurement.weights)[list(styles.values())]
        return pd.Series(exposures, index=pd.Index(styles, name="style"), name="exposure")

    @property
    def shares(self) -> pd.Series:
        """Each asset's share of the risk. They add up to 1."""
        shares = self._measurement.weights * self._measurement.covariances / (self.variance or math.nan)
        return pd.Series(shares, index=self.forecast.assets, name="share")[self._measurement.weights != 0]

    @property
    def marginal(self) -> pd.Series:
        """By holding: the rise in volatility per unit of weight that is added to it from cash."""
        return self._measurement.marginal(self._measurement.holdings.index)

    @property
    def instruments(self) -> pd.DataFrame:
        """The derivatives and bonds, with a row for each exposure. It is empty if there are none.

        Returns
        -------
        pandas.DataFrame
            `position`, `type` and `underlying`; the `weight` that the position is worth and its `exposure`;
            and that exposure's `annualised_contribution` to the volatility, and `share` of it.

        Examples
        --------
        >>> project.risk("hedged.csv").instruments.groupby("position")["share"].sum()
        """
        table = self._measurement.instruments
        if table is None:
            table = instrument_table([])
        marginal = self._measurement.marginal(pd.Index(table["underlying"], dtype=object)).to_numpy()
        shares = table["exposure"] * marginal / (self.volatility or math.nan)
        return table.assign(annualised_contribution=shares * self.annualised_volatility, share=shares)

    def contributions(self, by: Breakdown = "asset") -> pd.DataFrame:
        """Euler's split of the volatility, largest first. A hedge has a negative part.

        Parameters
        ----------
        by : {"asset", "holding", "sector", "region", "factor", "source", "driver"}, default "asset"
            A "holding" is a line as given, where "asset" looks through funds. A "factor" is a stored one. A
            "driver" is the market or one sector, region, style or currency, and "source" adds those up.

        Returns
        -------
        pandas.DataFrame
            A row for each part. `contribution` adds up to `volatility`, `annualised_contribution` to
            `annualised_volatility`, and `share` to 1.

        Examples
        --------
        >>> shares = risk.contributions("sector")["share"]
        >>> print(f"{shares.sum():.0%}")
        100%
        """
        if by not in get_args(Breakdown):
            raise SettingsError(
                f"Risk cannot be split by {by!r}. Choose from asset, sector, holding, region, source, driver "
                "and factor."
            )
        table = getattr(self._measurement, f"by_{by}")()
        parts = table.pop("variance").to_numpy() / (self.volatility or 1.0)
        table["contribution"] = parts
        table["annualised_contribution"] = parts * math.sqrt(horizons_per_year(self.forecast))
        table["share"] = parts / (self.volatility or math.nan)
        table = table if by == "driver" else table.rename_axis(by)
        table = noted(table.sort_values("contribution", ascending=False, kind="stable"), self.notes)
        return plotted(table, f"Annualised risk, by {by}", "annualised_contribution")

    def summary(self, horizon: Horizon = 1, level: float = 0.99) -> pd.Series:
        """The main figures, by name.

        Parameters
        ----------
        horizon : float or str, default 1
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
        level : float, default 0.99
            The confidence level of VaR and expected shortfall, as a fraction.

        Returns
        -------
        pandas.Series
            Volatility, tracking error, VaR and expected shortfall as fractions, then beta and the net and
            gross weights. Those that start with `horizon_` are over the horizon.

        Examples
        --------
        >>> risk.summary("3m")[["annualised_volatility", "horizon_value_at_risk"]]
        """
        figures = self._measurement.figures(level)
        year = math.sqrt(horizons_per_year(self.forecast))
        spreads = [name for name in ("volatility", "tracking_error") if name in figures]
        annualised = {f"annualised_{name}": figures[name] * year for name in spreads}
        longer = {
            f"horizon_{name}": value
            for name, value in measurement_of(self.over(horizon)).figures(level).items()
        }
        rest = {
            "beta": self.beta,
            "net_weight": self._measurement.net_weight,
            "gross_weight": self._measurement.gross_weight,
        }
        return noted(pd.Series(figures | annualised | longer | rest, name="value"), self.notes)

    def plot(self, by: Breakdown = "source", backend: str | None = None) -> Any:
        """Bars of the annualised contributions, as the plotting backend's own figure.

        Parameters
        ----------
        by : str, default "source"
            What to split the risk by, as in `contributions`.
        backend : str, optional
            A plotting backend of pandas, such as "plotly". By default it is pandas' own choice.

        Examples
        --------
        >>> figure = risk.plot("sector")
        """
        return chart(
            worded_contributions(self, by)[["annualised_contribution"]], f"Annualised risk, by {by}", backend
        )

    def _repr_html_(self) -> str:
        figures = self.summary().filter(regex="^(?!horizon_)").to_frame()
        tables = {
            "Fractions, per period unless annualised": figures,
            "By source": worded_contributions(self, "source"),
        }
        return page(f"Risk as of {period_text(self.forecast.as_of)}", tables, self.notes)


def measurement_of(risk: Risk) -> Measurement:
    return risk._measurement  # noqa: SLF001


def risk_of_vectors(forecast: "Forecast", weights: Floats, benchmark: Floats | None = None) -> Risk:
    """For weights that are already in the order of the forecast's assets."""
    return Risk(Measurement(forecast, weights, benchmark))


def valued(risk: Risk, value: float | None, instruments: pd.DataFrame | None) -> Risk:
    """With what the holdings say besides their weights: their value, and their derivatives and bonds."""
    return Risk(replace(measurement_of(risk), instruments=instruments), risk.notes, value)


def worded_contributions(risk: Risk, by: Breakdown) -> pd.DataFrame:
    """As `Risk.contributions`, with the sources under the names that people are shown."""
    table = risk.contributions(by)
    return table.rename(index=SOURCE_WORDS) if by == "source" else table
