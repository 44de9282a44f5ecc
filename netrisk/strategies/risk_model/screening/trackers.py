"""The search for assets that others explain, and for their legs. It compares all pairs, so it is yearly."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import blocks, combined, double, like, squared_lengths, times
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.sample import Sample, group_votes
from netrisk.strategies.risk_model.screening.spreads import (
    Spreads,
    effective_size,
    regress,
    regression_rows,
    regression_weights,
)

_ROWS_AT_ONCE = 256


def find_spreads(sample: Sample, top: Level, known: Spreads | None = None) -> Spreads:
    """Trackers and their legs, with weights of 1. With some already `known`, only newcomers are tried."""
    n_assets = len(sample.values)
    membership = sample.membership
    tried = _due_for_search(sample, known)
    known = known or Spreads.none(n_assets)
    if not len(tried):
        return known
    closeness = _closeness(sample, top, tried)
    # Of two that are alike, the outsider follows the member, and the younger follows the older.
    order = np.lexsort((-tried, -closeness, sample.history[tried], membership[tried] >= 0.5))
    tried = tried[order][closeness[order] > 0]
    if not len(tried):
        return known

    search = _Search.of(sample, tried)
    is_free = ~known.is_tracker
    known_trackers, known_legs = known.weights.nonzero()
    trackers = known_trackers.tolist()
    legs = known_legs.tolist()
    for tracker, likeness in zip(tried, search.likenesses(tried), strict=True):
        found = search.legs(tracker, is_free, likeness)
        is_free[tracker] = not found
        trackers += [tracker] * len(found)
        legs += found
    return Spreads(sparse.csr_array((np.ones(len(legs)), (trackers, legs)), shape=(n_assets, n_assets)))


def _nearest(likeness: Floats, is_allowed: Mask) -> Mask:
    """Those of the allowed assets (p) that are most alike."""
    if is_allowed.sum() <= c.NEAREST_LEGS:
        return is_allowed
    return is_allowed & (likeness >= np.partition(likeness[is_allowed], -c.NEAREST_LEGS)[-c.NEAREST_LEGS])


def _due_for_search(sample: Sample, known: Spreads | None) -> Ints:
    """All with enough history or, between searches, a newcomer each time that its history doubles."""
    fewest = c.FEWEST_SPREAD_PERIODS * sample.clock.usual_count**0.5
    if known is None:
        return np.flatnonzero(sample.history >= fewest)
    if not len(sample.ragged):
        return sample.ragged
    beyond = sample.history[sample.ragged, None] - fewest * np.array([1, 2, 4])
    is_due = ((beyond >= 0) & (beyond < sample.clock.counts[-1])).any(axis=1)
    return np.setdiff1d(sample.ragged[is_due], np.append(known.trackers, known.weights.indices))


def _closeness(sample: Sample, top: Level, assets: Ints) -> Floats:
    """Each asset's correlation with its nearest other, group mean or the market; 0 if none is close."""
    recent = sample.clock.sums(sample.values, last=c.SPREAD_PERIODS)
    is_seen = recent != 0
    n_seen = is_seen.sum(axis=1)
    sizes = times(np.abs(recent), np.ones(recent.shape[1])) / np.maximum(n_seen, 1)
    bounds = like(recent, c.SPREAD_CLIP * sizes[:, None])
    recent = _unit_rows(np.minimum(np.maximum(recent, -bounds), bounds))
    votes = group_votes(top, sample.membership)
    group_sums = combined(votes, recent)[votes.sum(axis=1) >= c.FEWEST_IN_MEAN]
    means = _unit_rows(np.vstack([group_sums, combined(sample.membership, recent)]))
    others = np.vstack([recent, means], dtype=np.float32)
    squares = others**2
    minor = np.flatnonzero(sample.membership < 0.5)  # only these can be barred as another's leg

    closeness = np.empty(len(assets))
    for start in range(0, len(assets), _ROWS_AT_ONCE):
        rows = assets[start : start + _ROWS_AT_ONCE]
        cosines = others[rows] @ others.T
        np.abs(cosines, out=cosines)
        # A young asset is compared only where it has returns.
        young = np.flatnonzero(n_seen[rows] < 0.9 * recent.shape[1])
        cosines[young] /= np.sqrt(np.maximum(like(squares, is_seen[rows[young]]) @ squares.T, 1e-6))
        cosines[np.arange(len(rows)), rows] = 0
        cosines[:, minor] *= sample.membership[minor] >= sample.membership[rows, None] / 2
        to_asset = cosines[:, : len(recent)].max(axis=1)
        to_mean = cosines[:, len(recent) :].max(axis=1)
        is_close = (to_asset > c.SPREAD_CLOSENESS) | (to_mean > c.SPREAD_MEAN_CLOSENESS)
        closeness[start : start + len(rows)] = np.where(is_close, np.maximum(to_asset, to_mean).round(4), 0)
    return closeness


