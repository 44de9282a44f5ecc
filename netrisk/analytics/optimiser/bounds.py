"""The limits that are given to `optimise` as arguments."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.analytics.optimiser.book import Book
from netrisk.analytics.optimiser.programme import ConvexLimit, DistanceLimit, LinearLimit, RiskLimit
from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError, SettingsError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.panel import names_of
from netrisk.core.percent import LIKELY_PERCENT
from netrisk.core.portfolio.sources import of_kind, sectors_of
from netrisk.core.spelling import known

Range: TypeAlias = tuple[float | None, float | None]  # the least and the most; None is no bound
Ranges: TypeAlias = Mapping[Any, Range] | Range | None  # by name, where "*" is every other; or one for all
_DUST = 1e-7  # an interior-point solver stops just short of a bound


class Figure(NamedTuple):
    """A limited figure that the result lists."""

    kind: str
    name: str
    measure: Callable[[Floats], float]
    lower: float
    upper: float


@dataclass
class Bounds:
    """Limits on a book, which are added kind by kind."""

    book: Book
    limits: list[ConvexLimit] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.lowest = np.full(len(self.book.names), -math.inf)  # the tightest bounds on each weight
        self.highest = np.full(len(self.book.names), math.inf)
        self._total = (-math.inf, math.inf)  # of the candidates' weights

    def add_net(self, net: float | Range | None) -> None:
        """None is the net weight as it is held."""
        if net is None:
            net = float(self._holdings("Keeping the net weight").sum())
        if isinstance(net, Real) and not math.isfinite(net):
            raise SettingsError(f"The net weight is {net}. Give a fraction such as 1, or a range.")
        lower, upper = _sides((net, net) if isinstance(net, Real) else net, "the net weight")
        kept = float(self.book.kept.sum())
        self._total = (lower - kept, upper - kept)
        words = f"{lower:g}" if lower == upper else range_words(lower, upper).removeprefix("within ")
        ones = np.ones((1, len(self.book.names)))
        self.limits.append(LinearLimit(f"the weights add up to {words}", ones, *self._total))
        if lower != upper:
            self.figures.append(Figure("net", "", lambda weights: weights.sum() + kept, lower, upper))

    def add_positions(self, long_only: bool, cap: float | None, positions: Ranges) -> None:
        names = self.book.names
        if long_only:
            self._bound_weights("long only", names, 0.0, math.inf)
        if cap is not None:
            words = f"each of the {len(names):,} positions is at most {checked_cap(cap):g}"
            self._bound_weights(words, names, -cap, cap)
        alike: dict[tuple[float, float], list[str]] = {}
        for name, sides in _ranges(positions, names, "candidate").items():
            alike.setdefault(sides, []).append(name)
        for sides, some in alike.items():
            self._bound_weights(f"{listed(some, 3)} {range_words(*sides)}", pd.Index(some), *sides)

    def add_exposures(self, kind: str, ranges: Ranges) -> None:
        """To sectors, regions or styles, less the benchmark's if there is one."""
        if ranges is None:
            return
        book = self.book
        is_active = book.benchmark is not None
        if kind != "style" and book.benchmark is not None:
            references = book.benchmark.index.intersection(model_of(book.forecast).reference_names)
            if len(references):
                raise SettingsError(
                    f"The benchmark holds the reference {listed(references)}, whose {kind} weights are not "
                    f"known. Give its members as the benchmark, or leave out the limits on {kind}s."
                )
        by_name = dict(exposures_of(book.forecast, kind))
        for name, sides in _ranges(ranges, list(by_name), kind).items():
            words = f"{kind} {name} {range_words(*sides)}"
            if is_active:
                words += " of the benchmark"
            self.limits.append(book.exposure_limit(words, by_name[name], sides, is_active))
            self.figures.append(Figure(kind, name, partial(self._exposure, by_name[name]), *sides))

    def add_turnover(self, turnover: float) -> None:
        self._holdings("A limit on turnover")
        if not 0 <= turnover < math.inf:
            raise SettingsError(
                f"The turnover is {turnover}. Give purchases plus sales as a fraction, such as 0.2."
            )
        if turnover > LIKELY_PERCENT:
            cure = f"For {turnover:g}%, give {turnover / 100:g}."
            warn(f"The turnover may be up to {turnover:.0%}. {cure}", "like_percent")
        sold = self.book.sold.abs()
        words = f"turnover at most {turnover:g}"
        if len(sold):
            words += f", of which selling {listed(sold.index, 3)} (no candidate) takes {sold.sum():.4g}"
        self._add_ceiling("turnover", DistanceLimit(words, self.book.origin, turnover - sold.sum()), turnover)

    def add_gross(self, gross: float) -> None:
        if not 0 < gross < math.inf:
            raise SettingsError(f"The gross weight is {gross}. Give a fraction above 0, such as 1.6.")
        room = gross - self.book.kept.abs().sum()
        limit = DistanceLimit(f"gross weight at most {gross:g}", np.zeros(len(self.book.names)), room)
        self._add_ceiling("gross", limit, gross)

    def add_tracking_error(self, most: float, forecast: Forecast) -> None:
        """Annualised, over the horizon of `forecast`."""
        if self.book.benchmark is None:
            raise SettingsError("A limit on tracking error needs a benchmark. Give one.")
        if not 0 < most < 1:
            raise SettingsError(f"The tracking error is {most}. Give a fraction above 0, such as 0.03.")
        variance = self.book.annual_variance(forecast, is_active=True)
        self._add_ceiling(
            "tracking_error", RiskLimit(f"tracking error at most {most:g}", variance, most), most
        )

    def require_one_positive_total(self) -> None:
        lower, upper = self._total
        if not 0 < lower == upper:
            raise SettingsError("Risk budgets need one net weight above 0. Give such as 1.")

    def tidied(self, weights: Floats) -> Floats:
        """Put weights that sit by a bound, zero or their origin on it. The others make up the total."""
        total = np.clip(weights.sum(), *self._total)
        room = np.minimum(np.minimum(weights - self.lowest, self.highest - weights), 1.0)
        for mark in (0.0, self.book.origin, self.lowest, self.highest):
            is_near = np.abs(weights - mark) < _DUST
            weights = np.where(is_near, mark, weights)
            room = np.where(is_near, 0.0, room)
        if room.any():
            weights += (total - weights.sum()) * room / room.sum()
        return np.clip(weights, self.lowest, self.highest)

    def _holdings(self, subject: str) -> pd.Series:
        if self.book.holdings is None:
            raise SettingsError(f"{subject} needs the holdings to start from. Give them.")
        return self.book.holdings

    def _exposure(self, exposures: Floats, weights: Floats) -> float:
        offset = self.book.offset(is_active=self.book.benchmark is not None)
        return float((self.book.shares.T @ weights + offset) @ exposures)

    def _add_ceiling(self, kind: str, limit: ConvexLimit, most: float) -> None:
        self.limits.append(limit)
        self.figures.append(Figure(kind, "", lambda weights: most + limit.excess(weights), -math.inf, most))

    def _bound_weights(self, words: str, names: pd.Index, lower: float, upper: float) -> None:
        places = self.book.names.get_indexer(names)
        rows = sparse.eye_array(len(self.book.names), format="csr")[places]
        self.limits.append(LinearLimit(words, rows, lower, upper))
        self.lowest[places] = np.maximum(self.lowest[places], lower)
        self.highest[places] = np.minimum(self.highest[places], upper)


