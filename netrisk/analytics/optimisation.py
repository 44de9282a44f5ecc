"""The portfolio of least risk, least tracking error or best trade-off, under limits."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.analytics.names import known
from netrisk.analytics.programme import Limit, minimised, tidied
from netrisk.core.arrays import Floats
from netrisk.core.calendar import Horizon
from netrisk.core.errors import InputError, SettingsError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import Note, collected_notes, emit
from netrisk.core.panel import names_of, period_text
from netrisk.core.percent import LIKELY_PERCENT
from netrisk.core.portfolio.display import chart, noted, page
from netrisk.core.portfolio.look_through import LookThrough, Selection
from netrisk.core.portfolio.sources import loadings_on, of_kind, sectors_of
from netrisk.core.portfolio.weights import (
    Weights,
    checked_weights,
    numbers_by_name,
    warn_of_percentages,
    with_weights,
)
from netrisk.core.risk import Risk

Range: TypeAlias = tuple[float | None, float | None]  # the least and the most; None is no bound
Ranges: TypeAlias = Mapping[Any, Range] | Range | None  # by name, where "*" is every other; or one for all
_BINDING = 1e-6
_COLUMNS = ["kind", "name", "value", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """`weights` is by candidate, zeros included. `risk` is theirs over the horizon, against any benchmark."""

    weights: pd.Series
    risk: Risk
    limits: pd.DataFrame  # kind, name, value, lower, upper and binding, for all but the positions' bounds
    expected_return: float | None  # a year
    trades: pd.Series | None  # from `holdings`, without the zeros

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that should be known about the answer."""
        return self.risk.notes

    def __repr__(self) -> str:
        return f"Optimum({(self.weights != 0).sum()} holdings, {self.risk!r})"

    def summary(self) -> pd.Series:
        """The annualised risk and return, and the turnover: purchases plus sales."""
        figures = self.risk.summary().filter(regex="^annualised_|_weight$").to_dict()
        figures["expected_return"] = self.expected_return
        figures["turnover"] = None if self.trades is None else self.trades.abs().sum()
        return pd.Series(figures, name="value", dtype=float).dropna()

    def plot(self, backend: str | None = None) -> Any:
        """Bars of the largest weights."""
        return chart(self._held(), "Optimal weights", backend)

    def _repr_html_(self) -> str:
        tables = {"Fractions": self.summary().to_frame(), "Weights": self._held(), "Limits": self.limits}
        title = f"Optimum as of {period_text(self.risk.forecast.as_of)}"
        return page(title, {name: table for name, table in tables.items() if len(table)}, self.risk.notes)

    def _held(self) -> pd.DataFrame:
        return self.weights[self.weights != 0].sort_values(ascending=False, kind="stable").to_frame()


