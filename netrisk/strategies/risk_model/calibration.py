"""Three corrections of the whole matrix, learnt from how earlier forecasts fared out of sample."""

from dataclasses import dataclass, field, replace

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm

# For the regime, a portfolio weighted by the first loadings, and the minimum-variance one.
HALF_LIVES = np.array([13.0, 156.0, 78.0])
PSEUDO_OBSERVATIONS = np.array([1.0, 52.0, 1.0])
_LARGEST_SURPRISES = np.array([6.0, 25.0, 60.0])
_COMMON_MARKET = 0.5  # the first factor is a market if its mean loading is this share of their RMS
_LARGEST_OVERLAP = 0.6
_LARGEST_CUT = 0.75
_LARGEST_SCORE = 10.0


def without_false_jumps(realised: Floats, form: FactorForm) -> Floats:
    """Clip each return (p) at many times its forecast volatility, and at more when the whole market moves.

    One bad price must not teach the model that every asset is riskier.
    """
    volatility, middle = np.sqrt(form.diagonal()), (len(realised) - 1) // 2
    usual_score = max(float(np.partition(np.abs(realised) / volatility, middle)[middle]), 1.0)
    bound = _LARGEST_SCORE * usual_score * volatility
    return realised.clip(-bound, bound)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Running means of realised over forecast variance, each begun with pseudo-observations of 1."""

    sums: Floats = field(default_factory=PSEUDO_OBSERVATIONS.copy)
    weights: Floats = field(default_factory=PSEUDO_OBSERVATIONS.copy)

    @property
    def regime(self) -> float:
        """How much larger returns have lately been than forecast, as a ratio of variances."""
        return float(self.sums[0] / self.weights[0])

    def updated(self, form: FactorForm, realised: Floats, solved: Floats, pace: float) -> "Calibration":
        """Learn from one period's returns x (p), the uncalibrated forecast made for them, and Σ⁻¹x."""
        first = form.dense_loadings[:, 0]
        surprises = np.minimum(
            [
                realised @ solved / len(realised),
                (realised @ first) ** 2 / max(form.variance(first), 1e-300) / self.regime,
                solved.sum() ** 2 / form.solved_ones.sum() / self.regime,
            ],
            _LARGEST_SURPRISES,
        )
        kept = 0.5 ** (1 / (HALF_LIVES * pace))
        return Calibration(kept * self.sums + surprises, kept * self.weights + 1)

    def apply(self, form: FactorForm) -> FactorForm:
        """Scale by the regime, correct the first factor, and add one that no invested portfolio can hedge.

        A statistical model believes that the market can be hedged away. The unit factor gives the
        minimum-variance portfolio the variance that it has in fact had. That comes out of the market
        factor's, if there is a market, so that long portfolios keep theirs.
        """
        regime, first_error, hedge_error = self.sums / self.weights
        precision, first, k = form.solved_ones, form.dense_loadings[:, 0], form.n_dense
        least, exposure = 1 / precision.sum(), first @ precision / precision.sum()
        omega = np.zeros((k + 1, k + 1))
        omega[:k, :k] = form.dense_covariance
        missing = least * (hedge_error - 1) - omega[0, 0] * (first_error - 1) * exposure**2
        omega[0, 0] *= first_error
        if missing <= 0:
            return replace(form, dense_covariance=omega[:k, :k]).scaled(regime)

        taken, mean = 0.0, first.sum() / len(first)
        if mean**2 > _COMMON_MARKET**2 * (first @ first) / len(first):
            # What is taken from the market also lowers this portfolio's variance, and is made up for.
            overlap = min((exposure / mean) ** 2, _LARGEST_OVERLAP)
            taken = min(missing / (1 - overlap) / mean**2, _LARGEST_CUT * omega[0, 0])
            missing += taken * overlap * mean**2
        omega[0, 0] -= taken
        omega[k, k] = missing
        loadings = np.column_stack([form.dense_loadings, np.ones(len(first))])
        return replace(form, dense_loadings=loadings, dense_covariance=omega).scaled(regime)
