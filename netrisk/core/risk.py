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
from netrisk.core.compounding import Tail, compounded_tail, linear_tail
from netrisk.core.errors import InputError, SettingsError
from netrisk.core.notes import STAND_IN, Note
from netrisk.core.panel import period_text
from netrisk.core.portfolio.display import chart, noted, page, plotted
from netrisk.core.portfolio.instruments import held_directly, instrument_table
from netrisk.core.portfolio.sources import (
    NO_SECTOR,
    OTHER,
    SOURCE_OF_KIND,
    SOURCE_WORDS,
    SPECIFIC,
    of_kind,
    sectors_of,
)
from netrisk.core.portfolio.weights import checked_weights

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast

Breakdown = Literal["asset", "holding", "sector", "region", "factor", "source", "driver"]
_ALWAYS = ("market", "other statistical", "groups", "specific")  # rows by source, even when they are 0


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """Figures are fractions of the portfolio's value, per period unless their name says otherwise.

    What the weights leave of 1 is cash, which has no risk. A horizon is in periods, or a time such as "3m".
    `notes` has all that should be known about the answer, such as the funds that were looked through. `value`
    is the portfolio's value in the base currency, if its holdings gave one.

    Examples
    --------
    >>> risk = forecast.risk({"AAPL": 0.6, "XOM": 0.4}, benchmark=index)
    >>> risk.annualised_volatility, risk.value_at_risk(0.99, "1d"), risk.active.contributions("sector")
    """

    forecast: "Forecast"
    _weights: Floats
    _benchmark: Floats | None = None
    _holdings: pd.Series | None = None  # as given, before funds are looked through
    _benchmark_holdings: pd.Series | None = None
    notes: tuple[Note, ...] = ()
    value: float | None = None
    _instruments: pd.DataFrame | None = None  # as in `Holdings`. The weights have their exposures

    def __repr__(self) -> str:
        as_of = period_text(self.forecast.as_of)
        stand_ins = [note for note in self.notes if note.kind == STAND_IN]
        return " ".join(
            [f"Risk(as_of={as_of}, annualised_volatility={self.annualised_volatility:.2%})", *stand_ins]
        )

    @property
    def weights(self) -> pd.Series:
        """The weights that were measured, by asset, without the zeros. Funds are looked through."""
        return pd.Series(self._weights, index=self.forecast.assets, name="weight")[self._weights != 0]

    @cached_property
    def variance(self) -> float:
        return max(float(self._weights @ self._covariances), 0.0)

    @property
    def volatility(self) -> float:
        """The standard deviation of the portfolio's return over the forecast's horizon."""
        return math.sqrt(self.variance)

    @property
    def annualised_volatility(self) -> float:
        """The next period's volatility at a yearly rate. The next year's is `volatility_over("1y")`."""
        return math.sqrt(self.variance * self.forecast._year)

    def over(self, horizon: Horizon) -> "Risk":
        """The same portfolio under `forecast.over(horizon)`."""
        forecast = self.forecast._over(horizon)
        return self if forecast is self.forecast else replace(self, forecast=forecast)

    def rescaled(self) -> "Risk":
        """With the weight of what `drop_uncovered` left out spread over the rest, in proportion.

        Otherwise it counts as cash, and a benchmark that lacks 15% seems 15% calmer than it is.

        Examples
        --------
        >>> forecast.risk(weights, index, drop_uncovered=True).rescaled().beta
        """
        weights, holdings = self._made_whole(self._weights, self._holdings)
        risk = replace(self, _weights=weights, _holdings=holdings)
        if self._benchmark is None:
            return risk
        benchmark, holdings = self._made_whole(self._benchmark, self._benchmark_holdings)
        return replace(risk, _benchmark=benchmark, _benchmark_holdings=holdings)

    def volatility_over(self, horizon: Horizon) -> float:
        """The volatility of the whole return over a number of periods, or a time such as "3m"."""
        return self.over(horizon).volatility

    @cached_property
    def active(self) -> "Risk":
        """The risk of the portfolio less its benchmark. Its contributions add up to the tracking error."""
        if self._benchmark is None:
            raise InputError("Active risk needs a benchmark. Give one: forecast.risk(weights, benchmark).")
        held, against = self._holdings, self._benchmark_holdings
        lines = None if held is None or against is None else held.sub(against, fill_value=0.0)
        weights = self._weights - self._benchmark
        return replace(self, _weights=weights, _benchmark=None, _holdings=lines, _benchmark_holdings=None)

    @property
    def tracking_error(self) -> float:
        """The volatility of the portfolio's return less the benchmark's."""
        return self.active.volatility

    @property
    def beta(self) -> float:
        """Against the benchmark or, without one, the market: see `Forecast.market_weights`."""
        market = self.forecast._market if self._benchmark is None else self._benchmark
        variance = self.forecast._form.variance(market)
        return float(market @ self._covariances) / variance if variance else math.nan

    def value_at_risk(
        self, level: float = 0.99, horizon: Horizon = 1, dof: float | None = tails.RECOMMENDED_DOF
    ) -> float:
        """The loss exceeded with probability 1 − level: under Student's t, or the normal if `dof` is None.

        Over several periods the holdings are left alone and compound, and the figure is simulated.
        """
        return self.over(horizon)._tail(level, dof).value_at_risk

    def expected_shortfall(
        self, level: float = 0.99, horizon: Horizon = 1, dof: float | None = tails.RECOMMENDED_DOF
    ) -> float:
        """The mean of the losses that exceed the value at risk."""
        return self.over(horizon)._tail(level, dof).expected_shortfall

    @property
    def exposures(self) -> pd.Series:
        """Bᵀw, by factor: the portfolio's return per unit of factor return."""
        factors = pd.Index(self.forecast._whole_period.factors, name="factor")
        exposures = self.forecast._form.exposures(self._weights)[: len(factors)]
        return pd.Series(exposures, index=factors, name="exposure")

    @property
    def driver_exposures(self) -> pd.Series:
        """Xᵀw, by driver: the portfolio's return per unit of each driver's.

        Examples
        --------
        >>> risk.driver_exposures[["market", "Energy", "momentum"]]
        """
        drivers = self.forecast._drivers
        return pd.Series(self._weights @ drivers.exposures, index=drivers.names, name="exposure")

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
        forecast = self.forecast._with_references
        names = pd.Index(
            [reference.name for reference in forecast._references], name="reference", dtype=object
        )
        places = forecast._names.get_indexer(names)
        weights = np.pad(self._weights, (0, len(forecast.assets) - len(self._weights)))
        covariances = forecast._form.times(weights)[places]
        variances = forecast._form.diagonal()[places]
        correlations = covariances / np.sqrt(variances * (self.variance or math.nan))
        columns = {"beta": covariances / variances, "correlation": correlations, "share": correlations**2}
        return pd.DataFrame(columns, index=names)

    @property
    def style_exposures(self) -> pd.Series:
        """The exposures to the styles, by their plain names, such as "momentum"."""
        styles = of_kind(self.forecast, "style")
        exposures = self.forecast._form.exposures(self._weights)[list(styles.values())]
        return pd.Series(exposures, index=pd.Index(styles, name="style"), name="exposure")

    @property
    def shares(self) -> pd.Series:
        """Each asset's share of the risk. They add up to 1."""
        shares = self._weights * self._covariances / (self.variance or math.nan)
        return pd.Series(shares, index=self.forecast.assets, name="share")[self._weights != 0]

    @property
    def marginal(self) -> pd.Series:
        """By holding: the rise in volatility per unit of weight that is added to it from cash."""
        return self._marginal(self._lines.index)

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
        table = instrument_table([]) if self._instruments is None else self._instruments
        marginal = self._marginal(pd.Index(table["underlying"], dtype=object)).to_numpy()
        shares = table["exposure"] * marginal / (self.volatility or math.nan)
        return table.assign(annualised_contribution=shares * self.annualised_volatility, share=shares)

    def contributions(self, by: Breakdown = "asset") -> pd.DataFrame:
        """Euler's split of the volatility, largest first. A hedge has a negative part.

        `contribution` adds up to `volatility`, `annualised_contribution` to `annualised_volatility`, and
        `share` to 1. A "holding" is a line as given, where "asset" looks through funds. A "factor" is a
        stored one. A "driver" is the market or one sector, region, style or currency, and "source" adds those
        up.
        """
        if by not in get_args(Breakdown):
            raise SettingsError(
                f"Risk cannot be split by {by!r}. Choose from asset, sector, holding, region, source, driver "
                "and factor."
            )
        table = getattr(self, f"_by_{by}")()
        parts = table.pop("variance").to_numpy() / (self.volatility or 1.0)
        table["contribution"] = parts
        table["annualised_contribution"] = parts * math.sqrt(self.forecast._year)
        table["share"] = parts / (self.volatility or math.nan)
        table = table if by == "driver" else table.rename_axis(by)
        table = noted(table.sort_values("contribution", ascending=False, kind="stable"), self.notes)
        return plotted(table, f"Annualised risk, by {by}", "annualised_contribution")

    def summary(self, horizon: Horizon = 1, level: float = 0.99) -> pd.Series:
        """The main figures by name. Those that start with `horizon_` are over the horizon."""
        figures, year = self._figures(level), math.sqrt(self.forecast._year)
        spreads = [name for name in ("volatility", "tracking_error") if name in figures]
        annualised = {f"annualised_{name}": figures[name] * year for name in spreads}
        longer = {f"horizon_{name}": value for name, value in self.over(horizon)._figures(level).items()}
        rest = {
            "beta": self.beta,
            "net_weight": self._net_weight,
            "gross_weight": self._gross_weight,
        }
        return noted(pd.Series(figures | annualised | longer | rest, name="value"), self.notes)

    def plot(self, by: Breakdown = "source", backend: str | None = None) -> Any:
        """Bars of the annualised contributions."""
        return chart(self._worded(by)[["annualised_contribution"]], f"Annualised risk, by {by}", backend)

    def _repr_html_(self) -> str:
        figures = self.summary().filter(regex="^(?!horizon_)").to_frame()
        tables = {"Fractions, per period unless annualised": figures, "By source": self._worded("source")}
        return page(f"Risk as of {period_text(self.forecast.as_of)}", tables, self.notes)

    def _worded(self, by: Breakdown) -> pd.DataFrame:
        table = self.contributions(by)
        return table.rename(index=SOURCE_WORDS) if by == "source" else table

    @cached_property
    def _covariances(self) -> Floats:
        """Σw: each asset's covariance with the portfolio."""
        return self.forecast._form.times(self._weights)

    @cached_property
    def _factor_covariances(self) -> Floats:
        """ΩBᵀw: each factor's covariance with the portfolio."""
        form = self.forecast._form
        return form.factor_covariance_times(form.exposures(self._weights))

    @property
    def _has_stand_ins(self) -> bool:
        return any(note.kind == STAND_IN for note in self.notes)

    @property
    def _lines(self) -> pd.Series:
        return checked_weights(self.weights if self._holdings is None else self._holdings)

    def _made_whole(self, weights: Floats, lines: pd.Series | None) -> tuple[Floats, pd.Series | None]:
        if lines is None:
            return weights, lines
        makeup = self.forecast._makeup(lines.index)
        dropped = sum(lines.iloc[row] * share for row, _, share in makeup.uncovered)
        if not dropped:
            return weights, lines
        if dropped < 0 or (weights < 0).any():
            raise InputError(
                "Only weights without shorts can be rescaled. Name proxies for what is not covered."
            )
        scales = np.where(np.diff(makeup.shares.indptr) > 0, 1 + dropped / weights.sum(), 1.0)
        is_gone = (scales == 1) & np.isin(np.arange(len(lines)), [row for row, *_ in makeup.uncovered])
        return weights * scales.max(), (lines * scales)[~is_gone]

    @property
    def _direct(self) -> pd.Series:
        """The holdings, without the exposures of derivatives and bonds."""
        return held_directly(self._lines, self._instruments)

    @property
    def _net_weight(self) -> float:
        return float(self._weights[~self.forecast._names.isin(self.forecast._yields)].sum())

    @property
    def _gross_weight(self) -> float:
        return float(abs(self._weights[~self.forecast._names.isin(self.forecast._yields)]).sum())

    def _marginal(self, names: pd.Index) -> pd.Series:
        slopes = self.forecast._makeup(names).shares @ self._covariances / (self.volatility or math.nan)
        return pd.Series(slopes, index=names.rename("holding"), name="marginal")

    def _figures(self, level: float) -> dict[str, float]:
        figures = {"volatility": self.volatility}
        if self._benchmark is not None:
            figures["tracking_error"] = self.tracking_error
        student = self._tail(level, tails.RECOMMENDED_DOF)
        normal = self._tail(level, None)
        for name in Tail._fields:
            figures |= {name: getattr(student, name), f"normal_{name}": getattr(normal, name)}
        return figures

    def _tail(self, level: float, dof: float | None) -> Tail:
        forecast = self.forecast
        if forecast.horizon <= 1 or not self.variance:
            return linear_tail(self._weights, self.volatility, level, dof)
        is_held = self._weights != 0
        form = forecast._form.take(is_held)
        names = [*forecast.factors, *forecast._names[is_held]]
        return compounded_tail(form, self._weights[is_held], names, forecast.horizon, level, dof)

    def _by_asset(self) -> pd.DataFrame:
        columns = {"weight": self._weights, "variance": self._weights * self._covariances}
        return pd.DataFrame(columns, index=self.forecast.assets)[self._weights != 0]

    def _by_holding(self) -> pd.DataFrame:
        lines, marginal = self._lines, self.marginal
        variances = lines * marginal.fillna(0.0) * self.volatility
        return pd.DataFrame({"weight": lines, "marginal": marginal, "variance": variances})

    def _by_sector(self) -> pd.DataFrame:
        return self._by_asset().groupby(sectors_of(self.forecast).to_numpy()[self._weights != 0]).sum()

    def _by_region(self) -> pd.DataFrame:
        regions = self.forecast.regions.fillna(NO_SECTOR).to_numpy()
        return self._by_asset().groupby(regions[self._weights != 0]).sum()

    def _by_factor(self) -> pd.DataFrame:
        table = self.exposures.to_frame()
        table["variance"] = table["exposure"] * self._factor_covariances[: len(table)]
        table = table[table["exposure"] != 0]
        table.loc[SPECIFIC] = [math.nan, self.variance - table["variance"].sum()]
        return table

    def _driver_parts(self) -> tuple[Floats, Floats]:
        """The exposure and the part of the variance of each driver, of other factors and of specific risk.

        σ² = Σₖ xₖ Cov(fₖ, wᵀr) + Cov(wᵀe, wᵀr). The last term has a part that assets share, and their own.
        """
        forecast = self.forecast
        drivers = forecast._drivers
        exposures = self._weights @ drivers.exposures
        common = self._factor_covariances @ forecast._drivers_on_factors
        named = exposures * (common + (self._weights * forecast._form.specific) @ drivers.portfolios)
        left_of_factors = forecast._form.exposures(self._weights) - forecast._drivers_on_factors @ exposures
        other = (left_of_factors * self._factor_covariances) @ forecast._is_shared_factor
        specific = self.variance - named.sum() - other
        return np.append(exposures, [math.nan, math.nan]), np.append(named, [other, specific])

    def _by_driver(self) -> pd.DataFrame:
        rows = [(SOURCE_OF_KIND[driver.kind], driver.name) for driver in self.forecast._drivers.each]
        index = pd.MultiIndex.from_tuples(
            [*rows, (OTHER, OTHER), (SPECIFIC, SPECIFIC)], names=["source", "driver"]
        )
        exposures, variances = self._driver_parts()
        return pd.DataFrame({"exposure": exposures, "variance": variances}, index=index)

    def _by_source(self) -> pd.DataFrame:
        parts = self._by_driver()["variance"].groupby(level="source", sort=False).sum()
        parts = parts.rename({words: name for name, words in SOURCE_WORDS.items()})
        return parts.reindex(list(dict.fromkeys([*_ALWAYS, *parts.index])), fill_value=0.0).to_frame()
