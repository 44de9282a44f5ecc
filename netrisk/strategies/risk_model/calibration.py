"""Two corrections of the whole matrix, learnt from how earlier forecasts fared out of sample."""

from dataclasses import dataclass, replace

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm

REGIME_HALF_LIFE = 13
HEDGE_HALF_LIFE = 52
_LARGEST_SURPRISE = 6.0
_LARGEST_HEDGE_SURPRISE = 60.0
_COMMON_MARKET = (
    0.5  # the first factor is a market if its mean loading is this share of their root mean square
)


@dataclass(frozen=True)
class Calibration:
    """Running weighted sums, each begun with one pseudo-observation of 1."""

    regime_sum: float = 1.0
    regime_weight: float = 1.0
    hedge_sum: float = 1.0
    hedge_weight: float = 1.0

    @property
    def regime(self) -> float:
        """How much larger returns have lately been than forecast, as a ratio of variances."""
        return self.regime_sum / self.regime_weight

    @property
    def hedge_error(self) -> float:
        """The same for the minimum-variance portfolio, after the regime."""
        return self.hedge_sum / self.hedge_weight

    def updated(self, realised: Floats, solved: Floats, precision: Floats, pace: float) -> "Calibration":
        """Learn from one period's returns x, with Σ⁻¹x and Σ⁻¹1 under the uncalibrated forecast (each p)."""
        surprise = float(realised @ solved) / len(realised)
        hedge_surprise = float(realised @ precision) ** 2 / float(precision.sum()) / self.regime
        fast, slow = (0.5 ** (1 / (half_life * pace)) for half_life in (REGIME_HALF_LIFE, HEDGE_HALF_LIFE))
        return Calibration(
            fast * self.regime_sum + min(surprise, _LARGEST_SURPRISE),
            fast * self.regime_weight + 1,
            slow * self.hedge_sum + min(hedge_surprise, _LARGEST_HEDGE_SURPRISE),
            slow * self.hedge_weight + 1,
        )

    def apply(self, form: FactorForm, minimum_variance: float) -> FactorForm:
        """Scale by the regime, and add a factor that no fully invested portfolio can hedge away.

        Its variance comes out of the market factor's, if there is a market, so long portfolios keep theirs.
        """
        form = form.scaled(self.regime)
        unhedgeable = self.regime * minimum_variance * (self.hedge_error - 1)
        if unhedgeable <= 0:
            return form
        k = form.n_dense
        omega = np.zeros((k + 1, k + 1))
        omega[:k, :k], omega[k, k] = form.dense_covariance, unhedgeable
        market = form.dense_loadings[:, 0]
        if market.mean() ** 2 > _COMMON_MARKET**2 * np.mean(market**2):
            omega[0, 0] -= min(unhedgeable / market.mean() ** 2, omega[0, 0] / 2)
        loadings = np.column_stack([form.dense_loadings, np.ones(len(form.specific))])
        return replace(form, dense_loadings=loadings, dense_covariance=omega)
