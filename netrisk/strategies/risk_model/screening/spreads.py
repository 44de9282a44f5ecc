"""Assets that others explain: share classes, index and inverse funds. Each is modelled as its spread.

The model is fitted to u = x − W x, and the covariance of x follows exactly. So a spread keeps its own small
risk, whatever happens to the volatility of its legs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.sample import Clock, Sample

_ROWS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Spreads:
    """W, p × p: each tracker's weights on its members. No asset is its own member, even at a remove."""

    weights: sparse.csr_array

    @classmethod
    def none(cls, n_assets: int) -> "Spreads":
        return cls(sparse.csr_array((n_assets, n_assets)))

    @cached_property
    def trackers(self) -> Ints:
        return np.flatnonzero(np.diff(self.weights.indptr))

    def members_of(self, tracker: int) -> Ints:
        return self.weights.indices[self.weights.indptr[tracker] : self.weights.indptr[tracker + 1]]

    def moved(self, places: Ints) -> "Spreads":
        """For a new universe, given each asset's position in the old one, or −1."""
        kept = np.flatnonzero(places >= 0)
        shape = (len(places), self.weights.shape[0])
        selection = sparse.csr_array((np.ones(len(kept)), (kept, places[kept])), shape=shape)
        return Spreads(selection @ self.weights @ selection.T)

    def taken_from(self, values: Floats) -> Floats:
        """u = x − W x, for x of shape p or p × T. A spread is NaN where any of its legs is."""
        return values - self.weights @ values if len(self.trackers) else values

    @cached_property
    def legs(self) -> sparse.csr_array:
        """(I − W)⁻¹, which gives x from u."""
        total, power = sparse.eye_array(self.weights.shape[0], format="csr"), self.weights
        while power.nnz:
            total, power = total + power, power @ self.weights
        return total


def find_spreads(sample: Sample, top: Level, known: Spreads | None = None) -> Spreads:
    """Search for trackers and their members. This compares all pairs, so it is done once a year.

    In between, with what is `known`, only newcomers are tried, each time that their history doubles.
    """
    history, n_assets = sample.history, len(sample.values)
    fewest = c.FEWEST_SPREAD_PERIODS * sample.clock.usual_count**0.5
    tried: Ints = np.flatnonzero(history >= fewest)
    if known is not None:
        beyond = history[sample.ragged, None] - fewest * np.array([1, 2, 4])
        is_due = ((beyond >= 0) & (beyond < sample.clock.counts[-1])).any(axis=1)
        tried = sample.ragged[is_due]
        if not len(tried) or not len(tried := np.setdiff1d(tried, [*known.trackers, *known.weights.indices])):
            return known
    closeness = _closeness(sample, top, tried)
    # Of two that are alike, the one with less history follows the other.
    order = np.lexsort((-tried, -closeness, history[tried]))
    if not len(tried := tried[order][closeness[order] > 0]):
        return known or Spreads.none(n_assets)
    values, is_free = _weighted(sample), np.ones(n_assets, dtype=bool)
    seen, lengths = dict(zip(sample.ragged.tolist(), sample.seen, strict=True)), np.vecdot(values, values)
    rows, columns = (part.tolist() for part in (known or Spreads.none(n_assets)).weights.nonzero())
    for tracker in tried:
        weights, own, squares = sample.weights(c.SPREAD_HALF_LIFE), values, lengths
        if tracker in seen:
            weights, own = weights * seen[tracker], values * seen[tracker]
            squares = np.vecdot(own, own)
        allowed = is_free & (sample.coverage(weights) > 0.99 * weights.sum())
        allowed[tracker] = False
        size = weights.sum() ** 2 / (weights @ weights) / sample.clock.usual_count**0.5
        if members := _members(own, squares, tracker, allowed, size):
            is_free[tracker] = False
            rows += [tracker] * len(members)
            columns += members
    return Spreads(sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n_assets, n_assets)))


def fitted(spreads: Spreads, sample: Sample) -> tuple[Spreads, Floats]:
    """The weights by least squares, and the factor (p) by which each spread's size flatters it in sample."""
    flattery = np.ones(len(sample.values))
    if not len(spreads.trackers):
        return spreads, flattery
    weights = spreads.weights.copy()
    places = np.unique(np.append(spreads.trackers, weights.indices))
    values, row_weights = _weighted(sample, places), sample.weights(c.SPREAD_HALF_LIFE)
    seen = dict(zip(sample.ragged.tolist(), sample.seen, strict=True))
    for tracker in spreads.trackers:
        legs = np.append(spreads.members_of(tracker), tracker)
        shared = np.prod([seen[leg] for leg in legs if leg in seen] or [1.0], axis=0)
        part = values[np.searchsorted(places, legs)] * shared
        gram, used = part @ part.T, row_weights * shared
        size, count = used.sum() ** 2 / max(used @ used, 1e-300), len(legs) - 1
        slopes = np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1], rcond=1e-12)[0]
        holds = size > 2 * count + 4 and slopes @ gram[:-1, -1] > c.SPREAD_KEPT * gram[-1, -1]
        weights.data[weights.indptr[tracker] : weights.indptr[tracker + 1]] = slopes * holds
        flattery[tracker] = np.sqrt((size + count) / (size - count)) if holds else 1.0
    weights.eliminate_zeros()
    return Spreads(weights), flattery


