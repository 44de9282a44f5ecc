"""The search for assets that others explain, and for their legs. It compares all pairs, so it is yearly."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.large_arrays import (
    blocks,
    combined,
    double,
    like,
    squared_lengths,
    times,
)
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

    # Between yearly searches only newcomers are tried, and the rows before their listings do not matter.
    all_seen = sample.seen_of(tried)
    span = slice(max(int(all_seen.any(axis=0).argmax()) - 1, 0), None)
    values = regression_rows(sample.values[:, span], regression_weights(sample)[span], sample.clock)
    likenesses = _likenesses(values, tried, all_seen[:, span])

    is_free = ~known.is_tracker
    trackers, legs = (part.tolist() for part in known.weights.nonzero())
    for tracker, seen, likeness in zip(tried, all_seen, likenesses, strict=True):
        weights = sample.weights(c.SPREAD_HALF_LIFE) * seen
        is_allowed = is_free & (sample.coverage(weights) > 0.99 * weights.sum())
        is_allowed &= membership >= membership[tracker] / 2  # so no outsider reaches a member
        is_allowed[tracker] = False
        search = _Search(values, tracker, seen[span], weights, sample)

        # Most candidates are no trackers, which their nearest assets are enough to show.
        is_near = _nearest(likeness, is_allowed) | _nearest(likeness, is_allowed & (membership > 0))
        is_hopeless = is_near.sum() < is_allowed.sum() and not search.legs(is_near, c.NEAREST_EXPLAINED)
        found = [] if is_hopeless else search.legs(is_allowed, c.SPREAD_EXPLAINED)
        is_free[tracker] = not found
        trackers += [tracker] * len(found)
        legs += found
    return Spreads(sparse.csr_array((np.ones(len(legs)), (trackers, legs)), shape=(n_assets, n_assets)))


def _likenesses(values: Floats, trackers: Ints, all_seen: Floats) -> Iterator[Floats]:
    """For each tracker, what ranks the assets (p) by the size of their correlation with it, in its rows."""
    for start in range(0, len(trackers), _ROWS_AT_ONCE):
        some = trackers[start : start + _ROWS_AT_ONCE]
        seen = all_seen[start : start + _ROWS_AT_ONCE].T
        products = times(values, values[some].T * seen)
        squares = np.concatenate([times(np.square(values[block]), seen) for block in blocks(values)])
        yield from np.ascontiguousarray((products**2 / np.maximum(squares, 1e-300)).T)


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
        young = np.flatnonzero(
            n_seen[rows] < 0.9 * recent.shape[1]
        )  # these are compared where they have returns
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
    """For one tracker's legs."""

    values: Floats  # p × n: the `regression_rows`, from the first row that matters
    tracker: int
    seen: Floats  # n: how far the tracker was observed in them
    weights: Floats  # T: of the rows, and 0 where it was not
    sample: Sample

    def legs(self, is_allowed: Mask, least_explained: float) -> list[int]:
        """A few legs or a broad basket, whichever should track better out of sample; none if both fail."""
        membership = self.sample.membership
        allowed = np.flatnonzero(is_allowed)
        rows = double(self.values[np.append(allowed, self.tracker)] * self.seen)
        own = len(allowed)  # the tracker's row
        squares = np.vecdot(rows, rows)

        sample_size = effective_size(self.weights)
        independent_rows = sample_size / self.sample.clock.usual_count**0.5
        n_candidates = (membership >= membership[self.tracker] / 2).sum()
        price = (2 * np.log(n_candidates) + c.LEG_PRICE) / independent_rows
        most = int(min(c.MOST_LEGS, independent_rows / 2.5, len(allowed)))
        few, unexplained = _pruned(rows, own, _stepwise(rows, squares, own, price, most), price)
        if unexplained > 1 - least_explained:
            few = []

        members = np.flatnonzero((membership[allowed] > 0) & (squares[:own] > 0))
        basket, basket_error = _basket(rows, squares, own, members, sample_size)
        few_error = unexplained * np.exp(price * len(few)) if few else 1 - least_explained
        return allowed[basket if basket_error < few_error else few].tolist()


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
    return basket.tolist(), found.unexplained * found.flattery**2


def _stepwise(values: Floats, squares: Floats, tracker: int, price: float, most: int) -> list[int]:
    """Forward selection: add the asset that explains most, as long as it pays its `price` in log variance."""
    total = squares[tracker]
    left = total
    products = values @ values[tracker]  # of what the chosen leave of each asset and of the tracker
    spare = squares.copy()  # the squared length of what they leave of each asset
    basis = np.zeros((most, len(values)))
    chosen: list[int] = []
    costs = [0.0]
    for step in range(most):
        is_new = spare > 1e-8 * squares
        is_new[tracker] = False
        gains = np.where(is_new, products**2 / np.maximum(spare, 1e-300), 0)
        best = int(gains.argmax())
        # Only an asset that is nearly explained, as a fund soon is, takes steps that do not pay yet.
        patience = c.LEG_PATIENCE if left < (1 - c.SPREAD_KEPT) * total else 1
        if gains[best] * patience <= left * price or left < 1e-9 * total:
            break
        basis[step] = (values @ values[best] - basis[:step, best] @ basis[:step]) / np.sqrt(spare[best])
        products = products - basis[step] * basis[step, tracker]
        spare = spare - basis[step] ** 2
        left = max(left - gains[best], 1e-10 * total)
        chosen.append(best)
        costs.append(np.log(left / total) + price * len(chosen))
    return chosen[: int(np.argmin(costs))]


def _pruned(values: Floats, tracker: int, chosen: list[int], price: float) -> tuple[list[int], float]:
    """Backward elimination of the legs that no longer pay. Also gives the share of variance that is left."""
    total = values[tracker] @ values[tracker]
    chosen = list(chosen)
    while chosen:
        inverse = np.linalg.inv(values[chosen] @ values[chosen].T)
        moments = values[chosen] @ values[tracker]
        slopes = inverse @ moments
        left = max(total - slopes @ moments, 1e-10 * total)
        losses = slopes**2 / inverse.diagonal()
        if np.log1p(losses.min() / left) > price:
            return chosen, left / total
        del chosen[int(losses.argmin())]
    return [], 1.0
