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
    """Running sums of realised less forecast second moments, in units of the forecast volatilities."""

    excess: Floats = field(default_factory=lambda: np.zeros(3))  # the regime, the market and the hedge
    counts: Floats = field(default_factory=lambda: np.array([1.0, c.MARKET_PRIOR, 1.0]))
    styles: list[str] = field(default_factory=list)
    style_excess: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    style_count: float = 0.0

    @property
    def regime(self) -> float:
        """How much larger returns have lately been than forecast, as a ratio of variances."""
        return float(1 + c.REGIME * self.excess[0] / self.counts[0])

    def updated(
        self, surprise: float, expected: Floats, moves: Floats, styles: list[str], pace: float
    ) -> "Calibration":
        """Learn from the portfolios' returns in each row of one period, and their forecast covariance."""
        roots = np.sqrt(np.maximum(expected.diagonal(), 1e-300))
        scores = moves / roots[:, None] / np.sqrt(self.regime)
        whole = scores.sum(axis=1)
        realised = np.outer(*[whole.clip(-c.LARGEST_SCORE, c.LARGEST_SCORE)] * 2)
        daily = scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True) / c.LARGEST_SCORE, 1)
        excess = realised - expected / np.outer(roots, roots)
        kept = 0.5 ** (1 / (np.array([c.REGIME_HALF_LIFE, c.MARKET_HALF_LIFE, c.HEDGE_HALF_LIFE]) * pace))
        style_kept = 0.5 ** (1 / (c.STYLE_HALF_LIFE * pace))
        mixed = (excess + c.STYLE_DAYS * (daily @ daily.T - realised))[2:, 2:]
        return Calibration(
            kept * self.excess + [surprise - 1, excess[0, 0], excess[1, 1]],
            kept * self.counts + 1,
            styles,
            style_kept * self._style_excess(styles) + mixed,
            style_kept * self.style_count + 1,
        )

    def _style_excess(self, names: list[str]) -> Floats:
        chosen = np.array([[name == known for known in self.styles] for name in names], dtype=float)
        chosen = chosen.reshape(len(names), len(self.styles))
        return chosen @ self.style_excess @ chosen.T

    def apply(
        self, omega: Floats, loaded: Floats, expected: Floats, styles: list[str], share: float = 1.0
    ) -> Floats:
        """The covariance of the k dense factors, the unit factor and the s styles.

        `omega` is that of the first k, `loaded` the portfolios' exposures to all (k + 1 + s) × (2 + s), and
        `expected` their variances before calibration. `share` of the styles' excess is expected to last.

        A statistical model believes that the market can be hedged away. The unit factor gives the hedge the
        variance that it has in fact had, and the first factor gives way so that the market keeps its own.
        The styles then get what their portfolios lack, in a way that leaves the hedge alone.
        """
        k, roots = len(omega), np.sqrt(expected[2:])
        errors = 1 + self.excess[1:] / self.counts[1:]
        before = np.pad(omega, (0, 1 + len(styles)))
        lacking = expected[:2] * ([errors[0], max(errors[1], 1.0)] - np.ones(2))
        lost = loaded[:, 2:].T @ (before - _with_market(before, loaded[:, :2], lacking, k)) @ loaded[:, 2:]
        excess = share * self._style_excess(styles) / (self.style_count + c.STYLE_PRIOR)
        values, vectors = np.linalg.eigh(excess + lost / np.outer(roots, roots))
        # Only what exceeds chance is added, so a style that explains nothing fades out.
        tilts = (
            (vectors * np.maximum(c.STYLE_PGAIN * (values - c.STYLE_THRESHOLD), 1e-4))
            @ vectors.T
            * np.outer(roots, roots)
        )
        neutral = np.vstack([np.zeros((k, len(styles))), -loaded[k + 1 :, 1], np.eye(len(styles))])
        added = neutral @ tilts @ neutral.T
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