def as_spreads(values: Floats, spreads: Spreads, flattery: Floats, clock: Clock) -> Floats:
    """The returns (p × T, NaN for gaps), with each tracker's replaced by its spread's."""
    trackers, result = spreads.trackers, values.copy()
    own = values[trackers]
    spread = own - spreads.weights[trackers] @ values
    if clock.is_fine:
        # Legs compound apart, as an inverse fund and its index do. A period's last row takes the difference.
        legs = np.unique(np.append(trackers, spreads.weights.indices))
        days, gains = np.nan_to_num(values[legs]), np.zeros((len(values), len(clock.counts)))
        gains[legs] = np.multiply.reduceat(1 + days, clock.starts, axis=1) - 1 - clock.sums(days)
        spread[:, clock.starts + clock.counts - 1] += spreads.taken_from(gains)[trackers]
    spread *= flattery[trackers, None]
    least = c.LEAST_SPREAD_SIZE * np.abs(own)
    is_exact = np.nansum(np.abs(spread), axis=1) < np.nansum(least, axis=1)
    # Signs that follow no pattern keep the stand-in apart from every real series.
    signs = np.sign(np.sin(np.arange(own.shape[1], dtype=float) ** 2 + 1))
    result[trackers] = np.where(is_exact[:, None], least * signs + 0 * spread, spread)
    return result


def _weighted(sample: Sample, assets: Ints | slice = slice(None)) -> Floats:
    """Rows that a regression can weigh alike: each is the sum of a few days, and wild ones count for less."""
    values = sample.values[assets]
    if sample.clock.is_fine:
        values = values + np.roll(values, 1, axis=1) * (np.arange(values.shape[1]) > 0)
    sizes = np.abs(values) @ sample.weights(np.inf)
    level = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0) @ np.abs(values)
    return values * np.sqrt(sample.weights(c.SPREAD_HALF_LIFE) / (level + level.mean()) ** 2)


def _closeness(sample: Sample, top: Level, assets: Ints) -> Floats:
    """Each asset's correlation with its nearest other, group mean or the market; 0 if none is close."""
    recent = sample.clock.sums(sample.values, last=c.SPREAD_PERIODS)
    is_seen = (recent != 0).astype(np.float32)
    bound = (
        c.SPREAD_CLIP
        * np.abs(recent).sum(axis=1, keepdims=True)
        / np.maximum(is_seen.sum(axis=1)[:, None], 1)
    )
    recent = _unit_rows(recent.clip(-bound, bound))
    means = _unit_rows(np.vstack([(top.members @ recent)[top.sizes >= c.FEWEST_IN_MEAN], recent.sum(axis=0)]))
    others, closeness = np.vstack([recent, means]).astype(np.float32), np.empty(len(assets))
    for start in range(0, len(assets), _ROWS_AT_ONCE):
        rows = assets[start : start + _ROWS_AT_ONCE]
        cosines = np.abs(others[rows] @ others.T)
        young = np.flatnonzero(is_seen[rows].mean(axis=1) < 0.9)  # these are compared where they have returns
        cosines[young] /= np.sqrt(np.maximum(is_seen[rows[young]] @ others.T**2, 1e-6))
        cosines[np.arange(len(rows)), rows] = 0
        nearest, mean = cosines[:, : len(recent)].max(axis=1), cosines[:, len(recent) :].max(axis=1)
        is_close = (nearest > c.SPREAD_CLOSENESS) | (mean > c.SPREAD_MEAN_CLOSENESS)
        closeness[start : start + len(rows)] = is_close * np.maximum(nearest, mean).round(4)
    return closeness


def _unit_rows(values: Floats) -> Floats:
    return values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-300)


def _members(values: Floats, squares: Floats, tracker: int, allowed: np.ndarray, size: float) -> list[int]:
    """Stepwise regression: add the best asset while that pays, then drop those that no longer do."""
    price = (2 * np.log(len(values)) + c.MEMBER_PRICE) / size
    total = left = squares[tracker]
    products, spare = values @ values[tracker], squares.copy()
    most = int(min(c.MOST_MEMBERS, size / 2.5, allowed.sum()))
    basis, chosen, costs = np.zeros((most, len(values))), [], [0.0]
    for step in range(most):
        gains = np.where(allowed & (spare > 1e-8 * squares), products**2 / np.maximum(spare, 1e-300), 0)
        best = int(gains.argmax())
        # Only an asset that is nearly explained, as a broad fund soon is, takes steps that do not pay yet.
        patience = c.MEMBER_PATIENCE if left < (1 - c.SPREAD_KEPT) * total else 1
        if gains[best] * patience < left * price or left < 1e-9 * total:
            break
        basis[step] = (values @ values[best] - basis[:step, best] @ basis[:step]) / np.sqrt(spare[best])
        products = products - basis[step] * basis[step, tracker]
        spare, left = spare - basis[step] ** 2, max(left - gains[best], 1e-10 * total)
        chosen.append(best)
        costs.append(np.log(left / total) + price * len(chosen))
    chosen = chosen[: int(np.argmin(costs))]
    while chosen:
        inverse = np.linalg.inv(values[chosen] @ values[chosen].T)
        slopes = inverse @ (values[chosen] @ values[tracker])
        left = max(total - slopes @ values[chosen] @ values[tracker], 1e-10 * total)
        losses = slopes**2 / inverse.diagonal()
        if np.log1p(losses.min() / left) > price:
            return chosen if left < (1 - c.SPREAD_EXPLAINED) * total else []
        del chosen[int(losses.argmin())]
    return []