def _unit_rows(values: Floats) -> Floats:
    return values / like(values, np.maximum(np.sqrt(squared_lengths(values)), 1e-30)[:, None])


@dataclass(frozen=True, eq=False)
class _Search:
    """For the legs of some candidates."""

    sample: Sample
    span: slice  # of the rows. Between yearly searches the candidates are newcomers, and have few
    values: Floats  # p × those rows: the `regression_rows`

    @classmethod
    def of(cls, sample: Sample, candidates: Ints) -> "_Search":
        first_seen = int(sample.seen_of(candidates).any(axis=0).argmax())
        span = slice(max(first_seen - 1, 0), None)  # a row is paired with the one before
        weights = regression_weights(sample)[span]
        return cls(sample, span, regression_rows(sample.values[:, span], weights, sample.clock))

    @cached_property
    def _exact_values(self) -> Floats:
        return double(self.values)

    def likenesses(self, candidates: Ints) -> Iterator[Floats]:
        """For each, what ranks the assets (p) by the size of their correlation with it, in its own rows."""
        values = self.values
        for start in range(0, len(candidates), _ROWS_AT_ONCE):
            some = candidates[start : start + _ROWS_AT_ONCE]
            seen = self.sample.seen_of(some)[:, self.span].T
            products = times(values, values[some].T * seen)
            squares = np.concatenate([times(np.square(values[block]), seen) for block in blocks(values)])
            yield from np.ascontiguousarray((products**2 / np.maximum(squares, 1e-300)).T)

    def legs(self, tracker: int, is_free: Mask, likeness: Floats) -> list[int]:
        """Those of one candidate among the free assets (p); none if it is no tracker."""
        sample = self.sample
        seen = sample.seen_of(np.array([tracker]))[0]
        weights = sample.weights(c.SPREAD_HALF_LIFE) * seen
        is_peer = sample.membership >= sample.membership[tracker] / 2  # so no outsider reaches a member
        is_allowed = is_free & is_peer & (sample.coverage(weights) > 0.99 * weights.sum())
        is_allowed[tracker] = False
        is_member = is_allowed & (sample.membership > 0)
        sample_size = effective_size(weights)
        independent_rows = sample_size / sample.clock.usual_count**0.5
        cost = (2 * np.log(is_peer.sum()) + c.LEG_PRICE) / independent_rows
        selection = _Selection(sample_size, cost, int(min(c.MOST_LEGS, independent_rows / 2.5)))

        # Most candidates are no trackers, which their nearest assets are enough to show.
        is_near = _nearest(likeness, is_allowed) | _nearest(likeness, is_member)
        if is_near.sum() < is_allowed.sum():
            near = np.append(tracker, np.flatnonzero(is_near))
            rows = double(self.values[near] * seen[self.span])
            if not _best_legs(rows, 0, is_allowed[near], is_member[near], selection, c.NEAREST_EXPLAINED):
                return []
        rows = self._exact_values * seen[self.span] if tracker in sample.ragged else self._exact_values
        return _best_legs(rows, tracker, is_allowed, is_member, selection, c.SPREAD_EXPLAINED)


class _Selection(NamedTuple):
    """How many legs a candidate's history can support."""

    sample_size: float
    cost: float  # that a leg must gain, in log variance
    most_legs: int