def checked_cap(cap: float | None) -> float:
    if cap is not None and not 0 < cap <= 1:
        raise SettingsError(f"The cap is {cap}. Give a fraction above 0 and up to 1, such as 0.05.")
    return math.inf if cap is None else cap


def exposures_of(forecast: Forecast, kind: str) -> Iterator[tuple[str, Floats]]:
    """Each sector, region or style, with every asset's exposure to it."""
    if kind == "style":
        styles = of_kind(forecast, "style")
        yield from zip(styles, model_of(forecast).form.loadings_on(list(styles.values())).T, strict=True)
        return
    labels = sectors_of(forecast) if kind == "sector" else forecast.regions
    for name in sorted(labels.dropna().unique()):
        yield name, (labels == name).to_numpy(dtype=float)


def range_words(lower: float, upper: float) -> str:
    if math.isinf(lower) or math.isinf(upper):
        return f"at most {upper:g}" if math.isinf(lower) else f"at least {lower:g}"
    return f"within {lower:g} to {upper:g}"


def _ranges(given: Ranges, names: Any, kind: str) -> dict[str, tuple[float, float]]:
    if given is None:
        return {}
    pairs: dict[str, Any] = {"*": given}
    if isinstance(given, Mapping):
        pairs = dict(zip(names_of(given), given.values(), strict=True))
    if "*" in pairs and not len(names):
        raise InputError(f"The forecast has no {kind}s to bound. Leave that limit out.")
    ranges = dict.fromkeys(names, _sides(pairs.pop("*"), f"each {kind}")) if "*" in pairs else {}
    return ranges | {known(name, names, kind, "There is"): _sides(pair, name) for name, pair in pairs.items()}


def _sides(pair: Any, name: str) -> tuple[float, float]:
    is_pair = isinstance(pair, list | tuple) and len(pair) == 2
    if is_pair and all(isinstance(side, Real | None) for side in pair):
        lower = -math.inf if pair[0] is None else pair[0]
        upper = math.inf if pair[1] is None else pair[1]
        if lower <= upper:
            return float(lower), float(upper)
    raise SettingsError(f"The bounds of {name} are {pair!r}. Give the least and the most, such as (0, 0.1).")
