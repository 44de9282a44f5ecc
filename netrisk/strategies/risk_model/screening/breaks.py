"""A lasting change in one asset's volatility, and which side of it to believe.

After a rise, or after a takeover bid, the asset is what it has been since. When the price of a risky asset
merely stops moving, as a suspended share's does in any currency, it is as risky as it was before.
"""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.strategies.large_arrays import by_blocks, combined, double, like, running_sums, times
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.neighbours import evidence_against
from netrisk.strategies.risk_model.robust import ramp, typical
from netrisk.strategies.risk_model.sample import Sample

_LEAST_CREDIT = 1e-12  # keeps every mean defined
_ROUNDING = 1e-5  # of a running sum in single precision


@dataclass(frozen=True, eq=False)
class Breaks:
    assets: Ints  # n: those that may have had one
    credit: Floats  # n × T: how far each of their rows still describes them, from 0 to 1
    deal_variances: Floats  # p: per period, of a bid that may yet fail


@dataclass(frozen=True, eq=False)
class _Sides:
    """Absolute returns on either side of each date. Column j is the date between periods j and j + 1."""

    before: Floats  # assets × (N − 1): their mean
    since: Floats
    n_before: Floats  # their number
    n_since: Floats

    @classmethod
    def of(cls, sums: Floats, counts: Floats) -> "_Sides":
        """From each period's sum and number of absolute returns. A side with too few shows no change."""
        sum_before, sum_since = _either_side(sums)
        n_before, n_since = _either_side(counts)
        is_known = (n_since >= c.BREAK_ROWS[0]) & (n_before >= c.BREAK_ROWS[1])
        is_known &= (sum_before > 0) & (sum_since > 0)
        before = np.divide(sum_before, n_before, out=np.ones_like(n_before), where=is_known)
        since = np.divide(sum_since, n_since, out=np.ones_like(n_since), where=is_known)
        return cls(before, since, n_before, n_since)


def find_breaks(sample: Sample, is_spread: Mask) -> Breaks:
    """Weigh every date between two periods as the date of a break in each asset's mean absolute return."""
    clock = sample.clock
    sums = by_blocks(lambda block: clock.sums(np.abs(block)), sample.values)
    sizes = times(sums, np.ones(sums.shape[1])) / np.maximum(sample.history, 1)
    counts = clock.sums(like(sums, sample.is_open[None]))
    ragged_counts = clock.sums(sample.seen)
    market_ratio = _market_ratio(sums, counts, ragged_counts, sizes, sample)

    is_suspect = _may_break(sums, counts, market_ratio, clock.usual_count)
    if len(sample.ragged):
        ragged_sums = sums[sample.ragged]
        is_suspect[sample.ragged] = _may_break(ragged_sums, ragged_counts, market_ratio, clock.usual_count)
    assets = np.flatnonzero(is_suspect)
    deal_variances = np.zeros(len(sums))
    if not len(assets):
        return Breaks(assets, sample.values[:0], deal_variances)

    sums = double(sums[assets])
    sides = _Sides.of(sums, double(clock.sums(sample.seen_of(assets))))
    is_bid = _bid_likeness(double(clock.sums(sample.values[assets])), sides, clock.usual_count)
    chances = _chances(sums, sides, market_ratio, is_bid, clock.usual_count)
    has_break = chances.any(axis=1)
    if not has_break.any():
        return Breaks(assets[:0], sample.values[:0], deal_variances)

    usual = typical(sizes, np.where(is_spread, 0.0, sample.membership)) or 1.0
    was_risky = ramp(sides.before / usual, c.RISKY_SIZE)
    was_risky[is_spread[assets]] = 0.0  # a tracker keeps the risk of its legs
    is_quiet = ramp(sides.since / np.minimum(sides.before, usual), c.QUIET_SIZE)
    went_quiet = chances * was_risky * is_quiet
    suspended = went_quiet * (1 - is_bid)
    changing = chances - suspended

    # A period is outdated by a change at any later date, and stale after a suspension at any earlier one.
    believed = np.ones_like(sums)
    believed[:, :-1] -= changing[:, ::-1].cumsum(axis=1)[:, ::-1]
    believed[:, 1:] -= suspended.cumsum(axis=1)
    credit = np.maximum(believed[has_break], _LEAST_CREDIT).repeat(clock.counts, axis=1)

    usual_variance = (c.SIGMA_PER_SIZE * usual) ** 2 * clock.usual_count
    deal_variances[assets] = (went_quiet * is_bid).sum(axis=1) * c.DEAL_RISK**2 * usual_variance
    return Breaks(assets[has_break], credit, deal_variances)