def optimise(
    forecast: Forecast,
    assets: Iterable[Any] | None = None,
    *,
    benchmark: Weights | None = None,
    expected_returns: Weights | None = None,
    risk_aversion: float = 2.0,
    horizon: Horizon = 1,
    long_only: bool = False,
    cap: float | None = None,
    positions: Ranges = None,
    sectors: Ranges = None,
    regions: Ranges = None,
    styles: Ranges = None,
    holdings: Weights | None = None,
    turnover: float | None = None,
    net: float = 1.0,
    drop_uncovered: bool = False,
) -> Optimum:
    """Maximise μᵀw − `risk_aversion` × σ² / 2, over weights on `assets` that add up to `net`.

    μ is `expected_returns` a year, or 0. σ is the annualised volatility over `horizon` or, with a
    `benchmark`, the tracking error. `assets` defaults to those with expected returns, or else to all. Bounds
    on `sectors`, `regions` and `styles` are relative to the benchmark, if there is one; those on `positions`
    are not. `turnover` bounds purchases plus sales from `holdings`.
    """
    forecast = forecast._over(horizon)
    if not 0 < risk_aversion < math.inf or not math.isfinite(net):
        raise SettingsError(
            f"The risk aversion is {risk_aversion} and the net weight {net}. Give such as 2 and 1."
        )
    views = None if expected_returns is None else numbers_by_name(expected_returns, "expected return")
    current = None if holdings is None else _without_cash(forecast, checked_weights(holdings))
    index = None if benchmark is None else checked_weights(benchmark)
    forecast = forecast._holding(
        [name for given in (current, index) if given is not None for name in given.index]
    )
    if current is not None:
        _check_covered(forecast, current, drop_uncovered)
    if assets is None and views is not None:
        assets = views.index
    elif assets is None:
        assets = _usual_candidates(forecast, current)
    chosen = candidates(forecast, assets)
    names = pd.Index(names_of(chosen.labels), dtype=object)
    reference: Floats = np.zeros(len(forecast.assets))
    if index is not None:
        reference = forecast._spread(index, drop_uncovered, " in the benchmark")[0]

    lowest, highest, limits = _position_limits(names, long_only, cap, positions)
    limits.insert(0, Limit(f"the weights add up to {net:g}", np.ones((1, len(names))), net, net))
    bounded = list(_exposures(forecast, {"sector": sectors, "region": regions, "style": styles}))
    for kind, name, exposures, (lower, upper) in bounded:
        words = f"{kind} {name} {_range_words(lower, upper)}{' of the benchmark' * (benchmark is not None)}"
        base = reference @ exposures
        limits.append(Limit(words, (chosen.shares @ exposures)[None], lower + base, upper + base))
    origin = np.zeros(len(names)) if current is None else current.reindex(names, fill_value=0.0).to_numpy()
    if turnover is not None:
        limits.append(_turnover_limit(turnover, current, names, origin))

    gains = chosen.shares @ forecast._form.times(reference)
    means = None if views is None else _means(views, names)
    if means is not None:
        gains += means / (risk_aversion * forecast._year)
    found = np.append(reference, 0.0)[forecast._names.get_indexer(names)]
    is_copy = means is None and np.array_equal(chosen.shares.T @ found, reference)
    if not (is_copy and all(limit.holds(found) for limit in limits)):  # the solver only nears a perfect copy
        scale = _scale(chosen)
        found = minimised(chosen.form.scaled(scale), gains * scale, limits)
        found = tidied(found, net, lowest, highest, 0.0, origin)

    weights = pd.Series(found, index=chosen.labels.rename("asset"), name="weight")
    risk = forecast.risk(weights, benchmark, drop_uncovered=drop_uncovered)
    active = risk._weights - reference
    rows = [(kind, name, active @ exposures, *sides) for kind, name, exposures, sides in bounded]
    trades = None
    if current is not None:
        trades = pd.Series(found, index=names).sub(current, fill_value=0.0).rename("trade")
        trades = trades[trades != 0].rename_axis("asset")
        rows += [("turnover", "", trades.abs().sum(), -math.inf, turnover)] if turnover is not None else []
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], float))
    table["binding"] = np.minimum(table["value"] - table["lower"], table["upper"] - table["value"]) < _BINDING
    expected = None if means is None else float(means @ found)
    return Optimum(noted(weights, risk.notes), risk, table, expected, trades)


def candidates(forecast: Forecast, assets: Any) -> Selection:
    """The assets named, or all but the funds that are looked through."""
    if assets is None and forecast._names.isin(list(forecast.stand_ins.funds)).any():
        assets = forecast._names.difference(list(forecast.stand_ins.funds), sort=False)
    return forecast._select(assets)


def _usual_candidates(forecast: Forecast, current: pd.Series | None) -> pd.Index | None:
    """All assets but foreign cash, and the funds and proxied assets that are held. None is simply all."""
    if current is None and not forecast._is_deposit.any():
        return None
    assets = candidates(forecast, None).labels.difference(forecast.assets[forecast._is_deposit], sort=False)
    if current is None:
        return assets
    return assets.union(current.index[current.index.isin(forecast.stand_ins.names)], sort=False)


def _check_covered(forecast: Forecast, current: pd.Series, drop_uncovered: bool) -> None:
    """A holding without a forecast cannot be a candidate, and must not be sold without a word."""
    with collected_notes(quietly=True) as notes:
        _, makeup = forecast._spread(current, drop_uncovered)
    emit(*(note for note in notes if note.kind != "uncovered"))
    if makeup.uncovered:
        missing = pd.Series({title: current.iloc[row] * share for row, title, share in makeup.uncovered})
        warn(
            f"The forecast of {period_text(forecast.as_of)} does not cover {with_weights(missing)}. That is "
            "no candidate, so it is sold, and the money goes to the others. To keep it, take it out of the "
            "holdings and lower --net by its weight.",
            "uncovered",
        )


def checked_cap(cap: float | None) -> float:
    if cap is not None and not 0 < cap <= 1:
        raise SettingsError(f"The cap is {cap}. Give a fraction above 0 and up to 1, such as 0.05.")
    return math.inf if cap is None else cap


def _scale(chosen: Selection) -> float:
    """What brings a diversified portfolio's variance near 1, where the solver's tolerances are at home."""
    variances = chosen.form.diagonal()
    return 10 * float(np.mean(1 / variances[variances > 0])) if variances.any() else 1.0


def _without_cash(forecast: Forecast, holdings: pd.Series) -> pd.Series:
    warn_of_percentages(holdings)
    walk = LookThrough(forecast.stand_ins, forecast._names, forecast.cash)
    return holdings[np.array([bool(walk.members(name)) for name in holdings.index], dtype=bool)]