def _best_legs(
    values: Floats,
    tracker: int,
    is_allowed: Mask,
    is_member: Mask,
    selection: _Selection,
    least_explained: float,
) -> list[int]:
    """A few legs or a broad basket, whichever should track better out of the sample; none if both fail."""
    squares = np.vecdot(values, values)
    chosen = _stepwise(
        values, squares, tracker, is_allowed, selection.cost, min(selection.most_legs, is_allowed.sum())
    )
    few, unexplained = _pruned(values, tracker, chosen, selection.cost)
    if unexplained > 1 - least_explained:
        few = []

    members = np.flatnonzero(is_member & (squares > 0))
    basket, basket_error = _basket(values, squares, tracker, members, selection.sample_size)
    few_error = unexplained * np.exp(selection.cost * len(few)) if few else 1 - least_explained
    return basket if basket_error < few_error else few


def _basket(
    values: Floats, squares: Floats, tracker: int, members: Ints, sample_size: float
) -> tuple[list[int], float]:
    """The members that would stand for a broad fund, and the share of its variance that they should miss."""
    if len(members) <= c.MOST_LEGS:
        return [], np.inf
    lengths = np.sqrt(squares)
    cosines = (values @ values[tracker])[members] / (lengths[members] * lengths[tracker])
    nearest = np.argsort(-np.abs(cosines), kind="stable")[: c.BROAD_LEGS]
    basket = members[nearest]
    legs = values[basket]

    # A cheap test first: a broad fund is close to the plain mean of its basket.
    mean = (np.sign(cosines[nearest]) / lengths[basket]) @ legs
    if mean @ values[tracker] < c.SPREAD_CLOSENESS * np.linalg.norm(mean) * lengths[tracker]:
        return [], np.inf
    found = regress(legs, values[tracker], sample_size)
    if (np.abs(found.slopes) * lengths[basket]).max() > c.LARGEST_BROAD_LEG * lengths[tracker]:
        return [], np.inf
    return basket.tolist(), found.unexplained * found.inflation**2


def _stepwise(
    values: Floats, squares: Floats, tracker: int, is_allowed: Mask, cost: float, most: int
) -> list[int]:
    """Forward selection: add the asset that explains most, as long as it gains the `cost` in log variance."""
    total = squares[tracker]
    left = total
    products = values @ values[tracker]  # of what the chosen leave of each asset and of the tracker
    spare = squares.copy()  # the squared length of what they leave of each asset
    basis = np.zeros((most, len(values)))
    chosen: list[int] = []
    criteria = [0.0]
    for step in range(most):
        is_new = is_allowed & (spare > 1e-8 * squares)
        gains = np.where(is_new, products**2 / np.maximum(spare, 1e-300), 0)
        best = int(gains.argmax())
        # Only an asset that is nearly explained, as a fund soon is, takes steps that do not pay yet.
        patience = c.LEG_PATIENCE if left < (1 - c.SPREAD_KEPT) * total else 1
        if gains[best] * patience <= left * cost or left < 1e-9 * total:
            break
        basis[step] = (values @ values[best] - basis[:step, best] @ basis[:step]) / np.sqrt(spare[best])
        products = products - basis[step] * basis[step, tracker]
        spare = spare - basis[step] ** 2
        left = max(left - gains[best], 1e-10 * total)
        chosen.append(best)
        criteria.append(np.log(left / total) + cost * len(chosen))
    return chosen[: int(np.argmin(criteria))]


def _pruned(values: Floats, tracker: int, chosen: list[int], cost: float) -> tuple[list[int], float]:
    """Backward elimination of the legs that no longer pay. Also gives the share of variance that is left."""
    total = values[tracker] @ values[tracker]
    chosen = list(chosen)
    while chosen:
        inverse = np.linalg.inv(values[chosen] @ values[chosen].T)
        moments = values[chosen] @ values[tracker]
        slopes = inverse @ moments
        left = max(total - slopes @ moments, 1e-10 * total)
        losses = slopes**2 / inverse.diagonal()
        if np.log1p(losses.min() / left) > cost:
            return chosen, left / total
        del chosen[int(losses.argmin())]
    return [], 1.0
