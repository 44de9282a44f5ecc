"""Corrections of the dense factors, learnt from how a few portfolios fared against earlier forecasts.

The portfolios are the market, the hedge, which has the least variance, and each style's book.
"""

from dataclasses import dataclass, field

import numpy as np

from netrisk.core.arrays import Floats, Mask
from netrisk.core.factor_form import FactorForm
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.styles import Styles

_ROUNDS = 8  # of a fixed-point iteration that gains a digit or two in each


def portfolios_of(form: FactorForm, is_ordinary: Mask, unit: Floats, styles: Styles) -> Floats:
    """p × (2 + s). The hedge has a weight of 1 in ordinary assets, so no bill fund can stand for them."""
    hedge = form.solve(unit)
    market = np.sign(form.dense_loadings[:, 0]) * is_ordinary / is_ordinary.sum()
    return np.column_stack([market, hedge / (hedge @ unit), styles.books])


@dataclass(frozen=True, eq=False)
class Calibration:
    """For each portfolio, running sums of its realised over its forecast variance, less 1."""

    styles: list[str] = field(default_factory=list)
    sums: Floats = field(default_factory=lambda: np.zeros(2))
    counts: Floats = field(default_factory=lambda: np.array([c.MARKET_LEARNING[1], c.HEDGE_LEARNING[1]]))

    @property
    def excess(self) -> Floats:
        return self.sums / self.counts

    def of(self, styles: list[str]) -> "Calibration":
        """For these styles. One that is new starts with no excess."""
        if styles == self.styles:
            return self
        places = [0, 1, *(2 + self.styles.index(name) if name in self.styles else -1 for name in styles)]
        return Calibration(
            styles, np.append(self.sums, 0)[places], np.append(self.counts, c.STYLE_LEARNING[1])[places]
        )

    def updated(self, expected: Floats, returns: Floats, pace: float) -> "Calibration":
        """Learn from the portfolios' forecast variances and their returns."""
        half_lives = [c.MARKET_LEARNING[0], c.HEDGE_LEARNING[0], *[c.STYLE_LEARNING[0]] * len(self.styles)]
        kept = 0.5 ** (1 / pace / np.array(half_lives))
        surprises = np.minimum(returns**2 / np.maximum(expected, 1e-300), c.LARGEST_SCORE**2)
        weight = min(1 / pace, 1.0)  # the days of one calm or wild spell are not separate evidence
        return Calibration(
            self.styles, kept * self.sums + weight * (surprises - 1), kept * self.counts + weight
        )

    def apply(self, omega: Floats, loaded: Floats, expected: Floats, share: float = 1.0) -> Floats:
        """The covariance of the k dense factors, the unit factor and the s styles.

        `omega` is that of the first k, `loaded` the portfolios' exposures to all, (k + 1 + s) × (2 + s), and
        `expected` their variances before calibration. `share` of the styles' excess is expected to last.

        A statistical model believes that the market can be hedged away. The unit factor gives the hedge the
        variance that it has in fact had, and the first factor gives way so that the market keeps its own.
        The styles then get what their books lack, and nothing if they lack nothing. Each is paired with as
        much of the unit factor as leaves the hedge alone.
        """
        k, count, excess = len(omega), len(self.styles), self.excess
        before = np.zeros((len(loaded),) * 2)
        before[:k, :k] = omega
        ends, books = loaded[:, :2], loaded[:, 2:]
        lacking = expected[:2] * [excess[0], max(c.HEDGE_MARGIN * (1 + excess[1]) - 1, 0.0)]
        lost = np.vecdot(books.T @ (before - _with_market(before, ends, lacking, k)), books.T)
        reach = books[k + 1 :].T ** 2 / expected[2:, None]
        variances = _non_negative_solution(reach, share * excess[2:] + lost / expected[2:])
        paired = np.vstack([np.zeros((k, count)), -loaded[k + 1 :, 1], np.eye(count)])
        added = (paired * (variances + c.LEAST_STYLE * expected[2:])) @ paired.T
        return _with_market(before, ends, lacking - np.vecdot(ends.T @ added, ends.T), k) + added


def _with_market(omega: Floats, loaded: Floats, lacking: Floats, unit: int) -> Floats:
    """Scale the first factor and give the unit factor a variance, so that two portfolios gain `lacking`."""
    own, crossed = (
        (omega[0, 0] * loaded[0] ** 2).tolist(),
        (2 * loaded[0] * (omega[0, 1:] @ loaded[1:])).tolist(),
    )
    (market, hedge), overlap, scale, variance = lacking.tolist(), float(loaded[unit, 0]) ** 2, 1.0, 0.0
    for _ in range(_ROUNDS):
        variance = max(hedge - (scale**2 - 1) * own[1] - (scale - 1) * crossed[1], c.OWN_SHARE * own[0])
        room = market - (scale - 1) * crossed[0] - variance * overlap
        scale = min(max(1 + room / max(own[0], 1e-300), 1 - c.LARGEST_CUT) ** 0.5, c.LARGEST_RAISE)
    result = omega.copy()
    result[0] *= scale
    result[:, 0] *= scale
    result[unit, unit] = variance
    return result


def _non_negative_solution(matrix: Floats, wanted: Floats) -> Floats:
    from scipy.optimize import nnls

    return nnls(matrix, wanted, maxiter=100 * len(wanted))[0] if len(wanted) else wanted
