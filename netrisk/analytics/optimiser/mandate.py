"""A standing portfolio's limits, as the solver takes them. `standing.limits.checks` has the last word."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.analytics.optimiser.book import Book
from netrisk.analytics.optimiser.bounds import exposures_of, range_words
from netrisk.analytics.optimiser.programme import RiskLimit, Variance
from netrisk.analytics.optimiser.search import CurvedLimit, Limit
from netrisk.analytics.standing.limits import MEASURES
from netrisk.core import tails
from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.sources import sectors_of
from netrisk.core.risk import risk_of_vectors
from netrisk.settings.portfolios import EACH, Limits, LossLimit, Range

_LEAST_MARGIN = 1e-6  # more than the solver may miss by
_NEAR = 0.3  # of its limit: a smaller share of risk needs no watching for one step


@dataclass(frozen=True)
class Mandate:
    """Each limit is drawn in by its measure's margin, as a fraction of it, to leave room for rounding."""

    book: Book
    limits: Limits
    margins: Mapping[str, float]

    def __iter__(self) -> Iterator[Limit]:
        yield from self._spreads()
        yield from self._losses()
        if self.limits.beta:
            yield self._exposure("beta", None, self._betas(), self.limits.beta)
        yield from self._styles("style_exposure", self.limits.style_exposure)
        yield from self._styles("active_style_exposure", self.limits.active_style_exposure)
        yield from self._position_shares()
        yield from self._sector_shares()

    def _margin(self, measure: str) -> float:
        return _LEAST_MARGIN + self.margins.get(measure, 0.0)

    def _spreads(self) -> Iterator[Limit]:
        for measure in ("volatility", "tracking_error"):
            if limit := getattr(self.limits, measure):
                forecast = self.book.forecast.over(limit.horizon)
                variance = self.book.annual_variance(forecast, is_active=measure == "tracking_error")
                words = f"{MEASURES[measure]} at most {limit.max:g}"
                yield RiskLimit(words, variance, limit.max * (1 - self._margin(measure)))

    def _losses(self) -> Iterator[Limit]:
        if limit := self.limits.value_at_risk:
            yield self._loss("value_at_risk", limit, limit.max)
        if limit := self.limits.relative_value_at_risk:
            benchmark = risk_of_vectors(self.book.forecast, self.book.offset(False) - self.book.offset(True))
            most = limit.max * benchmark.value_at_risk(limit.level, limit.horizon)
            yield self._loss("relative_value_at_risk", limit, most)

    def _loss(self, measure: str, limit: LossLimit, most: float) -> Limit:
        book = self.book
        forecast = book.forecast.over(limit.horizon)
        variance = Variance(model_of(forecast).form, book.shares, book.offset(is_active=False))
        words = f"{MEASURES[measure]} at most {limit.max:g}"
        most *= 1 - self._margin(measure)
        if forecast.horizon <= 1:
            return RiskLimit(words, variance, most / tails.value_at_risk(1.0, limit.level))

        def near(weights: Floats) -> tuple[Floats, Floats]:
            """A loss that compounds is close to a multiple of the volatility, and has its slopes."""
            risk = risk_of_vectors(forecast, book.shares.T @ weights + variance.offset)
            multiple = risk.value_at_risk(limit.level) / most
            slopes = multiple * variance.half_slopes(weights) / (risk.variance or math.inf)
            return np.array([multiple]), slopes[None]

        return CurvedLimit(words, near)

    def _betas(self) -> Floats:
        book = self.book
        market = (
            model_of(book.forecast).market
            if book.benchmark is None
            else book.offset(False) - book.offset(True)
        )
        return model_of(book.forecast).form.times(market) / (
            model_of(book.forecast).form.variance(market) or math.inf
        )

    def _styles(self, measure: str, bounds: Mapping[str, Range]) -> Iterator[Limit]:
        for style, exposures in exposures_of(self.book.forecast, "style"):
            if bound := bounds.get(style, bounds.get(EACH)):
                yield self._exposure(measure, style, exposures, bound)

    def _exposure(self, measure: str, subject: str | None, exposures: Floats, bound: Range) -> Limit:
        lower, upper = bound.ends
        step = min(self._margin(measure), (upper - lower) / 2)  # betas and styles have a scale of about 1
        words = f"{MEASURES[measure].format(subject)} {range_words(lower, upper)}"
        is_active = measure.startswith("active")
        return self.book.exposure_limit(words, exposures, (lower + step, upper - step), is_active)

    def _position_shares(self) -> Iterator[Limit]:
        """A fund is one position, and so is an asset with the derivatives on it."""
        if not self.limits.position_share:
            return
        book = self.book
        names = book.names.append(book.fixed.index.difference(book.names, sort=False))
        lines = _Lines(
            composition_of(book.forecast, names).shares,
            sparse.eye_array(len(names), len(book.names), format="csr"),
            book.fixed.reindex(names, fill_value=0.0).to_numpy(),
        )
        yield from self._shares("position_share", names, sparse.eye_array(len(names), format="csr"), lines)

    def _sector_shares(self) -> Iterator[Limit]:
        if not self.limits.sector_share:
            return
        book = self.book
        places, sectors = sectors_of(book.forecast).factorize()
        members = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
        lines = _Lines(sparse.eye_array(len(places), format="csr"), book.shares.T, book.offset(False))
        yield from self._shares("sector_share", sectors, members, lines)

    def _shares(self, measure: str, subjects: pd.Index, members: Any, lines: "_Lines") -> Iterator[Limit]:
        """`members` is subjects × lines."""
        bounds = getattr(self.limits, measure)
        for name, most in bounds.items():
            is_bound = ~subjects.isin(list(bounds)) if name == EACH else subjects == name
            subject = MEASURES[measure].format(name)
            if name == EACH:
                subject = f"share of risk in each {measure.removesuffix('_share')}"
            near = partial(self._shares_near, members[is_bound] / (most * (1 - self._margin(measure))), lines)
            yield CurvedLimit(f"{subject} at most {most:g}", near)

    def _shares_near(self, members: Any, lines: "_Lines", weights: Floats) -> tuple[Floats, Floats]:
        """A subject's share is the sum of its lines' weights times their covariances, over the variance."""
        form = model_of(self.book.forecast).form
        sizes = lines.per_weight @ weights + lines.fixed
        by_asset = lines.shares.T @ sizes
        variance = form.variance(by_asset) or math.inf
        with_assets = form.times(by_asset) / variance
        with_lines = lines.shares @ with_assets
        multiples = members @ (sizes * with_lines)
        members = members[multiples > _NEAR]
        multiples = multiples[multiples > _NEAR]
        parts = (members.multiply(sizes) @ lines.shares).toarray()  # subjects × p
        through_sizes = (members.multiply(with_lines) @ lines.per_weight).toarray()
        through_covariances = form.times(parts.T) / variance - 2 * np.outer(with_assets, multiples)
        return multiples, through_sizes + (self.book.shares @ through_covariances).T


@dataclass(frozen=True, eq=False)
class _Lines:
    """The portfolio as m parts, whose weights are `per_weight` @ w + `fixed`."""

    shares: Any  # m × p: the assets in one unit of each
    per_weight: Any  # m × n
    fixed: Floats  # m
