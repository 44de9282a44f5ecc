"""Corrections of the dense factors, learnt from how a few portfolios fared against earlier forecasts.

The portfolios are the market, the minimum-variance portfolio or `hedge`, and each style's long-short book.
"""

from dataclasses import dataclass, field

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.risk_model import constants as c

# Places among the portfolios.
MARKET = 0
HEDGE = 1
BOOKS = slice(2, None)
_ROUNDS = 8  # of a fixed-point iteration that gains a digit or two in each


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
        known = {name: place for place, name in enumerate(self.styles, BOOKS.start)}
        places = [MARKET, HEDGE, *(known.get(name, -1) for name in styles)]
        sums = np.append(self.sums, 0.0)
        counts = np.append(self.counts, c.STYLE_LEARNING[1])
        return Calibration(styles, sums[places], counts[places])

    def updated(self, expected: Floats, returns: Floats, pace: float) -> "Calibration":
        """Learn from the portfolios' forecast variances and their returns."""
        half_lives = [c.MARKET_LEARNING[0], c.HEDGE_LEARNING[0], *[c.STYLE_LEARNING[0]] * len(self.styles)]
        kept = 0.5 ** (1 / pace / np.array(half_lives))
        surprises = np.minimum(returns**2 / np.maximum(expected, 1e-300), c.LARGEST_SCORE**2)
        weight = min(1 / pace, 1.0)  # the days of one calm or wild spell are not separate evidence
        sums = kept * self.sums + weight * (surprises - 1)
        return Calibration(self.styles, sums, kept * self.counts + weight)

    def apply(
        self, omega: Floats, exposures: Floats, expected: Floats, stress: float = 1.0, share: float = 1.0
    ) -> Floats:
        """The covariance of the k dense factors, the unit factor and the s styles.

        `omega` is that of the first k, `exposures` the portfolios' to all, (k + 1 + s) × (2 + s), and
        `expected` their variances before calibration. The hedge's is multiplied by `stress`, for the state of
        the market, and `share` of the styles' excess is expected to last.

        A statistical model believes that the market can be hedged away. The unit factor gives the hedge the
        variance that it has in fact had, and the first factor gives way so that the market keeps its own.
        The styles then get what their books lack, and nothing if they lack nothing.
        """
        unit = len(omega)
        styles = slice(unit + 1, None)
        n_styles = len(self.styles)
        before = np.zeros((len(exposures), len(exposures)))
        before[:unit, :unit] = omega
        market_and_hedge = exposures[:, [MARKET, HEDGE]]
        books = exposures[:, BOOKS]

        hedge_excess = max(stress * c.HEDGE_MARGIN * (1 + self.excess[HEDGE]) - 1, 0.0)
        lacking = np.array([self.excess[MARKET] * expected[MARKET], hedge_excess * expected[HEDGE]])
        without_styles = _with_market(before, market_and_hedge, lacking, unit)

        # Each book lacks its own excess, and whatever it lost when the first factor gave way.
        lost = _variances(before - without_styles, books)
        books_lack = share * self.excess[BOOKS] + lost / expected[BOOKS]
        reach = books[styles].T ** 2 / expected[BOOKS, None]
        style_variances = _non_negative_solution(reach, books_lack) + c.LEAST_STYLE * expected[BOOKS]

        # Each style is paired with as much of the unit factor as leaves the hedge alone.
        paired = np.vstack([np.zeros((unit, n_styles)), -exposures[styles, HEDGE], np.eye(n_styles)])
        added = (paired * style_variances) @ paired.T
        still_lacking = lacking - _variances(added, market_and_hedge)
        result = _with_market(before, market_and_hedge, still_lacking, unit) + added
        return _within_market(result, before, exposures[:, MARKET], lacking[MARKET], unit)


def _variances(omega: Floats, exposures: Floats) -> Floats:
    """xᵀ Ω x for each column x."""
    return np.vecdot(exposures.T @ omega, exposures.T)


def _with_market(omega: Floats, exposures: Floats, lacking: Floats, unit: int) -> Floats:
    """Change Ω so that the market and the hedge, with these exposures (factors × 2), gain `lacking`.

    The first factor is scaled by s, and the unit factor gets a variance v. A portfolio then gains
    (s² − 1) × own + (s − 1) × crossed + v × (its exposure to the unit factor)², where `own` is the variance
    that it has from the first factor, and `crossed` that from its covariances. The hedge's exposure is 1.
    """
    own = (omega[0, 0] * exposures[0] ** 2).tolist()
    crossed = (2 * exposures[0] * (omega[0, 1:] @ exposures[1:])).tolist()
    market_shortfall, hedge_shortfall = lacking.tolist()
    market_per_unit = float(exposures[unit, MARKET]) ** 2
    least_scale, most_scale = c.MARKET_SCALE
    unit_variance = 0.0
    scale = 1.0
    for _ in range(_ROUNDS):
        hedge_gain = (scale**2 - 1) * own[HEDGE] + (scale - 1) * crossed[HEDGE]
        unit_variance = max(hedge_shortfall - hedge_gain, c.OWN_SHARE * own[MARKET])
        market_gain = (scale - 1) * crossed[MARKET] + unit_variance * market_per_unit
        squared_scale = 1 + (market_shortfall - market_gain) / max(own[MARKET], 1e-300)
        scale = min(max(squared_scale, least_scale), most_scale) ** 0.5
    result = _scaled(omega, 0, scale)
    result[unit, unit] = unit_variance
    return result


def _within_market(omega: Floats, before: Floats, market: Floats, lacking: float, unit: int) -> Floats:
    """Scale the unit factor down if the first could not give way enough. The market comes first."""
    surplus = market @ (omega - before) @ market - lacking
    from_unit = omega[unit, unit] * market[unit] ** 2
    kept = min(max(1 - surplus / max(from_unit, 1e-300), c.OWN_SHARE), 1.0)
    return _scaled(omega, unit, kept**0.5)


def _scaled(omega: Floats, factor: int, scale: float) -> Floats:
    """Ω with one factor's returns multiplied by `scale`."""
    scales = np.ones(len(omega))
    scales[factor] = scale
    return omega * (scales * scales[:, None])


def _non_negative_solution(matrix: Floats, wanted: Floats) -> Floats:
    from scipy.optimize import nnls

    return nnls(matrix, wanted, maxiter=100 * len(wanted))[0] if len(wanted) else wanted
