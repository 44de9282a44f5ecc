"""Corrections of the dense factors, learnt from how a few portfolios fared against earlier forecasts.

The portfolios are the market, the one of least variance, and one for each style.
"""

from dataclasses import dataclass, field

import numpy as np

from netrisk.core.arrays import Floats, Mask
from netrisk.core.factor_form import FactorForm
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.styles import Styles


def portfolios_of(form: FactorForm, is_ordinary: Mask, styles: Styles) -> Floats:
    """p × (2 + s): the market, the hedge and the styles. The hedge has the least variance for a weight of 1."""
    hedge = form.solve(is_ordinary * 1.0)
    market = np.sign(form.dense_loadings[:, 0]) * is_ordinary / is_ordinary.sum()
    return np.column_stack([market, hedge / hedge[is_ordinary].sum(), styles.portfolios])


@dataclass(frozen=True, eq=False)
class Calibration:
    """Running sums of realised over forecast variance, less 1: for the regime, the market, the hedge and then
    each style."""

    styles: list[str] = field(default_factory=list)
    excess: Floats = field(default_factory=lambda: np.zeros(3))
    counts: Floats = field(default_factory=lambda: np.array([1.0, c.MARKET_PRIOR, 1.0]))

    @property
    def regime(self) -> float:
        """How much larger returns have lately been than forecast, as a ratio of variances."""
        return float(1 + c.REGIME * self.excess[0] / self.counts[0])

    def of(self, styles: list[str]) -> "Calibration":
        """For these styles. One that is new starts with no excess."""
        if styles == self.styles:
            return self
        places = [0, 1, 2, *(3 + self.styles.index(name) if name in self.styles else -1 for name in styles)]
        return Calibration(styles, np.append(self.excess, 0)[places], np.append(self.counts, c.STYLE_PRIOR)[places])

    def updated(self, surprise: float, expected: Floats, moves: Floats, pace: float) -> "Calibration":
        """Learn from the portfolios' returns in each row of one period, and their forecast variances."""
        scores = moves / np.sqrt(np.maximum(expected, 1e-300) * self.regime)[:, None]
        squares = scores.sum(axis=1) ** 2
        squares[2:] += c.STYLE_DAYS * (np.vecdot(scores, scores) - squares)[2:]
        half_lives = [c.REGIME_HALF_LIFE, c.MARKET_HALF_LIFE, c.HEDGE_HALF_LIFE]
        kept = 0.5 ** (1 / pace / np.array(half_lives + [c.STYLE_HALF_LIFE] * len(self.styles)))
        surprises = np.append(surprise, np.minimum(squares, c.LARGEST_SCORE**2))
        return Calibration(self.styles, kept * self.excess + surprises - 1, kept * self.counts + 1)

    def apply(
        self, omega: Floats, loaded: Floats, expected: Floats, share: float = 1.0
    ) -> Floats:
        """The covariance of the k dense factors, the unit factor and the s styles.

        `omega` is that of the first k, `loaded` the portfolios' exposures to all (k + 1 + s) × (2 + s), and
        `expected` their variances before calibration. `share` of the styles' excess is expected to last.

        A statistical model believes that the market can be hedged away. The unit factor gives the hedge the
        variance that it has in fact had, and the first factor gives way so that the market keeps its own.
        The styles then get what their portfolios lack, in a way that leaves the hedge alone.
        """
        k, count = len(omega), len(self.styles)
        excess = self.excess[1:] / self.counts[1:]
        before = np.pad(omega, (0, 1 + count))
        lacking = expected[:2] * [excess[0], max(excess[1], 0.0)]
        books = loaded[:, 2:]
        lost = np.vecdot(books.T @ (before - _with_market(before, loaded[:, :2], lacking, k)), books.T)
        wanted = share * c.STYLE_PGAIN * excess[2:] - c.STYLE_THRESHOLD + lost / expected[2:]
        reach = books[k + 1 :].T ** 2 / expected[2:, None]
        variances = _non_negative_solution(reach, wanted) + 1e-4 / reach.diagonal()
        neutral = np.vstack([np.zeros((k, count)), -loaded[k + 1 :, 1], np.eye(count)])
        added = (neutral * variances) @ neutral.T
        lacking -= np.vecdot(loaded[:, :2].T @ added, loaded[:, :2].T)
        return _with_market(before, loaded[:, :2], lacking, k) + added


def _with_market(omega: Floats, loaded: Floats, lacking: Floats, unit: int) -> Floats:
    """Scale the first factor and give the unit factor a variance, so that two portfolios gain `lacking`."""
    own, crossed = omega[0, 0] * loaded[0] ** 2, 2 * loaded[0] * (omega[0, 1:] @ loaded[1:])
    scale, variance = 1.0, 0.0
    for _ in range(8):
        variance = lacking[1] - (scale**2 - 1) * own[1] - (scale - 1) * crossed[1]
        variance = max(variance, 1e-6 * own[0])
        room = lacking[0] - (scale - 1) * crossed[0] - variance * loaded[unit, 0] ** 2
        scale = np.sqrt(np.clip(1 + room / max(own[0], 1e-300), 1 - c.LARGEST_CUT, 4.0))
    scales = np.append(scale, np.ones(len(omega) - 1))
    result = omega * np.outer(scales, scales)
    result[unit, unit] = variance
    return result


def _non_negative_solution(matrix: Floats, wanted: Floats) -> Floats:
    from scipy.optimize import nnls

    return nnls(matrix, np.maximum(wanted, c.STYLE_PFLOOR))[0] if len(wanted) else wanted