def _may_break(sums: Floats, counts: Floats, market_ratio: Floats, usual_count: int) -> Mask:
    """False for each asset (n) to which `_chances` would give none. Most are ruled out for the cost of a sum.

    `sums` is n × N, and `counts` is the same or, if all the assets were observed alike, 1 × N.
    """
    running_counts = running_sums(counts)
    n_before = running_counts[:-1]
    n_since = running_counts[-1] - n_before
    is_known = (n_since >= c.BREAK_ROWS[0] - 0.5) & (n_before >= c.BREAK_ROWS[1] - 0.5)
    support = np.maximum(np.minimum(n_before, n_since), 1) * usual_count**-0.5
    unchanged = n_since / np.maximum(n_before, 1)  # the sum since over the sum before

    def least_change(evidence: float) -> Floats:
        """A change of x has the evidence support × (log x − 1 + 1/x), and x is above the least ratio."""
        least_ratio = c.BREAK_RATIO[0]
        return np.maximum(np.exp(np.minimum(evidence / support, 20) + 1 - 1 / least_ratio), least_ratio)

    market = like(sums, market_ratio[:, None])
    rise = unchanged * least_change(c.BREAK_EVIDENCE[0]) * np.maximum(market, 1)
    fall = unchanged / least_change(c.BREAK_EVIDENCE[0] - c.BID_EVIDENCE) * np.minimum(market, 1)

    running = running_sums(sums)
    share_before = running[:-1] / np.maximum(running[-1], 1e-30)
    has_risen = share_before < np.where(is_known, 1 / (1 + rise), -1)
    has_fallen = share_before >= np.where(is_known, 1 / (1 + fall) - _ROUNDING, 2)
    return (has_risen | has_fallen).any(axis=0)


def _chances(sums: Floats, sides: _Sides, market_ratio: Floats, is_bid: Floats, usual_count: int) -> Floats:
    """The chance of a break at each date (n × (N − 1)). An asset's add up to at most 1."""
    # One jump is no lasting rise, so the wildest period since is left out of the evidence for one.
    wildest = np.maximum.accumulate(sums[:, :0:-1], axis=1)[:, ::-1]
    lasting = (sides.since * sides.n_since - wildest) / np.maximum(sides.n_since - usual_count, 1)
    rise = np.minimum(lasting, sides.since) / sides.before / np.maximum(market_ratio, 1)
    fall = sides.before / sides.since * np.minimum(market_ratio, 1)
    change = np.maximum(np.maximum(rise, fall), 1)

    # A change is as sure as its shorter side, and the days of a week say much the same.
    per_row = usual_count**-0.5
    support = np.minimum(sides.n_before, sides.n_since) * per_row
    evidence = evidence_against(1 / change, support) + c.BID_EVIDENCE * is_bid
    sureness = ramp(change, c.BREAK_RATIO) * ramp(evidence, c.BREAK_EVIDENCE)

    # Dates share that by their likelihood, if absolute returns are exponential with one mean on each side.
    log_likelihood = -per_row * (sides.n_before * np.log(sides.before) + sides.n_since * np.log(sides.since))
    log_likelihood = np.where(sureness > 0, log_likelihood, -1e300)
    odds = sureness * np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    return sureness.max(axis=1, keepdims=True) * odds / np.maximum(odds.sum(axis=1, keepdims=True), 1e-300)


def _either_side(values: Floats) -> tuple[Floats, Floats]:
    """Sums of values by period (… × N) up to each date between two periods, and from it on: … × (N − 1)."""
    before = values[..., :-1].cumsum(axis=-1)
    since = values[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return before, since


def _market_ratio(
    sums: Floats, counts: Floats, ragged_counts: Floats, sizes: Floats, sample: Sample
) -> Floats:
    """At each date, the members' mean absolute return since over that before, each in its own units."""
    relative = sums / like(sums, np.maximum(sizes, 1e-30)[:, None])
    np.minimum(relative, c.LARGEST_MOVE * counts, out=relative)
    relative[sample.ragged] = np.minimum(relative[sample.ragged], c.LARGEST_MOVE * ragged_counts)
    sum_before, sum_since = _either_side(combined(sample.membership, relative))
    n_before, n_since = _either_side(sample.clock.sums(sample.present(sample.membership)))
    return (sum_since * n_before + 1e-9) / (sum_before * n_since + 1e-9)


def _bid_likeness(returns: Floats, sides: _Sides, usual_count: int) -> Floats:
    """How far each date looks like a bid's: a leap in the periods' returns (n × N), then some trading."""
    leap = np.maximum(returns[:, :-1], 0)
    for lag in range(1, c.BID_PERIODS):
        np.maximum(leap[:, lag:], returns[:, : -1 - lag], out=leap[:, lag:])
    ratio = sides.since / sides.before
    has_leapt = ramp(leap / (sides.before * usual_count**0.5), c.BID_LEAP)
    return np.where(ratio < 1, has_leapt * ramp(ratio, c.BID_TRADING), 0.0)