def _means(views: pd.Series, names: pd.Index) -> Floats:
    if len(missing := names.difference(views.index)):
        raise InputError(f"{listed(missing, 10)} has no expected return. Give one, or leave the asset out.")
    if views.abs().median() > 1:
        warn("Most expected returns are above 100% a year. If they are percentages, divide them by 100.")
    return views[names].to_numpy()


def _position_limits(
    names: pd.Index, long_only: bool, cap: float | None, positions: Ranges
) -> tuple[Floats, Floats, list[Limit]]:
    """The tightest bounds on each weight, and the limits that they come from."""
    every, most = sparse.eye_array(len(names), format="csr"), checked_cap(cap)
    limits = [Limit("long only", every, lower=0.0)] * long_only
    if cap is not None:
        limits.append(
            Limit(f"each of the {len(names):,} positions is at most {cap:g}", every, 0 - most, most)
        )
    lowest, highest = np.full(len(names), 0.0 if long_only else -most), np.full(len(names), most)
    alike: dict[tuple[float, float], list[str]] = {}
    for name, sides in _ranges(positions, names, "candidate").items():
        alike.setdefault(sides, []).append(name)
    for (lower, upper), some in alike.items():
        places = names.get_indexer(some)
        limits.append(Limit(f"{listed(some, 3)} {_range_words(lower, upper)}", every[places], lower, upper))
        lowest[places], highest[places] = (
            np.maximum(lowest[places], lower),
            np.minimum(highest[places], upper),
        )
    return lowest, highest, limits


def _exposures(
    forecast: Forecast, wanted: dict[str, Ranges]
) -> Iterator[tuple[str, str, Floats, tuple[float, float]]]:
    """For each bounded sector, region and style: every asset's exposure to it, and the bounds."""
    labels, styles = {"sector": sectors_of(forecast), "region": forecast.regions}, of_kind(forecast, "style")
    for kind, ranges in wanted.items():
        names = list(styles) if kind == "style" else sorted(labels[kind].dropna().unique())
        for name, sides in _ranges(ranges, names, kind).items():
            if kind == "style":
                yield kind, name, loadings_on(forecast._form, [styles[name]])[:, 0], sides
            else:
                yield kind, name, (labels[kind] == name).to_numpy(dtype=float), sides


def _ranges(given: Ranges, names: Any, kind: str) -> dict[str, tuple[float, float]]:
    if given is None:
        return {}
    pairs = (
        dict(zip(names_of(given), given.values(), strict=True))
        if isinstance(given, Mapping)
        else {"*": given}
    )
    if "*" in pairs and not len(names):
        raise InputError(f"The forecast has no {kind}s to bound. Leave that limit out.")
    ranges = dict.fromkeys(names, _sides(pairs.pop("*"), f"each {kind}")) if "*" in pairs else {}
    return ranges | {known(name, names, kind, "There is"): _sides(pair, name) for name, pair in pairs.items()}


def _sides(pair: Any, name: str) -> tuple[float, float]:
    if (
        isinstance(pair, list | tuple)
        and len(pair) == 2
        and all(isinstance(side, Real | None) for side in pair)
    ):
        lower, upper = -math.inf if pair[0] is None else pair[0], math.inf if pair[1] is None else pair[1]
        if lower <= upper:
            return float(lower), float(upper)
    raise SettingsError(f"The bounds of {name} are {pair!r}. Give the least and the most, such as (0, 0.1).")


def _range_words(lower: float, upper: float) -> str:
    if math.isinf(lower) or math.isinf(upper):
        return f"at most {upper:g}" if math.isinf(lower) else f"at least {lower:g}"
    return f"within {lower:g} to {upper:g}"


def _turnover_limit(turnover: float, current: pd.Series | None, names: pd.Index, origin: Floats) -> Limit:
    if current is None:
        raise SettingsError("A limit on turnover needs the holdings to start from. Give them.")
    if not 0 <= turnover < math.inf:
        raise SettingsError(
            f"The turnover is {turnover}. Give purchases plus sales as a fraction, such as 0.2."
        )
    if turnover > LIKELY_PERCENT:
        warn(
            f"The turnover may be up to {turnover:.0%}. For {turnover:g}%, give {turnover / 100:g}.",
            "like_percent",
        )
    sold = current[~current.index.isin(names)]
    words = f"turnover at most {turnover:g}"
    if len(sold):
        words += f", of which selling {listed(sold.index, 3)} (no candidate) takes {sold.abs().sum():.4g}"
    return Limit(words, None, upper=turnover - sold.abs().sum(), origin=origin)
